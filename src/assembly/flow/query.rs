//! `assemble --query`: the probability of a sequence under the fractional flow (Ghodsi 2018, section 5).
//!
//! Ghodsi's dynamic programming table has a cell for each base of the graph and of the query. Within a node a cell has
//! one predecessor, so here whole diagonals are compared at once, and given up when they can no longer matter.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;

use super::solution::GraphFlow;
use crate::assembly::graph::{AssemblyGraph, Link, Oriented};
use crate::seq::{UNKNOWN, reverse_complement};
use crate::stats::add_logs;

/// The search allows each of these numbers of substitutions in turn, until what it left out is a negligible fraction of
/// the total.
const SUBSTITUTIONS: [f64; 3] = [12.0, 80.0, 600.0];
const NEGLIGIBLE_FRACTION: f64 = 1e-9;

/// This many bases are compared at once, as vector code.
const BLOCK: usize = 32;

/// One query's row in the table and the report.
#[derive(Serialize)]
pub struct Answer {
    pub name: String,
    pub length: usize,
    /// The base-10 logarithm of the probability that a read of this length is this sequence. It is `None` if the query
    /// is too far from every path to tell.
    pub log10_probability: Option<f64>,
    /// The expected number of copies in the genome. A near match counts by the odds of its differences as errors.
    pub copies: f64,
}

/// Answers queries on one graph and its fractional flow.
pub struct Querier<'a> {
    assembly: &'a AssemblyGraph,
    flow: &'a GraphFlow<f64>,
    /// The reverse complement of each node.
    reversed: Vec<Vec<u8>>,
    error_rate: f64,
    /// The log odds of one wrong base against the right one.
    mismatch: f64,
    /// The genome's length on both strands, with every copy counted.
    length: f64,
}

/// The log weight of the walks that enter a node, keyed by the number of query bases that they have spelled, and the
/// node.
type NodeEntries = BTreeMap<(usize, Oriented), f64>;

/// Counts the mismatches, or returns `None` once they exceed the limit. An unknown base of the query matches any.
fn mismatches(query: &[u8], bases: &[u8], limit: f64) -> Option<f64> {
    let mut count = 0.0;
    for (own, other) in query.chunks(BLOCK).zip(bases.chunks(BLOCK)) {
        count += f64::from(own.iter().zip(other).map(|(&a, &b)| u8::from((a != b) & (a != UNKNOWN))).sum::<u8>());
        if count > limit {
            return None;
        }
    }
    Some(count)
}

impl<'a> Querier<'a> {
    pub fn new(assembly: &'a AssemblyGraph, flow: &'a GraphFlow<f64>, error_rate: f64) -> Self {
        let reversed = assembly.sequences.iter().map(|bases| reverse_complement(bases)).collect();
        let length = flow.nodes.iter().map(|(&id, copies)| 2.0 * copies * assembly.graph[id].length as f64).sum();
        Self { assembly, flow, reversed, error_rate, mismatch: (error_rate / 3.0 / (1.0 - error_rate)).ln(), length }
    }

    /// Advances a walk that has spelled `taken` bases of the query, from an offset in a node. If the query ends in the
    /// node, returns the walk's log weight; otherwise adds the walk to the next nodes' `entries`. A walk whose log
    /// weight falls below `floor` is dropped.
    fn advance(
        &self,
        (node, offset): (Oriented, usize),
        query: &[u8],
        taken: usize,
        [weight, floor]: [f64; 2],
        entries: &mut NodeEntries,
    ) -> Option<f64> {
        let bases = &(if node.is_reverse() { &self.reversed } else { &self.assembly.sequences })[node.id()][offset..];
        let ends_here = query.len() - taken <= bases.len();
        let own = if ends_here { bases.len() } else { bases.len() - self.assembly.overlap };
        let weight =
            weight + self.mismatch * mismatches(&query[taken..], &bases[..own], (floor - weight) / self.mismatch)?;
        for &to in self.assembly.graph.next(node).iter().filter(|_| !ends_here) {
            // This is Ghodsi 2018, equation 13. A hairpin link is taken in either direction, so it counts twice.
            let flow = self.flow.links[&Link::new(node, to)] * if to == node.flip() { 2.0 } else { 1.0 };
            let entry = entries.entry((taken + own, to)).or_insert(f64::NEG_INFINITY);
            *entry = add_logs(*entry, weight + (flow / self.flow.nodes[&node.id()]).ln());
        }
        ends_here.then_some(weight)
    }

    /// Returns the log of the query's expected copies, summed over the walks whose log weight stays above `floor`.
    fn log_copies(&self, query: &[u8], floor: f64) -> f64 {
        let (mut total, mut entries) = (f64::NEG_INFINITY, NodeEntries::new());
        for (&id, copies) in self.flow.nodes.iter().filter(|it| *it.1 > 0.0) {
            let weights = [copies.ln(), floor];
            for node in Oriented::exits(id) {
                let starts = 0..self.assembly.graph[id].length;
                total = starts
                    .filter_map(|offset| self.advance((node, offset), query, 0, weights, &mut entries))
                    .fold(total, add_logs);
            }
        }
        while let Some(((taken, node), weight)) = entries.pop_first() {
            if weight >= floor {
                total = self
                    .advance((node, 0), query, taken, [weight, floor], &mut entries)
                    .into_iter()
                    .fold(total, add_logs);
            }
        }
        total
    }

