//! The first step of gap closing: finds the positions at which clipped reads, lost depth, unmapped mates or odd insert
//! lengths show that the draft does not fit the reads.

use std::ops::Range;

use serde::Serialize;

use super::PolishedDraft;
use crate::align::{Alignment, Flags, Op, OpKind};
use crate::error::Result;
use crate::map::ReadType;
use crate::stream::{Spool, map_in_order};

/// The distances that depend on how exactly a kind of read places a break.
pub struct BreakScale {
    /// The shortest clip that counts. A shorter one is a few errors, or for long reads an adapter.
    min_clip: usize,
    /// How far apart the clips of one break may lie.
    scatter: usize,
    /// The draft this near a break may be bent by misaligned reads.
    pub margin: usize,
    /// The shortest flank. Sites with less between them are merged.
    pub min_flank: usize,
    pub max_flank: usize,
}

const SHORT: BreakScale = BreakScale { min_clip: 6, scatter: 4, margin: 30, min_flank: 80, max_flank: LONGEST_INSERT };
const LONG: BreakScale = BreakScale { min_clip: 200, scatter: 40, margin: 150, min_flank: 600, max_flank: 10_000 };

impl BreakScale {
    pub fn of(read_type: ReadType) -> &'static Self {
        if read_type == ReadType::Short { &SHORT } else { &LONG }
    }
}

/// The longest insert that is expected of a short-read library.
pub const LONGEST_INSERT: usize = 1000;

/// The fraction of the depth that must be clipped at a break. Short reads that cross it by a little stay unclipped and
/// those that cross it by a lot go unmapped, so even a break in every molecule shows in only this much, or a little
/// more.
const MIN_CLIPPED_FRACTION: f64 = 0.15;
const MIN_READS: u32 = 3;

/// An insert this many median absolute deviations from the median is odd. For a normal spread, that is four sigma.
const INSERT_DEVIATIONS: usize = 6;

/// An insert within the median divided by this is ordinary, even in a library whose inserts hardly vary.
const MEDIANS_PER_SPREAD: usize = 10;

/// This many pairs give the median insert to a base or so.
const SAMPLED_INSERTS: usize = 20_000;

/// What drew attention to a gap. The most direct signal comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GapSignal {
    ClippedReads,
    LostDepth,
    UnmappedMates,
    InsertLengths,
}

/// A range of consecutive suspect positions, with the most direct signal among them.
pub type SuspectRun = (Range<usize>, GapSignal);

/// What the reads show at one aligned position. All fields but `clips` hold changes, to be summed from the left.
#[derive(Clone, Copy, Default)]
struct SignalCounts {
    clips: u32,
    ordinary_pairs: i32,
    odd_inserts: i32,
    lost_mates: i32,
}

/// Returns the median insert length, and how far from it an ordinary one may be.
fn inserts(records: &Spool<Alignment>) -> Result<Option<(usize, usize)>> {
    let mut lengths = Vec::new();
    for batch in records.replay() {
        lengths.extend(
            batch?
                .iter()
                .filter(|read| !read.is_reverse())
                .filter_map(|read| usize::try_from(read.template_length).ok())
                .filter(|&it| it > 0),
        );
        if lengths.len() > SAMPLED_INSERTS {
            break;
        }
    }
    let median = |values: &mut Vec<usize>| {
        values.sort_unstable();
        values.get(values.len() / 2).copied()
    };
    let Some(middle) = median(&mut lengths) else { return Ok(None) };
    let deviation = median(&mut lengths.iter().map(|length| length.abs_diff(middle)).collect());
    Ok(deviation.map(|deviation| (middle, (INSERT_DEVIATIONS * deviation).max(middle / MEDIANS_PER_SPREAD))))
}

