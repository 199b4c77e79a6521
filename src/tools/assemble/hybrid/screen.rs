//! Tells by a sample of their k-mers which reads and contigs some known sequences already hold. That takes a tenth of
//! the time of mapping.

use foldhash::HashMap;

use crate::assembly::graph::{MIN_MOLECULE, OWN_FRACTION};
use crate::error::Result;
use crate::kmer::{KmerHasher, USUAL_K};
use crate::seq::encode;
use crate::stats::weighted_quantile;
use crate::stream::{Page, ReadStore};

/// One k-mer in this many is a seed, which gives a short read over a dozen.
const SPACING: u64 = 8;

/// Even a contig with 10% errors has a right seed in nearly every stretch of this length.
const WINDOW: usize = 500;

/// So many unknown seeds in a row, about 200 bases, are more than errors of the known sequences explain.
const MIN_NEW_SEEDS: usize = 25;

/// Sequence with a smaller fraction of known seeds is over 1% away, and so of another strain or plasmid.
const MIN_SAME_FRACTION: f64 = 0.75;

/// The seeds of the known sequences. A *place* is a position along those sequences, end to end.
pub struct Screen {
    /// The first place of each seed.
    places: HashMap<u64, usize>,
    /// The place at which each sequence ends.
    ends: Vec<usize>,
}

/// A seed's offset in a sequence, and its place if it is known.
pub type Seed = (usize, Option<usize>);

fn each_seed(bases: &[u8], mut visit: impl FnMut(usize, u64)) {
    KmerHasher::new(USUAL_K).each_sampled(bases, u64::MAX / SPACING, |offset, _, key| visit(offset, key));
}

impl Screen {
    pub fn of<'a>(known: impl Iterator<Item = &'a [u8]>) -> Self {
        let (mut places, mut ends) = (HashMap::default(), Vec::new());
        for bases in known {
            let start = ends.last().copied().unwrap_or(0);
            each_seed(bases, |offset, key| _ = places.entry(key).or_insert(start + offset));
            ends.push(start + bases.len());
        }
        Self { places, ends }
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn seeds(&self, bases: &[u8]) -> Vec<Seed> {
        let mut seeds = Vec::with_capacity(2 * bases.len() / SPACING as usize);
        each_seed(bases, |offset, key| seeds.push((offset, self.places.get(&key).copied())));
        seeds
    }

    /// Counts the known seeds in the reads, by their places.
    pub fn counts(&self, reads: &ReadStore) -> Result<HashMap<usize, u32>> {
        let mut counts = HashMap::default();
        let of_page = |page: Page| {
            Ok(Vec::from_iter(page.reads().flat_map(|read| self.seeds(&encode(read.letters))).filter_map(|it| it.1)))
        };
        reads.map_pages(of_page, |places| {
            places.into_iter().for_each(|place| *counts.entry(place).or_default() += 1);
            Ok(())
        })?;
        Ok(counts)
    }

    /// Returns by place each seed's count in the reads, over the count of one copy of its sequence.
    pub fn copies(&self, reads: &ReadStore) -> Result<HashMap<usize, f64>> {
        let (counts, mut by_sequence) = (self.counts(reads)?, vec![Vec::new(); self.ends.len()]);
        let sequence = |place: usize| self.ends.partition_point(|&end| end <= place);
        for &place in self.places.values() {
            by_sequence[sequence(place)].push((counts.get(&place).map_or(0.0, |&count| f64::from(count)), 1));
        }
        let units =
            Vec::from_iter(by_sequence.into_iter().map(|own| weighted_quantile(own, OWN_FRACTION).unwrap_or(0.0)));
        Ok(counts
            .into_iter()
            .map(|(place, count)| (place, f64::from(count) / units[sequence(place)].max(1.0)))
            .collect())
    }

    /// Returns the number of bases in the windows of a sequence that have a seed at a `wanted` place.
    pub fn bases_near(&self, bases: &[u8], wanted: impl Fn(usize) -> bool) -> usize {
        let has_one = |window: &&[u8]| self.seeds(window).into_iter().any(|seed| seed.1.is_some_and(&wanted));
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
