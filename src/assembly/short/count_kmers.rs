//! Counts the reads' k-mers and the bases beside them. Occurrences wait in scratch space, in partitions by key, so that
//! words with errors never take memory all at once.

use std::collections::{BTreeMap, HashMap};

use rayon::prelude::*;

use super::fragments::{Fragment, Fragments};
use crate::error::Result;
use crate::kmer::{Kmer, KmerHasher, SortedKeys, Spectrum};
use crate::seq::{UNKNOWN, complement};
use crate::stream::{PartitionWriter, Partitions, Sealed, map_in_order};

/// A partition of this many occurrences is sorted in the second-level cache.
const PARTITION_OCCURRENCES: usize = 100_000;

/// The least leaves room in a record for the two bases beside a word.
const PARTITION_BITS: std::ops::RangeInclusive<u32> = 4..=12;
const BESIDE_BITS: u32 = 3;
const BUFFER_BYTES: usize = 32 << 20;

/// A thread looks up so many words at a time.
pub const BATCH_WORDS: usize = 1 << 12;

pub struct Words {
    pub shape: KmerHasher,
    pub keys: SortedKeys,
    pub counts: Vec<u32>,
    /// Of all words, the dropped ones too.
    pub occurrences: usize,
    /// A bit for each base that follows the word, and four higher ones for its reverse complement.
    edges: Vec<u8>,
    /// How often each of those was seen, for the words that branch.
    branches: HashMap<u64, [u32; 8]>,
}

#[derive(Default)]
struct Summed {
    keys: Vec<u64>,
    counts: Vec<u32>,
    edges: Vec<u8>,
    branches: Vec<(u64, [u32; 8])>,
}

fn record(fragments: &[Fragment], shape: KmerHasher, partition_bits: u32, writer: &mut PartitionWriter) {
    for read in fragments.iter().flat_map(|fragment| &fragment.0) {
        shape.each(read, |start, word| {
            let after = read.get(start + shape.length).copied().unwrap_or(UNKNOWN);
            let before = start.checked_sub(1).map_or(UNKNOWN, |last| complement(read[last]));
            let (own, other) = if word.is_flipped() { (before, after) } else { (after, before) };
            let key = shape.key(word);
            let record = key << partition_bits | u64::from(other << BESIDE_BITS | own);
            writer.push((key >> (64 - partition_bits)) as usize, record.to_le_bytes());
        });
    }
}

fn sum(sealed: &Sealed, partition: usize, partition_bits: u32, min_count: u32) -> Result<Summed> {
    const BESIDE: u64 = (1 << (2 * BESIDE_BITS)) - 1;
    let (mut records, mut summed) = (Vec::new(), Summed::default());
    sealed.read(partition, |some| records.extend(some.map(|record| record as u64)))?;
    records.sort_unstable();
    for same in records.chunk_by(|a, b| a | BESIDE == b | BESIDE).filter(|same| same.len() >= min_count as usize) {
        let mut seen = [[0u32; 8]; 2];
        for record in same {
            seen[0][*record as usize & 7] += 1;
            seen[1][(record >> BESIDE_BITS) as usize & 7] += 1;
        }
        let seen: [u32; 8] = std::array::from_fn(|edge| seen[edge / 4][edge % 4]);
        // An edge this common has both of its words kept. One that is its own mirror image counts twice, for one word.
        let edges = (0..8).fold(0u8, |edges, edge| edges | u8::from(seen[edge] >= min_count) << edge);
        let key = (partition as u64) << (64 - partition_bits) | (same[0] & !BESIDE) >> partition_bits;
        summed.keys.push(key);
        summed.counts.push(same.len().min(u32::MAX as usize) as u32);
        summed.edges.push(edges);
        summed.branches.extend(((edges & 15).count_ones() > 1 || (edges >> 4).count_ones() > 1).then_some((key, seen)));
    }
    Ok(summed)
}

