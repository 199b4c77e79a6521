//! Counts where the reads that leave one end go next (Lam 2016, Algorithm 11). `anchors` calls it again each time that
//! it sets a repeat aside.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::end_paths::EndPaths;
use super::read_path::LongReadPath;
use crate::assembly::graph::{Oriented, Step};
use crate::scaffold::draft::Parts;
use crate::scaffold::{MIN_FLANK, MIN_OVERHANG};

/// A contig is only similar to what lies at a locus if the reads that pass there without it outnumber those that show
/// it by more than this factor.
const MAX_MISSED_PER_SEEN: usize = 2;

/// Sorted by their distances to an anchor, successive reads show the same copy of it if they differ by at most this
/// many bases plus this fraction.
const DISTANCE_SLACK: f64 = 200.0;
const DISTANCE_SLACK_FRACTION: f64 = 0.08;

/// A read that leaves an end, and is surely not of another copy of that end.
#[derive(Clone)]
pub struct EndRead<'a> {
    pub path: &'a LongReadPath,
    /// The step by which it leaves.
    pub exit: &'a Step,
    /// The number of its bases beyond the end.
    pub overhang: usize,
    /// The read's steps after the exit.
    pub later: &'a [Step],
    /// Those of the later steps that surely enter a part by its start.
    entries: Vec<&'a Step>,
}

/// The reads that leave each open end.
pub type EndReads<'a> = BTreeMap<Oriented, Vec<EndRead<'a>>>;

pub fn end_reads<'a>(parts: &Parts, end_paths: &'a EndPaths) -> EndReads<'a> {
    let mut end_reads = EndReads::new();
    for path in &end_paths.all {
        let enters = |step: &&Step| end_paths.leaves_surely(parts, path, &path.turned(parts, step));
        for (number, exit) in path.steps.iter().enumerate().filter(|it| end_paths.leaves_surely(parts, path, it.1)) {
            let (later, overhang) = (&path.steps[number + 1..], path.overhang(parts, exit).unwrap_or(0));
            let entries = later.iter().filter(enters).collect();
            end_reads.entry(exit.node).or_default().push(EndRead { path, exit, overhang, later, entries });
        }
    }
    end_reads.retain(|&exit, _| parts.is_open(exit));
    end_reads
}

/// A read that leaves one part by its end and enters another by its start.
#[derive(Clone, Copy)]
pub struct SpanningRead<'a> {
    pub path: &'a LongReadPath,
    pub exit: &'a Step,
    pub entry: &'a Step,
}

impl SpanningRead<'_> {
    /// Returns the number of bases between the two parts according to this read, which is negative for an overlap.
    pub fn distance(&self, parts: &Parts) -> isize {
        let unaligned = parts.length(self.exit.node) - self.exit.span.end + self.entry.span.start;
        self.entry.read.start as isize - (self.exit.read.end + unaligned) as isize
    }
}

/// An anchor that may come next after an end, with the reads that say so.
#[derive(Clone)]
pub struct Successor<'a> {
    pub to: Oriented,
    /// The reads, sorted by the distances that they give.
    pub spanning_reads: Vec<SpanningRead<'a>>,
    /// The median of those distances.
    pub distance: isize,
}

/// Where the reads of one end go.
#[derive(Default)]
pub struct LinkVotes<'a> {
    /// The anchors that come next in some read, the best supported first.
    pub successors: Vec<Successor<'a>>,
    /// The number of reads that should have shown the first successor, and do not.
    pub against: usize,
    /// Whether all successors lead on to one anchor, as the branches of a bubble do.
    pub is_bubble: bool,
}

/// Counts the reads that extend far enough beyond an end to show a part `reach` bases away, but show no `known` part.
pub fn count_discordant(end_reads: &[EndRead], reach: isize, known: impl Fn(Oriented) -> bool) -> usize {
    let is_far = |end_read: &&EndRead| end_read.overhang >= reach.max(0) as usize + MIN_FLANK + MIN_OVERHANG;
    end_reads.iter().filter(is_far).filter(|end_read| !end_read.later.iter().any(|step| known(step.node))).count()
}

/// An anchor at one distance from an end. A repeat may lie at several distances, which `number` tells apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stop {
    node: Oriented,
    number: usize,
}

