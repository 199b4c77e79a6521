//! The depth of one copy of the molecule that a node lies on. Cleaning, repeat resolution and the report all judge a
//! node by it, so no decision rests on a depth for the whole sample.
//!
//! It is measured on a path through the node that takes, at each fork, the branch most like the node in depth. From a
//! repeat that path comes out on the flanks, from an error on the true sequence, and from an allele of a distant strain
//! it goes on through that strain's other alleles.

use super::{Graph, Oriented};
use crate::stats::weighted_quantile;

/// The path goes this many bases each way. That is beyond most repeats, and too short for the gradient from origin to
/// terminus to show.
const REACH: usize = 20_000;

/// In a tangle, the path stops after this many nodes each way.
const MAX_STEPS: usize = 150;

/// A molecule's own sequence fills at least this fraction of the path, and the rest may be shared and so deeper. At a k
/// of 31, a strain has that many k-mers of its own if it is 1% from the others.
pub const OWN_FRACTION: f64 = 0.25;

/// The smallest plasmids have about this many bases. A shorter loop is an array, and a shorter dead end leads nowhere.
pub const MIN_MOLECULE: usize = 1000;

impl Graph {
    pub fn copy_depth(&self, id: usize) -> f64 {
        let own = &self[id];
        let (mut passed, mut depths) = (vec![id], vec![(own.depth, own.length)]);
        let unlikeness = |node: Oriented| {
            let other = &self[node.id()];
            let ratio = (other.depth + 1.0) / (own.depth + 1.0);
            (self.next(node).is_empty() && other.length < MIN_MOLECULE, ratio.max(1.0 / ratio).to_bits())
        };
        for mut last in Oriented::exits(id) {
            let mut left = REACH;
            for _ in 0..MAX_STEPS {
                let onward = self.next(last).iter().filter(|node| left > 0 && !passed.contains(&node.id()));
                let Some(next) = onward.copied().min_by_key(|&node| unlikeness(node)) else { break };
                let length = self[next.id()].length.min(left);
                depths.push((self[next.id()].depth, length));
                passed.push(next.id());
                (last, left) = (next, left - length);
            }
        }
        weighted_quantile(depths, OWN_FRACTION).unwrap_or(own.depth)
    }
}

#[cfg(test)]
mod tests {
    use crate::assembly::graph::testing::{bubbles, graph_of};

    #[test]
    fn a_repeat_and_an_error_have_the_depth_of_their_flanks_whatever_else_the_sample_holds() {
        let nodes = [(9000, 30.0), (5000, 60.0), (9000, 30.0), (31, 2.0), (900_000, 4.0), (3000, 800.0)];
        let graph = graph_of(&nodes, &[&[0, 1, 2, 1, 0], &[0, 3, 2], &[5, 5]]).graph;
        assert_eq!([0, 1, 2, 3, 4, 5].map(|id| graph.copy_depth(id)), [30.0, 30.0, 30.0, 30.0, 4.0, 800.0]);
    }

    #[test]
    fn a_strain_has_a_depth_of_its_own_only_if_its_alleles_are_dense() {
        let of_arms = |spacing| [31, 32].map(|id| bubbles(20, spacing, [150.0, 25.0]).graph.copy_depth(id));
        assert_eq!([of_arms(30), of_arms(200)], [[150.0, 25.0], [175.0, 175.0]]);
    }

    #[test]
    fn an_array_is_measured_outside_its_loop() {
        let graph = graph_of(&[(9000, 30.0), (300, 900.0), (9000, 30.0)], &[&[0, 1, 1, 2]]).graph;
        assert_eq!(graph.copy_depth(1), 30.0);
    }
}
