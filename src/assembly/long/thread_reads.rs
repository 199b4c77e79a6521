//! Threads the reads through the collapsed graph: maps each read to the drafts, and projects its mappings onto the
//! nodes as walks. All later steps work from those walks.

use std::ops::Range;

use crate::assembly::graph::{AssemblyGraph, Graph, Step, Walk};
use crate::assembly::repeats::{Collapsed, NodeTile};
use crate::error::Result;
use crate::map::{Chain, SeedMapper};
use crate::stream::ReadIndex;

/// Two mappings agree on where a read lies on a node if they differ by less than this many bases, plus a tenth of the
/// distance between them.
const SAME_PLACE: usize = 100;

/// Returns the graph with its walks, and the stretches of each read that its walk passes over without their fitting.
pub fn thread_reads(
    Collapsed { mut assembly, tiles }: Collapsed,
    mapper: &SeedMapper,
    reads: &ReadIndex,
) -> Result<(AssemblyGraph, Vec<Vec<Range<usize>>>)> {
    let (graph, mut walks, mut misfits) = (&assembly.graph, Vec::new(), Vec::new());
    let of_read = |&read: &usize| {
        let (bases, mut own, mut passed) = (reads.bases(read)?, Vec::<Walk>::new(), Vec::new());
        for chain in mapper.place(&bases) {
            let steps = project(&chain, bases.len(), &tiles[chain.target], graph);
            let Some(first) = steps.first() else { continue };
            let between = own.last().map(|earlier| earlier.on_read().end..first.read.start);
            match own.last_mut().is_some_and(|earlier| splice(&mut earlier.steps, &steps)) {
                true => passed.extend(between.filter(|it| !it.is_empty())),
                false => own.push(Walk { read, steps, known: 0..bases.len() + 1 }),
            }
        }
        Ok((own, passed))
    };
    reads.map(&Vec::from_iter(0..reads.count()), of_read, |(own, passed)| {
        walks.extend(own);
        misfits.push(passed);
        Ok(())
    })?;
    assembly.walks = walks;
    assembly.refresh();
    Ok((assembly, misfits))
}

/// Turns a read's chain on a draft into steps on the nodes that tile that draft, in the read's direction.
fn project(chain: &Chain, read_length: usize, tiles: &[NodeTile], graph: &Graph) -> Vec<Step> {
    let covered = chain.on_target();
    let first = tiles.partition_point(|tile| tile.range.end <= covered.start);
    let step = |tile: &NodeTile| {
        let (part, length) =
            (tile.range.start.max(covered.start)..tile.range.end.min(covered.end), graph[tile.node.id()].length);
        let on_node = |position: usize| (position - tile.range.start) * length / tile.range.len();
        let (read, span) =
            (chain.query_at(part.start)..chain.query_at(part.end), on_node(part.start)..on_node(part.end));
        let step = Step { node: tile.node, read, span };
        if chain.is_reverse { step.flip(read_length, length) } else { step }
    };
    let passed = tiles[first..].iter().take_while(|tile| tile.range.start < covered.end);
    let mut steps: Vec<Step> = passed.map(step).filter(|step| !step.span.is_empty()).collect();
    if chain.is_reverse {
        steps.reverse();
    }
    steps
}

/// Joins the steps of a read's next mapping to those of the one before, at a node where the two agree, nearest to the
/// middle of their overlap. Returns whether there is such a node.
fn splice(earlier: &mut Vec<Step>, later: &[Step]) -> bool {
    let middle = earlier[earlier.len() - 1].read.end.midpoint(later[0].read.start);
    let agree = |a: &Step, b: &Step| {
        let (along_read, along_node) =
            (b.read.start as isize - a.read.end as isize, b.span.start as isize - a.span.end as isize);
        let goes_on = a.read.start < b.read.end && a.span.start < b.span.end;
        a.node == b.node && goes_on && along_read.abs_diff(along_node) < SAME_PLACE + along_read.unsigned_abs() / 10
    };
    let pairs = (0..earlier.len()).flat_map(|own| (0..later.len()).map(move |other| (own, other)));
    let meeting = pairs.filter(|&(own, other)| agree(&earlier[own], &later[other]));
    let distance = |step: &Step| middle.clamp(step.read.start, step.read.end).abs_diff(middle);
    let Some((own, other)) = meeting.min_by_key(|&(own, _)| distance(&earlier[own])) else { return false };
    earlier.truncate(own + 1);
    (earlier[own].read.end, earlier[own].span.end) = (later[other].read.end, later[other].span.end);
    earlier.extend_from_slice(&later[other + 1..]);
    true
}
