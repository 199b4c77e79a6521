//! Maps the reads and pairs to the cleaned de Bruijn graph, as paths of unitigs. The pairs within one unitig give the
//! insert sizes, and the other paths close gaps and resolve repeats.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::count_kmers::CountedKmers;
use super::fragments::{FragmentReads, Fragments};
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented, flipped};
use crate::error::Result;
use crate::seq::{UNKNOWN, complement, reverse_complement};

/// A read is followed past a mismatch if this many more bases agree. An error that sends it down the wrong branch of a
/// fork is followed by fewer, unless the branches are alike.
const MISMATCH_COST: i32 = 12;

/// The extension stops at this score deficit, since more than three mismatches close together mean other sequence.
const MAX_DEFICIT: i32 = 3 * MISMATCH_COST;

/// The path of one read: the nodes that hold its k-mers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnitigPath {
    pub nodes: Vec<Oriented>,
    /// The positions of the read's start and end, counted from the start of the first node. A part of the read that
    /// matches nothing may lie outside the nodes.
    pub start: i32,
    pub end: i32,
}

impl UnitigPath {
    /// Returns the path of the read's reverse complement.
    pub fn flip(&self, assembly: &AssemblyGraph) -> Self {
        let total = span(&assembly.graph, &self.nodes) + assembly.overlap as i32;
        Self { nodes: flipped(&self.nodes), start: total - self.end, end: total - self.start }
    }
}

/// Returns the number of k-mers on a path.
pub fn span(graph: &Graph, path: &[Oriented]) -> i32 {
    path.iter().map(|node| graph[node.id()].length as i32).sum()
}

/// Finds where each k-mer lies in a graph, and maps reads from there.
struct KmerLocator<'a> {
    assembly: &'a AssemblyGraph,
    kmers: &'a CountedKmers,
    /// By k-mer index, the oriented node that has the k-mer in its canonical form, and the offset along that node.
    positions: Vec<(Oriented, u32)>,
}

/// The offset that marks a k-mer that cleaning has removed.
const NOT_IN_GRAPH: u32 = u32::MAX;

impl<'a> KmerLocator<'a> {
    fn new(assembly: &'a AssemblyGraph, kmers: &'a CountedKmers) -> Self {
        /// A long node is looked up this many k-mers at a time, which bounds the memory that it takes.
        const PIECE_KMERS: usize = 1 << 18;
        let mut positions = Vec::new();
        positions.par_extend(rayon::iter::repeat_n((Oriented::new(0, false), NOT_IN_GRAPH), kmers.counts.len()));
        for id in assembly.graph.ids() {
            let length = assembly.graph[id].length;
            for first in (0..length).step_by(PIECE_KMERS) {
                let piece = &assembly.sequences[id][first..length.min(first + PIECE_KMERS) + assembly.overlap];
                let found = kmers.indices_along(piece);
                kmers.hasher.each(piece, |start, kmer| {
                    let offset = if kmer.is_flipped() { length - 1 - first - start } else { first + start };
                    found[start]
                        .into_iter()
                        .for_each(|it| positions[it] = (Oriented::new(id, kmer.is_flipped()), offset as u32));
                });
            }
        }
        Self { assembly, kmers, positions }
    }

    fn base(&self, node: Oriented, offset: usize) -> u8 {
        let bases = &self.assembly.sequences[node.id()];
        if node.is_reverse() { complement(bases[bases.len() - 1 - offset]) } else { bases[offset] }
    }

    /// Extends a match from the k-mer at a node and offset along the `bases` that follow it, without gaps. Returns the
    /// further nodes, and the number of bases that the match covers.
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

