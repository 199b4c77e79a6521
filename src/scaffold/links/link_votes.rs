//! Where the reads that leave one end go next (Algorithm 11).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::end_paths::Traces;
use super::read_path::Trace;
use crate::assembly::graph::{Oriented, Step};
use crate::scaffold::draft::Parts;
use crate::scaffold::{MIN_FLANK, MIN_OVERHANG};

/// A contig that is passed without a trace by this many times the reads that show it is only like what lies there.
const MAX_MISSED_PER_SEEN: usize = 2;

/// Successive reads give one distance to so many bases, and this share.
const DISTANCE_SLACK: f64 = 200.0;
const DISTANCE_SLACK_SHARE: f64 = 0.08;

/// A read that surely leaves an end.
#[derive(Clone)]
pub struct Lead<'a> {
    pub trace: &'a Trace,
    pub exit: &'a Step,
    pub overhang: usize,
    /// Its later steps, and those of them that surely enter a part by its start.
    pub later: &'a [Step],
    entries: Vec<&'a Step>,
}

pub type Leads<'a> = BTreeMap<Oriented, Vec<Lead<'a>>>;

pub fn leads<'a>(parts: &Parts, traces: &'a Traces) -> Leads<'a> {
    let mut leads = Leads::new();
    for trace in &traces.all {
        let enters = |step: &&Step| traces.leaves_surely(parts, trace, &trace.turned(parts, step));
        for (number, exit) in trace.steps.iter().enumerate().filter(|it| traces.leaves_surely(parts, trace, it.1)) {
            let (later, overhang) = (&trace.steps[number + 1..], trace.overhang(parts, exit).unwrap_or(0));
            let entries = later.iter().filter(enters).collect();
            leads.entry(exit.node).or_default().push(Lead { trace, exit, overhang, later, entries });
        }
    }
    leads.retain(|&exit, _| parts.is_open(exit));
    leads
}

#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub trace: &'a Trace,
    pub exit: &'a Step,
    pub entry: &'a Step,
}

impl Sighting<'_> {
    pub fn distance(&self, parts: &Parts) -> isize {
        let unaligned = parts.length(self.exit.node) - self.exit.span.end + self.entry.span.start;
        self.entry.read.start as isize - (self.exit.read.end + unaligned) as isize
    }
}

#[derive(Clone)]
pub struct Way<'a> {
    pub to: Oriented,
    /// By their distances.
    pub sightings: Vec<Sighting<'a>>,
    pub distance: isize,
}

#[derive(Default)]
pub struct Tally<'a> {
    /// The anchors that come next in some read, the best supported first.
    pub ways: Vec<Way<'a>>,
    /// The reads that should have shown the first of them, and do not.
    pub against: usize,
    /// All of the ways lead on to one anchor, as versions of one sequence do.
    pub is_bubble: bool,
}

/// The reads that go so far beyond an end that they would show a part, and show none of `known`.
pub fn strays(leads: &[Lead], reach: isize, known: impl Fn(Oriented) -> bool) -> usize {
    let is_far = |lead: &&Lead| lead.overhang >= reach.max(0) as usize + MIN_FLANK + MIN_OVERHANG;
    leads.iter().filter(is_far).filter(|lead| !lead.later.iter().any(|step| known(step.node))).count()
}

/// An anchor at one distance, by the number of that among its distances. A repeat may lie at several.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stop {
    node: Oriented,
    number: usize,
}

/// Each lead's anchors, in order.
fn paths<'a>(parts: &Parts, leads: &[Lead<'a>], counts: impl Fn(Oriented) -> bool) -> Vec<Vec<(Stop, Sighting<'a>)>> {
    let path = |lead: &Lead<'a>| {
        let entries = lead.entries.iter().filter(|entry| counts(entry.node));
        let sighting = |entry| Sighting { trace: lead.trace, exit: lead.exit, entry };
        Vec::from_iter(entries.map(|&entry| (Stop { node: entry.node, number: 0 }, sighting(entry))))
    };
    let mut paths = Vec::from_iter(leads.iter().map(path));
    let mut all = Vec::from_iter(paths.iter_mut().flatten().map(|(stop, it)| (stop, it.distance(parts))));
    all.sort_by_key(|(stop, distance)| (stop.node, *distance));
    let is_same = |(stop, near): &(&mut Stop, isize), (next, far): &(&mut Stop, isize)| {
        stop.node == next.node && (far - near) as f64 <= DISTANCE_SLACK + DISTANCE_SLACK_SHARE * far.abs() as f64
    };
    for (number, own) in all.chunk_by_mut(is_same).enumerate() {
        own.iter_mut().for_each(|(stop, _)| stop.number = number);
    }
    paths
}

impl<'a> Tally<'a> {
    pub fn of(parts: &Parts, traces: &Traces, from: Oriented, leads: &[Lead<'a>], is_anchor: &[bool]) -> Self {
        let mut paths = paths(parts, leads, |to| is_anchor[to.id()] && parts.may_join(from, to));
        let (mut seen, mut followed) = (BTreeMap::<Stop, usize>::new(), BTreeMap::<[Stop; 2], usize>::new());
        for path in &mut paths {
            let mut earlier = BTreeSet::new();
            path.retain(|it| earlier.insert(it.0));
            for (number, &(stop, _)) in path.iter().enumerate() {
                *seen.entry(stop).or_default() += 1;
                path[..number].iter().for_each(|first| *followed.entry([first.0, stop]).or_default() += 1);
            }
        }
        let is_missed =
            |&(&[first, then], &both): &(&[Stop; 2], &usize)| seen[&then] - both > MAX_MISSED_PER_SEEN * seen[&first];
        let spurious = BTreeSet::from_iter(followed.iter().filter(is_missed).map(|it| it.0[0]));
        paths.iter_mut().for_each(|path| path.retain(|it| !spurious.contains(&it.0)));

        let firsts = BTreeSet::from_iter(paths.iter().filter_map(|path| Some(path.first()?.0)));
        let follows = |first: Stop, then: Stop| followed.get(&[first, then]) > followed.get(&[then, first]);
        let mut fronts =
            Vec::from_iter(firsts.iter().copied().filter(|&it| !firsts.iter().any(|&other| follows(other, it))));
        fronts.sort_by_key(|stop| Reverse(seen[stop]));
        let way = |&stop: &Stop| {
            let mut sightings = Vec::from_iter(paths.iter().flatten().filter(|it| it.0 == stop).map(|it| it.1));
            sightings.sort_by_key(|it| it.distance(parts));
            Way { to: stop.node, distance: sightings[sightings.len() / 2].distance(parts), sightings }
        };
        let ways = Vec::from_iter(fronts.iter().map(way));
        let Some(best) = ways.first() else { return Self::default() };

        let is_bubble = ways.len() > 1 && seen.keys().any(|&then| fronts.iter().all(|&front| follows(front, then)));
        let on_way = fronts.iter().chain(seen.keys().filter(|&&then| follows(fronts[0], then)));
        let on_way = BTreeSet::from_iter(on_way.map(|stop| stop.node));
        let strays =
            strays(leads, best.distance + traces.repeat(best.to.flip()) as isize, |node| on_way.contains(&node));
        let against = strays + ways[1..].iter().map(|way| way.sightings.len()).sum::<usize>();
        Self { ways, against, is_bubble }
    }
}
