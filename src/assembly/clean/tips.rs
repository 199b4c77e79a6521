//! Finds the dead ends that are faults at any depth: the ragged ends of drafts, and the branches on which short reads
//! fail.

use std::collections::HashMap;

use super::errors::MIN_RIVAL_RATIO;
use super::{Cleaner, MIN_CONSENSUS_DEPTH, WEAK_FRACTION};
use crate::assembly::graph::{AssemblyGraph, Fate, Graph, Oriented};
use crate::map::MAX_ADAPTER;
use crate::stats::depth::is_same_depth;

/// A tip of fewer bases is the unpolished end of a draft, unless it is longer than an adapter and many reads end in it.
const MAX_TIP: usize = 300;

/// Returns the number of k-mers on the longest path that begins with `first`, up to `limit`.
fn reach(graph: &Graph, first: Oriented, limit: usize) -> usize {
    let (mut pending, mut furthest) = (vec![(first, 0)], HashMap::new());
    while let Some((node, start)) = pending.pop() {
        let end = start + graph[node.id()].length;
        if end >= limit {
            return limit;
        } else if furthest.get(&node).is_none_or(|&known| known < end) {
            furthest.insert(node, end);
            pending.extend(graph.next(node).iter().map(|&to| (to, end)));
        }
    }
    furthest.into_values().max().unwrap_or(0)
}

/// Removes `first` if nothing leads to it, and likewise the nodes that follow it.
fn drop_unreached(assembly: &mut AssemblyGraph, first: Oriented) {
    let mut pending = vec![first];
    while let Some(node) = pending.pop() {
        if assembly.graph.has(node.id()) && assembly.graph.next(node.flip()).is_empty() {
            pending.extend(assembly.graph.next(node));
            assembly.discard(node.id(), Fate::Errors);
        }
    }
}

impl Cleaner<'_> {
    /// Returns, by id, the number of walks that come from another node and end with their read in this one.
    pub(super) fn read_ends(self, assembly: &AssemblyGraph) -> Vec<usize> {
        let Self::Drafts(reads) = self else { return Vec::new() };
        let mut counts = vec![0; assembly.graph.id_limit()];
        for walk in &assembly.walks {
            let [first, .., last] = &walk.steps[..] else { continue };
            counts[first.node.id()] += usize::from(first.read.start <= MAX_ADAPTER);
            counts[last.node.id()] += usize::from(reads.index.length(walk.read) <= last.read.end + MAX_ADAPTER);
        }
        counts
    }

    /// Returns whether a node that has rivals is the ragged end of a draft.
    pub(super) fn is_ragged(self, assembly: &AssemblyGraph, id: usize, read_ends: &[usize]) -> bool {
        let (graph, length) = (&assembly.graph, assembly.graph[id].length);
        let reads = match self {
            Self::Drafts(reads) if graph.has_dead_end(id) => reads,
            Self::Merged { max_ragged, .. } => return graph.has_dead_end(id) && length <= max_ragged,
            _ => return false,
        };
        let neighbours = || graph.neighbours(id).filter(|other| other.id() != id);
        let around = neighbours().map(|other| graph.copy_depth(other.id())).fold(0.0, f64::max);
        let is_true_end =
            length > MAX_ADAPTER && read_ends[id] as f64 >= (WEAK_FRACTION * around).max(MIN_CONSENSUS_DEPTH);
        // Where another branch carries on all of the depth, a tip only repeats it.
        let is_bypassed = |back: Oriented| {
            let mut others = graph.next(back.flip()).iter().filter(|other| other.id() != id);
            others.any(|&other| is_same_depth(graph[back.id()].depth, assembly.link_support(back.flip(), other) as f64))
        };
        (length < reads.seeding.scaled(MAX_TIP) && !is_true_end)
            || (length < reads.n50 && neighbours().all(is_bypassed))
    }

    /// Removes the side branches all of whose paths end within a read length, while another branch goes on. They arise
    /// where a sequence makes many reads fail, each in its own way.
    pub(super) fn drop_short_branches(self, assembly: &mut AssemblyGraph) -> bool {
        let (read_length, mut has_dropped) = (self.read_length(), false);
        for from in assembly.graph.exits() {
            if assembly.graph.next(from).len() < 2 {
                continue;
            }
            let (graph, branches) = (&assembly.graph, assembly.graph.next(from).iter().copied());
            let (short_branches, others): (Vec<_>, Vec<_>) =
                branches.partition(|&to| reach(graph, to, read_length) < read_length);
            let rival = others.into_iter().map(|to| assembly.link_support(from, to)).max().unwrap_or(0) as f64;
            for to in short_branches.into_iter().filter(|_| rival > 0.0) {
                let reads = assembly.link_support(from, to) as f64;
                if reads <= MIN_RIVAL_RATIO * rival || reads <= assembly.graph.copy_depth(from.id()) {
                    assembly.graph.unlink(from, to);
                    drop_unreached(assembly, to);
                    has_dropped = true;
                }
            }
        }
        has_dropped
    }
}
