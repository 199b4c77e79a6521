//! Drives the default method, `guided-smc`. It searches with the quick likelihood, tempers from that to the exact one,
//! and samples there. For an ODE the quick likelihood is exact already.

use rayon::prelude::*;

use super::likelihood::{Filter, Pass, quick_fit};
use super::search::{search, with_target};
use super::{Diagnostics, Params, Progress};
use crate::infer::optimise::{Peak, is_confirmed};
use crate::infer::smc::{Draws, Evaluation, Target, evenly_spaced};
use crate::network::Dynamics;
use crate::simd::LANES;
use crate::stats::{effective_sample_size, hash_numbers, softmax_log_mean};

/// The limits on the final sweeps. Those of the quick likelihood are nearly free, and those of the particle filter are
/// not.
const QUICK_SWEEPS: std::ops::RangeInclusive<usize> = 12..=600;
const EXACT_SWEEPS: std::ops::RangeInclusive<usize> = 3..=60;
/// The most sweeps after each tempering step from the quick likelihood to the exact one.
const CROSSING_SWEEPS: usize = 6;

/// The limits on sweeps are for this many effective samples, and grow if more are wanted.
const USUAL_ESS: usize = 500;

/// The number of times that a batch of likelihoods is estimated, where nothing is inferred.
const REPEATS: usize = 64;

/// The error that no parameters can give the data. It has the line of the table that nothing could explain, if one is
/// known.
pub struct Impossible(pub Option<usize>);

/// Samples the posterior, which has these `peaks` under the quick likelihood. It leaves `filter` with the numbers of particles that were chosen.
pub fn sample(
    filter: &mut Filter,
    peaks: &[Peak],
    params: &Params,
    diagnostics: &mut Diagnostics,
    progress: Progress,
) -> Result<Draws, Impossible> {
    let problem = filter.problem;
    if problem.priors.is_empty() {
        return likelihood_alone(filter, params, diagnostics);
    }
    let found = search(problem, peaks, params.seed, progress).ok_or(Impossible(None))?;
    (diagnostics.searches, diagnostics.searches_agree) =
        (found.log_evidences, Some(found.is_confirmed && is_confirmed(peaks)));
    let (mut population, wanted) = (found.population, params.effective_samples as f64);
    let scaled = |sweeps: std::ops::RangeInclusive<usize>| {
        *sweeps.start()..=sweeps.end() * params.effective_samples.div_ceil(USUAL_ESS)
    };
    let draws = if problem.dynamics == Dynamics::Ode {
        with_target(problem, found.pass, None, progress, |target| {
            population.sample(target, wanted, scaled(QUICK_SWEEPS))
        })
    } else {
        progress("choosing the number of particles".into());
        let pilot = evenly_spaced(population.points.iter().map(|point| &point.parameters), LANES);
        tune(filter, params, &pilot, diagnostics)?;
        let evaluate = |parameter_sets: &[&[f64]], seed| {
            filter
                .estimate(parameter_sets, seed)
                .into_iter()
                .map(|it| Evaluation { logs: it.logs, effort: 0.0 })
                .collect()
        };
        let target = Target {
            priors: &problem.priors,
            batch: LANES,
            evaluate: &evaluate,
            max_sweeps: CROSSING_SWEEPS,
            progress,
        };
        if !population.anneal(&target) {
            return Err(Impossible(None));
        }
        // The approximation knows only the mean's way through a threshold, and may have been far too narrow.
        if problem.systems.iter().any(|system| system.has_thresholds) {
            population.spread(&target);
        }
        population.sample(&target, wanted, scaled(EXACT_SWEEPS))
    };
    diagnostics.tempering_steps = population.tempering_steps;
    Ok(draws)
}

/// Chooses the numbers of particles at the `pilot` parameters. Fails if the filter can explain the data at none of
/// them.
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

/// Estimates the evidence when every parameter is fixed, so that it is the likelihood.
fn likelihood_alone(filter: &mut Filter, params: &Params, diagnostics: &mut Diagnostics) -> Result<Draws, Impossible> {
    let (problem, parameter_sets) = (filter.problem, [&[][..]; LANES]);
    let mut logs: Vec<f64> = if problem.dynamics == Dynamics::Ode {
        vec![quick_fit(problem, &parameter_sets, Pass::PRECISE).log_likelihood.0[0]]
    } else {
        tune(filter, params, &parameter_sets, diagnostics)?;
        let run = |repeat: usize| filter.estimate(&parameter_sets, hash_numbers([repeat], params.seed));
        (0..REPEATS).into_par_iter().flat_map_iter(run).map(|it| it.logs[1]).collect()
    };
    let log_evidence = Some(softmax_log_mean(&mut logs)).filter(|it| it.is_finite()).ok_or(Impossible(None))?;
    let evidence_error = (1.0 / effective_sample_size(&logs) - 1.0 / logs.len() as f64).max(0.0).sqrt();
    Ok(Draws {
        parameter_sets: vec![Vec::new(); super::trajectories::PATHS],
        log_evidence,
        evidence_error,
        ..Draws::default()
    })
}
