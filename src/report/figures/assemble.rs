//! The graph, why its contigs end, and their depths.

use serde_json::Value;

use super::{Figures, Read, graph};
use crate::report::axis::Scale::Log;
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, GREEN, ORANGE};
use crate::report::rows::{self, BarRow};

pub fn figures(summary: &Value) -> Figures {
    let contigs = summary["contigs"].items();
    let ends = |reason: &str| {
        contigs.clone().flat_map(|it| [&it["at_start"], &it["at_end"]]).filter(|it| it["reason"] == reason).count()
    };
    let reasons =
        [("circle", "a closed circle"), ("repeat", "a repeat"), ("fork", "a fork"), ("no_reads", "no more reads")];
    let reasons = reasons.map(|(code, label)| BarRow {
        label: label.into(),
        values: vec![ends(code) as f64],
        note: String::new(),
    });
    let dots = |kind: usize| {
        let own = contigs.clone().filter(|it| graph::colour(it) == kind);
        Shape::Dots(own.map(|it| ([it["length"].number(), it["depth"].number()], it["name"].text().into())).collect())
    };
    let score = |it: &Value| BarRow {
        label: it["assembly"].text().into(),
        values: vec![it["behind_best"].number().abs()],
        note: format!("{} contigs; {} reads have no place", it["contig_count"].shown(), it["unplaced_reads"].shown()),
    };
    vec![
        graph::figure(contigs.as_slice(), &summary["links"]),
        rows::figure(
            "Why contigs end",
            &[(BLUE, "ends")],
            reasons.into_iter(),
            "Repeats call for longer reads, and missing reads for more depth.",
        )
        .filter(|_| contigs.len() > 0),
        Chart::new("Depth and length of the contigs", ("bases", Log), ("depth", Log))
            .with(BLUE, "one copy", dots(BLUE))
            .with(ORANGE, "several copies", dots(ORANGE))
            .with(GREEN, "circle", dots(GREEN))
            .figure("Plasmids and other organisms stand apart by their depth."),
        rows::figure(
            "Assemblies by likelihood",
            &[(ORANGE, "behind the best")],
            summary["scores"].items().map(score),
            "How far each one's log-likelihood is behind the best.",
        ),
    ]
}
