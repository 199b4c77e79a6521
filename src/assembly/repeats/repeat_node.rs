//! A repeat with the reads on it, and for each read the way by which it enters and leaves.

use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Oriented, Visit};
use crate::error::Result;
use crate::map::LongReads;

/// Seeds over this many bases beyond a repeat settle which way a read goes. A shorter overhang is aligned to each way.
const FIRM_BASES: usize = 400;

/// The border is known to about this many bases, on the read and on the graph.
const BORDER_SLACK: usize = 60;

/// The best way must be this many edits better than the next. Between unrelated sequences, that takes about 20 bases
/// of a good read, which is the thesis' `l_iid`.
const MIN_LEAD: usize = 6;

/// An overhang that differs from its best way by more than this, over the reads' own error rate, matches none.
const MAX_EXCESS_DISTANCE: f64 = 0.2;

const MAX_PATHS_AHEAD: usize = 16;

/// A node's depth is steadier than a link's count if the node is this many reads long.
const LONG_IN_READS: usize = 1;

/// One of the ways out of one end.
#[derive(Clone, Copy)]
pub struct Branch {
    pub node: Oriented,
    /// The depth that passes this way.
    pub flow: f64,
    /// The bases over which that was measured.
    pub length: usize,
}

pub struct Traversal {
    pub visit: Visit,
    /// For the repeat's start and its end: the way that the read takes, by its place among that end's.
    pub ways: [Option<usize>; 2],
    /// One of those follows from the read's alleles.
    pub is_phased: bool,
    /// The read may be from another copy of an earlier repeat.
    pub is_guess: bool,
}

pub struct RepeatNode {
    pub id: usize,
    pub ways: [Vec<Branch>; 2],
    pub passages: Vec<Traversal>,
}

impl RepeatNode {
    pub fn new(assembly: &AssemblyGraph, reads: LongReads, id: usize, visits: &[Visit]) -> Result<Self> {
        let graph = &assembly.graph;
        let ways = Oriented::exits(id).map(|exit| {
            let way = |&node: &Oriented| {
                let is_steady =
                    graph.next(node.flip()).len() == 1 && graph[node.id()].length >= LONG_IN_READS * reads.n50;
                match is_steady {
                    true => Branch { node, flow: graph[node.id()].depth, length: graph[node.id()].length },
                    false => Branch { node, flow: assembly.link_support(exit, node) as f64, length: 0 },
                }
            };
            graph.next(exit).iter().map(way).collect::<Vec<_>>()
        });
        let ahead = Oriented::exits(id).map(|exit| sequences_ahead(assembly, exit));
        let mut passages = Vec::new();
        let label = |&visit: &Visit| {
            let (walk, step) = (&assembly.walks[visit.walk], assembly.step(visit));
            let is_guess = step.read.end <= walk.known.start || walk.known.end <= step.read.start;
            let mut passage = Traversal { visit, ways: [None; 2], is_phased: false, is_guess };
            for side in (0..2).filter(|_| !is_guess) {
                let is_ahead = (side == 1) != step.node.is_reverse();
                passage.ways[side] = match firm_neighbour(assembly, visit, is_ahead, reads.seeding.scaled(FIRM_BASES)) {
                    Some(node) => ways[side].iter().position(|way| way.node == node),
                    None => closest_way(&overhang(assembly, reads, visit, is_ahead)?, &ahead[side], reads.error_rate),
                };
            }
            Ok(passage)
        };
        reads.index.map(visits, label, |passage| {
            passages.push(passage);
            Ok(())
        })?;
        Ok(Self { id, ways, passages })
    }
}

/// The node beside a visit, read away from it, if the read goes far enough into it.
fn firm_neighbour(assembly: &AssemblyGraph, visit: Visit, is_ahead: bool, far_enough: usize) -> Option<Oriented> {
    let (walk, step) = (&assembly.walks[visit.walk], assembly.step(visit));
    let (border, end, neighbour) = match is_ahead {
        true => (step.read.end, walk.steps.last()?.read.end, walk.steps.get(visit.step + 1)?.node),
        false => (step.read.start, walk.steps[0].read.start, walk.steps[..visit.step].last()?.node.flip()),
    };
    (walk.known.contains(&border) && border.abs_diff(end) >= far_enough).then_some(neighbour)
}

/// The read's bases beyond one end of the node, read away from it.
fn overhang(assembly: &AssemblyGraph, reads: LongReads, visit: Visit, is_ahead: bool) -> Result<Vec<u8>> {
    let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
    let unreached = if is_ahead { assembly.graph[step.node.id()].length - step.span.end } else { step.span.start };
    let length = reads.index.length(read);
    let range = match is_ahead {
        _ if unreached > FIRM_BASES => 0..0,
        true => (step.read.end + unreached).min(length)..(step.read.end + unreached + FIRM_BASES).min(length),
        false => step.read.start.saturating_sub(unreached + FIRM_BASES)..step.read.start.saturating_sub(unreached),
    };
    reads.index.stretch(read, range, !is_ahead)
}

/// For each way out of an end, what the paths that take it spell, from a little before the border.
fn sequences_ahead(assembly: &AssemblyGraph, exit: Oriented) -> Vec<Vec<Vec<u8>>> {
    const WANTED: usize = 2 * BORDER_SLACK + FIRM_BASES * 5 / 4;
    let before = assembly.tail(exit, BORDER_SLACK);
    let spell = |&first: &Oriented| {
        let (mut pending, mut spelled) = (vec![(first, before.clone())], Vec::new());
        while let Some((node, mut bases)) = pending.pop() {
            bases.extend_from_slice(&assembly.head(node, WANTED - bases.len()));
            let next = assembly.graph.next(node);
            if bases.len() == WANTED || next.is_empty() || spelled.len() + pending.len() + next.len() > MAX_PATHS_AHEAD
            {
                spelled.push(bases);
            } else {
                pending.extend(next.iter().map(|&node| (node, bases.clone())));
            }
        }
        spelled
    };
    assembly.graph.next(exit).iter().map(spell).collect()
}

/// The repeat-aware rule: it is the end of an overlap that tells the copies apart.
fn closest_way(overhang: &[u8], ways: &[Vec<Vec<u8>>], error_rate: f64) -> Option<usize> {
    // No way may lose for being short.
    let room = ways.iter().flatten().map(|bases| bases.len().saturating_sub(2 * BORDER_SLACK) * 4 / 5).min()?;
    let (overhang, mut aligner) = (&overhang[..overhang.len().min(room)], Aligner::default());
    if overhang.len() < 2 * MIN_LEAD {
        return None;
    }
    let reach = 2 * BORDER_SLACK + overhang.len() * 5 / 4;
    let mut distance = |paths: &Vec<Vec<u8>>| {
        paths.iter().map(|bases| aligner.distance_within(overhang, &bases[..reach.min(bases.len())])).min()
    };
    let mut distances: Vec<(usize, usize)> = ways.iter().filter_map(&mut distance).zip(0..).collect();
    distances.sort_unstable();
    let [(best, way), (second, _), ..] = distances[..] else { return None };
    // Over a long overhang, a border that is a little off must not decide.
    let leads = second >= best + MIN_LEAD + overhang.len() / 16;
    (leads && best as f64 <= (error_rate + MAX_EXCESS_DISTANCE) * overhang.len() as f64).then_some(way)
}
