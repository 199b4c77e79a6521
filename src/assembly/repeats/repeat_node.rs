//! A collapsed repeat with the reads on it, and the branches by which each read enters and leaves. Every kind of
//! evidence in `repeats` starts from this view of a node.

use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Oriented, Visit};
use crate::error::Result;
use crate::map::LongReads;

/// A walk that goes this many bases beyond a repeat settles which branch its read takes. A shorter overhang is aligned
/// to each branch.
const FIRM_BASES: usize = 400;

/// A repeat's border is known to about this many bases, on the read and on the graph.
const BORDER_SLACK: usize = 60;

/// The best branch must be this many edits better than the next. Between unrelated sequences, that takes about 20 bases
/// of a good read, which is `l_iid` of Lam 2016.
const MIN_EDIT_MARGIN: usize = 6;

/// An overhang matches no branch if its edits per base exceed the reads' error rate by more than this.
const MAX_EXCESS_DISTANCE: f64 = 0.2;

/// The most paths beyond one branch that an overhang is aligned to.
const MAX_PATHS_AHEAD: usize = 16;

/// A node's depth is steadier than a link's count if the node is this many reads long.
const LONG_IN_READS: usize = 1;

/// A link out of one end of a repeat.
#[derive(Clone, Copy)]
pub struct Branch {
    /// The neighbour, oriented away from the repeat.
    pub node: Oriented,
    /// The depth that passes through this branch.
    pub flow: f64,
    /// The number of bases over which the flow was measured, or 0 if it is the link's read count.
    pub length: usize,
}

/// One passage of a read through a repeat.
pub struct Traversal {
    pub visit: Visit,
    /// The index of the branch that the read takes at the repeat's start and at its end, where that is known.
    pub branches: [Option<usize>; 2],
    /// Whether one of those branches was inferred from the read's alleles.
    pub is_phased: bool,
    /// Whether the read came here by a random choice among the copies of a repeat that was resolved earlier.
    pub is_guess: bool,
}

/// A node that is being resolved, with its branches and its reads.
pub struct RepeatNode {
    pub id: usize,
    /// The branches at the node's start and at its end.
    pub branches: [Vec<Branch>; 2],
    pub traversals: Vec<Traversal>,
}

impl RepeatNode {
    pub fn new(assembly: &AssemblyGraph, reads: LongReads, id: usize, visits: &[Visit]) -> Result<Self> {
        let graph = &assembly.graph;
        let branches = Oriented::exits(id).map(|exit| {
            let branch = |&node: &Oriented| {
                let is_steady =
                    graph.next(node.flip()).len() == 1 && graph[node.id()].length >= LONG_IN_READS * reads.n50;
                match is_steady {
                    true => Branch { node, flow: graph[node.id()].depth, length: graph[node.id()].length },
                    false => Branch { node, flow: assembly.link_support(exit, node) as f64, length: 0 },
                }
            };
            graph.next(exit).iter().map(branch).collect::<Vec<_>>()
        });
        let ahead = Oriented::exits(id).map(|exit| sequences_ahead(assembly, exit));
        let mut traversals = Vec::new();
        let label = |&visit: &Visit| {
            let (walk, step) = (&assembly.walks[visit.walk], assembly.step(visit));
            let is_guess = step.read.end <= walk.known.start || walk.known.end <= step.read.start;
            let mut traversal = Traversal { visit, branches: [None; 2], is_phased: false, is_guess };
            for side in (0..2).filter(|_| !is_guess) {
                let is_ahead = (side == 1) != step.node.is_reverse();
                traversal.branches[side] =
                    match firm_neighbour(assembly, visit, is_ahead, reads.seeding.scaled(FIRM_BASES)) {
                        Some(node) => branches[side].iter().position(|branch| branch.node == node),
                        None => {
                            closest_branch(&overhang(assembly, reads, visit, is_ahead)?, &ahead[side], reads.error_rate)
                        }
                    };
            }
            Ok(traversal)
        };
        reads.index.map(visits, label, |traversal| {
            traversals.push(traversal);
            Ok(())
        })?;
        Ok(Self { id, branches, traversals })
    }
}

/// Returns the node that a walk takes after a visit, or before it, oriented away from the visit. Returns `None` unless
/// the read goes far enough that way, and its place there is no guess.
fn firm_neighbour(assembly: &AssemblyGraph, visit: Visit, is_ahead: bool, far_enough: usize) -> Option<Oriented> {
    let (walk, step) = (&assembly.walks[visit.walk], assembly.step(visit));
    let (border, end, neighbour) = match is_ahead {
        true => (step.read.end, walk.steps.last()?.read.end, walk.steps.get(visit.step + 1)?.node),
        false => (step.read.start, walk.steps[0].read.start, walk.steps[..visit.step].last()?.node.flip()),
    };
    (walk.known.contains(&border) && border.abs_diff(end) >= far_enough).then_some(neighbour)
}

/// Returns the read's bases beyond one end of the node, oriented away from it.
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

/// Returns, for each branch out of an exit, the sequences of the paths that take it, from a little before the border.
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

/// Returns the branch that an overhang clearly matches best. This is the repeat-aware rule: it is the end of an overlap
/// that tells the copies apart.
fn closest_branch(overhang: &[u8], branches: &[Vec<Vec<u8>>], error_rate: f64) -> Option<usize> {
    // The overhang is cut to fit the shortest path, so that no branch loses for being short.
    let room = branches.iter().flatten().map(|bases| bases.len().saturating_sub(2 * BORDER_SLACK) * 4 / 5).min()?;
    let (overhang, mut aligner) = (&overhang[..overhang.len().min(room)], Aligner::default());
    if overhang.len() < 2 * MIN_EDIT_MARGIN {
        return None;
    }
    let reach = 2 * BORDER_SLACK + overhang.len() * 5 / 4;
    let mut distance = |paths: &Vec<Vec<u8>>| {
        paths.iter().map(|bases| aligner.distance_within(overhang, &bases[..reach.min(bases.len())])).min()
    };
    let mut distances: Vec<(usize, usize)> = branches.iter().filter_map(&mut distance).zip(0..).collect();
    distances.sort_unstable();
    let [(best, branch), (second, _), ..] = distances[..] else { return None };
    // The margin grows with the overhang, so that a border that is a little off does not decide.
    let is_clear = second >= best + MIN_EDIT_MARGIN + overhang.len() / 16;
    (is_clear && best as f64 <= (error_rate + MAX_EXCESS_DISTANCE) * overhang.len() as f64).then_some(branch)
}
