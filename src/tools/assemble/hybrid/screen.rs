//! Tells by a sample of their k-mers which reads and contigs some known sequences already hold. That takes a tenth of
//! the time of mapping.

use foldhash::HashMap;

use crate::assembly::graph::MIN_MOLECULE;
use crate::error::Result;
use crate::kmer::{KmerHasher, USUAL_K};
use crate::seq::encode;
use crate::stream::{Page, ReadStore};

/// At this spacing, a short read has over a dozen seeds.
const SPACING: u64 = 8;

/// Even a contig with 10% errors has a right seed in nearly every stretch of this length.
const WINDOW: usize = 500;

/// So many unknown seeds in a row, about 200 bases, are more than errors of the known sequences explain.
const MIN_NEW_SEEDS: usize = 25;

/// Sequence with a smaller fraction of known seeds is over 1% away, and so of another strain or plasmid.
const MIN_SAME_FRACTION: f64 = 0.75;

/// The seeds of the known sequences. A *place* is a position along those sequences, end to end.
pub struct Screen {
    pub sequences: Vec<Vec<u8>>,
    /// One k-mer in this many is a seed.
    spacing: u64,
    /// The first place of each seed.
    places: HashMap<u64, usize>,
}

/// A seed's offset in a sequence, and its place if it is known.
pub type Seed = (usize, Option<usize>);

/// The number of times that the reads have each seed, by its place.
pub type SeedCounts = HashMap<usize, u32>;

fn each_seed(bases: &[u8], spacing: u64, mut visit: impl FnMut(usize, u64)) {
    KmerHasher::new(USUAL_K).each_sampled(bases, u64::MAX / spacing, |offset, _, key| visit(offset, key));
}

impl Screen {
    pub fn of(sequences: Vec<Vec<u8>>) -> Self {
        Self::with_spacing(sequences, SPACING)
    }

    pub fn with_spacing(sequences: Vec<Vec<u8>>, spacing: u64) -> Self {
        let (mut places, mut start) = (HashMap::default(), 0);
        for bases in &sequences {
            each_seed(bases, spacing, |offset, key| _ = places.entry(key).or_insert(start + offset));
            start += bases.len();
        }
        Self { sequences, spacing, places }
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn seeds(&self, bases: &[u8]) -> Vec<Seed> {
        let mut seeds = Vec::with_capacity(2 * bases.len() / SPACING as usize);
        each_seed(bases, self.spacing, |offset, key| seeds.push((offset, self.places.get(&key).copied())));
        seeds
    }

    /// Returns the places of a sequence's known seeds.
    pub fn places(&self, bases: &[u8]) -> Vec<usize> {
        let mut places = Vec::new();
        each_seed(bases, self.spacing, |_, key| places.extend(self.places.get(&key)));
        places
    }

    pub fn counts(&self, reads: &ReadStore) -> Result<SeedCounts> {
        let mut counts = SeedCounts::default();
        let of_page = |page: Page| Ok(Vec::from_iter(page.reads().flat_map(|read| self.places(&encode(read.letters)))));
        reads.map_pages(of_page, |places| {
            places.into_iter().for_each(|place| *counts.entry(place).or_default() += 1);
            Ok(())
        })?;
        Ok(counts)
    }

    /// Returns the number of bases in the windows of a sequence that have a seed at a `wanted` place.
    pub fn bases_near(&self, bases: &[u8], wanted: impl Fn(usize) -> bool) -> usize {
        let has_one = |window: &&[u8]| self.places(window).into_iter().any(&wanted);
        bases.chunks(WINDOW).filter(has_one).map(<[u8]>::len).sum()
    }

    /// Returns whether a contig has sequence that the known ones lack.
    pub fn finds_new(&self, bases: &[u8]) -> bool {
        let seeds = self.seeds(bases);
        let known = seeds.iter().filter(|seed| seed.1.is_some()).count();
        seeds.split(|seed| seed.1.is_some()).any(|unknown| unknown.len() >= MIN_NEW_SEEDS)
            || bases.len() >= MIN_MOLECULE && (known as f64) < MIN_SAME_FRACTION * seeds.len() as f64
    }
}

/// Returns the offset of the last of the first seeds that are known but for errors.
pub fn end_of_known(seeds: impl Iterator<Item = Seed>) -> Option<usize> {
    let mut sum = 0.0;
    let sums = seeds.map(|(offset, place)| {
        sum += f64::from(u8::from(place.is_some())) - MIN_SAME_FRACTION;
        (sum, offset)
    });
    sums.filter(|it| it.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
}
