//! Bounds the copy number of each node by its depth. `connect` takes the single-copy nodes as its anchors.

use std::cmp::Reverse;

use super::count_kmers::CountedKmers;
use crate::assembly::graph::{AssemblyGraph, Node};
use crate::stats::depth::{MAX_SINGLE_COPY_RATIO, typical_unitig_depth};

/// In all but 1% of cases, a node's true depth is within this many standard deviations of the one seen.
const PLAUSIBLE_DEVIATIONS: f64 = 2.5;
/// A node's true depth is surely within this many standard deviations of the one seen.
const SURE_DEVIATIONS: f64 = 5.0;

/// Beyond sampling noise, depth varies along a genome by at least this fraction.
const MIN_BIAS: f64 = 0.05;

/// Over this many read lengths, sampling noise and local bias have averaged out.
const LONG_IN_READS: usize = 4;

/// The spread of the depth is measured on this many k-mers, from the longest nodes.
const SAMPLED_KMERS: usize = 200_000;

/// A normal distribution's standard deviation for each unit of its interquartile range.
const DEVIATION_PER_RANGE: f64 = 0.741;

/// The k-mer depth of single-copy sequence, and how much it varies.
#[derive(Clone, Copy)]
pub struct DepthModel {
    /// The depth of one copy.
    pub typical: f64,
    /// The standard deviation beyond sampling noise, as a fraction of the depth.
    pub bias: f64,
    pub read_length: usize,
}

impl DepthModel {
    pub fn of(assembly: &AssemblyGraph, kmers: &CountedKmers, read_length: usize) -> Self {
        let mut ids = assembly.graph.ids();
        ids.sort_by_key(|&id| Reverse(assembly.graph[id].length));
        let counts = ids.into_iter().flat_map(|id| kmers.counts_along(&assembly.sequences[id]));
        let mut counts: Vec<u32> = counts.take(SAMPLED_KMERS).collect();
        counts.sort_unstable();
        let quartile = |number: usize| f64::from(counts.get(number * counts.len() / 4).copied().unwrap_or(1));
        let variance = (DEVIATION_PER_RANGE * (quartile(3) - quartile(1))).powi(2);
        let bias = (variance - quartile(2)).max(0.0).sqrt() / quartile(2).max(1.0);
        let typical = typical_unitig_depth(assembly.graph.depths(), read_length);
        Self { typical, bias: bias.max(MIN_BIAS), read_length }
    }

    pub fn is_long(&self, node: &Node) -> bool {
        node.length >= LONG_IN_READS * self.read_length
    }

    fn most_copies_within(&self, node: &Node, deviations: f64) -> usize {
        if self.is_long(node) && node.depth < MAX_SINGLE_COPY_RATIO * self.typical {
            return 1;
        }
        let shared = (self.read_length as f64 / node.length as f64).min(1.0);
        let deviation = (node.depth * shared + (self.bias * node.depth).powi(2)).sqrt();
        (((node.depth + deviations * deviation) / self.typical) as usize).max(1)
    }

    /// Returns the highest copy number that is plausible at a node's depth.
    pub fn most_copies(&self, node: &Node) -> usize {
        self.most_copies_within(node, PLAUSIBLE_DEVIATIONS)
    }

    pub fn is_surely_single(&self, node: &Node) -> bool {
        self.most_copies_within(node, SURE_DEVIATIONS) == 1
    }
}
