//! The read that is being decoded. The beam search only runs forwards, so `decode` reverses the read to reach its
//! start.

use super::side::{SupportColumn, without};
use super::weight::Weights;
use crate::kmer::{Kmer, KmerHasher};
use crate::seq::{UNKNOWN, complement, encode_into};
use crate::stream::{Mate, StoredRead};

/// A read's bases and qualities on either strand. Its buffers are reused for the next read.
pub struct Strand {
    pub bases: Vec<u8>,
    pub qualities: Vec<u8>,
    pub mate: Mate,
    weights: Weights,
    is_reversed: bool,
}

impl Default for Strand {
    fn default() -> Self {
        Self {
            bases: Vec::new(),
            qualities: Vec::new(),
            mate: Mate::Single,
            weights: Weights::default(),
            is_reversed: false,
        }
    }
}

impl Strand {
    pub fn load(&mut self, read: &StoredRead, weights: Weights) {
        encode_into(read.letters, &mut self.bases);
        self.qualities.clear();
        self.qualities.extend_from_slice(read.qualities);
        (self.mate, self.weights, self.is_reversed) = (read.mate, weights, false);
    }

    /// Turns the read into its reverse complement.
    pub fn reverse(&mut self) {
        self.bases.reverse();
        self.bases.iter_mut().for_each(|base| *base = complement(*base));
        self.qualities.reverse();
        self.is_reversed ^= true;
    }

    /// Returns the cycle at which a position was read.
    pub fn cycle(&self, position: usize) -> usize {
        if self.is_reversed { self.bases.len() - 1 - position } else { position }
    }

    /// Returns a base of this strand as the sequencer saw it.
    pub fn as_sequenced(&self, base: u8) -> u8 {
        if self.is_reversed { complement(base) } else { base }
    }

    pub fn weight(&self, position: usize) -> u8 {
        self.weights.of(self.qualities[position])
    }

    /// Returns the context that begins at `start`, unless it runs off the read or has an unknown base.
    pub fn kmer(&self, start: usize, hasher: KmerHasher) -> Option<Kmer> {
        let bases = self.bases.get(start..start + hasher.k).filter(|bases| !bases.contains(&UNKNOWN))?;
        Some(bases.iter().fold(Kmer::default(), |kmer, &base| hasher.push(kmer, base)))
    }

    /// Takes the read's own base at `position`, if it has one, out of a column that counts it.
    pub fn without_own(&self, column: SupportColumn, position: usize) -> SupportColumn {
        self.bases.get(position).map_or(column, |&base| without(column, base, self.weight(position)))
    }
}
