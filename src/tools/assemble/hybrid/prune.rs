//! Takes out of a short-read graph what other contigs already hold, but for the repeats that new sequence needs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::screen::Screen;
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::error::Result;
use crate::stats::depth::SAME_COPIES_RATIO;
use crate::stats::median;
use crate::stream::ReadStore;

/// New sequence may share a stretch of up to this length with known sequence, which is more than most transposons have.
pub const MAX_SHARED: usize = 12_000;

/// Returns for each side of a known node the fewest known bases between it and a new node, up to [`MAX_SHARED`].
fn distances(graph: &Graph, new: &BTreeSet<usize>) -> BTreeMap<Oriented, usize> {
    let mut distances = BTreeMap::new();
    let mut exits =
        BinaryHeap::from_iter(new.iter().flat_map(|&id| Oriented::exits(id)).map(|exit| (Reverse(0), exit)));
    while let Some((Reverse(distance), exit)) = exits.pop().filter(|it| it.0.0 <= MAX_SHARED) {
        for &to in graph.next(exit).iter().filter(|to| !new.contains(&to.id())) {
            distances.entry(to).or_insert_with(|| {
                exits.push((Reverse(distance + graph[to.id()].length), to));
                distance
            });
        }
    }
    distances
}

/// Removes the nodes that are not `new`, unless they lead from a new one back into one. Returns those that do.
fn keep_between(assembly: &mut AssemblyGraph, new: &BTreeSet<usize>) -> Vec<usize> {
    let distances = distances(&assembly.graph, new);
    let is_between = |&id: &usize| {
        let around: Option<usize> = Oriented::exits(id).iter().map(|side| distances.get(side)).sum();
        around.is_some_and(|bases| bases + assembly.graph[id].length <= MAX_SHARED)
    };
    let (between, gone): (Vec<_>, Vec<_>) =
        assembly.graph.ids().into_iter().filter(|id| !new.contains(id)).partition(is_between);
    gone.into_iter().for_each(|id| assembly.remove(id));
    between
}

/// Keeps the `new` nodes, and those between them that have more `reads` than one `known` copy explains. Then it merges
/// the paths that no longer branch. Returns by old id the node that each was merged into, if it was.
pub fn keep_only(
    assembly: &mut AssemblyGraph,
    new: &BTreeSet<usize>,
    known: &Screen,
    reads: &ReadStore,
) -> Result<Vec<Option<Oriented>>> {
    let mut shared = keep_between(assembly, new);
    if !shared.is_empty() {
        let copies = known.copies(reads)?;
        for id in shared {
            let own = known.seeds(&assembly.sequences[id]).into_iter().filter_map(|seed| copies.get(&seed.1?).copied());
            if median(own.collect()).is_some_and(|copies| copies < SAME_COPIES_RATIO) {
                assembly.remove(id);
            }
        }
        shared = keep_between(assembly, new);
    }
    // A repeat that no longer branches has lost its other copies, and with them their depth.
    for id in shared {
        if !assembly.graph.is_branching(id) {
            assembly.set_depth(id, assembly.graph[id].depth.min(assembly.graph.copy_depth(id)));
        }
    }
    Ok(assembly.compact_where(|_, _| true))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::testing::graph_of;
    use crate::seq::{Read, Template, decode};

    #[test]
    fn a_plasmid_keeps_only_the_element_that_it_shares_with_a_known_chromosome_and_closes() {
        let nodes = [(3000, 20.0), (1300, 28.0), (50_000, 4.0), (5000, 4.0), (400, 4.0)];
        let mut assembly = graph_of(&nodes, &[&[0, 1, 0], &[2, 1, 3, 1, 2], &[1, 4]]);
        let known = Screen::of([&[2, 1, 3, 1].map(|id| &assembly.sequences[id][..]).concat()[..]].into_iter());
        let read = |id: usize| {
            let (letters, qualities) = (decode(&assembly.sequences[id]), vec![30; assembly.sequences[id].len()]);
            vec![
                Template { first: Read { header: Vec::new(), letters, qualities }, second: None };
                nodes[id].1 as usize
            ]
        };
        let reads = ReadStore::of(Box::new((0..nodes.len()).map(read).map(Ok))).unwrap();
        keep_only(&mut assembly, &[0].into(), &known, &reads).unwrap();
        let [id] = assembly.graph.ids()[..] else { panic!("{:?}", assembly.graph.ids()) };
        assert!(assembly.graph.is_circle(id));
        assert_eq!((assembly.graph[id].length, assembly.graph[id].depth), (4300, 20.0));
    }
}
