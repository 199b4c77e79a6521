//! The compacted de Bruijn graph. A node's length and depth are in k-mers.

use std::collections::HashMap;

use rayon::prelude::*;

use super::count_kmers::{BATCH_WORDS, Words};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::kmer::Kmer;
use crate::seq::reverse_complement;

/// Stands for a place that must be searched for.
const NO_SHORTCUT: u32 = u32::MAX;

struct Walker<'a> {
    words: &'a Words,
    /// By place and strand: the place of the first word that follows. A walk waits for memory at each step, and these
    /// spare it the search.
    shortcuts: Vec<[u32; 2]>,
    is_taken: Vec<bool>,
}

fn shortcuts(words: &Words) -> Vec<[u32; 2]> {
    let (shape, mut all) = (words.shape, vec![[0; 2]; words.counts.len()]);
    all.par_chunks_mut(BATCH_WORDS).enumerate().for_each(|(batch, own)| {
        let next_keys = |place: usize| {
            let word = shape.word(words.keys[place]);
            [word, word.flip()].map(|word| shape.key(shape.push(word, words.onward(place, word).next().unwrap_or(0))))
        };
        let keys: Vec<[u64; 2]> = (batch * BATCH_WORDS..).take(own.len()).map(next_keys).collect();
        for (shortcut, place) in own.as_flattened_mut().iter_mut().zip(words.keys.find_all(keys.as_flattened())) {
            *shortcut = place.and_then(|place| place.try_into().ok()).unwrap_or(NO_SHORTCUT);
        }
    });
    all
}

impl Walker<'_> {
    /// Follows a word for as long as nothing branches. Returns the bases added, their words' counts, and the last word.
    fn extend(&mut self, mut place: usize, mut word: Kmer) -> (Vec<u8>, u64, Kmer) {
        let (words, mut bases, mut total) = (self.words, Vec::new(), 0);
        let sole = |place: usize, word: Kmer| {
            let mut onward = words.onward(place, word);
            onward.next().filter(|_| onward.next().is_none())
        };
        while let Some(base) = sole(place, word) {
            let next = words.shape.push(word, base);
            let is_free = |&found: &usize| !self.is_taken[found] && sole(found, next.flip()).is_some();
            let found = match self.shortcuts[place][usize::from(word.is_flipped())] {
                NO_SHORTCUT => words.find(next),
                found => Some(found as usize),
            };
            let Some(found) = found.filter(is_free) else { break };
            (self.is_taken[found], place, word) = (true, found, next);
            total += u64::from(words.counts[found]);
            bases.push(base);
        }
        (bases, total, word)
    }
}

pub fn unitigs(words: &Words) -> AssemblyGraph {
    let (shape, mut assembly) = (words.shape, AssemblyGraph::overlapping(words.shape.length - 1));
    let mut walker = Walker { words, shortcuts: shortcuts(words), is_taken: vec![false; words.counts.len()] };
    let mut last_words: Vec<(Oriented, Kmer)> = Vec::new();
    for place in 0..words.counts.len() {
        if std::mem::replace(&mut walker.is_taken[place], true) {
            continue;
        }
        let word = shape.word(words.keys[place]);
        let [ahead, behind] = [word, word.flip()].map(|word| walker.extend(place, word));
        let (total, length) = (behind.1 + ahead.1 + u64::from(words.counts[place]), behind.0.len() + ahead.0.len() + 1);
        let bases = [reverse_complement(&behind.0), shape.bases(word), ahead.0].concat();
        let id = assembly.add_at_depth(bases, false, total as f64 / length as f64);
        last_words.extend(Oriented::exits(id).into_iter().zip([behind.2, ahead.2]));
    }

    let by_first_word: HashMap<u64, Oriented> = last_words.iter().map(|(exit, it)| (it.reverse, exit.flip())).collect();
    for (from, word) in last_words {
        let Some(place) = words.find(word) else { continue };
        for base in words.onward(place, word) {
            let next = shape.push(word, base);
            let Some(&to) = by_first_word.get(&next.forward).filter(|to| !assembly.graph.next(from).contains(to))
            else {
                continue;
            };
            let back = || words.branch_count(next.flip(), (word.reverse & 3) as u8);
            let reads = words.branch_count(word, base).or_else(back).unwrap_or(words.counts[place]);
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
    use crate::assembly::short::fragments::{Fragment, Fragments};
    use crate::seq::testing::seeded;

    fn canonical(bases: &[u8]) -> Vec<u8> {
        bases.to_vec().min(reverse_complement(bases))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 60, ..seeded() })]
        #[test]
        fn the_graph_has_each_word_and_edge_of_the_reads_once(reads in vec(vec(0..4u8, 0..60), 1..6)) {
            const K: usize = 5;
            // Each is read twice, as words seen once may be dropped.
            let fragments = Fragments::of_exact(reads.iter().map(|it| Fragment([it.clone(), reverse_complement(it)])).collect());
            let mut assembly = unitigs(&Words::count(&fragments, K).unwrap());
            let mut counts = BTreeMap::new();
            reads.iter().flat_map(|it| it.windows(K)).for_each(|it| *counts.entry(canonical(it)).or_insert(0.0) += 2.0);

            let (mut edges, ids) = (BTreeSet::new(), assembly.graph.ids());
            for (bases, node) in ids.iter().map(|&id| (&assembly.sequences[id], &assembly.graph[id])) {
                let total: f64 = bases.windows(K).map(|word| counts.remove(&canonical(word)).unwrap()).sum();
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
