//! One gradient search: Gauss-Newton steps within a trust region, with a radius of its own in each lane.
//!
//! What is climbed is the log likelihood plus a *pull*, which is the log prior and a logarithmic barrier at each bound.
//! The barrier keeps a peak inside its bounds, in the middle of any flat stretch, where a Gaussian can describe it.

use nalgebra::{DMatrix, DVector};

use super::{Request, Surface};
use crate::simd::LANES;

/// Sensitivities are differences over this fraction of a prior's spread, or of one unit if the scale is the log.
const SLOPE_STEP: f64 = 1e-7;

/// The pull's derivatives are differences over this fraction.
const PULL_STEP: f64 = 1e-4;

/// Each lane's radius is this many times the last one's, and the best radius so far has this many lanes above it.
const RADIUS_RATIO: f64 = 1.6;
const LONGER_LANES: i32 = 3;

/// The longest step, in the priors' spreads. A longer one would land anywhere.
const MAX_RADIUS: f64 = 1.0;

/// A step may cover this fraction of the way to a bound.
const MAX_APPROACH: f64 = 0.99;

/// The search ends after this many steps in a row that gain too little, or in any case after the last number of steps.
const MAX_IDLE_STEPS: usize = 2;
const MAX_STEPS: usize = 300;

/// What a search climbs, and how far.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The fraction of the data to use.
    pub fraction: f64,
    /// The weight of the pull: 1 for the posterior, and next to nothing for the likelihood alone.
    pub pull: f64,
    /// A step that gains less than this many nats is idle.
    pub least_gain: f64,
    pub is_rough: bool,
}

impl Goal {
    fn request(self, is_for_slopes: bool) -> Request {
        Request { fraction: self.fraction, is_for_slopes, is_rough: self.is_rough }
    }
}

#[derive(Clone)]
pub struct Point {
    pub parameters: Vec<f64>,
    pub log_likelihood: f64,
    /// The log likelihood with the pull.
    pub height: f64,
}

/// The surface about a point, in units of the priors' spreads.
pub struct Bowl {
    slope: DVector<f64>,
    /// The likelihood's Gauss-Newton curvature, and the pull's on each parameter.
    pub information: DMatrix<f64>,
    pub stiffness: DVector<f64>,
}

