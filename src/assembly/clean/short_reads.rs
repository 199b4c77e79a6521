//! Removes the tips, bubbles and weak links that errors and rare variants leave in a de Bruijn graph. `short` calls it
//! on the new unitigs, and again each time that repeats have been resolved.

use std::collections::HashMap;

use super::sweep::{sweep_links, sweep_nodes, thinnest_first};
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::stats::depth::{MAX_BUBBLE_FLANK_RATIO, SINGLE_READ, typical_unitig_depth};

/// A short node below this fraction of the typical depth, beside a better branch, is an error or a rare variant.
const WEAK_FRACTION: f64 = 0.2;
/// The same limit for a tip. It is higher, as some sequences make many reads fail at one place.
const WEAK_TIP_FRACTION: f64 = 0.5;

/// In a molecule far deeper than the rest, errors recur. But none has this fraction of the reads.
const ERROR_FRACTION: f64 = 0.05;

/// A rival branch is better if it has this many times the reads. Against a single read, any rival is better.
const MIN_RIVAL_RATIO: f64 = 2.0;

/// A node longer than this many reads is never weak: it has reads of its own, however thin it is.
const MAX_WEAK_READ_LENGTHS: usize = 2;

/// Two arms of a bubble are versions of one sequence if they differ by at most one edit in this many bases, or by fewer
/// than k edits in all.
const BASES_PER_DIFFERENCE: usize = 10;

/// Longer arms are not compared. Had they been alike, the reads would have shown some k-mer that they share.
const MAX_ARM: usize = 5000;

/// Compacts and cleans the graph until nothing changes.
pub fn clean_de_bruijn_graph(assembly: &mut AssemblyGraph, read_length: usize) {
    loop {
        assembly.compact();
        let typical = typical_unitig_depth(assembly.graph.depths(), read_length);
        let has_changed = drop_weak_nodes(assembly, typical, read_length)
            || drop_weak_links(assembly, typical)
            || drop_short_branches(assembly, typical, read_length)
            || pop_bubbles(assembly, typical);
        if !has_changed {
            return;
        }
    }
}

/// Returns the support of the best link into `to` other than that from `from`.
fn rival(assembly: &AssemblyGraph, from: Oriented, to: Oriented) -> f64 {
    let others = assembly.graph.next(to.flip()).iter().filter(|other| other.flip() != from);
    others.map(|&other| assembly.link_support(to.flip(), other)).max().unwrap_or(0) as f64
}

/// Removes the short nodes that a far better branch rivals at each of their links. Returns whether there were any.
fn drop_weak_nodes(assembly: &mut AssemblyGraph, typical: f64, read_length: usize) -> bool {
    let mut ids = assembly.graph.ids();
    ids.retain(|&id| assembly.graph[id].length <= MAX_WEAK_READ_LENGTHS * read_length);
    let ids = thinnest_first(&assembly.graph, ids);
    sweep_nodes(assembly, ids, |assembly, id| {
        let (graph, depth) = (&assembly.graph, assembly.graph[id].depth);
        let links = Oriented::exits(id).into_iter().flat_map(|exit| graph.next(exit).iter().map(move |&to| (exit, to)));
        let Some(rival) = links.map(|(from, to)| rival(assembly, from, to)).min_by(f64::total_cmp) else {
            return false;
        };
        let is_tip = graph.has_dead_end(id);
        let is_beaten = rival >= MIN_RIVAL_RATIO * depth || (depth < SINGLE_READ && rival > 0.0);
        let is_thin = depth < SINGLE_READ.max(typical * if is_tip { WEAK_TIP_FRACTION } else { WEAK_FRACTION });
        // A single-copy sequence between two large families of repeats is swamped like an error, but has the typical
        // depth.
        let is_swamped =
            depth < ERROR_FRACTION * rival && (is_tip || depth < WEAK_TIP_FRACTION * typical || is_arm(graph, id));
        (is_beaten && is_thin) || is_swamped
    })
}

/// Returns the node that `arm` leads to, if it has just one link in and one out.
fn arm_end(graph: &Graph, arm: Oriented) -> Option<Oriented> {
    let (&[_], &[to]) = (graph.next(arm.flip()), graph.next(arm)) else { return None };
    (to.id() != arm.id()).then_some(to)
}

