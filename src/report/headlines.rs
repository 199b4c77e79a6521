//! The few figures by which a run is judged. A page opens with them, and MultiQC compares samples by them.

use serde_json::Value;

use super::axis::{brief, grouped};
use Unit::{Number, Percent};

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Number,
    /// The summary has it as a share.
    Percent,
}

pub struct Headline {
    /// The summary's keys that lead to it, joined by `_`.
    pub key: String,
    pub title: &'static str,
    pub unit: Unit,
    pub value: f64,
}

#[rustfmt::skip]
fn listed(command: &str) -> &'static [(&'static str, &'static str, Unit)] {
    match command {
        "assemble" => &[
            ("/length", "Length", Number), ("/contig_count", "Contigs", Number), ("/circles", "Circles", Number),
            ("/n50", "N50", Number), ("/depth", "Depth", Number), ("/error_rate", "Read errors", Percent),
            ("/assembled_share", "Reads assembled", Percent),
        ],
        "basecall" => &[
            ("/clusters", "Clusters", Number), ("/pure_clusters", "Pure clusters", Number), ("/q30_share", "Q30 bases", Percent),
            ("/expected_error_rate", "Expected errors", Percent), ("/control/error_rate", "Errors in the control", Percent),
        ],
        "break-merge" | "finish" => &[
            ("/breaks_by_outcome/cut", "Cuts", Number), ("/before/contig_count", "Contigs before", Number), ("/after/contig_count", "Contigs after", Number),
            ("/after/circles", "Circles", Number), ("/before/n50", "N50 before", Number), ("/after/n50", "N50 after", Number),
            ("/depth", "Depth", Number),
        ],
        "consensus" => &[
            ("/length", "Length", Number), ("/breadth", "Called", Percent), ("/depth", "Depth", Number),
            ("/substitutions", "Substitutions", Number), ("/insertions", "Insertions", Number), ("/deletions", "Deletions", Number),
            ("/mixed_sites", "Mixed sites", Number), ("/expected_errors", "Expected errors", Number),
        ],
        "correct" => &[
            ("/reads", "Reads", Number), ("/reads_changed", "Reads changed", Number), ("/edits", "Edits", Number),
            ("/substitution_error_rate", "Substitution rate", Percent), ("/genome_size", "Genome size", Number), ("/depth", "Depth", Number),
        ],
        "grn-infer" => &[
            ("/series_count", "Series", Number), ("/reading_count", "Readings", Number), ("/log_evidence", "Log evidence", Number),
            ("/diagnostics/misfit", "Misfit", Number), ("/diagnostics/samples", "Samples", Number),
        ],
        "limits assembly" => &[
            ("/genome_size", "Genome size", Number), ("/critical_length", "Critical length", Number),
            ("/approximate_critical_length", "With near repeats", Number),
        ],
        "limits consensus" => &[
            ("/error_rate", "Read errors", Percent), ("/at_depth/least_error_rate", "Least error rate", Number),
            ("/needed/depth", "Depth needed", Number),
        ],
        "limits network" | "simulate network" => &[("/time_count", "Times", Number), ("/replicates", "Replicates", Number)],
        "simulate genome" => &[("/length", "Length", Number), ("/contig_count", "Contigs", Number), ("/relative_edits", "Edits", Number)],
        "simulate intensities" => &[("/tile_count", "Tiles", Number), ("/clusters", "Clusters", Number), ("/cycles", "Cycles", Number)],
        "simulate reads" => &[("/reads", "Reads", Number), ("/bases", "Bases", Number)],
        _ => &[],
    }
}

/// Those that this run has.
pub fn of(command: &str, summary: &Value) -> Vec<Headline> {
    let headline = |&(pointer, title, unit): &(&str, &'static str, Unit)| {
        let value = summary.pointer(pointer)?.as_f64()? * if unit == Percent { 100.0 } else { 1.0 };
        Some(Headline { key: pointer[1..].replace('/', "_"), title, unit, value })
    };
    listed(command).iter().filter_map(headline).collect()
}

impl Headline {
    pub fn shown(&self) -> String {
        match (self.unit, self.value) {
            // One missing base must not show as 100%.
            (Percent, value @ 99.0..) => format!("{}%", (value * 1e3 + 1e-9).floor() / 1e3),
            (Percent, value) => brief(value, 3) + "%",
            (Number, value) if value >= 0.0 && value.fract() == 0.0 => grouped(value as u64),
            (Number, value) if value.abs() >= 100.0 => format!("{value:.1}"),
            (Number, value) => brief(value, 3),
        }
    }
}