/// Returns, for each read, the anchors that it enters, in order. Only those for which `counts` is true are listed.
fn stop_lists<'a>(
    parts: &Parts,
    end_reads: &[EndRead<'a>],
    counts: impl Fn(Oriented) -> bool,
) -> Vec<Vec<(Stop, SpanningRead<'a>)>> {
    let stops = |end_read: &EndRead<'a>| {
        let entries = end_read.entries.iter().filter(|entry| counts(entry.node));
        let spanning_read = |entry| SpanningRead { path: end_read.path, exit: end_read.exit, entry };
        Vec::from_iter(entries.map(|&entry| (Stop { node: entry.node, number: 0 }, spanning_read(entry))))
    };
    let mut stop_lists = Vec::from_iter(end_reads.iter().map(stops));
    let mut all = Vec::from_iter(stop_lists.iter_mut().flatten().map(|(stop, it)| (stop, it.distance(parts))));
    all.sort_by_key(|(stop, distance)| (stop.node, *distance));
    let is_same = |(stop, near): &(&mut Stop, isize), (next, far): &(&mut Stop, isize)| {
        stop.node == next.node && (far - near) as f64 <= DISTANCE_SLACK + DISTANCE_SLACK_FRACTION * far.abs() as f64
    };
    for (number, own) in all.chunk_by_mut(is_same).enumerate() {
        own.iter_mut().for_each(|(stop, _)| stop.number = number);
    }
    stop_lists
}

impl<'a> LinkVotes<'a> {
    /// Counts the votes of the reads that leave `from`. An anchor is no successor if the reads show another before it.
    pub fn of(
        parts: &Parts,
        end_paths: &EndPaths,
        from: Oriented,
        end_reads: &[EndRead<'a>],
        is_anchor: &[bool],
    ) -> Self {
        let mut stop_lists = stop_lists(parts, end_reads, |to| is_anchor[to.id()] && parts.may_join(from, to));
        let (mut seen, mut followed) = (BTreeMap::<Stop, usize>::new(), BTreeMap::<[Stop; 2], usize>::new());
        for stops in &mut stop_lists {
            let mut earlier = BTreeSet::new();
            stops.retain(|it| earlier.insert(it.0));
            for (number, &(stop, _)) in stops.iter().enumerate() {
                *seen.entry(stop).or_default() += 1;
                stops[..number].iter().for_each(|first| *followed.entry([first.0, stop]).or_default() += 1);
            }
        }
        let is_missed =
            |&(&[first, then], &both): &(&[Stop; 2], &usize)| seen[&then] - both > MAX_MISSED_PER_SEEN * seen[&first];
        let spurious = BTreeSet::from_iter(followed.iter().filter(is_missed).map(|it| it.0[0]));
        stop_lists.iter_mut().for_each(|stops| stops.retain(|it| !spurious.contains(&it.0)));

        let firsts = BTreeSet::from_iter(stop_lists.iter().filter_map(|stops| Some(stops.first()?.0)));
        let follows = |first: Stop, then: Stop| followed.get(&[first, then]) > followed.get(&[then, first]);
        let mut fronts =
            Vec::from_iter(firsts.iter().copied().filter(|&it| !firsts.iter().any(|&other| follows(other, it))));
        fronts.sort_by_key(|stop| Reverse(seen[stop]));
        let successor = |&stop: &Stop| {
            let mut spanning_reads =
                Vec::from_iter(stop_lists.iter().flatten().filter(|it| it.0 == stop).map(|it| it.1));
            spanning_reads.sort_by_key(|it| it.distance(parts));
            Successor {
                to: stop.node,
                distance: spanning_reads[spanning_reads.len() / 2].distance(parts),
                spanning_reads,
            }
        };
        let successors = Vec::from_iter(fronts.iter().map(successor));
        let Some(best) = successors.first() else { return Self::default() };

        let is_bubble =
            successors.len() > 1 && seen.keys().any(|&then| fronts.iter().all(|&front| follows(front, then)));
        let on_path = fronts.iter().chain(seen.keys().filter(|&&then| follows(fronts[0], then)));
        let on_path = BTreeSet::from_iter(on_path.map(|stop| stop.node));
        let reach = best.distance + end_paths.repeat(best.to.flip()) as isize;
        let discordant = count_discordant(end_reads, reach, |node| on_path.contains(&node));
        let against =
            discordant + successors[1..].iter().map(|successor| successor.spanning_reads.len()).sum::<usize>();
        Self { successors, against, is_bubble }
    }
}
