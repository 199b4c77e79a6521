//! Maximum-likelihood assembly as a flow through the assembly graph (Ghodsi 2018). `assemble --method ml` runs it on
//! the graph of the long-read or short-read assembler, and the other methods that store their reads take only copy
//! numbers from it. `docs/assemble-ml.md` explains the method.
//!
//! 1. `segments` cuts the nodes where their depth changes, and measures the depth of one copy.
//! 2. `solution` poses a convex program for each component of the graph.
//! 3. `program` solves it, which gives fractional copy numbers.
//! 4. `rounding` makes them whole, with `matching` to choose the links.
//! 5. `query` gives the probability of a user's sequences under the fractional flow.
//! 6. This file merges the paths that all tours share, and `tour` finds one tour.

mod matching;
mod program;
mod query;
mod rounding;
mod segments;
mod solution;
mod tour;

pub use query::Answer;
pub use segments::Profiles;
pub use solution::whole_copies;
pub use tour::TourMolecule;

use std::collections::BTreeMap;

use super::graph::{AssemblyGraph, Link, Oriented};
use crate::error::Result;
use query::Querier;
use solution::{FlowModel, GraphFlow};

/// The error rate is taken to be at least this, since library preparation makes errors too.
const MIN_ERROR_RATE: f64 = 1e-4;

pub struct Params {
    /// The genome's size, which sets the depth of one copy. Without it, that depth is measured.
    pub genome_size: Option<usize>,
    pub error_rate: Option<f64>,
    pub seed: u64,
}

/// The graph that every likeliest tour shares, and one such tour.
pub struct Assembled {
    pub graph: AssemblyGraph,
    /// The copy number of each node, by its id.
    pub copies: BTreeMap<usize, usize>,
    pub tour: Vec<TourMolecule>,
    /// Whether other orders of the same nodes are as likely.
    pub has_other_tours: bool,
    /// The genome's size as given or measured, with every copy counted.
    pub genome_size: usize,
    /// Whether the reads would not cover the given size once, so that it was measured.
    pub is_given_size_too_large: bool,
    /// The depth of one copy.
    pub single_depth: f64,
    /// The answer to each query.
    pub answers: Vec<Answer>,
}

/// Finds the likeliest copy numbers and a tour of a graph, and answers the named `queries`.
pub fn assemble(
    mut assembly: AssemblyGraph,
    profiles: &Profiles,
    params: &Params,
    queries: &[(String, Vec<u8>)],
) -> Result<Assembled> {
    assembly.walks.clear();
    profiles.segment(&mut assembly);
    let graph = &assembly.graph;
    let bases: f64 = graph.ids().into_iter().map(|id| graph[id].depth * graph[id].length as f64).sum();
    let given_depth = params.genome_size.map(|size| bases / size as f64).filter(|&depth| depth >= 1.0);
    let error_rate = params.error_rate.unwrap_or(0.0).max(MIN_ERROR_RATE);
    let model = FlowModel {
        single_depth: given_depth.unwrap_or_else(|| segments::single_depth(graph, graph.largest_component())),
        read_length: profiles.read_length(),
        dispersion: profiles.dispersion(),
        error_rate: Some(error_rate),
    };
    let (fractional, whole) = model.solve(&assembly, graph.components(), params.seed)?;
    let answers = match queries {
        [] => Vec::new(),
        _ => Querier::new(&assembly, &fractional, error_rate).answers(queries),
    };

    let whole = keep_common_paths(&mut assembly, whole);
    Ok(Assembled {
        tour: tour::tour(&assembly.graph, &whole),
        has_other_tours: tour::has_choices(&assembly.graph, &whole),
        graph: assembly,
        copies: whole.nodes,
        genome_size: (bases / model.single_depth).round() as usize,
        is_given_size_too_large: params.genome_size.is_some() && given_depth.is_none(),
        single_depth: model.single_depth,
        answers,
    })
}

/// Drops the nodes and links that no tour takes, and merges the nodes that follow each other in every tour. Returns the
/// flow on the merged graph.
fn keep_common_paths(assembly: &mut AssemblyGraph, whole: GraphFlow<usize>) -> GraphFlow<usize> {
    whole.links.iter().filter(|it| *it.1 == 0).for_each(|(link, _)| assembly.graph.unlink(link.0, link.1));
    whole.nodes.iter().filter(|it| *it.1 == 0).for_each(|(&id, _)| assembly.remove(id));
    let is_forced = |from: Oriented, to: Oriented| {
        [from, to].iter().all(|node| whole.nodes[&node.id()] == whole.links[&Link::new(from, to)])
    };
    let moved = assembly.compact_where(is_forced);
    let renamed = |node: Oriented| moved[node.id()].map_or(node, |new| new.flip_if(node.is_reverse()));

    let mut merged = GraphFlow::default();
    for (&id, &copies) in whole.nodes.iter().filter(|it| *it.1 > 0) {
        merged.nodes.insert(renamed(Oriented::new(id, false)).id(), copies);
    }
    for (&Link(from, to), &copies) in &whole.links {
        // The links within a merged circle fall on the one that closes it, which has the least flow.
        if copies > 0 && assembly.graph.next(renamed(from)).contains(&renamed(to)) {
            let flow = merged.links.entry(Link::new(renamed(from), renamed(to))).or_insert(copies);
            *flow = copies.min(*flow);
        }
    }
    merged
}
