//! A repeat at the ends of linear molecules, such as the inverted ends of a poxvirus. It has ways on one side only.

use super::repeat_node::{Branch, RepeatNode};
use super::split::{RepeatCopy, replace};
use crate::assembly::graph::AssemblyGraph;

/// A read reaches a molecule's end if it stops within this many bases of it.
const END_SLACK: usize = 100;

/// One or two reads that reach the end by some way could be chimeras.
const MIN_READS: usize = 3;

/// The side with ways, if the other has none and this has several.
pub fn open_side(assembly: &AssemblyGraph, id: usize) -> Option<usize> {
    let sides = assembly.graph.sides(id);
    (0..2).find(|&side| sides[side].len() > 1 && sides[1 - side].is_empty())
}

/// Gives each way a copy, if reads go from each to the very end. Returns their number, and the fewest such reads.
pub fn by_reads(assembly: &mut AssemblyGraph, crossing: &RepeatNode) -> Option<(usize, usize)> {
    let (side, length) = (open_side(assembly, crossing.id)?, assembly.graph[crossing.id].length);
    let (ways, mut reads) = (&crossing.ways[side], vec![0; crossing.ways[side].len()]);
    for passage in &crossing.passages {
        let span = assembly.forward_span(assembly.step(passage.visit));
        let is_whole = [length - span.end, span.start][side] <= END_SLACK;
        passage.ways[side].into_iter().for_each(|way| reads[way] += usize::from(is_whole));
    }
    let fewest = reads.into_iter().min().filter(|&fewest| fewest >= MIN_READS)?;
    // A way into so short a node, or straight back, is a hairpin: reads that fold back on themselves.
    let folds = |way: &Branch| way.node.id() == crossing.id || assembly.graph[way.node.id()].length < END_SLACK;
    if ways.iter().any(folds) {
        return None;
    }
    let copy = |way: usize| {
        RepeatCopy::new(assembly, crossing, [0, 1].map(|own| if own == side { vec![way] } else { vec![] }))
    };
    let copies: Vec<RepeatCopy> = (0..ways.len()).map(copy).collect();
    replace(assembly, crossing, &copies);
    Some((copies.len(), fewest))
}
