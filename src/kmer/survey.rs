//! The first pass over the reads of `correct` and `assemble`. It stores them for later passes, totals them, and counts
//! a FracMinHash sample of their k-mers, which gives the spectrum.

use std::sync::atomic::{AtomicU32, Ordering};

use super::KmerHasher;
use super::sample::{KmerSample, USUAL_K};
use super::spectrum::Spectrum;
use super::totals::ReadTotals;
use crate::error::Result;
use crate::seq::{Template, encode_into};
use crate::stats::NO_QUALITY;
use crate::stream::{Mate, Page, ReadStore, Source, map_in_order};

/// For short reads k is half of the longest read in the first batch, but no less than this.
const MIN_K: usize = 11;

/// The stored reads, with what the first pass measured.
pub struct Survey {
    pub reads: ReadStore,
    pub totals: ReadTotals,
    pub spectrum: Spectrum,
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

/// A survey to which reads are still being added.
#[derive(Default)]
pub struct Surveyor {
    /// The length of the k-mers, which the first reads decide.
    k: Option<usize>,
    reads: ReadStore,
    totals: ReadTotals,
    kmers: u64,
    sample: KmerSample,
}

impl Surveyor {
    pub fn add(&mut self, source: Source<Template>) -> Result<()> {
        let mut source = source.peekable();
        let Some(first) = source.peek() else { return Ok(()) };
        let lengths = first.iter().flatten().flat_map(Template::reads).map(|read| read.letters.len());
        let hasher = KmerHasher::new(*self.k.get_or_insert((lengths.max().unwrap_or(0) / 2).clamp(MIN_K, USUAL_K)));
        let halvings = AtomicU32::new(self.sample.halvings);
        map_in_order(
            source,
            |batch| {
                let page = Page::of(&batch);
                Ok((measure(&page, hasher, halvings.load(Ordering::Relaxed)), page))
            },
            |((totals, keys, kmers), page)| {
                self.totals.add(&totals);
                self.kmers += kmers;
                keys.into_iter().for_each(|key| self.sample.add(key));
                halvings.store(self.sample.halvings, Ordering::Relaxed);
                self.reads.push(&page)
            },
        )
    }

    pub fn finish(self) -> Survey {
        let bases_per_kmer = self.totals.bases as f64 / self.kmers.max(1) as f64;
        let spectrum = self.sample.spectrum(self.k.unwrap_or(MIN_K), bases_per_kmer);
        Survey { reads: self.reads, totals: self.totals, spectrum }
    }
}

impl Survey {
    pub fn of(source: Source<Template>) -> Result<Self> {
        let mut surveyor = Surveyor::default();
        surveyor.add(source)?;
        Ok(surveyor.finish())
    }
}
