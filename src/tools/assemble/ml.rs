//! Ghodsi's maximum-likelihood assembly, on the graph that reads leave. `docs/assemble-ml.md` explains the steps.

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

use std::cmp::Reverse;

use serde::Serialize;

use super::contigs::{Assembly, contig_name, places};
use super::{Params, Summary};
use crate::error::Result;
use crate::graph::{Link, Oriented, Threaded};
use crate::tools::rounded;
use query::Querier;
use solution::{Model, Solution};

/// No read set is surer of a base than this, as library preparation errs too.
const MIN_ERROR_RATE: f64 = 1e-4;

#[derive(Serialize)]
pub struct Report {
    /// As given or measured, with every copy.
    pub genome_size: usize,
    pub single_depth: f64,
    pub tour: Vec<Molecule>,
    /// Other orders of the same contigs are as likely.
    pub has_other_tours: bool,
    /// The reads would not cover it once.
    #[serde(skip)]
    pub is_given_size_too_large: bool,
}

/// One line or circle of a tour.
#[derive(Serialize)]
pub struct Molecule {
    /// Contigs, each with `+` or `-`.
    pub path: Vec<String>,
    pub length: usize,
    pub circular: bool,
    pub copies: usize,
    #[serde(skip)]
    pub bases: Vec<u8>,
}

pub fn assemble(
    mut threaded: Threaded,
    profiles: &Profiles,
    params: &Params,
    queries: &[(String, Vec<u8>)],
    summary: &mut Summary,
) -> Result<Assembly> {
    threaded.walks.clear();
    profiles.segment(&mut threaded);
    let graph = &threaded.graph;
    let bases: f64 = graph.ids().into_iter().map(|id| graph[id].depth * graph[id].length as f64).sum();
    let given_depth = params.genome_size.map(|size| bases / size as f64).filter(|&depth| depth >= 1.0);
    let error_rate = params.error_rate.or(summary.error_rate).unwrap_or(0.0).max(MIN_ERROR_RATE);
    let model = Model {
        single_depth: given_depth.unwrap_or_else(|| segments::single_depth(graph, graph.largest_part())),
        read_length: profiles.read_length(),
        dispersion: profiles.dispersion(),
        error_rate: Some(error_rate),
    };
    let (fractional, whole) = model.solve(&threaded, graph.parts(), params.seed)?;
    if !queries.is_empty() {
        summary.queries = Querier::new(&threaded, &fractional, error_rate).answers(queries);
    }

    let whole = keep_common_paths(&mut threaded, whole);
    summary.likelihood = Some(Report {
        genome_size: (bases / model.single_depth).round() as usize,
        single_depth: rounded(model.single_depth),
        tour: molecules(&threaded, &whole),
        is_given_size_too_large: params.genome_size.is_some() && given_depth.is_none(),
        has_other_tours: tour::has_choices(&threaded.graph, &whole),
    });
    Ok(Assembly::of(threaded, &whole.nodes))
}

/// Drops what no tour takes, and merges the nodes that follow each other in every tour.
fn keep_common_paths(threaded: &mut Threaded, whole: Solution<usize>) -> Solution<usize> {
    whole.links.iter().filter(|it| *it.1 == 0).for_each(|(link, _)| threaded.graph.unlink(link.0, link.1));
    whole.nodes.iter().filter(|it| *it.1 == 0).for_each(|(&id, _)| threaded.remove(id));
    let is_forced = |from: Oriented, to: Oriented| {
        [from, to].iter().all(|node| whole.nodes[&node.id()] == whole.links[&Link::new(from, to)])
    };
    let moved = threaded.compact_where(is_forced);
    let renamed = |node: Oriented| moved[node.id()].map_or(node, |new| new.flip_if(node.is_reverse()));

    let mut merged = Solution::default();
    for (&id, &copies) in whole.nodes.iter().filter(|it| *it.1 > 0) {
        merged.nodes.insert(renamed(Oriented::new(id, false)).id(), copies);
    }
    for (&Link(from, to), &copies) in &whole.links {
        // The links within a merged circle fall on the one that closes it, which has the least flow.
        if copies > 0 && threaded.graph.next(renamed(from)).contains(&renamed(to)) {
            let flow = merged.links.entry(Link::new(renamed(from), renamed(to))).or_insert(copies);
            *flow = copies.min(*flow);
        }
    }
    merged
}

fn molecules(threaded: &Threaded, whole: &Solution<usize>) -> Vec<Molecule> {
    let places = places(&threaded.graph);
    let name =
        |node: &Oriented| format!("{}{}", contig_name(places[node.id()]), crate::seq::strand_sign(node.is_reverse()));
    let spelled = |it: tour::Molecule| {
        let mut bases = threaded.spell(&it.path);
        bases.truncate(bases.len() - if it.is_circle { threaded.overlap } else { 0 });
        Molecule {
            path: it.path.iter().map(name).collect(),
            length: bases.len(),
            circular: it.is_circle,
            copies: it.copies,
            bases,
        }
    };
    let mut all: Vec<Molecule> = tour::tour(&threaded.graph, whole).into_iter().map(spelled).collect();
    all.sort_by_key(|it| Reverse(it.length));
    all
}
