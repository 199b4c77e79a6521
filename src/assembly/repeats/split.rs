//! Gives each pair of ways its own copy of a repeat, and moves the reads there.

use super::pairing::Pair;
use super::repeat_node::{RepeatNode, Traversal};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::stats::stable_hash;

/// A node that takes the repeat's place for some ways.
pub struct RepeatCopy {
    id: usize,
    ways: [Vec<usize>; 2],
    flow: f64,
}

impl RepeatCopy {
    pub fn new(assembly: &mut AssemblyGraph, crossing: &RepeatNode, ways: [Vec<usize>; 2]) -> Self {
        let flows = [0, 1].map(|side| ways[side].iter().map(|&way| crossing.ways[side][way].flow).sum::<f64>());
        let flow = if ways.iter().any(Vec::is_empty) { flows[0] + flows[1] } else { flows[0].min(flows[1]) };
        Self { id: assembly.add(assembly.sequences[crossing.id].clone(), true), ways, flow }
    }
}

/// The ways that no pair has share one more copy. Returns the number of pairs, and the least support among them.
pub fn split(assembly: &mut AssemblyGraph, crossing: &RepeatNode, pairs: &[Pair]) -> Option<(usize, usize)> {
    let least = pairs.iter().map(|pair| pair.support).min_by(f64::total_cmp)?;
    let rest = [0, 1].map(|side| {
        (0..crossing.ways[side].len())
            .filter(|&way| pairs.iter().all(|pair| pair.ways[side] != way))
            .collect::<Vec<_>>()
    });
    let rest = rest.iter().any(|ways| !ways.is_empty()).then_some(rest);
    let copy = |ways| RepeatCopy::new(assembly, crossing, ways);
    let copies: Vec<RepeatCopy> =
        pairs.iter().map(|pair| pair.ways.map(|way| vec![way])).chain(rest).map(copy).collect();
    replace(assembly, crossing, &copies);
    Some((pairs.len(), least.ceil() as usize))
}

pub fn replace(assembly: &mut AssemblyGraph, crossing: &RepeatNode, copies: &[RepeatCopy]) {
    link(assembly, crossing, copies);
    crossing.passages.iter().for_each(|passage| assign(assembly, passage, copies));
    assembly.remove(crossing.id);
}

fn link(assembly: &mut AssemblyGraph, crossing: &RepeatNode, copies: &[RepeatCopy]) {
    let nodes = |copy: &'_ RepeatCopy, side: usize| {
        copy.ways[side].iter().map(|&way| crossing.ways[side][way].node).collect::<Vec<_>>()
    };
    for (copy, side) in copies.iter().flat_map(|copy| [(copy, 0), (copy, 1)]) {
        let exit = Oriented::exits(copy.id)[side];
        for to in nodes(copy, side) {
            if to.id() != crossing.id {
                assembly.graph.link(exit, to);
                continue;
            }
            // The repeat follows itself, in each copy that has this same link at its other end.
            let back = Oriented::exits(crossing.id)[side].flip();
            let entered = copies.iter().filter(|other| nodes(other, usize::from(to.is_reverse())).contains(&back));
            entered.for_each(|other| assembly.graph.link(exit, Oriented::new(other.id, to.is_reverse())));
        }
    }
}

/// A read that fits several copies is dealt to one, so that their depths are right, and marked as a guess.
fn assign(assembly: &mut AssemblyGraph, passage: &Traversal, copies: &[RepeatCopy]) {
    let fit = |copy: &RepeatCopy| {
        (0..2).filter(|&side| passage.ways[side].is_some_and(|way| copy.ways[side].contains(&way))).count()
    };
    let best = copies.iter().map(fit).max().unwrap_or(0);
    let fitting: Vec<&RepeatCopy> = copies.iter().filter(|copy| fit(copy) == best).collect();
    let walk = &mut assembly.walks[passage.visit.walk];
    let draw = stable_hash(&walk.read.to_le_bytes(), copies[0].id as u64) as f64 / u64::MAX as f64;
    let mut left = draw * fitting.iter().map(|copy| copy.flow).sum::<f64>();
    let chosen = fitting.iter().find(|copy| {
        left -= copy.flow;
        left <= 0.0
    });
    let step = &mut walk.steps[passage.visit.step];
    step.node = Oriented::new(chosen.unwrap_or(&fitting[0]).id, step.node.is_reverse());
    if fitting.len() > 1 && !passage.is_guess {
        let [behind, ahead] = [0, 1].map(|side| passage.ways[side ^ usize::from(step.node.is_reverse())].is_some());
        walk.known = match (behind, ahead) {
            (true, false) => walk.known.start..walk.known.end.min(step.read.start),
            (false, true) => walk.known.start.max(step.read.end + 1)..walk.known.end,
            _ => 0..0,
        };
    }
}