impl Surface<'_> {
    fn pull(&self, index: usize, value: f64) -> f64 {
        let [low, high] = self.priors[index].bounds();
        let barrier = |distance: f64| if distance.is_finite() { (distance / self.spreads[index]).ln() } else { 0.0 };
        self.priors[index].smooth_log_density(value) + barrier(value - low) + barrier(high - value)
    }

    /// Returns the highest of up to `LANES` sets of parameters, with its place among them, unless none is possible.
    pub(super) fn highest(&self, mut parameter_sets: Vec<Vec<f64>>, goal: Goal) -> Option<(usize, Point)> {
        let logs = self.fit(&parameter_sets, goal.request(false)).log_likelihood.0;
        let pull =
            |parameters: &[f64]| parameters.iter().enumerate().map(|(index, &it)| self.pull(index, it)).sum::<f64>();
        let heights = parameter_sets.iter().zip(logs).map(|(parameters, log)| log + goal.pull * pull(parameters));
        let (lane, height) = heights.enumerate().filter(|it| it.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some((lane, Point { parameters: parameter_sets.swap_remove(lane), log_likelihood: logs[lane], height }))
    }

    /// Returns the distance over which a parameter's derivatives are taken, for this `fraction`.
    pub(super) fn nudge(&self, index: usize, fraction: f64) -> f64 {
        fraction * if self.priors[index].is_logarithmic() { self.spreads[index].min(1.0) } else { self.spreads[index] }
    }

    /// Returns the slope and the curvature at a point. One lane has the point itself, and each other lane moves one
    /// parameter.
    pub(super) fn bowl(&self, parameters: &[f64], goal: Goal) -> Option<Bowl> {
        let (count, mut slope, mut rows) = (parameters.len(), Vec::new(), Vec::new());
        for indices in Vec::from_iter(0..count).chunks(LANES - 1) {
            let mut sets = vec![parameters.to_vec(); indices.len() + 1];
            indices.iter().zip(&mut sets[1..]).for_each(|(&index, set)| set[index] += self.nudge(index, SLOPE_STEP));
            let fit = self.fit(&sets, goal.request(true));
            for (&index, lane) in indices.iter().zip(1..) {
                let unit = self.spreads[index] / (sets[lane][index] - parameters[index]);
                slope.push((fit.log_likelihood.0[lane] - fit.log_likelihood.0[0]) * unit);
                for [distance, deviation] in fit.residuals.iter().map(|pair| pair.map(|it| [it.0[0], it.0[lane]])) {
                    // With this weight, one step brings a reading's deviation to its distance, however far that is.
                    let square = (distance[0] / deviation[0]).powi(2).max(f64::EPSILON);
                    let weight = if (square - 1.0).abs() < 1e-6 { 1.0 } else { (square - 1.0) / square.ln() };
                    let changes = [distance[1] - distance[0], (deviation[1] - deviation[0]) * (2.0 * weight).sqrt()];
                    rows.extend(changes.map(|change| change * unit / deviation[0]));
                }
            }
        }
        let sensitivities = DMatrix::from_vec(rows.len() / count, count, rows);
        let mut bowl = Bowl {
            slope: slope.into(),
            information: sensitivities.tr_mul(&sensitivities),
            stiffness: DVector::zeros(count),
        };
        for (index, &value) in parameters.iter().enumerate() {
            let (prior, spread, step) = (self.priors[index], self.spreads[index], self.nudge(index, PULL_STEP));
            let [below, here, above] = [-step, 0.0, step].map(|it| prior.smooth_log_density(value + it));
            let [to_low, to_high] = prior.bounds().map(|bound| spread / (value - bound));
            let bend = (2.0 * here - below - above).max(0.0) * (spread / step).powi(2);
            bowl.slope[index] += goal.pull * ((above - below) * spread / (2.0 * step) + to_low + to_high);
            bowl.stiffness[index] = goal.pull * (bend + to_low * to_low + to_high * to_high);
        }
        (bowl.slope.sum() + bowl.information.sum() + bowl.stiffness.sum()).is_finite().then_some(bowl)
    }

    /// Returns the best step from `from` for each lane's radius. `radius` becomes no longer than the Gauss-Newton step.
    fn trials(&self, from: &[f64], bowl: &Bowl, radius: &mut f64) -> Option<Vec<Vec<f64>>> {
        let mut curvature = bowl.information.clone();
        for (index, &slope) in bowl.slope.iter().enumerate() {
            // This term of Coleman and Li slows a parameter that runs at a bound, so that the others allow for it.
            let room = (self.priors[index].bounds()[usize::from(slope > 0.0)] - from[index]) / self.spreads[index];
            curvature[(index, index)] += bowl.stiffness[index] + (slope / room).abs();
        }
        let eigen = curvature.try_symmetric_eigen(f64::EPSILON, 100 * from.len())?;
        let (slopes, least) = (eigen.eigenvectors.tr_mul(&bowl.slope), eigen.eigenvalues.amax() * f64::EPSILON);
        let bends = eigen.eigenvalues.map(|it| it.max(least).max(f64::MIN_POSITIVE));
        let step = |damping: f64| slopes.zip_map(&bends, |slope, bend| slope / (bend + damping));
        *radius = radius.min(step(0.0).norm()).min(MAX_RADIUS / RADIUS_RATIO.powi(LONGER_LANES));
        let mut damping = 0.0;
        let trial = |lane: usize| {
            let (wanted, mut own) = (*radius * RADIUS_RATIO.powi(LONGER_LANES - lane as i32), step(damping));
            // Hebden's iteration rises to the damping that gives a step this length.
            for _ in 0..20 {
                let length = own.norm();
                if length <= wanted * 1.1 {
                    break;
                }
                damping += (length / wanted - 1.0) * length * length
                    / own.zip_map(&bends, |it, bend| it * it / (bend + damping)).sum();
                own = step(damping);
            }
            let shift = &eigen.eigenvectors * &own * (wanted / own.norm());
            let moved = |(index, &value): (usize, &f64)| {
                let [low, high] = self.priors[index].bounds().map(|bound| value + (bound - value) * MAX_APPROACH);
                (value + shift[index] * self.spreads[index]).max(low).min(high)
            };
            from.iter().enumerate().map(moved).collect()
        };
        Some((0..LANES).map(trial).collect())
    }

    /// Climbs from some parameters to a peak. Returns `None` if they are impossible.
    pub(super) fn climb(&self, from: Vec<f64>, goal: Goal) -> Option<Point> {
        let (mut point, mut radius, mut idle) = (self.highest(vec![from], goal)?.1, MAX_RADIUS, 0);
        for _ in 0..MAX_STEPS {
            let Some(bowl) = self.bowl(&point.parameters, goal) else { break };
            let Some(trials) = self.trials(&point.parameters, &bowl, &mut radius) else { break };
            let best = self.highest(trials, goal).filter(|it| it.1.height > point.height);
            let (lane, next) = best.unwrap_or((LANES + LONGER_LANES as usize, point.clone()));
            // A step at the longest radius may have been cut short by it.
            idle = if next.height - point.height < goal.least_gain { idle + usize::from(lane > 0) } else { 0 };
            (point, radius) = (next, radius * RADIUS_RATIO.powi(LONGER_LANES - lane as i32));
            if idle >= MAX_IDLE_STEPS {
                break;
            }
        }
        Some(point)
    }
}
