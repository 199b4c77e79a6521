//! The evidence at each break and join, and the contigs' lengths before and after.

use serde_json::Value;

use super::{Figures, Read};
use crate::report::axis::Scale::Amount;
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, GREY, ORANGE, RED};
use crate::report::rows::{self, BarRow};

const READS: [(usize, &str); 2] = [(BLUE, "reads that span it"), (RED, "reads that go elsewhere")];

fn join(it: &Value) -> BarRow {
    let side = |name: &str, strand: &str| format!("{}{}", it[name].text(), it[strand].text());
    let distance = match it["distance"].as_i64() {
        Some(distance @ 0..) => format!(", {distance} bases apart"),
        Some(distance) => format!(", overlapping by {}", -distance),
        None => String::new(),
    };
    BarRow {
        label: format!("{} → {}", side("contig", "strand"), side("other", "other_strand")),
        values: vec![it["reads"].number(), it["reads_against"].number()],
        note: format!("{}: {}{distance}", it["action"].words(), it["reason"].words()),
    }
}

fn place(it: &Value) -> BarRow {
    let why = if it["grounds"].is_null() { &it["signals"][0] } else { &it["grounds"] };
    BarRow {
        label: format!("{}:{}", it["contig"].text(), it["start"].shown()),
        values: vec![it["spanning_reads"].number(), it["reads_against"].number()],
        note: format!(
            "{} ({}); depth {} to {}",
            it["outcome"].words(),
            why.words(),
            it["depth_before"].shown(),
            it["depth_after"].shown()
        ),
    }
}

pub fn figures(summary: &Value) -> Figures {
    let mut breaks = Vec::from_iter(summary["breaks"].items());
    breaks.sort_by_key(|it| ["cut", "unproven", "healed", "spanned"].iter().position(|own| it["outcome"] == *own));
    let (mut declined, mut made): (Vec<_>, Vec<_>) =
        summary["joins"].items().partition(|it| it["action"] == "declined");
    let margin = |it: &&Value| (it["reads"].number() - it["reads_against"].number()) as i64;
    made.sort_by_key(margin);
    declined.sort_by_key(|it| -margin(it));
    let steps = |lengths: &Value| {
        let width = 100.0 / lengths.items().len() as f64;
        let step =
            |(index, length): (usize, &Value)| [index, index + 1].map(|end| [end as f64 * width, length.number()]);
        lengths.items().enumerate().flat_map(step).collect()
    };
    let bases = ["kept", "trimmed", "dropped", "from_reads"].map(|key| BarRow {
        label: key.replace('_', " "),
        values: vec![summary["base_counts"][key].number()],
        note: String::new(),
    });
    vec![
        rows::figure("The evidence at each suspect place", &READS, breaks.into_iter().map(place), "Cuts come first."),
        rows::figure("The evidence at each join", &READS, made.into_iter().map(join), "The weakest come first."),
        rows::figure("Joins that were declined", &READS, declined.into_iter().map(join), "The strongest come first."),
        Chart::new("Contiguity", ("share of the assembly, %", Amount), ("is in contigs of at least", Amount))
            .with(GREY, "before", Shape::Line(steps(&summary["before"]["nx"])))
            .with(BLUE, "after", Shape::Line(steps(&summary["after"]["nx"])))
            .figure("The N50 stands in the middle."),
        rows::figure(
            "What became of the bases",
            &[(ORANGE, "bases")],
            bases.into_iter(),
            "The first three add up to the input.",
        ),
    ]
}