fn add_signals(signals: &mut [SignalCounts], read: &Alignment, scale: &BreakScale, inserts: Option<(usize, usize)>) {
    let (span, last) = (read.span(), signals.len() - 1);

    let clipped = |ops: &mut dyn Iterator<Item = &Op>| {
        u32::from(ops.take_while(|op| op.is_clip()).map(|op| op.len()).sum::<usize>() >= scale.min_clip)
    };
    signals[span.start.min(last)].clips += clipped(&mut read.ops().iter());
    signals[span.end.min(last)].clips += clipped(&mut read.ops().iter().rev());
    // Polishing does not call gaps of many kilobases, so both their ends count as clips.
    let mut position = span.start;
    for op in read.ops() {
        if matches!(op.kind(), OpKind::Insertion | OpKind::Deletion) && op.len() > crate::polish::MAX_GAP {
            [position, position + op.reference_len()].iter().for_each(|&at| signals[at.min(last)].clips += 1);
        }
        position += op.reference_len();
    }

    let Some((median, spread)) = inserts.filter(|_| read.flags.any(Flags::PAIRED) && read.is_primary()) else { return };
    let (range, field): (_, fn(&mut SignalCounts) -> &mut i32) = match usize::try_from(read.template_length) {
        _ if read.flags.any(Flags::MATE_UNMAPPED) && read.is_reverse() => {
            (span.end.saturating_sub(median)..span.start, |it| &mut it.lost_mates)
        }
        _ if read.flags.any(Flags::MATE_UNMAPPED) => (span.end..span.start + median, |it| &mut it.lost_mates),
        Ok(length @ 1..) if length.abs_diff(median) <= spread => {
            (span.start..span.start + length, |it| &mut it.ordinary_pairs)
        }
        Ok(1..) if !read.is_reverse() => (span.end..read.mate_start as usize, |it| &mut it.odd_inserts),
        _ => return,
    };
    if !range.is_empty() {
        *field(&mut signals[range.start.min(last)]) += 1;
        *field(&mut signals[range.end.min(last)]) -= 1;
    }
}

/// Adds a position to runs that are kept in order.
fn mark(runs: &mut Vec<SuspectRun>, position: usize, signal: GapSignal) {
    match runs.last_mut() {
        Some((last, first_signal)) if last.end == position => {
            (last.end, *first_signal) = (position + 1, signal.min(*first_signal))
        }
        _ => runs.push((position..position + 1, signal)),
    }
}

/// Returns the suspect runs of one contig, in order, within the ranges that still have all their reads.
fn suspect_runs(
    PolishedDraft { depth, live, .. }: &PolishedDraft,
    signals: &[SignalCounts],
    scale: &BreakScale,
) -> Vec<SuspectRun> {
    let (mut direct, mut by_pairs, mut sum) = (Vec::new(), Vec::new(), SignalCounts::default());
    let mut live = live.iter().peekable();
    for (position, own) in signals[..depth.len()].iter().enumerate() {
        sum.ordinary_pairs += own.ordinary_pairs;
        sum.odd_inserts += own.odd_inserts;
        sum.lost_mates += own.lost_mates;
        while live.next_if(|range| range.end <= position).is_some() {}
        if live.peek().is_none_or(|range| position < range.start) {
            continue;
        }
        let around = position.saturating_sub(scale.scatter)..depth.len().min(position + scale.scatter + 1);
        let is_break = own.clips > 0 && {
            let clips: u32 = signals[around.clone()].iter().map(|it| it.clips).sum();
            clips >= MIN_READS
                && f64::from(clips) >= MIN_CLIPPED_FRACTION * f64::from(depth[around.start].max(depth[around.end - 1]))
        };
        if is_break || depth[position] == 0 {
            mark(&mut direct, position, if is_break { GapSignal::ClippedReads } else { GapSignal::LostDepth });
        }
        if sum.odd_inserts + sum.lost_mates >= (2 * sum.ordinary_pairs).max(MIN_READS as i32) {
            mark(
                &mut by_pairs,
                position,
                if sum.lost_mates > sum.odd_inserts { GapSignal::UnmappedMates } else { GapSignal::InsertLengths },
            );
        }
    }
    // Pairs place a break only roughly, so they count only where no sharper signal is near.
    by_pairs.retain(|(run, _)| {
        let next = direct.get(direct.partition_point(|(other, _)| other.end + LONGEST_INSERT / 2 < run.start));
        next.is_none_or(|(other, _)| other.start > run.end + LONGEST_INSERT / 2)
    });
    direct.extend(by_pairs);
    direct.sort_by_key(|(run, _)| run.start);
    direct
}

/// Returns the suspect runs of each contig, in order.
pub fn find_runs(
    drafts: &[PolishedDraft],
    records: &Spool<Alignment>,
    scale: &BreakScale,
) -> Result<Vec<Vec<SuspectRun>>> {
    let inserts = inserts(records)?;
    let mut signals: Vec<Vec<SignalCounts>> =
        drafts.iter().map(|draft| vec![SignalCounts::default(); draft.depth.len() + 1]).collect();
    let counts = |read: &&Alignment| read.is_mapped() && !read.is_rejected() && !read.flags.any(Flags::SECONDARY);
    let add = |page: Vec<Alignment>| {
        page.iter()
            .filter(counts)
            .for_each(|read| add_signals(&mut signals[read.contig as usize], read, scale, inserts));
        Ok(())
    };
    map_in_order((0..records.pages()).map(Ok), |page| records.page(page), add)?;
    Ok(drafts.iter().zip(signals).map(|(draft, signals)| suspect_runs(draft, &signals, scale)).collect())
}
