//! Pairs the branches of a repeat where no read does, but only one pairing is possible: by depth, or because the sample
//! is one molecule. It is the last resort of both the long-read and the short-read assembler.

use super::RepeatEvidence;
use super::pairing::BranchPair;
use super::repeat_node::{Branch, RepeatNode};
use crate::assembly::graph::{Graph, MIN_MOLECULE, Oriented};
use crate::stats::depth::{EndDepth, is_same_depth, is_within_bias};

/// With more branches on a side than this, there are too many matchings, and never just one that fits.
const MAX_BRANCHES: usize = 4;

/// Returns every matching of the two sides, as the outgoing branch for each incoming one. There are none unless both
/// sides have the same number of branches, and few.
pub fn matchings(repeat: &RepeatNode) -> Vec<Vec<usize>> {
    let count = repeat.branches[0].len();
    if count != repeat.branches[1].len() || count > MAX_BRANCHES { Vec::new() } else { permutations(count) }
}

/// Returns every permutation of `0..count`.
pub fn permutations(count: usize) -> Vec<Vec<usize>> {
    let all = (0..count.pow(count as u32))
        .map(|code| (0..count as u32).map(|digit| code / count.pow(digit) % count).collect());
    all.filter(|order: &Vec<usize>| (0..count).all(|branch| order.contains(&branch))).collect()
}

/// Returns the pairs that all the matchings that fit have in common.
fn common_pairs(repeat: &RepeatNode, fits: impl Fn(&[usize]) -> bool) -> Vec<BranchPair> {
    let (count, mut matchings) = (repeat.branches[0].len(), matchings(repeat));
    matchings.retain(|order| fits(order));
    let agreed = |branch: usize| {
        let partner = matchings.first()?[branch];
        matchings
            .iter()
            .all(|matching| matching[branch] == partner)
            .then_some(BranchPair { branches: [branch, partner], support: 0.0 })
    };
    (0..count).filter_map(agreed).collect()
}

fn flows(repeat: &RepeatNode, branch: usize, partner: usize) -> [f64; 2] {
    [repeat.branches[0][branch].flow, repeat.branches[1][partner].flow]
}

/// Pairs the branches of a repeat that molecules of different depths share, such as a chromosome and a plasmid.
/// `head_depth` measures a branch's node just beyond the repeat.
pub fn by_depth(graph: &Graph, repeat: &RepeatNode, head_depth: &dyn Fn(Oriented) -> EndDepth) -> Vec<BranchPair> {
    // A deeper neighbour that branches may be a repeat itself, whose copies diverge here.
    if repeat.branches.iter().flatten().any(|branch| graph.is_branching(branch.node.id())) {
        return Vec::new();
    }
    let heads = repeat.branches.each_ref().map(|side| Vec::from_iter(side.iter().map(|it| head_depth(it.node))));
    let may_match = |branch: usize, partner: usize| {
        let [a, b] = flows(repeat, branch, partner);
        is_within_bias(a, b) || heads[0][branch].may_join(heads[1][partner])
    };
    let mut pairs =
        common_pairs(repeat, |order| order.iter().enumerate().all(|(branch, &partner)| may_match(branch, partner)));
    // A node with collapsed alleles spells only the commonest strain.
    let is_commonest =
        |pair: &BranchPair| is_same_depth(repeat.branches[0][pair.branches[0]].flow, graph[repeat.id].depth);
    pairs.retain(|pair| !graph[repeat.id].has_alleles || is_commonest(pair));
    pairs.retain(|pair| matches!(flows(repeat, pair.branches[0], pair.branches[1]), [a, b] if is_same_depth(a, b)));
    pairs
}

