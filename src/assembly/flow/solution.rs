//! Poses the convex program for each component of an assembly graph, has `program` solve it and `rounding` round it,
//! and gathers the flows by node and link.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::program::{CopyBound, Flow, FlowEdge, FlowProgram, FlowVertex};
use super::rounding::round;
use super::segments::single_depth;
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Link, Oriented};
use crate::error::Result;

/// A longer arm of a bubble has no siblings, since errors do not turn one sequence into another over so many bases.
const MAX_SIBLING_LENGTH: usize = 5000;

/// A sibling with a lower probability changes no flow, and only troubles the solver.
const MIN_SIBLING_PROBABILITY: f64 = 1e-9;

/// A larger component is not solved unless the user asked for `--method ml`, which bounds the solver's work.
const MAX_UNASKED_NODES: usize = 10_000;

/// The number of times that a tour takes each node, by id, and each link.
#[derive(Default)]
pub struct GraphFlow<T> {
    pub nodes: BTreeMap<usize, T>,
    pub links: BTreeMap<Link, T>,
}

impl<T> GraphFlow<T> {
    fn add(&mut self, ids: &[usize], links: &[Link], flow: Flow<T>) {
        self.nodes.extend(ids.iter().copied().zip(flow.vertices));
        self.links.extend(links.iter().copied().zip(flow.edges));
    }
}

/// The properties of the reads that turn a graph's depths into a convex program.
#[derive(Clone, Copy)]
pub struct FlowModel {
    /// The depth of one copy.
    pub single_depth: f64,
    pub read_length: usize,
    /// The variance of depth over that of Poisson sampling.
    pub dispersion: f64,
    /// The reads' error rate. With `None`, no node is put down to errors, so each is taken to be in the sample.
    pub error_rate: Option<f64>,
}

impl FlowModel {
    /// Returns the other arms of a node's bubble, each with the probability that errors turn a read of one arm into a
    /// read of the other.
    fn siblings(&self, assembly: &AssemblyGraph, id: usize) -> Vec<(usize, f64)> {
        let (graph, arm) = (&assembly.graph, Oriented::new(id, false));
        let is_short = |node: Oriented| graph[node.id()].length <= MAX_SIBLING_LENGTH;
        let (Some(error_rate), &[back], &[to]) = (self.error_rate, graph.next(arm.flip()), graph.next(arm)) else {
            return Vec::new();
        };
        let is_sibling = |other: Oriented| {
            other.id() != id
                && is_short(arm)
                && is_short(other)
                && graph.next(other) == [to]
                && graph.next(other.flip()) == [back]
        };
        let with_probability = |other: Oriented| {
            let edits = Aligner::default().distance(&assembly.bases(arm), &assembly.bases(other)) as f64;
            let in_one_read = edits * (self.read_length as f64 / graph[id].length as f64).min(1.0);
            (other.id(), (error_rate / 3.0).powf(in_one_read.max(1.0)))
        };
        let others = graph.next(back.flip()).iter().copied().filter(|&other| is_sibling(other));
        others.map(with_probability).filter(|it| it.1 >= MIN_SIBLING_PROBABILITY).collect()
    }

    /// Poses the program for one component, whose `ids` are sorted.
    fn program(&self, assembly: &AssemblyGraph, ids: &[usize], links: &[Link]) -> FlowProgram {
        let (graph, index_of) = (&assembly.graph, |id: usize| ids.partition_point(|&other| other < id));
        // A break wastes the starts of a read's length, half at each end. Uneven depth is weaker evidence against it.
        let break_length = self.dispersion * self.read_length as f64 / 2.0;
        let vertex = |&id: &usize| FlowVertex {
            length: graph[id].length.max(1) as f64,
            depth: graph[id].depth / self.single_depth,
            break_lengths: graph.sides(id).map(|side| if side.is_empty() { 0.0 } else { break_length }),
            siblings: self
                .siblings(assembly, id)
                .into_iter()
                .map(|(other, probability)| (index_of(other), probability))
                .collect(),
        };
        // A link's reads are not counted as a node's depth is, so they only divide that depth among the links.
        let link_depth = |from: Oriented, to: Oriented| {
            let reads = |to: Oriented| assembly.link_support(from, to).max(1) as f64;
            graph[from.id()].depth * reads(to) / graph.next(from).iter().map(|&to| reads(to)).sum::<f64>()
        };
        let edge = |&Link(from, to): &Link| FlowEdge {
            ends: [from, to.flip()].map(|exit| 2 * index_of(exit.id()) + usize::from(!exit.is_reverse())),
            depth: link_depth(from, to).min(link_depth(to.flip(), from.flip())).max(1.0) / self.single_depth,
        };
        FlowProgram { vertices: ids.iter().map(vertex).collect(), edges: links.iter().map(edge).collect() }
    }

    /// Returns the fractional optimum of these components, and its rounding to whole numbers.
    pub fn solve(
        &self,
        assembly: &AssemblyGraph,
        components: Vec<Vec<usize>>,
        seed: u64,
    ) -> Result<(GraphFlow<f64>, GraphFlow<usize>)> {
        let solve = |ids: Vec<usize>| {
            let links = assembly.graph.links_from(&ids);
            let program = self.program(assembly, &ids, &links);
            let optimum = program.solve(&vec![CopyBound::AtLeast(0.0); ids.len()])?;
            let read_span = self.dispersion * self.read_length as f64 / self.single_depth;
            let whole = round(&program, &optimum, read_span, &mut Xoshiro256PlusPlus::seed_from_u64(seed))?;
            Ok((ids, links, optimum, whole))
        };
        let (mut fractional, mut rounded) = (GraphFlow::default(), GraphFlow::default());
        for (ids, links, optimum, whole) in components.into_par_iter().map(solve).collect::<Result<Vec<_>>>()? {
            fractional.add(&ids, &links, optimum);
            rounded.add(&ids, &links, whole);
        }
        Ok((fractional, rounded))
    }
}

/// Returns each node's copy number within its own component, by id. A component is left out if it has only one node, or
/// is too large or too hard to solve.
pub fn whole_copies(assembly: &AssemblyGraph, read_length: usize, seed: u64) -> BTreeMap<usize, usize> {
    let of_component = |ids: Vec<usize>| {
        let single_depth = single_depth(&assembly.graph, ids.clone());
        let model = FlowModel { single_depth, read_length, dispersion: 1.0, error_rate: None };
        model.solve(assembly, vec![ids], seed).map(|flows| flows.1.nodes).unwrap_or_default()
    };
    assembly
        .graph
        .components()
        .into_iter()
        .filter(|ids| (2..=MAX_UNASKED_NODES).contains(&ids.len()))
        .flat_map(of_component)
        .collect()
}
