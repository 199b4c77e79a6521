//! Chooses the seeds, margins and alignment scores that suit the reads seen so far. `rounds` chooses them anew at the
//! start of each round.

use crate::map::{Chaining, Seeding};

/// The error rate that is assumed until the votes have measured it. Too high a guess costs only time.
const ASSUMED_ERROR: f64 = 0.1;

/// A k-mer of length `NOISY_K` has about one chance hit in a large genome, and one of length `ACCURATE_K` has none.
const NOISY_K: usize = 15;
const ACCURATE_K: usize = 19;
const MIN_K: usize = 9;

/// A read should be `SEEDS_PER_READ` k-mers long, and the shortest overlap should hold `SEEDS_PER_OVERLAP` seeds that
/// are free of errors in both reads.
const SEEDS_PER_READ: usize = 6;
const SEEDS_PER_OVERLAP: f64 = 8.0;

/// A read should share this many error-free seeds with a consensus. They should also lie within `MAX_SEED_DISTANCE` of
/// each other, so that the bases between them align in a machine word.
const SEEDS_PER_MAPPING: f64 = 20.0;
const MAX_SEED_DISTANCE: f64 = 25.0;

/// The minimum overlap is this fraction of a read's length, which wastes little depth. Longer reads need no more than
/// `MAX_MIN_OVERLAP`, above which few repeats are left to ignore.
const OVERLAP_FRACTION: f64 = 0.25;
const MAX_MIN_OVERLAP: usize = 600;

/// Repeats are detected from this fraction of the minimum overlap on, so that none that could mislead a merge is
/// missed.
const REPEAT_FRACTION: f64 = 0.75;

/// The least and the greatest margin. Fewer bases than the first agree by chance, and no adapter is longer than the
/// second.
const MARGINS: (usize, usize) = (6, 150);
const MARGINS_PER_READ: usize = 12;

/// Votes repair a burst of errors as long as a margin divided by this. A longer one is other sequence.
const BURSTS_PER_MARGIN: usize = 3;

/// Sequences match while they differ by less than this plus three times the error rate. Two raw reads differ by twice
/// the error rate.
const TOLERATED_DIVERGENCE: f64 = 0.12;

/// A chain crosses no longer gap, because aligning between two seeds costs the square of their distance.
const MAX_SEED_GAP: usize = 2000;

/// The settings that the user has fixed.
#[derive(Clone, Copy, Default)]
pub struct FixedSettings {
    pub error_rate: Option<f64>,
    pub kmer_length: Option<usize>,
    pub min_overlap: Option<usize>,
}

/// The seeds, lengths and scores of one round.
#[derive(Clone, Copy)]
pub struct OnlineParams {
    /// The N50 of the reads so far.
    pub read_length: usize,
    /// The seeds for finding overlaps and repeats among the contigs.
    pub seeding: Seeding,
    /// The seeds for finding the contig that contains a whole read.
    pub mapping: Seeding,
    pub chaining: Chaining,
    /// The threshold K of Lam 2016: a shorter overlap merges nothing in the online phase.
    pub min_overlap: usize,
    /// The shortest match that counts as a repeat.
    pub min_match: usize,
    /// Two sequences diverge if both go on for more than this many bases after their match. A read must also pass a
    /// position by this many bases to support it.
    pub margin: usize,
    /// A match gains 1 for each base, and loses this for each edit.
    pub penalty: i32,
    /// A match ends where its score has fallen this far below its best (X-drop).
    pub max_drop: i32,
}

impl OnlineParams {
    /// Derives the settings from the reads' length and error rate, except those that the user has `given`.
    pub fn new(read_length: usize, measured_error: Option<f64>, given: FixedSettings) -> Self {
        let error_rate = given.error_rate.or(measured_error).unwrap_or(ASSUMED_ERROR);
        let shared = |length: usize| (1.0 - error_rate).powi(2 * length as i32);
        let longest = if shared(ACCURATE_K) > 0.5 && read_length > MAX_MIN_OVERLAP { ACCURATE_K } else { NOISY_K };
        let length = given.kmer_length.unwrap_or((read_length / SEEDS_PER_READ).clamp(MIN_K, longest));
        let by_reads = ((OVERLAP_FRACTION * read_length as f64) as usize).min(MAX_MIN_OVERLAP);
        // A chain must cover two k-mers to count.
        let min_overlap = given.min_overlap.unwrap_or(by_reads).max(2 * length + 1);
        let min_match = (REPEAT_FRACTION * min_overlap as f64) as usize;
        let spacing =
            ((min_overlap - length) as f64 * shared(length) / SEEDS_PER_OVERLAP).min(MAX_SEED_DISTANCE) as u64;
        let mapping_spacing = ((read_length.saturating_sub(length) as f64 / SEEDS_PER_MAPPING).min(MAX_SEED_DISTANCE)
            * shared(length).sqrt()) as u64;
        let margin = (read_length / MARGINS_PER_READ).min(min_overlap / 3).clamp(MARGINS.0, MARGINS.1);
        let penalty = ((1.0 / (TOLERATED_DIVERGENCE + 3.0 * error_rate)).round() as i32 - 1).max(2);
        Self {
            read_length,
            seeding: Seeding { k: length, spacing: spacing.max(1), scale: 1.0 },
            mapping: Seeding { k: length, spacing: mapping_spacing.max(spacing).max(1), scale: 1.0 },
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
        Self::new(read_length, Some(0.0), FixedSettings::default())
    }
}
