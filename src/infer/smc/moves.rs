//! Adaptive Metropolis-Hastings moves for `population` and `chains`. The proposals take their shape from the population
//! itself, and the kinds of move that travel furthest are tried most.

use rand::RngExt;
use rayon::prelude::*;

use super::student_mixture::StudentMixture;
use super::target::{Evaluation, ParameterPoint, Target};
use crate::stats::{Rng, moments, pick, stream};

/// A population is split into this many blocks of neighbouring points, and the blocks are nearly unrelated. Even blocks
/// shape the proposals of odd ones and the reverse, since a shape that was fitted to a point itself would draw it
/// inwards.
pub const BLOCKS: usize = 32;

/// The proposals' shapes are fitted again after this many sweeps.
const SWEEPS_PER_FIT: usize = 4;

/// A kind of move that has gained nothing is still tried at about this fraction of the best one's rate, in case that
/// changes.
const MIN_TURNS: f64 = 0.04;

/// Each sweep keeps this fraction of the moves' record, which then follows a posterior that is still changing.
const RECORD_DECAY: f64 = 0.7;

/// The most that one move is credited with, in a parameter's variances. A move of two standard deviations has forgotten
/// its start, and a longer one gains no more.
const MAX_GAIN: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum MoveKind {
    /// A move by the fitted mixture, with this reach. A reach of 1 is an independent draw.
    Shaped(f64),
    /// A move by about this fraction of the difference of two other points, which follows ridges and hops between
    /// modes.
    Difference(f64),
    /// A move by a difference of two points, in one parameter alone.
    Single,
}

const FRESH: MoveKind = MoveKind::Shaped(1.0);
const KINDS: [MoveKind; 7] = [
    FRESH,
    MoveKind::Shaped(0.6),
    MoveKind::Shaped(0.25),
    MoveKind::Shaped(0.06),
    MoveKind::Difference(0.5),
    MoveKind::Difference(0.02),
    MoveKind::Single,
];

/// The distinct points of one half of the population, and their mixture, from which the other half's moves are drawn.
struct ProposalShape {
    parameter_sets: Vec<Vec<f64>>,
    mixture: StudentMixture,
}

struct Proposal {
    kind: usize,
    parameters: Vec<f64>,
    log_prior: f64,
    /// The log densities of the old and the new parameters, under the distribution that the proposal leaves invariant.
    log_densities: [f64; 2],
    log_uniform: f64,
}

/// The Metropolis-Hastings kernel, with what it has learned of the population and of each kind of move.
#[derive(Default)]
pub struct MetropolisKernel {
    shapes: Vec<ProposalShape>,
    sweeps_since_fit: usize,
    /// The recent sum of squared distances moved, and the recent number of tries, for each kind of move.
    record: [[f64; 2]; KINDS.len()],
    /// The log importance weights of the last sweep's independent draws. The weights' mean is the evidence.
    pub fresh_weights: Vec<f64>,
    /// The fraction of moves that were accepted in the last sweep.
    pub acceptance: f64,
}

impl ProposalShape {
    fn fit(points: &[ParameterPoint], half: usize, rng: &mut Rng) -> Self {
        let own = points.chunks(points.len().div_ceil(BLOCKS)).skip(half).step_by(2).flatten();
        let mut parameter_sets = Vec::from_iter(own.map(|point| point.parameters.clone()));
        parameter_sets.dedup();
        Self {
            mixture: StudentMixture::fit(&Vec::from_iter(parameter_sets.iter().map(Vec::as_slice)), rng),
            parameter_sets,
        }
    }

    fn propose(&self, from: &[f64], kind: MoveKind, rng: &mut Rng) -> (Vec<f64>, [f64; 2]) {
        let (only, scale) = match kind {
            MoveKind::Shaped(reach) => return self.mixture.propose(from, reach, rng),
            MoveKind::Difference(fraction) => (None, fraction * 4f64.powf(rng.random_range(-1.0..0.5))),
            MoveKind::Single => (Some(rng.random_range(0..from.len())), 100f64.powf(-rng.random::<f64>().powi(2))),
        };
        let [a, b] = [(); 2].map(|()| &self.parameter_sets[rng.random_range(0..self.parameter_sets.len())]);
        let shift =
            |index: usize| if only.is_none_or(|only| only == index) { scale * (a[index] - b[index]) } else { 0.0 };
        ((0..from.len()).map(|index| from[index] + shift(index)).collect(), [0.0; 2])
    }
}

