//! The two likelihoods of up to `LANES` sets of parameters at once: a quick one for `search`, and the particle filter's
//! unbiased estimate of the exact one for `sampler`.

use super::InferenceProblem;
use super::guide::guides;
use super::linear_noise::Kalman;
use super::particle_filter::GuidedFilter;
use crate::infer::optimise::{Fit, Request};
use crate::infer::smc::LogLikelihoods;
use crate::network::kinetics::alive;
use crate::network::kinetics::ode::{Accuracy, Solver};
use crate::network::series::Series;
use crate::network::{Dynamics, Forecast, Sensors};
use crate::simd::Lanes;
use crate::stats::{Rng, stream};

/// The limit on the ODE solver's steps between two time points. Fifty cycles of an oscillator fit into these.
pub const MAX_ODE_STEPS: usize = 5000;

/// The limit for the few solutions at full accuracy.
const MAX_PRECISE_STEPS: usize = 1_000_000;

/// The sampler takes the first of these tolerances at which no log likelihood errs by more than `MAX_LOG_ERROR`, among
/// parameters within `TYPICAL_LOGS` of the best. No density then errs by more than 3%, which is below the noise of the samples.
const TOLERANCES: [f64; 7] = [1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, 1e-8];
const MAX_LOG_ERROR: f64 = 0.03;
const TYPICAL_LOGS: f64 = 50.0;

/// A reading's density costs about this many operations on lanes, most of them for its logarithms.
const READING_WORK: usize = 200;

/// A short series gets the budget of steps of this many time points.
const MIN_BUDGETED_TIME_POINTS: usize = 20;

/// How the quick likelihood is computed.
#[derive(Clone, Copy)]
pub struct Pass {
    /// The fraction of each series' time points to use, from its beginning.
    fraction: f64,
    wants_forecasts: bool,
    shares_steps: bool,
    /// The ODE solver's accuracy, and its limit on steps between two time points.
    accuracy: Accuracy,
    max_steps: usize,
}

impl Pass {
    pub const PLAIN: Self = Self {
        fraction: 1.0,
        wants_forecasts: false,
        shares_steps: false,
        accuracy: Accuracy::FITTING,
        max_steps: MAX_ODE_STEPS,
    };
    pub const FORECASTS: Self = Self { wants_forecasts: true, ..Self::PLAIN };
    pub const PRECISE: Self = Self { accuracy: Accuracy::SHOWING, max_steps: MAX_PRECISE_STEPS, ..Self::FORECASTS };

    /// Returns the pass with the loosest tolerance that still gives the likelihood of these typical parameters.
    pub fn enough_for(problem: &InferenceProblem, parameter_sets: &[&[f64]]) -> Self {
        if problem.dynamics != Dynamics::Ode {
            return Self::PLAIN;
        }
        let precise = quick_fit(problem, parameter_sets, Self::PRECISE).log_likelihood;
        let is_typical = precise.above(precise.0.into_iter().fold(f64::NEG_INFINITY, f64::max) - TYPICAL_LOGS);
        let mut pass = Self::PLAIN;
        for tolerance in TOLERANCES {
            pass.accuracy.tolerance = tolerance;
            let error = (quick_fit(problem, parameter_sets, pass).log_likelihood - precise).finite_or(0.0).abs();
            if !(error.above(MAX_LOG_ERROR) * is_typical).any() {
                break;
            }
        }
        pass
    }

    pub fn of(Request { fraction, is_for_slopes, is_rough }: Request) -> Self {
        let accuracy = if is_rough { Accuracy::ROUGH } else { Accuracy::FITTING };
        Self { fraction, wants_forecasts: is_for_slopes, shares_steps: is_for_slopes, accuracy, ..Self::PLAIN }
    }
}

/// The quick likelihood of one series.
pub struct Quick {
    log_likelihood: Lanes,
    /// The forecast of each reading, if they are wanted.
    pub forecasts: Vec<Forecast>,
    work: usize,
    steps: Lanes,
}