impl Words {
    /// Words seen once are kept, as they close gaps, unless errors make them too many.
    pub fn count(fragments: &Fragments, length: usize) -> Result<Self> {
        let (shape, wanted) =
            (KmerHasher::new(length), (fragments.kept.total() / PARTITION_OCCURRENCES).max(1).ilog2());
        let bits = wanted.clamp(*PARTITION_BITS.start(), *PARTITION_BITS.end());
        let partitions = Partitions::new(1 << bits, size_of::<u64>(), BUFFER_BYTES);
        fragments.map_pages(|page| partitions.write(|writer| record(page, shape, bits, writer)), drop)?;
        let sealed = partitions.seal()?;

        let mut distinct = BTreeMap::new();
        for count in sum(&sealed, 0, bits, 1)?.counts {
            *distinct.entry(u64::from(count)).or_default() += 1 << bits;
        }
        let min_count = Spectrum { word_length: length, distinct, bases_per_word: 1.0 }.min_count(0.0) as u32;

        let mut all = Summed::default();
        let take = |own: Summed| {
            all.keys.extend(own.keys);
            all.counts.extend(own.counts);
            all.edges.extend(own.edges);
            all.branches.extend(own.branches);
            Ok(())
        };
        map_in_order((0..1 << bits).map(Ok), |partition| sum(&sealed, partition, bits, min_count), take)?;
        let Summed { keys, counts, edges, branches } = all;
        let occurrences = fragments.kept.words(length);
        Ok(Self {
            shape,
            occurrences,
            keys: SortedKeys::new(keys),
            counts,
            edges,
            branches: branches.into_iter().collect(),
        })
    }

    pub fn find(&self, word: Kmer) -> Option<usize> {
        self.keys.find(self.shape.key(word))
    }

    /// The bases that follow the word at this place, as `word` reads it.
    pub fn onward(&self, place: usize, word: Kmer) -> impl Iterator<Item = u8> + use<> {
        let edges = self.edges[place] >> (4 * u8::from(word.is_flipped()));
        (0..4).filter(move |base| edges >> base & 1 == 1)
    }

    /// How often a base follows a word, if that word branches.
    pub fn branch_count(&self, word: Kmer, base: u8) -> Option<u32> {
        Some(self.branches.get(&self.shape.key(word))?[4 * usize::from(word.is_flipped()) + usize::from(base)])
    }

    /// For each word of a sequence.
    pub fn places_along(&self, bases: &[u8]) -> Vec<Option<usize>> {
        let mut places = vec![None; (bases.len() + 1).saturating_sub(self.shape.length)];
        places.par_chunks_mut(BATCH_WORDS).enumerate().for_each(|(batch, places)| {
            let (mut starts, mut keys) = (Vec::new(), Vec::new());
            self.shape.each(&bases[batch * BATCH_WORDS..][..places.len() + self.shape.length - 1], |start, word| {
                starts.push(start);
                keys.push(self.shape.key(word));
            });
            starts.into_iter().zip(self.keys.find_all(&keys)).for_each(|(start, place)| places[start] = place);
        });
        places
    }

    /// 0 for a word that no read has. Only those that are asked for are looked up.
    pub fn counts_along(&self, bases: &[u8]) -> impl DoubleEndedIterator<Item = u32> + ExactSizeIterator {
        let count = |own: &[u8]| self.find(self.shape.word_of(own)).filter(|_| !own.contains(&UNKNOWN));
        bases.windows(self.shape.length).map(move |own| count(own).map_or(0, |place| self.counts[place]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    /// The partitions' keys are only put end to end, so this holds that they come out in order.
    #[test]
    fn every_word_is_found_with_its_count() {
        let genome = random_bases(&mut rng(1), 9000);
        let fragments = [&genome[..], &genome[..1000]].map(|read| Fragment([read.to_vec(), read.to_vec()]));
        let words = Words::count(&Fragments::of_exact(fragments.into()), 21).unwrap();
        let expected = [vec![4; 980], vec![2; 8000]].concat();
        assert_eq!(Vec::from_iter(words.counts_along(&genome)), expected);
        assert_eq!(
            Vec::from_iter(words.places_along(&genome).into_iter().map(|it| words.counts[it.unwrap()])),
            expected
        );
    }
}
