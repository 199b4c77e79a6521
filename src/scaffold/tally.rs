//! Where the reads that leave one end go next (Algorithm 11).

use std::collections::{BTreeMap, BTreeSet};

use super::parts::Parts;
use super::traces::{Trace, Traces};
use super::{MIN_FLANK, MIN_OVERHANG};
use crate::graph::{Oriented, Step};

/// A contig that is passed without a trace by this many times the reads that show it is only like what lies there.
const MAX_MISSED_PER_SEEN: usize = 2;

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

impl<'a> Tally<'a> {
    pub fn of(parts: &Parts, traces: &Traces, from: Oriented, leads: &[Lead<'a>], is_anchor: &[bool]) -> Self {
        let counts = |step: &&Step| is_anchor[step.node.id()] && parts.may_join(from, step.node);
        let mut paths: Vec<Vec<&Step>> =
            leads.iter().map(|lead| lead.entries.iter().copied().filter(counts).collect()).collect();
        let (mut seen, mut followed) = (BTreeMap::<Oriented, usize>::new(), BTreeMap::<[Oriented; 2], usize>::new());
        for path in &mut paths {
            let mut earlier = BTreeSet::new();
            path.retain(|step| earlier.insert(step.node));
            for (number, step) in path.iter().enumerate() {
                *seen.entry(step.node).or_default() += 1;
                path[..number].iter().for_each(|first| *followed.entry([first.node, step.node]).or_default() += 1);
            }
        }
        let is_missed = |&(&[first, then], &both): &(&[Oriented; 2], &usize)| {
            seen[&then] - both > MAX_MISSED_PER_SEEN * seen[&first]
        };
        let spurious = BTreeSet::from_iter(followed.iter().filter(is_missed).map(|it| it.0[0]));
        paths.iter_mut().for_each(|path| path.retain(|step| !spurious.contains(&step.node)));

        let firsts = BTreeSet::from_iter(paths.iter().filter_map(|path| Some(path.first()?.node)));
        let follows = |first: Oriented, then: Oriented| followed.get(&[first, then]) > followed.get(&[then, first]);
        let way = |&to: &Oriented| {
            let sighting = |(lead, path): (&Lead<'a>, &Vec<&'a Step>)| {
                Some(Sighting { trace: lead.trace, exit: lead.exit, entry: path.iter().find(|step| step.node == to)? })
            };
            let mut sightings = Vec::from_iter(leads.iter().zip(&paths).filter_map(sighting));
            sightings.sort_by_key(|it| it.distance(parts));
            Way { to, distance: sightings[sightings.len() / 2].distance(parts), sightings }
        };
        let mut ways =
            Vec::from_iter(firsts.iter().filter(|&&to| !firsts.iter().any(|&other| follows(other, to))).map(way));
        ways.sort_by_key(|way| usize::MAX - way.sightings.len());
        let Some(best) = ways.first() else { return Self::default() };

        let is_bubble = ways.len() > 1 && seen.keys().any(|&then| ways.iter().all(|way| follows(way.to, then)));
        let is_on_way = |node: Oriented| ways.iter().any(|way| way.to == node) || follows(best.to, node);
        let strays = strays(leads, best.distance + traces.repeat(best.to.flip()) as isize, is_on_way);
        let against = strays + ways[1..].iter().map(|way| way.sightings.len()).sum::<usize>();
        Self { ways, against, is_bubble }
    }
}
