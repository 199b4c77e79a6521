//! Turns the mappings into spans: the intervals of a contig that single reads support, with the sides at which those
//! reads are clipped. `audit` counts the reads for and against each suspect from them.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::align::{MAX_INDEL, Mapping};
use crate::scaffold::{MAX_FALSE_END, MIN_FLANK, MIN_OVERHANG};
use crate::seq::mirrored;

/// A poor stretch of a read is longer or shorter than the contig's by up to this fraction.
const MAX_STRETCHING: f64 = 0.15;

/// Reads count as clipped at a position if they end this near to it. A false join may have an adapter or some junk
/// within it.
pub const NEAR: usize = 400;

/// The interval of a contig that one read supports.
pub struct ContigSpan {
    pub read: u64,
    pub range: Range<usize>,
    /// For the span's start and its end, whether the read continues but not on this contig's next bases.
    pub is_clipped: [bool; 2],
}

impl ContigSpan {
    pub fn border(&self, side: usize) -> usize {
        [self.range.start, self.range.end][side]
    }
}

/// The spans of one contig, sorted by their starts.
#[derive(Default)]
pub struct ContigSpans {
    pub all: Vec<ContigSpan>,
    longest: usize,
}

/// Returns whether two ranges overlap or touch. Either may be empty.
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start <= b.end && b.start <= a.end
}

pub fn widened(range: &Range<usize>, bases: usize) -> Range<usize> {
    range.start.saturating_sub(bases)..range.end + bases
}

/// Returns whether a read's `next` mapping resumes the contig where its `last` one leads it to. `all` are the read's
/// mappings, and `gaps` are the contig's runs of `N`.
fn goes_on(last: &Mapping, next: &Mapping, all: &[Mapping], gaps: &[Range<usize>]) -> bool {
    let is_ahead = next.on_read.end > last.on_read.end && next.on_contig.end > last.on_contig.end;
    if (last.contig, last.is_reverse) != (next.contig, next.is_reverse) || !is_ahead {
        return false;
    }
    let (skipped, passed) = (last.on_contig.end..next.on_contig.start, last.on_read.end..next.on_read.start);
    let is_gap = |gap: &Range<usize>| gap.start.abs_diff(skipped.start).max(gap.end.abs_diff(skipped.end)) <= NEAR;
    let drift = (skipped.end + passed.start).abs_diff(skipped.start + passed.end);
    // If another mapping covers the read between the two, that stretch is an inversion or belongs somewhere else.
    let lies_between = |other: &Mapping| {
        let own = other.on_read.clone();
        let own = if other.is_reverse == last.is_reverse { own } else { mirrored(own, other.read_length) };
        (own.start.max(passed.start)..own.end.min(passed.end)).len() > MAX_INDEL.max(passed.len()) / 2
    };
    gaps.iter().any(is_gap)
        || (drift <= MAX_INDEL + (MAX_STRETCHING * skipped.len() as f64) as usize && !all.iter().any(lies_between))
}

/// Returns the spans of each contig. `gaps` are each contig's runs of `N`.
pub fn spans(mut mappings: Vec<Mapping>, gaps: &[Vec<Range<usize>>]) -> Vec<ContigSpans> {
    let mut spans = Vec::from_iter(gaps.iter().map(|_| ContigSpans::default()));
    mappings.retain(|it| !it.on_contig.is_empty());
    mappings.sort_unstable_by_key(|it| {
        (it.read, it.contig, it.is_reverse, it.on_read.start, it.on_contig.start, it.on_contig.end)
    });
    // Far more mappings than this come from reads that share a name, and comparing them all would take too long.
    const MAX_MAPPINGS: usize = 200;
    for all in mappings.chunk_by(|a, b| a.read == b.read).flat_map(|all| all.chunks(MAX_MAPPINGS)) {
        let mut own = Vec::<Mapping>::new();
        for next in all {
            let follows = |last: &&mut Mapping| {
                last.read_length == next.read_length && goes_on(last, next, all, &gaps[last.contig])
            };
            match own.iter_mut().rev().find(follows) {
                Some(last) => (last.on_read.end, last.on_contig.end) = (next.on_read.end, next.on_contig.end),
                None => own.push(next.clone()),
            }
        }
        for Mapping { read, read_length, on_read, contig, on_contig: range, .. } in own {
            let is_clipped = [on_read.start, read_length - on_read.end].map(|bases| bases >= MIN_OVERHANG);
            spans[contig].longest = spans[contig].longest.max(range.len());
            spans[contig].all.push(ContigSpan { read, range, is_clipped });
        }
    }
    spans.iter_mut().for_each(|own| own.all.sort_by_key(|span| span.range.start));
    spans
}

impl ContigSpans {
    pub fn touching(&self, range: Range<usize>) -> impl Iterator<Item = &ContigSpan> + Clone {
        let first = self.all.partition_point(|span| span.range.start + self.longest < range.start);
        let own = self.all[first..].iter().take_while(move |span| span.range.start <= range.end);
        own.filter(move |span| span.range.end >= range.start)
    }

    /// Counts the reads that cover a place and a flank on both sides of it.
    pub fn spanning(&self, place: &Range<usize>) -> usize {
        let needed = widened(place, MIN_FLANK);
        self.touching(place.start..place.start)
            .filter(|it| it.range.start <= needed.start && it.range.end >= needed.end)
            .count()
    }

    /// Counts the reads that come from the flank before a place and are clipped at its end, and those that do the same
    /// in the other direction.
    pub fn against(&self, place: &Range<usize>) -> [usize; 2] {
        let flanked = widened(place, MIN_FLANK);
        [(1, place.end), (0, place.start)].map(|(side, border)| {
            let is_anchored =
                |it: &ContigSpan| if side == 1 { it.range.start <= flanked.start } else { it.range.end >= flanked.end };
            let leaves =
                |it: &&ContigSpan| it.is_clipped[side] && it.border(side).abs_diff(border) <= NEAR && is_anchored(it);
            self.touching(widened(&(border..border), NEAR)).filter(leaves).count()
        })
    }

    /// For a circle of this `length`, counts the reads that continue from its end to its start, and the others that
    /// leave by its end and by its start.
    pub fn at_origin(&self, length: usize) -> (usize, [usize; 2]) {
        let [ending, starting] = [(1, length), (0, 0)].map(|(side, border)| {
            let near = self.touching(widened(&(border..border), MAX_FALSE_END));
            let leaving = near.filter(|it| it.is_clipped[side] && it.border(side).abs_diff(border) <= MAX_FALSE_END);
            BTreeSet::from_iter(leaving.map(|it| it.read))
        });
        let spanning = ending.intersection(&starting).count();
        (spanning, [ending.len() - spanning, starting.len() - spanning])
    }

    /// Returns the intervals between two reads that no read spans.
    pub fn unspanned(&self) -> Vec<Range<usize>> {
        let long = self.all.iter().filter(|span| span.range.len() > 2 * MIN_FLANK);
        let spanned = crate::seq::edit::merge_ranges(
            long.map(|it| it.range.start + MIN_FLANK..it.range.end - MIN_FLANK).collect(),
        );
        let between = |pair: &[Range<usize>]| {
            let middle = pair[0].end.midpoint(pair[1].start);
            (pair[0].end + MIN_FLANK).min(middle)..(pair[1].start - MIN_FLANK).max(middle)
        };
        spanned.windows(2).map(between).collect()
    }
}
