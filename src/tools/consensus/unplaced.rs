//! Estimates how much sequence the reads without a place would assemble into, such as a plasmid that the reference
//! lacks. It counts a sample of their k-mers, and assembles nothing.

use serde::Serialize;

use crate::kmer::{KmerSample, USUAL_K};
use crate::stats::{rounded, weighted_quantile};

/// K-mers that are seen this often make contigs.
const MIN_COUNT: u64 = 5;

/// A k-mer with one error is at most this fraction as common as the true one.
const MAX_ERROR_FRACTION: f64 = 0.05;

/// The distinct sequence that is deep among the unplaced reads.
#[derive(Debug, Default, Serialize)]
pub struct UnplacedSequence {
    pub length: u64,
    pub depth: f64,
}

#[derive(Default)]
pub struct UnplacedKmers {
    sample: KmerSample,
    bases: usize,
    kmers: usize,
}

impl UnplacedKmers {
    pub fn add(&mut self, bases: &[u8]) {
        self.sample.add_read(bases, USUAL_K);
        (self.bases, self.kmers) = (self.bases + bases.len(), self.kmers + (bases.len() + 1).saturating_sub(USUAL_K));
    }

    pub fn finish(self) -> UnplacedSequence {
        let spectrum = self.sample.spectrum(USUAL_K, self.bases as f64 / self.kmers.max(1) as f64);
        let occurrences =
            spectrum.distinct.range(MIN_COUNT..).map(|(&count, &kmers)| (count as f64, (count * kmers) as usize));
        let Some(typical) = weighted_quantile(occurrences.collect(), 0.5) else { return UnplacedSequence::default() };
        let solid = spectrum.distinct.range(MIN_COUNT.max((MAX_ERROR_FRACTION * typical) as u64)..);
        UnplacedSequence { length: solid.map(|it| it.1).sum(), depth: rounded(typical * spectrum.bases_per_kmer) }
    }
}
