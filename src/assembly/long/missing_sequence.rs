//! Finds the sequence that the drafts lack, at places where many reads leave the graph. `draft` adds one read from each
//! place to the drafts, and builds the graph again.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::Range;

use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::map::LongReads;

/// A read leaves the graph if it goes on for this many bases beyond its walk. Fewer are an adapter or a poor end.
pub const MIN_LEAVING_BASES: usize = 250;

/// Reads leave at the same place if their last seeds follow each other within this many bases.
const SAME_PLACE: usize = 60;

/// A place needs this many leaving reads, and this fraction of one copy's depth. Fewer are chimeras.
const MIN_READS: usize = 3;
const MIN_FRACTION: f64 = 0.2;

/// A place at which a read leaves the graph.
struct GraphExit {
    node: Oriented,
    position: usize,
    read: usize,
    /// Ranks the read as a draft. First come its bases on the graph, on the shorter side of the gap, or 0 if it does
    /// not come back. Then come its bases beyond the exit, counted up to the length of its walk.
    rank: (usize, usize),
}

fn exits(assembly: &AssemblyGraph, misfits: &[Vec<Range<usize>>], reads: LongReads) -> Vec<GraphExit> {
    let mut exits = Vec::new();
    for own in assembly.walks.chunk_by(|a, b| a.read == b.read) {
        let (read, length) = (own[0].read, reads.index.length(own[0].read));
        for (number, walk) in own.iter().enumerate() {
            let (first, last, covered) = (&walk.steps[0], &walk.steps[walk.steps.len() - 1], walk.on_read());
            // Other sequence of the same length, such as another insert in one vector, does not break a walk.
            for misfit in misfits[read].iter().filter(|it| it.len() >= reads.seeding.scaled(MIN_LEAVING_BASES)) {
                let rank = (misfit.start.saturating_sub(covered.start).min(covered.end.saturating_sub(misfit.end)), 0);
                exits.extend(walk.steps.iter().filter(|step| step.read.contains(&misfit.start)).map(|step| {
                    let position =
                        step.span.start + (misfit.start - step.read.start) * step.span.len() / step.read.len();
                    GraphExit { node: step.node, position, read, rank }
                }));
            }
            let back = (first.node.flip(), assembly.graph[first.node.id()].length - first.span.start);
            let ends = [
                (back, covered.start, number.wrapping_sub(1)),
                ((last.node, last.span.end), length - covered.end, number + 1),
            ];
            for ((node, position), beyond, other) in ends {
                let rank =
                    (covered.len().min(own.get(other).map_or(0, |it| it.on_read().len())), beyond.min(covered.len()));
                exits.extend((beyond >= reads.seeding.scaled(MIN_LEAVING_BASES)).then_some(GraphExit {
                    node,
                    position,
                    read,
                    rank,
                }));
            }
        }
    }
    exits.sort_by_key(|exit| (exit.node, exit.position));
    exits
}

/// Returns the reads that leave the graph at each such place, with the best one to draft from first.
pub fn leaving_reads(assembly: &AssemblyGraph, misfits: &[Vec<Range<usize>>], reads: LongReads) -> Vec<Vec<usize>> {
    let mut drafted = HashSet::new();
    let together =
        |a: &GraphExit, b: &GraphExit| a.node == b.node && b.position - a.position <= reads.seeding.scaled(SAME_PLACE);
    let group = |exits: &mut [GraphExit]| {
        let are_many = exits.len() >= MIN_READS
            && exits.len() as f64 >= MIN_FRACTION * assembly.graph.copy_depth(exits[0].node.id());
        // The far side of a gap has the same reads, and needs no second draft.
        let is_new = are_many && exits.iter().all(|exit| !drafted.contains(&exit.read));
        exits.sort_by_key(|exit| Reverse(exit.rank));
        (is_new && drafted.insert(exits[0].read)).then(|| exits.iter().map(|exit| exit.read).collect())
    };
    exits(assembly, misfits, reads).chunk_by_mut(together).filter_map(group).collect()
}
