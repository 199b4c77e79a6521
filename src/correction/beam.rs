//! The beam search for the most probable true sequence from an anchor to one end of a read. `decode` runs it once in
//! each direction.
//!
//! A path is a walk through the contexts of the other reads. It is weighed by how they branch, and by the errors that
//! would turn it into this read. All paths advance together, and unlikely ones are dropped. Where nothing is in doubt,
//! the search *leaps*: a single lookup confirms several of the read's bases at once.

use super::CorrectionModel;
use super::differences::{BeamTraceback, TracebackLink};
use super::interleave::pause;
use super::origins::RelativeEvidence;
use super::path::{BeamPath, CoverageExit};
use super::side::ContextSide;
use super::step::{BeamStep, Candidates, MIN_ODDS};
use super::strand::Strand;
use crate::kmer::Kmer;
use crate::seq::UNKNOWN;

/// The width of the beam.
const MAX_PATHS: usize = 24;

/// Paths that have reached the same shortest context can still differ at a fork, so both are kept, unless the odds of
/// one against the other are below this.
const MERGE_ODDS: f32 = 0.01;

/// A leap may drop a rival path whose odds would fall below this during the leap, if it matched the read's further
/// bases only at random.
const MAX_OUTRUN_ODDS: f32 = 2e-5;

/// The contexts before and after a leap share this many bases, so that no indel hides between them.
const LEAP_OVERLAP: usize = 6;

/// The cap on [`BeamResult::gain`]. Greater odds change nothing, and would overflow on a long read.
const MAX_GAIN: f64 = 1e60;

/// What the best path found on its way to the end of the read.
pub struct BeamResult {
    /// The path's last difference, from which the others can be traced back.
    pub last: TracebackLink,
    pub left: Option<CoverageExit>,
    /// The number of bases whose context no other read has.
    pub lost: usize,
    pub relative_evidence: RelativeEvidence,
    /// The odds of the bases after the anchor under the best path, against their being random.
    pub gain: f64,
}

/// The state of the search. Its buffers are reused from read to read.
#[derive(Default)]
pub struct Beam {
    /// The live paths, the best first. Weights are scaled so that the best has 1.
    paths: Vec<BeamPath>,
    next: Candidates,
}

impl Beam {
    pub fn traceback(&self) -> &BeamTraceback {
        &self.next.traceback
    }

    /// Extends the path `start` from `position` to the end of the strand.
    pub async fn extend(
        &mut self,
        model: &CorrectionModel,
        strand: &Strand,
        start: BeamPath,
        mut position: usize,
    ) -> BeamResult {
        let (contexts, mut gain) = (&model.contexts, 1.0);
        let side_of = |path: &BeamPath| {
            if path.known as usize >= contexts.hasher.k { contexts.after(path.kmer) } else { ContextSide::default() }
        };
        self.next.traceback.clear();
        self.paths.clear();
        self.paths.push(start);
        // After a leap has failed, an error lies before its target, so the next leap goes only half as far.
        let (mut side, mut failed_target) = (side_of(&start), 0);
        while position < strand.bases.len() {
            let best = &self.paths[0];
            let rivals = self.paths[1..].iter().filter(|path| path.kmer != best.kmer);
            let rival_odds = rivals.fold(0.0, |odds: f32, path| odds.max(path.weight));
            if rival_odds < MERGE_ODDS && model.confirms(side, best, strand, position) {
                let limit = if failed_target > position { position.midpoint(failed_target + 1) } else { usize::MAX };
                let (target, kmer, key) =
                    leap_target(model, strand, best.kmer, position..limit.min(strand.bases.len()));
                let count = target - position;
                if rival_odds < MAX_OUTRUN_ODDS * (1u64 << (2 * count)) as f32 {
                    contexts.table.prefetch(key);
                    pause().await;
                    let sides = ContextSide::unpack(contexts.table.get(key), kmer.is_flipped());
                    if count == 1 || sides[0].best().max(sides[1].best()).is_beyond_errors_of(side.best()) {
                        self.leap(count, kmer);
                        gain = (gain * (1u64 << (2 * count)) as f64).min(MAX_GAIN);
                        (position, side) = (target, sides[1]);
                    } else {
                        failed_target = target;
                    }
                    continue;
                }
            }

            let step = BeamStep::new(model, strand, position);
            if step.prefetch(best, side) {
                pause().await;
            }
            let last = best.last;
            self.next.clear();
            for (index, path) in self.paths.iter().enumerate() {
                step.advance(path, if index == 0 { side } else { side_of(path) }, &mut self.next);
            }
            gain = (gain * 4.0 * f64::from(self.prune())).min(MAX_GAIN);
            failed_target = if self.paths[0].last == last { failed_target } else { 0 };
            position += 1;
            if position < strand.bases.len() {
                self.paths.iter().for_each(|path| contexts.prefetch(path.kmer));
                pause().await;
                side = side_of(&self.paths[0]);
            }
        }
        let best = &self.paths[0];
        self.paths[1..].iter().for_each(|path| self.next.traceback.concede(best.last, path.last, path.weight));
        BeamResult {
            last: best.last,
            left: best.left,
            lost: best.lost as usize,
            relative_evidence: best.relative_evidence,
            gain,
        }
    }

