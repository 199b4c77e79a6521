//! One step of the beam search: the ways in which a path can account for one more base of the read, and the probability
//! of each. A path may keep the base, replace it, drop it, or add a missing base before it.

use super::CorrectionModel;
use super::differences::{BeamTraceback, Difference, INDELS_PER_VARIANT, Repair};
use super::path::{BeamPath, CoverageExit};
use super::predict::Prediction;
use super::side::ContextSide;
use super::strand::Strand;
use super::weight::{BaseSupport, MAX_WEIGHT};
use crate::seq::UNKNOWN;

/// A path with lower odds against the best is dropped. The limit is low because an indel must survive beside a
/// substitution at a poor base.
pub const MIN_ODDS: f32 = 2e-6;

/// The probability that the first context of a stretch is shared by accident. Each further context quarters it.
const RANDOM_MATCH_PROBABILITY: f32 = 0.25;

/// After this many shared contexts, a match by accident no longer matters to a base that several reads confirm.
const SETTLED_RUN: u32 = 5;

/// The other reads speak against a base to which they give a lower probability than this.
const MIN_EXPECTED: f32 = 0.01;

/// A base with a higher probability than this is no sign of a rare relative.
const MAX_SURPRISING: f32 = 0.1;

/// Of the reads that show a base from the context after it, the fraction that start too late to show it from the
/// context before.
const ONE_SIDED_FRACTION: f32 = 0.25;

/// The paths that a step has produced, before the beam prunes them.
#[derive(Default)]
pub struct Candidates {
    pub paths: Vec<BeamPath>,
    pub traceback: BeamTraceback,
    /// The greatest weight among the paths so far.
    pub best: f32,
}

impl Candidates {
    pub fn clear(&mut self) {
        self.paths.clear();
        self.best = 0.0;
    }

    fn admits(&self, weight: f32) -> bool {
        weight >= MIN_ODDS * self.best
    }

    fn push(&mut self, path: BeamPath) {
        self.best = self.best.max(path.weight);
        self.paths.push(path);
    }
}

/// One position of the read, over which every path is advanced.
pub struct BeamStep<'a> {
    model: &'a CorrectionModel,
    strand: &'a Strand,
    position: usize,
    /// The read's base, and the probability that it is wrong.
    seen: u8,
    error: f32,
}

impl<'a> BeamStep<'a> {
    pub fn new(model: &'a CorrectionModel, strand: &'a Strand, position: usize) -> Self {
        let error = model.errors.error(strand.mate, strand.cycle(position), strand.qualities[position]);
        Self { model, strand, position, seen: strand.bases[position], error }
    }

    /// Prefetches what [`Self::advance`] will look up. Returns whether there is anything to wait for.
    pub fn prefetch(&self, path: &BeamPath, side: ContextSide) -> bool {
        let Self { model, strand, position, seen, .. } = *self;
        let (contexts, differs) = (&model.contexts, side.best().0 > 0 && (side.best_base() != seen));
        let forks = model.forks_at(side);
        forks.inspect(|forks| forks.prefetch(path.history));
        if differs {
            contexts.prefetch(contexts.hasher.push(path.kmer, side.best_base()));
            strand
                .kmer(position + 1, contexts.hasher)
                .filter(|_| self.is_good())
                .inspect(|&kmer| contexts.prefetch(kmer));
        }
        differs || forks.is_some()
    }

    /// Whether the read's base is not poor. Only then is the context after it consulted: at a poor base, an error is
    /// far likelier than a variant that shows from one side only.
    fn is_good(&self) -> bool {
        !self.model.errors.is_poor(self.strand.qualities[self.position])
    }

    /// Adds each likely continuation of `path` to `next`. `side` follows the path's shortest context.
    pub fn advance(&self, path: &BeamPath, side: ContextSide, next: &mut Candidates) {
        let Self { model, strand, position, seen, error } = *self;
        let mut own = *path;
        own.push(seen, model.contexts.hasher);
        if side.second() == BaseSupport(0)
            && path.run > SETTLED_RUN
            && side.best_base() == seen
            && usize::from(side.best().0) > 2 * MAX_WEIGHT
        {
            return next.push(BeamPath {
                weight: path.weight * (1.0 - error),
                run: path.run + 1,
                has_turned_off: false,
                ..own
            });
        }
        let Some(prediction) = model.predict(side, path, strand, position) else {
            own.left =
                path.left.or(Some(CoverageExit { position: position as u32, has_turned_off: path.has_turned_off }));
            own.weight *= if seen == UNKNOWN { 1.0 } else { 0.25 };
            return next.push(BeamPath { run: 0, lost: path.lost + 1, ..own });
        };

        let departure = model.errors.departure + RANDOM_MATCH_PROBABILITY / (1u64 << (2 * path.run.min(20))) as f32;
        let expected = prediction.probabilities.get(usize::from(seen)).copied();
        own.weight *= expected
            .map_or(departure, |probability| (probability * (1.0 - departure) + departure / 4.0) * (1.0 - error));
        if next.admits(own.weight) {
            if let Some(probability) =
                expected.filter(|&probability| probability < MAX_SURPRISING && prediction.is_complete)
            {
                let best = prediction.column.into_iter().max().unwrap_or_default();
                let corroboration = model.branching.corroboration(best, prediction.column[usize::from(seen)]);
                own.relative_evidence.add(probability + departure / 4.0, corroboration);
            }
            next.push(BeamPath {
                run: path.run + 1,
                has_turned_off: expected.is_none_or(|it| it < MIN_EXPECTED),
                ..own
            });
        }
        for base in (0..4).filter(|&base| base != seen && prediction.column[usize::from(base)].0 > 0) {
            let weight = path.weight * (1.0 - departure) * prediction.probabilities[usize::from(base)];
            if next.admits(weight) {
                self.repair(
                    &BeamPath { weight, run: path.run + 1, has_turned_off: false, ..*path },
                    base,
                    &prediction,
                    next,
                );
            }
        }
    }

