//! Builds small graphs for tests.

use super::{AssemblyGraph, Oriented};
use crate::seq::testing::{random_bases, rng};

/// Returns random nodes of these lengths and depths, linked along the paths. A link has as many reads as the thinner of
/// its nodes.
pub fn graph_of(nodes: &[(usize, f64)], paths: &[&[usize]]) -> AssemblyGraph {
    let (mut assembly, rng) = (AssemblyGraph::default(), &mut rng(1));
    nodes.iter().for_each(|&(length, depth)| _ = assembly.add_at_depth(random_bases(rng, length), false, depth));
    for pair in paths.iter().flat_map(|path| path.windows(2)) {
        let [from, to] = [pair[0], pair[1]].map(|id| Oriented::new(id, false));
        assembly.link_by_reads(from, to, nodes[pair[0]].1.min(nodes[pair[1]].1) as usize);
    }
    assembly
}

/// Returns a line of two strains: a shared node of `spacing` bases, then each strain's allele, and so on.
pub fn bubbles(count: usize, spacing: usize, [first, second]: [f64; 2]) -> AssemblyGraph {
    let nodes = [(spacing, first + second), (31, first), (31, second)].repeat(count + 1);
    let path = |strain: usize| Vec::from_iter((0..count).flat_map(|it| [3 * it, 3 * it + strain]).chain([3 * count]));
    graph_of(&nodes[..=3 * count], &[&path(1), &path(2)])
}
