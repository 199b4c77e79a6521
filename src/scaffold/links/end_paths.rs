//! Maps all reads to the parts, and keeps the paths of those that leave a part by one of its ends. It also finds the
//! ends that are repeats, and each part's depth. `link_votes` then counts where the kept reads go.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::read_path::{LongReadPath, MappingMode};
use crate::assembly::graph::{Oriented, Step};
use crate::error::Result;
use crate::map::SeedMapper;
use crate::scaffold::draft::Parts;
use crate::scaffold::{MIN_FLANK, MIN_OVERHANG};
use crate::stream::ReadIndex;

/// The most reads kept for one end. More change nothing, and the bound keeps memory from growing with the depth.
const MAX_READS_PER_END: usize = 200;

/// The most alignments noted at one end. An end that is a repeat is also reached by the reads of its other copies.
const MAX_APPROACHES_PER_END: usize = 5 * MAX_READS_PER_END;

/// Reads that enter a contig from another copy of a repeat do so within this many bases of each other.
const SAME_BORDER: usize = 150;

/// A repeat's border needs this many entering reads, and this fraction of the reads there. Poor read ends are fewer and
/// fall anywhere.
const MIN_JOINING_READS: usize = 2;
const MIN_JOINING_FRACTION: f64 = 0.15;

/// A read may have junk before its alignment, up to this fraction of the alignment's length.
const MAX_JUNK_FRACTION: f64 = 0.25;

/// Returns whether a read entered the part in its middle, and so comes from another locus. This is the repeat-aware
/// rule of Lam 2016.
fn joins_midway(parts: &Parts, step: &Step) -> bool {
    let junk = MIN_OVERHANG.max((MAX_JUNK_FRACTION * step.span.len() as f64) as usize);
    step.read.start > junk && step.span.start > parts.slack(step.node).min(junk)
}

/// The reads that leave the parts' ends, and what all reads show about those ends.
#[derive(Default)]
pub struct EndPaths {
    /// The path of each kept read, once in each direction.
    pub all: Vec<LongReadPath>,
    /// For each end that is a repeat, the repeat's length.
    pub repeats: BTreeMap<Oriented, usize>,
    /// For each end, the number of reads that continue beyond it, including those that may be of another copy.
    pub overhanging: BTreeMap<Oriented, usize>,
    /// The depth of each part.
    pub depths: Vec<f64>,
}

/// An alignment that reaches an end.
struct EndApproach {
    /// The distance from the end at which the read entered the part.
    length: usize,
    joins_midway: bool,
}

/// Builds the [`EndPaths`] from one read at a time.
struct Collector<'a> {
    parts: &'a Parts,
    end_paths: EndPaths,
    approaches: BTreeMap<Oriented, Vec<EndApproach>>,
    /// For each end, the number of reads so far that leave by it and did not enter midway.
    leaving: BTreeMap<Oriented, usize>,
}

impl Collector<'_> {
    /// Notes each end that a read reaches. The `path` holds all of the read's mappings, not only the best.
    fn note_approaches(&mut self, path: LongReadPath) {
        let parts = self.parts;
        for path in [path.flip(parts), path] {
            for step in &path.steps {
                let Some(overhang) = path.overhang(parts, step) else { continue };
                let (length, joins_midway) = (parts.length(step.node) - step.span.start, joins_midway(parts, step));
                let goes_on = overhang >= MIN_OVERHANG && !joins_midway;
                *self.end_paths.overhanging.entry(step.node).or_default() += usize::from(goes_on);
                let own = self.approaches.entry(step.node).or_default();
                own.extend((own.len() < MAX_APPROACHES_PER_END).then_some(EndApproach { length, joins_midway }));
            }
        }
    }

    /// Adds a read to the depths, and keeps it if it leaves an end that has room for more.
    fn add_best(&mut self, path: LongReadPath) {
        let parts = self.parts;
        for step in &path.steps {
            self.end_paths.depths[step.node.id()] += step.span.len() as f64 / parts.length(step.node) as f64;
        }
        let (both, mut is_wanted) = ([path.flip(parts), path], false);
        for path in &both {
            let leaves = |step: &&Step| path.overhang(parts, step) > Some(0) && !joins_midway(parts, step);
            for step in path.steps.iter().filter(leaves) {
                let count = self.leaving.entry(step.node).or_default();
                *count += 1;
                is_wanted |= *count <= MAX_READS_PER_END;
            }
        }
        if is_wanted {
            self.end_paths.all.extend(both);
        }
    }
}

impl EndPaths {
    /// Maps the `reads`. The `repeats` are the ends already known to be repeats, with their lengths.
    pub fn of(
        parts: &Parts,
        mapper: &SeedMapper,
        reads: &ReadIndex,
        repeats: &[(Oriented, usize)],
        mode: MappingMode,
    ) -> Result<Self> {
        let end_paths = Self { depths: vec![0.0; parts.count()], ..Self::default() };
        let mut collector = Collector { parts, end_paths, approaches: BTreeMap::new(), leaving: BTreeMap::new() };
        let path = |&read: &usize| Ok(LongReadPath::best_and_all(mapper, read, &reads.bases(read)?, mode));
        reads.map(&Vec::from_iter(0..reads.count()), path, |[best, all]| {
            collector.add_best(best);
            collector.note_approaches(all);
            Ok(())
        })?;

        let (Collector { mut end_paths, approaches, .. }, are_sure) = (collector, mode == MappingMode::Assembled);
        let borders = approaches.into_iter().filter_map(|(end, own)| Some((end, border(own, are_sure)?)));
        for (end, length) in borders.chain(repeats.iter().copied()) {
            let longest = end_paths.repeats.entry(end).or_default();
            *longest = length.max(*longest);
        }
        Ok(end_paths)
    }

    /// Returns the length of the repeat at an end, or 0.
    pub fn repeat(&self, exit: Oriented) -> usize {
        self.repeats.get(&exit).copied().unwrap_or(0)
    }

    /// Returns whether the read leaves by the end of this very part, and not by another copy of that end.
    pub fn leaves_surely(&self, parts: &Parts, path: &LongReadPath, step: &Step) -> bool {
        let is_beyond_repeat = parts.length(step.node) - step.span.start >= self.repeat(step.node) + MIN_FLANK;
        path.overhang(parts, step).is_some()
            && !joins_midway(parts, step)
            && is_beyond_repeat
            && !path.ambiguous.contains(&step.node.id())
            && step.span.len() >= MIN_FLANK
    }
}

/// Returns the greatest distance from an end at which reads of other copies enter. With `are_sure`, one is enough.
fn border(mut approaches: Vec<EndApproach>, are_sure: bool) -> Option<usize> {
    approaches.sort_unstable_by_key(|approach| Reverse(approach.length));
    let is_border = |&(earlier, first): &(usize, &EndApproach)| {
        let near = approaches[earlier..].iter().take_while(|it| it.length + SAME_BORDER >= first.length);
        let joining = near.filter(|it| it.joins_midway).count();
        are_sure
            || (joining >= MIN_JOINING_READS && joining as f64 >= MIN_JOINING_FRACTION * (earlier + joining) as f64)
    };
    approaches.iter().enumerate().filter(|(_, it)| it.joins_midway).find(is_border).map(|(_, it)| it.length)
}
