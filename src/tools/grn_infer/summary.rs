//! What `grn-infer` reports of a posterior. Where it has several modes, each is summarised on its own.

use serde::Serialize;
use serde_json::{Map, Value};

use super::comparison::Rival;
use super::marginal::{Histogram, MarginalSummary};
use super::{InferenceProblem, Method, TrajectoryBand};
use crate::infer::smc::Draws;
use crate::network::Dynamics;
use crate::stats::{ratio, rounded};

/// The marginal posterior of one parameter, within one mode.
#[derive(Clone, Serialize)]
pub struct Estimate {
    pub name: String,
    #[serde(flatten)]
    pub spread: MarginalSummary,
}

#[derive(Serialize)]
pub struct Mode {
    /// Its fraction of the posterior.
    pub weight: f64,
    pub parameters: Vec<Estimate>,
}

/// One parameter, with its estimate in the heaviest mode and the histogram of all its samples.
#[derive(Serialize)]
pub struct Parameter {
    #[serde(flatten)]
    pub estimate: Estimate,
    pub prior: String,
    pub effective_samples: f64,
    pub histogram: Histogram,
}

/// The sampler's figures for `--json`, which `docs/grn-infer.md` explains.
#[derive(Default, Serialize)]
pub struct Diagnostics {
    pub samples: usize,
    pub starts: usize,
    pub peaks: usize,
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
    /// It is there only if nothing is inferred.
    pub log_likelihood: Option<f64>,
    pub max_log_likelihood: Option<f64>,
    pub max_likelihood_parameters: Map<String, Value>,
    pub parameters: Vec<Parameter>,
    /// The modes, the heaviest first, if there are several.
    pub modes: Vec<Mode>,
    /// If models are compared, these are the most probable one, which all else here describes, and all of them.
    pub model: Option<String>,
    pub models: Vec<Rival>,
    pub diagnostics: Diagnostics,
    /// A band for each column, and for each species that has no column. It is empty unless trajectories are wanted.
    pub trajectories: Vec<TrajectoryBand>,
}

impl Summary {
    /// Summarises the draws, whose values are `samples`, and which `groups` parts into modes. The best fit, the rivals
    /// and the trajectories are left for the caller.
    pub fn of(
        problem: &InferenceProblem,
        method: Method,
        draws: &Draws,
        samples: &[Vec<f64>],
        groups: &[Vec<usize>],
        diagnostics: Diagnostics,
    ) -> Self {
        let mode = |group: &Vec<usize>| {
            let estimate = |(index, name): (usize, &String)| Estimate {
                name: name.clone(),
                spread: MarginalSummary::of(group.iter().map(|&sample| samples[sample][index]).collect()),
            };
            Mode {
                weight: ratio(group.len() as u64, samples.len() as u64),
                parameters: problem.names.iter().enumerate().map(estimate).collect(),
            }
        };
        let mut modes = Vec::from_iter(groups.iter().map(mode));
        let parameter = |(index, estimate): (usize, &Estimate)| Parameter {
            estimate: estimate.clone(),
            prior: problem.priors[index].to_string(),
            effective_samples: draws.ess.get(index).map_or(0.0, |ess| ess.round()),
            histogram: Histogram::of(samples.iter().map(|sample| sample[index]).collect()),
        };
        let parameters = modes[0].parameters.iter().enumerate().map(parameter).collect();
        modes.retain(|_| groups.len() > 1);
        let known = |value: f64| value.is_finite().then_some(value);
        let acceptance = (draws.sweeps > 0).then(|| rounded(draws.acceptance));
        let log_likelihood = known(draws.log_evidence).filter(|_| problem.priors.is_empty());
        Self {
            method,
            dynamics: problem.dynamics,
            series_count: problem.data.series.len(),
            reading_count: problem.readings(),
            start_time: problem.data.start_time,
            start_date: problem.data.start_date.clone(),
            log_evidence: known(draws.log_evidence),
            log_evidence_error: known(rounded(draws.evidence_error)),
            log_likelihood,
            max_log_likelihood: log_likelihood,
            max_likelihood_parameters: Map::new(),
            parameters,
            modes,
            model: None,
            models: Vec::new(),
            diagnostics: Diagnostics { samples: samples.len(), sweeps: draws.sweeps, acceptance, ..diagnostics },
            trajectories: Vec::new(),
        }
    }
}
