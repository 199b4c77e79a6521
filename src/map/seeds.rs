//! An index of the seeds of some sequences, and the places that a query shares with them.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ops::Range;

use rayon::prelude::*;

use super::chain::MAX_DRIFT;
use super::seeding::{Seed, Seeding};
use crate::error::Result;
use crate::simd::prefetch;
use crate::stream::{BATCH_BYTES, map_in_order};

/// An entry is what is left of the key, then a position among all bases, then the strand.
const SHARD_BITS: u32 = 8;
const PLACE_BITS: u32 = 37;

/// Memory is asked for this many seeds ahead.
const LOOKAHEAD: usize = 8;

/// The entries that share their highest bits.
#[derive(Clone, Copy, Default)]
struct Bucket {
    start: u32,
    /// A bit for each value of the next five bits that occurs. Most seeds of a noisy read are turned away by it.
    present: u32,
}

struct Shard {
    entries: Vec<u64>,
    directory: Vec<Bucket>,
    shift: u32,
}

impl Shard {
    const PRESENT_BITS: u32 = u32::BITS.ilog2();

    fn new(mut entries: Vec<u64>) -> Self {
        entries.sort_unstable();
        let bits = (entries.len() / 2).max(2).ilog2().min(64 - PLACE_BITS - Self::PRESENT_BITS);
        let mut shard = Self { entries, directory: vec![Bucket::default(); (1 << bits) + 1], shift: 64 - bits };
        for &entry in &shard.entries {
            let (bucket, bit) = shard.locate(entry);
            shard.directory[bucket].present |= bit;
            shard.directory[bucket + 1].start += 1;
        }
        (1..=1 << bits).for_each(|index| shard.directory[index].start += shard.directory[index - 1].start);
        shard
    }

    /// An entry's bucket, and its bit there.
    #[inline]
    fn locate(&self, entry: u64) -> (usize, u32) {
        ((entry >> self.shift) as usize, 1 << ((entry >> (self.shift - Self::PRESENT_BITS)) as u32 % u32::BITS))
    }
}

/// An entry without its place.
fn entry_of(key: u64) -> u64 {
    key << SHARD_BITS >> PLACE_BITS << PLACE_BITS
}

fn shard_of(key: u64) -> usize {
    (key >> (64 - SHARD_BITS)) as usize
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
                        shards[shard_of(key)].push(entry_of(key) | place);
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
    pub fn hits(&self, query: &[u8], places: Range<usize>, max_copies: usize) -> Vec<Hit> {
        let (seeds, mut strands) = (self.seeding.seeds(query), [Vec::new(), Vec::new()]);
        let (last_start, candidates) = (query.len().saturating_sub(self.seeding.length) as u32, self.buckets(&seeds));
        for (number, &(seed, bucket)) in candidates.iter().enumerate() {
            if let Some((_, later)) = candidates.get(number + LOOKAHEAD) {
                prefetch(later.as_ptr());
            }
            let [low, high] = [places.start, places.end].map(|place| entry_of(seed.key) | (place as u64) << 1);
            let entries = &bucket[bucket.partition_point(|&it| it < low)..bucket.partition_point(|&it| it < high)];
            for (index, &entry) in entries.iter().enumerate().take_while(|_| entries.len() <= max_copies) {
                let is_reverse = (entry & 1 == 1) != seed.is_flipped;
                let place = (entry & ((1 << PLACE_BITS) - 1)) >> 1 | u64::from(is_reverse) << 63;
                let is_near =
                    |other: usize| entries.get(other).is_some_and(|it| it.abs_diff(entry) <= 2 * MAX_DRIFT as u64);
                let is_tandem = is_near(index + 1) | is_near(index.wrapping_sub(1));
                let query = select_unpredictable(is_reverse, last_start - seed.position, seed.position);
                strands[usize::from(is_reverse)].push(Hit { place, query, is_tandem });
            }
        }
        // Hits at one place are then in the order of the query.
        strands[1].reverse();
        let [mut hits, mut reverse] = strands.map(|hits| sorted_by_place(hits, &places));
        hits.append(&mut reverse);
        hits
    }

    /// The seeds that may be in the index, each with the entries that it would be among.
    fn buckets<'a>(&'a self, seeds: &'a [Seed]) -> Vec<(&'a Seed, &'a [u64])> {
        let (mut kept, mut count) = (vec![(0, 0); seeds.len()], 0);
        let mut ahead = [(&self.shards[0].directory[0], 0, 0); 2 * LOOKAHEAD];
        for number in 0..seeds.len() + ahead.len() {
            let waiting = &mut ahead[number % (2 * LOOKAHEAD)];
            if let Some(earlier) = number.checked_sub(2 * LOOKAHEAD) {
                kept[count] = (earlier as u32, waiting.1);
                count += usize::from(waiting.0.present & waiting.2 != 0);
            }
            if let Some(seed) = seeds.get(number) {
                let shard = &self.shards[shard_of(seed.key)];
                let (bucket, bit) = shard.locate(entry_of(seed.key));
                *waiting = (&shard.directory[bucket], bucket as u32, bit);
                prefetch(waiting.0);
            }
        }
        let with_entries = |&(number, bucket): &(u32, u32)| {
            let seed = &seeds[number as usize];
            let Shard { entries, directory, .. } = &self.shards[shard_of(seed.key)];
            (seed, &entries[directory[bucket as usize].start as usize..directory[bucket as usize + 1].start as usize])
        };
        kept[..count].iter().map(with_entries).collect()
    }

    pub fn everywhere(&self) -> Range<usize> {
        0..self.starts[self.starts.len() - 1]
    }
}

