//! Learns the model from a sample of windows: it calls a consensus, counts the reads' errors against it, and repeats.
//! This runs before the first window is polished, unless the caller brings a model.
//!
//! 1. [`learn`] chooses the sample and the number of rounds.
//! 2. `error_counts` counts each window's substitution errors and variants, and `gap_counts` its indel errors.
//! 3. [`SampleCounts`] fits the divergence and the substitution tables, and `gap_counts` the gap rates. Both use the
//!    estimators in `rates`.

mod error_counts;
mod gap_counts;
mod rates;

use rayon::prelude::*;

use super::call::call;
use super::column_counts::ColumnCounts;
use super::model::{
    CYCLE_BINS, ConsensusModel, Divergence, MAX_ERROR, QUALITIES, READ_QUALITIES, Substitutions, TableIndices,
};
use super::pileup::Pileup;
use super::window::Window;
use super::{Params, check_reference};
use crate::error::Result;
use crate::stream::Genome;
use error_counts::ErrorCounts;
use rates::{EventCounts, probability, rate, smooth};

/// The most aligned bases to learn from. At one error in a thousand, they leave some tens of errors in each cycle's
/// bin.
pub const SAMPLE_BASES: usize = 3 << 20;

/// Noisy reads need fewer bases: this many errors fill the tables. A floor on the bases makes sure that the reads still
/// meet enough long homopolymers.
const SAMPLE_ERRORS: f64 = 50_000.0;
const MIN_NOISY_SAMPLE_BASES: usize = 1 << 20;

/// The number of aligned bases in the small sample on which the first, rough rounds are run.
const MIN_SAMPLE_BASES: usize = 1 << 18;

/// Deeper reads are downsampled to about this, so that the sample covers enough of the genome to show its divergence.
const SAMPLE_DEPTH: usize = 40;

/// From this depth on, the consensus outvotes a read's error and can stand in for the truth.
const RELIABLE_DEPTH: u32 = 3;

/// Iterative proportional fitting of the three substitution tables has converged after this many sweeps.
const SWEEPS: usize = 8;

/// Above this divergence, the first consensus was called with a model too rough to learn from in one round.
const DIVERGENCE_FOR_SECOND_ROUND: f64 = 0.02;

/// Above this many gaps per base, gaps crowd each other, and which ones are counted depends on the model that aligns
/// them. So more rounds are run on the small sample first.
const GAPS_FOR_MORE_ROUNDS: f64 = 0.05;
const MORE_ROUNDS: usize = 2;

/// Fits the model to the reads of these windows.
pub fn learn(genome: &Genome, windows: &[Window], params: &Params) -> Result<ConsensusModel> {
    // The first round counts against the reference itself. Variants then count as errors, which is a cautious start.
    let start = ConsensusModel::default();
    let rough = refit(genome, &sample(windows, MIN_SAMPLE_BASES), &start, &start, params, false)?;
    let rough = ConsensusModel { divergence: start.divergence, ..rough };
    let wanted = ((SAMPLE_ERRORS / rough.error_rate()) as usize).clamp(MIN_NOISY_SAMPLE_BASES, SAMPLE_BASES);
    let (small, sample) = (sample(windows, MIN_SAMPLE_BASES), sample(windows, wanted));
    let (is_noisy, mut model) = (rough.gaps.mean > GAPS_FOR_MORE_ROUNDS, rough.clone());
    for _ in (0..MORE_ROUNDS).filter(|_| is_noisy) {
        model = refit(genome, &small, &model, &rough, params, true)?;
    }
    let model = refit(genome, &sample, &model, &rough, params, true)?;
    if is_noisy || model.divergence.total() < DIVERGENCE_FOR_SECOND_ROUND {
        return Ok(model);
    }
    refit(genome, &sample, &model, &rough, params, true)
}