/// Returns the quick likelihood of a series. It is exact for an ODE, and else the linear noise approximation.
pub fn quick(problem: &InferenceProblem, parameter_sets: &[&[f64]], series: &Series, pass: Pass) -> Quick {
    let (system, inputs) = (problem.system(series), problem.inputs(parameter_sets, series));
    let time_points = &series.time_points[..(pass.fraction * series.time_points.len() as f64).ceil() as usize];
    if system.dynamics != Dynamics::Ode {
        let mut kalman = Kalman::new(system, &inputs);
        kalman.forecasts = pass.wants_forecasts.then(Vec::new);
        time_points.iter().for_each(|time_point| kalman.observe(time_point));
        return Quick {
            log_likelihood: kalman.log_likelihood,
            forecasts: kalman.forecasts.unwrap_or_default(),
            work: kalman.work,
            steps: kalman.steps,
        };
    }
    let Pass { accuracy, max_steps: limit, .. } = pass;
    let ((mut solver, mut state), mut sensors) =
        (Solver::start(system, &inputs, accuracy, limit), Sensors::new(system, &inputs));
    let (mut log_likelihood, mut forecasts) = (Lanes::ZERO, Vec::new());
    solver.shares_steps = pass.shares_steps;
    for time_point in time_points {
        solver.advance(&mut state, time_point.time, limit);
        log_likelihood += alive(&state).choose(sensors.log_likelihood(&state, &time_point.readings), f64::NEG_INFINITY);
        forecasts.extend(
            time_point.readings.iter().filter(|_| pass.wants_forecasts).map(|reading| sensors.forecast(reading)),
        );
    }
    Quick {
        log_likelihood,
        forecasts,
        work: solver.work + READING_WORK * series.readings().count(),
        steps: solver.steps,
    }
}

/// Returns the quick likelihood of all series.
pub fn quick_fit(problem: &InferenceProblem, parameter_sets: &[&[f64]], pass: Pass) -> Fit {
    let mut fit = Fit::default();
    for series in &problem.data.series {
        let Quick { log_likelihood, forecasts, work, steps } = quick(problem, parameter_sets, series, pass);
        fit.log_likelihood += log_likelihood;
        (fit.work, fit.steps) = (fit.work + work, fit.steps + steps);
        fit.residuals.extend(forecasts.iter().map(|it| [it.distance, it.deviation]));
    }
    fit
}

/// The settings of the particle filter, with which it estimates the likelihood of all series.
#[derive(Clone)]
pub struct Filter<'a> {
    pub problem: &'a InferenceProblem,
    /// The number of groups of `LANES` particles that each series gets.
    pub groups: Vec<usize>,
    pub is_guided: bool,
    /// The steps or firings allowed for a time point, on average. Where a particle would need more, the approximation
    /// stands in.
    pub max_steps: usize,
}

/// The result of filtering with one set of parameters.
#[derive(Clone, Default)]
pub struct LikelihoodEstimate {
    /// The approximate log likelihood, and the estimate of the exact one.
    pub logs: LogLikelihoods,
    /// Whether the approximation stood in for some series.
    pub is_approximate: bool,
    /// The table's line of the first time point that no particle could explain.
    pub stuck_at: Option<usize>,
}

impl Filter<'_> {
    /// Returns the steps or firings that a particle may take in a whole series.
    pub fn budget(&self, series: &Series) -> f64 {
        self.max_steps as f64 * series.time_points.len().max(MIN_BUDGETED_TIME_POINTS) as f64
    }

    pub fn estimate(&self, parameter_sets: &[&[f64]], seed: u64) -> Vec<LikelihoodEstimate> {
        let (mut estimates, rng) =
            (vec![LikelihoodEstimate::default(); parameter_sets.len()], &mut stream(seed, "filter", 0));
        (0..self.groups.len()).for_each(|series| self.add_series(series, parameter_sets, &mut estimates, rng));
        estimates
    }

    /// Adds the log likelihoods of series `number` to the estimate of each set of parameters.
    pub fn add_series(
        &self,
        number: usize,
        parameter_sets: &[&[f64]],
        estimates: &mut [LikelihoodEstimate],
        rng: &mut Rng,
    ) {
        let series = &self.problem.data.series[number];
        let system = self.problem.system(series);
        let guides = guides(system, &self.problem.inputs(parameter_sets, series), series, self.budget(series));
        for ((estimate, guide), parameters) in estimates.iter_mut().zip(guides).zip(parameter_sets) {
            estimate.logs[0] += guide.approximate_log;
            if guide.work >= self.budget(series) {
                estimate.logs[1] += guide.approximate_log;
                estimate.is_approximate = true;
            } else if estimate.logs[1] > f64::NEG_INFINITY {
                let mut particles =
                    GuidedFilter::new(system, &self.problem.inputs(&[parameters], series), self.groups[number]);
                estimate.logs[1] += particles.run(series, &guide, self.is_guided, rng);
                estimate.stuck_at = particles.stuck_at.map(|time_point| series.time_points[time_point].line);
            }
        }
    }
}
