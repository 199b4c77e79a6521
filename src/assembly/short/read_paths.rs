//! Reads and pairs as paths through the graph of k-mers.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::count_kmers::Words;
use super::fragments::{Fragment, Fragments};
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::error::Result;
use crate::seq::{UNKNOWN, complement, reverse_complement};

/// A read is followed past a mismatch if this many more bases agree. An error that sends it down the wrong branch
/// of a fork is followed by fewer, unless the branches are alike.
const MISMATCH_COST: i32 = 12;

/// More than three mismatches close together are other sequence.
const MAX_DEFICIT: i32 = 3 * MISMATCH_COST;

/// The nodes that hold a read's k-mers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trail {
    pub nodes: Vec<Oriented>,
    /// The read's ends, from the start of the first node. A part that matches nothing may lie outside of the nodes.
    pub start: i32,
    pub end: i32,
}

impl Trail {
    pub fn flip(&self, assembly: &AssemblyGraph) -> Self {
        let total = span(&assembly.graph, &self.nodes) + assembly.overlap as i32;
        Self { nodes: flipped(&self.nodes), start: total - self.end, end: total - self.start }
    }
}

pub fn flipped(path: &[Oriented]) -> Vec<Oriented> {
    path.iter().rev().map(|node| node.flip()).collect()
}

pub fn span(graph: &Graph, path: &[Oriented]) -> i32 {
    path.iter().map(|node| graph[node.id()].length as i32).sum()
}

/// Where each k-mer of a graph lies.
struct Finder<'a> {
    assembly: &'a AssemblyGraph,
    words: &'a Words,
    /// By a word's place: the reading of a node that has it in its canonical form, and its offset along that.
    places: Vec<(Oriented, u32)>,
}

/// The offset of a word that cleaning has removed.
const NOT_IN_GRAPH: u32 = u32::MAX;

impl<'a> Finder<'a> {
    fn new(assembly: &'a AssemblyGraph, words: &'a Words) -> Self {
        /// Bounds the memory that a long node takes here.
        const PIECE_WORDS: usize = 1 << 18;
        let mut places = Vec::new();
        places.par_extend(rayon::iter::repeat_n((Oriented::new(0, false), NOT_IN_GRAPH), words.counts.len()));
        for id in assembly.graph.ids() {
            let length = assembly.graph[id].length;
            for first in (0..length).step_by(PIECE_WORDS) {
                let piece = &assembly.sequences[id][first..length.min(first + PIECE_WORDS) + assembly.overlap];
                let found = words.places_along(piece);
                words.shape.each(piece, |start, word| {
                    let offset = if word.is_flipped() { length - 1 - first - start } else { first + start };
                    found[start]
                        .into_iter()
                        .for_each(|it| places[it] = (Oriented::new(id, word.is_flipped()), offset as u32));
                });
            }
        }
        Self { assembly, words, places }
    }

    fn base(&self, node: Oriented, offset: usize) -> u8 {
        let bases = &self.assembly.sequences[node.id()];
        if node.is_reverse() { complement(bases[bases.len() - 1 - offset]) } else { bases[offset] }
    }

    /// Follows the bases after the word at a place. Returns the further nodes, and how many bases agree.
    fn follow(&self, (mut node, mut offset): (Oriented, usize), bases: &[u8]) -> (Vec<Oriented>, usize) {
        let (graph, overlap) = (&self.assembly.graph, self.assembly.overlap);
        let (mut nodes, mut deficit, mut best) = (Vec::new(), 0, (0, 0));
        let mut length = graph[node.id()].length;
        for (taken, &base) in bases.iter().enumerate() {
            offset += 1;
            if offset == length {
                let Some(&to) = graph.next(node).iter().find(|&&to| self.base(to, overlap) == base) else { break };
                (node, offset, length) = (to, 0, graph[to.id()].length);
                nodes.push(to);
            }
            deficit += if self.base(node, offset + overlap) == base { -1 } else { MISMATCH_COST };
            if deficit <= 0 {
                (deficit, best) = (0, (nodes.len(), taken + 1));
            } else if deficit > MAX_DEFICIT {
                break;
            }
        }
        nodes.truncate(best.0);
        (nodes, best.1)
    }

    /// The longest path of any word of the read.
    fn trail(&self, read: &[u8]) -> Option<Trail> {
        let (graph, length) = (&self.assembly.graph, self.words.shape.length);
        let (mut start, mut best) = (0, (0, None));
        while let Some(bases) = read.get(start..start + length) {
            let word = self.words.shape.word_of(bases);
            let found = self.words.find(word).map(|place| self.places[place]);
            let Some((node, offset)) = found.filter(|it| it.1 != NOT_IN_GRAPH && !bases.contains(&UNKNOWN)) else {
                start += length / 4;
                continue;
            };
            let mut places = [(node, offset as usize), (node.flip(), graph[node.id()].length - 1 - offset as usize)];
            places.rotate_left(usize::from(word.is_flipped()));
            let (ahead, more) = self.follow(places[0], &read[start + length..]);
            let (behind, less) = self.follow(places[1], &reverse_complement(&read[..start]));
            if less + length + more > best.0 {
                let first = span(graph, &behind) + places[0].1 as i32 - start as i32;
                let nodes = [flipped(&behind), vec![places[0].0], ahead].concat();
                best = (less + length + more, Some(Trail { nodes, start: first, end: first + read.len() as i32 }));
            }
            start += more + length;
        }
        best.1
    }
}

#[derive(Default)]
pub struct Trails {
    /// Those that touch several nodes, each with any mate, as they were read. Copies by PCR count once.
    pub fragments: Vec<(Trail, Option<Trail>)>,
    /// How many pairs within one node have each length. It is negative if they face outwards.
    pub lengths: BTreeMap<i32, usize>,
}

impl Trails {
    pub fn of(fragments: &Fragments, assembly: &AssemblyGraph, words: &Words) -> Result<Self> {
        let (finder, mut all) = (Finder::new(assembly, words), Self::default());
        let of_page = |page: &[Fragment]| {
            let mut own = Self::default();
            page.iter().for_each(|fragment| own.add(fragment.0.each_ref().map(|read| finder.trail(read)), assembly));
            Ok(own)
        };
        fragments.map_pages(of_page, |own| {
            all.fragments.extend(own.fragments);
            own.lengths.into_iter().for_each(|(length, count)| *all.lengths.entry(length).or_default() += count);
        })?;
        all.fragments.par_sort_unstable();
        all.fragments.dedup();
        Ok(all)
    }

    fn add(&mut self, mut mates: [Option<Trail>; 2], assembly: &AssemblyGraph) {
        mates.sort_unstable();
        match mates {
            [Some(first), Some(second)] if matches!((&first.nodes[..], &second.nodes[..]), ([a], [b]) if *a == b.flip()) =>
            {
                *self.lengths.entry(second.flip(assembly).end - first.start).or_default() += 1;
            }
            [mate, Some(read)] if mate.is_some() || read.nodes.len() > 1 => self.fragments.push((read, mate)),
            _ => {}
        }
    }
}
