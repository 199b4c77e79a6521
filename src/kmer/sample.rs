//! Counts a FracMinHash sample of k-mers in bounded memory, which gives their spectrum.

use std::collections::BTreeMap;

use super::KmerHasher;
use super::spectrum::Spectrum;

/// The usual k for a spectrum: such a k-mer is unique in a large genome, and seldom broken by an error.
pub const USUAL_K: usize = 21;

/// The most distinct k-mers that the sample holds. This many give the genome's size to about 1%.
const MAX_SAMPLED_KMERS: usize = 200_000;

/// Deep reads of a small genome never fill the sample. Past the first number of occurrences it is halved all the same,
/// up to the second number of times, which leaves some k-mers of even one amplicon.
const MAX_SAMPLED_OCCURRENCES: (u64, u32) = (1 << 20, 4);

/// Exact counts of the k-mers whose key begins with `halvings` zero bits. The final sample is the same in whatever
/// order the k-mers come.
#[derive(Default)]
pub struct KmerSample {
    counts: foldhash::HashMap<u64, u64>,
    occurrences: u64,
    pub(super) halvings: u32,
}

impl KmerSample {
    pub(super) fn add(&mut self, key: u64) {
        let (most_occurrences, most_halvings) = MAX_SAMPLED_OCCURRENCES;
        if key.leading_zeros() >= self.halvings {
            *self.counts.entry(key).or_default() += 1;
            self.occurrences += 1;
        }
        while self.counts.len() > MAX_SAMPLED_KMERS
            || (self.occurrences > most_occurrences && self.halvings < most_halvings)
        {
            self.halvings += 1;
            self.counts.retain(|key, _| key.leading_zeros() >= self.halvings);
            self.occurrences = self.counts.values().sum();
        }
    }

    pub fn add_read(&mut self, bases: &[u8], k: usize) {
        KmerHasher::new(k).each_sampled(bases, u64::MAX >> self.halvings, |_, _, key| self.add(key));
    }

    pub fn spectrum(&self, k: usize, bases_per_kmer: f64) -> Spectrum {
        let mut distinct = BTreeMap::new();
        self.counts.values().for_each(|&count| *distinct.entry(count).or_default() += 1 << self.halvings);
        Spectrum { k, distinct, bases_per_kmer }
    }
}
