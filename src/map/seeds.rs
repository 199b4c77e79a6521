//! A sorted index of the seeds of some sequences, and the lookup of a query's seeds in it. `seeding` chooses the seeds,
//! and `chain` links the resulting hits.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ops::Range;

use rayon::prelude::*;

use super::seeding::{Seed, Seeding};
use crate::error::Result;
use crate::simd::prefetch;
use crate::stream::{BATCH_BYTES, map_in_order};

/// A key's top `SHARD_BITS` choose its shard. An index entry packs the key's next bits above `POSITION_BITS` bits,
/// which hold the seed's position in the concatenated sequences and then its strand.
const SHARD_BITS: u32 = 8;
const POSITION_BITS: u32 = 37;

/// A larger insertion or deletion ends a chain, so that the assembly graph shows it. Copies of a seed that lie within
/// this distance count as tandem, since a chain could take either.
pub const MAX_DRIFT: usize = 400;

/// A seed with more copies than this says nothing about where a read lies.
pub const MAX_COPIES: usize = 200;

/// Seeds are thinned if they have this many copies, each within `MAX_UNIT` bases of the next. One is then used in
/// `BASES_PER_COPY` bases for each copy, which still leaves no gap that ends a chain.
const MIN_THINNED_COPIES: usize = 8;
const MAX_UNIT: u64 = 2500;
const BASES_PER_COPY: usize = 2;

/// Lookups prefetch memory this many seeds ahead.
const LOOKAHEAD: usize = 8;

/// The run of a shard's entries that have the same highest bits.
#[derive(Clone, Copy, Default)]
struct SeedBucket {
    start: u32,
    /// A bit is set for each value of the next five bits that occurs. This filter rejects most seeds of a noisy read.
    present: u32,
}

/// The sorted entries whose keys have the same top bits, with a directory of their buckets.
struct SeedShard {
    entries: Vec<u64>,
    directory: Vec<SeedBucket>,
    shift: u32,
}

impl SeedShard {
    const PRESENT_BITS: u32 = u32::BITS.ilog2();

    fn new(mut entries: Vec<u64>) -> Self {
        entries.sort_unstable();
        let bits = (entries.len() / 2).max(2).ilog2().min(64 - POSITION_BITS - Self::PRESENT_BITS);
        let mut shard = Self { entries, directory: vec![SeedBucket::default(); (1 << bits) + 1], shift: 64 - bits };
        for &entry in &shard.entries {
            let (bucket, bit) = shard.locate(entry);
            shard.directory[bucket].present |= bit;
            shard.directory[bucket + 1].start += 1;
        }
        (1..=1 << bits).for_each(|index| shard.directory[index].start += shard.directory[index - 1].start);
        shard
    }

    /// Returns an entry's bucket, and its bit in that bucket's filter.
    #[inline]
    fn locate(&self, entry: u64) -> (usize, u32) {
        ((entry >> self.shift) as usize, 1 << ((entry >> (self.shift - Self::PRESENT_BITS)) as u32 % u32::BITS))
    }
}

/// Returns the index entry of a key, with its position and strand left zero.
fn entry_of(key: u64) -> u64 {
    key << SHARD_BITS >> POSITION_BITS << POSITION_BITS
}

fn place_of(entry: u64) -> u64 {
    (entry & ((1 << POSITION_BITS) - 1)) >> 1
}

fn shard_of(key: u64) -> usize {
    (key >> (64 - SHARD_BITS)) as usize
}

/// A seed that a query shares with an indexed sequence. Hits sort by strand, then by position in the index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SeedHit {
    /// The position in the concatenated sequences. The top bit is set if the query's reverse strand matches.
    place: u64,
    /// The seed's position on the strand of the query that matches.
    pub query: u32,
    /// Whether the seed occurs again so near in the index that a chain could have taken either copy.
    pub is_tandem: bool,
}

impl SeedHit {
    pub fn is_reverse(self) -> bool {
        self.place >> 63 == 1
    }

    /// Returns the hit's position in the concatenation of all indexed sequences.
    pub fn place(self) -> usize {
        (self.place << 1 >> 1) as usize
    }
}

