//! Poses the convex program for each connected part of a graph, and gathers the flows.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::program::{Bound, Edge, Flow, Program, Vertex};
use super::rounding::round;
use super::segments::single_depth;
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Link, Oriented};
use crate::error::Result;

/// Errors do not turn one sequence into another over so many bases.
const MAX_SIBLING: usize = 5000;

/// A chance below this changes no flow, and only troubles the solver.
const MIN_SIBLING_CHANCE: f64 = 1e-9;

/// Bounds the solver's work where the user did not ask for `ml`.
const MAX_UNASKED_NODES: usize = 10_000;

/// How often a tour takes each node, by id, and each link.
#[derive(Default)]
pub struct Solution<T> {
    pub nodes: BTreeMap<usize, T>,
    pub links: BTreeMap<Link, T>,
}

impl<T> Solution<T> {
    fn add(&mut self, ids: &[usize], links: &[Link], flow: Flow<T>) {
        self.nodes.extend(ids.iter().copied().zip(flow.vertices));
        self.links.extend(links.iter().copied().zip(flow.edges));
    }
}

#[derive(Clone, Copy)]
pub struct Model {
    pub single_depth: f64,
    pub read_length: usize,
    /// The variance of depth over that of chance.
    pub dispersion: f64,
    /// `None` takes each node to be in the sample.
    pub error_rate: Option<f64>,
}

impl Model {
    /// The other arms of a bubble, with the chance that a read of one reads as the other.
    fn siblings(&self, assembly: &AssemblyGraph, id: usize) -> Vec<(usize, f64)> {
        let (graph, arm) = (&assembly.graph, Oriented::new(id, false));
        let is_short = |node: Oriented| graph[node.id()].length <= MAX_SIBLING;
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
        let with_chance = |other: Oriented| {
            let edits = Aligner::default().distance(&assembly.bases(arm), &assembly.bases(other)) as f64;
            let in_one_read = edits * (self.read_length as f64 / graph[id].length as f64).min(1.0);
            (other.id(), (error_rate / 3.0).powf(in_one_read.max(1.0)))
        };
        let others = graph.next(back.flip()).iter().copied().filter(|&other| is_sibling(other));
        others.map(with_chance).filter(|it| it.1 >= MIN_SIBLING_CHANCE).collect()
    }

    fn program(&self, assembly: &AssemblyGraph, ids: &[usize], links: &[Link]) -> Program {
        let (graph, place) = (&assembly.graph, |id: usize| ids.partition_point(|&other| other < id));
        // A break wastes the starts of a read's length, half at each end. Uneven depth is weaker evidence against it.
        let break_length = self.dispersion * self.read_length as f64 / 2.0;
        let vertex = |&id: &usize| Vertex {
            length: graph[id].length.max(1) as f64,
            depth: graph[id].depth / self.single_depth,
            break_lengths: graph.sides(id).map(|side| if side.is_empty() { 0.0 } else { break_length }),
            siblings: self.siblings(assembly, id).into_iter().map(|(other, chance)| (place(other), chance)).collect(),
        };
        // A link's reads are counted in another way than a node's depth, so they only share that depth out.
        let share = |from: Oriented, to: Oriented| {
            let reads = |to: Oriented| assembly.link_support(from, to).max(1) as f64;
            graph[from.id()].depth * reads(to) / graph.next(from).iter().map(|&to| reads(to)).sum::<f64>()
        };
        let edge = |&Link(from, to): &Link| Edge {
            ends: [from, to.flip()].map(|exit| 2 * place(exit.id()) + usize::from(!exit.is_reverse())),
            depth: share(from, to).min(share(to.flip(), from.flip())).max(1.0) / self.single_depth,
        };
        Program { vertices: ids.iter().map(vertex).collect(), edges: links.iter().map(edge).collect() }
    }

    /// The fractional optimum of these parts, and its rounding.
    pub fn solve(
        &self,
        assembly: &AssemblyGraph,
        parts: Vec<Vec<usize>>,
        seed: u64,
    ) -> Result<(Solution<f64>, Solution<usize>)> {
        let solve = |ids: Vec<usize>| {
            let links = assembly.graph.links_from(&ids);
            let program = self.program(assembly, &ids, &links);
            let optimum = program.solve(&vec![Bound::AtLeast(0.0); ids.len()])?;
            let read_span = self.dispersion * self.read_length as f64 / self.single_depth;
            let whole = round(&program, &optimum, read_span, &mut Xoshiro256PlusPlus::seed_from_u64(seed))?;
            Ok((ids, links, optimum, whole))
        };
        let (mut fractional, mut rounded) = (Solution::default(), Solution::default());
        for (ids, links, optimum, whole) in parts.into_par_iter().map(solve).collect::<Result<Vec<_>>>()? {
            fractional.add(&ids, &links, optimum);
            rounded.add(&ids, &links, whole);
        }
        Ok((fractional, rounded))
    }
}

/// By id: each node's copies in the molecules of its own part. A part that is too hard to solve is left out.
pub fn whole_copies(assembly: &AssemblyGraph, read_length: usize, seed: u64) -> BTreeMap<usize, usize> {
    let of_part = |ids: Vec<usize>| {
        let single_depth = single_depth(&assembly.graph, ids.clone());
        let model = Model { single_depth, read_length, dispersion: 1.0, error_rate: None };
        model.solve(assembly, vec![ids], seed).map(|flows| flows.1.nodes).unwrap_or_default()
    };
    assembly
        .graph
        .parts()
        .into_iter()
        .filter(|ids| (2..=MAX_UNASKED_NODES).contains(&ids.len()))
        .flat_map(of_part)
        .collect()
}
