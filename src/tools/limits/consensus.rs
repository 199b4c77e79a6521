//! `limits consensus`: the error rate of a genie that knows every read's origin and every base's error probability
//! (Shen, Shamaiah and Vikalo 2014, section V). No consensus does better.
//!
//! Reads fall at random, so the depth is Poisson. Then the votes for each of the four bases are independent compound
//! Poisson sums, and the genie's error follows exactly from two distributions: the true base's sum and a wrong one's.

use serde::Serialize;

use crate::stats::rounded;
use crate::tools::Verdict;

/// Log-odds are summed on a grid of this step.
const STEP: f64 = 0.01;

/// Sums are followed this far; a wrong base gets no further at any depth that leaves errors to count.
const MAX_LOG_ODDS: f64 = 400.0;

/// Beyond this depth, the probability of no read underflows. Reads that need more are of no use.
const MAX_DEPTH: f64 = 500.0;

/// The error probability of a guess among four bases.
const GUESS_ERROR: f64 = 0.75;

const CURVE_DEPTHS: [f64; 12] = [1.0, 2.0, 3.0, 5.0, 8.0, 10.0, 15.0, 20.0, 30.0, 50.0, 75.0, 100.0];

pub struct Params {
    pub depth: Option<f64>,
    /// The reads' error probabilities, each with the fraction of the bases that have it.
    pub errors: Vec<(f64, f64)>,
    /// The sample's divergence from a reference. If it is given, the genie uses the reference as a prior.
    pub divergence: Option<f64>,
    /// The error rate for which the depth is wanted.
    pub target: Option<f64>,
    pub genome_size: Option<usize>,
}

/// The bound at one depth.
#[derive(Serialize)]
pub struct ErrorAtDepth {
    pub depth: f64,
    pub least_error_rate: f64,
    /// The part of that error rate that falls on bases with no read.
    pub from_uncovered: f64,
    pub expected_errors: Option<f64>,
}

#[derive(Serialize)]
pub struct Summary {
    /// The reads' mean error rate.
    pub error_rate: f64,
    pub divergence: Option<f64>,
    pub genome_size: Option<usize>,
    pub at_depth: Option<ErrorAtDepth>,
    pub target_error_rate: Option<f64>,
    pub needed: Option<ErrorAtDepth>,
    pub curve: Vec<ErrorAtDepth>,
}

pub fn run(params: &Params, verdict: &mut Verdict) -> Summary {
    let point = |depth: f64| {
        let error_rate = error_rate(depth, params);
        let from_uncovered = (-depth).exp() * params.divergence.unwrap_or(GUESS_ERROR);
        let expected_errors = params.genome_size.map(|size| rounded(error_rate * size as f64));
        ErrorAtDepth {
            depth: rounded(depth),
            least_error_rate: rounded(error_rate),
            from_uncovered: rounded(from_uncovered),
            expected_errors,
        }
    };
    let needed = params.target.and_then(|target| depth_for(target, params));
    if params.target.is_some() && needed.is_none() {
        verdict
            .fail("target_out_of_reach", format!("these reads do not reach the target at any depth up to {MAX_DEPTH}"));
    }
    if params.depth.is_some_and(|depth| depth > MAX_DEPTH) {
        verdict.warn("depth_capped", format!("the bound is given for depth {MAX_DEPTH}; at more it is lower still"));
    }
    Summary {
        error_rate: rounded(params.errors.iter().map(|(error, fraction)| error * fraction).sum()),
        divergence: params.divergence,
        genome_size: params.genome_size,
        at_depth: params.depth.map(|depth| point(depth.min(MAX_DEPTH))),
        target_error_rate: params.target,
        needed: needed.map(point),
        curve: CURVE_DEPTHS.map(point).into(),
    }
}

/// Returns the least depth, to a tenth, whose error rate is at most `target`.
fn depth_for(target: f64, params: &Params) -> Option<f64> {
    let depths: Vec<f64> = (0..=(10.0 * MAX_DEPTH) as usize).map(|tenths| tenths as f64 / 10.0).collect();
    depths.get(depths.partition_point(|&depth| error_rate(depth, params) > target)).copied()
}

/// Returns the log-odds of a vote with this error probability, in steps of the grid.
fn steps(error: f64) -> usize {
    ((3.0 * (1.0 - error) / error).ln() / STEP).round() as usize
}

/// Returns the distribution of a sum of Poisson numbers of votes, by Panjer's recursion. Each of the `votes` is a
/// weight and the mean number of votes that have it.
fn compound_poisson(votes: &[(usize, f64)]) -> Vec<f64> {
    let mut probabilities = vec![(-votes.iter().map(|(_, mean)| mean).sum::<f64>()).exp()];
    for sum in 1..(MAX_LOG_ODDS / STEP) as usize {
        let terms = votes
            .iter()
            .filter(|(weight, _)| *weight <= sum)
            .map(|&(weight, mean)| mean * weight as f64 * probabilities[sum - weight]);
        probabilities.push(terms.sum::<f64>() / sum as f64);
    }
    probabilities
}

