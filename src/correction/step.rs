//! The ways in which a path can account for one more base of the read, and the chance of each.

use super::Model;
use super::path::{Leaving, Path};
use super::predict::Prediction;
use super::side::Side;
use super::strand::Strand;
use super::differences::{Difference, Repair, Trails};
use super::weight::{MAX_WEIGHT, Support};
use crate::seq::UNKNOWN;

/// A path this far behind the best is dropped. An indel must survive beside a substitution at a poor base.
pub const MIN_ODDS: f32 = 2e-6;

/// The chance that the first context of a stretch is shared by accident. Each further one quarters it.
const CHANCE_MATCH: f32 = 0.25;

/// After this many shared contexts, a match by accident no longer matters to a base that several reads confirm.
const SETTLED_RUN: u32 = 5;

/// Other reads speak against a base that they make less likely than this.
const MIN_EXPECTED: f32 = 0.01;

/// A likelier base is no sign of a rare relative.
const MAX_SURPRISING: f32 = 0.1;

/// True indels are about this much rarer than true substitutions.
pub const INDELS_PER_VARIANT: f32 = 0.1;

/// The share of the reads that show a base from beyond, but start too late to show it from this side.
const ONE_SIDED_SHARE: f32 = 0.25;

#[derive(Default)]
pub struct Candidates {
    pub paths: Vec<Path>,
    pub trails: Trails,
    /// The greatest weight so far.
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

    fn push(&mut self, path: Path) {
        self.best = self.best.max(path.weight);
        self.paths.push(path);
    }
}

pub struct Step<'a> {
    model: &'a Model,
    strand: &'a Strand,
    position: usize,
    seen: u8,
    error: f32,
}

impl<'a> Step<'a> {
    pub fn new(model: &'a Model, strand: &'a Strand, position: usize) -> Self {
        let error = model.errors.error(strand.mate, strand.cycle(position), strand.qualities[position]);
        Self { model, strand, position, seen: strand.bases[position], error }
    }

    /// Asks for what [`Self::advance`] will look up. Returns whether there is anything.
    pub fn prefetch(&self, path: &Path, side: Side) -> bool {
        let Self { model, strand, position, seen, .. } = *self;
        let (contexts, differs) = (&model.contexts, side.best().0 > 0 && (side.best_base() != seen));
        let forks = model.forks_at(side);
        forks.inspect(|forks| forks.prefetch(path.history));
        if differs {
            contexts.prefetch(contexts.shape.push(path.word, side.best_base()));
            strand
                .word(position + 1, contexts.shape)
                .filter(|_| self.is_good())
                .inspect(|&word| contexts.prefetch(word));
        }
        differs || forks.is_some()
    }

    /// At a poor base, an error is far likelier than a variant that shows from one side only.
    fn is_good(&self) -> bool {
        !self.model.errors.is_poor(self.strand.qualities[self.position])
    }

    /// `side` follows the path's shortest context.
    pub fn advance(&self, path: &Path, side: Side, next: &mut Candidates) {
        let Self { model, strand, position, seen, error } = *self;
        let mut own = *path;
        own.push(seen, model.contexts.shape);
        if side.second() == Support(0)
            && path.run > SETTLED_RUN
            && side.best_base() == seen
            && usize::from(side.best().0) > 2 * MAX_WEIGHT
        {
            return next.push(Path {
                weight: path.weight * (1.0 - error),
                run: path.run + 1,
                has_turned_off: false,
                ..own
            });
        }
        let Some(prediction) = model.predict(side, path, strand, position) else {
            own.left = path.left.or(Some(Leaving { position: position as u32, has_turned_off: path.has_turned_off }));
            own.weight *= if seen == UNKNOWN { 1.0 } else { 0.25 };
            return next.push(Path { run: 0, lost: path.lost + 1, ..own });
        };

        let departure = model.errors.departure + CHANCE_MATCH / (1u64 << (2 * path.run.min(20))) as f32;
        let expected = prediction.chances.get(usize::from(seen)).copied();
        own.weight *=
            expected.map_or(departure, |chance| (chance * (1.0 - departure) + departure / 4.0) * (1.0 - error));
        if next.admits(own.weight) {
            if let Some(chance) = expected.filter(|&chance| chance < MAX_SURPRISING && prediction.is_complete) {
                let best = prediction.column.into_iter().max().unwrap_or_default();
                let corroboration = model.branching.corroboration(best, prediction.column[usize::from(seen)]);
                own.surprises.add(chance + departure / 4.0, corroboration);
            }
            next.push(Path { run: path.run + 1, has_turned_off: expected.is_none_or(|it| it < MIN_EXPECTED), ..own });
        }
        for base in (0..4).filter(|&base| base != seen && prediction.column[usize::from(base)].0 > 0) {
            let weight = path.weight * (1.0 - departure) * prediction.chances[usize::from(base)];
            if next.admits(weight) {
                self.repair(
                    &Path { weight, run: path.run + 1, has_turned_off: false, ..*path },
                    base,
                    &prediction,
                    next,
                );
            }
        }
    }

