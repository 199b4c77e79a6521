//! Removes the tips, nodes, links and bubbles of a long-read graph that too few reads support, judged against the local
//! depth. `long` calls it on the new graph, and `repeats` in every round of repeat resolution.

use super::sweep::{sweep_links, sweep_nodes, thinnest_first};
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::map::LongReads;
use crate::stats::depth::{MAX_BUBBLE_FLANK_RATIO, is_same_depth};

/// A node or link below this fraction of the local depth comes from bad reads or from a rare variant.
const WEAK_FRACTION: f64 = 0.2;

/// A node longer than this many reads is never weak: it has many reads of its own, however thin it is beside its
/// neighbours.
const MAX_WEAK_READ_LENGTHS: usize = 3;

/// A tip of fewer bases is the unpolished end of a draft, unless it is longer than an adapter and many reads end in it.
const MAX_TIP: usize = 300;
/// The most bases that an adapter adds to the end of a read.
const MAX_ADAPTER: usize = 100;

/// An unlinked contig needs this depth, or its reads give no consensus.
const MIN_LONE_DEPTH: f64 = 2.5;

/// Removes tips, weak nodes and weak links until none is left. The graph is left compacted, with current depths.
pub fn clean_long_read_graph(assembly: &mut AssemblyGraph, reads: LongReads) {
    assembly.refresh();
    loop {
        let typical = assembly.graph.typical_depth();
        if !(drop_weak_nodes(assembly, reads, typical) || drop_weak_links(assembly, reads, typical)) {
            return;
        }
        assembly.refresh();
    }
}

/// Returns, by id, the number of reads that come from another node and end in this one.
fn read_ends(assembly: &AssemblyGraph, reads: LongReads) -> Vec<usize> {
    let mut counts = vec![0; assembly.graph.id_limit()];
    for walk in &assembly.walks {
        let [first, .., last] = &walk.steps[..] else { continue };
        counts[first.node.id()] += usize::from(first.read.start <= MAX_ADAPTER);
        counts[last.node.id()] += usize::from(reads.index.length(walk.read) <= last.read.end + MAX_ADAPTER);
    }
    counts
}

/// Removes tips and weak nodes, the thinnest first, unless a neighbour has no other link on that side. Also removes
/// thin unlinked nodes. Returns whether it removed any.
fn drop_weak_nodes(assembly: &mut AssemblyGraph, reads: LongReads, typical: f64) -> bool {
    let (ids, read_ends) = (thinnest_first(&assembly.graph, assembly.graph.ids()), read_ends(assembly, reads));
    sweep_nodes(assembly, ids, |assembly, id| {
        let (graph, node) = (&assembly.graph, &assembly.graph[id]);
        let neighbours: Vec<Oriented> = graph.neighbours(id).filter(|other| other.id() != id).collect();
        let around = neighbours.iter().map(|other| graph[other.id()].depth).fold(0.0, f64::max).min(typical);
        let is_needed = neighbours.iter().any(|other| graph.next(other.flip()).len() == 1);
        // Where another branch carries on all of the depth, a tip is only the ragged end of a draft.
        let is_bypassed = |back: &Oriented| {
            let mut others = graph.next(back.flip()).iter().filter(|other| other.id() != id);
            let depth = graph[back.id()].depth;
            others.any(|&other| is_same_depth(depth, assembly.link_support(back.flip(), other) as f64))
        };
        let is_true_end =
            node.length > MAX_ADAPTER && read_ends[id] as f64 >= (WEAK_FRACTION * around).max(MIN_LONE_DEPTH);
        let is_short = (node.length < reads.seeding.scaled(MAX_TIP) && !is_true_end)
            || (node.length < reads.n50 && !neighbours.is_empty() && neighbours.iter().all(is_bypassed));
        let is_tip = graph.has_dead_end(id) && is_short && !is_needed;
        let is_weak =
            node.depth < WEAK_FRACTION * around && node.length < MAX_WEAK_READ_LENGTHS * reads.n50 && !is_needed;
        is_tip || is_weak || (neighbours.is_empty() && node.depth < MIN_LONE_DEPTH)
    })
}

/// Removes the links at forks that few reads cross, the weakest first. Returns whether it removed any.
fn drop_weak_links(assembly: &mut AssemblyGraph, reads: LongReads, typical: f64) -> bool {
    sweep_links(assembly, |assembly, from, to| {
        let (graph, count) = (&assembly.graph, assembly.link_support(from, to) as f64);
        // A tip is not a molecule of its own, so its low depth does not excuse a weak link.
        let is_tip = |node: Oriented| graph.next(node).is_empty() && graph[node.id()].length < reads.n50;
        let flanks = [from.flip(), to].into_iter().filter(|&node| !is_tip(node));
        let around = flanks.map(|node| graph[node.id()].depth).fold(typical, f64::min);
        let has_rivals = graph.next(from).len() > 1 || graph.next(to.flip()).len() > 1;
        has_rivals && (count == 0.0 || count < WEAK_FRACTION * around)
    })
}

/// Follows the bubble arm that begins with `first`. Returns the arm's node, or `None` if the arm is a direct link, and
/// the node at which the arm ends.
fn arm(graph: &Graph, first: Oriented) -> Option<(Option<usize>, Oriented)> {
    match graph.next(first) {
        _ if graph.next(first.flip()).len() > 1 => Some((None, first)),
        &[to] => Some((Some(first.id()), to)),
        _ => None,
    }
}

/// Removes the rarer arm of each bubble between single-copy flanks. Returns whether there were any.
pub fn pop_bubbles(assembly: &mut AssemblyGraph) -> bool {
    let (typical, mut has_popped) = (assembly.graph.typical_depth(), false);
    for from in assembly.graph.exits() {
        let graph = &assembly.graph;
        let &[first, second] = graph.next(from) else { continue };
        let Some(((_, to), (_, other))) = arm(graph, first).zip(arm(graph, second)) else { continue };
        if to == other
            && to != from.flip()
            && [from, to].iter().all(|flank| graph[flank.id()].depth < MAX_BUBBLE_FLANK_RATIO * typical)
        {
            let rarer =
                if assembly.link_support(from, first) < assembly.link_support(from, second) { first } else { second };
            match arm(graph, rarer) {
                Some((Some(id), _)) => assembly.remove(id),
                _ => assembly.graph.unlink(from, rarer),
            }
            has_popped = true;
        }
    }
    has_popped
}
