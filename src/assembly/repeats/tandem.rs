//! Unrolls a tandem array: a repeat that leads back to itself, directly or through one spacer. The copy number comes
//! from the reads that span the array, or failing those from its depth.

use super::pairing::{BranchPair, count};
use super::repeat_node::RepeatNode;
use crate::assembly::graph::{AssemblyGraph, Node, Oriented, Visit};
use crate::stats::depth::is_same_depth;
use crate::stats::stable_hash;

/// A spacer no longer than this fraction of the repeat is not a molecule of its own.
const MAX_SPACER_FRACTION: f64 = 0.1;

/// Above this many copies, depth cannot tell one number from the next, and the array is left as a loop.
const MAX_ARRAY_COPIES: usize = 100;

struct TandemArray {
    id: usize,
    /// The node between two copies, oriented as it follows the repeat's end.
    spacer: Option<Oriented>,
    /// The index of the branch that leaves the array, at the repeat's start and at its end.
    outer: [usize; 2],
}

/// A read's consecutive steps in the array, in the array's direction.
struct ArrayRun {
    visits: Vec<Visit>,
    /// Whether the read enters the array at its start, and leaves it at its end.
    reaches: [bool; 2],
}

impl TandemArray {
    /// Returns the array that a repeat forms, if it has two branches on each side and one of them loops back.
    fn of(assembly: &AssemblyGraph, repeat: &RepeatNode) -> Option<Self> {
        let nodes = |side: usize| Some(<[_; 2]>::try_from(&repeat.branches[side][..]).ok()?.map(|branch| branch.node));
        let (before, after) = (nodes(0)?, nodes(1)?);
        let is_loop =
            |node: Oriented| node == Oriented::new(repeat.id, false) || !assembly.graph.is_branching(node.id());
        let loops =
            (0..4).map(|it| (it / 2, it % 2)).filter(|&(a, b)| before[a] == after[b].flip() && is_loop(after[b]));
        // Of two loops, the longer is the rest of a circle.
        let length = |&(_, branch): &(usize, usize)| {
            if after[branch].id() == repeat.id { 0 } else { assembly.graph[after[branch].id()].length }
        };
        let (back, on) = loops.min_by_key(length)?;
        Some(Self {
            id: repeat.id,
            spacer: Some(after[on]).filter(|node| node.id() != repeat.id),
            outer: [1 - back, 1 - on],
        })
    }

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
    fn unroll(&self, assembly: &mut AssemblyGraph, repeat: &RepeatNode, runs: &[ArrayRun], copies: usize) {
        let unit: Vec<Oriented> = [Oriented::new(self.id, false)].into_iter().chain(self.spacer).collect();
        let old = unit.iter().cycle().take((copies - 1) * unit.len() + 1);
        let new: Vec<Oriented> = old
            .map(|old| Oriented::new(assembly.add(assembly.sequences[old.id()].clone(), true), old.is_reverse()))
            .collect();
        let [before, after] = [0, 1].map(|side| repeat.branches[side][self.outer[side]].node);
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
    let array = TandemArray::of(assembly, repeat)?;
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
        array.unroll(assembly, repeat, &runs, copies);
        (copies, reads)
    })
}

/// Returns whether a repeat's loop is surely an array. A spacer of unique sequence might be a plasmid that shares the
/// repeat.
pub fn is_array(assembly: &AssemblyGraph, repeat: &RepeatNode) -> bool {
    let (Some(array), graph) = (TandemArray::of(assembly, repeat), &assembly.graph) else { return false };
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
    let (array, graph) = (TandemArray::of(assembly, repeat)?, &assembly.graph);
    let flanks = [0, 1].map(|side| repeat.branches[side][array.outer[side]].flow);
    let copies = array_copies(&graph[array.id], array.spacer.map(|spacer| &graph[spacer.id()]), flanks)?;
    (is_array(assembly, repeat) || is_one_molecule).then(|| {
        let runs = array.runs(assembly, repeat, visits);
        array.unroll(assembly, repeat, &runs, copies);
        (copies, 0)
    })
}

/// Returns the repeat's copy number, from its depth and that of its flanks. Returns `None` if the flanks' depths
/// differ, or if there are too many copies to count.
pub fn array_copies(repeat: &Node, spacer: Option<&Node>, [before, after]: [f64; 2]) -> Option<usize> {
    let (spacer_depth, spacer_length) = spacer.map_or((0.0, 0.0), |it| (it.depth, it.length as f64));
    let bases = (repeat.depth * repeat.length as f64 + spacer_depth * spacer_length) / before.midpoint(after).max(1.0);
    let copies = (((bases + spacer_length) / (repeat.length as f64 + spacer_length)).round() as usize).max(2);
    (is_same_depth(before, after) && copies <= MAX_ARRAY_COPIES).then_some(copies)
}
