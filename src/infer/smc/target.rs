//! The distribution that an SMC sampler aims at, and the points at which `population` and `moves` evaluate it.

use rayon::prelude::*;

use super::prior::Prior;
use crate::stats::hash_numbers;

/// The log likelihoods at the two ends of a tempering path, at temperatures 0 and 1.
pub type LogLikelihoods = [f64; 2];

/// What is known of one set of parameters once it is evaluated.
#[derive(Clone, Copy, Default)]
pub struct Evaluation {
    pub logs: LogLikelihoods,
    /// How long it took, in any unit.
    pub effort: f64,
}

type Evaluate<'a> = dyn Fn(&[&[f64]], u64) -> Vec<Evaluation> + Sync + 'a;

/// The priors, and the two likelihoods between which a population is tempered.
pub struct Target<'a> {
    pub priors: &'a [Prior],
    /// The most sets of parameters that `evaluate` takes at once.
    pub batch: usize,
    /// Returns the log likelihoods of some sets of parameters, on the working scale, given a seed.
    pub evaluate: &'a Evaluate<'a>,
    /// The most sweeps of moves after one tempering step.
    pub max_sweeps: usize,
    /// Is told how far the sampler has got, before each sweep.
    pub progress: &'a (dyn Fn(String) + Sync),
}

impl Target<'_> {
    /// Evaluates any number of sets of parameters, each with a guess of its effort, in parallel batches. A batch takes
    /// as long as its slowest set, so those of like effort go together.
    pub(super) fn evaluations(&self, guessed: &[(&[f64], f64)], seed: u64) -> Vec<Evaluation> {
        let mut order = Vec::from_iter(0..guessed.len());
        order.sort_by(|&a, &b| guessed[b].1.total_cmp(&guessed[a].1));
        let evaluate = |(batch, indices): (usize, &[usize])| {
            (self.evaluate)(&Vec::from_iter(indices.iter().map(|&it| guessed[it].0)), hash_numbers([batch], seed))
        };
        let sorted: Vec<_> = order.par_chunks(self.batch).enumerate().with_max_len(1).flat_map_iter(evaluate).collect();
        let mut evaluations = vec![Evaluation::default(); guessed.len()];
        order.into_iter().zip(sorted).for_each(|(index, own)| evaluations[index] = own);
        evaluations
    }

    pub(super) fn log_prior(&self, parameters: &[f64]) -> f64 {
        Prior::log_joint(self.priors, parameters)
    }
}

/// A set of parameters on the working scale, with its evaluation.
#[derive(Clone)]
pub struct ParameterPoint {
    pub parameters: Vec<f64>,
    pub logs: LogLikelihoods,
    pub effort: f64,
}

impl ParameterPoint {
    pub(super) fn new(parameters: Vec<f64>, Evaluation { logs, effort }: Evaluation) -> Self {
        Self { parameters, logs, effort }
    }

    /// Returns the log likelihood at a temperature from 0 to 1.
    pub(super) fn tempered(&self, temperature: f64) -> f64 {
        let [from, to] = self.logs;
        if temperature == 1.0 { to } else { (1.0 - temperature) * from + temperature * to }
    }
}
