//! Counts the corrected reads' k-mers and the bases beside them, which are the vertices and edges of the de Bruijn
//! graph that `unitigs` compacts.
//!
//! Occurrences wait in scratch space, in partitions by key, so that the k-mers with errors never take memory all at
//! once.

use std::collections::{BTreeMap, HashMap};

use rayon::prelude::*;

use super::fragments::{FragmentReads, Fragments};
use crate::error::Result;
use crate::kmer::{Kmer, KmerHasher, SortedKeys, Spectrum};
use crate::seq::{UNKNOWN, complement};
use crate::stream::{PartitionWriter, Partitions, SealedPartitions, map_in_order};

/// A partition of this many occurrences is sorted in the second-level cache.
const PARTITION_OCCURRENCES: usize = 100_000;

/// The number of a key's bits that choose its partition. The least leaves room in a record for the two bases beside a
/// k-mer.
const PARTITION_BITS: std::ops::RangeInclusive<u32> = 4..=12;
const BESIDE_BITS: u32 = 3;
const BUFFER_BYTES: usize = 32 << 20;

/// A thread looks up this many k-mers at a time.
pub const BATCH_KMERS: usize = 1 << 12;

/// The canonical k-mers that were kept, with their counts and edges. A k-mer's index is its rank in `keys`.
pub struct CountedKmers {
    pub hasher: KmerHasher,
    pub keys: SortedKeys,
    pub counts: Vec<u32>,
    /// The number of k-mer occurrences in the reads, those of dropped k-mers too.
    pub occurrences: usize,
    /// For each k-mer, a bit for each base that follows it, and four higher bits for its reverse complement.
    edges: Vec<u8>,
    /// How often each of those eight edges was seen, by key, for the k-mers that branch.
    branches: HashMap<u64, [u32; 8]>,
}

#[derive(Default)]
struct PartitionCounts {
    keys: Vec<u64>,
    counts: Vec<u32>,
    edges: Vec<u8>,
    branches: Vec<(u64, [u32; 8])>,
}

/// Writes each k-mer occurrence to its partition, as the rest of its key and the base that follows it on each strand.
fn record(fragments: &[FragmentReads], hasher: KmerHasher, partition_bits: u32, writer: &mut PartitionWriter) {
    for read in fragments.iter().flat_map(|fragment| &fragment.0) {
        hasher.each(read, |start, kmer| {
            let after = read.get(start + hasher.k).copied().unwrap_or(UNKNOWN);
            let before = start.checked_sub(1).map_or(UNKNOWN, |last| complement(read[last]));
            let (own, other) = if kmer.is_flipped() { (before, after) } else { (after, before) };
            let key = hasher.key(kmer);
            let record = key << partition_bits | u64::from(other << BESIDE_BITS | own);
            writer.push((key >> (64 - partition_bits)) as usize, record.to_le_bytes());
        });
    }
}

/// Sorts one partition and counts its k-mers. It keeps the k-mers and edges seen at least `min_count` times.
fn sum(sealed: &SealedPartitions, partition: usize, partition_bits: u32, min_count: u32) -> Result<PartitionCounts> {
    const BESIDE: u64 = (1 << (2 * BESIDE_BITS)) - 1;
    let (mut records, mut summed) = (Vec::new(), PartitionCounts::default());
    sealed.read(partition, |some| records.extend(some.map(|record| record as u64)))?;
    records.sort_unstable();
    for same in records.chunk_by(|a, b| a | BESIDE == b | BESIDE).filter(|same| same.len() >= min_count as usize) {
        let mut seen = [[0u32; 8]; 2];
        for record in same {
            seen[0][*record as usize & 7] += 1;
            seen[1][(record >> BESIDE_BITS) as usize & 7] += 1;
        }
        let seen: [u32; 8] = std::array::from_fn(|edge| seen[edge / 4][edge % 4]);
        // An edge this common has both of its k-mers kept. One that is its own reverse complement counts twice, for one
        // k-mer.
        let edges = (0..8).fold(0u8, |edges, edge| edges | u8::from(seen[edge] >= min_count) << edge);
        let key = (partition as u64) << (64 - partition_bits) | (same[0] & !BESIDE) >> partition_bits;
        summed.keys.push(key);
        summed.counts.push(same.len().min(u32::MAX as usize) as u32);
        summed.edges.push(edges);
        summed.branches.extend(((edges & 15).count_ones() > 1 || (edges >> 4).count_ones() > 1).then_some((key, seen)));
    }
    Ok(summed)
}

