//! Finds the connections that no read or pair shows, but that depth or `--one-molecule` forces. It applies the rules of
//! `repeats` to the graph that `connect` leaves, as the last step of repeat resolution.

use super::connection::{Connection, Connections};
use super::count_kmers::CountedKmers;
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented, flipped};
use crate::assembly::repeats::{RepeatEvidence, TandemArray, forced_paths};
use crate::seq::gc_fraction;
use crate::stats::depth::{EndDepth, NEAR_BASES};
use crate::stats::median;

pub fn connections(assembly: &AssemblyGraph, kmers: &CountedKmers, is_one_molecule: bool) -> Connections {
    let (graph, mut all) = (&assembly.graph, Connections::new());
    // The median passes over the k-mers that other sequence has too.
    let head_depth = |node: Oriented| {
        let bases = assembly.head(node, NEAR_BASES);
        let depth = median(kmers.counts_along(&bases).map(f64::from).collect()).unwrap_or(0.0);
        EndDepth { depth, gc: gc_fraction(&bases) }
    };
    for id in graph.ids().into_iter().filter(|&id| graph.is_repeat_node(id)) {
        let (evidence, paths) = forced_paths(graph, id, &head_depth, is_one_molecule);
        let array = if is_one_molecule && paths.is_empty() { through_array(graph, id) } else { None };
        let (evidence, paths) = match array {
            Some(path) => (RepeatEvidence::TandemDepth, vec![path]),
            None => (evidence, Vec::from_iter(paths.into_iter().map(Vec::from))),
        };
        for path in &paths {
            let connection = |path: Vec<Oriented>| (path[0], Connection { path, evidence, votes: Some(0) });
            all.extend([path.clone(), flipped(path)].map(connection));
        }
        // Each such join changes which others would close off a part of the graph.
        if is_one_molecule && !paths.is_empty() {
            break;
        }
    }
    all
}

/// Returns the path from flank to flank of a tandem array, with as many copies as its depth shows.
fn through_array(graph: &Graph, id: usize) -> Option<Vec<Oriented>> {
    let array = TandemArray::of(graph, id)?;
    let flanks = array.flanks(graph);
    // A flank's depth is the flow into the array only if it has no other link on that side.
    if flanks.iter().any(|flank| graph.next(flank.flip()).len() > 1) {
        return None;
    }
    let copies = array.copies_by_depth(graph, flanks.map(|flank| graph[flank.id()].depth))?;
    Some([&[flanks[0].flip()], &array.path(copies)[..], &[flanks[1]]].concat())
}
