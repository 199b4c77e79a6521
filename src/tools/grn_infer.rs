//! `grn-infer`: the posterior of a reaction network's parameters, given time series.

mod checks;
mod linear_noise;
mod guide;
mod information;
mod likelihood;
mod mcmc_move;
mod particle_filter;
mod problem;
mod sampler;
mod search;
mod marginal;
mod trajectories;
mod particle_count;

use serde::Serialize;

use super::Verdict;
use crate::infer::smc::Draws;
use crate::network::Dynamics;
use crate::stats::rounded;
use likelihood::Filter;
pub use problem::Problem;
use sampler::Impossible;
use marginal::{Histogram, Spread};
pub use trajectories::Band;

/// From one visit to the next. At these limits a fit of a small network takes about a quarter of an hour.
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
    /// The thesis' m.
    pub substeps: usize,
    pub wants_trajectories: bool,
    pub seed: u64,
}

#[derive(Serialize)]
pub struct Parameter {
    pub name: String,
    pub prior: String,
    #[serde(flatten)]
    pub spread: Spread,
    pub effective_samples: f64,
    histogram: Histogram,
}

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
    /// Of each column, and each species that has none. It is empty unless trajectories are wanted.
    trajectories: Vec<Band>,
}

pub struct Posterior {
    pub summary: Summary,
    /// Each has a value for every parameter.
    pub samples: Vec<Vec<f64>>,
    /// Of each species.
    pub bands: Vec<Band>,
}

impl Params {
    fn filter<'a>(&self, problem: &'a Problem) -> Filter<'a> {
        let default = if problem.system.dynamics == Dynamics::Jump { DEFAULT_MAX_FIRINGS } else { DEFAULT_MAX_STEPS };
        let groups = vec![1; problem.data.series.len()];
        Filter { problem, groups, is_guided: true, max_steps: self.max_steps.unwrap_or(default) }
    }
}

pub fn run(problem: &Problem, params: &Params, verdict: &mut Verdict, stage: &dyn Fn(&str)) -> Posterior {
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
        let place = line.map_or(problem.data.label.clone(), |line| format!("{}, line {line}", problem.data.label));
        let remedy = "check the initial amounts, the start time and the priors, or allow more noise";
        verdict.fail("no_fit", format!("{place}: no parameters that were tried could give these readings; {remedy}"));
        Draws { log_evidence: f64::NAN, evidence_error: f64::NAN, ..Draws::default() }
    });
    if verdict.is_useful() {
        checks::convergence(&draws, problem, &diagnostics, params.effective_samples, verdict);
        checks::fit(&draws, &filter, &mut diagnostics, verdict);
        checks::parameters(&draws, problem, verdict);
        if params.wants_trajectories {
            stage("drawing trajectories");
            bands = trajectories::bands(&filter, &draws.places, params.seed);
        }
    }
    let values =
        |place: &Vec<f64>| Vec::from_iter(problem.priors.iter().zip(place).map(|(prior, &it)| prior.value(it)));
    let samples = Vec::from_iter(draws.places.iter().filter(|place| !place.is_empty()).map(values));
    let is_shown = |band: &&Band| !band.is_species || !problem.data.columns.contains(&band.name);
    let trajectories = bands.iter().filter(is_shown).cloned().collect();
    bands.retain(|band| band.is_species);
    Posterior {
        summary: Summary { trajectories, ..summarize(problem, params, &draws, &samples, diagnostics) },
        samples,
        bands,
    }
}

fn summarize(
    problem: &Problem,
    params: &Params,
    draws: &Draws,
    samples: &[Vec<f64>],
    diagnostics: Diagnostics,
) -> Summary {
    let parameter = |index: usize| Parameter {
        name: problem.names[index].clone(),
        prior: problem.priors[index].to_string(),
        spread: Spread::of(samples.iter().map(|sample| sample[index]).collect()),
        effective_samples: draws.worth.get(index).map_or(0.0, |worth| worth.round()),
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
