//! Removes the tips and shallow components of the online assembler's graph, once `online/layout` has built it. That
//! graph has no walks, so the tests go by depths and lengths alone.

use super::sweep::{sweep_components, sweep_nodes};
use crate::assembly::graph::AssemblyGraph;

/// A component needs this depth somewhere, or there is no consensus of it.
const MIN_DEPTH: f64 = 2.5;

/// A tip with less than this fraction of both the typical depth and its neighbour's comes from bad reads.
const WEAK_FRACTION: f64 = 0.15;

/// A tip of this many read lengths is never weak: it has reads of its own, however thin it is.
const MAX_WEAK_READ_LENGTHS: usize = 2;

/// Cleans and compacts the graph. Matches stop short of the contigs' ends, which leaves tips of up to `max_ragged`
/// bases at any depth.
pub fn clean_online_graph(assembly: &mut AssemblyGraph, read_length: usize, max_ragged: usize) {
    drop_tips(assembly, read_length, max_ragged);
    assembly.compact();
    drop_shallow_components(assembly, read_length);
}

/// Removes the weak and the ragged tips, the newest first, unless a neighbour has no other link on that side.
fn drop_tips(assembly: &mut AssemblyGraph, read_length: usize, max_ragged: usize) {
    let (typical, ids) = (assembly.graph.typical_depth(), assembly.graph.ids());
    sweep_nodes(assembly, ids.into_iter().rev(), |assembly, id| {
        let (graph, node) = (&assembly.graph, &assembly.graph[id]);
        let ([[], neighbours] | [neighbours, []]) = graph.sides(id) else { return false };
        let around = neighbours.iter().map(|it| graph[it.id()].depth).fold(0.0, f64::max).min(typical);
        let is_weak = node.depth < WEAK_FRACTION * around && node.length < MAX_WEAK_READ_LENGTHS * read_length;
        let has_alternatives = neighbours.iter().all(|it| graph.next(it.flip()).len() > 1);
        !neighbours.is_empty() && has_alternatives && (node.length <= max_ragged || is_weak)
    });
}

/// Removes each component that has no node deep enough for a consensus that is also circular or longer than a read.
fn drop_shallow_components(assembly: &mut AssemblyGraph, read_length: usize) {
    sweep_components(assembly, |AssemblyGraph { graph, .. }, component| {
        let is_solid =
            |&id: &usize| graph[id].depth >= MIN_DEPTH && (graph[id].length > read_length || graph.is_circle(id));
        !component.iter().any(is_solid)
    });
}
