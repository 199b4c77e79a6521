//! An index of a fixed share of all words of some sequences, and the places that a query shares with them.

use std::borrow::Cow;

use rayon::prelude::*;

use super::chain::MAX_DRIFT;
use crate::error::Result;
use crate::kmer::Shape;
use crate::stream::{BATCH_BYTES, map_in_order, prefetch};

/// An entry is what is left of the key, then a position among all bases, then the strand.
const SHARD_BITS: u32 = 8;
const PLACE_BITS: u32 = 37;

/// A word that a query has this often within a few hundred bases is of low complexity.
const MAX_NEARBY_COPIES: usize = 3;
const NEARBY_SEEDS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Seeding {
    pub length: usize,
    /// One word in this many is a seed, by its hash alone, so an error beside a seed does not unseat it.
    pub spacing: u64,
    /// Margins and least lengths are set for reads of a kilobase or more. Shorter reads get this share of them.
    pub scale: f64,
}

#[derive(Clone, Copy)]
pub struct Seed {
    pub key: u64,
    pub position: u32,
    is_flipped: bool,
}

impl Seeding {
    pub fn scaled(self, bases: usize) -> usize {
        (self.scale * bases as f64).ceil() as usize
    }

    pub fn seeds(self, bases: &[u8]) -> Vec<Seed> {
        let mut seeds = Vec::with_capacity(bases.len() / self.spacing as usize * 5 / 4);
        Shape::new(self.length).each_sampled(bases, u64::MAX / self.spacing, |position, word, key| {
            let (key, position) = (key.wrapping_mul(self.spacing), position as u32);
            seeds.push(Seed { key, position, is_flipped: word.is_flipped() });
        });
        drop_low_complexity(&mut seeds);
        seeds
    }
}

fn drop_low_complexity(seeds: &mut Vec<Seed>) {
    // Where each key was last seen, and how often in a row nearby.
    let mut recent = [(0u64, 0usize, 0usize); 256];
    let mut number = 0;
    seeds.retain(|seed| {
        let slot = &mut recent[(seed.key >> 48) as usize % 256];
        let is_nearby = (slot.0 == seed.key) & (number - slot.1 <= NEARBY_SEEDS);
        (*slot, number) = ((seed.key, number, 1 + slot.2 * usize::from(is_nearby)), number + 1);
        slot.2 <= MAX_NEARBY_COPIES
    });
}

struct Shard {
    entries: Vec<u64>,
    /// Where the entries with each value of the highest bits begin.
    directory: Vec<u32>,
    shift: u32,
}

impl Shard {
    fn new(mut entries: Vec<u64>) -> Self {
        entries.sort_unstable();
        let bits = (entries.len() / 2).max(2).ilog2().min(64 - PLACE_BITS);
        let (mut directory, shift) = (vec![0; (1 << bits) + 1], 64 - bits);
        entries.iter().for_each(|entry| directory[(entry >> shift) as usize + 1] += 1);
        (1..directory.len()).for_each(|index| directory[index] += directory[index - 1]);
        Self { entries, directory, shift }
    }
}

/// A seed that a query shares with an indexed sequence. Hits sort by strand, then along all indexed bases.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    place: u64,
    /// On the strand of the query that matches.
    pub query: u32,
    /// The seed stands again so near that a chain could have taken either.
    pub is_tandem: bool,
}

impl Hit {
    pub fn is_reverse(self) -> bool {
        self.place >> 63 == 1
    }

    pub fn place(self) -> usize {
        (self.place << 1 >> 1) as usize
    }
}

pub struct SeedIndex {
    pub seeding: Seeding,
    shards: Vec<Shard>,
    /// Of each sequence among all bases, and the end of the last.
    pub starts: Vec<usize>,
}

