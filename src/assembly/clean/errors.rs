//! Removes the nodes and links that read errors and chimeras explain: thin ones beside a far better branch.
//!
//! The thinnest are tested first, and each test sees the graph as the earlier removals have left it. So of two weak
//! rivals, the better stays.

use super::{Cleaner, MAX_STRAY_READS, MIN_CIRCLE, MIN_CONSENSUS_DEPTH, WEAK_FRACTION};
use crate::assembly::graph::{AssemblyGraph, Fate, Graph, Link, Oriented};

/// A k-mer depth below this is that of a single read.
const SINGLE_READ: f64 = 1.5;

/// A tip of k-mers is weak below this fraction of one copy's depth, as some sequences make many reads fail at one
/// place.
const WEAK_TIP_FRACTION: f64 = 0.5;

/// In a deep molecule, errors recur. But none has this fraction of the reads.
const ERROR_FRACTION: f64 = 0.05;

/// A rival branch is better if it has this many times the reads. Against a single read, any rival is better.
pub const MIN_RIVAL_RATIO: f64 = 2.0;

/// Returns the best link into `to` other than that from `from`: its support, and its node, oriented away from `to`.
fn best_rival(assembly: &AssemblyGraph, from: Oriented, to: Oriented) -> Option<(usize, Oriented)> {
    let others = assembly.graph.next(to.flip()).iter().filter(|other| other.flip() != from);
    others.map(|&other| (assembly.link_support(to.flip(), other), other)).max()
}

/// Returns the weakest of the rivals that a node has at its links, or `None` if it has no link, or one without a rival.
fn rival_of(assembly: &AssemblyGraph, id: usize) -> Option<(usize, Oriented)> {
    let links =
        Oriented::exits(id).into_iter().flat_map(|exit| assembly.graph.next(exit).iter().map(move |&to| (exit, to)));
    links.map(|(from, to)| best_rival(assembly, from, to)).min()?
}

/// Returns whether a node is an arm of a bubble: another path from its start reaches its end after as many bases, as it
/// does around a substitution.
fn is_arm(graph: &Graph, id: usize) -> bool {
    const MAX_STEPS: usize = 1000;
    let [&[start], &[end]] = graph.sides(id) else { return false };
    let mut pending = vec![(start.flip(), 0)];
    for _ in 0..MAX_STEPS {
        let Some((node, length)) = pending.pop() else { break };
        if length == graph[id].length && graph.next(node).contains(&end) {
            return true;
        }
        let onward = graph.next(node).iter().filter(|to| to.id() != id).map(|&to| (to, length + graph[to.id()].length));
        pending.extend(onward.filter(|&(_, length)| length <= graph[id].length));
    }
    false
}

