//! Chooses how many particles each series gets, from pilot runs that `sampler` starts after the search.
//!
//! The variances of the series' log likelihoods add up, so particles go where they remove the most variance for their
//! cost.

use rayon::prelude::*;

use super::likelihood::{Filter, LikelihoodEstimate};
use crate::network::Dynamics;
use crate::simd::LANES;
use crate::stats::{hash_numbers, median, moments, stream};

/// The variance of the log likelihood that is aimed at. Its noise costs a chain least near a variance of one, and costs
/// importance weights less below that.
const MAX_VARIANCE: f64 = 0.7;

/// A filter without a guide is still of use up to this variance.
const MAX_BLIND_VARIANCE: f64 = 3.0;

/// The number of runs of the filter for each set of parameters, to measure that variance.
const PILOT_REPEATS: usize = 4;

/// Variances that are measured so, without their highest quarter, have this fraction of their true mean.
const TRIMMED_FRACTION: f64 = 0.6;

/// A variance that is far too high says little of the particles needed, so they grow by at most this factor in one
/// trial.
const MAX_GROWTH: usize = 4;
/// The most groups of `LANES` particles that a series gets.
const MAX_GROUPS: usize = 256;

/// What a few runs for each of some sets of parameters show of a series' filter.
#[derive(Clone, Copy)]
struct PilotTrial {
    median_log: f64,
    /// The variance of the log likelihood at fixed parameters. It is infinite if many runs fail.
    variance: f64,
}

fn total(trials: &[PilotTrial]) -> PilotTrial {
    let sum = |part: fn(&PilotTrial) -> f64| trials.iter().map(part).sum();
    PilotTrial { median_log: sum(|it| it.median_log), variance: sum(|it| it.variance) }
}

/// Returns new numbers of groups. It adds one at a time where it gains most, until the variances, each falling as one
/// over its groups, are low enough.
fn grown(groups: &[usize], variances: &[f64], costs: &[f64]) -> Vec<usize> {
    let mut grown = groups.to_vec();
    let most = |series: usize| (groups[series] * MAX_GROWTH).min(MAX_GROUPS);
    // A series whose runs fail gets all it may, and says nothing of what the others need.
    let (failed, sound): (Vec<_>, Vec<_>) = (0..groups.len()).partition(|&series| !variances[series].is_finite());
    failed.into_iter().for_each(|series| grown[series] = most(series));
    loop {
        let left = |series: usize| variances[series] * groups[series] as f64 / grown[series] as f64;
        let gain = |series: usize| left(series) / (grown[series] + 1) as f64 / costs[series];
        let is_enough = sound.iter().map(|&series| left(series)).sum::<f64>() <= MAX_VARIANCE;
        match sound.iter().copied().max_by(|&a, &b| gain(a).total_cmp(&gain(b))) {
            // Once the neediest is at its limit, more for the others would only cost time.
            Some(series) if !is_enough && grown[series] < most(series) => grown[series] += 1,
            _ => return grown,
        }
    }
}

impl Filter<'_> {
    fn trial(&self, series: usize, parameter_sets: &[&[f64]], seed: u64) -> PilotTrial {
        let run = |repeat: usize| {
            let mut estimates = vec![LikelihoodEstimate::default(); parameter_sets.len()];
            let seed = hash_numbers([repeat, self.groups[series]], seed);
            self.add_series(series, parameter_sets, &mut estimates, &mut stream(seed, "filter", series));
            estimates
        };
        let runs: Vec<_> = (0..PILOT_REPEATS).into_par_iter().map(run).collect();
        let of_set = |set: usize| moments(runs.iter().map(move |run| run[set].logs[1]));
        let (mut variances, logs): (Vec<_>, Vec<_>) =
            (0..parameter_sets.len()).map(of_set).map(|[mean, variance]| (variance.min(f64::INFINITY), mean)).unzip();
        // The highest quarter may be from parameters that only the approximation favours.
        variances.sort_by(f64::total_cmp);
        variances.truncate((3 * parameter_sets.len()).div_ceil(4));
        PilotTrial {
            median_log: median(logs).unwrap_or(f64::NEG_INFINITY),
            variance: (moments(variances.into_iter())[0] / TRIMMED_FRACTION).min(f64::INFINITY),
        }
    }

    fn trials(&self, parameter_sets: &[&[f64]], seed: u64) -> Vec<PilotTrial> {
        (0..self.groups.len()).into_par_iter().map(|series| self.trial(series, parameter_sets, seed)).collect()
    }

    /// Takes as many particles as these parameters need, unless `particles` gives the number. Returns the variance of
    /// the log likelihood.
    pub fn tune(&mut self, parameter_sets: &[&[f64]], particles: Option<usize>, seed: u64) -> f64 {
        // A guide knows only where the mean meets a threshold, and misleads every path that meets it elsewhere.
        if self.problem.systems.iter().any(|system| system.has_thresholds) {
            self.is_guided = false;
            let variance = self.grow(parameter_sets, particles, seed);
            if variance <= MAX_BLIND_VARIANCE {
                return variance;
            }
            self.is_guided = true;
        }
        self.grow(parameter_sets, particles, seed)
    }

    fn grow(&mut self, parameter_sets: &[&[f64]], particles: Option<usize>, seed: u64) -> f64 {
        self.groups.fill(particles.map_or(1, |it| it.div_ceil(LANES)));
        let mut trials = self.trials(parameter_sets, seed);
        if self.is_guided && self.problem.dynamics == Dynamics::Jump && total(&trials).variance > MAX_VARIANCE {
            // Guided and unguided estimates have the same mean, so the one with the higher logs has less noise.
            let blind_trials = Self { is_guided: false, ..self.clone() }.trials(parameter_sets, seed);
            let [blind, guided] = [total(&blind_trials), total(&trials)];
            if blind.median_log > guided.median_log && blind.variance < guided.variance {
                (self.is_guided, trials) = (false, blind_trials);
            }
        }
        let costs = Vec::from_iter(self.problem.data.series.iter().map(|series| series.time_points.len() as f64));
        while particles.is_none() {
            let wanted = grown(&self.groups, &Vec::from_iter(trials.iter().map(|it| it.variance)), &costs);
            let before = std::mem::replace(&mut self.groups, wanted);
            if before == self.groups {
                break;
            }
            let changed = trials.par_iter_mut().enumerate().filter(|it| before[it.0] != self.groups[it.0]);
            changed.for_each(|(series, trial)| *trial = self.trial(series, parameter_sets, seed));
        }
        total(&trials).variance
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn particles_go_by_the_root_of_variance_over_cost() {
        // At costs of 1, 1 and 4, the cheapest way to bring 0.99 (1 / a + 4 / b + 4 / c) under 0.7 is 10, 20 and 10.
        assert_eq!(grown(&[8; 3], &[1.0, 4.0, 4.0].map(|it| 0.99 * it / 8.0), &[1.0, 1.0, 4.0]), [10, 20, 10]);
        assert_eq!(grown(&[1; 3], &[0.1, 0.2, 0.3], &[1.0; 3]), [1; 3]);
    }

    #[test]
    fn one_hard_series_takes_no_particles_for_the_others() {
        assert_eq!(grown(&[1; 3], &[0.01, 50.0, 0.01], &[1.0; 3]), [1, MAX_GROWTH, 1]);
        assert_eq!(grown(&[1, 200], &[0.01, f64::INFINITY], &[1.0; 2]), [1, MAX_GROUPS]);
    }
}