    /// Maps a read by extending its k-mers both ways, and returns the longest match.
    fn map_read(&self, read: &[u8]) -> Option<UnitigPath> {
        let (graph, length) = (&self.assembly.graph, self.kmers.hasher.k);
        let (mut start, mut best) = (0, (0, None));
        while let Some(bases) = read.get(start..start + length) {
            let kmer = self.kmers.hasher.last_kmer(bases);
            let found = self.kmers.find(kmer).map(|index| self.positions[index]);
            let Some((node, offset)) = found.filter(|it| it.1 != NOT_IN_GRAPH && !bases.contains(&UNKNOWN)) else {
                start += length / 4;
                continue;
            };
            let mut positions = [(node, offset as usize), (node.flip(), graph[node.id()].length - 1 - offset as usize)];
            positions.rotate_left(usize::from(kmer.is_flipped()));
            let (ahead, more) = self.follow(positions[0], &read[start + length..]);
            let (behind, less) = self.follow(positions[1], &reverse_complement(&read[..start]));
            if less + length + more > best.0 {
                let first = span(graph, &behind) + positions[0].1 as i32 - start as i32;
                let nodes = [flipped(&behind), vec![positions[0].0], ahead].concat();
                best = (less + length + more, Some(UnitigPath { nodes, start: first, end: first + read.len() as i32 }));
            }
            start += more + length;
        }
        best.1
    }
}

/// Returns a pair's insert size along the deepest path from the read, if that meets the mate.
fn insert_across(assembly: &AssemblyGraph, read: &UnitigPath, mate: &UnitigPath) -> Option<i32> {
    /// No paired-end library has longer inserts.
    const MAX_INSERT: i32 = 2000;
    let (graph, mate) = (&assembly.graph, mate.flip(assembly));
    let (mut node, mut start, mut own) = (read.nodes[0], 0, read.nodes[1..].iter());
    while node != mate.nodes[0] {
        start += graph[node.id()].length as i32;
        let deepest = || graph.next(node).iter().max_by(|a, b| graph[a.id()].depth.total_cmp(&graph[b.id()].depth));
        node = *own.next().or_else(deepest).filter(|_| start - read.start < MAX_INSERT)?;
    }
    Some(start + mate.end - read.start)
}

/// The paths of all reads.
#[derive(Default)]
pub struct UnitigPaths {
    /// The paths of the fragments that are not within one node, each a read and any mate, on the strands on which they
    /// were read. PCR duplicates count once.
    pub fragments: Vec<(UnitigPath, Option<UnitigPath>)>,
    /// The number of pairs that have each insert size. The size is negative if the mates face outwards.
    pub lengths: BTreeMap<i32, usize>,
}

impl UnitigPaths {
    pub fn of(fragments: &Fragments, assembly: &AssemblyGraph, kmers: &CountedKmers) -> Result<Self> {
        let (locator, mut all) = (KmerLocator::new(assembly, kmers), Self::default());
        let of_page = |page: &[FragmentReads]| {
            let mut own = Self::default();
            page.iter()
                .for_each(|fragment| own.add(fragment.0.each_ref().map(|read| locator.map_read(read)), assembly));
            Ok(own)
        };
        fragments.map_pages(of_page, |own| {
            all.fragments.extend(own.fragments);
            own.lengths.into_iter().for_each(|(length, count)| *all.lengths.entry(length).or_default() += count);
        })?;
        all.fragments.par_sort_unstable();
        all.fragments.dedup();
        // Where strains leave hardly a node long enough for a pair, those that fit are too few and too short.
        if all.lengths.values().sum::<usize>() < all.fragments.len() / 2 {
            let across = all.fragments.iter().filter_map(|(read, mate)| insert_across(assembly, read, mate.as_ref()?));
            across.for_each(|length| *all.lengths.entry(length).or_default() += 1);
        }
        Ok(all)
    }

    fn add(&mut self, mut mates: [Option<UnitigPath>; 2], assembly: &AssemblyGraph) {
        mates.sort_unstable();
        match mates {
            [Some(read), Some(mate)] if matches!((&read.nodes[..], &mate.nodes[..]), ([a], [b]) if *a == b.flip()) => {
                *self.lengths.entry(mate.flip(assembly).end - read.start).or_default() += 1;
            }
            [mate, Some(read)] if mate.is_some() || read.nodes.len() > 1 => self.fragments.push((read, mate)),
            _ => {}
        }
    }
}
