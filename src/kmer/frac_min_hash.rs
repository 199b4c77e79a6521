//! The words with the lowest keys, found a block at a time in vector lanes.

use std::array::from_fn;

use super::{Kmer, KmerHasher};
use crate::seq::UNKNOWN;
use crate::seq::masks::set_bits;
use crate::simd::vectorised;

/// The bases that one number holds.
const BLOCK: usize = 32;

/// A block's bases with the first one highest, and with it lowest.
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
    /// Visits, with its offset and its key, each word without an unknown base whose key is at most `highest`.
    #[inline]
    pub fn each_sampled(self, bases: &[u8], highest: u64, mut visit: impl FnMut(usize, Kmer, u64)) {
        let (count, has_unknown) = ((bases.len() + 1).saturating_sub(self.length), bases.contains(&UNKNOWN));
        vectorised(
            #[inline(always)]
            || {
                let mut next = pack(bases);
                for start in (0..count).step_by(BLOCK) {
                    let own = std::mem::replace(&mut next, pack(bases.get(start + BLOCK..).unwrap_or_default()));
                    let word = |place: usize| Kmer {
                        forward: (own[0] << (2 * place) | next[0] >> 1 >> (63 - 2 * place)) >> (64 - 2 * self.length),
                        reverse: !(own[1] >> (2 * place) | next[1] << 1 << (63 - 2 * place)) & self.mask,
                    };
                    let (mut keys, mut chosen) = ([0; BLOCK], 0);
                    for (place, key) in keys.iter_mut().enumerate() {
                        *key = self.key(word(place));
                        chosen |= u64::from(*key <= highest) << place;
                    }
                    for place in set_bits(chosen & ((1 << BLOCK.min(count - start)) - 1)) {
                        if !has_unknown || !bases[start + place..][..self.length].contains(&UNKNOWN) {
                            visit(start + place, word(place), keys[place]);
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
        fn the_sample_is_that_of_rolling_each_word(draws in vec(0..81u8, 0..150), length in 1..=32usize, share in 1..5u64) {
            let bases = Vec::from_iter(draws.iter().map(|&draw| if draw == 80 { UNKNOWN } else { draw % 4 }));
            let (shape, highest, mut rolled, mut sampled) = (KmerHasher::new(length), u64::MAX / share, Vec::new(), Vec::new());
            shape.each(&bases, |offset, word| rolled.push((offset, word, shape.key(word))));
            rolled.retain(|it| it.2 <= highest);
            shape.each_sampled(&bases, highest, |offset, word, key| sampled.push((offset, word, key)));
            prop_assert_eq!(sampled, rolled);
        }
    }
}