/// Pairs the branches as the Euler cycle of Lam 2016 does: no pairing may close off a part of the graph.
pub fn by_one_molecule(graph: &Graph, repeat: &RepeatNode) -> Vec<BranchPair> {
    let all = || repeat.branches.iter().flatten();
    let least = all().map(|branch| branch.flow).fold(f64::INFINITY, f64::min);
    if all().any(|branch| branch.node.id() == repeat.id || !is_same_depth(branch.flow, least)) {
        return Vec::new();
    }
    // With the repeat taken out, find the component that each node is in, and whether each component has a dead end.
    let (mut component_of, mut is_open) = (vec![None; graph.id_limit()], Vec::new());
    for branch in all() {
        let (mut pending, mut open) = (vec![branch.node.id()], false);
        while let Some(id) = pending.pop() {
            if id != repeat.id && component_of[id].is_none() {
                component_of[id] = Some(is_open.len());
                open |= graph.has_dead_end(id);
                pending.extend(graph.neighbours(id).map(Oriented::id));
            }
        }
        is_open.push(open);
    }
    let component = |side: usize, branch: usize| component_of[repeat.branches[side][branch].node.id()].unwrap_or(0);
    common_pairs(repeat, |order| {
        let mut joined: Vec<usize> = (0..is_open.len()).collect();
        for (branch, &partner) in order.iter().enumerate() {
            let (old, new) = (joined[component(0, branch)], joined[component(1, partner)]);
            joined.iter_mut().filter(|it| **it == old).for_each(|it| *it = new);
        }
        let molecules = || (0..order.len()).map(|branch| joined[component(0, branch)]);
        let has_dead_end = |molecule: usize| joined.iter().zip(&is_open).any(|(&it, &open)| open && it == molecule);
        molecules().all(|molecule| molecule == joined[component(0, 0)]) || molecules().all(has_dead_end)
    })
}

/// Returns the forced paths through a repeat, each from one neighbour to another, and their evidence. It needs no
/// walks, so it serves a de Bruijn graph.
pub fn forced_paths(
    graph: &Graph,
    id: usize,
    head_depth: &dyn Fn(Oriented) -> EndDepth,
    is_one_molecule: bool,
) -> (RepeatEvidence, Vec<[Oriented; 3]>) {
    let branch = |&node: &Oriented| Branch { node, flow: graph[node.id()].depth, length: graph[node.id()].length };
    let repeat = RepeatNode {
        id,
        branches: graph.sides(id).map(|side| side.iter().map(branch).collect()),
        traversals: Vec::new(),
    };
    // A neighbour's depth is the flow of its branch only if it has no other link on this side.
    if repeat.branches.iter().flatten().any(|branch| graph.next(branch.node.flip()).len() > 1) {
        return (RepeatEvidence::Depth, Vec::new());
    }
    let (evidence, pairs) = match by_depth(graph, &repeat, head_depth) {
        pairs if pairs.is_empty() && is_one_molecule => (RepeatEvidence::OneMolecule, by_one_molecule(graph, &repeat)),
        pairs => (RepeatEvidence::Depth, pairs),
    };
    let path = |pair: &BranchPair| {
        [
            repeat.branches[0][pair.branches[0]].node.flip(),
            Oriented::new(id, false),
            repeat.branches[1][pair.branches[1]].node,
        ]
    };
    // A loop of another depth than the flanks is an array of several units, unless it is long enough to be a plasmid.
    let is_array = |path: &[Oriented; 3]| path[0] == path[2] && graph[path[0].id()].length < MIN_MOLECULE;
    let paths: Vec<[Oriented; 3]> = pairs.iter().map(path).collect();
    (evidence, if paths.iter().any(is_array) { Vec::new() } else { paths })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::testing::graph_of;

    /// Returns the number of paths that depth forces through a repeat with two loops, at 100x and 30x on the whole.
    /// `heads` has each loop's depth and GC fraction beside the repeat.
    fn forced(heads: [(f64, f64); 2]) -> usize {
        let graph = graph_of(&[(1300, 130.0), (90_000, 100.0), (15_000, 30.0)], &[&[0, 1, 0, 2, 0]]).graph;
        let head = |node: Oriented| EndDepth { depth: heads[node.id() - 1].0, gc: heads[node.id() - 1].1 };
        forced_paths(&graph, 0, &head, false).1.len()
    }

    #[test]
    fn depth_closes_two_circles_only_where_neither_gc_bias_nor_a_gradient_explains_it() {
        assert_eq!(forced([(100.0, 0.5), (30.0, 0.48)]), 2);
        assert_eq!([forced([(100.0, 0.5), (30.0, 0.33)]), forced([(55.0, 0.5), (45.0, 0.5)])], [0, 0]);
    }
}
