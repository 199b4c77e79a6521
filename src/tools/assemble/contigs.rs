//! Turns the nodes of a finished graph into named contigs, each with its copy number and the reasons why it ends. Every
//! method ends with this step.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::alleles::{CollapsedStretch, locate};
use super::organisms::{Organism, sort_into_organisms};
use crate::assembly::graph::{AssemblyGraph, Graph, Link, Oriented};
use crate::seq::reverse_complement;
use crate::stats::depth::MAX_BIAS_RATIO;
use crate::stats::{rounded, stable_hash};

/// To resolve a repeat, `BRIDGING_READS` reads must be expected to reach `ANCHOR_BASES` past both of its ends.
const ANCHOR_BASES: usize = 50;
const BRIDGING_READS: f64 = 3.0;

/// Unless the user sets a least length, the FASTA leaves out the pieces shorter than this that link other contigs. Most
/// of their bases stand at the ends of those.
const MIN_LINKING_PIECE: usize = 100;

/// Which contigs go into the FASTA.
#[derive(Clone, Copy)]
pub struct ContigFilter {
    pub min_length: Option<usize>,
    pub min_depth: f64,
}

/// The reason why a contig ends.
#[derive(Clone, Serialize)]
#[serde(tag = "reason", rename_all = "snake_case")]
pub enum ContigEnd {
    Circle,
    /// The reads end, as they also do at the end of a linear molecule.
    NoReads,
    /// A single-copy sequence branches, as where strains diverge.
    Fork,
    Repeat {
        /// The contig that holds the repeat, which may be this one.
        contig: String,
        repeat_length: usize,
        /// The read length that would resolve the repeat at this depth, or `None` if the depth is too low for any.
        read_length_needed: Option<usize>,
    },
}

/// A contig's entry in the report.
#[derive(Clone, Serialize)]
pub struct ContigSummary {
    pub name: String,
    pub length: usize,
    pub depth: f64,
    pub circular: bool,
    /// The contig's copy number in the sample, by the likeliest flow through the graph.
    pub copies: usize,
    pub at_start: ContigEnd,
    pub at_end: ContigEnd,
    /// The contig's place among the report's organisms, counted from 1.
    pub organism: usize,
    pub in_fasta: bool,
}

/// The contigs, sequences and links that `assemble` writes.
#[derive(Default)]
pub struct Assembly {
    /// The contigs, longest first.
    pub contigs: Vec<ContigSummary>,
    pub sequences: Vec<Vec<u8>>,
    /// The links, which name contigs by their indices here, each with the number of reads that support it.
    pub links: Vec<(Link, usize)>,
    /// The number of bases that linked contigs share. A circle shares none with itself.
    pub overlap: usize,
    pub organisms: Vec<Organism>,
    pub collapsed_alleles: Vec<CollapsedStretch>,
    /// The read bases of the nodes that were removed as errors, and as debris.
    pub removed_bases: [f64; 2],
}

/// Rotates a circle to start at the k-mer with the least hash, on that k-mer's strand, so that the same molecule reads
/// the same in every run, whatever its reads.
fn canonical_rotation(circle: &[u8]) -> Vec<u8> {
    const K: usize = 31;
    let rotate = |mut strand: Vec<u8>| {
        let around: Vec<u8> = strand.iter().cycle().take(strand.len() + K - 1).copied().collect();
        let least = around.windows(K).map(|kmer| stable_hash(kmer, 0)).zip(0..).min().unwrap_or_default();
        strand.rotate_left(least.1);
        (least.0, strand)
    };
    rotate(circle.to_vec()).min(rotate(reverse_complement(circle))).1
}

/// Returns the single-copy depth near a node: the least depth among it and its neighbours, except very short ones.
fn single_depth(graph: &Graph, id: usize) -> f64 {
    let neighbours = graph.neighbours(id).map(|other| &graph[other.id()]);
    let neighbours = neighbours.filter(|other| other.length > 2 * ANCHOR_BASES).map(|other| other.depth);
    neighbours.fold(graph[id].depth, f64::min).max(1.0)
}

fn deepest_neighbour(graph: &Graph, id: usize) -> f64 {
    let neighbours = graph.neighbours(id).filter(|other| other.id() != id);
    neighbours.map(|other| graph[other.id()].depth).fold(0.0, f64::max)
}

fn longest_first(graph: &Graph) -> Vec<usize> {
    let mut ids = graph.ids();
    ids.sort_by_key(|&id| Reverse(graph[id].length));
    ids
}

/// Returns each node's index among the contigs, by node id.
pub fn contig_indices(graph: &Graph) -> Vec<usize> {
    let mut indices = vec![0; graph.id_limit()];
    longest_first(graph).into_iter().enumerate().for_each(|(index, id)| indices[id] = index);
    indices
}

pub fn contig_name(index: usize) -> String {
    format!("contig_{}", index + 1)
}

