//! Mends the errors of a draft inside its repeats. The reads of a copy with an error fit the other copies better, so
//! the mapper takes them there, and the error is left with no read at all. Their runner-up placements still show it.
//!
//! A true difference between copies looks the same to the runners-up, but has reads of its own. So what decides is the
//! absence of those. `polish_window` runs this after calling, and only for a draft of the sample itself: in another
//! strain, the copy may be gone.

use std::ops::Range;

use super::call::{WindowCalls, call};
use super::column_counts::ColumnCounts;
use super::local_depth::LocalDepth;
use super::model::ConsensusModel;
use super::params::Params;
use super::pileup::{AlignedSegment, Pileup};
use super::stretch::EditEvidence;
use super::window::Window;
use crate::seq::edit::{Edit, slide_range};
use crate::stats::{Phred, logistic};

/// The differences per base between the copies of a repeat, where reads fit several of them nearly alike.
const COPY_DIVERGENCE: f64 = 3e-3;

/// A read supports the draft if it has the draft's bases this far on either side of the place in question.
const FLANK: usize = 3;

/// The fraction of the reads across such a place that have no error there.
const SOUND_FRACTION: f64 = 0.9;

/// The runners-up come from several copies, so at least this many show a true edit.
const MIN_READS: u32 = 3;

/// Returns whether a segment has the reference's bases all along `columns`.
fn supports(pileup: &Pileup, segment: &AlignedSegment, columns: &Range<usize>) -> bool {
    let spans = segment.columns.start <= columns.start && columns.end <= segment.columns.end;
    let offsets = || pileup.offset_at(segment, columns.start)..pileup.offset_at(segment, columns.end);
    spans && segment.read.bases()[offsets()] == pileup.reference[columns.clone()]
}

/// Adds to `calls` the edits that the runners-up show where the draft has no support. Returns the columns of each, with
/// its evidence.
pub fn mend(
    pileup: &Pileup,
    window: &Window,
    calls: &mut WindowCalls,
    depth: &LocalDepth,
    model: &ConsensusModel,
) -> Vec<(Range<usize>, EditEvidence)> {
    let Some(others) = pileup.of_runners_up(window, model) else { return Vec::new() };
    let read_length =
        others.segments.iter().map(|it| it.columns.len() as f64).sum::<f64>() / others.segments.len() as f64;
    let (called, mut mended) = (Vec::from_iter(calls.edits.iter().map(Edit::range)), Vec::new());
    for mut edit in call(&others, &ColumnCounts::new(&others), model, &Params::default(), &[]).edits {
        let is_gap = edit.is_insertion() || edit.is_deletion();
        let own = if is_gap { slide_range(&pileup.reference, edit.range(), &edit.bases) } else { edit.range() };
        let site = own.start.saturating_sub(FLANK)..pileup.width().min(own.end + FLANK);
        if called.get(called.partition_point(|other| other.end < site.start)).is_some_and(|it| it.start <= site.end) {
            continue;
        }
        // No read spans a tandem repeat that is longer than itself, and then the lack of one says nothing.
        let spanning = SOUND_FRACTION * (1.0 - site.len() as f64 / read_length).max(0.0);
        let expected = spanning * depth.single_copy(pileup.origin + edit.start);
        // A read with an error that happens to match the draft's is drawn here from any copy, so a poor base proves
        // little.
        let strays = |error: f64| f64::from(edit.note.depth) * error / 3.0 + f64::MIN_POSITIVE;
        let against = |segment: &AlignedSegment| {
            let own = if is_gap {
                0.0
            } else {
                segment.errors.substitution(pileup.offset_at(segment, edit.start).min(segment.read.bases().len() - 1))
            };
            (expected / strays(own.max(model.reads.error_rate()))).ln().max(0.0)
        };
        let against: f64 = pileup.segments.iter().filter(|segment| supports(pileup, segment, &site)).map(against).sum();
        let strays = strays(model.reads.error_rate());
        let log_odds = (model.divergence.total() / COPY_DIVERGENCE).ln().min(0.0) + expected - strays - against;
        if log_odds > 0.0 && expected > 2.0 * strays && edit.note.for_edit.iter().sum::<u32>() >= MIN_READS {
            edit.note.quality = edit.note.quality.min(Phred::from_error(logistic(-log_odds)));
            calls.unsupported.retain(|column| !site.contains(column));
            mended.push((site, edit.note));
            calls.edits.insert(calls.edits.partition_point(|other| other.end <= edit.start), edit);
        }
    }
    mended
}