/// Returns whether a node is an arm of a bubble: another path from its start reaches its end after as many bases, as it
/// does around a substitution.
fn is_arm(graph: &Graph, id: usize) -> bool {
    const MAX_STEPS: usize = 1000;
    let arm = Oriented::new(id, false);
    let Some(end) = arm_end(graph, arm) else { return false };
    let mut pending = vec![(graph.next(arm.flip())[0].flip(), 0)];
    for _ in 0..MAX_STEPS {
        let Some((node, length)) = pending.pop() else { break };
        if length == graph[id].length && graph.next(node).contains(&end) {
            return true;
        }
        let onward = graph.next(node).iter().filter(|&&to| to != arm).map(|&to| (to, length + graph[to.id()].length));
        pending.extend(onward.filter(|&(_, length)| length <= graph[id].length));
    }
    false
}

/// Removes the links that a far better one rivals at both ends. Returns whether there were any.
fn drop_weak_links(assembly: &mut AssemblyGraph, typical: f64) -> bool {
    sweep_links(assembly, |assembly, from, to| {
        let rival = rival(assembly, from, to).min(rival(assembly, to.flip(), from.flip()));
        let reads = assembly.link_support(from, to) as f64;
        reads < WEAK_FRACTION * rival.min(typical)
            || (reads < ERROR_FRACTION * rival && reads < WEAK_TIP_FRACTION * typical)
    })
}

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

/// Removes the side branches all of whose paths end within a read length, while another branch goes on. They arise
/// where a sequence makes many reads fail, each in its own way.
fn drop_short_branches(assembly: &mut AssemblyGraph, typical: f64, read_length: usize) -> bool {
    let mut has_dropped = false;
    for from in assembly.graph.exits() {
        if assembly.graph.next(from).len() < 2 {
            continue;
        }
        let (graph, branches) = (&assembly.graph, assembly.graph.next(from).iter().copied());
        let (short_branches, others): (Vec<_>, Vec<_>) =
            branches.partition(|&to| reach(graph, to, read_length) < read_length);
        let rival = others.into_iter().map(|to| assembly.link_support(from, to)).max().unwrap_or(0) as f64;
        for to in short_branches {
            if rival > 0.0 && assembly.link_support(from, to) as f64 <= typical.max(MIN_RIVAL_RATIO * rival) {
                assembly.graph.unlink(from, to);
                drop_unreached(assembly, to);
                has_dropped = true;
            }
        }
    }
    has_dropped
}

/// Removes `first` if nothing leads to it, and likewise the nodes that follow it.
fn drop_unreached(assembly: &mut AssemblyGraph, first: Oriented) {
    let mut pending = vec![first];
    while let Some(node) = pending.pop() {
        if assembly.graph.has(node.id()) && assembly.graph.next(node.flip()).is_empty() {
            pending.extend(assembly.graph.next(node));
            assembly.remove(node.id());
        }
    }
}

/// Pops the bubbles whose arms are alike and whose flanks are single-copy. The commoner arm takes the other's reads.
fn pop_bubbles(assembly: &mut AssemblyGraph, typical: f64) -> bool {
    let (mut aligner, mut has_popped) = (Aligner::default(), false);
    for from in assembly.graph.exits() {
        let graph = &assembly.graph;
        let short = graph.next(from).iter().filter(|arm| graph[arm.id()].length <= MAX_ARM);
        let mut arms: Vec<(Oriented, Oriented)> = short.filter_map(|&arm| Some((arm_end(graph, arm)?, arm))).collect();
        arms.sort_by(|a, b| a.0.cmp(&b.0).then(graph[a.1.id()].depth.total_cmp(&graph[b.1.id()].depth)));
        let is_bubble = |pair: &&[(Oriented, Oriented)]| {
            let [(to, rare), (other, common)] = [pair[0], pair[1]];
            let allowed = (graph[rare.id()].length / BASES_PER_DIFFERENCE).max(assembly.overlap);
            let are_single = [from, to].iter().all(|flank| graph[flank.id()].depth < MAX_BUBBLE_FLANK_RATIO * typical);
            (to == other && to != from.flip() && are_single)
                && aligner.distance(&assembly.bases(rare), &assembly.bases(common)) <= allowed
        };
        let Some(&[(to, rare), (_, common)]) = arms.windows(2).find(is_bubble) else { continue };
        let (depth, reads) = (graph[rare.id()].depth + graph[common.id()].depth, assembly.link_support(from, rare));
        assembly.set_depth(common.id(), depth);
        assembly.link_by_reads(from, common, reads);
        assembly.link_by_reads(common, to, assembly.link_support(rare, to));
        assembly.remove(rare.id());
        has_popped = true;
    }
    has_popped
}
