//! The thesis' Combine: a contig that another holds is dropped, and those that overlap outside a repeat become one.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::contig::Contig;
use super::join::{Joiner, mirrored, swapped};
use super::matches::Match;
use super::online_params::OnlineParams;
use super::repeats::{Findings, covers};
use crate::align::Aligner;
use crate::assembly::graph::Oriented;
use crate::map::Anchor;

/// The end of one contig runs into the start of another.
pub struct Dovetail {
    pub from: Oriented,
    pub to: Oriented,
    /// `from` is the query and `to` the target, each as it is read.
    pub anchors: Vec<Anchor>,
}

impl Dovetail {
    pub fn length(&self) -> u32 {
        self.anchors[self.anchors.len() - 1].query - self.anchors[0].query
    }

    fn mirrored(&self, contigs: &[Contig]) -> Self {
        let [from, to] = [self.from, self.to].map(|it| contigs[it.id()].len());
        Self { from: self.to.flip(), to: self.from.flip(), anchors: swapped(&mirrored(&self.anchors, from, to)) }
    }
}

/// What the matches allow.
pub struct Plan<'a> {
    /// By contig: its matches to those that hold it.
    pub hosts: Vec<Vec<&'a Match>>,
    /// The longest first.
    pub dovetails: Vec<Dovetail>,
}

impl<'a> Plan<'a> {
    pub fn new(matches: &'a [Match], findings: &[Findings], scale: &OnlineParams) -> Self {
        let (margin, mut plan) =
            (scale.margin, Self { hosts: vec![Vec::new(); findings.len()], dovetails: Vec::new() });
        let repeats: Vec<_> = findings.par_iter().map(|it| it.stretches(margin)).collect();
        for found in matches {
            let (sides, [before, after]) = (found.sides(margin), found.beyond());
            if sides[0].parts.contains(&true) {
                continue;
            }
            let is_sure = || {
                let is_unique =
                    sides.iter().all(|side| !repeats[side.contig].iter().any(|it| covers(it, &side.range, margin)));
                is_unique && sides[0].range.len() >= scale.min_overlap
            };
            // How far the query sticks out of the target.
            let [back, on] = [before, after].map(|[target, query]| query.saturating_sub(target));
            if (back > 0) != (on > 0) && is_sure() {
                let (target, query) =
                    (Oriented::new(found.chain.target, false), Oriented::new(found.query, found.chain.is_reverse));
                plan.dovetails.push(match back > 0 {
                    true => Dovetail { from: query, to: target, anchors: found.chain.anchors.clone() },
                    false => Dovetail { from: target, to: query, anchors: swapped(&found.chain.anchors) },
                });
            } else if before[1].max(after[1]) <= margin && !found.is_within_one() {
                plan.hosts[found.query].push(found);
            }
        }
        plan.dovetails.sort_by_key(|dovetail| Reverse(dovetail.length()));
        plan
    }

    /// Returns how many contigs fewer there are.
    pub fn carry_out(self, contigs: &mut Vec<Contig>) -> usize {
        let (count, mut aligner) = (contigs.len(), Aligner::default());
        let mut is_gone = vec![false; count];
        for (guest, hosts) in self.hosts.iter().enumerate() {
            let present = hosts.iter().filter(|it| !is_gone[it.chain.target]);
            if let Some(Match { chain, .. }) = present.min_by_key(|it| -it.chain.score) {
                let taken = std::mem::take(&mut contigs[guest]);
                contigs[chain.target].absorb(taken, chain, &mut aligner);
                is_gone[guest] = true;
            }
        }
        let dovetails = self.dovetails.into_iter().filter(|it| !is_gone[it.from.id()] && !is_gone[it.to.id()]);
        let paths = paths(dovetails, contigs);
        let mut take = |node: Oriented| (std::mem::take(&mut contigs[node.id()]), node.is_reverse());
        let parts =
            |path: Vec<Dovetail>| (take(path[0].from), Vec::from_iter(path.into_iter().map(|it| (take(it.to), it))));
        let paths: Vec<_> = paths.into_iter().map(parts).collect();
        contigs.retain(|contig| contig.len() > 0);
        contigs.par_extend(paths.into_par_iter().flat_map_iter(|(first, rest)| join(first, rest)));
        count - contigs.len()
    }
}

/// Greedy: each end takes its longest overlap with an end that is still free. No path closes.
fn paths(dovetails: impl Iterator<Item = Dovetail>, contigs: &[Contig]) -> Vec<Vec<Dovetail>> {
    let slot = |exit: Oriented| 2 * exit.id() + usize::from(exit.is_reverse());
    let exits = || (0..contigs.len()).flat_map(|id| [false, true].map(|is_reverse| Oriented::new(id, is_reverse)));
    let mut onward: Vec<Option<Dovetail>> = exits().map(|_| None).collect();
    // For a free end of a path, its other end.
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

/// A contig, and whether it is read backwards.
type Part = (Contig, bool);

/// One contig, unless two overlaps on the same part are out of order.
fn join((first, is_reverse): Part, rest: Vec<(Part, Dovetail)>) -> Vec<Contig> {
    let added = rest.iter().map(|((next, _), dovetail)| next.len().saturating_sub(dovetail.length() as usize)).sum();
    let (mut joined, mut joiner) = (Vec::new(), Joiner::new(first.turned_if(is_reverse), added));
    for ((next, is_reverse), dovetail) in rest {
        if let Some(apart) = joiner.append(next.turned_if(is_reverse), &dovetail.anchors) {
            joined.push(std::mem::replace(&mut joiner, Joiner::new(apart, 0)).finish());
        }
    }
    joined.push(joiner.finish());
    joined
}
