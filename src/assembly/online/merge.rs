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
use crate::align::{Aligner, CloseEnds, OverlapKind, classify_overlap};
use crate::assembly::graph::Oriented;
use crate::assembly::greedy_paths::{CircleEnds, DovetailPath, GreedyPaths};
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
            let (sides, beyond) = (found.sides(margin), found.beyond());
            let is_sure = || {
                let is_unique =
                    sides.iter().all(|side| !repeats[side.contig].iter().any(|it| covers(it, &side.range, margin)));
                is_unique && sides[0].range.len() >= settings.min_overlap
            };
            match classify_overlap(beyond, [margin; 2], CloseEnds::LongerOrTarget) {
                OverlapKind::Dovetail { is_query_first } if is_sure() => {
                    let (target, query) =
                        (Oriented::new(found.chain.target, false), Oriented::new(found.query, found.chain.is_reverse));
                    plan.dovetails.push(match is_query_first {
                        true => ContigDovetail { from: query, to: target, anchors: found.chain.anchors.clone() },
                        false => ContigDovetail { from: target, to: query, anchors: swapped(&found.chain.anchors) },
                    });
                }
                // A query that matches to within the margin of both its ends has a host, even if it sticks out.
                _ if beyond.iter().all(|&[query, _]| query <= margin) && !found.is_within_one() => {
                    plan.hosts[found.query].push(found);
                }
                _ => {}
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
        let mut joined = GreedyPaths::new(count, CircleEnds::Free);
        for dovetail in self.dovetails.into_iter().filter(|it| !is_gone[it.from.id()] && !is_gone[it.to.id()]) {
            joined.join(dovetail.from, dovetail.to, || {
                let backwards = dovetail.mirrored(contigs);
                [dovetail, backwards]
            });
        }
        let mut take = |node: Oriented| (std::mem::take(&mut contigs[node.id()]), node.is_reverse());
        let parts = |DovetailPath { nodes, dovetails }: DovetailPath<ContigDovetail>| {
            (take(nodes[0]), Vec::from_iter(dovetails.into_iter().map(|it| (take(it.to), it))))
        };
        let paths: Vec<_> = joined.into_paths().filter(|path| path.nodes.len() > 1).map(parts).collect();
        contigs.retain(|contig| contig.len() > 0);
        contigs.par_extend(paths.into_par_iter().flat_map_iter(|(first, rest)| join(first, rest)));
        count - contigs.len()
    }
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
