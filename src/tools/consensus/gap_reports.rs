//! What became of each gap, over all rounds.

use std::ops::Range;

use serde::Serialize;

use super::gaps::{Gap, GapOutcome, Signal};
use crate::stream::Genome;

/// A gap as the user sees it: on the reference, counted as in BED.
#[derive(Clone, Debug, Serialize)]
pub struct GapReport {
    #[serde(skip)]
    pub contig_index: usize,
    /// It changed the sequence, so no later round judges it again.
    #[serde(skip)]
    is_final: bool,
    pub contig: String,
    pub start: usize,
    pub end: usize,
    pub signal: Signal,
    pub outcome: GapOutcome,
    /// Bases that the walks brought in, before polishing.
    pub new_bases: usize,
    pub support: u32,
}

/// A gap that an earlier round left untouched is judged anew.
pub fn record_gaps(
    reports: &mut Vec<GapReport>,
    found: &[Gap],
    reference: &Genome,
    to_reference: impl Fn(usize, usize) -> usize,
) {
    reports.retain(|report| report.is_final);
    for Gap { contig, range, signal, outcome, edits, support } in found {
        let Range { start, end } = to_reference(*contig, range.start)..to_reference(*contig, range.end);
        let new_bases = edits.iter().flat_map(|edit| &edit.bases).filter(|&&base| base != crate::seq::UNKNOWN).count();
        let (name, signal, outcome, support) = (reference.contigs()[*contig].label(), *signal, *outcome, *support);
        reports.push(GapReport {
            contig_index: *contig,
            is_final: !edits.is_empty(),
            contig: name,
            start,
            end,
            signal,
            outcome,
            new_bases,
            support,
        });
    }
    reports.sort_by_key(|report| (report.contig_index, report.start));
}
