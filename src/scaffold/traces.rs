//! The reads that leave the parts by their ends, each as its steps along them. No bases are aligned but at their ends.

use std::collections::BTreeMap;

use super::parts::Parts;
use super::{MIN_FLANK, MIN_OVERHANG};
use crate::align::Aligner;
use crate::error::Result;
use crate::graph::{Oriented, Step};
use crate::map::{Chain, Placer, Seeding};
use crate::seq::{mirrored, strand};
use crate::stream::ReadIndex;

/// More reads over an end change nothing. The bound keeps memory from growing with the depth.
const MAX_READS_PER_END: usize = 200;

/// Reads that join a contig from another copy of a repeat do so this close together. They are at least so many, and
/// this share of the reads there; poor ends are fewer and fall anywhere.
const SAME_BORDER: usize = 150;
const MIN_JOINING: (usize, f64) = (2, 0.15);

/// A read may have junk of this share of its alignment's length before it.
const MAX_JUNK_SHARE: f64 = 0.25;

/// A read that takes up its contig again within so many bases has passed an insertion, a deletion or a poor stretch.
const MAX_DETOUR: usize = 5000;

const SAMPLED_BASES: usize = 1_000_000;

/// A read in one direction.
pub struct Trace {
    pub read: usize,
    pub is_reverse: bool,
    pub length: usize,
    pub steps: Vec<Step>,
    /// Among strains: the parts on which it fits no better than somewhere else.
    tied: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tracing {
    Reads,
    /// Other places count only where a read fits them about as well.
    Strains,
    /// Each is a consensus, so one is proof.
    Assembled,
}

pub fn step_of(chain: &Chain, query_length: usize, target_length: usize) -> Step {
    let span = if chain.is_reverse { mirrored(chain.on_target(), target_length) } else { chain.on_target() };
    Step { node: Oriented::new(chain.target, chain.is_reverse), read: chain.on_given(query_length), span }
}

/// Makes one step of those that follow each other on a part, and drops what the read has between them.
fn bridged(mut steps: Vec<Step>) -> Vec<Step> {
    steps.sort_by_key(|step| (step.node, step.read.start));
    let mut detours = Vec::new();
    steps.dedup_by(|next, last| {
        let is_near = next.read.start <= last.read.end + MAX_DETOUR && next.span.start <= last.span.end + MAX_DETOUR;
        let is_ahead = next.read.end > last.read.end && next.span.end > last.span.end + MIN_FLANK / 2;
        let goes_on =
            next.node == last.node && is_near && is_ahead && next.span.start >= last.span.start.midpoint(last.span.end);
        if goes_on {
            detours.push((last.node, last.read.end.saturating_sub(MIN_FLANK)..next.read.start + MIN_FLANK));
            (last.read.end, last.span.end) = (next.read.end, next.span.end);
        }
        goes_on
    });
    steps.retain(|step| {
        !detours.iter().any(|(node, it)| *node != step.node && it.start <= step.read.start && step.read.end <= it.end)
    });
    steps.sort_by_key(|step| step.read.start);
    steps
}

/// Of some reads against their best places. `None` if none has one.
pub fn error_rate(targets: &[Vec<u8>], reads: &ReadIndex, seeding: Seeding) -> Result<Option<f64>> {
    let (placer, mut sums) = (Placer::new(targets, seeding)?, (0, 0));
    let sample = Vec::from_iter((0..reads.count()).step_by(reads.lengths().total() / SAMPLED_BASES + 1));
    let compare = |&read: &usize| {
        let bases = reads.bases(read)?;
        let best = placer.place(&bases).into_iter().max_by_key(|chain| chain.score);
        let edits = |it: &Chain| it.edits(&mut Aligner::default(), &strand(&bases, it.is_reverse), &targets[it.target]);
        Ok(best.map_or((0, 0), |chain| (edits(&chain), chain.on_query().len())))
    };
    reads.map(&sample, compare, |(edits, length)| {
        sums = (sums.0 + edits, sums.1 + length);
        Ok(())
    })?;
    Ok((sums.1 > 0).then(|| sums.0 as f64 / sums.1 as f64))
}

/// Keeps those of `all` that the read may be of. Returns the parts among the `best` that it is not sure of.
fn drop_beaten(best: &[Chain], all: &mut Vec<Chain>, length: usize) -> Vec<usize> {
    let is_tied = |own: &Chain| {
        let is_as_good = |rival: &Chain| {
            let shared = own.shared(rival, length);
            !own.leads(rival, own.on_given(length), length)
                || (2 * shared.len() > own.on_query().len() && rival.leads(own, shared, length))
        };
        all.iter().filter(|rival| !own.is_same(rival)).any(is_as_good)
    };
    let mut tied = Vec::from_iter(best.iter().map(|own| own.target));
    tied.retain(|&id| best.iter().filter(|own| own.target == id).all(is_tied));
    all.retain(|rival| !best.iter().any(|own| own.leads(rival, rival.on_given(length), length)));
    tied
}

impl Trace {
    fn along(placer: &Placer, read: usize, bases: &[u8], chains: Vec<Chain>) -> Self {
        let (strands, mut aligner) = ([false, true].map(|is_reverse| strand(bases, is_reverse)), Aligner::default());
        let step = |mut chain: Chain| {
            let target = &placer.targets[chain.target];
            let margin = chain.on_target().start.min(target.len() - chain.on_target().end);
            if margin < 8 * MIN_OVERHANG {
                chain.extend(&mut aligner, &strands[usize::from(chain.is_reverse)], target);
            }
            step_of(&chain, bases.len(), target.len())
        };
        let steps = bridged(chains.into_iter().map(step).collect());
        Self { read, is_reverse: false, length: bases.len(), steps, tied: Vec::new() }
    }

