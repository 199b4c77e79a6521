//! Finds the parts that the sample holds once. The others are repeats, which reads pass on their way between those.

use std::collections::{BTreeMap, BTreeSet};

use super::depth_test::DepthTest;
use super::end_paths::Traces;
use super::link_votes::{Leads, Tally, Way};
use crate::assembly::graph::Oriented;
use crate::scaffold::MIN_ANCHOR;
use crate::scaffold::draft::Parts;

/// A way needs this many times the reads that are against it. Two copies of a repeat seldom differ so much.
const MIN_LEAD: usize = 3;

/// A rival that has no other way of its own is real from this many reads on, however many the best has.
const MIN_RIVAL_READS: usize = 2;

pub struct Anchors<'a> {
    pub is_anchor: Vec<bool>,
    /// By part: some read has all of it, and goes on at both ends.
    pub is_crossed: Vec<bool>,
    pub tallies: BTreeMap<Oriented, Tally<'a>>,
}

impl<'a> Anchors<'a> {
    /// Short suspects go first, as their neighbours may only look like repeats through them.
    pub fn find(
        parts: &Parts,
        traces: &Traces,
        leads: &Leads<'a>,
        is_anchor: Vec<bool>,
        depth_test: &DepthTest,
    ) -> Self {
        let mut anchors = Self { is_anchor, is_crossed: vec![false; parts.count()], tallies: BTreeMap::new() };
        for trace in &traces.all {
            let goes_on = |step: &_| trace.overhang(parts, step).is_some_and(|bases| bases >= MIN_ANCHOR);
            let crossed = trace.steps.iter().filter(|step| goes_on(step) && goes_on(&trace.turned(parts, step)));
            crossed.for_each(|step| anchors.is_crossed[step.node.id()] = true);
        }
        loop {
            let own = leads.iter().filter(|(from, _)| anchors.is_anchor[from.id()]);
            anchors.tallies =
                own.map(|(&from, leads)| (from, Tally::of(parts, traces, from, leads, &anchors.is_anchor))).collect();
            let is_tied = |id: usize| Oriented::exits(id).iter().any(|&exit| parts.ties.get(exit).is_some());
            let mut suspects = anchors.suspects(depth_test);
            suspects.retain(|&id| anchors.is_crossed[id] && !is_tied(id));
            let Some(shortest) = suspects.iter().map(|&id| parts.bases[id].len()).min() else { return anchors };
            suspects.retain(|&id| parts.bases[id].len() < 2 * shortest);
            suspects.into_iter().for_each(|id| anchors.is_anchor[id] = false);
        }
    }

    pub fn best(&self, from: Oriented) -> Option<&Way<'a>> {
        self.tallies.get(&from)?.ways.first()
    }

    pub fn is_contested(&self, from: Oriented) -> bool {
        let Some((tally, best)) = self.tallies.get(&from).zip(self.best(from)) else { return false };
        let is_real = |way: &Way| {
            way.sightings.len() >= MIN_RIVAL_READS && self.best(way.to.flip()).is_some_and(|it| it.to == from.flip())
        };
        MIN_LEAD * tally.against > best.sightings.len() || tally.ways[1..].iter().any(is_real)
    }

    fn suspects(&self, depth_test: &DepthTest) -> BTreeSet<usize> {
        let mut suspects = BTreeSet::new();
        for (&from, tally) in &self.tallies {
            let Some(best) = tally.ways.first() else { continue };
            if self.is_contested(from) {
                suspects.insert(from.id());
                suspects.extend(tally.ways.iter().filter(|_| tally.is_bubble).map(|way| way.to.id()));
            } else if let Some(deeper) = depth_test.deeper(from, best.to) {
                let thinner = if deeper == from.id() { best.to.id() } else { from.id() };
                suspects.insert(if self.is_crossed[deeper] { deeper } else { thinner });
            }
        }
        suspects
    }
}
