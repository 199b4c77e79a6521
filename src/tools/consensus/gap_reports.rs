//! Records what became of each gap over all rounds, for `--gaps` and the summary. `rounds` calls this after each
//! attempt at gap closing.

use std::ops::Range;

use serde::Serialize;

use super::gaps::{GapOutcome, GapSignal, JudgedGap};
use crate::stream::Genome;

/// A gap as the user sees it: on the reference, in BED coordinates.
#[derive(Clone, Debug, Serialize)]
pub struct GapReport {
    #[serde(skip)]
    pub contig_index: usize,
    /// Whether the gap changed the sequence, so that no later round judges it again.
    #[serde(skip)]
    is_final: bool,
    pub contig: String,
    pub start: usize,
    pub end: usize,
    pub signal: GapSignal,
    pub outcome: GapOutcome,
    /// The number of bases that the walks brought in, before polishing.
    pub new_bases: usize,
    /// The number of reads at the thinnest point of the new sequence.
    pub support: u32,
}

/// Adds one round's gaps to `reports`. Earlier gaps that changed nothing are dropped, since this round judged them
/// anew. `to_reference(contig, position)` lifts a position of the draft to the user's reference.
pub fn record_gaps(
    reports: &mut Vec<GapReport>,
    found: &[JudgedGap],
    reference: &Genome,
    to_reference: impl Fn(usize, usize) -> usize,
) {
    reports.retain(|report| report.is_final);
    for JudgedGap { contig, range, signal, outcome, edits, support } in found {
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
