//! A particle filter for any state-space model that can draw, move and weigh a state. The filters of `basecall`, and
//! `grn-infer --method particle-mcmc-move`, supply the models.

use rand::RngExt;
use rayon::prelude::*;

use crate::stats::{Rng, effective_sample_size, stream};

/// Particles are resampled when their effective sample size (ESS) falls below this fraction of their number.
pub const MIN_ESS_FRACTION: f64 = 0.5;

/// This many particles share a random stream and a thread. The number of threads then changes no draw.
const CHUNK: usize = 256;

pub trait StateSpaceModel: Sync {
    type State: Clone + Send + Sync;

    /// Draws a state from before the first step.
    fn draw(&self, rng: &mut Rng) -> Self::State;

    /// Moves states through a step, and returns the log of each one's weight. That is the density of the step's
    /// observation, times the move's probability under the model over its probability as it was drawn.
    fn advance(&self, step: usize, states: &mut [Self::State], rng: &mut Rng) -> impl Iterator<Item = f64>;
}

/// A weighted sample of a model's states, given the observations so far.
pub struct ParticleFilter<'a, M: StateSpaceModel> {
    model: &'a M,
    seed: u64,
    steps: usize,
    pub states: Vec<M::State>,
    /// The particles' weights, which add up to 1.
    pub weights: Vec<f64>,
    log_weights: Vec<f64>,
    /// The index of the particle that each one came from in the last step.
    pub parents: Vec<usize>,
    /// The log evidence of all observations so far. The evidence itself is estimated without bias.
    pub log_evidence: f64,
}

/// Systematic resampling: returns `count` indices, each in proportion to its weight to within one. The weights must add
/// up to 1, and `offset` is a uniform draw below 1.
pub fn systematic(weights: &[f64], count: usize, offset: f64) -> Vec<usize> {
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    let (mut parent, mut reached) = (0, weights.first().copied().unwrap_or(0.0));
    let draw = |number: usize| {
        while reached <= (number as f64 + offset) / count as f64 && parent < last {
            parent += 1;
            reached += weights[parent];
        }
        parent
    };
    (0..count).map(draw).collect()
}

impl<'a, M: StateSpaceModel> ParticleFilter<'a, M> {
    pub fn new(model: &'a M, particles: usize, seed: u64) -> Self {
        let (rng, even) = (&mut stream(seed, "start", 0), 1.0 / particles as f64);
        let states = (0..particles).map(|_| model.draw(rng)).collect();
        let (weights, log_weights) = (vec![even; particles], vec![even.ln(); particles]);
        Self { model, seed, steps: 0, states, weights, log_weights, parents: Vec::new(), log_evidence: 0.0 }
    }

    pub fn effective_sample_size(&self) -> f64 {
        effective_sample_size(&self.weights)
    }

    /// Resamples if the effective sample size is too low, and returns whether it did.
    fn resample(&mut self) -> bool {
        let count = self.states.len();
        if self.effective_sample_size() >= MIN_ESS_FRACTION * count as f64 {
            self.parents = (0..count).collect();
            return false;
        }
        self.parents = systematic(&self.weights, count, stream(self.seed, "resample", self.steps).random());
        self.states = self.parents.iter().map(|&parent| self.states[parent].clone()).collect();
        self.weights.fill(1.0 / count as f64);
        self.log_weights.fill(-(count as f64).ln());
        true
    }

    /// Resamples now if the next step would, and then lets an MCMC move spread the copies.
    pub fn resample_and_move(&mut self, shift: impl Fn(&mut [M::State], &mut Rng) + Sync) {
        if self.resample() {
            let (first, seed) = (self.steps * self.states.len(), self.seed);
            let chunks = self.states.par_chunks_mut(CHUNK).enumerate();
            chunks.for_each(|(chunk, states)| shift(states, &mut stream(seed, "shift", first + chunk)));
        }
    }

