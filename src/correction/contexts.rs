//! The main index, which holds the support of the bases on both sides of each shortest context. Building it is the
//! first step of learning the model, and the decoder looks up every read in it.

use super::branch_counts::{BranchCounts, PartitionSupports};
use super::count::{Counter, Neighbour, Recorder};
use super::memory::Memory;
use super::side::ContextSide;
use super::sums::ContextCounts;
use super::table::ContextTable;
use super::weight::Weights;
use crate::error::Result;
use crate::kmer::{Kmer, KmerHasher, Survey};
use crate::seq::encode_into;
use crate::stream::Page;

/// The index of the shortest contexts. A context and its reverse complement share one entry.
pub struct Contexts {
    pub hasher: KmerHasher,
    /// Contexts that occurred fewer times were left out.
    pub min_count: u32,
    pub table: ContextTable,
    /// The number of contexts in the table, counting both strands.
    pub table_entries: f64,
}

impl Contexts {
    /// Counts the contexts of this length in all the reads. Also returns how often they have a rival.
    pub fn count(
        survey: &Survey,
        length: usize,
        min_count: u32,
        weights: Weights,
        memory: &Memory,
    ) -> Result<(Self, BranchCounts)> {
        let hasher = KmerHasher::new(length);
        let counter = Counter::new(2 * length as u32, survey.totals.bases, memory.buffers());
        survey.reads.map_pages(|page| counter.record(|recorder| record(&page, hasher, weights, recorder)), Ok)?;
        let describe = |counts: &ContextCounts, seen: &mut PartitionSupports| {
            counts.weights.into_iter().for_each(|sums| seen.add(sums));
            ContextSide::pack(counts.weights.map(ContextSide::of))
        };
        let mut branches = BranchCounts::default();
        let table = counter.into_table(min_count, memory.for_contexts(), describe, |seen| branches.add(&seen))?;
        Ok((Self { hasher, min_count, table_entries: 2.0 * table.entries().max(1) as f64, table }, branches))
    }

    #[inline]
    pub fn prefetch(&self, kmer: Kmer) {
        self.table.prefetch(self.hasher.key(kmer));
    }

    /// Returns the sides before and after a context. Both are empty if the index lacks it.
    #[inline]
    pub fn sides(&self, kmer: Kmer) -> [ContextSide; 2] {
        ContextSide::unpack(self.table.get(self.hasher.key(kmer)), kmer.is_flipped())
    }

    #[inline]
    pub fn after(&self, kmer: Kmer) -> ContextSide {
        self.sides(kmer)[1]
    }

    /// Returns the sides before and after each context of a read, by its offset.
    pub fn look_up(&self, bases: &[u8]) -> Vec<[ContextSide; 2]> {
        let mut sides = vec![Default::default(); (bases.len() + 1).saturating_sub(self.hasher.k)];
        self.hasher.each(bases, |_, kmer| self.prefetch(kmer));
        self.hasher.each(bases, |offset, kmer| sides[offset] = self.sides(kmer));
        sides
    }
}

/// Records each context of a page's reads with its two neighbouring bases, as seen on the canonical strand.
fn record(page: &Page, hasher: KmerHasher, weights: Weights, recorder: &mut Recorder) {
    let (mut bases, mut neighbours) = (Vec::new(), Vec::new());
    for read in page.reads() {
        encode_into(read.letters, &mut bases);
        neighbours.clear();
        neighbours.push(Neighbour::default());
        let weighed = bases.iter().zip(read.qualities);
        neighbours.extend(weighed.map(|(&base, &quality)| Neighbour::new(base, weights.of(quality))));
        neighbours.push(Neighbour::default());
        hasher.each(&bases, |offset, kmer| {
            let (before, after) = (neighbours[offset], neighbours[offset + hasher.k + 1]);
            let flipped = [after.complement(), before.complement()];
            recorder
                .add(hasher.key(kmer), std::hint::select_unpredictable(kmer.is_flipped(), flipped, [before, after]));
        });
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use rand::RngExt;

    use super::*;
    use crate::seq::testing::{random_bases, rng};
    use crate::seq::{Read, Template, UNKNOWN, decode, reverse_complement};

    #[test]
    fn each_side_holds_the_sums_of_a_plain_count_however_little_memory_there_is() {
        let (rng, length) = (&mut rng(1), 13);
        let genome = random_bases(rng, 60_000);
        let (mut templates, mut expected) = (Vec::new(), HashMap::<Vec<u8>, [u32; 4]>::new());
        for _ in 0..6000 {
            let mut bases = genome[rng.random_range(0..genome.len() - 60)..][..60].to_vec();
            bases[rng.random_range(0..60)] = rng.random_range(0..=UNKNOWN);
            let mut qualities: Vec<u8> = (0..60).map(|_| rng.random_range(2..42)).collect();
            let read = Read { header: Vec::new(), letters: decode(&bases), qualities: qualities.clone() };
            templates.push(Template { first: read, second: None });
            for _ in 0..2 {
                for (start, window) in bases.windows(length + 1).enumerate().filter(|it| !it.1.contains(&UNKNOWN)) {
                    let weight = Weights::default().of(qualities[start + length]);
                    expected.entry(window[..length].to_vec()).or_default()[usize::from(window[length])] +=
                        u32::from(weight);
                }
                bases = reverse_complement(&bases);
                qualities.reverse();
            }
        }
        let survey = Survey::of(Box::new(std::iter::once(Ok(templates)))).unwrap();
        for limit in [None, Some(0)] {
            let (contexts, _) = Contexts::count(&survey, length, 1, Weights::default(), &Memory { limit }).unwrap();
            for (context, &sums) in &expected {
                let (found, wanted) = (contexts.look_up(context)[0][1], ContextSide::of(sums));
                assert_eq!((found.best(), found.second()), (wanted.best(), wanted.second()));
                assert_eq!(sums[usize::from(found.best_base())], sums.into_iter().max().unwrap());
            }
        }
    }
}
