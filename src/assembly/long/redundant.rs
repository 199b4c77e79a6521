//! Noise hides some overlaps, so chains of reads run side by side. Only what is new in each is worth a draft.

use std::ops::Range;

use super::greedy::Overlapped;

/// A read that shares seeds this much less often than its partners do has about 3% more errors.
const POOR_SEED_SHARE: f64 = 0.65;

/// Which reads are worth drafting from: all but the poor ones for which better ones can stand in.
pub fn worth_drafting(reads: &Overlapped) -> Vec<bool> {
    let density = |own: &Vec<(usize, usize)>| {
        let overlaps = own.iter().map(|&(number, side)| (&reads.overlaps[number], side));
        let (seeds, bases) =
            overlaps.fold((0, 1), |sum, (it, side)| (sum.0 + it.seeds as usize, sum.1 + it.span(side).len()));
        seeds as f64 / bases as f64
    };
    let densities: Vec<f64> = reads.by_read.iter().map(density).collect();
    let is_good = |(own, density): (&Vec<(usize, usize)>, &f64)| {
        let partners = own.iter().map(|&(number, side)| densities[reads.overlaps[number].reads[1 - side] as usize]);
        density * own.len() as f64 >= POOR_SEED_SHARE * partners.sum::<f64>()
    };
    let (is_good, mut held): (Vec<bool>, _) =
        (reads.by_read.iter().zip(&densities).map(is_good).collect(), Held::new(reads));
    (0..is_good.len()).filter(|&read| is_good[read]).for_each(|read| held.add(read));
    let is_long = |read: usize| reads.kept[read].len() > reads.tuning.chaining.min_span;
    (0..is_good.len()).map(|read| is_long(read) && (is_good[read] || held.is_new(read))).collect()
}

/// The stretches of each read that the drafts so far hold.
pub struct Held<'a> {
    reads: &'a Overlapped<'a>,
    stretches: Vec<Vec<Range<usize>>>,
}

impl<'a> Held<'a> {
    pub fn new(reads: &'a Overlapped<'a>) -> Self {
        Self { reads, stretches: vec![Vec::new(); reads.kept.len()] }
    }

    pub fn add(&mut self, read: usize) {
        for &(number, side) in &self.reads.by_read[read] {
            let overlap = &self.reads.overlaps[number];
            let Some(layout) = overlap.seen_from(1 - side, self.reads.kept(overlap)) else { continue };
            let [start, end] = layout.overhangs().map(|bases| if bases > overlap.end_tolerance() { 0 } else { bases });
            self.stretches[overlap.reads[1 - side] as usize].push(layout.shared.start - start..layout.shared.end + end);
        }
    }

    /// A read adds nothing to the graph if each of its stretches of the least overlap lies within one drafted read.
    pub fn is_new(&mut self, read: usize) -> bool {
        let (kept, stretches) = (&self.reads.kept[read], &mut self.stretches[read]);
        stretches.sort_unstable_by_key(|stretch| stretch.start);
        let window = self.reads.tuning.min_overlap;
        let reached = stretches.iter().fold(kept.start, |reached, stretch| {
            let follows = stretch.start <= kept.start || stretch.start + window <= reached;
            if follows { reached.max(stretch.end) } else { reached }
        });
        reached < kept.end
    }
}
