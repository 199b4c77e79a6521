//! FracMinHash sampling: finds the k-mers whose keys are below a bound, a block at a time in vector lanes. The survey
//! counts such a sample, and the mapper takes its seeds from one.

use std::array::from_fn;

use super::{Kmer, KmerHasher};
use crate::seq::UNKNOWN;
use crate::seq::masks::set_bits;
use crate::simd::vectorised;

/// The number of bases that one machine word holds.
const BLOCK: usize = 32;

/// Packs a block's bases twice: with the first base in the highest bits, and with it in the lowest.
#[inline(always)]
fn pack(bases: &[u8]) -> [u64; 2] {
    let block: [u8; BLOCK] =
        bases.first_chunk().copied().unwrap_or_else(|| from_fn(|place| bases.get(place).copied().unwrap_or(0)));
    let squeeze = |bytes: u64| {
        let bases = bytes & 0x0303_0303_0303_0303;
        let pairs = (bases | bases >> 6) & 0x000f_000f_000f_000f;
        let fours = (pairs | pairs >> 12) & 0x0000_00ff_0000_00ff;
        (fours | fours >> 24) & 0xffff
    };
    let rising = block.as_chunks().0.iter().rev().fold(0, |all, &bytes| all << 16 | squeeze(u64::from_le_bytes(bytes)));
    let (nibbles, pairs) = (0x0f0f_0f0f_0f0f_0f0f, 0x3333_3333_3333_3333);
    let falling = rising.swap_bytes();
    let falling = (falling & nibbles) << 4 | falling >> 4 & nibbles;
    [(falling & pairs) << 2 | falling >> 2 & pairs, rising]
}

impl KmerHasher {
    /// Visits each k-mer that has no unknown base and whose key is at most `highest`, with its offset and its key.
    #[inline]
    pub fn each_sampled(self, bases: &[u8], highest: u64, mut visit: impl FnMut(usize, Kmer, u64)) {
        let (count, has_unknown) = ((bases.len() + 1).saturating_sub(self.k), bases.contains(&UNKNOWN));
        vectorised(
            #[inline(always)]
            || {
                let mut next = pack(bases);
                for start in (0..count).step_by(BLOCK) {
                    let own = std::mem::replace(&mut next, pack(bases.get(start + BLOCK..).unwrap_or_default()));
                    let kmer = |place: usize| Kmer {
                        forward: (own[0] << (2 * place) | next[0] >> 1 >> (63 - 2 * place)) >> (64 - 2 * self.k),
                        reverse: !(own[1] >> (2 * place) | next[1] << 1 << (63 - 2 * place)) & self.mask,
                    };
                    let (mut keys, mut chosen) = ([0; BLOCK], 0);
                    for (place, key) in keys.iter_mut().enumerate() {
                        *key = self.key(kmer(place));
                        chosen |= u64::from(*key <= highest) << place;
                    }
                    for place in set_bits(chosen & ((1 << BLOCK.min(count - start)) - 1)) {
                        if !has_unknown || !bases[start + place..][..self.k].contains(&UNKNOWN) {
                            visit(start + place, kmer(place), keys[place]);
                        }
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn the_sample_is_that_of_rolling_each_kmer(draws in vec(0..81u8, 0..150), k in 1..=32usize, scale in 1..5u64) {
            let bases = Vec::from_iter(draws.iter().map(|&draw| if draw == 80 { UNKNOWN } else { draw % 4 }));
            let (hasher, highest, mut rolled, mut sampled) = (KmerHasher::new(k), u64::MAX / scale, Vec::new(), Vec::new());
            hasher.each(&bases, |offset, kmer| rolled.push((offset, kmer, hasher.key(kmer))));
            rolled.retain(|it| it.2 <= highest);
            hasher.each_sampled(&bases, highest, |offset, kmer, key| sampled.push((offset, kmer, key)));
            prop_assert_eq!(sampled, rolled);
        }
    }
}
