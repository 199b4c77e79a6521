//! Builds the compacted de Bruijn graph of the counted k-mers. Each node is a unitig, a maximal non-branching path, and
//! its length and depth are counted in k-mers.

use std::collections::HashMap;

use rayon::prelude::*;

use super::count_kmers::{BATCH_KMERS, CountedKmers};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::kmer::Kmer;
use crate::seq::reverse_complement;

/// Marks a successor whose index is not stored, and must be searched for.
const NO_SHORTCUT: u32 = u32::MAX;

struct UnitigBuilder<'a> {
    kmers: &'a CountedKmers,
    /// By k-mer index and strand, the index of the first k-mer that follows. Extension waits for memory at each step,
    /// and these spare it the search.
    shortcuts: Vec<[u32; 2]>,
    is_taken: Vec<bool>,
}

fn shortcuts(kmers: &CountedKmers) -> Vec<[u32; 2]> {
    let (hasher, mut all) = (kmers.hasher, vec![[0; 2]; kmers.counts.len()]);
    all.par_chunks_mut(BATCH_KMERS).enumerate().for_each(|(batch, own)| {
        let next_keys = |index: usize| {
            let kmer = hasher.kmer(kmers.keys[index]);
            [kmer, kmer.flip()].map(|kmer| hasher.key(hasher.push(kmer, kmers.onward(index, kmer).next().unwrap_or(0))))
        };
        let keys: Vec<[u64; 2]> = (batch * BATCH_KMERS..).take(own.len()).map(next_keys).collect();
        for (shortcut, index) in own.as_flattened_mut().iter_mut().zip(kmers.keys.find_all(keys.as_flattened())) {
            *shortcut = index.and_then(|index| index.try_into().ok()).unwrap_or(NO_SHORTCUT);
        }
    });
    all
}

impl UnitigBuilder<'_> {
    /// Extends a k-mer for as long as nothing branches. Returns the bases added, the sum of their k-mers' counts, and
    /// the last k-mer.
    fn extend(&mut self, mut index: usize, mut kmer: Kmer) -> (Vec<u8>, u64, Kmer) {
        let (kmers, mut bases, mut total) = (self.kmers, Vec::new(), 0);
        let sole = |index: usize, kmer: Kmer| {
            let mut onward = kmers.onward(index, kmer);
            onward.next().filter(|_| onward.next().is_none())
        };
        while let Some(base) = sole(index, kmer) {
            let next = kmers.hasher.push(kmer, base);
            let is_free = |&found: &usize| !self.is_taken[found] && sole(found, next.flip()).is_some();
            let found = match self.shortcuts[index][usize::from(kmer.is_flipped())] {
                NO_SHORTCUT => kmers.find(next),
                found => Some(found as usize),
            };
            let Some(found) = found.filter(is_free) else { break };
            (self.is_taken[found], index, kmer) = (true, found, next);
            total += u64::from(kmers.counts[found]);
            bases.push(base);
        }
        (bases, total, kmer)
    }
}

/// Returns the graph of unitigs, with their depths and the read support of their links.
pub fn unitigs(kmers: &CountedKmers) -> AssemblyGraph {
    let (hasher, mut assembly) = (kmers.hasher, AssemblyGraph::overlapping(kmers.hasher.k - 1));
    let mut builder = UnitigBuilder { kmers, shortcuts: shortcuts(kmers), is_taken: vec![false; kmers.counts.len()] };
    let mut last_kmers: Vec<(Oriented, Kmer)> = Vec::new();
    for index in 0..kmers.counts.len() {
        if std::mem::replace(&mut builder.is_taken[index], true) {
            continue;
        }
        let kmer = hasher.kmer(kmers.keys[index]);
        let [ahead, behind] = [kmer, kmer.flip()].map(|kmer| builder.extend(index, kmer));
        let (total, length) = (behind.1 + ahead.1 + u64::from(kmers.counts[index]), behind.0.len() + ahead.0.len() + 1);
        let bases = [reverse_complement(&behind.0), hasher.bases(kmer), ahead.0].concat();
        let id = assembly.add_at_depth(bases, false, total as f64 / length as f64);
        last_kmers.extend(Oriented::exits(id).into_iter().zip([behind.2, ahead.2]));
    }

    let by_first_kmer: HashMap<u64, Oriented> = last_kmers.iter().map(|(exit, it)| (it.reverse, exit.flip())).collect();
    for (from, kmer) in last_kmers {
        let Some(index) = kmers.find(kmer) else { continue };
        for base in kmers.onward(index, kmer) {
            let next = hasher.push(kmer, base);
            let Some(&to) = by_first_kmer.get(&next.forward).filter(|to| !assembly.graph.next(from).contains(to))
            else {
                continue;
            };
            let back = || kmers.branch_count(next.flip(), (kmer.reverse & 3) as u8);
            let reads = kmers.branch_count(kmer, base).or_else(back).unwrap_or(kmers.counts[index]);
            assembly.link_by_reads(from, to, reads as usize);
        }
    }
    assembly
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::assembly::graph::Link;
    use crate::assembly::short::fragments::{FragmentReads, Fragments};
    use crate::seq::testing::seeded;

    fn canonical(bases: &[u8]) -> Vec<u8> {
        bases.to_vec().min(reverse_complement(bases))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 60, ..seeded() })]
        #[test]
        fn the_graph_has_each_kmer_and_edge_of_the_reads_once(reads in vec(vec(0..4u8, 0..60), 1..6)) {
            const K: usize = 5;
            // Each is read twice, as k-mers seen once may be dropped.
            let pairs = reads.iter().map(|it| FragmentReads([it.clone(), reverse_complement(it)]));
            let fragments = Fragments::of_exact(pairs.collect());
            let mut assembly = unitigs(&CountedKmers::count(&fragments, K).unwrap());
            let mut counts = BTreeMap::new();
            reads.iter().flat_map(|it| it.windows(K)).for_each(|it| *counts.entry(canonical(it)).or_insert(0.0) += 2.0);

            let (mut edges, ids) = (BTreeSet::new(), assembly.graph.ids());
            for (bases, node) in ids.iter().map(|&id| (&assembly.sequences[id], &assembly.graph[id])) {
                let total: f64 = bases.windows(K).map(|kmer| counts.remove(&canonical(kmer)).unwrap()).sum();
                prop_assert!((node.depth * node.length as f64 - total).abs() < 1e-6);
                edges.extend(bases.windows(K + 1).map(canonical));
            }
            for Link(from, to) in assembly.graph.links() {
                let length = assembly.graph[from.id()].length;
                edges.insert(canonical(&assembly.spell(&[from, to])[length - 1..][..K + 1]));
            }
            prop_assert!(counts.is_empty());
            prop_assert_eq!(edges, reads.iter().flat_map(|it| it.windows(K + 1)).map(canonical).collect());
            assembly.compact();
            prop_assert_eq!(assembly.graph.ids(), ids);
        }
    }
}
