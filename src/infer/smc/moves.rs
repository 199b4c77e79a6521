//! Metropolis-Hastings moves for a population, which takes the shape of its proposals from itself.

use rand::RngExt;
use rayon::prelude::*;

use super::population::{Point, Target};
use super::student_mixture::Mixture;
use crate::stats::{Rng, moments, pick, stream};

/// A population is so many blocks of neighbours, which are nearly unrelated. Even blocks shape the proposals of odd
/// ones and the reverse: a shape that was fitted to a point itself would draw it inwards.
pub const BLOCKS: usize = 32;

const SWEEPS_PER_FIT: usize = 4;

/// A kind of move that has gained nothing keeps about this share of the best one's turns, in case that changes.
const MIN_TURNS: f64 = 0.04;

/// A sweep keeps this share of the record, which then follows a posterior that is still changing.
const RECORD_DECAY: f64 = 0.7;

/// In a parameter's variances. A move of two deviations has forgotten its start, and a longer one gains no more.
const MAX_GAIN: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// By the fitted mixture, with this reach: 1 is a fresh draw.
    Shaped(f64),
    /// By about this share of the difference of two other points, which follows ridges and hops between modes.
    Difference(f64),
    /// The same, in one parameter alone.
    Single,
}

const FRESH: Kind = Kind::Shaped(1.0);
const KINDS: [Kind; 7] = [
    FRESH,
    Kind::Shaped(0.6),
    Kind::Shaped(0.25),
    Kind::Shaped(0.06),
    Kind::Difference(0.5),
    Kind::Difference(0.02),
    Kind::Single,
];

/// What one half of the population gives the other.
struct Shape {
    places: Vec<Vec<f64>>,
    mixture: Mixture,
}

struct Proposal {
    kind: usize,
    place: Vec<f64>,
    log_prior: f64,
    /// Of the old place and the new, under the density that the move leaves as it is.
    log_densities: [f64; 2],
    log_uniform: f64,
}

#[derive(Default)]
pub struct Mover {
    shapes: Vec<Shape>,
    sweeps_since_fit: usize,
    /// By kind: the recent sum of squared distances moved, and of tries.
    record: [[f64; 2]; KINDS.len()],
    /// The last sweep's log importance weights of fresh draws, whose mean is the evidence.
    pub fresh_weights: Vec<f64>,
    /// The last sweep's share of accepted moves.
    pub acceptance: f64,
}

impl Shape {
    fn fit(points: &[Point], half: usize, rng: &mut Rng) -> Self {
        let own = points.chunks(points.len().div_ceil(BLOCKS)).skip(half).step_by(2).flatten();
        let mut places = Vec::from_iter(own.map(|point| point.place.clone()));
        places.dedup();
        Self { mixture: Mixture::fit(&Vec::from_iter(places.iter().map(Vec::as_slice)), rng), places }
    }

    fn propose(&self, from: &[f64], kind: Kind, rng: &mut Rng) -> (Vec<f64>, [f64; 2]) {
        let (only, scale) = match kind {
            Kind::Shaped(reach) => return self.mixture.propose(from, reach, rng),
            Kind::Difference(share) => (None, share * 4f64.powf(rng.random_range(-1.0..0.5))),
            Kind::Single => (Some(rng.random_range(0..from.len())), 100f64.powf(-rng.random::<f64>().powi(2))),
        };
        let [a, b] = [(); 2].map(|()| &self.places[rng.random_range(0..self.places.len())]);
        let shift =
            |index: usize| if only.is_none_or(|only| only == index) { scale * (a[index] - b[index]) } else { 0.0 };
        ((0..from.len()).map(|index| from[index] + shift(index)).collect(), [0.0; 2])
    }
}

impl Mover {
    pub fn forget_shapes(&mut self) {
        self.sweeps_since_fit = 0;
    }

    /// Each kind's share of the turns follows the distance that it has gained by a try.
    fn turns(&self) -> [f64; KINDS.len()] {
        let gains = self.record.map(|[distance, tries]| distance / (tries + 1.0));
        let best = gains.iter().copied().fold(0.0, f64::max);
        gains.map(|gain| if best > 0.0 { (gain / best).powi(2).max(MIN_TURNS) } else { 1.0 })
    }

    /// Offers each point one move.
    pub fn sweep(&mut self, points: &mut [Point], target: &Target, temperature: f64, rng: &mut Rng) {
        let (seed, turns) = (rng.random(), self.turns());
        if self.sweeps_since_fit.is_multiple_of(SWEEPS_PER_FIT) {
            self.shapes =
                (0..2).into_par_iter().map(|half| Shape::fit(points, half, &mut stream(seed, "fit", half))).collect();
        }
        self.sweeps_since_fit += 1;
        let propose = |(block, points): (usize, &[Point])| {
            let (shape, rng) = (&self.shapes[1 - block % 2], &mut stream(seed, "propose", block));
            Vec::from_iter(points.iter().map(|point| {
                let kind = pick(turns.into_iter(), rng);
                let (place, log_densities) = shape.propose(&point.place, KINDS[kind], rng);
                Proposal {
                    kind,
                    log_prior: target.log_prior(&place),
                    place,
                    log_densities,
                    log_uniform: rng.random::<f64>().ln(),
                }
            }))
        };
        let proposals: Vec<_> =
            points.par_chunks(points.len().div_ceil(BLOCKS)).enumerate().flat_map_iter(propose).collect();
        let possible = proposals.iter().filter(|it| it.log_prior.is_finite()).map(|it| &it.place[..]);
        let logs = target.logs(&Vec::from_iter(possible), seed);
        self.decide(points, proposals, logs.into_iter(), target, temperature);
    }

    fn decide(
        &mut self,
        points: &mut [Point],
        proposals: Vec<Proposal>,
        mut logs: impl Iterator<Item = [f64; 2]>,
        target: &Target,
        temperature: f64,
    ) {
        let variance = |index: usize| moments(points.iter().map(|point| point.place[index]))[1].max(f64::MIN_POSITIVE);
        let (variances, count) = (Vec::from_iter((0..target.priors.len()).map(variance)), points.len() as f64);
        self.record.as_flattened_mut().iter_mut().for_each(|sum| *sum *= RECORD_DECAY);
        self.fresh_weights.clear();
        self.acceptance = 0.0;
        for (point, Proposal { kind, place, log_prior, log_densities, log_uniform }) in points.iter_mut().zip(proposals)
        {
            let logs = log_prior.is_finite().then(|| logs.next()).flatten().unwrap_or([f64::NEG_INFINITY; 2]);
            let candidate = Point { place, logs };
            let old = target.log_prior(&point.place) + point.tempered(temperature) - log_densities[0];
            let new = (log_prior + candidate.tempered(temperature) - log_densities[1]).max(f64::NEG_INFINITY);
            if KINDS[kind] == FRESH {
                self.fresh_weights.push(new);
            }
            self.record[kind][1] += 1.0;
            if log_uniform < new - old {
                let steps = point.place.iter().zip(&candidate.place).zip(&variances);
                self.record[kind][0] +=
                    steps.map(|((old, new), variance)| ((new - old).powi(2) / variance).min(MAX_GAIN)).sum::<f64>();
                (*point, self.acceptance) = (candidate, self.acceptance + 1.0 / count);
            }
        }
    }
}
