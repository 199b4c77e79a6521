//! Stores the samples of `compare` as bit planes, so that one operation handles 64 positions.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::seq::masks::{places_by_base, set_bits};
use crate::seq::{encode, letter};
use crate::stream::Scratch;

pub const WORD: usize = u64::BITS as usize;

/// The bases of one sample at 64 positions: whether each is known, and the two bits of its code.
#[derive(Clone, Copy, Default)]
pub struct Planes {
    pub known: u64,
    pub low: u64,
    pub high: u64,
}

impl Planes {
    const BYTES: usize = size_of::<Self>();

    /// Returns the positions of each base.
    pub fn by_base(self) -> [u64; 4] {
        let Self { known, low, high } = self;
        [!low & !high, low & !high, !low & high, low & high].map(|places| places & known)
    }

    /// Returns the positions at which both have a base, and not the same.
    pub fn differences(self, other: Self) -> u64 {
        self.known & other.known & ((self.low ^ other.low) | (self.high ^ other.high))
    }
}

#[derive(Default)]
pub struct Samples {
    /// Each sample's name, and whether its file proves it to be in the reference's coordinates.
    listed: Vec<(String, bool)>,
    length: Option<usize>,
    planes: Scratch,
}

impl Samples {
    /// Adds a sample, which must be as long as the others.
    pub fn push(&mut self, name: String, letters: &[u8], is_verified: bool) -> Result<()> {
        self.listed.push((name, is_verified));
        self.length = Some(letters.len());
        let packed = |letters: &[u8]| {
            let mut bytes = Vec::with_capacity(letters.len().div_ceil(WORD) * Planes::BYTES);
            for [a, c, g, t, _] in encode(letters).chunks(WORD).map(places_by_base) {
                [a | c | g | t, c | t, g | t].iter().for_each(|plane| bytes.extend(plane.to_le_bytes()));
            }
            bytes
        };
        Vec::from_par_iter(letters.par_chunks(WORD << 10).map(packed)).iter().try_for_each(|it| self.planes.append(it))
    }

    pub fn count(&self) -> usize {
        self.listed.len()
    }

    pub fn length(&self) -> Option<usize> {
        self.length
    }

    pub(super) fn name(&self, sample: usize) -> &str {
        &self.listed[sample].0
    }

    pub(super) fn is_verified(&self, sample: usize) -> bool {
        self.listed[sample].1
    }

    pub(super) fn are_verified(&self) -> bool {
        self.listed.iter().all(|it| it.1)
    }

    fn words(&self) -> usize {
        self.length.unwrap_or(0).div_ceil(WORD)
    }

    pub(super) fn planes(&self, sample: usize, words: Range<usize>) -> Result<Vec<Planes>> {
        let bytes =
            self.planes.read((sample * self.words() + words.start) * Planes::BYTES, words.len() * Planes::BYTES)?;
        let planes = bytes.as_chunks::<8>().0.as_chunks::<3>().0.iter().map(|it| it.map(u64::from_le_bytes));
        Ok(planes.map(|[known, low, high]| Planes { known, low, high }).collect())
    }

    /// Returns a bit for each position that lies outside the ranges.
    pub(super) fn unmasked(&self, mask: &[Range<usize>]) -> Vec<u64> {
        let mut bits = vec![u64::MAX; self.words()];
        let beyond = self.length.unwrap_or(0)..WORD * self.words();
        mask.iter()
            .cloned()
            .chain([beyond])
            .flatten()
            .for_each(|position| bits[position / WORD] &= !(1 << (position % WORD)));
        bits
    }

    /// Returns, for each sample, the number of these positions at which it has a base.
    pub(super) fn called(&self, positions: &[u64]) -> Result<Vec<u64>> {
        let count = |planes: Vec<Planes>| {
            planes.iter().zip(positions).map(|(it, own)| u64::from((it.known & own).count_ones())).sum()
        };
        (0..self.count()).into_par_iter().map(|sample| self.planes(sample, 0..self.words()).map(count)).collect()
    }

    /// Returns a sample's letters at positions where it has a base.
    pub(super) fn letters_at(&self, sample: usize, positions: &[u64]) -> Result<Vec<u8>> {
        let at = |(it, &own): (Planes, &u64)| {
            set_bits(own).map(move |bit| letter((it.low >> bit & 1 | (it.high >> bit & 1) << 1) as u8))
        };
        Ok(self.planes(sample, 0..self.words())?.into_iter().zip(positions).flat_map(at).collect())
    }
}
