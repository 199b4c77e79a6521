//! Finds the distances beyond a fork at which nodes may start, so that `choose_branch` can tell where a mate fits.

use std::sync::{Arc, Mutex, PoisonError};

use crate::assembly::graph::{Graph, Oriented};

/// In a tangle of short cycles, the search stops after this many node positions.
const MAX_PLACES: usize = 5000;

/// The number of searches that are kept, which take at most 40 MB. Many routes pass the same forks of a repeat.
const KEPT: usize = 1 << 10;

/// The distances from a fork at which nodes start, along one of its branches.
pub struct Lookahead {
    branch: Oriented,
    /// Each node with a distance, in order.
    places: Vec<(Oriented, i32)>,
    /// The distance at which the search gave up. Nothing is known from there on.
    pub horizon: i32,
}

impl Lookahead {
    fn new(graph: &Graph, branch: Oriented, reach: i32) -> Self {
        let mut ahead = Self { branch, places: Vec::new(), horizon: i32::MAX };
        // The nodes that start at each distance form a linked list.
        let (mut heads, mut links, mut nodes) =
            (vec![None; reach.max(0) as usize + 1], vec![(branch, None)], Vec::new());
        heads[0] = Some(0);
        for start in 0..heads.len() {
            nodes.clear();
            nodes.extend(std::iter::successors(heads[start], |&link: &usize| links[link].1).map(|link| links[link].0));
            nodes.sort_unstable();
            nodes.dedup();
            if ahead.places.len() + nodes.len() > MAX_PLACES {
                ahead.horizon = start as i32;
                break;
            }
            for &node in &nodes {
                ahead.places.push((node, start as i32));
                if let Some(head) = heads.get_mut(start + graph[node.id()].length) {
                    graph.next(node).iter().for_each(|&to| links.push((to, head.replace(links.len()))));
                }
            }
        }
        ahead.places.sort_unstable();
        ahead
    }

    pub fn starts(&self, node: Oriented) -> impl Iterator<Item = i32> {
        let rest = &self.places[self.places.partition_point(|place| place.0 < node)..];
        rest.iter().take_while(move |place| place.0 == node).map(|place| place.1)
    }
}

/// The latest searches of one graph, which all threads share.
pub struct Lookaheads<'a> {
    graph: &'a Graph,
    reach: i32,
    kept: Vec<Mutex<Option<Arc<Lookahead>>>>,
}

impl<'a> Lookaheads<'a> {
    pub fn new(graph: &'a Graph, reach: i32) -> Self {
        Self { graph, reach, kept: std::iter::repeat_with(Mutex::default).take(KEPT).collect() }
    }

    pub fn of(&self, branch: Oriented) -> Arc<Lookahead> {
        let slot = &self.kept[branch.index() % KEPT];
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|kept| kept.branch != branch);
        slot.get_or_insert_with(|| Arc::new(Lookahead::new(self.graph, branch, self.reach))).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::AssemblyGraph;

    #[test]
    fn the_node_after_two_loops_starts_at_every_sum_of_their_lengths() {
        let mut assembly = AssemblyGraph::default();
        let [hub, short, long, exit] =
            [2, 3, 5, 9].map(|length| Oriented::new(assembly.add(vec![0; length], false), false));
        for (from, to) in [(hub, short), (short, hub), (hub, long), (long, hub), (hub, exit)] {
            assembly.graph.link(from, to);
        }
        let ahead = Lookaheads::new(&assembly.graph, 22).of(hub);
        assert_eq!(Vec::from_iter(ahead.starts(exit)), [0, 5, 7, 10, 12, 14, 15, 17, 19, 20].map(|loops| loops + 2));
        assert_eq!(ahead.horizon, i32::MAX);
        assert!(Lookaheads::new(&assembly.graph, 10_000).of(hub).horizon < MAX_PLACES as i32 / 3);
    }
}
