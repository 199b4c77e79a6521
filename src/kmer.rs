//! K-mers of up to 32 bases, packed two bits to a base, and what is measured with them. Read correction, the assemblers
//! and the mapper all build on this module.
//!
//! This file rolls k-mers along a sequence and hashes them to *keys*, which both strands share. A command that measures
//! its reads then goes through these files:
//!
//! 1. `survey` makes the first pass over the reads, and sums them up in `totals`.
//! 2. `frac_min_hash` picks the k-mers that `sample` counts.
//! 3. `spectrum` estimates the genome's size, the depth and the error rate from those counts.
//!
//! Two indexes stand apart: `sorted` looks up keys in a sorted array, and `suffix_array` sorts the suffixes of reads.

mod frac_min_hash;
mod sample;
mod sorted;
mod spectrum;
pub mod suffix_array;
mod survey;
mod totals;

pub use sample::{KmerSample, USUAL_K};
pub use sorted::SortedKeys;
pub use spectrum::{Spectrum, SpectrumEstimate};
pub use survey::{Survey, Surveyor};
pub use totals::ReadTotals;

use crate::seq::UNKNOWN;

/// Yields the offset and the packed forward strand of each k-mer that has no unknown base.
pub fn kmers(bases: &[u8], k: usize) -> impl Iterator<Item = (usize, u64)> {
    let (mask, mut kmer, mut known) = (u64::MAX >> (64 - 2 * k), 0, 0);
    bases.iter().enumerate().filter_map(move |(index, &base)| {
        kmer = (kmer << 2 | u64::from(base & 3)) & mask;
        known = if base == UNKNOWN { 0 } else { known + 1 };
        (known >= k).then(|| (index + 1 - k, kmer))
    })
}

/// A k-mer and its reverse complement, each packed with its first base highest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Kmer {
    pub forward: u64,
    pub reverse: u64,
}

impl Kmer {
    pub fn flip(self) -> Self {
        Self { forward: self.reverse, reverse: self.forward }
    }

    /// Whether the reverse complement is the canonical k-mer, which is the smaller of the two.
    pub fn is_flipped(self) -> bool {
        self.reverse < self.forward
    }
}

/// The multipliers of the hash. They are odd, so the hash can be inverted.
const MIXERS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9];

/// Returns the inverse of an odd number modulo 2^64. Each step of Newton's method doubles the correct bits, from three.
const fn inverse(odd: u64) -> u64 {
    let mut inverse = odd;
    while odd.wrapping_mul(inverse) != 1 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
    }
    inverse
}

/// Rolls and hashes the k-mers of one length.
#[derive(Clone, Copy, Debug)]
pub struct KmerHasher {
    pub k: usize,
    mask: u64,
}

impl KmerHasher {
    pub fn new(k: usize) -> Self {
        Self { k, mask: u64::MAX >> (64 - 2 * k) }
    }

    /// Drops the k-mer's first base, and adds one at its end.
    #[inline]
    pub fn push(self, kmer: Kmer, base: u8) -> Kmer {
        let base = u64::from(base & 3);
        Kmer {
            forward: (kmer.forward << 2 | base) & self.mask,
            reverse: kmer.reverse >> 2 | (base ^ 3) << (2 * self.k - 2),
        }
    }

    /// Returns the k-mer's key: a hash in the highest 2k bits that its reverse complement shares, and no other k-mer
    /// does.
    #[inline]
    pub fn key(self, kmer: Kmer) -> u64 {
        let mixed = kmer.forward.min(kmer.reverse).wrapping_mul(MIXERS[0]) & self.mask;
        (mixed ^ mixed >> self.k).wrapping_mul(MIXERS[1]) << (64 - 2 * self.k)
    }

    /// Inverts [`Self::key`], and returns the canonical k-mer.
    pub fn kmer(self, key: u64) -> Kmer {
        let mixed = (key >> (64 - 2 * self.k)).wrapping_mul(const { inverse(MIXERS[1]) }) & self.mask;
        let forward = (mixed ^ mixed >> self.k).wrapping_mul(const { inverse(MIXERS[0]) }) & self.mask;
        // Reversing all bits also swaps the two of each base.
        let (mirrored, low_bits) = (!forward.reverse_bits(), 0x5555_5555_5555_5555);
        Kmer { forward, reverse: ((mirrored >> 1 & low_bits) | (mirrored & low_bits) << 1) >> (64 - 2 * self.k) }
    }

    /// Returns the last k-mer of these bases.
    pub fn last_kmer(self, bases: &[u8]) -> Kmer {
        bases.iter().fold(Kmer::default(), |kmer, &base| self.push(kmer, base))
    }

    /// Unpacks the forward strand of a k-mer.
    pub fn bases(self, kmer: Kmer) -> Vec<u8> {
        (0..self.k).rev().map(|place| (kmer.forward >> (2 * place) & 3) as u8).collect()
    }

    /// Visits each k-mer that has no unknown base, with its offset.
    #[inline]
    pub fn each(self, bases: &[u8], mut visit: impl FnMut(usize, Kmer)) {
        let (mut kmer, mut whole_from) = (Kmer::default(), self.k - 1);
        for (index, &base) in bases.iter().enumerate() {
            kmer = self.push(kmer, base);
            if base == UNKNOWN {
                whole_from = index + self.k;
            } else if index >= whole_from {
                visit(index + 1 - self.k, kmer);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::reverse_complement;

    #[test]
    fn a_key_belongs_to_one_kmer_and_its_reverse_complement() {
        let key = |bases: &[u8]| {
            let (hasher, mut key) = (KmerHasher::new(5), 0);
            hasher.each(bases, |_, kmer| key = hasher.key(kmer));
            key
        };
        let mut keys = std::collections::HashSet::new();
        for number in 0..1024 {
            let bases: Vec<u8> = (0..5).map(|place| (number >> (2 * place) & 3) as u8).collect();
            assert_eq!(key(&bases), key(&reverse_complement(&bases)));
            let hasher = KmerHasher::new(5);
            assert_eq!(hasher.kmer(key(&bases)), hasher.last_kmer(&bases.clone().min(reverse_complement(&bases))));
            keys.insert(key(&bases));
        }
        assert_eq!(keys.len(), 512);
    }

    #[test]
    fn kmers_skip_unknown_bases() {
        let bases = crate::seq::encode(b"ACGNTTA");
        assert_eq!(super::kmers(&bases, 2).collect::<Vec<_>>(), [(0, 0b0001), (1, 0b0110), (4, 0b1111), (5, 0b1100)]);
    }
}
