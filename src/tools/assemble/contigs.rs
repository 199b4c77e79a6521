//! The graph's nodes as contigs, each with the reasons why it ends.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::Candidate;
use crate::assembly::graph::{AssemblyGraph, Graph, Link, Oriented};
use crate::seq::reverse_complement;
use crate::stats::{rounded, stable_hash};

/// A read must reach this far past both ends of a repeat, and this many must be expected to.
const ANCHOR_BASES: usize = 50;
const BRIDGING_READS: f64 = 3.0;

/// A repeat is at least this much deeper than its neighbours, or than most of the sample.
const MIN_REPEAT_DEPTH: f64 = 1.3;

#[derive(Clone, Serialize)]
#[serde(tag = "reason", rename_all = "snake_case")]
pub enum End {
    Circle,
    /// The reads end, as they also do at the end of a linear molecule.
    NoReads,
    /// One copy of a sequence goes on in several ways, as where strains part.
    Fork,
    Repeat {
        /// The contig that holds it, which may be this one.
        contig: String,
        repeat_length: usize,
        /// At this depth; `None` if the depth is too low for any.
        read_length_needed: Option<usize>,
    },
}

#[derive(Clone, Serialize)]
pub struct Contig {
    pub name: String,
    pub length: usize,
    pub depth: f64,
    pub circular: bool,
    /// How often the sample holds it, by the likeliest flow through the graph.
    pub copies: usize,
    pub at_start: End,
    pub at_end: End,
}

#[derive(Default)]
pub struct Assembly {
    /// The longest first.
    pub contigs: Vec<Contig>,
    pub sequences: Vec<Vec<u8>>,
    /// Between contigs by their places here.
    pub links: Vec<(Link, usize)>,
    /// The bases that linked contigs share. A circle shares none with itself.
    pub overlap: usize,
}

/// Starts a circle at the word with the least hash, on that word's strand, so that the same molecule reads the same in
/// every run, whatever its reads.
fn turned(circle: &[u8]) -> Vec<u8> {
    const WORD: usize = 31;
    let first_word = |mut strand: Vec<u8>| {
        let around: Vec<u8> = strand.iter().cycle().take(strand.len() + WORD - 1).copied().collect();
        let least = around.windows(WORD).map(|word| stable_hash(word, 0)).zip(0..).min().unwrap_or_default();
        strand.rotate_left(least.1);
        (least.0, strand)
    };
    first_word(circle.to_vec()).min(first_word(reverse_complement(circle))).1
}

/// The depth of one copy near a node: the least among it and those neighbours that are more than a joint.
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

/// By id: each node's place among the contigs.
pub fn places(graph: &Graph) -> Vec<usize> {
    let mut places = vec![0; graph.id_limit()];
    longest_first(graph).into_iter().enumerate().for_each(|(place, id)| places[id] = place);
    places
}

pub fn contig_name(place: usize) -> String {
    format!("contig_{}", place + 1)
}

struct Describer<'a> {
    graph: &'a Graph,
    overlap: usize,
    places: &'a [usize],
    typical_depth: f64,
}

impl Describer<'_> {
    fn is_single(&self, id: usize) -> bool {
        self.graph[id].depth < MIN_REPEAT_DEPTH * self.typical_depth.min(deepest_neighbour(self.graph, id))
    }

    /// The ids of a repeat from its first node on. Further copies join one after another, and a read must pass them all.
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

    fn end(&self, exit: Oriented) -> End {
        let graph = self.graph;
        let first = match graph.next(exit) {
            [] => return End::NoReads,
            _ if graph.is_circle(exit.id()) => return End::Circle,
            &[to] => to,
            _ => exit,
        };
        let path = self.repeat_from(first);
        let repeat = path.iter().copied().max_by_key(|&id| graph[id].length).unwrap_or(first.id());
        if self.is_single(repeat) {
            return End::Fork;
        }
        let repeat_length = path.iter().map(|&id| graph[id].length).sum::<usize>() + self.overlap;
        let idle_share = 1.0 - BRIDGING_READS / single_depth(graph, first.id()).min(single_depth(graph, repeat));
        let needed = (idle_share > 0.0).then(|| ((repeat_length + 2 * ANCHOR_BASES) as f64 / idle_share) as usize);
        End::Repeat { contig: contig_name(self.places[repeat]), repeat_length, read_length_needed: needed }
    }

    /// By its ways and its depth, where no flow gives them.
    fn copies(&self, id: usize) -> usize {
        let ways = self.graph.sides(id).iter().map(|side| side.len()).max().unwrap_or(0);
        if ways < 2 || self.is_single(id) {
            return 1;
        }
        ways.max((self.graph[id].depth / single_depth(self.graph, id)).round() as usize)
    }

    fn contig(&self, id: usize, known_copies: Option<usize>) -> Contig {
        let (node, circular) = (&self.graph[id], self.graph.is_circle(id));
        let [at_start, at_end] = Oriented::exits(id).map(|exit| self.end(exit));
        Contig {
            name: contig_name(self.places[id]),
            length: node.length + if circular { 0 } else { self.overlap },
            depth: rounded(node.depth),
            circular,
            copies: known_copies.unwrap_or_else(|| self.copies(id)),
            at_start,
            at_end,
        }
    }
}

impl Assembly {
    pub fn candidate(&self) -> Candidate {
        let contigs = self.sequences.iter().cloned().zip(self.contigs.iter().map(|contig| contig.circular));
        Candidate { name: "this_run".into(), contigs: contigs.collect() }
    }

    /// `known_copies` are by id.
    pub fn of(mut threaded: AssemblyGraph, known_copies: &BTreeMap<usize, usize>) -> Self {
        let (graph, overlap) = (&threaded.graph, threaded.overlap);
        let (ids, places) = (longest_first(graph), places(graph));
        let describer = Describer { graph, overlap, places: &places, typical_depth: graph.typical_depth() };
        let contig = |&id: &usize| describer.contig(id, known_copies.get(&id).copied());
        let placed = |node: Oriented| Oriented::new(places[node.id()], node.is_reverse());
        let link = |Link(from, to)| (Link::new(placed(from), placed(to)), threaded.link_support(from, to));
        let (contigs, mut links) =
            (ids.iter().map(contig).collect(), graph.links().into_iter().map(link).collect::<Vec<_>>());
        links.sort_unstable();
        let spell = |id: usize| {
            let bases = std::mem::take(&mut threaded.sequences[id]);
            if threaded.graph.is_circle(id) { turned(&bases[overlap..]) } else { bases }
        };
        Self { contigs, links, overlap, sequences: ids.into_iter().map(spell).collect() }
    }
}