/// A stable radix sort of hits that lie among `places`.
fn sorted_by_place(mut hits: Vec<Hit>, places: &Range<usize>) -> Vec<Hit> {
    const DIGIT_BITS: u32 = 9;
    const FEW: usize = 96;
    if hits.len() < FEW || hits.is_sorted_by_key(|hit| hit.place) {
        hits.sort_by_key(|hit| hit.place);
        return hits;
    }
    let mut moved = hits.clone();
    for shift in (0..=places.len().ilog2()).step_by(DIGIT_BITS as usize) {
        let digit = |hit: &Hit| ((hit.place() - places.start) >> shift) % (1 << DIGIT_BITS);
        let (mut next, mut before) = ([0u32; 1 << DIGIT_BITS], 0);
        hits.iter().for_each(|hit| next[digit(hit)] += 1);
        next.iter_mut().for_each(|count| (*count, before) = (before, before + *count));
        for hit in &hits {
            moved[next[digit(hit)] as usize] = *hit;
            next[digit(hit)] += 1;
        }
        std::mem::swap(&mut hits, &mut moved);
    }
    hits
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::reverse_complement;
    use crate::seq::testing::{misread, random_bases, rng};

    #[test]
    fn hits_are_all_pairs_of_equal_seeds_in_order() {
        let (rng, seeding) = (&mut rng(1), Seeding { length: 9, spacing: 2, scale: 1.0 });
        let target = random_bases(rng, 6000);
        let query = [misread(rng, &target[..3000], 0.1), reverse_complement(&target[1000..4000])].concat();
        let (index, places) = (SeedIndex::of(seeding, &[&target]).unwrap(), 500..5000);
        let (mut expected, theirs) = (Vec::new(), seeding.seeds(&target));
        for own in seeding.seeds(&query) {
            for other in theirs.iter().filter(|it| it.key == own.key && places.contains(&(it.position as usize))) {
                let is_reverse = own.is_flipped != other.is_flipped;
                let on_query =
                    if is_reverse { (query.len() - seeding.length) as u32 - own.position } else { own.position };
                expected.push((is_reverse, other.position as usize, on_query));
            }
        }
        expected.sort_unstable();
        let hits = index.hits(&query, places, usize::MAX);
        assert!(expected.len() > 1000);
        assert_eq!(Vec::from_iter(hits.iter().map(|hit| (hit.is_reverse(), hit.place(), hit.query))), expected);
    }
}
