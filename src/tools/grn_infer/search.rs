//! From the priors to the quick likelihood's posterior, by two ways that fail on different problems.

use super::Problem;
use super::likelihood::quick_logs;
use crate::infer::smc::{Population, Target};
use crate::simd::LANES;
use crate::stats::{Rng, stream};

const MIN_POINTS: usize = 512;
const POINTS_PER_PARAMETER: usize = 64;

/// Each round has so many times the points of the one before.
const ROUNDS: [usize; 3] = [1, 2, 4];

/// Two searches of one posterior give log evidences that are nearer than this.
const AGREEMENT: f64 = 3.0;

const MAX_SWEEPS: usize = 30;

pub struct Found {
    pub population: Population,
    /// Of each search, the highest first.
    pub log_evidences: Vec<f64>,
    pub is_confirmed: bool,
}

pub fn with_target<T>(problem: &Problem, shares: [f64; 2], work: impl FnOnce(&Target) -> T) -> T {
    let evaluate = |places: &[&[f64]], _| quick_logs(problem, places, shares);
    work(&Target { priors: &problem.priors, batch: LANES, evaluate: &evaluate, max_sweeps: MAX_SWEEPS })
}

/// Takes in more of the visits at each of the rising `shares`.
fn climb(problem: &Problem, shares: &[f64], size: usize, rng: Rng) -> Population {
    let mut population = Population::from_priors(&problem.priors, size, rng);
    for pair in shares.windows(2) {
        let step = |target: &Target| population.anneal(target).then(|| population.mix(target, 1.0));
        if with_target(problem, [pair[0], pair[1]], step).is_none() {
            break;
        }
    }
    population
}

/// Tempering all the data can settle on an oscillation's wrong period. Doubling the visits can lose a mode that only
/// late ones favour. Gives nothing if no place that the priors drew is possible.
pub fn search(problem: &Problem, seed: u64) -> Option<Found> {
    let longest = problem.data.series.iter().map(|series| series.visits.len()).max().unwrap_or(1);
    let doubling = (0..=longest.ilog2().saturating_sub(1)).rev().map(|halvings| 0.5f64.powi(halvings as i32));
    let doubling = Vec::from_iter([0.0].into_iter().chain(doubling));
    let (size, mut all) = (MIN_POINTS.max(POINTS_PER_PARAMETER * problem.priors.len()), Vec::new());
    let mut is_confirmed = false;
    for (round, factor) in ROUNDS.into_iter().enumerate() {
        let way = |shares: &[f64], name: &str| climb(problem, shares, size * factor, stream(seed, name, round));
        let (tempered, doubled) = rayon::join(|| way(&[0.0, 1.0], "temper"), || way(&doubling, "double"));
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
    Some(Found { population, log_evidences, is_confirmed })
}
