//! Sweeps over a graph's nodes, links or components, and removes those that a test rejects. Each cleaner brings its own
//! tests.
//!
//! A test sees the graph as the earlier removals have left it. So of two weak rivals the one tested later may stay, and
//! the order matters.

use crate::assembly::graph::{AssemblyGraph, Graph, Link, Oriented};

/// Sorts nodes by depth, the thinnest first. Nodes of equal depth keep their order.
pub fn thinnest_first(graph: &Graph, mut ids: Vec<usize>) -> Vec<usize> {
    ids.sort_by(|&a, &b| graph[a].depth.total_cmp(&graph[b].depth));
    ids
}

/// Tests the given nodes in order, and removes the spurious ones. Returns whether there were any.
pub fn sweep_nodes(
    assembly: &mut AssemblyGraph,
    ids: impl IntoIterator<Item = usize>,
    is_spurious: impl Fn(&AssemblyGraph, usize) -> bool,
) -> bool {
    let mut has_dropped = false;
    for id in ids {
        if is_spurious(assembly, id) {
            assembly.remove(id);
            has_dropped = true;
        }
    }
    has_dropped
}

/// Tests every link, the least supported first, and removes the spurious ones. Returns whether there were any.
pub fn sweep_links(
    assembly: &mut AssemblyGraph,
    is_spurious: impl Fn(&AssemblyGraph, Oriented, Oriented) -> bool,
) -> bool {
    let (mut links, mut has_dropped) = (assembly.graph.links(), false);
    links.sort_by_key(|&Link(from, to)| assembly.link_support(from, to));
    for Link(from, to) in links {
        if is_spurious(assembly, from, to) {
            assembly.graph.unlink(from, to);
            has_dropped = true;
        }
    }
    has_dropped
}

/// Tests every connected component, given as its ids, and removes the spurious ones. Returns their number.
pub fn sweep_components(assembly: &mut AssemblyGraph, is_spurious: impl Fn(&AssemblyGraph, &[usize]) -> bool) -> usize {
    let mut dropped = 0;
    for component in assembly.graph.components() {
        if is_spurious(assembly, &component) {
            component.into_iter().for_each(|id| assembly.remove(id));
            dropped += 1;
        }
    }
    dropped
}
