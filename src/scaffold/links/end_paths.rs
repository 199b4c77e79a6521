//! The reads that leave the parts by their ends, and the repeats that they show there.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::read_path::{Trace, Tracing};
use crate::assembly::graph::{Oriented, Step};
use crate::error::Result;
use crate::map::SeedMapper;
use crate::scaffold::draft::Parts;
use crate::scaffold::{MIN_FLANK, MIN_OVERHANG};
use crate::stream::ReadIndex;

/// More reads over an end change nothing. The bound keeps memory from growing with the depth.
const MAX_READS_PER_END: usize = 200;

/// An end that is a repeat is also reached by the reads of its other copies.
const MAX_APPROACHES_PER_END: usize = 5 * MAX_READS_PER_END;

/// Reads that join a contig from another copy of a repeat do so this close together.
const SAME_BORDER: usize = 150;

/// They are at least so many, and this share of the reads there. Poor ends are fewer and fall anywhere.
const MIN_JOINING_READS: usize = 2;
const MIN_JOINING_SHARE: f64 = 0.15;

/// A read may have junk of this share of its alignment's length before it.
const MAX_JUNK_SHARE: f64 = 0.25;

/// The repeat-aware rule: the read came onto the part in its middle, so it is of another place.
fn joins_midway(parts: &Parts, step: &Step) -> bool {
    let junk = MIN_OVERHANG.max((MAX_JUNK_SHARE * step.span.len() as f64) as usize);
    step.read.start > junk && step.span.start > parts.slack(step.node).min(junk)
}

#[derive(Default)]
pub struct Traces {
    /// Each read in both directions.
    pub all: Vec<Trace>,
    /// By end: over how many bases it is a repeat.
    pub repeats: BTreeMap<Oriented, usize>,
    /// By end: the reads that go on beyond it, whether or not they are sure of it.
    pub overhanging: BTreeMap<Oriented, usize>,
    /// By part.
    pub depths: Vec<f64>,
}

/// A read that reaches an end.
struct Approach {
    /// How far from the end it came onto the part.
    length: usize,
    joins_midway: bool,
}

/// Takes the reads one by one.
struct Collector<'a> {
    parts: &'a Parts,
    traces: Traces,
    approaches: BTreeMap<Oriented, Vec<Approach>>,
    /// By end: the reads so far that go on from it, and are not of another place.
    leaving: BTreeMap<Oriented, usize>,
}

impl Collector<'_> {
    /// `trace` has the read on every place that it is like.
    fn note_approaches(&mut self, trace: Trace) {
        let parts = self.parts;
        for trace in [trace.flip(parts), trace] {
            for step in &trace.steps {
                let Some(overhang) = trace.overhang(parts, step) else { continue };
                let (length, joins_midway) = (parts.length(step.node) - step.span.start, joins_midway(parts, step));
                let goes_on = overhang >= MIN_OVERHANG && !joins_midway;
                *self.traces.overhanging.entry(step.node).or_default() += usize::from(goes_on);
                let own = self.approaches.entry(step.node).or_default();
                own.extend((own.len() < MAX_APPROACHES_PER_END).then_some(Approach { length, joins_midway }));
            }
        }
    }

    /// Adds a read to the depths, and keeps it if it leaves an end that has room for more.
    fn add_best(&mut self, trace: Trace) {
        let parts = self.parts;
        for step in &trace.steps {
            self.traces.depths[step.node.id()] += step.span.len() as f64 / parts.length(step.node) as f64;
        }
        let (both, mut is_wanted) = ([trace.flip(parts), trace], false);
        for trace in &both {
            let leaves = |step: &&Step| trace.overhang(parts, step) > Some(0) && !joins_midway(parts, step);
            for step in trace.steps.iter().filter(leaves) {
                let count = self.leaving.entry(step.node).or_default();
                *count += 1;
                is_wanted |= *count <= MAX_READS_PER_END;
            }
        }
        if is_wanted {
            self.traces.all.extend(both);
        }
    }
}

impl Traces {
    /// `repeats` are known already.
    pub fn of(
        parts: &Parts,
        placer: &SeedMapper,
        reads: &ReadIndex,
        repeats: &[(Oriented, usize)],
        tracing: Tracing,
    ) -> Result<Self> {
        let traces = Self { depths: vec![0.0; parts.count()], ..Self::default() };
        let mut collector = Collector { parts, traces, approaches: BTreeMap::new(), leaving: BTreeMap::new() };
        let trace = |&read: &usize| Ok(Trace::best_and_all(placer, read, &reads.bases(read)?, tracing));
        reads.map(&Vec::from_iter(0..reads.count()), trace, |[best, all]| {
            collector.add_best(best);
            collector.note_approaches(all);
            Ok(())
        })?;

        let (Collector { mut traces, approaches, .. }, are_sure) = (collector, tracing == Tracing::Assembled);
        let borders = approaches.into_iter().filter_map(|(end, own)| Some((end, border(own, are_sure)?)));
        for (end, length) in borders.chain(repeats.iter().copied()) {
            let longest = traces.repeats.entry(end).or_default();
            *longest = length.max(*longest);
        }
        Ok(traces)
    }

    pub fn repeat(&self, exit: Oriented) -> usize {
        self.repeats.get(&exit).copied().unwrap_or(0)
    }

    /// Whether the read leaves by the end of this very part, and not by another copy of that end.
    pub fn leaves_surely(&self, parts: &Parts, trace: &Trace, step: &Step) -> bool {
        let is_beyond_repeat = parts.length(step.node) - step.span.start >= self.repeat(step.node) + MIN_FLANK;
        trace.overhang(parts, step).is_some()
            && !joins_midway(parts, step)
            && is_beyond_repeat
            && !trace.tied.contains(&step.node.id())
            && step.span.len() >= MIN_FLANK
    }
}

/// The furthest place from an end at which other copies join.
fn border(mut approaches: Vec<Approach>, are_sure: bool) -> Option<usize> {
    approaches.sort_unstable_by_key(|approach| Reverse(approach.length));
    let is_border = |&(earlier, first): &(usize, &Approach)| {
        let near = approaches[earlier..].iter().take_while(|it| it.length + SAME_BORDER >= first.length);
        let joining = near.filter(|it| it.joins_midway).count();
        are_sure || (joining >= MIN_JOINING_READS && joining as f64 >= MIN_JOINING_SHARE * (earlier + joining) as f64)
    };
    approaches.iter().enumerate().filter(|(_, it)| it.joins_midway).find(is_border).map(|(_, it)| it.length)
}
