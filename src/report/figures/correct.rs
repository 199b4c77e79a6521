//! The k-mer spectrum, edits by cycle, and the qualities' calibration.

use serde_json::Value;

use super::{Figures, Read, diagonal};
use crate::report::axis::Scale::{Amount, Count, Log};
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, GREY, ORANGE};

pub fn figures(summary: &Value) -> Figures {
    let spectrum = &summary["spectrum"];
    let by_cycle = |mate: u8| {
        let edits =
            |it: &Value| ["substitutions", "unknowns_filled", "insertions", "deletions"].map(|kind| it[kind].number());
        let own = summary["edits_by_cycle"].items().filter(|it| it["mate"] == mate);
        Shape::Line(own.map(|it| [it["cycle"].number(), edits(it).iter().sum()]).collect())
    };
    let qualities = summary["qualities"].points("stated_quality", "measured_quality");
    let tips = summary["qualities"].items().map(|it| format!("{} bases sampled", it["sampled_bases"].shown()));
    vec![
        Chart::new(&format!("Spectrum of {}-mers", spectrum["kmer_length"]), ("times seen", Log), ("distinct k-mers", Log))
            .wide()
            .with(BLUE, "", Shape::Line(spectrum["counts"].points("count", "kmers")))
            .figure("Errors make the slope on the left, and the genome the peak. More peaks are repeats, plasmids or other organisms."),
        Chart::new("Edits by cycle", ("cycle", Count), ("edits", Count))
            .with(BLUE, "first mates and single reads", by_cycle(1))
            .with(ORANGE, "second mates", by_cycle(2))
            .figure("A spike is a failed cycle."),
        Chart::new("Stated and measured quality", ("stated", Amount), ("measured", Amount))
            .with(GREY, "", Shape::Dashes(diagonal(qualities.iter().copied())))
            .with(BLUE, "", Shape::Dots(qualities.into_iter().zip(tips).collect()))
            .figure("Below the line, the reads are worse than they state."),
    ]
}
