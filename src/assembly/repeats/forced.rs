//! Joins that no read shows, but that are the only ones possible.

use super::Evidence;
use super::pairing::{Pair, is_same_depth};
use super::repeat_node::{Branch, RepeatNode};
use crate::assembly::graph::{Graph, Oriented};

/// More ways than this have too many pairings, and never just one that fits.
const MAX_WAYS: usize = 4;

/// Molecules are told apart by depth only if it differs by this factor, which no gradient along a chromosome reaches.
const DISTINCT_DEPTH_RATIO: f64 = 1.8;

/// The smallest plasmids have about this many bases.
const MIN_PLASMID: usize = 1000;

/// Each gives, for every way in, its way out. There are none unless the two sides have as many ways, and few.
pub fn matchings(crossing: &RepeatNode) -> Vec<Vec<usize>> {
    let count = crossing.ways[0].len();
    if count != crossing.ways[1].len() || count > MAX_WAYS { Vec::new() } else { orders(count) }
}

pub fn orders(count: usize) -> Vec<Vec<usize>> {
    let all = (0..count.pow(count as u32))
        .map(|code| (0..count as u32).map(|digit| code / count.pow(digit) % count).collect());
    all.filter(|order: &Vec<usize>| (0..count).all(|way| order.contains(&way))).collect()
}

/// The pairs that all fitting ways to match the two sides have in common.
fn common_pairs(crossing: &RepeatNode, fits: impl Fn(&[usize]) -> bool) -> Vec<Pair> {
    let (count, mut matchings) = (crossing.ways[0].len(), matchings(crossing));
    matchings.retain(|order| fits(order));
    let agreed = |way: usize| {
        let partner = matchings.first()?[way];
        matchings.iter().all(|matching| matching[way] == partner).then_some(Pair { ways: [way, partner], support: 0.0 })
    };
    (0..count).filter_map(agreed).collect()
}

fn flows(crossing: &RepeatNode, way: usize, partner: usize) -> [f64; 2] {
    [crossing.ways[0][way].flow, crossing.ways[1][partner].flow]
}

/// A repeat that molecules of different depths share, such as a chromosome and a plasmid.
pub fn by_depth(graph: &Graph, crossing: &RepeatNode) -> Vec<Pair> {
    // A deeper neighbour that branches may be a repeat itself, whose copies part here.
    if crossing.ways.iter().flatten().any(|way| graph.branches(way.node.id())) {
        return Vec::new();
    }
    let may_match = |[a, b]: [f64; 2]| a.max(b) < DISTINCT_DEPTH_RATIO * a.min(b) || is_same_depth(a, b);
    let mut pairs = common_pairs(crossing, |order| {
        order.iter().enumerate().all(|(way, &partner)| may_match(flows(crossing, way, partner)))
    });
    pairs.retain(|pair| matches!(flows(crossing, pair.ways[0], pair.ways[1]), [a, b] if is_same_depth(a, b)));
    pairs
}

/// The thesis' Euler cycle: no pairing may close off a part of the graph.
pub fn by_one_molecule(graph: &Graph, crossing: &RepeatNode) -> Vec<Pair> {
    let all = || crossing.ways.iter().flatten();
    let least = all().map(|way| way.flow).fold(f64::INFINITY, f64::min);
    if all().any(|way| way.node.id() == crossing.id || !is_same_depth(way.flow, least)) {
        return Vec::new();
    }
    // Without the repeat: the part that each node is in, and whether a part has a loose end.
    let (mut part_of, mut is_open) = (vec![None; graph.id_limit()], Vec::new());
    for way in all() {
        let (mut pending, mut open) = (vec![way.node.id()], false);
        while let Some(id) = pending.pop() {
            if id != crossing.id && part_of[id].is_none() {
                part_of[id] = Some(is_open.len());
                open |= graph.has_dead_end(id);
                pending.extend(graph.neighbours(id).map(Oriented::id));
            }
        }
        is_open.push(open);
    }
    let part = |side: usize, way: usize| part_of[crossing.ways[side][way].node.id()].unwrap_or(0);
    common_pairs(crossing, |order| {
        let mut joined: Vec<usize> = (0..is_open.len()).collect();
        for (way, &partner) in order.iter().enumerate() {
            let (old, new) = (joined[part(0, way)], joined[part(1, partner)]);
            joined.iter_mut().filter(|it| **it == old).for_each(|it| *it = new);
        }
        let molecules = || (0..order.len()).map(|way| joined[part(0, way)]);
        let has_loose_end = |molecule: usize| joined.iter().zip(&is_open).any(|(&it, &open)| open && it == molecule);
        molecules().all(|molecule| molecule == joined[part(0, 0)]) || molecules().all(has_loose_end)
    })
}

/// For a graph without walks: the forced paths through a repeat, each from one neighbour to another.
pub fn forced_paths(graph: &Graph, id: usize, is_one_molecule: bool) -> (Evidence, Vec<[Oriented; 3]>) {
    let way = |&node: &Oriented| Branch { node, flow: graph[node.id()].depth, length: graph[node.id()].length };
    let crossing =
        RepeatNode { id, ways: graph.sides(id).map(|side| side.iter().map(way).collect()), passages: Vec::new() };
    // The depth of a neighbour is the flow of its way only if it has no other way on this side.
    if crossing.ways.iter().flatten().any(|way| graph.next(way.node.flip()).len() > 1) {
        return (Evidence::Depth, Vec::new());
    }
    let (evidence, pairs) = match by_depth(graph, &crossing) {
        pairs if pairs.is_empty() && is_one_molecule => (Evidence::OneMolecule, by_one_molecule(graph, &crossing)),
        pairs => (Evidence::Depth, pairs),
    };
    let path = |pair: &Pair| {
        [crossing.ways[0][pair.ways[0]].node.flip(), Oriented::new(id, false), crossing.ways[1][pair.ways[1]].node]
    };
    // A loop of another depth than the flanks is an array of several units, unless it is long enough to be a plasmid.
    let is_array = |path: &[Oriented; 3]| path[0] == path[2] && graph[path[0].id()].length < MIN_PLASMID;
    let paths: Vec<[Oriented; 3]> = pairs.iter().map(path).collect();
    (evidence, if paths.iter().any(is_array) { Vec::new() } else { paths })
}
