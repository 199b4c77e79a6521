//! The first pass: stores the reads, and measures them and a sample of their k-mers.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};

use super::KmerHasher;
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::seq::{Template, encode_into};
use crate::stats::NO_QUALITY;
use crate::stream::{Mate, Page, ReadStore, Source, map_in_order};

/// The usual length for a spectrum: unique in a large genome, and seldom broken by an error.
const WORD_LENGTH: usize = 21;
const SHORTEST_WORD: usize = 11;

/// This many distinct words give the genome's size to about 1%.
const MAX_SAMPLED_WORDS: usize = 200_000;

/// Deep reads of a small genome never fill the sample. Past this many occurrences it is halved all the same, up to
/// this often, which leaves some words of even one amplicon.
const MAX_SAMPLED_OCCURRENCES: (u64, u32) = (1 << 20, 4);

#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub reads: u64,
    pub pairs: u64,
    pub bases: u64,
    pub longest: usize,
    /// Reads, not empty, that came without qualities.
    pub without_qualities: u64,
    /// The lowest and the highest stated.
    pub qualities: Option<(u8, u8)>,
}

impl Totals {
    fn add(&mut self, other: &Self) {
        self.reads += other.reads;
        self.pairs += other.pairs;
        self.bases += other.bases;
        self.longest = self.longest.max(other.longest);
        self.without_qualities += other.without_qualities;
        self.qualities = self.qualities.into_iter().chain(other.qualities).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    }

    pub fn mean_length(&self) -> f64 {
        self.bases as f64 / self.reads.max(1) as f64
    }

    /// Whether qualities tell good bases from poor ones.
    pub fn qualities_vary(&self) -> bool {
        self.qualities.is_some_and(|(lowest, highest)| lowest < highest)
    }
}

pub struct Survey {
    pub reads: ReadStore,
    pub totals: Totals,
    pub spectrum: Spectrum,
}

/// Exact counts of the words whose key begins with `halvings` zeros. It ends the same in whatever order they come.
#[derive(Default)]
struct Sample {
    counts: foldhash::HashMap<u64, u64>,
    occurrences: u64,
    halvings: u32,
}

impl Sample {
    fn add(&mut self, keys: &[u64]) {
        let (most_occurrences, most_halvings) = MAX_SAMPLED_OCCURRENCES;
        for &key in keys {
            if key.leading_zeros() >= self.halvings {
                *self.counts.entry(key).or_default() += 1;
                self.occurrences += 1;
            }
            while self.counts.len() > MAX_SAMPLED_WORDS
                || (self.occurrences > most_occurrences && self.halvings < most_halvings)
            {
                self.halvings += 1;
                self.counts.retain(|key, _| key.leading_zeros() >= self.halvings);
                self.occurrences = self.counts.values().sum();
            }
        }
    }
}

fn measure(page: &Page, shape: KmerHasher, halvings: u32) -> (Totals, Vec<u64>, u64) {
    let (mut totals, mut keys, mut words, mut bases) = (Totals::default(), Vec::new(), 0, Vec::new());
    let highest_key = u64::MAX >> halvings;
    for read in page.reads() {
        let range =
            (read.qualities.iter().copied().fold(u8::MAX, u8::min), read.qualities.iter().copied().fold(0, u8::max));
        totals.add(&Totals {
            reads: 1,
            pairs: u64::from(read.mate == Mate::Second),
            bases: read.letters.len() as u64,
            longest: read.letters.len(),
            without_qualities: u64::from(range.0 == NO_QUALITY),
            qualities: (range.0 < NO_QUALITY).then_some(range),
        });
        words += (read.letters.len() + 1).saturating_sub(shape.length) as u64;
        encode_into(read.letters, &mut bases);
        shape.each_sampled(&bases, highest_key, |_, _, key| keys.push(key));
    }
    (totals, keys, words)
}

impl Survey {
    pub fn of(source: Source<Template>) -> Result<Self> {
        let mut source = source.peekable();
        let first = source.peek().and_then(|batch| batch.as_deref().ok()).unwrap_or_default();
        let longest = first.iter().flat_map(Template::reads).map(|read| read.letters.len()).max().unwrap_or(0);
        let shape = KmerHasher::new((longest / 2).clamp(SHORTEST_WORD, WORD_LENGTH));

        let (mut reads, mut totals, mut words) = (ReadStore::default(), Totals::default(), 0);
        let (mut sample, halvings) = (Sample::default(), AtomicU32::new(0));
        map_in_order(
            source,
            |batch| {
                let page = Page::of(&batch);
                Ok((measure(&page, shape, halvings.load(Ordering::Relaxed)), page))
            },
            |((own, keys, own_words), page)| {
                totals.add(&own);
                words += own_words;
                sample.add(&keys);
                halvings.store(sample.halvings, Ordering::Relaxed);
                reads.push(&page)
            },
        )?;
        let mut distinct = BTreeMap::new();
        sample.counts.values().for_each(|&count| *distinct.entry(count).or_default() += 1 << sample.halvings);
        let bases_per_word = totals.bases as f64 / words.max(1) as f64;
        Ok(Self { reads, totals, spectrum: Spectrum { word_length: shape.length, distinct, bases_per_word } })
    }
}
