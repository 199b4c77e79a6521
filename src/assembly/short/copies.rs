//! Bounds the copy number of each node by its depth. `connect` takes the single-copy nodes as its anchors.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::count_kmers::CountedKmers;
use crate::assembly::graph::{AssemblyGraph, Graph};
use crate::stats::depth::{MIN_BIAS, SAME_COPIES_RATIO};
use crate::stats::{median, quantile};

/// In all but 1% of cases, a node's true depth is within this many standard deviations of the one seen.
const PLAUSIBLE_DEVIATIONS: f64 = 2.5;
/// A node's true depth is surely within this many standard deviations of the one seen.
const SURE_DEVIATIONS: f64 = 5.0;

/// Over this many read lengths, sampling noise and local bias have averaged out.
const LONG_IN_READS: usize = 4;

/// The spread of the depth is measured on this many k-mers, from the longest nodes.
const SAMPLED_KMERS: usize = 200_000;

/// A normal distribution's standard deviation for each unit of its interquartile range.
const DEVIATION_PER_RANGE: f64 = 0.741;

/// The k-mer depth of one copy around each node, and how much it varies.
pub struct DepthModel<'a> {
    graph: &'a Graph,
    /// The depth of one copy, by id.
    copy_depths: Vec<f64>,
    /// The standard deviation beyond sampling noise, as a fraction of the depth.
    bias: f64,
    read_length: usize,
}

impl<'a> DepthModel<'a> {
    pub fn of(assembly: &'a AssemblyGraph, kmers: &CountedKmers, read_length: usize) -> Self {
        let (graph, mut ids) = (&assembly.graph, assembly.graph.ids());
        ids.sort_by_key(|&id| Reverse(graph[id].length));
        // Each count is taken against its own node's depth, since the longest nodes may be of different genomes.
        let of_node = |id: usize| {
            let depth = graph[id].depth;
            kmers.counts_along(&assembly.sequences[id]).map(move |count| (f64::from(count) / depth, 1.0 / depth))
        };
        let (mut ratios, noise): (Vec<f64>, Vec<f64>) = ids.into_iter().flat_map(of_node).take(SAMPLED_KMERS).unzip();
        ratios.sort_by(f64::total_cmp);
        let variance = (DEVIATION_PER_RANGE * (quantile(&ratios, 0.75) - quantile(&ratios, 0.25))).powi(2);
        let bias = (variance - median(noise).unwrap_or(0.0)).max(0.0).sqrt().max(MIN_BIAS);
        let copy_depth = |id: usize| if graph.has(id) { graph.copy_depth(id) } else { 0.0 };
        Self { graph, copy_depths: (0..graph.id_limit()).into_par_iter().map(copy_depth).collect(), bias, read_length }
    }

    pub fn is_long(&self, id: usize) -> bool {
        self.graph[id].length >= LONG_IN_READS * self.read_length
    }

    fn most_copies_within(&self, id: usize, deviations: f64) -> usize {
        let (node, one) = (&self.graph[id], self.copy_depths[id]);
        if self.is_long(id) && node.depth < SAME_COPIES_RATIO * one {
            return 1;
        }
        let shared = (self.read_length as f64 / node.length as f64).min(1.0);
        let deviation = (node.depth * shared + (self.bias * node.depth).powi(2)).sqrt();
        // A thin strain hardly adds to the depth of a node that it shares, but it makes the node branch.
        let branches = self.graph.sides(id).iter().map(|side| side.len()).fold(1, usize::max);
        (((node.depth + deviations * deviation) / one) as usize).max(branches)
    }

    /// Returns the highest copy number that is plausible at a node's depth.
    pub fn most_copies(&self, id: usize) -> usize {
        self.most_copies_within(id, PLAUSIBLE_DEVIATIONS)
    }

    pub fn is_surely_single(&self, id: usize) -> bool {
        self.most_copies_within(id, SURE_DEVIATIONS) == 1
    }
}
