//! Resolves a repeat at the ends of linear molecules, such as the inverted terminal repeats of a poxvirus. Such a
//! repeat has branches on one side only, so there is nothing to pair, and each branch gets a copy.

use super::repeat_node::{Branch, RepeatNode};
use super::split::{RepeatCopy, replace};
use crate::assembly::graph::AssemblyGraph;

/// A read reaches a molecule's end if it stops within this many bases of it.
const END_SLACK: usize = 100;

/// Each branch needs this many reads that reach the end, as one or two could be chimeras.
const MIN_READS: usize = 3;

/// Returns the side of a node that has several branches, if the other side has none.
pub fn open_side(assembly: &AssemblyGraph, id: usize) -> Option<usize> {
    let sides = assembly.graph.sides(id);
    (0..2).find(|&side| sides[side].len() > 1 && sides[1 - side].is_empty())
}

/// Gives each branch a copy, if reads go from each to the very end. Returns the number of copies, and the fewest such
/// reads of any.
pub fn by_reads(assembly: &mut AssemblyGraph, repeat: &RepeatNode) -> Option<(usize, usize)> {
    let (side, length) = (open_side(assembly, repeat.id)?, assembly.graph[repeat.id].length);
    let (branches, mut reads) = (&repeat.branches[side], vec![0; repeat.branches[side].len()]);
    for traversal in &repeat.traversals {
        let span = assembly.forward_span(assembly.step(traversal.visit));
        let is_whole = [length - span.end, span.start][side] <= END_SLACK;
        traversal.branches[side].into_iter().for_each(|branch| reads[branch] += usize::from(is_whole));
    }
    let fewest = reads.into_iter().min().filter(|&fewest| fewest >= MIN_READS)?;
    // A branch into so short a node, or straight back, is a hairpin: it comes from reads that fold back on themselves.
    let folds = |branch: &Branch| branch.node.id() == repeat.id || assembly.graph[branch.node.id()].length < END_SLACK;
    if branches.iter().any(folds) {
        return None;
    }
    let copy = |branch: usize| {
        RepeatCopy::new(assembly, repeat, [0, 1].map(|own| if own == side { vec![branch] } else { vec![] }))
    };
    let copies: Vec<RepeatCopy> = (0..branches.len()).map(copy).collect();
    replace(assembly, repeat, &copies);
    Some((copies.len(), fewest))
}