/// Returns the probability that the genie calls a base wrongly at this mean depth.
fn error_rate(depth: f64, params: &Params) -> f64 {
    // A base that is right no more than one time in four tells nothing.
    let useful = || params.errors.iter().filter(|(error, _)| *error < GUESS_ERROR && steps(*error) > 0);
    let sums = |probability: fn(f64) -> f64| {
        compound_poisson(
            &useful()
                .map(|&(error, fraction)| (steps(error), depth * fraction * probability(error)))
                .collect::<Vec<_>>(),
        )
    };
    let (right, wrong) = (sums(|error| 1.0 - error), sums(|error| error / 3.0));
    let mut beyond = vec![0.0; wrong.len()];
    (1..wrong.len()).rev().for_each(|sum| beyond[sum - 1] = beyond[sum] + wrong[sum]);

    // These are the probabilities that a wrong base, with a head start, beats the true base's sum, and that it ties.
    let rival = |sum: usize, head_start: usize| match sum.checked_sub(head_start) {
        Some(needed) => (beyond.get(needed).copied().unwrap_or(0.0), wrong.get(needed).copied().unwrap_or(0.0)),
        None => (1.0, 0.0),
    };
    let lost = |own_start: usize, rival_start: usize| -> f64 {
        let at = |(sum, probability): (usize, &f64)| {
            // These are the probabilities of having lost, and of having tied with none, one, two or three rivals so
            // far.
            let (mut lost, mut ties) = (0.0, [1.0, 0.0, 0.0, 0.0]);
            for (beats, equals) in [rival_start, 0, 0].map(|start| rival(sum + own_start, start)) {
                lost += beats * ties.iter().sum::<f64>();
                ties = std::array::from_fn(|count| {
                    ties[count] * (1.0 - beats - equals) + if count > 0 { ties[count - 1] * equals } else { 0.0 }
                });
            }
            probability * (lost + ties[1] / 2.0 + ties[2] * 2.0 / 3.0 + ties[3] * 3.0 / 4.0)
        };
        right.iter().enumerate().map(at).sum()
    };
    match params.divergence {
        Some(divergence) => (1.0 - divergence) * lost(steps(divergence), 0) + divergence * lost(0, steps(divergence)),
        None => lost(0, 0),
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn params(errors: &[(f64, f64)], divergence: Option<f64>) -> Params {
        Params { depth: None, errors: errors.to_vec(), divergence, target: None, genome_size: None }
    }

    #[test]
    fn with_perfect_reads_only_uncovered_bases_are_wrong() {
        assert!((error_rate(5.0, &params(&[(1e-12, 1.0)], None)) / (0.75 * (-5f64).exp()) - 1.0).abs() < 1e-6);
        assert!((error_rate(5.0, &params(&[(1e-12, 1.0)], Some(0.01))) / (0.01 * (-5f64).exp()) - 1.0).abs() < 1e-6);
        assert_eq!(depth_for(0.75 * (-10.05f64).exp(), &params(&[(1e-12, 1.0)], None)), Some(10.1));
    }

    #[test]
    fn the_bound_agrees_with_a_simulated_genie() {
        const COLUMNS: usize = 300_000;
        let (errors, rng) = ([(0.3, 0.25), (0.1, 0.25), (0.02, 0.5)], &mut crate::seq::testing::rng(1));
        for (depth, divergence) in [(4.0, None), (7.0, None), (3.0, Some(0.1))] {
            let weight = |error: f64| (3.0 * (1.0 - error) / error).ln();
            let mut is_wrong = || {
                // Base 0 is the true one. A little noise breaks ties.
                let mut votes: [f64; 4] = std::array::from_fn(|_| 1e-6 * rng.random::<f64>());
                let poisson = rand_distr::Poisson::new(depth).unwrap();
                let reads: Vec<f64> = (0..rng.sample::<f64, _>(poisson) as usize)
                    .map(|_| errors[rng.random_range(0..4).min(2)].0)
                    .collect();
                for error in reads.into_iter().chain(divergence) {
                    votes[if rng.random_bool(error) { rng.random_range(1..4) } else { 0 }] += weight(error);
                }
                crate::stats::argmax(&votes, 0) != 0
            };
            let (seen, expected) = (
                (0..COLUMNS).filter(|_| is_wrong()).count() as f64,
                COLUMNS as f64 * error_rate(depth, &params(&errors, divergence)),
            );
            assert!((seen - expected).abs() < 4.0 * expected.sqrt(), "{seen} against {expected}");
        }
    }
}