impl SeedIndex {
    pub fn new<'a>(
        seeding: Seeding,
        lengths: impl Iterator<Item = usize>,
        bases: impl Fn(usize) -> Result<Cow<'a, [u8]>> + Sync,
    ) -> Result<Self> {
        let mut starts = vec![0];
        lengths.for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let numbers: Vec<usize> = (0..starts.len() - 1).collect();
        let expected = (starts[numbers.len()] / seeding.spacing as usize) >> SHARD_BITS;
        let mut shards: Vec<Vec<u64>> = (0..1 << SHARD_BITS).map(|_| Vec::with_capacity(expected * 11 / 10)).collect();
        map_in_order(
            numbers.chunk_by(|&a, &b| starts[a] / BATCH_BYTES == starts[b] / BATCH_BYTES).map(Ok),
            |batch| batch.iter().map(|&number| Ok((starts[number], seeding.seeds(&bases(number)?)))).collect(),
            |batch: Vec<(usize, Vec<Seed>)>| {
                for (start, seeds) in batch {
                    for Seed { key, position, is_flipped } in seeds {
                        let place = (start as u64 + u64::from(position)) << 1 | u64::from(is_flipped);
                        shards[(key >> (64 - SHARD_BITS)) as usize]
                            .push(key << SHARD_BITS >> PLACE_BITS << PLACE_BITS | place);
                    }
                }
                Ok(())
            },
        )?;
        Ok(Self { seeding, shards: shards.into_par_iter().map(Shard::new).collect(), starts })
    }

    pub fn of(seeding: Seeding, sequences: &[impl AsRef<[u8]> + Sync]) -> Result<Self> {
        let lengths = sequences.iter().map(|bases| bases.as_ref().len());
        Self::new(seeding, lengths, |number| Ok(sequences[number].as_ref().into()))
    }

    /// The sorted hits among `places`, of the seeds that have at most `max_copies` there.
    pub fn hits(&self, query: &[u8], places: std::ops::Range<usize>, max_copies: usize) -> Vec<Hit> {
        const LOOKAHEAD: usize = 8;
        let (seeds, mut hits) = (self.seeding.seeds(query), Vec::new());
        let locate = |seed: &Seed| {
            let shard = &self.shards[(seed.key >> (64 - SHARD_BITS)) as usize];
            (shard, (seed.key << SHARD_BITS >> shard.shift) as usize)
        };
        for (number, seed) in seeds.iter().enumerate() {
            if let Some((shard, slot)) = seeds.get(number + 2 * LOOKAHEAD).map(locate) {
                prefetch(&shard.directory[slot]);
            }
            if let Some((shard, slot)) = seeds.get(number + LOOKAHEAD).map(locate) {
                prefetch(shard.entries.as_ptr().wrapping_add(shard.directory[slot] as usize));
            }
            let (shard, slot) = locate(seed);
            let bucket = &shard.entries[shard.directory[slot] as usize..shard.directory[slot + 1] as usize];
            let [low, high] = [places.start, places.end].map(|place| {
                let bound = seed.key << SHARD_BITS >> PLACE_BITS << PLACE_BITS | (place as u64) << 1;
                if bucket.len() <= 16 {
                    bucket.iter().filter(|&&it| it < bound).count()
                } else {
                    bucket.partition_point(|&it| it < bound)
                }
            });
            let mirrored = (query.len() - self.seeding.length) as u32 - seed.position;
            let entries = &bucket[low..if high - low > max_copies { low } else { high }];
            hits.extend(entries.iter().enumerate().map(|(index, &entry)| {
                let is_reverse = (entry & 1 == 1) != seed.is_flipped;
                let place = (entry & ((1 << PLACE_BITS) - 1)) >> 1 | u64::from(is_reverse) << 63;
                let is_near =
                    |other: usize| entries.get(other).is_some_and(|it| it.abs_diff(entry) <= 2 * MAX_DRIFT as u64);
                let is_tandem = is_near(index + 1) | is_near(index.wrapping_sub(1));
                Hit { place, query: if is_reverse { mirrored } else { seed.position }, is_tandem }
            }));
        }
        hits.sort_unstable_by_key(|hit| u128::from(hit.place) << 32 | u128::from(hit.query));
        hits
    }

    pub fn everywhere(&self) -> std::ops::Range<usize> {
        0..self.starts[self.starts.len() - 1]
    }
}
