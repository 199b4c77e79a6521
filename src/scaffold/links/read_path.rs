//! Maps one read, and describes it as a path of steps along the parts. Chains of seeds suffice, so bases are aligned
//! only near the parts' ends.

use crate::align::Aligner;
use crate::assembly::graph::{Oriented, Step};
use crate::map::{Chain, SeedMapper};
use crate::scaffold::draft::Parts;
use crate::scaffold::{MIN_FLANK, MIN_OVERHANG};
use crate::seq::strand;

/// A read that returns to its contig within this many bases has passed an insertion, a deletion or a poor stretch.
const MAX_DETOUR: usize = 5000;

/// A chain that stops further than this from both ends of its part will reach neither, so it is not extended.
const MAX_UNSEEDED_END: usize = 8 * MIN_OVERHANG;

/// The mappings of one read in one direction, in the read's order.
pub struct LongReadPath {
    pub read: usize,
    pub is_reverse: bool,
    pub length: usize,
    pub steps: Vec<Step>,
    /// When strains are told apart, the parts that the read fits no better than some other locus.
    pub ambiguous: Vec<usize>,
}

/// What is being mapped, which decides how its other mappings are treated.
#[derive(Clone, Copy, PartialEq)]
pub enum MappingMode {
    /// Reads whose every other mapping may show a repeat.
    Reads,
    /// Reads of a sample with strains. Their other mappings count only if they are about as good as the best.
    Strains,
    /// Contigs of a local assembly. Each is a consensus, so one of them is proof.
    Assembled,
}

/// Returns a chain as a step of its query's forward strand.
pub fn step_of(chain: &Chain, query_length: usize, target_length: usize) -> Step {
    let step = Step { node: Oriented::new(chain.target, false), read: chain.on_query(), span: chain.on_target() };
    if chain.is_reverse { step.flip(query_length, target_length) } else { step }
}

/// Merges steps that follow each other on one part, and drops the read's steps on other parts between them.
fn without_detours(mut steps: Vec<Step>) -> Vec<Step> {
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

/// Keeps in `all` only the mappings that no `best` one clearly beats. Returns the parts among the `best` for which the
/// read has an equally good rival.
fn drop_beaten(best: &[Chain], all: &mut Vec<Chain>, length: usize) -> Vec<usize> {
    let is_tied = |own: &Chain| {
        let is_as_good = |rival: &Chain| {
            let shared = own.shared(rival, length);
            !own.has_more_seeds_than(rival, own.on_forward_query(length), length)
                || (2 * shared.len() > own.on_query().len() && rival.has_more_seeds_than(own, shared, length))
        };
        all.iter().filter(|rival| !own.is_same(rival)).any(is_as_good)
    };
    let mut ambiguous = Vec::from_iter(best.iter().map(|own| own.target));
    ambiguous.retain(|&id| best.iter().filter(|own| own.target == id).all(is_tied));
    all.retain(|rival| !best.iter().any(|own| own.has_more_seeds_than(rival, rival.on_forward_query(length), length)));
    ambiguous
}

impl LongReadPath {
    fn along(mapper: &SeedMapper, read: usize, bases: &[u8], chains: Vec<Chain>) -> Self {
        let (strands, mut aligner) = ([false, true].map(|is_reverse| strand(bases, is_reverse)), Aligner::default());
        let step = |mut chain: Chain| {
            let target = &mapper.targets[chain.target];
            let margin = chain.on_target().start.min(target.len() - chain.on_target().end);
            if margin < MAX_UNSEEDED_END {
                chain.extend(&mut aligner, &strands[usize::from(chain.is_reverse)], target);
            }
            step_of(&chain, bases.len(), target.len())
        };
        let steps = without_detours(chains.into_iter().map(step).collect());
        Self { read, is_reverse: false, length: bases.len(), steps, ambiguous: Vec::new() }
    }

    /// Returns the path of the read's best mappings.
    pub fn best(mapper: &SeedMapper, read: usize, bases: &[u8]) -> Self {
        Self::along(mapper, read, bases, mapper.best_of(mapper.dense_chains(bases), bases))
    }

    /// Returns the path of the read's best mappings, and a second one of all its mappings, whose steps overlap.
    pub fn best_and_all(mapper: &SeedMapper, read: usize, bases: &[u8], mode: MappingMode) -> [Self; 2] {
        let mut all = mapper.dense_chains(bases);
        let choose = if mode == MappingMode::Strains { SeedMapper::best_among_strains } else { SeedMapper::best_of };
        let best = choose(mapper, all.clone(), bases);
        // A shorter repeat leaves a read enough of a flank anyway.
        all.retain(|chain| chain.on_query().len() >= MIN_FLANK);
        let ambiguous =
            if mode == MappingMode::Strains { drop_beaten(&best, &mut all, bases.len()) } else { Vec::new() };
        let [best, all] = [best, all].map(|chains| Self::along(mapper, read, bases, chains));
        [Self { ambiguous, ..best }, all]
    }

    pub fn turned(&self, parts: &Parts, step: &Step) -> Step {
        parts.turned(step, self.length)
    }

    pub fn flip(&self, parts: &Parts) -> Self {
        Self {
            is_reverse: !self.is_reverse,
            steps: self.steps.iter().rev().map(|it| self.turned(parts, it)).collect(),
            ambiguous: self.ambiguous.clone(),
            ..*self
        }
    }

    /// Returns the number of the read's bases beyond the end of a step's part, if the step reaches that end.
    pub fn overhang(&self, parts: &Parts, step: &Step) -> Option<usize> {
        let rest = parts.length(step.node) - step.span.end;
        (rest <= parts.slack(step.node).min(step.span.len()))
            .then(|| (self.length - step.read.end).saturating_sub(rest))
    }
}