impl CountedKmers {
    /// Counts the k-mers of all reads. Those seen once are kept, as they close gaps, unless errors make them too many.
    pub fn count(fragments: &Fragments, k: usize) -> Result<Self> {
        let (hasher, wanted) = (KmerHasher::new(k), (fragments.kept.total() / PARTITION_OCCURRENCES).max(1).ilog2());
        let bits = wanted.clamp(*PARTITION_BITS.start(), *PARTITION_BITS.end());
        let partitions = Partitions::new(1 << bits, size_of::<u64>(), BUFFER_BYTES);
        fragments.map_pages(|page| partitions.write(|writer| record(page, hasher, bits, writer)), drop)?;
        let sealed = partitions.seal()?;

        let mut distinct = BTreeMap::new();
        for count in sum(&sealed, 0, bits, 1)?.counts {
            *distinct.entry(u64::from(count)).or_default() += 1 << bits;
        }
        let min_count = Spectrum { k, distinct, bases_per_kmer: 1.0 }.min_count(0.0) as u32;

        let mut all = PartitionCounts::default();
        let take = |own: PartitionCounts| {
            all.keys.extend(own.keys);
            all.counts.extend(own.counts);
            all.edges.extend(own.edges);
            all.branches.extend(own.branches);
            Ok(())
        };
        map_in_order((0..1 << bits).map(Ok), |partition| sum(&sealed, partition, bits, min_count), take)?;
        let PartitionCounts { keys, counts, edges, branches } = all;
        let occurrences = fragments.kept.kmers(k);
        Ok(Self {
            hasher,
            occurrences,
            keys: SortedKeys::new(keys),
            counts,
            edges,
            branches: branches.into_iter().collect(),
        })
    }

    /// Returns the index of a k-mer, given on either strand.
    pub fn find(&self, kmer: Kmer) -> Option<usize> {
        self.keys.find(self.hasher.key(kmer))
    }

    /// Returns the bases that follow the k-mer at `index`, on the strand on which `kmer` reads it.
    pub fn onward(&self, index: usize, kmer: Kmer) -> impl Iterator<Item = u8> + use<> {
        let edges = self.edges[index] >> (4 * u8::from(kmer.is_flipped()));
        (0..4).filter(move |base| edges >> base & 1 == 1)
    }

    /// Returns how often a base follows a k-mer, if that k-mer branches.
    pub fn branch_count(&self, kmer: Kmer, base: u8) -> Option<u32> {
        Some(self.branches.get(&self.hasher.key(kmer))?[4 * usize::from(kmer.is_flipped()) + usize::from(base)])
    }

    /// Returns the index of each k-mer of a sequence, or `None` for one that was not kept.
    pub fn indices_along(&self, bases: &[u8]) -> Vec<Option<usize>> {
        let mut indices = vec![None; (bases.len() + 1).saturating_sub(self.hasher.k)];
        indices.par_chunks_mut(BATCH_KMERS).enumerate().for_each(|(batch, indices)| {
            let (mut starts, mut keys) = (Vec::new(), Vec::new());
            self.hasher.each(&bases[batch * BATCH_KMERS..][..indices.len() + self.hasher.k - 1], |start, kmer| {
                starts.push(start);
                keys.push(self.hasher.key(kmer));
            });
            starts.into_iter().zip(self.keys.find_all(&keys)).for_each(|(start, index)| indices[start] = index);
        });
        indices
    }

    /// Returns the count of the k-mer with these bases, or 0 if it was not kept.
    pub fn count_of(&self, bases: &[u8]) -> u32 {
        let index = self.find(self.hasher.last_kmer(bases)).filter(|_| !bases.contains(&UNKNOWN));
        index.map_or(0, |index| self.counts[index])
    }

    /// Returns the count of each k-mer of a sequence. The look-ups are lazy.
    pub fn counts_along(&self, bases: &[u8]) -> impl Iterator<Item = u32> {
        bases.windows(self.hasher.k).map(|kmer| self.count_of(kmer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    /// The partitions' keys are only concatenated, so this also checks that they come out in order.
    #[test]
    fn every_kmer_is_found_with_its_count() {
        let genome = random_bases(&mut rng(1), 9000);
        let fragments = [&genome[..], &genome[..1000]].map(|read| FragmentReads([read.to_vec(), read.to_vec()]));
        let kmers = CountedKmers::count(&Fragments::of_exact(fragments.into()), 21).unwrap();
        let expected = [vec![4; 980], vec![2; 8000]].concat();
        assert_eq!(Vec::from_iter(kmers.counts_along(&genome)), expected);
        assert_eq!(
            Vec::from_iter(kmers.indices_along(&genome).into_iter().map(|it| kmers.counts[it.unwrap()])),
            expected
        );
    }
}
