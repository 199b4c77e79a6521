//! Keeps minimap2 fast in tandem arrays, where every copy of a seed in a read meets every copy in the genome.
//! `reference_index` sends each read through here.
//!
//! A short read that repeats itself is mapped with few of its repetitive seeds. A long read is first mapped without
//! them, and again with them if it stays mostly unmapped.

use std::ffi::CStr;

use super::minimap::{MinimapIndex, RepeatLimits};
use super::{Hit, ReadType};

/// In a short read that repeats itself, a seed with more than the first number of occurrences in the genome is used
/// only once in `TANDEM_SEED_DISTANCE` bases, and one with more than the second never.
const TANDEM_SEED_OCCURRENCES: (i32, i32) = (30, 5000);
const TANDEM_SEED_DISTANCE: i32 = 20;

/// Chaining then looks back only this many seeds, since few are left between two that belong together.
const TANDEM_LOOKBACK: i32 = 32;

/// minimap2 skips only the commonest of a genome's seeds, which in a small genome leaves those of every tandem array.
/// So a long read's seed may have the first number of occurrences, and one more each time the genome's length holds
/// the second.
const MAX_SEED_OCCURRENCES: (usize, usize) = (32, 5_000_000);

/// A long read that stays mostly unmapped under that limit lies in an array. It is mapped again with up to this many
/// occurrences of a seed, and chaining looks back `RETRY_LOOKBACK` seeds.
const RETRY_SEED_OCCURRENCES: i32 = 1000;
const RETRY_LOOKBACK: i32 = 512;

/// The limits on repetitive seeds with which each kind of read is mapped.
pub struct TandemPolicy {
    usual: RepeatLimits,
    /// The limits for short reads that repeat themselves. Long reads have none.
    self_repeating: Option<RepeatLimits>,
    /// The limits of a long read's second attempt, if `usual` allows fewer occurrences than minimap2 would.
    retry: Option<RepeatLimits>,
}

impl TandemPolicy {
    /// Derives the limits from the `defaults` that minimap2 chose for the genome.
    pub fn new(defaults: RepeatLimits, read_type: ReadType, genome_length: usize) -> Self {
        let mut policy = Self { usual: defaults, self_repeating: None, retry: None };
        let most = (MAX_SEED_OCCURRENCES.0 + genome_length / MAX_SEED_OCCURRENCES.1) as i32;
        if read_type == ReadType::Short {
            policy.self_repeating = Some(RepeatLimits {
                mid_occ: TANDEM_SEED_OCCURRENCES.0,
                max_occ: 0,
                max_max_occ: TANDEM_SEED_OCCURRENCES.1,
                occ_dist: TANDEM_SEED_DISTANCE,
                // With this filter on, a read that is all repeat would lose every seed.
                q_occ_frac: 0.0,
                max_chain_iter: TANDEM_LOOKBACK,
            });
        } else if defaults.mid_occ > most {
            let mid_occ = defaults.mid_occ.min(RETRY_SEED_OCCURRENCES.max(most));
            policy.retry = Some(RepeatLimits { mid_occ, max_chain_iter: RETRY_LOOKBACK, ..defaults });
            policy.usual.mid_occ = most;
        }
        policy
    }

    /// Maps one read, or two mates together, with the limits that suit them.
    pub fn map<const N: usize>(&self, index: &MinimapIndex, name: &CStr, reads: [&[u8]; N]) -> [Vec<Hit>; N] {
        let limits = self.self_repeating.filter(|_| reads.into_iter().any(repeats_itself)).unwrap_or(self.usual);
        let hits = index.map(limits, name, reads);
        let mapped: usize = hits[0].iter().filter(|hit| hit.id == hit.parent).map(|hit| hit.read.len()).sum();
        match self.retry {
            Some(limits) if 2 * mapped < reads[0].len() => index.map(limits, name, reads),
            _ => hits,
        }
    }
}

/// Returns whether some 20 letters occur twice, as told by a run of 13 8-mers whose hashes were seen before.
fn repeats_itself(letters: &[u8]) -> bool {
    const RUN: usize = 13;
    const HASH_BITS: u32 = 13;
    let (mut seen, mut run) = ([0u64; (1 << HASH_BITS) / 64], 0);
    letters.windows(size_of::<u64>()).filter_map(<[u8]>::first_chunk).any(|&kmer| {
        let hash = (u64::from_le_bytes(kmer).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - HASH_BITS)) as usize;
        run = if seen[hash / 64] >> (hash % 64) & 1 == 1 { run + 1 } else { 0 };
        seen[hash / 64] |= 1 << (hash % 64);
        run == RUN
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::decode;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn only_reads_with_a_tandem_repeat_are_taken_to_repeat_themselves() {
        let rng = &mut rng(1);
        for unit in 1..=50 {
            assert!(!repeats_itself(&decode(&random_bases(rng, 600))));
            let array = Vec::from_iter(random_bases(rng, unit).into_iter().cycle().take(unit + 20));
            assert!(repeats_itself(&decode(&[random_bases(rng, 40), array].concat())), "a unit of {unit}");
        }
    }
}
