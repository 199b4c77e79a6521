//! Removes the tips, bubbles and links that errors and rare variants leave in a graph of k-mers.

use std::collections::HashMap;

use super::count_kmers::Words;
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Graph, Link, Oriented};

/// Below this share of the typical depth, a short node beside a better way is an error or a rare variant. A dead end
/// may have the larger share, as some sequences make many reads fail at one place.
const WEAK_SHARE: f64 = 0.2;
const WEAK_TIP_SHARE: f64 = 0.5;

/// In a molecule far deeper than the rest, errors recur. None has this share of the reads.
const ERROR_SHARE: f64 = 0.05;

/// A better way has this many times the reads. Against what a single read says, any other way is better.
const MIN_LEAD: f64 = 2.0;
const SINGLE_READ: f64 = 1.5;

/// A longer node has reads of its own, however thin it is.
const MAX_WEAK_READ_LENGTHS: usize = 2;

/// A longer node is more than a stray read or two, whatever its depth.
const MAX_STRAY_READ_LENGTHS: usize = 4;

/// Two arms are versions of one sequence if they differ by one edit in so many bases, or by a word's length in all.
const BASES_PER_DIFFERENCE: usize = 10;

/// Longer arms are not compared. Reads would have shown some k-mer that they share.
const MAX_ARM: usize = 5000;

/// Flanks below this multiple of the typical depth hold one copy, so two ways between them are two alleles.
const MAX_UNIQUE_DEPTH: f64 = 1.5;

pub fn clean(assembly: &mut AssemblyGraph, read_length: usize) {
    loop {
        assembly.compact();
        let typical = typical_depth(assembly, read_length);
        let has_changed = drop_weak_nodes(assembly, typical, read_length)
            || drop_weak_links(assembly, typical)
            || drop_stumps(assembly, typical, read_length)
            || pop_bubbles(assembly, typical);
        if !has_changed {
            return;
        }
    }
}

/// That of the median base, among the nodes that are more than a stray read if there are any.
pub fn typical_depth(assembly: &AssemblyGraph, read_length: usize) -> f64 {
    let solid = assembly
        .graph
        .median_depth(|node| node.depth > SINGLE_READ || node.length > MAX_STRAY_READ_LENGTHS * read_length);
    solid.unwrap_or(1.0)
}

/// The reads on the best other way into `to`.
fn rival(assembly: &AssemblyGraph, from: Oriented, to: Oriented) -> f64 {
    let others = assembly.graph.next(to.flip()).iter().filter(|other| other.flip() != from);
    others.map(|&other| assembly.link_support(to.flip(), other)).max().unwrap_or(0) as f64
}

fn drop_weak_nodes(assembly: &mut AssemblyGraph, typical: f64, read_length: usize) -> bool {
    let (mut ids, mut has_dropped) = (assembly.graph.ids(), false);
    ids.retain(|&id| assembly.graph[id].length <= MAX_WEAK_READ_LENGTHS * read_length);
    ids.sort_by(|&a, &b| assembly.graph[a].depth.total_cmp(&assembly.graph[b].depth));
    for id in ids {
        let (graph, depth) = (&assembly.graph, assembly.graph[id].depth);
        let links = Oriented::exits(id).into_iter().flat_map(|exit| graph.next(exit).iter().map(move |&to| (exit, to)));
        let Some(rival) = links.map(|(from, to)| rival(assembly, from, to)).min_by(f64::total_cmp) else { continue };
        let is_tip = graph.has_dead_end(id);
        let is_beaten = rival >= MIN_LEAD * depth || (depth < SINGLE_READ && rival > 0.0);
        let is_thin = depth < SINGLE_READ.max(typical * if is_tip { WEAK_TIP_SHARE } else { WEAK_SHARE });
        // One copy of the sample between two large families of repeats looks the same, but for its depth.
        let is_drowned =
            depth < ERROR_SHARE * rival && (is_tip || depth < WEAK_TIP_SHARE * typical || is_arm(graph, id));
        if (is_beaten && is_thin) || is_drowned {
            assembly.remove(id);
            has_dropped = true;
        }
    }
    has_dropped
}

/// The one node that a node with a single way in and out leads to.
fn arm_end(graph: &Graph, arm: Oriented) -> Option<Oriented> {
    let (&[_], &[to]) = (graph.next(arm.flip()), graph.next(arm)) else { return None };
    (to.id() != arm.id()).then_some(to)
}

/// Whether the other ways from its start reach its end after as many bases, as they do around a substitution.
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

fn drop_weak_links(assembly: &mut AssemblyGraph, typical: f64) -> bool {
    let (mut links, mut has_dropped) = (assembly.graph.links(), false);
    links.sort_by_key(|&Link(from, to)| assembly.link_support(from, to));
    for Link(from, to) in links {
        let rival = rival(assembly, from, to).min(rival(assembly, to.flip(), from.flip()));
        let reads = assembly.link_support(from, to) as f64;
        if reads < WEAK_SHARE * rival.min(typical) || (reads < ERROR_SHARE * rival && reads < WEAK_TIP_SHARE * typical)
        {
            assembly.graph.unlink(from, to);
            has_dropped = true;
        }
    }
    has_dropped
}

/// The most words that a path from the start of `first` has, up to a limit.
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

/// Some sequences derail many reads, each in its own way. All such paths end within a read, while the true one goes on.
fn drop_stumps(assembly: &mut AssemblyGraph, typical: f64, read_length: usize) -> bool {
    let mut has_dropped = false;
    for from in assembly.graph.exits() {
        if assembly.graph.next(from).len() < 2 {
            continue;
        }
        let (graph, ways) = (&assembly.graph, assembly.graph.next(from).iter().copied());
        let (stumps, others): (Vec<_>, Vec<_>) = ways.partition(|&to| reach(graph, to, read_length) < read_length);
        let rival = others.into_iter().map(|to| assembly.link_support(from, to)).max().unwrap_or(0) as f64;
        for to in stumps {
            if rival > 0.0 && assembly.link_support(from, to) as f64 <= typical.max(MIN_LEAD * rival) {
                assembly.graph.unlink(from, to);
                drop_unreached(assembly, to);
                has_dropped = true;
            }
        }
    }
    has_dropped
}

fn drop_unreached(assembly: &mut AssemblyGraph, first: Oriented) {
    let mut pending = vec![first];
    while let Some(node) = pending.pop() {
        if assembly.graph.has(node.id()) && assembly.graph.next(node.flip()).is_empty() {
            pending.extend(assembly.graph.next(node));
            assembly.remove(node.id());
        }
    }
}

/// Of two versions of a sequence between the same flanks, the commoner takes the reads of the other.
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
            let are_single = [from, to].iter().all(|flank| graph[flank.id()].depth < MAX_UNIQUE_DEPTH * typical);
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

/// Cuts each loose end back to where a second read confirms it.
pub fn trim_loose_ends(assembly: &mut AssemblyGraph, words: &Words) {
    for id in assembly.graph.ids() {
        let (length, is_loose) = (assembly.graph[id].length, assembly.graph.sides(id).map(<[_]>::is_empty));
        if is_loose == [false; 2] {
            continue;
        }
        let counts = || words.counts_along(&assembly.sequences[id]);
        let start = if is_loose[0] { counts().position(|count| count > 1).unwrap_or(length) } else { 0 };
        let end = if is_loose[1] { counts().rposition(|count| count > 1).map_or(0, |it| it + 1) } else { length };
        if start >= end {
            assembly.remove(id);
        } else if end - start < length {
            assembly.cut(id, std::slice::from_ref(&(start..end)));
        }
    }
    assembly.compact();
}