    pub fn best(placer: &Placer, read: usize, bases: &[u8]) -> Self {
        Self::along(placer, read, bases, placer.best_of(placer.dense_chains(bases), bases))
    }

    /// Also gives the read on every other place that it is like, whose steps overlap.
    fn best_and_all(placer: &Placer, read: usize, bases: &[u8], tracing: Tracing) -> [Self; 2] {
        let mut all = placer.dense_chains(bases);
        let choose = if tracing == Tracing::Strains { Placer::best_among_strains } else { Placer::best_of };
        let best = choose(placer, all.clone(), bases);
        // A shorter repeat leaves a read enough of a flank anyway.
        all.retain(|chain| chain.on_query().len() >= MIN_FLANK);
        let tied = if tracing == Tracing::Strains { drop_beaten(&best, &mut all, bases.len()) } else { Vec::new() };
        let [best, all] = [best, all].map(|chains| Self::along(placer, read, bases, chains));
        [Self { tied, ..best }, all]
    }

    pub fn turned(&self, parts: &Parts, step: &Step) -> Step {
        parts.turned(step, self.length)
    }

    pub fn flip(&self, parts: &Parts) -> Self {
        Self {
            is_reverse: !self.is_reverse,
            steps: self.steps.iter().rev().map(|it| self.turned(parts, it)).collect(),
            tied: self.tied.clone(),
            ..*self
        }
    }

    /// The read's bases beyond the end of a step's part, if the step reaches that end.
    pub fn overhang(&self, parts: &Parts, step: &Step) -> Option<usize> {
        let rest = parts.length(step.node) - step.span.end;
        (rest <= parts.slack(step.node).min(step.span.len()))
            .then(|| (self.length - step.read.end).saturating_sub(rest))
    }
}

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

impl Traces {
    /// `repeats` are known already.
    pub fn of(
        parts: &Parts,
        placer: &Placer,
        reads: &ReadIndex,
        repeats: &[(Oriented, usize)],
        tracing: Tracing,
    ) -> Result<Self> {
        let mut traces = Self { depths: vec![0.0; parts.count()], ..Self::default() };
        // By end: how far back each read that reaches it starts, and whether it joins there.
        let (mut starts, mut kept) =
            (BTreeMap::<Oriented, Vec<(usize, bool)>>::new(), BTreeMap::<Oriented, usize>::new());
        let take = |[best, all]: [Trace; 2]| {
            best.steps
                .iter()
                .for_each(|it| traces.depths[it.node.id()] += it.span.len() as f64 / parts.length(it.node) as f64);
            for trace in [all.flip(parts), all] {
                for step in trace.steps.iter().filter(|step| trace.overhang(parts, step).is_some()) {
                    let goes_on = trace.overhang(parts, step) >= Some(MIN_OVERHANG) && !joins_midway(parts, step);
                    *traces.overhanging.entry(step.node).or_default() += usize::from(goes_on);
                    let own = starts.entry(step.node).or_default();
                    let start = (parts.length(step.node) - step.span.start, joins_midway(parts, step));
                    own.extend((own.len() < 5 * MAX_READS_PER_END).then_some(start));
                }
            }
            let (both, mut is_wanted) = ([best.flip(parts), best], false);
            for trace in &both {
                for step in trace.steps.iter().filter(|step| trace.overhang(parts, step).is_some_and(|bases| bases > 0))
                {
                    let count = kept.entry(step.node).or_default();
                    *count += usize::from(!joins_midway(parts, step));
                    is_wanted |= *count <= MAX_READS_PER_END && !joins_midway(parts, step);
                }
            }
            traces.all.extend(both.into_iter().filter(|_| is_wanted));
            Ok(())
        };
        reads.map(
            &Vec::from_iter(0..reads.count()),
            |&read| Ok(Trace::best_and_all(placer, read, &reads.bases(read)?, tracing)),
            take,
        )?;

        let borders =
            starts.into_iter().filter_map(|(end, starts)| Some((end, border(starts, tracing == Tracing::Assembled)?)));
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
fn border(mut starts: Vec<(usize, bool)>, are_sure: bool) -> Option<usize> {
    starts.sort_unstable_by_key(|start| usize::MAX - start.0);
    let is_border = |&(earlier, &(length, joins)): &(usize, &(usize, bool))| {
        let joining = starts[earlier..].iter().take_while(|it| it.0 + SAME_BORDER >= length).filter(|it| it.1).count();
        joins
            && (are_sure || (joining >= MIN_JOINING.0 && joining as f64 >= MIN_JOINING.1 * (earlier + joining) as f64))
    };
    starts.iter().enumerate().find(is_border).map(|it| it.1.0)
}