    fn answer(&self, name: &str, query: &[u8]) -> Answer {
        let mut log_copies = f64::NEG_INFINITY;
        for floor in SUBSTITUTIONS.map(|count| count * self.mismatch) {
            log_copies = self.log_copies(query, floor);
            if floor + self.length.ln() < log_copies + NEGLIGIBLE_FRACTION.ln() {
                break;
            }
        }
        let known = query.iter().filter(|&&base| base != UNKNOWN).count() as f64;
        // An unknown base stands for any, so its probabilities sum to one.
        let log = log_copies + known * (1.0 - self.error_rate).ln() - self.length.ln();
        let log10_probability = log.is_finite().then_some(log / std::f64::consts::LN_10);
        Answer { name: name.into(), length: query.len(), log10_probability, copies: log_copies.exp() }
    }

    pub fn answers(&self, queries: &[(String, Vec<u8>)]) -> Vec<Answer> {
        queries.par_iter().map(|(name, query)| self.answer(name, query)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::encode;
    use crate::seq::testing::{random_bases, rng};

    /// Builds the circle A R B R', whose walks are few enough to list.
    fn circle() -> (AssemblyGraph, GraphFlow<f64>) {
        let (mut assembly, mut flow, rng) = (AssemblyGraph::default(), GraphFlow::default(), &mut rng(1));
        let [a, r, b] = [5, 2, 3].map(|length| Oriented::new(assembly.add(random_bases(rng, length), false), false));
        flow.nodes.extend([(a.id(), 1.5), (r.id(), 2.0), (b.id(), 0.5)]);
        for (from, to, copies) in
            [(a, r, 1.0), (r.flip(), a, 1.0), (r, b, 0.5), (b, r.flip(), 0.5), (r, r.flip(), 0.5), (a, a, 0.5)]
        {
            assembly.graph.link(from, to);
            flow.links.insert(Link::new(from, to), copies);
        }
        (assembly, flow)
    }

    /// Sums a query's probability over all walks from one position, base by base.
    fn enumerated(
        (assembly, flow): &(AssemblyGraph, GraphFlow<f64>),
        node: Oriented,
        offset: usize,
        query: &[u8],
        error: f64,
    ) -> f64 {
        let (graph, Some((&base, rest))) = (&(assembly.graph), query.split_first()) else { return 1.0 };
        let own = if assembly.bases(node)[offset] == base { 1.0 - error } else { error / 3.0 };
        let of = |node, offset| enumerated(&circle(), node, offset, rest, error);
        if rest.is_empty() || offset + 1 < graph[node.id()].length {
            return own * of(node, offset + 1);
        }
        let link_flow = |to: Oriented| flow.links[&Link::new(node, to)] * if to == node.flip() { 2.0 } else { 1.0 };
        let all: f64 = graph.next(node).iter().map(|&to| link_flow(to)).sum();
        own * graph.next(node).iter().map(|&to| link_flow(to) / all * of(to, 0)).sum::<f64>()
    }

    #[test]
    fn a_probability_is_the_sum_over_all_walks() {
        let (graph, rng) = (circle(), &mut rng(2));
        let querier = Querier::new(&graph.0, &graph.1, 0.02);
        for query in (1..16).map(|length| random_bases(rng, length)) {
            let starts = (0..3)
                .flat_map(Oriented::exits)
                .flat_map(|node| (0..graph.0.graph[node.id()].length).map(move |it| (node, it)));
            let sum: f64 = starts
                .map(|(node, offset)| graph.1.nodes[&node.id()] * enumerated(&graph, node, offset, &query, 0.02))
                .sum();
            let expected = (sum / (2.0 * (1.5 * 5.0 + 2.0 * 2.0 + 0.5 * 3.0))).log10();
            assert!((querier.answer("", &query).log10_probability.unwrap() - expected).abs() < 1e-8, "{query:?}");
        }
    }

    #[test]
    fn the_probabilities_of_all_sequences_of_one_length_sum_to_one() {
        let graph = circle();
        let querier = Querier::new(&graph.0, &graph.1, 0.02);
        let of = |query: &[u8]| 10f64.powf(querier.answer("", query).log10_probability.unwrap());
        let all = (0..1024).map(|code| of(&Vec::from_iter((0..5).map(|place| (code >> (2 * place) & 3) as u8))));
        assert!((all.sum::<f64>() - 1.0).abs() < 1e-8);
        assert!((of(&encode(b"NNNNNNNNN")) - 1.0).abs() < 1e-8);
    }
}
