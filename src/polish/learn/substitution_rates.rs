//! Adds up the counts that `error_counts` made in parts, and fits the model's [`Substitutions`] to them.

use rayon::prelude::*;

use super::error_counts::ErrorCounts;
use super::rates::{EventCounts, probability, rate, smooth};
use crate::polish::model::{
    CYCLE_BINS, ConsensusModel, MAX_ERROR, QUALITIES, READ_QUALITIES, Substitutions, TableIndices,
};

/// Iterative proportional fitting of the three substitution tables has converged after this many sweeps.
const SWEEPS: usize = 8;

/// The counts of the whole sample, in the parts in which they were made.
pub struct SampleCounts<'a>(pub Vec<&'a ErrorCounts>);

impl SampleCounts<'_> {
    pub fn sum(&self, field: impl Fn(&ErrorCounts) -> f64) -> f64 {
        self.0.iter().copied().map(field).sum()
    }

    pub fn changes(&self, field: impl Fn(&ErrorCounts) -> EventCounts) -> EventCounts {
        self.0.iter().copied().map(field).sum()
    }

    pub fn bases(&self) -> f64 {
        self.sum(|it| it.bases.len() as f64)
    }

    /// Returns the numbers of bases and of errors for each combination of table indices that occurs.
    fn cells(&self) -> Vec<(TableIndices, [f64; 2])> {
        // Only a few mean read qualities occur, and only those get a table.
        let mut tables = vec![Vec::new(); READ_QUALITIES];
        for (side, seen) in self.0.iter().flat_map(|counts| [(0, &counts.bases), (1, &counts.wrong_bases)]) {
            for [quality, mate, cycle, read_quality] in seen.iter().map(|bins| bins.map(usize::from)) {
                if tables[read_quality].is_empty() {
                    tables[read_quality] = vec![[[0u32; 2]; QUALITIES]; 2 * CYCLE_BINS];
                }
                tables[read_quality][mate * CYCLE_BINS + cycle][quality][side] += 1;
            }
        }
        let mut cells = Vec::new();
        for (table, read_quality) in tables.iter().zip(0..) {
            for (row, by_quality) in table.iter().enumerate() {
                let bins = |quality: u8| [quality, (row / CYCLE_BINS) as u8, (row % CYCLE_BINS) as u8, read_quality];
                let seen = by_quality.iter().zip(0..).filter(|([bases, _], _)| *bases > 0);
                cells.extend(seen.map(|(counts, quality)| (bins(quality), counts.map(f64::from))));
            }
        }
        cells
    }

    /// Fits the three tables by iterative proportional fitting. The stated qualities, scaled to the errors seen, are
    /// the prior of the first.
    pub fn substitutions(&self, prior: &Substitutions) -> Substitutions {
        let cells = self.cells();
        let changes = self.changes(|it| it.substitutions);

        // This gives the errors seen in each bin of one table, and those that the other tables predict there.
        let margins = |fitted: &Substitutions, size: usize, bin: fn([usize; 4]) -> usize, own: &[f64]| {
            let mut sums = vec![[0.0; 2]; size];
            for &(bins, [bases, errors]) in &cells {
                let bin = bin(bins.map(usize::from));
                sums[bin][0] += errors;
                sums[bin][1] += bases * fitted.rate(bins) / own[bin];
            }
            sums
        };
        let mut fitted = ConsensusModel::default().reads.substitutions;
        let as_stated: f64 = cells.iter().map(|&(bins, [bases, _])| bases * fitted.rate(bins)).sum();
        let overall = rate(changes.events, as_stated, 1.0);
        let stated: Vec<f64> = fitted.by_quality.iter().map(|error| (error * overall).min(MAX_ERROR)).collect();
        for _ in 0..SWEEPS {
            let sums = margins(&fitted, QUALITIES, |bins| bins[0], &fitted.by_quality);
            fitted.by_quality = sums.iter().zip(&stated).map(|(sums, &prior)| rate(sums[0], sums[1], prior)).collect();
            let sums =
                margins(&fitted, 2 * CYCLE_BINS, |bins| bins[1] * CYCLE_BINS + bins[2], &fitted.by_cycle.concat());
            fitted.by_cycle = std::array::from_fn(|mate| smooth(&sums[mate * CYCLE_BINS..][..CYCLE_BINS]));
            fitted.by_read_quality = smooth(&margins(&fitted, READ_QUALITIES, |bins| bins[3], &fitted.by_read_quality));
        }
        fitted.mean = probability(changes.events, self.bases(), prior.mean);
        fitted.transition_share = probability(changes.marked, changes.events, prior.transition_share);
        fitted.read_shape = self.read_shape(&fitted, prior.read_shape);
        fitted
    }

    /// Estimates the gamma shape of the reads' reliability by the method of moments. A gamma factor of shape `a` adds
    /// `mean² / a` to the Poisson variance of a read's errors.
    fn read_shape(&self, fitted: &Substitutions, prior: f64) -> f64 {
        let moments = |counts: &ErrorCounts| {
            counts.pieces.iter().fold([0.0; 2], |[excess, squares], piece| {
                let mean: f64 = counts.bases[piece.bins.clone()].iter().map(|&bins| fitted.rate(bins)).sum();
                [excess + (piece.errors - mean).powi(2) - piece.errors, squares + mean * mean]
            })
        };
        let moments: Vec<[f64; 2]> = self.0.par_iter().copied().map(moments).collect();
        let [excess, squares] = [0, 1].map(|index| moments.iter().map(|it| it[index]).sum::<f64>());
        // Below 0.3 a clean read would be trusted without limit; above 100 all reads are alike.
        (1.0 / rate(excess.max(0.0), squares, 1.0 / prior)).clamp(0.3, 100.0)
    }
}
