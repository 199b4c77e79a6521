//! Keeps the commoner arm of each bubble within one molecule. A rarer arm that is nearly the same gives its reads to
//! the commoner. One with sequence of its own becomes a contig.

use super::{Cleaner, MAX_ALLELE_DISTANCE, MIN_CONSENSUS_DEPTH};
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::map::MAX_ADAPTER;
use crate::stats::depth::{SAME_COPIES_RATIO, is_same_depth};

/// Longer arms are not compared. Had they been alike, they would have been one node.
const MAX_ARM: usize = 5000;

/// A way from a fork to the next node that has several entries.
#[derive(Clone, Copy)]
struct Arm {
    /// The node on the way, or `None` for a direct link.
    node: Option<Oriented>,
    to: Oriented,
    reads: usize,
}

impl Arm {
    fn of(assembly: &AssemblyGraph, from: Oriented, first: Oriented) -> Option<Self> {
        let reads = assembly.link_support(from, first);
        match assembly.graph.next(first) {
            _ if assembly.graph.next(first.flip()).len() > 1 => Some(Self { node: None, to: first, reads }),
            &[to] if to.id() != first.id() => Some(Self { node: Some(first), to, reads }),
            _ => None,
        }
    }

    fn depth(self, graph: &Graph) -> f64 {
        self.node.map_or(self.reads as f64, |node| graph[node.id()].depth)
    }
}

/// Returns whether the flanks are single-copy. The arms are then two alleles, and not two copies of a repeat or parts
/// of two molecules.
fn is_in_one_molecule(graph: &Graph, from: Oriented, arms: [Arm; 2]) -> bool {
    let flanks = [from, arms[0].to];
    let deepest = flanks.iter().map(|flank| graph[flank.id()].depth).fold(0.0, f64::max);
    let mut nodes = arms.into_iter().filter_map(|arm| arm.node).chain(flanks);
    nodes.all(|node| deepest < SAME_COPIES_RATIO * graph.copy_depth(node.id()))
}

impl Cleaner<'_> {
    /// Returns whether the arms differ by no more than alleles, errors and the uncertain borders of nodes explain.
    fn are_alike(self, assembly: &AssemblyGraph, arms: [Arm; 2]) -> bool {
        let (slack, error_rate) = match self {
            Self::Drafts(reads) => (reads.seeding.scaled(MAX_ADAPTER), reads.error_rate),
            _ => (assembly.overlap, 0.0),
        };
        let [rare, common] = arms.map(|arm| match arm.node {
            Some(node) => assembly.bases(node)[assembly.overlap..].to_vec(),
            None => Vec::new(),
        });
        let allowed = slack + ((MAX_ALLELE_DISTANCE + error_rate) * rare.len() as f64) as usize;
        let longer = rare.len().max(common.len());
        longer <= allowed || (longer <= MAX_ARM && Aligner::default().distance(&rare, &common) <= allowed)
    }

    /// Pops the bubbles, and returns whether there were any.
    pub fn pop_bubbles(self, assembly: &mut AssemblyGraph) -> bool {
        let mut has_popped = false;
        for from in assembly.graph.exits() {
            let graph = &assembly.graph;
            let mut arms = Vec::from_iter(graph.next(from).iter().filter_map(|&first| Arm::of(assembly, from, first)));
            arms.sort_by(|a, b| a.to.cmp(&b.to).then(a.depth(graph).total_cmp(&b.depth(graph))));
            let is_bubble = |arms: &[Arm; 2]| {
                arms[0].to == arms[1].to && arms[0].to != from.flip() && is_in_one_molecule(graph, from, *arms)
            };
            let Some(arms @ [rare, common]) = arms.windows(2).map(|it| [it[0], it[1]]).find(is_bubble) else {
                continue;
            };
            let (to, depths, are_alike) = (rare.to, arms.map(|arm| arm.depth(graph)), self.are_alike(assembly, arms));
            // Where neither arm is the commoner, the choices at two bubbles could make a molecule that does not exist.
            let is_only_bubble = to == from || (graph.next(from.flip()).is_empty() && graph.next(to).is_empty());
            if !are_alike && !is_only_bubble && is_same_depth(depths[0], depths[1]) {
                continue;
            }
            if depths[0] >= MIN_CONSENSUS_DEPTH {
                assembly.note_allele(common.node.unwrap_or(to), depths[0] / (depths[0] + depths[1]));
            }
            match (rare.node, common.node) {
                (Some(gone), Some(kept)) if are_alike => {
                    assembly.set_depth(kept.id(), depths[0] + depths[1]);
                    assembly.link_by_reads(from, kept, rare.reads);
                    assembly.link_by_reads(kept, to, assembly.link_support(gone, to));
                    assembly.merge(gone, kept);
                }
                (Some(own), _) => assembly.graph.detach(own.id()),
                (None, _) => assembly.graph.unlink(from, to),
            }
            has_popped = true;
        }
        has_popped
    }
}