    /// Adds the continuations with `base`, which is not the read's: a substitution, an extra base in the read, and a
    /// missing one.
    fn repair(&self, path: &BeamPath, base: u8, prediction: &Prediction, next: &mut Candidates) {
        let Self { model, strand, position, seen, error } = *self;
        let (errors, hasher) = (&model.errors, model.contexts.hasher);
        let (best, shown) = (prediction.column[usize::from(base)], prediction.column.get(usize::from(seen)));
        let corroboration = shown.map_or(1.0, |&shown| model.branching.corroboration(best, shown));
        let add = |next: &mut Candidates,
                   path: BeamPath,
                   repair: Repair,
                   run_class: usize,
                   [as_error, as_variant]: [f32; 2]| {
            let weight = path.weight * (as_error + as_variant);
            if next.admits(weight) {
                let support = |base: u8| prediction.longest.get(usize::from(base)).copied().unwrap_or_default();
                let evidence = ([support(seen), support(base)], prediction.context_length);
                let difference = Difference::new(position, repair, [as_error, as_variant], evidence);
                let last = next.traceback.add(
                    path.last,
                    Difference {
                        run_class: run_class as u8,
                        fills_unknown: seen == UNKNOWN,
                        corroboration,
                        ..difference
                    },
                );
                next.push(BeamPath { weight, last, ..path });
            }
        };
        let mut replaced = *path;
        replaced.push(base, hasher);
        replaced.own = 0;
        if seen == UNKNOWN {
            return add(next, replaced, Repair::Replace(base), 0, [1.0, 0.0]);
        }
        let variant = self.variant_probability(prediction);
        let misread = error * errors.substitution(strand.as_sequenced(base), strand.as_sequenced(seen));
        add(next, replaced, Repair::Replace(base), 0, [misread, variant]);

        let (variant, class) = (INDELS_PER_VARIANT * variant, path.run_class(seen));
        if strand.bases.get(position + 1).is_none_or(|&following| following == base || following == UNKNOWN) {
            let extra = errors.extra[class] * if class == 0 { 1.0 / 3.0 } else { 1.0 };
            add(next, BeamPath { own: 0, ..*path }, Repair::Remove, class, [extra, variant]);
        }
        let class = path.run_class(base);
        if next.admits(path.weight * (errors.missing[class] + variant)) {
            let beyond = model.contexts.after(replaced.kmer);
            if beyond.column()[usize::from(seen)] > BaseSupport(0) {
                replaced.push(seen, hasher);
                let fraction = model.branching.odds(beyond.best(), beyond.column()[usize::from(seen)]);
                replaced.weight *= if beyond.best_base() == seen { 1.0 } else { fraction };
                add(next, replaced, Repair::Add(base), class, [errors.missing[class], variant]);
            }
        }
    }

    /// Returns the probability that the read's base is true, although the index holds no path through it.
    fn variant_probability(&self, prediction: &Prediction) -> f32 {
        let Self { model, strand, position, .. } = *self;
        let (contexts, branching, seen) = (&model.contexts, &model.branching, usize::from(self.seen));
        let (shown, best) = (prediction.column[seen], prediction.column.into_iter().max().unwrap_or_default());
        // Reads that share the base give it a path of its own, unless they end too soon or were too few to be kept.
        let pathless = (contexts.min_count as f32 - 1.0 - branching.reads(shown)).min(0.0).exp();
        let kmer = self.is_good().then(|| strand.kmer(position + 1, contexts.hasher)).flatten();
        let beyond = kmer.map(|kmer| strand.without_own(contexts.sides(kmer)[0].column(), position)[seen]);
        let from_beyond = beyond.filter(|&beyond| beyond > shown).map_or(0.0, |beyond| {
            let unseen_here = branching.reads(beyond) - branching.reads(shown);
            branching.odds(best, beyond.min(best)) * ONE_SIDED_FRACTION.powf(unseen_here)
        });
        prediction.probabilities[seen].max(from_beyond) * pathless
    }
}
