//! Unrolls a tandem array: a repeat that leads back to itself, directly or through one spacer.

use super::pairing::{Pair, count, is_same_depth};
use super::repeat_node::RepeatNode;
use crate::assembly::graph::{AssemblyGraph, Node, Oriented, Visit};
use crate::stats::stable_hash;

/// A spacer that is no more than this share of the unit is no molecule of its own.
const MAX_SPACER_SHARE: f64 = 0.1;

/// Depth can no longer tell one number of copies from the next, and so long an array is left as a loop.
const MAX_ARRAY_COPIES: usize = 100;

struct Array {
    id: usize,
    /// As it is read after the repeat's end.
    spacer: Option<Oriented>,
    /// At each end, the way out of the array.
    outer: [usize; 2],
}

/// A read's consecutive steps in the array, in the array's direction.
struct Run {
    visits: Vec<Visit>,
    /// Whether the read enters the array at its start, and leaves it at its end.
    reaches: [bool; 2],
}

impl Array {
    fn of(assembly: &AssemblyGraph, crossing: &RepeatNode) -> Option<Self> {
        let nodes = |side: usize| Some(<[_; 2]>::try_from(&crossing.ways[side][..]).ok()?.map(|way| way.node));
        let (before, after) = (nodes(0)?, nodes(1)?);
        let is_loop = |node: Oriented| node == Oriented::new(crossing.id, false) || !assembly.graph.branches(node.id());
        let loops =
            (0..4).map(|it| (it / 2, it % 2)).filter(|&(a, b)| before[a] == after[b].flip() && is_loop(after[b]));
        // Of two loops, the longer is the rest of a circle.
        let length = |&(_, way): &(usize, usize)| {
            if after[way].id() == crossing.id { 0 } else { assembly.graph[after[way].id()].length }
        };
        let (back, on) = loops.min_by_key(length)?;
        Some(Self {
            id: crossing.id,
            spacer: Some(after[on]).filter(|node| node.id() != crossing.id),
            outer: [1 - back, 1 - on],
        })
    }

    fn runs(&self, assembly: &AssemblyGraph, crossing: &RepeatNode, visits: &[Vec<Visit>]) -> Vec<Run> {
        let mut all = [&visits[self.id][..], self.spacer.map_or(&[], |spacer| &visits[spacer.id()])].concat();
        all.sort_by_key(|visit| (visit.walk, visit.step));
        let reaches = |visit: Visit, side: usize| {
            let place =
                crossing.passages.binary_search_by_key(&(visit.walk, visit.step), |it| (it.visit.walk, it.visit.step));
            place.is_ok_and(|place| crossing.passages[place].ways[side] == Some(self.outer[side]))
        };
        let run = |visits: &[Visit]| {
            let (mut visits, first) = (visits.to_vec(), assembly.step(visits[0]).node);
            if first != Oriented::new(self.id, false) && Some(first) != self.spacer {
                visits.reverse();
            }
            Run { reaches: [reaches(visits[0], 0), reaches(visits[visits.len() - 1], 1)], visits }
        };
        all.chunk_by(|a, b| a.walk == b.walk && a.step + 1 == b.step).map(run).collect()
    }

    fn copies_in(&self, assembly: &AssemblyGraph, run: &Run) -> usize {
        run.visits.iter().filter(|&&visit| assembly.step(visit).node.id() == self.id).count()
    }

    fn unroll(&self, assembly: &mut AssemblyGraph, crossing: &RepeatNode, runs: &[Run], copies: usize) {
        let unit: Vec<Oriented> = [Oriented::new(self.id, false)].into_iter().chain(self.spacer).collect();
        let old = unit.iter().cycle().take((copies - 1) * unit.len() + 1);
        let new: Vec<Oriented> = old
            .map(|old| Oriented::new(assembly.add(assembly.sequences[old.id()].clone(), true), old.is_reverse()))
            .collect();
        let [before, after] = [0, 1].map(|side| crossing.ways[side][self.outer[side]].node);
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

/// As many copies as most of the reads that span the array show. Returns that number, and how many reads show it.
pub fn by_reads(assembly: &mut AssemblyGraph, crossing: &RepeatNode, visits: &[Vec<Visit>]) -> Option<(usize, usize)> {
    let array = Array::of(assembly, crossing)?;
    let runs = array.runs(assembly, crossing, visits);
    let shown: Vec<usize> =
        runs.iter().filter(|run| run.reaches == [true; 2]).map(|run| array.copies_in(assembly, run)).collect();
    let (reads, copies) =
        shown.iter().map(|&copies| (shown.iter().filter(|&&it| it == copies).count(), copies)).max()?;
    // Reads that pass a short array are seen where those of a longer one are not.
    let longer =
        runs.iter().filter(|run| run.reaches.contains(&true) && array.copies_in(assembly, run) > copies).count();
    (copies > 1 && reads >= longer).then(|| {
        array.unroll(assembly, crossing, &runs, copies);
        (copies, reads)
    })
}

/// Whether a repeat's loop is surely an array. A spacer of its own sequence might be a plasmid that shares the repeat.
pub fn is_array(assembly: &AssemblyGraph, crossing: &RepeatNode) -> bool {
    let (Some(array), graph) = (Array::of(assembly, crossing), &assembly.graph) else { return false };
    let enters_loop = |pair: &Pair| (pair.ways[0] == array.outer[0]) != (pair.ways[1] == array.outer[1]);
    let is_slight =
        |spacer: &Node| spacer.is_copy || spacer.length as f64 <= MAX_SPACER_SHARE * graph[array.id].length as f64;
    array.spacer.is_none_or(|spacer| is_slight(&graph[spacer.id()]))
        || count(crossing).iter().any(|pair| enters_loop(pair) && pair.support > 1.0)
}

/// As many copies as the depth shows.
///
/// The reads that lie wholly within would count a perfect array with less noise. But where units differ, some of those
/// reads are placed on a flank, and the count comes out too low.
pub fn by_depth(
    assembly: &mut AssemblyGraph,
    crossing: &RepeatNode,
    visits: &[Vec<Visit>],
    is_one_molecule: bool,
) -> Option<(usize, usize)> {
    let (array, graph) = (Array::of(assembly, crossing)?, &assembly.graph);
    let flanks = [0, 1].map(|side| crossing.ways[side][array.outer[side]].flow);
    let copies = array_copies(&graph[array.id], array.spacer.map(|spacer| &graph[spacer.id()]), flanks)?;
    (is_array(assembly, crossing) || is_one_molecule).then(|| {
        let runs = array.runs(assembly, crossing, visits);
        array.unroll(assembly, crossing, &runs, copies);
        (copies, 0)
    })
}

/// Of the repeat, given the depths before and after the array. There is no count if those differ.
pub fn array_copies(repeat: &Node, spacer: Option<&Node>, [before, after]: [f64; 2]) -> Option<usize> {
    let (spacer_depth, spacer_length) = spacer.map_or((0.0, 0.0), |it| (it.depth, it.length as f64));
    let bases = (repeat.depth * repeat.length as f64 + spacer_depth * spacer_length) / before.midpoint(after).max(1.0);
    let copies = (((bases + spacer_length) / (repeat.length as f64 + spacer_length)).round() as usize).max(2);
    (is_same_depth(before, after) && copies <= MAX_ARRAY_COPIES).then_some(copies)
}