    /// Takes in the next observation. If no particle can explain it, the evidence is 0 and the weights are even.
    pub fn step(&mut self) {
        let (count, step, model, seed) = (self.states.len(), self.steps, self.model, self.seed);
        self.resample();
        let chunks = self.states.par_chunks_mut(CHUNK).zip(self.log_weights.par_chunks_mut(CHUNK));
        chunks.enumerate().for_each(|(chunk, (states, logs))| {
            let rng = &mut stream(seed, "move", step * count + chunk);
            // A NaN counts as impossible.
            let weighed = model.advance(step, states, rng).map(|log| log.max(f64::NEG_INFINITY));
            logs.iter_mut().zip(weighed).for_each(|(log, more)| *log += more);
        });
        self.steps += 1;

        let mut highest = self.log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if highest == f64::NEG_INFINITY {
            (self.log_evidence, highest) = (f64::NEG_INFINITY, 0.0);
            self.log_weights.fill(0.0);
        }
        self.weights.iter_mut().zip(&self.log_weights).for_each(|(weight, log)| *weight = (log - highest).exp());
        let total: f64 = self.weights.iter().sum();
        let log_total = highest + total.ln();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
        self.log_weights.iter_mut().for_each(|log| *log -= log_total);
        self.log_evidence += log_total;
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prop_assert, proptest};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::seq::testing::seeded;

    const PULL: f64 = 0.8;
    const NOISE: f64 = 0.5;

    /// An autoregression with steps of variance 1, and its noisy observations.
    struct Linear(Vec<f64>);

    fn log_normal(distance: f64, variance: f64) -> f64 {
        -0.5 * (distance * distance / variance + (std::f64::consts::TAU * variance).ln())
    }

    impl StateSpaceModel for Linear {
        type State = f64;

        fn draw(&self, _: &mut Rng) -> f64 {
            0.0
        }

        fn advance(&self, step: usize, states: &mut [f64], rng: &mut Rng) -> impl Iterator<Item = f64> {
            states.iter_mut().map(move |state| {
                *state = PULL * *state + rng.sample::<f64, _>(StandardNormal);
                log_normal(self.0[step] - *state, NOISE)
            })
        }
    }

    #[test]
    fn means_and_evidence_are_the_kalman_filters() {
        let model = Linear((0..25).map(|step| 2.0 * (0.7 * f64::from(step)).sin()).collect());
        let (mut filter, mut mean, mut variance, mut evidence) =
            (ParticleFilter::new(&model, 20_000, 1), 0.0, 0.0, 0.0);
        for seen in &model.0 {
            (mean, variance) = (PULL * mean, PULL * PULL * variance + 1.0);
            evidence += log_normal(seen - mean, variance + NOISE);
            let gain = variance / (variance + NOISE);
            (mean, variance) = (mean + gain * (seen - mean), (1.0 - gain) * variance);
            filter.step();
            let estimate: f64 = filter.states.iter().zip(&filter.weights).map(|(state, weight)| state * weight).sum();
            assert!((estimate - mean).abs() < 0.03, "{estimate} {mean}");
        }
        assert!((filter.log_evidence - evidence).abs() < 0.1, "{} {evidence}", filter.log_evidence);
    }

    #[test]
    fn threads_change_no_draw_and_an_impossible_observation_has_no_evidence() {
        let model = Linear(vec![1.0, 3.0, f64::NAN, 0.0]);
        let run = |threads: usize| {
            let mut filter = ParticleFilter::new(&model, 2000, 1);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| (0..4).for_each(|_| filter.step()));
            assert_eq!(filter.log_evidence, f64::NEG_INFINITY);
            (filter.states, filter.weights)
        };
        assert!(run(1) == run(3));
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn offspring_are_proportional_to_weight_to_within_one(given in proptest::collection::vec(0.01..1.0f64, 1..30), offset in 0.0..1.0f64) {
            let weights = Vec::from_iter(given.iter().map(|it| it / given.iter().sum::<f64>()));
            let parents = systematic(&weights, weights.len(), offset);
            for (particle, weight) in weights.iter().enumerate() {
                let offspring = parents.iter().filter(|&&it| it == particle).count();
                prop_assert!((offspring as f64 - weight * weights.len() as f64).abs() < 1.0 + 1e-9);
            }
        }
    }
}
