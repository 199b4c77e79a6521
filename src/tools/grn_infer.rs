//! `grn-infer`: samples the posterior of a reaction network's parameters, given time series.
//!
//! `docs/grn-infer-method.md` explains the methods. The default one, which `sampler` drives, runs these files:
//!
//! 1. `problem` checks the model, the table and the priors against each other.
//! 2. `search` moves a population of points from the priors to the posterior of a quick likelihood. For stochastic
//!    dynamics, `likelihood` takes that from `linear_noise`.
//! 3. `guide` carries the `information` in the readings back through time, to steer the `particle_filter` that
//!    estimates the exact likelihood. `particle_count` chooses the number of particles.
//! 4. `sampler` tempers the population to the exact likelihood, and draws the samples.
//! 5. `checks` gives warnings, `trajectories` makes the bands, and `marginal` summarises the samples.
//!
//! `mcmc_move` is the method of Shen 2014, which takes the place of steps 2 to 4.

mod checks;
mod guide;
mod information;
mod likelihood;
mod linear_noise;
mod marginal;
mod mcmc_move;
mod particle_count;
mod particle_filter;
mod problem;
mod sampler;
mod search;
mod trajectories;

use serde::Serialize;

use super::Verdict;
use crate::infer::smc::Draws;
use crate::network::Dynamics;
use crate::stats::rounded;
use likelihood::Filter;
use marginal::{Histogram, MarginalSummary};
pub use problem::InferenceProblem;
use sampler::Impossible;
pub use trajectories::TrajectoryBand;

/// The default limits on a particle's Langevin steps and on its firings, from one time point to the next. At these
/// limits a fit of a small network takes about a quarter of an hour.
const DEFAULT_MAX_STEPS: usize = 200;
const DEFAULT_MAX_FIRINGS: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    GuidedSmc,
    ParticleMcmcMove,
}

pub struct Params {
    pub method: Method,
    pub effective_samples: usize,
    pub particles: Option<usize>,
    pub max_steps: Option<usize>,
    /// The number of Euler steps between time points in `mcmc_move`, which Shen 2014 calls m.
    pub substeps: usize,
    pub wants_trajectories: bool,
    pub seed: u64,
}

/// The marginal posterior of one parameter.
#[derive(Serialize)]
pub struct Parameter {
    pub name: String,
    pub prior: String,
    #[serde(flatten)]
    pub spread: MarginalSummary,
    pub effective_samples: f64,
    pub histogram: Histogram,
}

/// The sampler's figures for `--json`, which `docs/grn-infer.md` explains.
#[derive(Default, Serialize)]
pub struct Diagnostics {
    pub samples: usize,
    pub searches: Vec<f64>,
    pub searches_agree: Option<bool>,
    pub tempering_steps: usize,
    pub sweeps: usize,
    pub acceptance: Option<f64>,
    pub particles: Option<usize>,
    pub guided: Option<bool>,
    pub log_likelihood_variance: Option<f64>,
    pub approximate_share: Option<f64>,
    pub misfit: Option<f64>,
}

#[derive(Serialize)]
pub struct Summary {
    pub method: Method,
    pub dynamics: Dynamics,
    pub series_count: usize,
    pub reading_count: usize,
    pub start_time: f64,
    pub start_date: Option<String>,
    pub log_evidence: Option<f64>,
    pub log_evidence_error: Option<f64>,
    pub parameters: Vec<Parameter>,
    pub diagnostics: Diagnostics,
    /// A band for each column, and for each species that has no column. It is empty unless trajectories are wanted.
    pub trajectories: Vec<TrajectoryBand>,
}

pub struct Posterior {
    pub summary: Summary,
    /// The samples, each with a value for every parameter.
    pub samples: Vec<Vec<f64>>,
    /// The band of each species in each series.
    pub bands: Vec<TrajectoryBand>,
}

