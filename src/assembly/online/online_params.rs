//! Seeds, margins and scores that suit the reads seen so far.

use crate::map::{Chaining, Seeding};

/// Until the votes have measured it. Too high a guess costs only time.
const ASSUMED_ERROR: f64 = 0.1;

/// Words of the first length have about one chance hit in a large genome, and those of the second have none.
const NOISY_SEED: usize = 15;
const ACCURATE_SEED: usize = 19;
const SHORTEST_SEED: usize = 9;

/// A read should hold this many seeds end to end, and the least overlap this many that both of its reads have right.
const SEEDS_PER_READ: usize = 6;
const SEEDS_PER_OVERLAP: f64 = 8.0;

/// A read should have this many seeds of a consensus right, and near enough to align between them in a machine word.
const SEEDS_PER_PLACING: f64 = 20.0;
const MAX_SEED_DISTANCE: f64 = 25.0;

/// An overlap of this share of a read wastes little depth. Longer reads need no more than the second figure, above which
/// few repeats are left to ignore.
const OVERLAP_SHARE: f64 = 0.25;
const MAX_MIN_OVERLAP: usize = 600;

/// Repeats are seen from this share of the least overlap on, so that none that could mislead a merge is missed.
const REPEAT_SHARE: f64 = 0.75;

/// Fewer bases agree by chance, and no adapter is longer than the second figure.
const MARGINS: (usize, usize) = (6, 150);
const MARGINS_PER_READ: usize = 12;

/// Votes repair a run of errors of this share of a margin. A longer one is other sequence.
const BURSTS_PER_MARGIN: usize = 3;

/// Sequences match while they differ by less than this, plus three times the error rate: two raw reads have twice it.
const TOLERATED_DIVERGENCE: f64 = 0.12;

/// Aligning between two seeds costs the square of their distance.
const MAX_SEED_GAP: usize = 2000;

/// What the user has fixed.
#[derive(Clone, Copy, Default)]
pub struct Given {
    pub error_rate: Option<f64>,
    pub kmer_length: Option<usize>,
    pub min_overlap: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct OnlineParams {
    pub read_length: usize,
    /// For overlaps, and for finding the contig that holds a whole read.
    pub seeding: Seeding,
    pub placing: Seeding,
    pub chaining: Chaining,
    /// The thesis' threshold K: a shorter overlap merges nothing in the online phase.
    pub min_overlap: usize,
    /// The shortest match that counts as a repeat.
    pub min_match: usize,
    /// Sequences that go on for more than this after their match have parted, and a read must pass a place by as much
    /// to speak for it.
    pub margin: usize,
    /// A match gains 1 for each base, and loses this for each edit.
    pub penalty: i32,
    /// It ends where it has lost this much.
    pub max_drop: i32,
}

impl OnlineParams {
    pub fn new(read_length: usize, measured_error: Option<f64>, given: Given) -> Self {
        let error_rate = given.error_rate.or(measured_error).unwrap_or(ASSUMED_ERROR);
        let shared = |length: usize| (1.0 - error_rate).powi(2 * length as i32);
        let longest =
            if shared(ACCURATE_SEED) > 0.5 && read_length > MAX_MIN_OVERLAP { ACCURATE_SEED } else { NOISY_SEED };
        let length = given.kmer_length.unwrap_or((read_length / SEEDS_PER_READ).clamp(SHORTEST_SEED, longest));
        let by_reads = ((OVERLAP_SHARE * read_length as f64) as usize).min(MAX_MIN_OVERLAP);
        // A chain of seeds must cover two of them to count.
        let min_overlap = given.min_overlap.unwrap_or(by_reads).max(2 * length + 1);
        let min_match = (REPEAT_SHARE * min_overlap as f64) as usize;
        let spacing =
            ((min_overlap - length) as f64 * shared(length) / SEEDS_PER_OVERLAP).min(MAX_SEED_DISTANCE) as u64;
        let placing_spacing = ((read_length.saturating_sub(length) as f64 / SEEDS_PER_PLACING).min(MAX_SEED_DISTANCE)
            * shared(length).sqrt()) as u64;
        let margin = (read_length / MARGINS_PER_READ).min(min_overlap / 3).clamp(MARGINS.0, MARGINS.1);
        let penalty = ((1.0 / (TOLERATED_DIVERGENCE + 3.0 * error_rate)).round() as i32 - 1).max(2);
        Self {
            read_length,
            seeding: Seeding { length, spacing: spacing.max(1), scale: 1.0 },
            placing: Seeding { length, spacing: placing_spacing.max(spacing).max(1), scale: 1.0 },
            chaining: Chaining { max_gap: (read_length / 2).clamp(length, MAX_SEED_GAP), min_span: min_match / 2 },
            min_overlap,
            min_match,
            margin,
            penalty,
            max_drop: penalty * margin.div_ceil(BURSTS_PER_MARGIN) as i32,
        }
    }

    #[cfg(test)]
    pub fn of_exact_reads(read_length: usize) -> Self {
        Self::new(read_length, Some(0.0), Given::default())
    }
}