    /// Moves the best path, and those that share its context, over the read's next `count` bases. The other paths are
    /// dropped, and their odds are noted in the traceback.
    fn leap(&mut self, count: usize, kmer: Kmer) {
        let (context, last) = (self.paths[0].kmer, self.paths[0].last);
        self.paths.retain_mut(|path| {
            let goes_along = path.kmer == context;
            if goes_along {
                path.leap(count, kmer);
            } else {
                let is_lost = path.has_turned_off || path.run == 0;
                let odds = if is_lost { path.weight / (1u64 << (2 * count)) as f32 } else { path.weight };
                self.next.traceback.concede(last, path.last, odds);
            }
            goes_along
        });
    }

    /// Replaces the paths with the candidates that are worth keeping. Returns the best one's weight, before it is
    /// scaled to 1.
    fn prune(&mut self) -> f32 {
        let Candidates { paths: next, traceback, best } = &mut self.next;
        next.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        self.paths.clear();
        for path in next.iter().take(MAX_PATHS).take_while(|path| path.weight >= MIN_ODDS * *best) {
            let weight = path.weight / *best;
            let is_same = |kept: &&BeamPath| {
                kept.kmer == path.kmer && (weight < MERGE_ODDS * kept.weight || kept.history == path.history)
            };
            match self.paths.iter().find(is_same) {
                Some(kept) => traceback.concede(kept.last, path.last, weight / kept.weight),
                None => self.paths.push(BeamPath { weight, ..*path }),
            }
        }
        *best
    }
}

/// Finds how far the read can be followed from `kmer` on the strength of one context at the end: not past a fork, and
/// not past a base that is likely to be wrong. Returns that position, the context before it, and that context's key.
#[inline]
fn leap_target(
    model: &CorrectionModel,
    strand: &Strand,
    mut kmer: Kmer,
    within: std::ops::Range<usize>,
) -> (usize, Kmer, u64) {
    let hasher = model.contexts.hasher;
    let overlap = kmer.forward & ((1 << (2 * LEAP_OVERLAP)) - 1);
    // In a repeat with a period of one or two bases, an indel would hide in the overlap itself.
    let is_periodic = (overlap ^ overlap >> 4) & ((1 << (2 * LEAP_OVERLAP - 4)) - 1) == 0;
    let end = within.end.min(within.start + if is_periodic { 1 } else { hasher.k - LEAP_OVERLAP });
    let mut position = within.start;
    loop {
        kmer = hasher.push(kmer, strand.bases[position]);
        position += 1;
        let key = hasher.key(kmer);
        if position == end
            || model.fork_filter.may_hold(key)
            || strand.bases[position] == UNKNOWN
            || model.errors.is_poor(strand.qualities[position])
        {
            return (position, kmer, key);
        }
    }
}