impl MetropolisKernel {
    /// Makes the next sweep fit new shapes.
    pub fn forget_shapes(&mut self) {
        self.sweeps_since_fit = 0;
    }

    /// Returns how often each kind of move should be tried, from the distance that it has gained for each try.
    fn turns(&self) -> [f64; KINDS.len()] {
        let gains = self.record.map(|[distance, tries]| distance / (tries + 1.0));
        let best = gains.iter().copied().fold(0.0, f64::max);
        gains.map(|gain| if best > 0.0 { (gain / best).powi(2).max(MIN_TURNS) } else { 1.0 })
    }

    /// Offers each point one move.
    pub fn sweep(&mut self, points: &mut [ParameterPoint], target: &Target, temperature: f64, rng: &mut Rng) {
        let (seed, turns) = (rng.random(), self.turns());
        if self.sweeps_since_fit.is_multiple_of(SWEEPS_PER_FIT) {
            self.shapes = (0..2)
                .into_par_iter()
                .map(|half| ProposalShape::fit(points, half, &mut stream(seed, "fit", half)))
                .collect();
        }
        self.sweeps_since_fit += 1;
        let propose = |(block, points): (usize, &[ParameterPoint])| {
            let (shape, rng) = (&self.shapes[1 - block % 2], &mut stream(seed, "propose", block));
            Vec::from_iter(points.iter().map(|point| {
                let kind = pick(turns.into_iter(), rng);
                let (parameters, log_densities) = shape.propose(&point.parameters, KINDS[kind], rng);
                Proposal {
                    kind,
                    log_prior: target.log_prior(&parameters),
                    parameters,
                    log_densities,
                    log_uniform: rng.random::<f64>().ln(),
                }
            }))
        };
        let proposals: Vec<_> =
            points.par_chunks(points.len().div_ceil(BLOCKS)).enumerate().flat_map_iter(propose).collect();
        // A small move costs about what its point did. An independent draw may cost anything.
        let possible = proposals.iter().zip(&*points).filter(|it| it.0.log_prior.is_finite());
        let guessed = possible.map(|(it, point)| {
            (&it.parameters[..], if KINDS[it.kind] == FRESH { f64::INFINITY } else { point.effort })
        });
        let evaluations = target.evaluations(&Vec::from_iter(guessed), seed);
        self.decide(points, proposals, evaluations.into_iter(), target, temperature);
    }

    /// Accepts or rejects each proposal. There are `evaluations` of only those that the prior allows.
    fn decide(
        &mut self,
        points: &mut [ParameterPoint],
        proposals: Vec<Proposal>,
        mut evaluations: impl Iterator<Item = Evaluation>,
        target: &Target,
        temperature: f64,
    ) {
        let variance =
            |index: usize| moments(points.iter().map(|point| point.parameters[index]))[1].max(f64::MIN_POSITIVE);
        let (variances, count) = (Vec::from_iter((0..target.priors.len()).map(variance)), points.len() as f64);
        self.record.as_flattened_mut().iter_mut().for_each(|sum| *sum *= RECORD_DECAY);
        self.fresh_weights.clear();
        self.acceptance = 0.0;
        for (point, Proposal { kind, parameters, log_prior, log_densities, log_uniform }) in
            points.iter_mut().zip(proposals)
        {
            let evaluation = log_prior.is_finite().then(|| evaluations.next()).flatten();
            let candidate = ParameterPoint::new(
                parameters,
                evaluation.unwrap_or(Evaluation { logs: [f64::NEG_INFINITY; 2], effort: 0.0 }),
            );
            let old = target.log_prior(&point.parameters) + point.tempered(temperature) - log_densities[0];
            let new = (log_prior + candidate.tempered(temperature) - log_densities[1]).max(f64::NEG_INFINITY);
            if KINDS[kind] == FRESH {
                self.fresh_weights.push(new);
            }
            self.record[kind][1] += 1.0;
            if log_uniform < new - old {
                let steps = point.parameters.iter().zip(&candidate.parameters).zip(&variances);
                self.record[kind][0] +=
                    steps.map(|((old, new), variance)| ((new - old).powi(2) / variance).min(MAX_GAIN)).sum::<f64>();
                (*point, self.acceptance) = (candidate, self.acceptance + 1.0 / count);
            }
        }
    }
}
