//! Finds what the drafts lack: places where many reads leave the graph.

use std::cmp::Reverse;
use std::collections::HashSet;

use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::map::LongReads;

/// A read that goes on for less has an adapter or a poor end.
const MIN_STRAY_BASES: usize = 250;

/// The last seeds of reads that leave at one place follow each other this closely.
const SAME_PLACE: usize = 60;

/// Fewer reads, or a smaller share of the depth, are chimeras.
const MIN_READS: usize = 3;
const MIN_SHARE: f64 = 0.2;

/// One copy's reads must be enough, so the depth of a repeat counts up to this many.
const MAX_COPIES: f64 = 3.0;

struct Exit {
    node: Oriented,
    position: usize,
    read: usize,
    /// The read's bases on the graph before it leaves, or after it has come back if those are fewer; then all after.
    merit: (usize, usize),
}

fn exits(assembly: &AssemblyGraph, reads: LongReads) -> Vec<Exit> {
    let mut exits = Vec::new();
    for own in assembly.walks.chunk_by(|a, b| a.read == b.read) {
        let (read, length) = (own[0].read, reads.index.length(own[0].read));
        for (number, walk) in own.iter().enumerate() {
            let (first, last, covered) = (&walk.steps[0], &walk.steps[walk.steps.len() - 1], walk.on_read());
            let back = (first.node.flip(), assembly.graph[first.node.id()].length - first.span.start);
            let ways = [
                (back, covered.start, number.wrapping_sub(1)),
                ((last.node, last.span.end), length - covered.end, number + 1),
            ];
            for ((node, position), beyond, other) in ways {
                let merit =
                    (covered.len().min(own.get(other).map_or(0, |it| it.on_read().len())), beyond.min(covered.len()));
                exits.extend((beyond >= reads.seeding.scaled(MIN_STRAY_BASES)).then_some(Exit {
                    node,
                    position,
                    read,
                    merit,
                }));
            }
        }
    }
    exits.sort_by_key(|exit| (exit.node, exit.position));
    exits
}

/// For each such place, the reads that leave there, with the best one to draft from first.
pub fn stray_reads(assembly: &AssemblyGraph, reads: LongReads) -> Vec<Vec<usize>> {
    let (ceiling, mut drafted) = (MAX_COPIES * assembly.graph.typical_depth(), HashSet::new());
    let together = |a: &Exit, b: &Exit| a.node == b.node && b.position - a.position <= reads.seeding.scaled(SAME_PLACE);
    let group = |exits: &mut [Exit]| {
        let needed = (MIN_SHARE * assembly.graph[exits[0].node.id()].depth.min(ceiling)).max(MIN_READS as f64);
        // The far side of a gap has the same reads.
        let is_new = exits.len() as f64 >= needed && exits.iter().all(|exit| !drafted.contains(&exit.read));
        exits.sort_by_key(|exit| Reverse(exit.merit));
        (is_new && drafted.insert(exits[0].read)).then(|| exits.iter().map(|exit| exit.read).collect())
    };
    exits(assembly, reads).chunk_by_mut(together).filter_map(group).collect()
}
