//! The first stage of `sampler`, which takes a population from the priors to the quick likelihood's posterior.
//!
//! It runs two searches that fail on different problems, and repeats them with more points until the best two agree.

use super::InferenceProblem;
use super::likelihood::quick_logs;
use crate::infer::smc::{Population, Target};
use crate::simd::LANES;
use crate::stats::{Rng, stream};

/// The least size of a population. It also has at least `POINTS_PER_PARAMETER` points for each parameter.
const MIN_POINTS: usize = 512;
const POINTS_PER_PARAMETER: usize = 64;

/// The population's size in each round, as a multiple of the first.
const ROUNDS: [usize; 3] = [1, 2, 4];

/// Two searches that found the same posterior give log evidences that differ by less than this.
const AGREEMENT: f64 = 3.0;

/// The most sweeps of moves after one tempering step.
const MAX_SWEEPS: usize = 30;

pub struct SearchedPosterior {
    /// The pooled points of the searches that agree with the best one.
    pub population: Population,
    /// The log evidence of each search, the highest first.
    pub log_evidences: Vec<f64>,
    /// Whether the two best searches agree.
    pub is_confirmed: bool,
}

/// Runs `work` with a target that leads between the quick likelihoods of these two fractions of each series.
pub fn with_target<T>(problem: &InferenceProblem, fractions: [f64; 2], work: impl FnOnce(&Target) -> T) -> T {
    let evaluate = |parameter_sets: &[&[f64]], _| quick_logs(problem, parameter_sets, fractions);
    work(&Target { priors: &problem.priors, batch: LANES, evaluate: &evaluate, max_sweeps: MAX_SWEEPS })
}

/// Runs one search, which takes in more of the time points at each of the rising `fractions`.
fn climb(problem: &InferenceProblem, fractions: &[f64], size: usize, rng: Rng) -> Population {
    let mut population = Population::from_priors(&problem.priors, size, rng);
    for pair in fractions.windows(2) {
        let step = |target: &Target| population.anneal(target).then(|| population.mix(target, 1.0));
        if with_target(problem, [pair[0], pair[1]], step).is_none() {
            break;
        }
    }
    population
}

/// Searches by tempering all the data at once, and by doubling the time points. The first can settle on an
/// oscillation's wrong period, and the second can lose a mode that only late readings favour.
///
/// Returns `None` if no parameters that the priors drew can give the data.
pub fn search(problem: &InferenceProblem, seed: u64) -> Option<SearchedPosterior> {
    let longest = problem.data.series.iter().map(|series| series.time_points.len()).max().unwrap_or(1);
    let doubling = (0..=longest.ilog2().saturating_sub(1)).rev().map(|halvings| 0.5f64.powi(halvings as i32));
    let doubling = Vec::from_iter([0.0].into_iter().chain(doubling));
    let (size, mut all) = (MIN_POINTS.max(POINTS_PER_PARAMETER * problem.priors.len()), Vec::new());
    let mut is_confirmed = false;
    for (round, factor) in ROUNDS.into_iter().enumerate() {
        let run = |fractions: &[f64], name: &str| climb(problem, fractions, size * factor, stream(seed, name, round));
        let (tempered, doubled) = rayon::join(|| run(&[0.0, 1.0], "temper"), || run(&doubling, "double"));
        all.extend([tempered, doubled]);
        all.sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
        is_confirmed = all[0].log_evidence - all[1].log_evidence < AGREEMENT;
        if is_confirmed {
            break;
        }
    }
    let log_evidences = Vec::from_iter(all.iter().map(|it| it.log_evidence));
    all.retain(|it| log_evidences[0] - it.log_evidence < AGREEMENT);
    let mut population = Population::pool(all, size)?;
    with_target(problem, [0.0, 1.0], |target| population.mix(target, 1.0));
    Some(SearchedPosterior { population, log_evidences, is_confirmed })
}
