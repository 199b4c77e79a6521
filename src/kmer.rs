//! Words of up to 32 bases, packed two bits to a base.

mod frac_min_hash;
mod sorted;
mod spectrum;
pub mod suffix_array;
mod survey;

pub use sorted::SortedKeys;
pub use spectrum::{Estimate, Spectrum};
pub use survey::{Survey, Totals};

use crate::seq::UNKNOWN;

/// Each word without an unknown base, after its offset.
pub fn kmers(bases: &[u8], length: usize) -> impl Iterator<Item = (usize, u64)> {
    let (mask, mut word, mut known) = (u64::MAX >> (64 - 2 * length), 0, 0);
    bases.iter().enumerate().filter_map(move |(index, &base)| {
        word = (word << 2 | u64::from(base & 3)) & mask;
        known = if base == UNKNOWN { 0 } else { known + 1 };
        (known >= length).then(|| (index + 1 - length, word))
    })
}

/// A word as both strands spell it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Kmer {
    pub forward: u64,
    pub reverse: u64,
}

impl Kmer {
    pub fn flip(self) -> Self {
        Self { forward: self.reverse, reverse: self.forward }
    }

    /// Whether the other strand's spelling is the one that stands for both.
    pub fn is_flipped(self) -> bool {
        self.reverse < self.forward
    }
}

const MIXERS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9];

/// Of an odd number, modulo 2^64. Each of Newton's steps doubles the right bits, from three.
const fn inverse(odd: u64) -> u64 {
    let mut inverse = odd;
    while odd.wrapping_mul(inverse) != 1 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
    }
    inverse
}

/// Rolls and hashes the words of one length.
#[derive(Clone, Copy, Debug)]
pub struct KmerHasher {
    pub length: usize,
    mask: u64,
}

impl KmerHasher {
    pub fn new(length: usize) -> Self {
        Self { length, mask: u64::MAX >> (64 - 2 * length) }
    }

    /// Drops the first base, and adds one at the end.
    #[inline]
    pub fn push(self, word: Kmer, base: u8) -> Kmer {
        let base = u64::from(base & 3);
        Kmer {
            forward: (word.forward << 2 | base) & self.mask,
            reverse: word.reverse >> 2 | (base ^ 3) << (2 * self.length - 2),
        }
    }

    /// A hash in the highest `2 * length` bits that both strands share, and no other word does.
    #[inline]
    pub fn key(self, word: Kmer) -> u64 {
        let mixed = word.forward.min(word.reverse).wrapping_mul(MIXERS[0]) & self.mask;
        (mixed ^ mixed >> self.length).wrapping_mul(MIXERS[1]) << (64 - 2 * self.length)
    }

    /// The word that has this key, on the strand that stands for both.
    pub fn word(self, key: u64) -> Kmer {
        let mixed = (key >> (64 - 2 * self.length)).wrapping_mul(const { inverse(MIXERS[1]) }) & self.mask;
        let forward = (mixed ^ mixed >> self.length).wrapping_mul(const { inverse(MIXERS[0]) }) & self.mask;
        // Reversing all bits also swaps the two of each base.
        let (mirrored, low_bits) = (!forward.reverse_bits(), 0x5555_5555_5555_5555);
        Kmer { forward, reverse: ((mirrored >> 1 & low_bits) | (mirrored & low_bits) << 1) >> (64 - 2 * self.length) }
    }

    /// The last word of these bases.
    pub fn word_of(self, bases: &[u8]) -> Kmer {
        bases.iter().fold(Kmer::default(), |word, &base| self.push(word, base))
    }

    pub fn bases(self, word: Kmer) -> Vec<u8> {
        (0..self.length).rev().map(|place| (word.forward >> (2 * place) & 3) as u8).collect()
    }

    /// Visits each word without an unknown base, after its offset.
    #[inline]
    pub fn each(self, bases: &[u8], mut visit: impl FnMut(usize, Kmer)) {
        let (mut word, mut whole_from) = (Kmer::default(), self.length - 1);
        for (index, &base) in bases.iter().enumerate() {
            word = self.push(word, base);
            if base == UNKNOWN {
                whole_from = index + self.length;
            } else if index >= whole_from {
                visit(index + 1 - self.length, word);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::reverse_complement;

    #[test]
    fn a_key_belongs_to_one_word_and_its_reverse_complement() {
        let key = |bases: &[u8]| {
            let (shape, mut key) = (KmerHasher::new(5), 0);
            shape.each(bases, |_, word| key = shape.key(word));
            key
        };
        let mut keys = std::collections::HashSet::new();
        for number in 0..1024 {
            let bases: Vec<u8> = (0..5).map(|place| (number >> (2 * place) & 3) as u8).collect();
            assert_eq!(key(&bases), key(&reverse_complement(&bases)));
            let shape = KmerHasher::new(5);
            assert_eq!(shape.word(key(&bases)), shape.word_of(&bases.clone().min(reverse_complement(&bases))));
            keys.insert(key(&bases));
        }
        assert_eq!(keys.len(), 512);
    }

    #[test]
    fn words_skip_unknown_bases() {
        let bases = crate::seq::encode(b"ACGNTTA");
        assert_eq!(super::kmers(&bases, 2).collect::<Vec<_>>(), [(0, 0b0001), (1, 0b0110), (4, 0b1111), (5, 0b1100)]);
    }
}
