//! The likelihood at single sets of parameters: at the best that can be found, and at those that the user fixes.

use rayon::prelude::*;

use super::InferenceProblem;
use super::likelihood::{Filter, Pass, quick, quick_fit};
use crate::infer::optimise::{Peak, Surface, highest_likelihood};
use crate::infer::smc::{Draws, evenly_spaced};
use crate::network::Dynamics;
use crate::simd::LANES;
use crate::stats::{hash_numbers, softmax_log_mean};

/// This many samples join the peaks as starts of a climb, in case the sampler has found better ground.
const SAMPLED_STARTS: usize = 4;

/// What the model gives for one reading.
pub struct Simulation {
    pub series: String,
    pub observable: String,
    pub time: f64,
    pub reading: f64,
    pub value: f64,
}

/// Returns the highest log likelihood within the priors' bounds, and the parameters there on the working scale.
///
/// Under stochastic dynamics, only the approximate likelihood can be climbed. The particle filter then estimates the
/// exact one at that peak and at a few samples, and the best is taken.
pub fn best_fit(
    filter: &Filter,
    surface: &Surface,
    peaks: &[Peak],
    draws: &Draws,
    seed: u64,
) -> Option<(f64, Vec<f64>)> {
    let samples = evenly_spaced(draws.parameter_sets.iter(), SAMPLED_STARTS);
    let best = highest_likelihood(surface, peaks, &samples)?;
    if filter.problem.dynamics == Dynamics::Ode {
        return Some((quick_fit(filter.problem, &[&best], Pass::PRECISE).log_likelihood.0[0], best));
    }
    let estimate = |(number, parameters): (usize, &[f64])| {
        let estimates = filter.estimate(&[parameters; LANES], hash_numbers([number], seed));
        (softmax_log_mean(&mut Vec::from_iter(estimates.iter().map(|it| it.logs[1]))), parameters.to_vec())
    };
    let estimates: Vec<_> = [vec![&best[..]], samples].concat().into_par_iter().enumerate().map(estimate).collect();
    estimates.into_iter().filter(|it| it.0.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0))
}

/// Returns what a problem without unknowns gives for each reading, in the order of the table's rows. Under stochastic
/// dynamics, that is the approximation's forecast from the readings before it.
pub fn simulations(problem: &InferenceProblem) -> Vec<Simulation> {
    let mut all = Vec::new();
    for series in &problem.data.series {
        let readings =
            series.time_points.iter().flat_map(|point| point.readings.iter().map(|reading| (point.time, reading)));
        for ((time, reading), forecast) in readings.zip(quick(problem, &[&[]], series, Pass::PRECISE).forecasts) {
            let (observable, value) = (problem.system(series).columns[reading.column].clone(), forecast.value.0[0]);
            all.push((
                reading.row,
                Simulation { series: series.name.clone(), observable, time, reading: reading.value, value },
            ));
        }
    }
    all.sort_by_key(|it| it.0);
    all.into_iter().map(|it| it.1).collect()
}
