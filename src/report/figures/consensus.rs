//! Depth and edits along the genome, amplicons and gaps.

use serde_json::Value;

use super::{Figures, Read};
use crate::report::axis::Scale::{Amount, Count, Linear};
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, GREY, ORANGE, RED};
use crate::report::rows::{self, BarRow};

/// Only contigs with this share of the genome get a border.
const MIN_MARKED_SHARE: f64 = 0.01;

pub fn figures(summary: &Value) -> Figures {
    let (contigs, mut end) = (summary["contigs"].items(), 0.0);
    let offset = if contigs.len() == 1 { summary["bins"][0]["start"].number() } else { 0.0 };
    let mut borders = Vec::new();
    for contig in contigs.clone() {
        if contig["reference_length"].number() >= MIN_MARKED_SHARE * summary["reference_length"].number() {
            borders.push((offset + end, contig["name"].text().to_string()));
        }
        end += contig["reference_length"].number();
    }
    let width = summary["bins"][0]["length"].number();
    let along = |title: &str, unit: (&str, _), colour: usize, value: &dyn Fn(&Value) -> f64| {
        let bar = |(index, bin): (usize, &Value)| {
            let start = offset + index as f64 * width;
            [start, start + bin["length"].number(), value(bin)]
        };
        let position =
            if contigs.len() == 1 { "position in the reference" } else { "bases, with the contigs end to end" };
        Chart::new(title, (position, Linear), unit)
            .wide()
            .with(colour, "", Shape::Bars(summary["bins"].items().enumerate().map(bar).collect()))
            .with(GREY, "", Shape::Rules(borders.clone()))
    };
    let each = format!("Each bar is {} bases.", summary["bins"][0]["length"].shown());
    let uncalled = |bin: &Value| 100.0 * bin["uncalled"].number() / bin["length"].number();
    let amplicon = |it: &Value| BarRow {
        label: it["name"].text().into(),
        values: vec![it["depth"].number()],
        note: String::new(),
    };
    let mut amplicons = Vec::from_iter(summary["amplicons"].items().map(amplicon));
    amplicons.sort_by(|a, b| a.values[0].total_cmp(&b.values[0]));
    let mut gaps = Vec::from_iter(summary["gaps"].items());
    gaps.sort_by_key(|gap| gap["outcome"] == "closed");
    let gap = |it: &Value| BarRow {
        label: format!("{}:{}", it["contig"].text(), it["start"].shown()),
        values: vec![it["support"].number()],
        note: format!("{}, with {} new bases", it["outcome"].words(), it["new_bases"].shown()),
    };
    vec![
        along("Depth along the genome", ("reads", Amount), BLUE, &|bin| bin["depth"].number())
            .figure(&format!("{each} A dip may be a deletion, and a peak a repeat with more copies in the sample.")),
        along("Edits along the genome", ("edits", Count), ORANGE, &|bin| bin["edits"].number())
            .figure(&format!("{each} A cluster may be a recombined stretch, or reads from elsewhere.")),
        along("Positions without a call", ("%", Amount), RED, &uncalled)
            .figure("They have too few reads, or are masked.")
            .filter(|_| summary["called"] != summary["reference_length"]),
        rows::figure("Depth of the amplicons", &[(BLUE, "reads")], amplicons.into_iter(), "The thinnest come first."),
        rows::figure(
            "Gaps",
            &[(BLUE, "reads")],
            gaps.into_iter().map(gap),
            "The reads at each one's thinnest point. Open gaps come first.",
        ),
    ]
}