/// An index of the seeds of some sequences, whose positions count along the concatenation of them all.
pub struct SeedIndex {
    pub seeding: Seeding,
    shards: Vec<SeedShard>,
    /// The start of each sequence in the concatenation, followed by the end of the last.
    pub starts: Vec<usize>,
}

impl SeedIndex {
    /// Indexes sequences of the given lengths. `bases` fetches each one by its number.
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
        Ok(Self { seeding, shards: shards.into_par_iter().map(SeedShard::new).collect(), starts })
    }

    pub fn of(seeding: Seeding, sequences: &[impl AsRef<[u8]> + Sync]) -> Result<Self> {
        let lengths = sequences.iter().map(|bases| bases.as_ref().len());
        Self::new(seeding, lengths, |number| Ok(sequences[number].as_ref().into()))
    }

    /// Returns the query's hits within a `region` of the concatenated sequences, sorted. Seeds with more than
    /// `max_copies` copies there are skipped.
    pub fn hits(&self, query: &[u8], region: Range<usize>, max_copies: usize) -> Vec<SeedHit> {
        self.wanted_hits(query, region, |_, entries| entries.len() <= max_copies)
    }

    /// Returns a query's hits anywhere, sorted. In a long tandem array, each copy of a seed in the query would meet each
    /// copy in the index. So the more copies such a seed has, the further apart on the query those that are used lie.
    pub fn thinned_hits(&self, query: &[u8]) -> Vec<SeedHit> {
        let mut last_used = None;
        self.wanted_hits(query, self.everywhere(), |seed, entries| {
            if !(MIN_THINNED_COPIES..=MAX_COPIES).contains(&entries.len()) {
                return entries.len() < MIN_THINNED_COPIES;
            }
            let tandem = 1 + entries.windows(2).filter(|it| place_of(it[1]) - place_of(it[0]) <= MAX_UNIT).count();
            let is_due = last_used.is_none_or(|last| (seed.position - last) as usize >= BASES_PER_COPY * tandem);
            if tandem >= MIN_THINNED_COPIES && is_due {
                last_used = Some(seed.position);
            }
            tandem < MIN_THINNED_COPIES || is_due
        })
    }

    /// Returns the hits of those seeds that are wanted, given their entries within the `region`.
    fn wanted_hits(
        &self,
        query: &[u8],
        region: Range<usize>,
        mut is_wanted: impl FnMut(&Seed, &[u64]) -> bool,
    ) -> Vec<SeedHit> {
        let (seeds, mut strands) = (self.seeding.seeds(query), [Vec::new(), Vec::new()]);
        let (last_start, candidates) = (query.len().saturating_sub(self.seeding.k) as u32, self.buckets(&seeds));
        for (number, &(seed, bucket)) in candidates.iter().enumerate() {
            if let Some((_, later)) = candidates.get(number + LOOKAHEAD) {
                prefetch(later.as_ptr());
            }
            let [low, high] = [region.start, region.end].map(|place| entry_of(seed.key) | (place as u64) << 1);
            let entries = &bucket[bucket.partition_point(|&it| it < low)..bucket.partition_point(|&it| it < high)];
            if !is_wanted(seed, entries) {
                continue;
            }
            for (index, &entry) in entries.iter().enumerate() {
                let is_reverse = (entry & 1 == 1) != seed.is_flipped;
                let place = place_of(entry) | u64::from(is_reverse) << 63;
                let is_near =
                    |other: usize| entries.get(other).is_some_and(|it| it.abs_diff(entry) <= 2 * MAX_DRIFT as u64);
                let is_tandem = is_near(index + 1) | is_near(index.wrapping_sub(1));
                let query = select_unpredictable(is_reverse, last_start - seed.position, seed.position);
                strands[usize::from(is_reverse)].push(SeedHit { place, query, is_tandem });
            }
        }
        // Reversing puts the reverse strand's hits at one position in the order of the query.
        strands[1].reverse();
        let [mut hits, mut reverse] = strands.map(|hits| sorted_by_position(hits, &region));
        hits.append(&mut reverse);
        hits
    }

    /// Returns the seeds that pass their bucket's filter, each with that bucket's entries.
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
            let SeedShard { entries, directory, .. } = &self.shards[shard_of(seed.key)];
            (seed, &entries[directory[bucket as usize].start as usize..directory[bucket as usize + 1].start as usize])
        };
        kept[..count].iter().map(with_entries).collect()
    }

    /// Asks for the memory that [`Self::bucket`] will read.
    #[inline]
    pub fn prefetch(&self, seed: Seed) {
        let shard = &self.shards[shard_of(seed.key)];
        prefetch(&shard.directory[shard.locate(entry_of(seed.key)).0]);
    }

    /// Returns the entries among which a seed must be, unless the filter rules it out. They are not read yet, but are
    /// asked for.
    #[inline]
    pub fn bucket(&self, seed: Seed) -> Option<&[u64]> {
        let shard = &self.shards[shard_of(seed.key)];
        let (number, bit) = shard.locate(entry_of(seed.key));
        let SeedBucket { start, present } = shard.directory[number];
        let entries =
            (present & bit != 0).then(|| &shard.entries[start as usize..shard.directory[number + 1].start as usize])?;
        prefetch(entries.as_ptr());
        Some(entries)
    }

    /// Yields each position of a seed in the concatenated sequences, and whether the query's reverse strand matches
    /// there.
    #[inline]
    pub fn copies(&self, seed: Seed) -> impl ExactSizeIterator<Item = (usize, bool)> {
        let (entries, own) = (self.bucket(seed).unwrap_or_default(), entry_of(seed.key));
        let entries = &entries[entries.partition_point(|&entry| entry < own)..];
        let entries = &entries[..entries.partition_point(|&entry| (entry ^ own) >> POSITION_BITS == 0)];
        entries.iter().map(move |&entry| (place_of(entry) as usize, (entry & 1 == 1) != seed.is_flipped))
    }

    /// Yields the position of every seed that occurs more than once.
    pub fn repeated(&self) -> impl Iterator<Item = usize> {
        let runs = self.shards.iter().flat_map(|shard| shard.entries.chunk_by(|a, b| (a ^ b) >> POSITION_BITS == 0));
        runs.filter(|run| run.len() > 1).flatten().map(|&entry| place_of(entry) as usize)
    }

    /// Returns the region that covers all indexed sequences.
    pub fn everywhere(&self) -> Range<usize> {
        0..self.starts[self.starts.len() - 1]
    }
}

