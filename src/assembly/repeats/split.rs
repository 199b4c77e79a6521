//! Splits a repeat: gives each pair of branches its own copy of the node, and moves the reads onto the copies. It
//! carries out what `pairing`, `mixture`, `forced` and `terminal` decide.

use super::pairing::BranchPair;
use super::repeat_node::{RepeatNode, Traversal};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::stats::stable_hash;

/// A new node that takes the repeat's place for some of its branches.
pub struct RepeatCopy {
    id: usize,
    branches: [Vec<usize>; 2],
    flow: f64,
}

impl RepeatCopy {
    pub fn new(assembly: &mut AssemblyGraph, repeat: &RepeatNode, branches: [Vec<usize>; 2]) -> Self {
        let flows =
            [0, 1].map(|side| branches[side].iter().map(|&branch| repeat.branches[side][branch].flow).sum::<f64>());
        let flow = if branches.iter().any(Vec::is_empty) { flows[0] + flows[1] } else { flows[0].min(flows[1]) };
        Self { id: assembly.add(assembly.sequences[repeat.id].clone(), true), branches, flow }
    }
}

/// Gives each pair a copy. The branches that are in no pair share one more. Returns the number of pairs and the least
/// support among them, or `None` if there are no pairs.
pub fn split(assembly: &mut AssemblyGraph, repeat: &RepeatNode, pairs: &[BranchPair]) -> Option<(usize, usize)> {
    let least = pairs.iter().map(|pair| pair.support).min_by(f64::total_cmp)?;
    let rest = [0, 1].map(|side| {
        (0..repeat.branches[side].len())
            .filter(|&branch| pairs.iter().all(|pair| pair.branches[side] != branch))
            .collect::<Vec<_>>()
    });
    let rest = rest.iter().any(|branches| !branches.is_empty()).then_some(rest);
    let copy = |branches| RepeatCopy::new(assembly, repeat, branches);
    let copies: Vec<RepeatCopy> =
        pairs.iter().map(|pair| pair.branches.map(|branch| vec![branch])).chain(rest).map(copy).collect();
    replace(assembly, repeat, &copies);
    Some((pairs.len(), least.ceil() as usize))
}

/// Links the copies into the graph, moves the reads onto them, and removes the repeat.
pub fn replace(assembly: &mut AssemblyGraph, repeat: &RepeatNode, copies: &[RepeatCopy]) {
    link(assembly, repeat, copies);
    repeat.traversals.iter().for_each(|traversal| assign(assembly, traversal, copies));
    assembly.remove(repeat.id);
}

fn link(assembly: &mut AssemblyGraph, repeat: &RepeatNode, copies: &[RepeatCopy]) {
    let nodes = |copy: &'_ RepeatCopy, side: usize| {
        copy.branches[side].iter().map(|&branch| repeat.branches[side][branch].node).collect::<Vec<_>>()
    };
    for (copy, side) in copies.iter().flat_map(|copy| [(copy, 0), (copy, 1)]) {
        let exit = Oriented::exits(copy.id)[side];
        for to in nodes(copy, side) {
            if to.id() != repeat.id {
                assembly.graph.link(exit, to);
                continue;
            }
            // The repeat links to itself, so this copy leads to each copy that has the same link at its other end.
            let back = Oriented::exits(repeat.id)[side].flip();
            let entered = copies.iter().filter(|other| nodes(other, usize::from(to.is_reverse())).contains(&back));
            entered.for_each(|other| assembly.graph.link(exit, Oriented::new(other.id, to.is_reverse())));
        }
    }
}

/// Moves a read onto the copy that its branches fit. A read that fits several goes to one at random, in proportion to
/// their flows so that the depths stay right, and is marked as a guess.
fn assign(assembly: &mut AssemblyGraph, traversal: &Traversal, copies: &[RepeatCopy]) {
    let fit = |copy: &RepeatCopy| {
        (0..2)
            .filter(|&side| traversal.branches[side].is_some_and(|branch| copy.branches[side].contains(&branch)))
            .count()
    };
    let best = copies.iter().map(fit).max().unwrap_or(0);
    let fitting: Vec<&RepeatCopy> = copies.iter().filter(|copy| fit(copy) == best).collect();
    let walk = &mut assembly.walks[traversal.visit.walk];
    let draw = stable_hash(&walk.read.to_le_bytes(), copies[0].id as u64) as f64 / u64::MAX as f64;
    let mut left = draw * fitting.iter().map(|copy| copy.flow).sum::<f64>();
    let chosen = fitting.iter().find(|copy| {
        left -= copy.flow;
        left <= 0.0
    });
    let step = &mut walk.steps[traversal.visit.step];
    step.node = Oriented::new(chosen.unwrap_or(&fitting[0]).id, step.node.is_reverse());
    if fitting.len() > 1 && !traversal.is_guess {
        let [behind, ahead] =
            [0, 1].map(|side| traversal.branches[side ^ usize::from(step.node.is_reverse())].is_some());
        walk.known = match (behind, ahead) {
            (true, false) => walk.known.start..walk.known.end.min(step.read.start),
            (false, true) => walk.known.start.max(step.read.end + 1)..walk.known.end,
            _ => 0..0,
        };
    }
}
