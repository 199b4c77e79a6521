//! `grn-infer`: samples the posterior of a reaction network's parameters, given time series.
//!
//! `docs/grn-infer-method.md` explains the methods. The default one, which `sampler` drives, runs these files:
//!
//! 1. `problem` checks the model, the table and the `unknowns` against each other. `published` does so for PEtab.
//! 2. `search` brings a population of points from the peaks of a quick likelihood to its posterior. For stochastic
//!    dynamics, `likelihood` takes that from `linear_noise`.
//! 3. `guide` carries the `information` in the readings back through time, to steer the `particle_filter` that
//!    estimates the exact likelihood. `particle_count` chooses the number of particles.
//! 4. `sampler` tempers the population to the exact likelihood, and draws the samples.
//! 5. `best_fit` finds the highest likelihood, `checks` gives warnings, and `trajectories` makes the bands. `summary`
//!    describes each mode with the help of `marginal`.
//!
//! `mcmc_move` is the method of Shen 2014, which takes the place of steps 2 to 4. `comparison` runs all this for each of
//! several models.

mod best_fit;
mod checks;
mod comparison;
mod guide;
mod information;
mod likelihood;
mod linear_noise;
mod marginal;
mod mcmc_move;
mod particle_count;
mod particle_filter;
mod problem;
mod published;
mod sampler;
mod search;
mod summary;
mod trajectories;
mod unknowns;

use serde::Serialize;

use super::Verdict;
use crate::infer::modes::modes;
use crate::infer::optimise::{Surface, find_peaks};
use crate::infer::smc::Draws;
use crate::network::Dynamics;
pub use best_fit::{Simulation, simulations};
pub use comparison::{Rival, check_same_data, compare};
use likelihood::Filter;
pub use likelihood::{Pass, quick_fit};
use marginal::MarginalSummary;
pub use problem::InferenceProblem;
pub use published::{PublishedParameter, PublishedProblem};
use sampler::Impossible;
use summary::Diagnostics;
pub use summary::{Parameter, Summary};
pub use trajectories::TrajectoryBand;
pub use unknowns::{Wanted, noise_name};

/// Is told, often and from any thread, how far a run has got.
pub type Progress<'a> = &'a (dyn Fn(String) + Sync);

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

pub struct Posterior {
    pub summary: Summary,
    /// The samples, each with a value for every parameter.
    pub samples: Vec<Vec<f64>>,
    /// The band of each species in each series.
    pub bands: Vec<TrajectoryBand>,
}

impl Params {
    fn filter<'a>(&self, problem: &'a InferenceProblem) -> Filter<'a> {
        let default = if problem.dynamics == Dynamics::Jump { DEFAULT_MAX_FIRINGS } else { DEFAULT_MAX_STEPS };
        let groups = vec![1; problem.data.series.len()];
        Filter { problem, groups, is_guided: true, max_steps: self.max_steps.unwrap_or(default) }
    }
}

/// Samples the posterior, and checks it.
pub fn run(problem: &InferenceProblem, params: &Params, verdict: &mut Verdict, progress: Progress) -> Posterior {
    let (mut diagnostics, mut filter, mut peaks) = (Diagnostics::default(), params.filter(problem), Vec::new());
    let evaluate = |parameter_sets: &[&[f64]], request| quick_fit(problem, parameter_sets, Pass::of(request));
    let (surface, has_unknowns) = (Surface::new(&problem.priors, &evaluate), !problem.priors.is_empty());
    let sampled = if params.method == Method::ParticleMcmcMove {
        let message = "this method's move ignores earlier readings, so its samples do not follow the posterior";
        verdict.warn("inexact_method", message);
        mcmc_move::sample(problem, params, &mut diagnostics)
    } else {
        if has_unknowns {
            (peaks, diagnostics.starts) = find_peaks(&surface, params.seed, progress);
            diagnostics.peaks = peaks.len();
        }
        sampler::sample(&mut filter, &peaks, params, &mut diagnostics, progress)
    };
    let draws = sampled.unwrap_or_else(|Impossible(line)| {
        let location = line.map_or(problem.data.label.clone(), |line| format!("{}, line {line}", problem.data.label));
        let remedy = "check the initial amounts, the start time and the priors, or allow more noise";
        verdict
            .fail("no_fit", format!("{location}: no parameters that were tried could give these readings; {remedy}"));
        Draws { log_evidence: f64::NAN, evidence_error: f64::NAN, ..Draws::default() }
    });
    let drawn = if has_unknowns { &draws.parameter_sets[..] } else { &[] };
    let (groups, mut best, mut bands) = (modes(drawn), None, Vec::new());
    if verdict.is_useful() {
        checks::convergence(&draws, problem, &diagnostics, params.effective_samples, verdict);
        checks::modes(&groups, verdict);
        checks::fit(&draws, &filter, &mut diagnostics, verdict);
        checks::parameters(&Vec::from_iter(groups[0].iter().map(|&it| &drawn[it][..])), problem, verdict);
        if has_unknowns {
            progress("climbing to the highest likelihood".into());
            best = best_fit::best_fit(&filter, &surface, &peaks, &draws, params.seed);
        }
        if params.wants_trajectories {
            progress("drawing trajectories".into());
            bands = trajectories::bands(&filter, &draws.parameter_sets, params.seed);
        }
    }
    let values = |parameters: &Vec<f64>| {
        Vec::from_iter(problem.priors.iter().zip(parameters).map(|(prior, &it)| prior.value(it)))
    };
    let samples = Vec::from_iter(drawn.iter().map(values));
    let mut summary = Summary::of(problem, params.method, &draws, &samples, &groups, diagnostics);
    if let Some((log_likelihood, parameters)) = best {
        summary.max_log_likelihood = Some(log_likelihood);
        summary.max_likelihood_parameters =
            problem.names.iter().cloned().zip(values(&parameters).into_iter().map(Into::into)).collect();
    }
    let is_column = |name: &String| problem.systems.iter().any(|system| system.columns.contains(name));
    summary.trajectories = bands.iter().filter(|band| !band.is_species || !is_column(&band.name)).cloned().collect();
    bands.retain(|band| band.is_species);
    Posterior { summary, samples, bands }
}