/// Sorts hits that lie within `region` by position, with a stable radix sort.
fn sorted_by_position(mut hits: Vec<SeedHit>, region: &Range<usize>) -> Vec<SeedHit> {
    const DIGIT_BITS: u32 = 9;
    const FEW: usize = 96;
    if hits.len() < FEW || hits.is_sorted_by_key(|hit| hit.place) {
        hits.sort_by_key(|hit| hit.place);
        return hits;
    }
    let mut moved = hits.clone();
    for shift in (0..=region.len().ilog2()).step_by(DIGIT_BITS as usize) {
        let digit = |hit: &SeedHit| ((hit.place() - region.start) >> shift) % (1 << DIGIT_BITS);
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
        let (rng, seeding) = (&mut rng(1), Seeding { k: 9, spacing: 2, scale: 1.0 });
        let target = random_bases(rng, 6000);
        let query = [misread(rng, &target[..3000], 0.1), reverse_complement(&target[1000..4000])].concat();
        let (index, region) = (SeedIndex::of(seeding, &[&target]).unwrap(), 500..5000);
        let (mut expected, theirs) = (Vec::new(), seeding.seeds(&target));
        for own in seeding.seeds(&query) {
            for other in theirs.iter().filter(|it| it.key == own.key && region.contains(&(it.position as usize))) {
                let is_reverse = own.is_flipped != other.is_flipped;
                let on_query = if is_reverse { (query.len() - seeding.k) as u32 - own.position } else { own.position };
                expected.push((is_reverse, other.position as usize, on_query));
            }
        }
        expected.sort_unstable();
        let hits = index.hits(&query, region, usize::MAX);
        assert!(expected.len() > 1000);
        assert_eq!(Vec::from_iter(hits.iter().map(|hit| (hit.is_reverse(), hit.place(), hit.query))), expected);
    }
}
