//! The default method: search with the quick likelihood, cross to the exact one, and sample there.

use rayon::prelude::*;

use super::likelihood::Filter;
use super::search::{search, with_target};
use super::{Diagnostics, Params};
use crate::infer::smc::{Draws, Target};
use crate::network::Dynamics;
use crate::simd::LANES;
use crate::stats::{effective_size, hash_numbers, softmax_log_mean};

/// Sweeps of the quick likelihood are nearly free, and those of the filter are not.
const QUICK_SWEEPS: std::ops::RangeInclusive<usize> = 12..=600;
const EXACT_SWEEPS: std::ops::RangeInclusive<usize> = 3..=60;
const CROSSING_SWEEPS: usize = 6;

/// The limits on sweeps are for so many effective samples, and grow with more.
const USUAL_WORTH: usize = 500;

/// Of the likelihood, where nothing is inferred.
const REPEATS: usize = 64;

/// Why there is no posterior: the line of the table that nothing could explain, if one is known.
pub struct Impossible(pub Option<usize>);

/// Up to `count` places that are spread over the list.
pub fn evenly_spaced<'a>(places: impl ExactSizeIterator<Item = &'a Vec<f64>>, count: usize) -> Vec<&'a [f64]> {
    let stride = (places.len() / count).max(1);
    places.step_by(stride).take(count).map(Vec::as_slice).collect()
}

/// Leaves the filter as it was tuned.
pub fn sample(
    filter: &mut Filter,
    params: &Params,
    diagnostics: &mut Diagnostics,
    stage: &dyn Fn(&str),
) -> Result<Draws, Impossible> {
    let problem = filter.problem;
    if problem.priors.is_empty() {
        return likelihood_alone(filter, params, diagnostics);
    }
    stage("searching");
    let found = search(problem, params.seed).ok_or(Impossible(None))?;
    (diagnostics.searches, diagnostics.searches_agree) = (found.log_evidences, Some(found.is_confirmed));
    let (mut population, wanted) = (found.population, params.effective_samples as f64);
    let scaled = |sweeps: std::ops::RangeInclusive<usize>| {
        *sweeps.start()..=sweeps.end() * params.effective_samples.div_ceil(USUAL_WORTH)
    };
    let draws = if problem.system.dynamics == Dynamics::Ode {
        stage("sampling");
        with_target(problem, [0.0, 1.0], |target| population.sample(target, wanted, scaled(QUICK_SWEEPS)))
    } else {
        stage("choosing the number of particles");
        let pilot = evenly_spaced(population.points.iter().map(|point| &point.place), LANES);
        tune(filter, params, &pilot, diagnostics)?;
        let evaluate = |places: &[&[f64]], seed| filter.estimate(places, seed).into_iter().map(|it| it.logs).collect();
        let target = Target { priors: &problem.priors, batch: LANES, evaluate: &evaluate, max_sweeps: CROSSING_SWEEPS };
        stage("correcting the approximation");
        if !population.anneal(&target) {
            return Err(Impossible(None));
        }
        stage("sampling");
        population.sample(&target, wanted, scaled(EXACT_SWEEPS))
    };
    diagnostics.tempering_steps = population.rises;
    Ok(draws)
}

fn tune(
    filter: &mut Filter,
    params: &Params,
    pilot: &[&[f64]],
    diagnostics: &mut Diagnostics,
) -> Result<(), Impossible> {
    let variance = filter.tune(pilot, params.particles, params.seed);
    if !variance.is_finite() {
        let estimates = filter.estimate(pilot, params.seed);
        if estimates.iter().all(|it| it.logs[1] == f64::NEG_INFINITY) {
            return Err(Impossible(estimates.iter().filter_map(|it| it.stuck_at).max()));
        }
    }
    (diagnostics.particles, diagnostics.guided) =
        (filter.groups.iter().max().map(|it| it * LANES), Some(filter.is_guided));
    diagnostics.log_likelihood_variance = Some(crate::stats::rounded(variance));
    Ok(())
}

/// With every parameter fixed, the evidence is the likelihood.
fn likelihood_alone(filter: &mut Filter, params: &Params, diagnostics: &mut Diagnostics) -> Result<Draws, Impossible> {
    let (problem, places) = (filter.problem, [&[][..]; LANES]);
    let mut logs: Vec<f64> = if problem.system.dynamics == Dynamics::Ode {
        vec![super::likelihood::quick_logs(problem, &places, [0.0, 1.0])[0][1]]
    } else {
        tune(filter, params, &places, diagnostics)?;
        let run = |repeat: usize| filter.estimate(&places, hash_numbers([repeat], params.seed));
        (0..REPEATS).into_par_iter().flat_map_iter(run).map(|it| it.logs[1]).collect()
    };
    let log_evidence = Some(softmax_log_mean(&mut logs)).filter(|it| it.is_finite()).ok_or(Impossible(None))?;
    let evidence_error = (1.0 / effective_size(&logs) - 1.0 / logs.len() as f64).max(0.0).sqrt();
    Ok(Draws { places: vec![Vec::new(); super::trajectories::PATHS], log_evidence, evidence_error, ..Draws::default() })
}