/// Returns about the first `wanted` aligned bases, downsampled and in windows small enough to spread over the threads.
fn sample(windows: &[Window], mut wanted: usize) -> Vec<Window> {
    const STEP: usize = 2048;
    const STEPS_IN_A_PART: usize = 16;
    let mut sample: Vec<Window> = Vec::new();
    for window in windows {
        let steps = window.core.clone().step_by(STEP).map(|start| start..window.core.end.min(start + STEP));
        let steps: Vec<_> = steps.map(|step| (window.bases(step.clone()), step)).collect();
        // This is the depth at which a typical base lies, which stretches without reads do not lower.
        let total: usize = steps.iter().map(|(bases, _)| bases).sum();
        let depth = steps.iter().map(|(bases, step)| bases * (bases / step.len())).sum::<usize>() / total.max(1);
        let stride = (depth / SAMPLE_DEPTH).max(1);
        for part in steps.chunks(STEPS_IN_A_PART).filter(|part| part.iter().any(|(bases, _)| *bases > 0)) {
            let mut core = part[0].1.start..part[0].1.start;
            for (bases, step) in part {
                if wanted > 0 {
                    (core.end, wanted) = (step.end, wanted.saturating_sub(bases / stride));
                }
            }
            sample.extend((!core.is_empty()).then(|| window.part(core, stride as u64)));
        }
    }
    sample
}

/// Runs one round of learning, with estimates drawn toward `prior`. Errors are counted against the consensus that
/// `model` calls, or against the reference if `against_consensus` is not set.
fn refit(
    genome: &Genome,
    sample: &[Window],
    model: &ConsensusModel,
    prior: &ConsensusModel,
    params: &Params,
    against_consensus: bool,
) -> Result<ConsensusModel> {
    let count = |window: &Window| {
        let pileup = Pileup::new(genome, window, model, params)?;
        let core = window.core.start - pileup.origin..window.core.end - pileup.origin;
        if against_consensus {
            let column_counts = ColumnCounts::new(&pileup);
            let edits = call(
                &pileup,
                &column_counts,
                model,
                &Params { is_reference_evidence: params.is_reference_evidence, ..Params::default() },
            )
            .edits;
            let placed = |column: usize| {
                column_counts.depth(column).saturating_sub(column_counts.special(column).multimapped as u32)
            };
            Ok(ErrorCounts::of(&pileup, core, &edits, |column| placed(column) >= RELIABLE_DEPTH))
        } else {
            check_reference::reference_fits(&pileup, window, &genome.contigs()[window.locus.contig], params)?;
            Ok(ErrorCounts::of(&pileup, core, &[], |_| true))
        }
    };
    let counts: Vec<Result<Vec<ErrorCounts>>> = sample.par_iter().map(count).collect();
    let sample = SampleCounts(counts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect());
    Ok(ConsensusModel {
        divergence: sample.divergence(&prior.divergence),
        gaps: gap_counts::fit(
            &Vec::from_iter(sample.0.iter().map(|it| &it.gaps)),
            sample.bases() / sample.sum(|it| it.columns).max(1.0),
            &prior.gaps,
        ),
        break_rate: rate(sample.sum(|it| it.breaks), sample.bases(), prior.break_rate),
        substitutions: sample.substitutions(&prior.substitutions),
    })
}

/// The counts of the whole sample, in the parts in which they were made.
struct SampleCounts(Vec<ErrorCounts>);

impl SampleCounts {
    fn sum(&self, field: impl Fn(&ErrorCounts) -> f64) -> f64 {
        self.0.iter().map(field).sum()
    }

    fn changes(&self, field: impl Fn(&ErrorCounts) -> EventCounts) -> EventCounts {
        self.0.iter().map(field).sum()
    }

    fn bases(&self) -> f64 {
        self.sum(|it| it.bases.len() as f64)
    }

    fn divergence(&self, prior: &Divergence) -> Divergence {
        let (substitutions, indels) =
            (self.changes(|it| it.variant_substitutions), self.changes(|it| it.variant_indels));
        let columns = self.sum(|it| it.columns);
        Divergence {
            substitution: probability(substitutions.events, columns, prior.substitution),
            transition_share: probability(substitutions.marked, substitutions.events, prior.transition_share),
            indel: probability(indels.events, columns, prior.indel),
            indel_extension: probability(indels.marked, indels.events + indels.marked, prior.indel_extension),
        }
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
    fn substitutions(&self, prior: &Substitutions) -> Substitutions {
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
        let mut fitted = ConsensusModel::default().substitutions;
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
        let moments: Vec<[f64; 2]> = self.0.par_iter().map(moments).collect();
        let [excess, squares] = [0, 1].map(|index| moments.iter().map(|it| it[index]).sum::<f64>());
        // Below 0.3 a clean read would be trusted without limit; above 100 all reads are alike.
        (1.0 / rate(excess.max(0.0), squares, 1.0 / prior)).clamp(0.3, 100.0)
    }
}
