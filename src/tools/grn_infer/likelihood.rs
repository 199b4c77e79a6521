//! The likelihood of up to `LANES` places at once: a quick one for the search, and an estimate of the exact one.

use rayon::prelude::*;

use super::Problem;
use super::cloud::Cloud;
use super::gaussian::Kalman;
use super::guide::guides;
use crate::infer::Logs;
use crate::model::kinetics::ode::{Solver, TOLERANCE};
use crate::model::lanes::{LANES, Lanes};
use crate::model::network::{Dynamics, Sensors};
use crate::model::series::Series;
use crate::prob::{hash_numbers, median, moments, stream};

/// Between two visits. Fifty cycles of an oscillator fit into these.
pub const MAX_ODE_STEPS: usize = 5000;

/// Noise in the log likelihood costs a chain least near a variance of one, and costs weights less below it.
const MAX_VARIANCE: f64 = 0.7;

/// Runs of the filter at each place, to measure that variance.
const PILOT_REPEATS: usize = 4;

/// Without their worst quarter, such variances have this share of their mean.
const TRIMMED_SHARE: f64 = 0.6;

/// A variance far too high is no guide to the particles needed, so they grow at most so many times in one trial.
const MAX_GROWTH: f64 = 4.0;
const MAX_GROUPS: usize = 256;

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

#[derive(Clone, Copy)]
pub struct Filter<'a> {
    pub problem: &'a Problem,
    /// Of `LANES` particles.
    pub groups: usize,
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

/// What a few runs at each of some places show of a filter.
struct Trial {
    median_log: f64,
    /// Of the log likelihood at one place. It is infinite if many runs fail.
    variance: f64,
}

impl Filter<'_> {
    pub fn budget(&self, series: &Series) -> f64 {
        self.max_steps as f64 * series.visits.len().max(MIN_BUDGETED_VISITS) as f64
    }

    pub fn estimate(&self, places: &[&[f64]], seed: u64) -> Vec<Estimate> {
        let (system, rng) = (&self.problem.system, &mut stream(seed, "filter", 0));
        let mut estimates = vec![Estimate::default(); places.len()];
        for series in &self.problem.data.series {
            let guides = guides(system, &self.problem.inputs(places, series), series, self.budget(series));
            for ((estimate, guide), place) in estimates.iter_mut().zip(guides).zip(places) {
                estimate.logs[0] += guide.approximate_log;
                if guide.work >= self.budget(series) {
                    estimate.logs[1] += guide.approximate_log;
                    estimate.is_approximate = true;
                } else if estimate.logs[1] > f64::NEG_INFINITY {
                    let mut cloud = Cloud::new(system, &self.problem.inputs(&[place], series), self.groups);
                    estimate.logs[1] += cloud.run(series, &guide, self.is_guided, rng);
                    estimate.stuck_at = cloud.stuck_at.map(|visit| series.visits[visit].line);
                }
            }
        }
        estimates
    }

    fn trial(&self, places: &[&[f64]], seed: u64) -> Trial {
        let run = |repeat: usize| self.estimate(places, hash_numbers([repeat, self.groups], seed));
        let runs: Vec<_> = (0..PILOT_REPEATS).into_par_iter().map(run).collect();
        let of_place = |place: usize| moments(runs.iter().map(move |run| run[place].logs[1]));
        let (mut variances, logs): (Vec<_>, Vec<_>) =
            (0..places.len()).map(of_place).map(|[mean, variance]| (variance.min(f64::INFINITY), mean)).unzip();
        // The worst quarter may be places that only the approximation likes.
        variances.sort_by(f64::total_cmp);
        variances.truncate((3 * places.len()).div_ceil(4));
        Trial {
            median_log: median(logs).unwrap_or(f64::NEG_INFINITY),
            variance: moments(variances.into_iter())[0] / TRIMMED_SHARE,
        }
    }

    /// Takes as many particles as these places need, unless `particles` says. Gives the log likelihood's variance.
    pub fn tune(&mut self, places: &[&[f64]], particles: Option<usize>, seed: u64) -> f64 {
        self.groups = particles.map_or(1, |it| it.div_ceil(LANES));
        let mut best = self.trial(places, seed);
        if self.problem.system.dynamics == Dynamics::Jump && best.variance > MAX_VARIANCE {
            // Both have the same mean, so the one with the higher logs has the less noise.
            let blind = Self { is_guided: false, ..*self }.trial(places, seed);
            if blind.median_log > best.median_log && blind.variance < best.variance {
                (self.is_guided, best) = (false, blind);
            }
        }
        while best.variance > MAX_VARIANCE && particles.is_none() && self.groups < MAX_GROUPS {
            self.groups =
                ((self.groups as f64 * (best.variance / MAX_VARIANCE).min(MAX_GROWTH)).ceil() as usize).min(MAX_GROUPS);
            best = self.trial(places, seed);
        }
        best.variance
    }
}
