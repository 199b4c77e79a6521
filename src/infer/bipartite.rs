//! Message passing on a bipartite graph, at a cost linear in the edges. `polish` supplies the graph and the rules.
//!
//! Each side stores the messages that it sends, node after node. An update writes only its own nodes' slices, so nodes
//! run in parallel and the result does not depend on the number of threads.

use std::ops::Range;

use rayon::prelude::*;

/// The number of edges in a parallel task, which is enough to outweigh the cost of scheduling it.
const EDGES_PER_TASK: usize = 1 << 14;

pub struct Bipartite {
    pub left: BipartiteSide,
    pub right: BipartiteSide,
}

/// The nodes of one side of the graph, with their edges in compressed sparse rows.
pub struct BipartiteSide {
    /// The index of each node's first edge, and then the number of edges.
    starts: Vec<u32>,
    /// Each edge's index on the other side.
    twins: Vec<u32>,
}

impl Bipartite {
    /// `edges` are (left, right) pairs. A node's edges keep the order in which they are given.
    ///
    /// Also returns, for each edge of the left side, its index in `edges`.
    pub fn new(left_nodes: usize, right_nodes: usize, edges: &[(u32, u32)]) -> (Self, Vec<u32>) {
        let (left_starts, on_left) = group(left_nodes, edges.iter().map(|edge| edge.0));
        let (right_starts, on_right) = group(right_nodes, edges.iter().map(|edge| edge.1));
        let [mut left_twins, mut right_twins, mut given] = std::array::from_fn(|_| vec![0; edges.len()]);
        for (index, (&left, &right)) in on_left.iter().zip(&on_right).enumerate() {
            (left_twins[left as usize], right_twins[right as usize], given[left as usize]) =
                (right, left, index as u32);
        }
        let left = BipartiteSide { starts: left_starts, twins: left_twins };
        (Self { left, right: BipartiteSide { starts: right_starts, twins: right_twins } }, given)
    }
}

/// Sorts edges by their nodes, by counting. Returns where each node's edges start, and the new index of each edge.
fn group(nodes: usize, owners: impl Iterator<Item = u32> + Clone) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0; nodes + 1];
    owners.clone().for_each(|node| starts[node as usize + 1] += 1);
    (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
    let mut next = starts.clone();
    let indices = owners.map(|node| {
        next[node as usize] += 1;
        next[node as usize] - 1
    });
    (starts, indices.collect())
}

impl BipartiteSide {
    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn edges(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    /// Runs `rule(node, received, to_send)` on every node, and returns what it concludes for each.
    ///
    /// `incoming` is in the other side's order, and `outgoing` in this side's.
    pub fn update<In: Copy + Sync, Out: Send, Belief: Send>(
        &self,
        incoming: &[In],
        mut outgoing: &mut [Out],
        rule: impl Fn(usize, &[In], &mut [Out]) -> Belief + Sync,
    ) -> Vec<Belief> {
        let (mut tasks, mut first) = (Vec::new(), 0);
        while first < self.nodes() {
            let limit = self.starts[first] as usize + EDGES_PER_TASK;
            let end = self.starts.partition_point(|&start| start as usize <= limit).clamp(first + 1, self.nodes());
            let (own, rest) = outgoing.split_at_mut((self.starts[end] - self.starts[first]) as usize);
            tasks.push((first..end, own));
            (first, outgoing) = (end, rest);
        }
        let run = |(nodes, outgoing): (Range<usize>, &mut [Out])| {
            let offset = self.starts[nodes.start] as usize;
            let twins = &self.twins[offset..offset + outgoing.len()];
            let received: Vec<In> = twins.iter().map(|&twin| incoming[twin as usize]).collect();
            let beliefs = nodes.map(|node| {
                let edges = self.edges(node).start - offset..self.edges(node).end - offset;
                rule(node, &received[edges.clone()], &mut outgoing[edges])
            });
            beliefs.collect::<Vec<_>>()
        };
        tasks.into_par_iter().map(run).collect::<Vec<_>>().into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn every_node_hears_exactly_its_neighbours() {
        let rng = &mut crate::seq::testing::rng(1);
        let edges: Vec<(u32, u32)> = (0..50_000).map(|_| (rng.random_range(0..900), rng.random_range(0..3))).collect();
        let (graph, given) = Bipartite::new(1000, 4, &edges);
        let (mut from_left, mut from_right) = (vec![0; edges.len()], vec![0; edges.len()]);
        graph.right.update(&from_left, &mut from_right, |node, _, out| out.fill(node as u32));
        let heard = graph.left.update(&from_right, &mut from_left, |_, received, _| received.to_vec());
        let mut expected = vec![Vec::new(); 1000];
        edges.iter().for_each(|&(left, right)| expected[left as usize].push(right));
        assert_eq!(heard, expected);
        assert!(graph.left.edges(7).all(|edge| edges[given[edge] as usize].0 == 7));
    }
}
