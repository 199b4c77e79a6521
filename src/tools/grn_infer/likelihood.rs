//! The likelihood of up to `LANES` places at once: a quick one for the search, and an estimate of the exact one.

use super::Problem;
use super::linear_noise::Kalman;
use super::guide::guides;
use super::particle_filter::Cloud;
use crate::infer::smc::Logs;
use crate::network::kinetics::ode::{Solver, TOLERANCE};
use crate::network::series::Series;
use crate::network::{Dynamics, Sensors};
use crate::simd::Lanes;
use crate::stats::{Rng, stream};

/// Between two visits. Fifty cycles of an oscillator fit into these.
pub const MAX_ODE_STEPS: usize = 5000;

/// A short series may take the steps of so many visits.
const MIN_BUDGETED_VISITS: usize = 20;

/// The quick likelihood of a series' first visits, after each of them.
pub struct Quick {
    pub logs: Vec<Lanes>,
    /// The sum of the readings' squared distances from their forecasts, in deviations.
    pub misfit: Lanes,
}

/// It is exact for an ODE, and else the Gaussian approximation.
pub fn quick(problem: &Problem, places: &[&[f64]], series: &Series, visits: usize) -> Quick {
    let (system, inputs, visits) = (&problem.system, problem.inputs(places, series), &series.visits[..visits]);
    let mut logs = vec![Lanes::ZERO];
    if system.dynamics != Dynamics::Ode {
        let mut kalman = Kalman::new(system, &inputs);
        for visit in visits {
            kalman.visit(visit);
            logs.push(kalman.log_likelihood);
        }
        return Quick { logs, misfit: kalman.misfit };
    }
    let (mut solver, mut sensors) = (Solver::new(system, &inputs, TOLERANCE), Sensors::new(system, &inputs));
    let (mut state, mut log, mut misfit) = (system.start(&inputs), Lanes::ZERO, Lanes::ZERO);
    for visit in visits {
        solver.advance(&mut state, visit.gap, MAX_ODE_STEPS);
        log += sensors.log_likelihood(&state, &visit.readings);
        logs.push(log);
        for innovation in visit.readings.iter().map(|reading| sensors.innovation(reading, Lanes::ZERO)) {
            misfit += innovation.distance * innovation.distance / innovation.variance;
        }
    }
    Quick { logs, misfit }
}

/// The quick log likelihoods of two beginnings of each series, which hold these shares of its visits.
pub fn quick_logs(problem: &Problem, places: &[&[f64]], shares: [f64; 2]) -> Vec<Logs> {
    let mut totals = [Lanes::ZERO; 2];
    for series in &problem.data.series {
        let counts = shares.map(|share| (share * series.visits.len() as f64).ceil() as usize);
        let logs = quick(problem, places, series, counts[1]).logs;
        totals = [0, 1].map(|end| totals[end] + logs[counts[end]]);
    }
    (0..places.len()).map(|lane| totals.map(|total| total.0[lane])).collect()
}

#[derive(Clone)]
pub struct Filter<'a> {
    pub problem: &'a Problem,
    /// By series: groups of `LANES` particles.
    pub groups: Vec<usize>,
    pub is_guided: bool,
    /// Steps or firings for a visit, on average. Where a particle would need more, the approximation stands in.
    pub max_steps: usize,
}

#[derive(Clone, Default)]
pub struct Estimate {
    /// The approximate log likelihood, and the exact one.
    pub logs: Logs,
    pub is_approximate: bool,
    /// The line of the first visit that no particle could explain.
    pub stuck_at: Option<usize>,
}

impl Filter<'_> {
    pub fn budget(&self, series: &Series) -> f64 {
        self.max_steps as f64 * series.visits.len().max(MIN_BUDGETED_VISITS) as f64
    }

    pub fn estimate(&self, places: &[&[f64]], seed: u64) -> Vec<Estimate> {
        let (mut estimates, rng) = (vec![Estimate::default(); places.len()], &mut stream(seed, "filter", 0));
        (0..self.groups.len()).for_each(|series| self.add_series(series, places, &mut estimates, rng));
        estimates
    }

    pub fn add_series(&self, number: usize, places: &[&[f64]], estimates: &mut [Estimate], rng: &mut Rng) {
        let (system, series) = (&self.problem.system, &self.problem.data.series[number]);
        let guides = guides(system, &self.problem.inputs(places, series), series, self.budget(series));
        for ((estimate, guide), place) in estimates.iter_mut().zip(guides).zip(places) {
            estimate.logs[0] += guide.approximate_log;
            if guide.work >= self.budget(series) {
                estimate.logs[1] += guide.approximate_log;
                estimate.is_approximate = true;
            } else if estimate.logs[1] > f64::NEG_INFINITY {
                let mut cloud = Cloud::new(system, &self.problem.inputs(&[place], series), self.groups[number]);
                estimate.logs[1] += cloud.run(series, &guide, self.is_guided, rng);
                estimate.stuck_at = cloud.stuck_at.map(|visit| series.visits[visit].line);
            }
        }
    }
}
