//! The distribution that an SMC sampler aims at, and the points at which `population` and `moves` evaluate it.

use rayon::prelude::*;

use super::prior::Prior;
use crate::stats::hash_numbers;

/// The log likelihoods at the two ends of a tempering path, at temperatures 0 and 1.
pub type LogLikelihoods = [f64; 2];

type Evaluate<'a> = dyn Fn(&[&[f64]], u64) -> Vec<LogLikelihoods> + Sync + 'a;

/// The priors, and the two likelihoods between which a population is tempered.
pub struct Target<'a> {
    pub priors: &'a [Prior],
    /// The most sets of parameters that `evaluate` takes at once.
    pub batch: usize,
    /// Returns the log likelihoods of some sets of parameters, on the working scale, given a seed.
    pub evaluate: &'a Evaluate<'a>,
    /// The most sweeps of moves after one tempering step.
    pub max_sweeps: usize,
}

impl Target<'_> {
    /// Evaluates any number of sets of parameters, in parallel batches.
    pub(super) fn logs(&self, parameter_sets: &[&[f64]], seed: u64) -> Vec<LogLikelihoods> {
        let batches = parameter_sets.par_chunks(self.batch).enumerate().with_max_len(1);
        batches
            .flat_map_iter(|(batch, parameter_sets)| (self.evaluate)(parameter_sets, hash_numbers([batch], seed)))
            .collect()
    }

    pub(super) fn log_prior(&self, parameters: &[f64]) -> f64 {
        Prior::log_joint(self.priors, parameters)
    }
}

/// A set of parameters on the working scale, with its log likelihoods.
#[derive(Clone)]
pub struct ParameterPoint {
    pub parameters: Vec<f64>,
    pub logs: LogLikelihoods,
}

impl ParameterPoint {
    /// Returns the log likelihood at a temperature from 0 to 1.
    pub(super) fn tempered(&self, temperature: f64) -> f64 {
        let [from, to] = self.logs;
        if temperature == 1.0 { to } else { (1.0 - temperature) * from + temperature * to }
    }
}