impl Params {
    fn filter<'a>(&self, problem: &'a InferenceProblem) -> Filter<'a> {
        let default = if problem.system.dynamics == Dynamics::Jump { DEFAULT_MAX_FIRINGS } else { DEFAULT_MAX_STEPS };
        let groups = vec![1; problem.data.series.len()];
        Filter { problem, groups, is_guided: true, max_steps: self.max_steps.unwrap_or(default) }
    }
}

/// Samples the posterior, and checks it. `stage` is told the name of each stage as it begins.
pub fn run(problem: &InferenceProblem, params: &Params, verdict: &mut Verdict, stage: &dyn Fn(&str)) -> Posterior {
    let (mut diagnostics, mut bands) = (Diagnostics::default(), Vec::new());
    let mut filter = params.filter(problem);
    let sampled = match params.method {
        Method::GuidedSmc => sampler::sample(&mut filter, params, &mut diagnostics, stage),
        Method::ParticleMcmcMove => {
            let message = "this method's move ignores earlier readings, so its samples do not follow the posterior";
            verdict.warn("inexact_method", message);
            mcmc_move::sample(problem, params, &mut diagnostics)
        }
    };
    let draws = sampled.unwrap_or_else(|Impossible(line)| {
        let location = line.map_or(problem.data.label.clone(), |line| format!("{}, line {line}", problem.data.label));
        let remedy = "check the initial amounts, the start time and the priors, or allow more noise";
        verdict
            .fail("no_fit", format!("{location}: no parameters that were tried could give these readings; {remedy}"));
        Draws { log_evidence: f64::NAN, evidence_error: f64::NAN, ..Draws::default() }
    });
    if verdict.is_useful() {
        checks::convergence(&draws, problem, &diagnostics, params.effective_samples, verdict);
        checks::fit(&draws, &filter, &mut diagnostics, verdict);
        checks::parameters(&draws, problem, verdict);
        if params.wants_trajectories {
            stage("drawing trajectories");
            bands = trajectories::bands(&filter, &draws.parameter_sets, params.seed);
        }
    }
    let values = |parameters: &Vec<f64>| {
        Vec::from_iter(problem.priors.iter().zip(parameters).map(|(prior, &it)| prior.value(it)))
    };
    let samples = Vec::from_iter(draws.parameter_sets.iter().filter(|parameters| !parameters.is_empty()).map(values));
    let is_shown = |band: &&TrajectoryBand| !band.is_species || !problem.data.columns.contains(&band.name);
    let trajectories = bands.iter().filter(is_shown).cloned().collect();
    bands.retain(|band| band.is_species);
    Posterior {
        summary: Summary { trajectories, ..summarize(problem, params, &draws, &samples, diagnostics) },
        samples,
        bands,
    }
}

fn summarize(
    problem: &InferenceProblem,
    params: &Params,
    draws: &Draws,
    samples: &[Vec<f64>],
    diagnostics: Diagnostics,
) -> Summary {
    let parameter = |index: usize| Parameter {
        name: problem.names[index].clone(),
        prior: problem.priors[index].to_string(),
        spread: MarginalSummary::of(samples.iter().map(|sample| sample[index]).collect()),
        effective_samples: draws.ess.get(index).map_or(0.0, |ess| ess.round()),
        histogram: Histogram::of(samples.iter().map(|sample| sample[index]).collect()),
    };
    let known = |value: f64| value.is_finite().then_some(value);
    let acceptance = (draws.sweeps > 0).then(|| rounded(draws.acceptance));
    Summary {
        method: params.method,
        dynamics: problem.system.dynamics,
        series_count: problem.data.series.len(),
        reading_count: problem.readings(),
        start_time: problem.data.start_time,
        start_date: problem.data.start_date.clone(),
        log_evidence: known(draws.log_evidence),
        log_evidence_error: known(rounded(draws.evidence_error)),
        parameters: (0..problem.names.len()).map(parameter).collect(),
        diagnostics: Diagnostics { samples: samples.len(), sweeps: draws.sweeps, acceptance, ..diagnostics },
        trajectories: Vec::new(),
    }
}
