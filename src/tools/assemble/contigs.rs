//! Turns the nodes of a finished graph into named contigs, each with its copy number and the reasons why it ends. Every
//! method ends with this step.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::Params;
use super::alleles::{CollapsedStretch, locate};
use super::contig_graph::{BuiltFrom, ContigGraph, UnnamedContig};
use super::organisms::{Organism, sort_into_organisms};
use crate::assembly::graph::{Graph, Link, Oriented};
use crate::genes::StartGenes;
use crate::seq::{reverse_complement, strand};
use crate::stats::depth::MAX_BIAS_RATIO;
use crate::stats::{Phred, expected_errors, rounded, significant, stable_hash};

/// To resolve a repeat, `BRIDGING_READS` reads must be expected to reach `ANCHOR_BASES` past both of its ends.
const ANCHOR_BASES: usize = 50;
const BRIDGING_READS: f64 = 3.0;

/// Unless the user sets a least length, the FASTA leaves out the pieces shorter than this that link other contigs. Most
/// of their bases stand at the ends of those.
const MIN_LINKING_PIECE: usize = 100;

/// At this depth, even a small plasmid of one copy has enough short reads to be counted within a fifth.
const MIN_COUNTING_DEPTH: f64 = 3.0;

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
    /// The contig's depth over that of its organism's longest contig, which for a plasmid is its copies per chromosome.
    pub copy_number: f64,
    pub expected_errors: Option<f64>,
    /// The gene at which a circle starts.
    pub start_gene: Option<String>,
    pub built_from: BuiltFrom,
    /// In a hybrid assembly, the part of the depth that is of short reads.
    pub short_read_depth: Option<f64>,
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
    /// Each contig's qualities, which are empty if they were not measured.
    pub qualities: Vec<Vec<Phred>>,
    /// The links, which name contigs by their indices here, each with the number of reads that support it.
    pub links: Vec<(Link, usize)>,
    /// The number of bases that each contig shares with those that it links to. A circle shares none with itself.
    pub overlaps: Vec<usize>,
    pub organisms: Vec<Organism>,
    pub collapsed_alleles: Vec<CollapsedStretch>,
    /// The read bases of the nodes that were removed as errors, and as debris.
    pub removed_bases: [f64; 2],
}

/// Returns the strand and the position on it of the k-mer with the least hash.
fn least_kmer(circle: &[u8]) -> (bool, usize) {
    const K: usize = 31;
    let of_strand = |is_reverse: bool| {
        let mut bases = strand(circle, is_reverse).into_owned();
        let around: Vec<u8> = bases.iter().cycle().take(bases.len() + K - 1).copied().collect();
        let (hash, position) = around.windows(K).map(|kmer| stable_hash(kmer, 0)).zip(0..).min().unwrap_or_default();
        bases.rotate_left(position);
        (hash, bases, is_reverse, position)
    };
    let (_, _, is_reverse, position) = of_strand(false).min(of_strand(true));
    (is_reverse, position)
}

/// Turns a circle to start at one of the genes, whose name it returns, or else at its least k-mer. So the same molecule
/// reads the same in every run, whatever its reads.
fn start_circle(UnnamedContig { bases, qualities, .. }: &mut UnnamedContig, genes: &StartGenes) -> Option<String> {
    let gene = genes.find(bases);
    let (is_reverse, position) = gene.as_ref().map_or_else(|| least_kmer(bases), |it| (it.is_reverse, it.position));
    if is_reverse {
        *bases = reverse_complement(bases);
        qualities.reverse();
    }
    bases.rotate_left(position);
    if !qualities.is_empty() {
        qualities.rotate_left(position);
    }
    gene.map(|it| it.name.into())
}

/// Gives each contig its copy number. Long-read libraries lose small plasmids, so short reads are preferred if they
/// measure the longest contig well enough.
fn count_copies(contigs: &mut [ContigSummary]) {
    let mut units = BTreeMap::new();
    for contig in contigs {
        let longest = (contig.depth, contig.short_read_depth.filter(|&it| it >= MIN_COUNTING_DEPTH));
        let (all, short) = *units.entry(contig.organism).or_insert(longest);
        let ratio = contig.short_read_depth.zip(short).map_or(contig.depth / all, |(own, unit)| own / unit);
        contig.copy_number = significant(ratio, 3);
    }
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
    contigs: &'a BTreeMap<usize, UnnamedContig>,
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
        let repeat_length = path.iter().map(|&id| graph[id].length).sum::<usize>() + self.contigs[&repeat].overlap;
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

    fn contig(&self, id: usize) -> ContigSummary {
        let (node, circular) = (&self.graph[id], self.graph.is_circle(id));
        let [at_start, at_end] = Oriented::exits(id).map(|exit| self.end(exit));
        let (contig, length) = (&self.contigs[&id], self.contigs[&id].bases.len());
        let is_linking = self.graph.neighbours(id).any(|other| other.id() != id);
        let min_length = self.filter.min_length.unwrap_or(if is_linking { MIN_LINKING_PIECE } else { 0 });
        ContigSummary {
            name: contig_name(self.indices[id]),
            length,
            depth: rounded(node.depth),
            circular,
            copies: contig.copies.unwrap_or_else(|| self.copies(id)),
            copy_number: 1.0,
            expected_errors: (!contig.qualities.is_empty()).then(|| rounded(expected_errors(&contig.qualities))),
            start_gene: None,
            built_from: contig.built_from,
            short_read_depth: contig.short_read_depth.map(rounded),
            at_start,
            at_end,
            organism: 1,
            in_fasta: length >= min_length && node.depth >= self.filter.min_depth,
        }
    }
}

impl Assembly {
    /// Names and describes the contigs of a graph.
    pub(super) fn of(mut unnamed: ContigGraph, params: &Params) -> Self {
        let graph = &unnamed.graph;
        let (ids, indices) = (longest_first(graph), contig_indices(graph));
        let describer = ContigDescriber { graph, contigs: &unnamed.contigs, indices: &indices, filter: params.filter };
        let renumbered = |node: Oriented| Oriented::new(indices[node.id()], node.is_reverse());
        let link = |(Link(from, to), reads)| (Link::new(renumbered(from), renumbered(to)), reads);
        let mut all = Self {
            contigs: ids.iter().map(|&id| describer.contig(id)).collect(),
            links: unnamed.links().into_iter().map(link).collect(),
            removed_bases: unnamed.removed.bases,
            ..Self::default()
        };
        all.links.sort_unstable();
        for (summary, mut contig) in all.contigs.iter_mut().zip(ids.iter().filter_map(|id| unnamed.contigs.remove(id)))
        {
            if summary.circular {
                summary.start_gene = start_circle(&mut contig, &params.start_genes);
            }
            all.sequences.push(contig.bases);
            all.qualities.push(contig.qualities);
            all.overlaps.push(contig.overlap);
        }
        all.organisms = sort_into_organisms(&mut all.contigs, &all.sequences);
        all.collapsed_alleles = locate(&unnamed.removed.alleles, &all.sequences);
        count_copies(&mut all.contigs);
        all
    }
}