    /// The ways for a path to go on with `base`, which is not the read's.
    fn repair(&self, path: &Path, base: u8, prediction: &Prediction, next: &mut Candidates) {
        let Self { model, strand, position, seen, error } = *self;
        let (errors, shape) = (&model.errors, model.contexts.shape);
        let (best, shown) = (prediction.column[usize::from(base)], prediction.column.get(usize::from(seen)));
        let corroboration = shown.map_or(1.0, |&shown| model.branching.corroboration(best, shown));
        let add =
            |next: &mut Candidates, path: Path, repair: Repair, run_class: usize, [as_error, as_variant]: [f32; 2]| {
                let weight = path.weight * (as_error + as_variant);
                if next.admits(weight) {
                    let support = |base: u8| prediction.longest.get(usize::from(base)).copied().unwrap_or_default();
                    let evidence = ([support(seen), support(base)], prediction.context_length);
                    let difference = Difference::new(position, repair, [as_error, as_variant], evidence);
                    let last = next.trails.add(
                        path.last,
                        Difference {
                            run_class: run_class as u8,
                            fills_unknown: seen == UNKNOWN,
                            corroboration,
                            ..difference
                        },
                    );
                    next.push(Path { weight, last, ..path });
                }
            };
        let mut replaced = *path;
        replaced.push(base, shape);
        replaced.own = 0;
        if seen == UNKNOWN {
            return add(next, replaced, Repair::Replace(base), 0, [1.0, 0.0]);
        }
        let variant = self.variant_chance(prediction);
        let misread = error * errors.substitution(strand.as_sequenced(base), strand.as_sequenced(seen));
        add(next, replaced, Repair::Replace(base), 0, [misread, variant]);

        let (variant, class) = (INDELS_PER_VARIANT * variant, path.run_class(seen));
        if strand.bases.get(position + 1).is_none_or(|&following| following == base || following == UNKNOWN) {
            let extra = errors.extra[class] * if class == 0 { 1.0 / 3.0 } else { 1.0 };
            add(next, Path { own: 0, ..*path }, Repair::Remove, class, [extra, variant]);
        }
        let class = path.run_class(base);
        if next.admits(path.weight * (errors.missing[class] + variant)) {
            let beyond = model.contexts.after(replaced.word);
            if beyond.column()[usize::from(seen)] > Support(0) {
                replaced.push(seen, shape);
                let share = model.branching.odds(beyond.best(), beyond.column()[usize::from(seen)]);
                replaced.weight *= if beyond.best_base() == seen { 1.0 } else { share };
                add(next, replaced, Repair::Add(base), class, [errors.missing[class], variant]);
            }
        }
    }

    /// The chance that the read's base is true although the index holds no path through it.
    fn variant_chance(&self, prediction: &Prediction) -> f32 {
        let Self { model, strand, position, .. } = *self;
        let (contexts, branching, seen) = (&model.contexts, &model.branching, usize::from(self.seen));
        let (shown, best) = (prediction.column[seen], prediction.column.into_iter().max().unwrap_or_default());
        // Reads that share the base give it a path of its own, unless they end too soon or were too few to be kept.
        let pathless = (contexts.min_count as f32 - 1.0 - branching.reads(shown)).min(0.0).exp();
        let word = self.is_good().then(|| strand.word(position + 1, contexts.shape)).flatten();
        let beyond = word.map(|word| strand.without_own(contexts.sides(word)[0].column(), position)[seen]);
        let from_beyond = beyond.filter(|&beyond| beyond > shown).map_or(0.0, |beyond| {
            let unseen_here = branching.reads(beyond) - branching.reads(shown);
            branching.odds(best, beyond.min(best)) * ONE_SIDED_SHARE.powf(unseen_here)
        });
        prediction.chances[seen].max(from_beyond) * pathless
    }
}