impl Cleaner<'_> {
    /// Returns whether a node is too thin for its molecule, beside a rival node that so many reads take.
    fn is_weak(self, graph: &Graph, id: usize, (rival, other): (f64, Oriented)) -> bool {
        let (depth, is_tip) = (graph[id].depth, graph.has_dead_end(id));
        let is_swamped = depth < ERROR_FRACTION * rival;
        if (depth < SINGLE_READ && rival > 0.0) || (is_swamped && is_tip) {
            return true;
        }
        // In a deep molecule, errors and chimeras are so dense that they lead to each other, as a strain's alleles do.
        let has_no_sequence = || graph[id].length < MIN_CIRCLE || is_arm(graph, id);
        if is_swamped && has_no_sequence() && depth < ERROR_FRACTION * graph.copy_depth(other.id()) {
            return true;
        }
        // One copy's variant of a large family of repeats is swamped like an error, but is not thin.
        let fraction = if is_swamped || (is_tip && self.has_kmers()) { WEAK_TIP_FRACTION } else { WEAK_FRACTION };
        rival >= MIN_RIVAL_RATIO * depth && depth < fraction * graph.copy_depth(id)
    }

    /// Removes the ragged tips, and removes or detaches the weak nodes. Returns whether there were any.
    pub(super) fn drop_weak_nodes(self, assembly: &mut AssemblyGraph) -> bool {
        let (mut ids, read_ends, mut has_dropped) = (assembly.graph.ids(), self.read_ends(assembly), false);
        ids.retain(|&id| assembly.graph[id].length <= MAX_STRAY_READS * self.read_length());
        ids.sort_by(|&a, &b| assembly.graph[a].depth.total_cmp(&assembly.graph[b].depth));
        for id in ids {
            let Some((reads, rival)) = rival_of(assembly, id) else { continue };
            let (depth, length, reads) = (assembly.graph[id].depth, assembly.graph[id].length, reads as f64);
            if self.is_ragged(assembly, id, &read_ends) {
                assembly.discard(id, Fate::Errors);
            } else if !self.is_weak(&assembly.graph, id, (reads, rival)) {
                continue;
            } else if depth >= MIN_CONSENSUS_DEPTH && length >= MIN_CIRCLE {
                assembly.graph.detach(id);
            } else {
                if depth >= MIN_CONSENSUS_DEPTH + ERROR_FRACTION * reads && is_arm(&assembly.graph, id) {
                    assembly.note_allele(rival, depth / (depth + reads));
                }
                assembly.discard(id, Fate::Errors);
            }
            has_dropped = true;
        }
        has_dropped
    }

    /// Returns whether a link has so few reads that they are chimeras or errors.
    fn is_weak_link(self, assembly: &AssemblyGraph, from: Oriented, to: Oriented) -> bool {
        let (graph, reads) = (&assembly.graph, assembly.link_support(from, to) as f64);
        let rivals = [best_rival(assembly, from, to), best_rival(assembly, to.flip(), from.flip())];
        let is_below = |fraction: f64, node: Oriented| {
            reads < fraction * graph[node.id()].depth && reads < fraction * graph.copy_depth(node.id())
        };
        if let Self::Drafts(long) = self {
            // A draft can take any turn, so one rival is enough. A tip is no molecule, so its low depth excuses
            // nothing.
            let is_tip = |node: Oriented| graph.next(node).is_empty() && graph[node.id()].length < long.n50;
            let is_thin = |node: Oriented| is_below(WEAK_FRACTION, node);
            let ends = [from.flip(), to];
            let is_thin = ends.into_iter().any(is_thin) && ends.into_iter().all(|it| is_tip(it) || is_thin(it));
            return rivals != [None; 2] && (reads == 0.0 || is_thin);
        }
        // Chimeras of a deep molecule can link up among themselves, so that a link to one has a rival at one end only.
        let is_chimera = |(rival, node): (Option<(usize, Oriented)>, Oriented)| {
            rival.is_some_and(|(others, other)| {
                let is_swamped = reads < ERROR_FRACTION * others as f64 && graph[node.id()].length < MIN_CIRCLE;
                is_swamped && reads < ERROR_FRACTION * graph.copy_depth(other.id())
            })
        };
        if rivals.into_iter().zip([from, to]).any(is_chimera) {
            return true;
        }
        let rival = rivals[0].min(rivals[1]).map_or(0.0, |it| it.0 as f64);
        let fraction = if reads < ERROR_FRACTION * rival { WEAK_TIP_FRACTION } else { WEAK_FRACTION };
        reads < WEAK_FRACTION * rival && is_below(fraction, from) && is_below(fraction, to)
    }

    /// Removes the weak links. Returns whether there were any.
    pub(super) fn drop_weak_links(self, assembly: &mut AssemblyGraph) -> bool {
        let (mut links, mut has_dropped) = (assembly.graph.links(), false);
        links.sort_by_cached_key(|&Link(from, to)| assembly.link_support(from, to));
        for Link(from, to) in links {
            if self.is_weak_link(assembly, from, to) {
                assembly.graph.unlink(from, to);
                has_dropped = true;
            }
        }
        has_dropped
    }
}
