//! Seeds and lengths that suit the reads' errors and amount.

use crate::kmer::Survey;
use crate::map::{Chaining, Seeding};

/// From here on, the spectrum understates the errors, as only the best reads share its words. They are then taken to
/// be as bad as they come.
const MEASURABLE_ERROR: f64 = 0.065;
const NOISY_ERROR: f64 = 0.14;

/// Words of this length are unique in any genome that fits in memory.
const LONGEST_SEED: usize = 19;
const SHORTEST_SEED: usize = 11;

/// Two reads should share a seed about this often, and a read and a consensus about this often.
const OVERLAP_SEED_DISTANCE: f64 = 60.0;
const PLACING_SEED_DISTANCE: f64 = 25.0;

/// Denser seeds cost more than they add, once there are this many.
const AMPLE_SEEDS: u64 = 20_000_000;
const SPARSEST_NEEDED: u64 = 3;

/// Two poor reads, or a poor stretch of one, can go this far without a shared seed.
const MAX_SEED_GAP: usize = 4000;

/// An overlap that is this share of a typical read is missed only where the depth is very low.
const OVERLAP_SHARE: f64 = 0.3;
const MAX_MIN_OVERLAP: usize = 2000;

/// Below this read length, margins shrink in proportion. Below half of it, seeds are as short as they can be.
const FULL_SCALE_READ: f64 = 1000.0;

#[derive(Clone, Copy)]
pub struct OverlapParams {
    pub error_rate: f64,
    pub n50: usize,
    pub overlapping: Seeding,
    pub placing: Seeding,
    /// Between two reads, or a read and a draft made of reads.
    pub chaining: Chaining,
    /// Shorter overlaps are trusted only where there is no other.
    pub min_overlap: usize,
}

impl OverlapParams {
    /// What is `None` comes from the reads.
    pub fn of(survey: &Survey, n50: usize, error_rate: Option<f64>, min_overlap: Option<usize>) -> Self {
        let measured =
            survey.spectrum.estimate().map(|estimate| estimate.error_rate).filter(|&rate| rate < MEASURABLE_ERROR);
        Self::new(survey.totals.bases, n50, error_rate.or(measured), min_overlap)
    }

    /// For so many bases of reads. Without an error rate, they are taken to be noisy.
    pub fn new(bases: u64, n50: usize, error_rate: Option<f64>, min_overlap: Option<usize>) -> Self {
        let error_rate = error_rate.unwrap_or(NOISY_ERROR);
        let survival = |length: usize| (1.0 - error_rate).powi(length as i32);
        // A seed should have about one chance hit among all reads at most.
        let shortest = ((2.0 * bases as f64).log(4.0).ceil() as usize).clamp(SHORTEST_SEED, LONGEST_SEED);
        let scale = (n50 as f64 / FULL_SCALE_READ).min(1.0);
        let longest = if scale < 0.5 { shortest } else { LONGEST_SEED };
        let length = (shortest..=longest).rev().find(|&length| survival(length).powi(2) > 0.2).unwrap_or(shortest);
        // Short reads need their seeds closer.
        let nearness = (n50 as f64 / 4000.0).min(1.0);
        let densest = (bases / AMPLE_SEEDS).clamp(1, SPARSEST_NEEDED);
        let spacing = ((nearness * OVERLAP_SEED_DISTANCE * survival(length).powi(2)) as u64).max(densest);
        let min_overlap = min_overlap.unwrap_or(((OVERLAP_SHARE * n50 as f64) as usize).min(MAX_MIN_OVERLAP));
        Self {
            error_rate,
            n50,
            overlapping: Seeding { length, spacing, scale },
            placing: Seeding {
                length,
                scale,
                spacing: ((nearness * PLACING_SEED_DISTANCE * survival(length)) as u64).max(densest),
            },
            chaining: Chaining { max_gap: (n50 / 2).min(MAX_SEED_GAP), min_span: (min_overlap / 3).min(200) },
            min_overlap,
        }
    }
}