/// Describes the nodes of a graph as contigs.
struct ContigDescriber<'a> {
    graph: &'a Graph,
    overlap: usize,
    indices: &'a [usize],
    filter: ContigFilter,
}

impl ContigDescriber<'_> {
    /// Returns whether a node's depth is too low for a repeat.
    fn is_single(&self, id: usize) -> bool {
        self.graph[id].depth < MAX_BIAS_RATIO * self.graph.copy_depth(id).min(deepest_neighbour(self.graph, id))
    }

    /// Returns the ids of a repeat's nodes, from its first node on. Further copies join one after another, and a read
    /// must span them all.
    fn repeat_from(&self, first: Oriented) -> Vec<usize> {
        let (mut path, mut last) = (vec![first.id()], first);
        while let &[node] = self.graph.next(last)
            && self.graph.next(node.flip()).len() > 1
            && !path.contains(&node.id())
        {
            path.push(node.id());
            last = node;
        }
        path
    }

    /// Returns the reason why a contig ends at `exit`.
    fn end(&self, exit: Oriented) -> ContigEnd {
        let graph = self.graph;
        let first = match graph.next(exit) {
            [] => return ContigEnd::NoReads,
            _ if graph.is_circle(exit.id()) => return ContigEnd::Circle,
            &[to] => to,
            _ => exit,
        };
        let path = self.repeat_from(first);
        let repeat = path.iter().copied().max_by_key(|&id| graph[id].length).unwrap_or(first.id());
        if self.is_single(repeat) {
            return ContigEnd::Fork;
        }
        let repeat_length = path.iter().map(|&id| graph[id].length).sum::<usize>() + self.overlap;
        let repeat_fraction = 1.0 - BRIDGING_READS / single_depth(graph, first.id()).min(single_depth(graph, repeat));
        let needed =
            (repeat_fraction > 0.0).then(|| ((repeat_length + 2 * ANCHOR_BASES) as f64 / repeat_fraction) as usize);
        ContigEnd::Repeat { contig: contig_name(self.indices[repeat]), repeat_length, read_length_needed: needed }
    }

    /// Estimates a node's copy number from its branches and its depth, where no flow gives it.
    fn copies(&self, id: usize) -> usize {
        let branches = self.graph.sides(id).iter().map(|side| side.len()).max().unwrap_or(0);
        if branches < 2 || self.is_single(id) {
            return 1;
        }
        branches.max((self.graph[id].depth / single_depth(self.graph, id)).round() as usize)
    }

    fn contig(&self, id: usize, known_copies: Option<usize>) -> ContigSummary {
        let (node, circular) = (&self.graph[id], self.graph.is_circle(id));
        let [at_start, at_end] = Oriented::exits(id).map(|exit| self.end(exit));
        let length = node.length + if circular { 0 } else { self.overlap };
        let is_linking = self.graph.neighbours(id).any(|other| other.id() != id);
        let min_length = self.filter.min_length.unwrap_or(if is_linking { MIN_LINKING_PIECE } else { 0 });
        ContigSummary {
            name: contig_name(self.indices[id]),
            length,
            depth: rounded(node.depth),
            circular,
            copies: known_copies.unwrap_or_else(|| self.copies(id)),
            at_start,
            at_end,
            organism: 1,
            in_fasta: length >= min_length && node.depth >= self.filter.min_depth,
        }
    }
}

impl Assembly {
    /// Makes the contigs of a graph. `known_copies` holds the copy numbers that a flow gave, by node id.
    pub fn of(mut assembly_graph: AssemblyGraph, known_copies: &BTreeMap<usize, usize>, filter: ContigFilter) -> Self {
        let (graph, overlap) = (&assembly_graph.graph, assembly_graph.overlap);
        let (ids, indices) = (longest_first(graph), contig_indices(graph));
        let describer = ContigDescriber { graph, overlap, indices: &indices, filter };
        let contig = |&id: &usize| describer.contig(id, known_copies.get(&id).copied());
        let renumbered = |node: Oriented| Oriented::new(indices[node.id()], node.is_reverse());
        let link =
            |Link(from, to)| (Link::new(renumbered(from), renumbered(to)), assembly_graph.link_support(from, to));
        let (mut contigs, mut links) =
            (ids.iter().map(contig).collect::<Vec<_>>(), graph.links().into_iter().map(link).collect::<Vec<_>>());
        links.sort_unstable();
        let spell = |id: usize| {
            let bases = std::mem::take(&mut assembly_graph.sequences[id]);
            if assembly_graph.graph.is_circle(id) { canonical_rotation(&bases[overlap..]) } else { bases }
        };
        let sequences = Vec::from_iter(ids.into_iter().map(spell));
        let (organisms, removed) = (sort_into_organisms(&mut contigs, &sequences), assembly_graph.removed);
        let collapsed_alleles = locate(&removed.alleles, &sequences);
        Self { contigs, sequences, links, overlap, organisms, collapsed_alleles, removed_bases: removed.bases }
    }
}
