//! Unrolls a tandem array: a repeat that leads back to itself, directly or through one spacer. The copy number comes
//! from the reads that span the array, or failing those from its depth.

use super::pairing::{BranchPair, count};
use super::repeat_node::RepeatNode;
use super::tandem_array::TandemArray;
use crate::assembly::graph::{AssemblyGraph, Node, Oriented, Visit};
use crate::stats::stable_hash;

/// A spacer no longer than this fraction of the repeat is not a molecule of its own.
const MAX_SPACER_FRACTION: f64 = 0.1;

/// A read's consecutive steps in the array, in the array's direction.
struct ArrayRun {
    visits: Vec<Visit>,
    /// Whether the read enters the array at its start, and leaves it at its end.
    reaches: [bool; 2],
}

impl TandemArray {
    fn runs(&self, assembly: &AssemblyGraph, repeat: &RepeatNode, visits: &[Vec<Visit>]) -> Vec<ArrayRun> {
        let mut all = [&visits[self.id][..], self.spacer.map_or(&[], |spacer| &visits[spacer.id()])].concat();
        all.sort_by_key(|visit| (visit.walk, visit.step));
        let reaches = |visit: Visit, side: usize| {
            let place =
                repeat.traversals.binary_search_by_key(&(visit.walk, visit.step), |it| (it.visit.walk, it.visit.step));
            place.is_ok_and(|place| repeat.traversals[place].branches[side] == Some(self.outer[side]))
        };
        let run = |visits: &[Visit]| {
            let (mut visits, first) = (visits.to_vec(), assembly.step(visits[0]).node);
            if first != Oriented::new(self.id, false) && Some(first) != self.spacer {
                visits.reverse();
            }
            ArrayRun { reaches: [reaches(visits[0], 0), reaches(visits[visits.len() - 1], 1)], visits }
        };
        all.chunk_by(|a, b| a.walk == b.walk && a.step + 1 == b.step).map(run).collect()
    }

    fn copies_in(&self, assembly: &AssemblyGraph, run: &ArrayRun) -> usize {
        run.visits.iter().filter(|&&visit| assembly.step(visit).node.id() == self.id).count()
    }

    /// Replaces the loop by a path with so many copies, and moves the reads onto it. A read that reaches neither flank
    /// is placed at random, and marked as a guess.
    fn unroll(&self, assembly: &mut AssemblyGraph, runs: &[ArrayRun], copies: usize) {
        let unit: Vec<Oriented> = [Oriented::new(self.id, false)].into_iter().chain(self.spacer).collect();
        let [before, after] = self.flanks(&assembly.graph);
        let copy =
            |old: Oriented| Oriented::new(assembly.add(assembly.sequences[old.id()].clone(), true), old.is_reverse());
        let new: Vec<Oriented> = self.path(copies).into_iter().map(copy).collect();
        let path = [&[before.flip()], &new[..], &[after]].concat();
        path.windows(2).for_each(|pair| assembly.graph.link(pair[0], pair[1]));
        for run in runs {
            let (walk, phase) = (run.visits[0].walk, usize::from(assembly.step(run.visits[0]).node.id() != self.id));
            let room = new.len().saturating_sub(run.visits.len() + phase) / unit.len();
            let skipped = match run.reaches {
                [true, _] => 0,
                [false, true] => room,
                [false, false] => stable_hash(&walk.to_le_bytes(), 0) as usize % (room + 1),
            };
            if run.reaches == [false; 2] {
                assembly.walks[walk].known = 0..0;
            }
            for (visit, node) in run.visits.iter().zip(new.iter().skip(skipped * unit.len() + phase)) {
                let step = &mut assembly.walks[walk].steps[visit.step];
                step.node = Oriented::new(node.id(), step.node.is_reverse());
            }
        }
        unit.into_iter().for_each(|old| assembly.remove(old.id()));
    }
}

/// Unrolls an array to the copy number that most spanning reads show. Returns that number, and how many reads show it.
pub fn by_reads(assembly: &mut AssemblyGraph, repeat: &RepeatNode, visits: &[Vec<Visit>]) -> Option<(usize, usize)> {
    let array = TandemArray::of(&assembly.graph, repeat.id)?;
    let runs = array.runs(assembly, repeat, visits);
    let shown: Vec<usize> =
        runs.iter().filter(|run| run.reaches == [true; 2]).map(|run| array.copies_in(assembly, run)).collect();
    let (reads, copies) =
        shown.iter().map(|&copies| (shown.iter().filter(|&&it| it == copies).count(), copies)).max()?;
    // Reads span a short array more often than a long one, so those that show more units without spanning count against
    // it.
    let longer =
        runs.iter().filter(|run| run.reaches.contains(&true) && array.copies_in(assembly, run) > copies).count();
    (copies > 1 && reads >= longer).then(|| {
        array.unroll(assembly, &runs, copies);
        (copies, reads)
    })
}

/// Returns whether a repeat's loop is surely an array. A spacer of unique sequence might be a plasmid that shares the
/// repeat.
pub fn is_array(assembly: &AssemblyGraph, repeat: &RepeatNode) -> bool {
    let (Some(array), graph) = (TandemArray::of(&assembly.graph, repeat.id), &assembly.graph) else { return false };
    let enters_loop = |pair: &BranchPair| (pair.branches[0] == array.outer[0]) != (pair.branches[1] == array.outer[1]);
    let is_slight =
        |spacer: &Node| spacer.is_copy || spacer.length as f64 <= MAX_SPACER_FRACTION * graph[array.id].length as f64;
    array.spacer.is_none_or(|spacer| is_slight(&graph[spacer.id()]))
        || count(repeat).iter().any(|pair| enters_loop(pair) && pair.support > 1.0)
}

/// Unrolls an array to the copy number that its depth shows. Returns that number, and 0 for the reads behind it.
///
/// The reads that lie wholly within would count a perfect array with less noise. But where units differ, some of those
/// reads are placed on a flank, and the count comes out too low.
pub fn by_depth(
    assembly: &mut AssemblyGraph,
    repeat: &RepeatNode,
    visits: &[Vec<Visit>],
    is_one_molecule: bool,
) -> Option<(usize, usize)> {
    let (array, graph) = (TandemArray::of(&assembly.graph, repeat.id)?, &assembly.graph);
    let flanks = [0, 1].map(|side| repeat.branches[side][array.outer[side]].flow);
    let copies = array.copies_by_depth(graph, flanks)?;
    (is_array(assembly, repeat) || is_one_molecule).then(|| {
        let runs = array.runs(assembly, repeat, visits);
        array.unroll(assembly, &runs, copies);
        (copies, 0)
    })
}
