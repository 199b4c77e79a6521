//! Finds the anchors: the parts that the sample holds once. The other parts are repeats, which reads pass through
//! between anchors. Setting a repeat aside lets its neighbours see each other in `link_votes`.

use std::collections::{BTreeMap, BTreeSet};

use super::depth_test::DepthTest;
use super::end_paths::EndPaths;
use super::link_votes::{EndReads, LinkVotes, Successor};
use crate::assembly::graph::Oriented;
use crate::scaffold::MIN_ANCHOR;
use crate::scaffold::draft::Parts;

/// An end's best successor needs this many times the reads that are against it. The reads of two copies of a repeat
/// seldom differ so much in number.
const MIN_SUPPORT_RATIO: usize = 3;

/// A rival successor whose own best link leads back here is real from this many reads on, however many the best has.
const MIN_RIVAL_READS: usize = 2;

pub struct Anchors<'a> {
    pub is_anchor: Vec<bool>,
    /// For each part, whether some read covers all of it and continues beyond both ends.
    pub is_crossed: Vec<bool>,
    /// For each end of an anchor, where its reads go next.
    pub link_votes: BTreeMap<Oriented, LinkVotes<'a>>,
}

impl<'a> Anchors<'a> {
    /// Starts from the parts marked in `is_anchor`, and sets suspected repeats aside until none is left. Short suspects
    /// go first, as their neighbours may look like repeats only because of them.
    pub fn find(
        parts: &Parts,
        end_paths: &EndPaths,
        end_reads: &EndReads<'a>,
        is_anchor: Vec<bool>,
        depth_test: &DepthTest,
    ) -> Self {
        let mut anchors = Self { is_anchor, is_crossed: vec![false; parts.count()], link_votes: BTreeMap::new() };
        for path in &end_paths.all {
            let goes_on = |step: &_| path.overhang(parts, step).is_some_and(|bases| bases >= MIN_ANCHOR);
            let crossed = path.steps.iter().filter(|step| goes_on(step) && goes_on(&path.turned(parts, step)));
            crossed.for_each(|step| anchors.is_crossed[step.node.id()] = true);
        }
        loop {
            let own = end_reads.iter().filter(|(from, _)| anchors.is_anchor[from.id()]);
            anchors.link_votes = own
                .map(|(&from, end_reads)| (from, LinkVotes::of(parts, end_paths, from, end_reads, &anchors.is_anchor)))
                .collect();
            let is_scaffolded =
                |id: usize| Oriented::exits(id).iter().any(|&exit| parts.existing_joins.get(exit).is_some());
            let mut suspects = anchors.suspects(depth_test);
            suspects.retain(|&id| anchors.is_crossed[id] && !is_scaffolded(id));
            let Some(shortest) = suspects.iter().map(|&id| parts.bases[id].len()).min() else { return anchors };
            suspects.retain(|&id| parts.bases[id].len() < 2 * shortest);
            suspects.into_iter().for_each(|id| anchors.is_anchor[id] = false);
        }
    }

    /// Returns the successor of an end that the most reads support.
    pub fn best(&self, from: Oriented) -> Option<&Successor<'a>> {
        self.link_votes.get(&from)?.successors.first()
    }

    /// Returns whether too many reads disagree with an end's best successor, or it has a real rival.
    pub fn is_contested(&self, from: Oriented) -> bool {
        let Some((votes, best)) = self.link_votes.get(&from).zip(self.best(from)) else { return false };
        let is_real = |successor: &Successor| {
            successor.spanning_reads.len() >= MIN_RIVAL_READS
                && self.best(successor.to.flip()).is_some_and(|it| it.to == from.flip())
        };
        MIN_SUPPORT_RATIO * votes.against > best.spanning_reads.len() || votes.successors[1..].iter().any(is_real)
    }

    /// Returns the parts that may be repeats: those with a contested end, the branches of a bubble, and one of any two
    /// neighbours whose depths differ.
    fn suspects(&self, depth_test: &DepthTest) -> BTreeSet<usize> {
        let mut suspects = BTreeSet::new();
        for (&from, votes) in &self.link_votes {
            let Some(best) = votes.successors.first() else { continue };
            if self.is_contested(from) {
                suspects.insert(from.id());
                suspects.extend(votes.successors.iter().filter(|_| votes.is_bubble).map(|successor| successor.to.id()));
            } else if let Some(deeper) = depth_test.deeper(from, best.to) {
                let thinner = if deeper == from.id() { best.to.id() } else { from.id() };
                suspects.insert(if self.is_crossed[deeper] { deeper } else { thinner });
            }
        }
        suspects
    }
}
