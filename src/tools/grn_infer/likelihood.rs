//! The two likelihoods of up to `LANES` sets of parameters at once: a quick one for `search`, and the particle filter's
//! unbiased estimate of the exact one for `sampler`.

use super::InferenceProblem;
use super::guide::guides;
use super::linear_noise::Kalman;
use super::particle_filter::GuidedFilter;
use crate::infer::smc::LogLikelihoods;
use crate::network::kinetics::ode::{Solver, TOLERANCE};
use crate::network::series::Series;
use crate::network::{Dynamics, Sensors};
use crate::simd::Lanes;
use crate::stats::{Rng, stream};

/// The limit on the ODE solver's steps between two time points. Fifty cycles of an oscillator fit into these.
pub const MAX_ODE_STEPS: usize = 5000;

/// A short series gets the budget of steps of this many time points.
const MIN_BUDGETED_TIME_POINTS: usize = 20;

/// The quick likelihood of a series' first time points.
pub struct Quick {
    /// The log likelihood before the first time point, and after each one.
    pub logs: Vec<Lanes>,
    /// The sum of the readings' squared distances from their forecasts, in standard deviations.
    pub misfit: Lanes,
}

/// Returns the quick likelihood of the first `time_points` of a series. It is exact for an ODE, and else the linear
/// noise approximation.
pub fn quick(problem: &InferenceProblem, parameter_sets: &[&[f64]], series: &Series, time_points: usize) -> Quick {
    let (system, inputs, time_points) =
        (&problem.system, problem.inputs(parameter_sets, series), &series.time_points[..time_points]);
    let mut logs = vec![Lanes::ZERO];
    if system.dynamics != Dynamics::Ode {
        let mut kalman = Kalman::new(system, &inputs);
        for time_point in time_points {
            kalman.observe(time_point);
            logs.push(kalman.log_likelihood);
        }
        return Quick { logs, misfit: kalman.misfit };
    }
    let (mut solver, mut sensors) = (Solver::new(system, &inputs, TOLERANCE), Sensors::new(system, &inputs));
    let (mut state, mut log, mut misfit) = (system.start(&inputs), Lanes::ZERO, Lanes::ZERO);
    for time_point in time_points {
        solver.advance(&mut state, time_point.gap, MAX_ODE_STEPS);
        log += sensors.log_likelihood(&state, &time_point.readings);
        logs.push(log);
        for innovation in time_point.readings.iter().map(|reading| sensors.innovation(reading, Lanes::ZERO)) {
            misfit += innovation.distance * innovation.distance / innovation.variance;
        }
    }
    Quick { logs, misfit }
}

/// Returns the quick log likelihoods of two prefixes of the data, which hold these fractions of each series' time
/// points.
pub fn quick_logs(problem: &InferenceProblem, parameter_sets: &[&[f64]], fractions: [f64; 2]) -> Vec<LogLikelihoods> {
    let mut totals = [Lanes::ZERO; 2];
    for series in &problem.data.series {
        let counts = fractions.map(|fraction| (fraction * series.time_points.len() as f64).ceil() as usize);
        let logs = quick(problem, parameter_sets, series, counts[1]).logs;
        totals = [0, 1].map(|end| totals[end] + logs[counts[end]]);
    }
    (0..parameter_sets.len()).map(|lane| totals.map(|total| total.0[lane])).collect()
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
        let (system, series) = (&self.problem.system, &self.problem.data.series[number]);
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
