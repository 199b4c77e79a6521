//! Chooses the seeds and the least overlap that suit the reads' error rate, length and amount. Every step that overlaps
//! or maps long reads takes its settings from here.

use crate::kmer::Survey;
use crate::map::{Chaining, Seeding};

/// The highest error rate that the k-mer spectrum can measure. Above it, only the best reads share k-mers, so the
/// spectrum understates the errors.
const MEASURABLE_ERROR: f64 = 0.065;
/// The error rate assumed when it cannot be measured: that of the worst reads there are.
const NOISY_ERROR: f64 = 0.14;

/// K-mers of this length are unique in any genome that fits in memory.
const LONGEST_SEED: usize = 19;
const SHORTEST_SEED: usize = 11;

/// Two overlapping reads should share a seed about once in this many bases.
const OVERLAP_SEED_DISTANCE: f64 = 60.0;
/// A read and a consensus should share a seed about once in this many bases.
const MAPPING_SEED_DISTANCE: f64 = 25.0;

/// Once the reads give this many seeds, denser ones cost more than they add. So the least spacing of seeds grows with
/// the input, up to `SPARSEST_NEEDED`.
const AMPLE_SEEDS: u64 = 20_000_000;
const SPARSEST_NEEDED: u64 = 3;

/// The longest gap in a chain. Two poor reads, or a poor stretch of one, can go this far without a shared seed.
const MAX_SEED_GAP: usize = 4000;

/// The least overlap, as a fraction of the read N50. So short an overlap is lacking only where the depth is very low.
const OVERLAP_FRACTION: f64 = 0.3;
const MAX_MIN_OVERLAP: usize = 2000;

/// Below this read length, margins shrink in proportion. Below half of it, seeds are as short as they can be.
const FULL_SCALE_READ: f64 = 1000.0;

/// The settings for overlapping long reads and for mapping them.
#[derive(Clone, Copy)]
pub struct OverlapParams {
    pub error_rate: f64,
    pub n50: usize,
    /// The seeds for comparing reads with each other.
    pub overlapping: Seeding,
    /// The seeds for mapping reads to a consensus.
    pub mapping: Seeding,
    /// How seeds are chained between two reads, or between a read and an unpolished draft.
    pub chaining: Chaining,
    /// Shorter overlaps are trusted only where there is no other.
    pub min_overlap: usize,
}

impl OverlapParams {
    /// Derives the settings from a survey of the reads. An `error_rate` or `min_overlap` that is given overrides the
    /// measured one.
    pub fn of(survey: &Survey, n50: usize, error_rate: Option<f64>, min_overlap: Option<usize>) -> Self {
        let measured =
            survey.spectrum.estimate().map(|estimate| estimate.error_rate).filter(|&rate| rate < MEASURABLE_ERROR);
        Self::new(survey.totals.bases, n50, error_rate.or(measured), min_overlap)
    }

    /// Derives the settings for so many bases of reads. Without an error rate, the reads are taken to be noisy.
    pub fn new(bases: u64, n50: usize, error_rate: Option<f64>, min_overlap: Option<usize>) -> Self {
        let error_rate = error_rate.unwrap_or(NOISY_ERROR);
        let survival = |length: usize| (1.0 - error_rate).powi(length as i32);
        // A seed should have at most about one random hit among all reads.
        let shortest = ((2.0 * bases as f64).log(4.0).ceil() as usize).clamp(SHORTEST_SEED, LONGEST_SEED);
        let scale = (n50 as f64 / FULL_SCALE_READ).min(1.0);
        let longest = if scale < 0.5 { shortest } else { LONGEST_SEED };
        let length = (shortest..=longest).rev().find(|&length| survival(length).powi(2) > 0.2).unwrap_or(shortest);
        // Shorter reads need their seeds closer together.
        let nearness = (n50 as f64 / 4000.0).min(1.0);
        let densest = (bases / AMPLE_SEEDS).clamp(1, SPARSEST_NEEDED);
        let spacing = ((nearness * OVERLAP_SEED_DISTANCE * survival(length).powi(2)) as u64).max(densest);
        let min_overlap = min_overlap.unwrap_or(((OVERLAP_FRACTION * n50 as f64) as usize).min(MAX_MIN_OVERLAP));
        Self {
            error_rate,
            n50,
            overlapping: Seeding { k: length, spacing, scale },
            mapping: Seeding {
                k: length,
                scale,
                spacing: ((nearness * MAPPING_SEED_DISTANCE * survival(length)) as u64).max(densest),
            },
            chaining: Chaining { max_gap: (n50 / 2).min(MAX_SEED_GAP), min_span: (min_overlap / 3).min(200) },
            min_overlap,
        }
    }
}
