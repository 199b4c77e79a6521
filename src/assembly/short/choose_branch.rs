//! Chooses the branch that a route takes at a fork, by the votes of the reads and pairs on the route. `connect` calls
//! it at every fork.
//!
//! A read on a repeat may be from another copy. So the reads on the nodes with the fewest copies vote first, and those
//! on a repeat decide only if so many agree that the route's own copy must be among them.

use std::cell::OnceCell;
use std::sync::Arc;

use super::lookahead::{Lookahead, Lookaheads};
use super::path_index::{GraphRoute, PathHit, PathIndex};
use crate::assembly::graph::Oriented;
use crate::stats::binomial_cdf;

/// A branch needs this many votes, as one read may be a chimera, or have an error just at the fork.
const MIN_VOTES: usize = 2;

/// The votes for other branches may be at most this fraction of the winner's. More come from another copy or another
/// strain.
const MAX_RIVAL_FRACTION: f64 = 0.15;

/// Where pairs decide, the winner's votes must be this fraction of the number of ambiguous pairs. Fewer than that fit
/// one branch alone just by being unusually long or short.
const MIN_DECISIVE_FRACTION: f64 = 0.05;

/// The highest p-value at which reads on a repeat decide. It is the probability that the route's own copy gave no more
/// reads than those that do not back the winner.
const MAX_P_VALUE: f64 = 0.002;

/// A fork in a de Bruijn graph has at most one branch for each base.
const MAX_BRANCHES: usize = 4;

/// The branch that won the vote at a fork.
#[derive(Clone, Copy)]
pub struct BranchChoice {
    pub branch: Oriented,
    pub votes: usize,
    /// Whether the reads would not have decided without their mates.
    pub needs_pairs: bool,
}

/// Why a route stops.
#[derive(Clone, Copy, PartialEq)]
pub enum Halt {
    /// The votes are too few, or come from several copies of a repeat.
    Undecided,
    /// The reads on what passed for a single copy take several branches.
    Contested,
}

#[derive(Default)]
struct BranchVotes {
    /// The number of reads that take each branch themselves.
    by_reads: [usize; MAX_BRANCHES],
    /// The number of reads whose mates fit only each branch.
    by_mates: [usize; MAX_BRANCHES],
    /// The number of pairs that fit in several places.
    ambiguous: usize,
}

struct Fork<'a> {
    index: &'a PathIndex<'a>,
    route: &'a GraphRoute,
    branches: &'a [Oriented],
    lookaheads: &'a Lookaheads<'a>,
    ahead: OnceCell<Vec<Arc<Lookahead>>>,
}

impl Fork<'_> {
    /// Adds one read's vote: for the branch that it takes itself, or else for the only one on which its mate fits.
    fn count(&self, hit: &PathHit, counts: &mut BranchVotes) {
        let (route, branch_of) = (self.route, |node: Oriented| self.branches.iter().position(|&branch| branch == node));
        if let Some(branch) = hit.beyond.and_then(branch_of) {
            counts.by_reads[branch] += 1;
            return;
        }
        let Some((mate, inserts)) = hit.entry.mate.as_ref().zip(self.index.inserts) else { return };
        // There is an entry for each branch, and a last one for the mate's lying before the fork.
        let (mut is_possible, mut is_likely, before) =
            ([false; MAX_BRANCHES + 1], [false; MAX_BRANCHES + 1], MAX_BRANCHES);
        let mut note = |branch: usize, mate_start: i32| {
            let length = mate_start + mate.end - hit.start;
            is_possible[branch] |= inserts.possible.contains(&length);
            is_likely[branch] |= inserts.likely.contains(&length);
        };
        for step in route.steps_within(self.index.reach) {
            if let Some(beyond) = route.follows(step, &mate.nodes) {
                note(beyond.and_then(branch_of).unwrap_or(before), route.starts[step]);
            }
        }
        let furthest = hit.start + inserts.possible.end() - mate.end - route.end();
        let ahead = self.ahead.get_or_init(|| self.branches.iter().map(|&branch| self.lookaheads.of(branch)).collect());
        for (branch, ahead) in ahead.iter().enumerate() {
            ahead.starts(mate.nodes[0]).for_each(|start| note(branch, route.end() + start));
        }
        ahead.iter().zip(&mut is_possible).for_each(|(ahead, it)| *it |= furthest >= ahead.horizon);
        let mut possible = (0..=before).filter(|&branch| is_possible[branch]);
        match (possible.next(), possible.next()) {
            (Some(branch), None) if branch != before && is_likely[branch] => counts.by_mates[branch] += 1,
            (_, Some(_)) => counts.ambiguous += 1,
            _ => {}
        }
    }
}

/// Chooses the branch that follows the route's last node. `copies` is an upper bound on each node's copy number, by id.
/// Reads on nodes that may have more than `max_copies` have no vote.
pub fn choose(
    index: &PathIndex,
    lookaheads: &Lookaheads,
    route: &GraphRoute,
    copies: &[usize],
    max_copies: usize,
) -> Result<BranchChoice, Halt> {
    let graph = &index.assembly.graph;
    let branches = graph.next(route.last());
    if branches.len() > MAX_BRANCHES {
        return Err(Halt::Undecided);
    }
    let fork = Fork { index, route, branches, lookaheads, ahead: OnceCell::new() };
    let steps = route.steps_within(index.reach);
    let mut levels: Vec<usize> = route.nodes[steps.clone()].iter().map(|node| copies[node.id()]).collect();
    levels.sort_unstable();
    levels.dedup();
    for level in levels.into_iter().take_while(|&level| level <= max_copies) {
        let (mut counts, is_counted) = (BranchVotes::default(), |node: Oriented| copies[node.id()] <= level);
        for step in steps.clone().filter(|&step| is_counted(route.nodes[step])) {
            index.hits_at(route, step, is_counted).for_each(|hit| fork.count(&hit, &mut counts));
        }
        let of_branch = |branch: usize| counts.by_reads[branch] + counts.by_mates[branch];
        let winner = (0..branches.len()).max_by_key(|&branch| of_branch(branch)).ok_or(Halt::Undecided)?;
        let (votes, all) = (of_branch(winner), (0..branches.len()).map(of_branch).sum::<usize>());
        let allowed = MAX_RIVAL_FRACTION * votes as f64 / level as f64;
        let needs_pairs = counts.by_reads[winner] < MIN_VOTES;
        let is_decided = match level {
            1 => !needs_pairs || votes as f64 >= MIN_DECISIVE_FRACTION * counts.ambiguous as f64,
            _ => {
                binomial_cdf(all - votes + counts.ambiguous, all + counts.ambiguous, 1.0 / level as f64) <= MAX_P_VALUE
            }
        };
        if (all - votes) as f64 <= allowed && votes >= MIN_VOTES && is_decided {
            return Ok(BranchChoice { branch: branches[winner], votes, needs_pairs });
        } else if (all - votes) as f64 > allowed && all - votes >= MIN_VOTES {
            return Err(if level == 1 { Halt::Contested } else { Halt::Undecided });
        }
    }
    Err(Halt::Undecided)
}
