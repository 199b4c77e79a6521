//! Rebuilds the graph with each chain of connections as one node, and keeps of each repeat the depth that is left. It
//! carries out what `connect` and `forced` have found.

use std::collections::{BTreeMap, BTreeSet};

use super::connection::Connections;
use crate::assembly::graph::{AssemblyGraph, Link, Oriented};
use crate::stats::depth::SAME_COPIES_RATIO;

/// A node or link is used up once less than this fraction of one copy's depth is left.
const MIN_LEFT_FRACTION: f64 = 0.5;

/// Anchors and the paths between them, joined end to end. A circle ends with the path that leads back to its first
/// anchor.
struct AnchorChain {
    path: Vec<Oriented>,
    anchors: Vec<usize>,
    is_circle: bool,
}

fn chains(connections: &Connections) -> Vec<AnchorChain> {
    let (mut chains, mut seen) = (Vec::new(), BTreeSet::new());
    let open = connections.keys().filter(|exit| !connections.contains_key(&exit.flip()));
    for &first in open.chain(connections.keys()) {
        if !seen.insert(first.id()) {
            continue;
        }
        let (mut chain, mut last) =
            (AnchorChain { path: vec![first], anchors: vec![first.id()], is_circle: false }, first);
        while let Some(connection) = connections.get(&last).filter(|_| !chain.is_circle) {
            chain.path.extend(connection.between());
            last = connection.target();
            chain.is_circle = !seen.insert(last.id());
            if !chain.is_circle {
                chain.path.push(last);
                chain.anchors.push(last.id());
            }
        }
        chains.push(chain);
    }
    chains
}

/// The depth that chains have taken from a node or a link, and the depth of the thinnest of those chains.
#[derive(Clone, Copy)]
struct UsedDepth {
    taken: f64,
    least: f64,
}

impl UsedDepth {
    fn add<K: Ord>(uses: &mut BTreeMap<K, Self>, key: K, depth: f64) {
        let own = uses.entry(key).or_insert(Self { taken: 0.0, least: depth });
        (own.taken, own.least) = (own.taken + depth, own.least.min(depth));
    }

    /// Returns what is left of a depth, and whether that is enough for another copy.
    fn left(own: Option<&Self>, depth: f64) -> (f64, bool) {
        own.map_or((depth, true), |own| (depth - own.taken, depth - own.taken >= MIN_LEFT_FRACTION * own.least))
    }
}

/// Returns a new graph in which each chain of connections is one node, at the mean depth of its anchors.
pub fn apply_paths(old: AssemblyGraph, connections: &Connections) -> AssemblyGraph {
    let (graph, mut new) = (&old.graph, AssemblyGraph::overlapping(old.overlap));
    let (mut node_uses, mut link_uses, mut anchors) = (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
    // `renamed` maps each old exit to the new one that stands for it. `pending` has the old exits whose links are still
    // to be made.
    let (mut renamed, mut pending) = (BTreeMap::new(), Vec::new());
    for AnchorChain { path, anchors: own, is_circle } in chains(connections) {
        let length: usize = own.iter().map(|&id| graph[id].length).sum();
        let depth = own.iter().map(|&id| graph[id].depth * graph[id].length as f64).sum::<f64>() / length as f64;
        let [start, end] = Oriented::exits(new.add_at_depth(old.spell(&path), false, depth));
        new.inherit_alleles(end.id(), path.iter().any(|node| graph[node.id()].has_alleles));
        let (first, last) = (path[0], path[path.len() - 1]);
        path.iter().for_each(|node| UsedDepth::add(&mut node_uses, node.id(), depth));
        path.windows(2).for_each(|pair| UsedDepth::add(&mut link_uses, Link::new(pair[0], pair[1]), depth));
        anchors.extend(own);
        if is_circle {
            UsedDepth::add(&mut link_uses, Link::new(last, first), depth);
            new.link_by_reads(end, end, old.link_support(last, first).min(depth as usize));
        } else {
            renamed.extend([(first.flip(), start), (last, end)]);
            pending.extend([first.flip(), last]);
        }
    }

    // A node with collapsed alleles spells only the commonest strain, so a thinner one cannot have what is left of it.
    let is_spent =
        |id: usize, own: &UsedDepth| graph[id].has_alleles && graph[id].depth < SAME_COPIES_RATIO * own.least;
    anchors.extend(node_uses.iter().filter(|&(&id, own)| is_spent(id, own)).map(|(&id, _)| id));
    let node_left = |id: usize| UsedDepth::left(node_uses.get(&id), graph[id].depth);
    let link_left = |from, to| UsedDepth::left(link_uses.get(&Link::new(from, to)), old.link_support(from, to) as f64);
    let keep =
        |id: usize, entering: f64, new: &mut AssemblyGraph, renamed: &mut BTreeMap<_, _>, pending: &mut Vec<_>| {
            let least = node_uses.get(&id).map_or(0.0, |own: &UsedDepth| (MIN_LEFT_FRACTION * own.least).min(entering));
            let kept = new.add_at_depth(old.sequences[id].clone(), false, node_left(id).0.max(least));
            new.inherit_alleles(kept, graph[id].has_alleles);
            renamed.extend(Oriented::exits(id).into_iter().zip(Oriented::exits(kept)));
            pending.extend(Oriented::exits(id));
        };
    for id in graph.ids().into_iter().filter(|id| !node_uses.contains_key(id)) {
        keep(id, 0.0, &mut new, &mut renamed, &mut pending);
    }
    // A used node stays only if something leads to it. Depths are noisy, so an end keeps its best branch in any case.
    while let Some(from) = pending.pop() {
        let is_free = |to: &Oriented| !anchors.contains(&to.id()) || renamed.contains_key(&to.flip());
        let branches: Vec<Oriented> = graph.next(from).iter().copied().filter(is_free).collect();
        let left = |to: Oriented| link_left(from, to);
        let best = branches.iter().copied().max_by(|&a, &b| left(a).0.total_cmp(&left(b).0));
        for to in branches.into_iter().filter(|&to| left(to).1 || Some(to) == best) {
            if !renamed.contains_key(&to.flip()) {
                keep(to.id(), old.link_support(from, to) as f64, &mut new, &mut renamed, &mut pending);
            }
            let (from, reads, to) = (renamed[&from], left(to).0.max(1.0), renamed[&to.flip()].flip());
            if !new.graph.next(from).contains(&to) {
                new.link_by_reads(from, to, reads as usize);
            }
        }
    }
    new.removed = old.removed;
    new
}
