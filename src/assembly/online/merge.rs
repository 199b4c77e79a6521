//! Merges the table's contigs by their matches, after `split` has broken the doubtful ones (Combine in Lam 2016,
//! Algorithm 5). A contained contig gives its votes to its host, and contigs that overlap outside a repeat become one,
//! through `join`.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::contig::MergedContig;
use super::join::{PathJoiner, mirrored, swapped};
use super::matches::LocalMatch;
use super::online_params::OnlineParams;
use super::repeats::{ContigFindings, covers};
use crate::align::Aligner;
use crate::assembly::graph::Oriented;
use crate::map::Anchor;

/// An overlap in which the end of one contig runs into the start of another.
pub struct ContigDovetail {
    pub from: Oriented,
    pub to: Oriented,
    /// The anchors have `from` as the query and `to` as the target, each on its oriented strand.
    pub anchors: Vec<Anchor>,
}

impl ContigDovetail {
    pub fn length(&self) -> u32 {
        self.anchors[self.anchors.len() - 1].query - self.anchors[0].query
    }

    /// Returns the same overlap as read on the other strand.
    fn mirrored(&self, contigs: &[MergedContig]) -> Self {
        let [from, to] = [self.from, self.to].map(|it| contigs[it.id()].len());
        Self { from: self.to.flip(), to: self.from.flip(), anchors: swapped(&mirrored(&self.anchors, from, to)) }
    }
}

/// The merges that the matches allow.
pub struct MergePlan<'a> {
    /// For each contig, its matches to the contigs that contain it.
    pub hosts: Vec<Vec<&'a LocalMatch>>,
    /// The overlaps that are safe to merge, longest first.
    pub dovetails: Vec<ContigDovetail>,
}

impl<'a> MergePlan<'a> {
    /// Classifies the matches as dovetails and containments. A dovetail must be long enough, and not lie within a
    /// repeat.
    pub fn new(matches: &'a [LocalMatch], findings: &[ContigFindings], settings: &OnlineParams) -> Self {
        let (margin, mut plan) =
            (settings.margin, Self { hosts: vec![Vec::new(); findings.len()], dovetails: Vec::new() });
        let repeats: Vec<_> = findings.par_iter().map(|it| it.stretches(margin)).collect();
        for found in matches {
            let (sides, [before, after]) = (found.sides(margin), found.beyond());
            if sides[0].diverges.contains(&true) {
                continue;
            }
            let is_sure = || {
                let is_unique =
                    sides.iter().all(|side| !repeats[side.contig].iter().any(|it| covers(it, &side.range, margin)));
                is_unique && sides[0].range.len() >= settings.min_overlap
            };
            // These are how far the query sticks out of the target, before it and after it.
            let [back, on] = [before, after].map(|[target, query]| query.saturating_sub(target));
            if (back > 0) != (on > 0) && is_sure() {
                let (target, query) =
                    (Oriented::new(found.chain.target, false), Oriented::new(found.query, found.chain.is_reverse));
                plan.dovetails.push(match back > 0 {
                    true => ContigDovetail { from: query, to: target, anchors: found.chain.anchors.clone() },
                    false => ContigDovetail { from: target, to: query, anchors: swapped(&found.chain.anchors) },
                });
            } else if before[1].max(after[1]) <= margin && !found.is_within_one() {
                plan.hosts[found.query].push(found);
            }
        }
        plan.dovetails.sort_by_key(|dovetail| Reverse(dovetail.length()));
        plan
    }

    /// Makes the merges, and returns how many fewer contigs there are.
    pub fn carry_out(self, contigs: &mut Vec<MergedContig>) -> usize {
        let (count, mut aligner) = (contigs.len(), Aligner::default());
        let mut is_gone = vec![false; count];
        for (guest, hosts) in self.hosts.iter().enumerate() {
            let present = hosts.iter().filter(|it| !is_gone[it.chain.target]);
            if let Some(LocalMatch { chain, .. }) = present.min_by_key(|it| -it.chain.score) {
                let taken = std::mem::take(&mut contigs[guest]);
                contigs[chain.target].absorb(taken, chain, &mut aligner);
                is_gone[guest] = true;
            }
        }
        let dovetails = self.dovetails.into_iter().filter(|it| !is_gone[it.from.id()] && !is_gone[it.to.id()]);
        let paths = paths(dovetails, contigs);
        let mut take = |node: Oriented| (std::mem::take(&mut contigs[node.id()]), node.is_reverse());
        let parts = |path: Vec<ContigDovetail>| {
            (take(path[0].from), Vec::from_iter(path.into_iter().map(|it| (take(it.to), it))))
        };
        let paths: Vec<_> = paths.into_iter().map(parts).collect();
        contigs.retain(|contig| contig.len() > 0);
        contigs.par_extend(paths.into_par_iter().flat_map_iter(|(first, rest)| join(first, rest)));
        count - contigs.len()
    }
}

/// Links the dovetails into paths greedily: each end takes its longest overlap with an end that is still free. No path
/// closes into a circle.
fn paths(dovetails: impl Iterator<Item = ContigDovetail>, contigs: &[MergedContig]) -> Vec<Vec<ContigDovetail>> {
    let slot = |exit: Oriented| 2 * exit.id() + usize::from(exit.is_reverse());
    let exits = || (0..contigs.len()).flat_map(|id| [false, true].map(|is_reverse| Oriented::new(id, is_reverse)));
    let mut onward: Vec<Option<ContigDovetail>> = exits().map(|_| None).collect();
    // For each free end of a path, this holds the path's other end.
    let mut far_ends: Vec<Oriented> = exits().map(Oriented::flip).collect();
    for dovetail in dovetails {
        let ends = [dovetail.from, dovetail.to.flip()];
        let far = ends.map(|end| far_ends[slot(end)]);
        if ends[0] != ends[1] && far[0] != ends[1] && ends.iter().all(|&end| onward[slot(end)].is_none()) {
            (far_ends[slot(far[0])], far_ends[slot(far[1])]) = (far[1], far[0]);
            onward[slot(ends[1])] = Some(dovetail.mirrored(contigs));
            onward[slot(ends[0])] = Some(dovetail);
        }
    }
    let is_first_end = |&end: &Oriented| onward[slot(end)].is_none() && end.id() < far_ends[slot(end)].id();
    let first_ends = Vec::from_iter(exits().filter(is_first_end));
    let path = |first_end: Oriented| {
        let first = onward[slot(first_end.flip())].take();
        std::iter::successors(first, |last| onward[slot(last.to)].take()).collect()
    };
    first_ends.into_iter().map(path).collect()
}

/// A contig, and whether it is to be reverse-complemented.
type OrientedContig = (MergedContig, bool);

/// Joins the contigs of a path. The result is one contig, unless two overlaps on the same contig are out of order.
fn join((first, is_reverse): OrientedContig, rest: Vec<(OrientedContig, ContigDovetail)>) -> Vec<MergedContig> {
    let added = rest.iter().map(|((next, _), dovetail)| next.len().saturating_sub(dovetail.length() as usize)).sum();
    let (mut joined, mut joiner) = (Vec::new(), PathJoiner::new(first.reversed_if(is_reverse), added));
    for ((next, is_reverse), dovetail) in rest {
        if let Some(apart) = joiner.append(next.reversed_if(is_reverse), &dovetail.anchors) {
            joined.push(std::mem::replace(&mut joiner, PathJoiner::new(apart, 0)).finish());
        }
    }
    joined.push(joiner.finish());
    joined
}
