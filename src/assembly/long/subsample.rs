//! Normalises the depth before overlapping: takes the longest reads first, and none from regions that have enough
//! already. So a rare species keeps its reads beside a deep plasmid.

use super::overlap_params::OverlapParams;
use crate::error::Result;
use crate::map::{Seeding, longest_unsaturated};
use crate::stream::ReadIndex;

/// This depth is enough to make a draft from. Every read is used again later.
const AMPLE_DEPTH: f64 = 35.0;

/// Seeds of this length are long enough that only their true copies are counted.
const SEED_LENGTH: usize = 17;

/// A seed needs at least this count to be ample, since fewer copies cannot be told from a repeated error.
const MIN_AMPLE_COUNT: f64 = 6.0;

/// About one error-free seed is counted in this many bases of a read.
const SEED_DISTANCE: f64 = 100.0;

/// A read is kept if it goes this many seed distances, or half of its length, without a seed whose count is ample.
const NEEDED_DISTANCES: f64 = 10.0;

/// Returns the indices of the reads to overlap, in ascending order.
pub fn subsample(reads: &ReadIndex, params: &OverlapParams) -> Result<Vec<usize>> {
    let survival = (1.0 - params.error_rate).powi(SEED_LENGTH as i32);
    let distance = SEED_DISTANCE.min(params.n50 as f64 / 40.0);
    let seeding = Seeding { spacing: ((distance * survival) as u64).max(1), k: SEED_LENGTH, ..params.mapping };
    let ample = (AMPLE_DEPTH * survival).max(MIN_AMPLE_COUNT) as u8;

    let mut order: Vec<usize> =
        (0..reads.count()).filter(|&read| reads.length(read) > params.chaining.min_span).collect();
    order.sort_by_key(|&read| usize::MAX - reads.length(read));
    let seeds = order.iter().map(|&read| reads.length(read) as u64).sum::<u64>() / seeding.spacing;
    let bits = (4 * seeds).next_power_of_two().ilog2().clamp(10, 28);
    let (mut counts, mut kept) = (vec![0u8; 1 << bits], Vec::new());
    reads.map(
        &order,
        |&read| Ok((read, seeding.seeds(&reads.bases(read)?))),
        |(read, seeds)| {
            let slot = |key: u64| (key >> (64 - bits)) as usize;
            let widest = longest_unsaturated(&seeds, reads.length(read), |key| counts[slot(key)] >= ample);
            if widest >= ((NEEDED_DISTANCES * distance) as usize).min(reads.length(read) / 2) {
                seeds.iter().for_each(|seed| counts[slot(seed.key)] = counts[slot(seed.key)].saturating_add(1));
                kept.push(read);
            }
            Ok(())
        },
    )?;
    kept.sort_unstable();
    Ok(kept)
}
