//! Tells `greedy` which reads add nothing to the drafts.
//!
//! Read errors hide some overlaps, so several chains of reads can cover the same sequence. Only what is new in each
//! chain is worth a draft.

use std::ops::Range;

use super::overlapped::OverlappedReads;

/// A read is poor if its density of shared seeds is below this fraction of its partners' mean. It then has about 3%
/// more errors.
const POOR_SEED_FRACTION: f64 = 0.65;

/// Returns whether each read is worth drafting from: all are but the very short ones, and the poor ones that better
/// reads cover.
pub fn worth_drafting(reads: &OverlappedReads) -> Vec<bool> {
    let density = |own: &Vec<(usize, usize)>| {
        let overlaps = own.iter().map(|&(number, side)| (&reads.overlaps[number], side));
        let (seeds, bases) =
            overlaps.fold((0, 1), |sum, (it, side)| (sum.0 + it.seeds as usize, sum.1 + it.span(side).len()));
        seeds as f64 / bases as f64
    };
    let densities: Vec<f64> = reads.by_read.iter().map(density).collect();
    let is_good = |(own, density): (&Vec<(usize, usize)>, &f64)| {
        let partners = own.iter().map(|&(number, side)| densities[reads.overlaps[number].reads[1 - side] as usize]);
        density * own.len() as f64 >= POOR_SEED_FRACTION * partners.sum::<f64>()
    };
    let (is_good, mut drafted): (Vec<bool>, _) =
        (reads.by_read.iter().zip(&densities).map(is_good).collect(), DraftedCoverage::new(reads));
    (0..is_good.len()).filter(|&read| is_good[read]).for_each(|read| drafted.add(read));
    let is_long = |read: usize| reads.kept[read].len() > reads.params.chaining.min_span;
    (0..is_good.len()).map(|read| is_long(read) && (is_good[read] || drafted.is_new(read))).collect()
}

/// The stretches of each read that the reads drafted so far cover.
pub struct DraftedCoverage<'a> {
    reads: &'a OverlappedReads<'a>,
    stretches: Vec<Vec<Range<usize>>>,
}

impl<'a> DraftedCoverage<'a> {
    pub fn new(reads: &'a OverlappedReads<'a>) -> Self {
        Self { reads, stretches: vec![Vec::new(); reads.kept.len()] }
    }

    /// Marks a read as drafted, which covers a stretch of each read that it overlaps.
    pub fn add(&mut self, read: usize) {
        for &(number, side) in &self.reads.by_read[read] {
            let overlap = &self.reads.overlaps[number];
            let Some(layout) = overlap.seen_from(1 - side, self.reads.kept(overlap)) else { continue };
            let [start, end] = layout.overhangs().map(|bases| if bases > overlap.end_tolerance() { 0 } else { bases });
            self.stretches[overlap.reads[1 - side] as usize].push(layout.shared.start - start..layout.shared.end + end);
        }
    }

    /// Returns whether a read adds to the graph. It does not if each of its windows of the least overlap's length lies
    /// within one drafted read.
    pub fn is_new(&mut self, read: usize) -> bool {
        let (kept, stretches) = (&self.reads.kept[read], &mut self.stretches[read]);
        stretches.sort_unstable_by_key(|stretch| stretch.start);
        let window = self.reads.params.min_overlap;
        let reached = stretches.iter().fold(kept.start, |reached, stretch| {
            let follows = stretch.start <= kept.start || stretch.start + window <= reached;
            if follows { reached.max(stretch.end) } else { reached }
        });
        reached < kept.end
    }
}
