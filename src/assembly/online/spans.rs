//! The intervals where reads lay on a contig, which are all that is kept of the reads besides their votes. `repeats`
//! and `split` count them to see whether reads confirm a branch or bridge a repeat.

use std::cmp::Reverse;
use std::ops::Range;

/// Reads over a stretch are counted up to this. No decision needs more, and no more are kept.
const MAX_SUPPORT: usize = 4;

/// The interval of a contig that one read covers.
pub type PlacedSpan = Range<u32>;

pub fn span(range: Range<usize>) -> PlacedSpan {
    range.start as u32..range.end as u32
}

/// The furthest ends among the spans that have begun, furthest first.
type FurthestEnds = [u32; MAX_SUPPORT];

/// Inserts an end into the sorted list, which drops the nearest one.
fn admit(reaches: &mut FurthestEnds, mut end: u32) {
    reaches.iter_mut().for_each(|reach| (*reach, end) = (end.max(*reach), end.min(*reach)));
}

fn sort(spans: &mut [PlacedSpan]) {
    spans.sort_unstable_by_key(|span| (span.start, Reverse(span.end)));
}

/// Drops each span that `MAX_SUPPORT` others cover, to within `slack`. So at most that many spans stay for every
/// `slack` bases.
pub fn prune(spans: &mut Vec<PlacedSpan>, slack: usize) {
    sort(spans);
    let mut reaches = FurthestEnds::default();
    spans.retain(|span| {
        let is_needed = span.start < span.end && span.end > reaches[MAX_SUPPORT - 1] + slack as u32;
        if is_needed {
            admit(&mut reaches, span.end);
        }
        is_needed
    });
}

/// Counts the spans over any stretch, up to `MAX_SUPPORT`.
pub struct SpanCounter(Vec<(u32, FurthestEnds)>);

impl SpanCounter {
    pub fn of(mut spans: Vec<PlacedSpan>) -> Self {
        sort(&mut spans);
        let mut reaches = FurthestEnds::default();
        let step = |span: &PlacedSpan| {
            admit(&mut reaches, span.end);
            (span.start, reaches)
        };
        Self(spans.iter().map(step).collect())
    }

    /// Counts the spans that pass both ends of a stretch by `margin`.
    pub fn over(&self, range: &Range<usize>, margin: usize) -> usize {
        let begun = self.0.partition_point(|&(start, _)| start as usize + margin <= range.start);
        let reaches = self.0[..begun].last().map_or(&[][..], |(_, reaches)| reaches);
        reaches.iter().filter(|&&reach| reach as usize >= range.end + margin).count()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    #[test]
    fn pruned_spans_are_few_and_still_count_every_stretch() {
        let rng = &mut rng(1);
        let draw = |_| {
            let start = rng.random_range(0..2000);
            start..start + rng.random_range(1..200)
        };
        let all: Vec<PlacedSpan> = (0..20_000).map(draw).collect();
        let covering = |start: usize, end: usize| {
            all.iter().filter(|span| span.start as usize <= start && end <= span.end as usize).count().min(MAX_SUPPORT)
        };
        for slack in [0, 10] {
            let mut kept = all.clone();
            prune(&mut kept, slack);
            assert!(kept.len() <= MAX_SUPPORT * (2200 / (slack + 1) + 1));
            let support = SpanCounter::of(kept);
            for (start, end) in (0..2000).step_by(7).map(|start| (start, start + 170 + start % 30)) {
                let counted = support.over(&(start + 5..end - 5), 5);
                assert!((covering(start, end + slack)..=covering(start, end)).contains(&counted));
            }
        }
    }
}
