//! The first pass over the reads of `correct` and `assemble`. It stores them for later passes, totals them, and counts
//! a FracMinHash sample of their k-mers, which gives the spectrum.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};

use super::KmerHasher;
use super::spectrum::Spectrum;
use super::totals::ReadTotals;
use crate::error::Result;
use crate::seq::{Template, encode_into};
use crate::stats::NO_QUALITY;
use crate::stream::{Mate, Page, ReadStore, Source, map_in_order};

/// The usual k for a spectrum: such a k-mer is unique in a large genome, and seldom broken by an error.
const USUAL_K: usize = 21;
/// For short reads k is half of the longest read in the first batch, but no less than this.
const MIN_K: usize = 11;

/// The most distinct k-mers that the sample holds. This many give the genome's size to about 1%.
const MAX_SAMPLED_KMERS: usize = 200_000;

/// Deep reads of a small genome never fill the sample. Past the first number of occurrences it is halved all the same,
/// up to the second number of times, which leaves some k-mers of even one amplicon.
const MAX_SAMPLED_OCCURRENCES: (u64, u32) = (1 << 20, 4);

/// The stored reads, with what the first pass measured.
pub struct Survey {
    pub reads: ReadStore,
    pub totals: ReadTotals,
    pub spectrum: Spectrum,
}

/// Exact counts of the k-mers whose key begins with `halvings` zero bits. The final sample is the same in whatever
/// order the k-mers come.
#[derive(Default)]
struct KmerSample {
    counts: foldhash::HashMap<u64, u64>,
    occurrences: u64,
    halvings: u32,
}

impl KmerSample {
    fn add(&mut self, keys: &[u64]) {
        let (most_occurrences, most_halvings) = MAX_SAMPLED_OCCURRENCES;
        for &key in keys {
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
    }
}

/// Returns a page's totals, the keys of its sampled k-mers, and the number of all its k-mers.
fn measure(page: &Page, hasher: KmerHasher, halvings: u32) -> (ReadTotals, Vec<u64>, u64) {
    let (mut totals, mut keys, mut kmers, mut bases) = (ReadTotals::default(), Vec::new(), 0, Vec::new());
    let highest_key = u64::MAX >> halvings;
    for read in page.reads() {
        let range =
            (read.qualities.iter().copied().fold(u8::MAX, u8::min), read.qualities.iter().copied().fold(0, u8::max));
        totals.add(&ReadTotals {
            reads: 1,
            pairs: u64::from(read.mate == Mate::Second),
            bases: read.letters.len() as u64,
            longest: read.letters.len(),
            without_qualities: u64::from(range.0 == NO_QUALITY),
            qualities: (range.0 < NO_QUALITY).then_some(range),
        });
        kmers += (read.letters.len() + 1).saturating_sub(hasher.k) as u64;
        encode_into(read.letters, &mut bases);
        hasher.each_sampled(&bases, highest_key, |_, _, key| keys.push(key));
    }
    (totals, keys, kmers)
}

impl Survey {
    pub fn of(source: Source<Template>) -> Result<Self> {
        let mut source = source.peekable();
        let first = source.peek().and_then(|batch| batch.as_deref().ok()).unwrap_or_default();
        let longest = first.iter().flat_map(Template::reads).map(|read| read.letters.len()).max().unwrap_or(0);
        let hasher = KmerHasher::new((longest / 2).clamp(MIN_K, USUAL_K));

        let (mut reads, mut totals, mut kmers) = (ReadStore::default(), ReadTotals::default(), 0);
        let (mut sample, halvings) = (KmerSample::default(), AtomicU32::new(0));
        map_in_order(
            source,
            |batch| {
                let page = Page::of(&batch);
                Ok((measure(&page, hasher, halvings.load(Ordering::Relaxed)), page))
            },
            |((own, keys, own_kmers), page)| {
                totals.add(&own);
                kmers += own_kmers;
                sample.add(&keys);
                halvings.store(sample.halvings, Ordering::Relaxed);
                reads.push(&page)
            },
        )?;
        let mut distinct = BTreeMap::new();
        sample.counts.values().for_each(|&count| *distinct.entry(count).or_default() += 1 << sample.halvings);
        let bases_per_kmer = totals.bases as f64 / kmers.max(1) as f64;
        Ok(Self { reads, totals, spectrum: Spectrum { k: hasher.k, distinct, bases_per_kmer } })
    }
}
