//! Sequential Monte Carlo: points that follow a density from one likelihood to another.
//! A likelihood may be a noisy estimate. If that has no bias, a point that keeps its own estimate follows the true one.

use rand::RngExt;
use rayon::prelude::*;

use super::moves::Mover;
use super::prior::Prior;
use crate::infer::particles::systematic;
use crate::stats::{Rng, correlation, effective_size, hash_numbers, softmax_log_mean};

/// Each rise of the temperature costs this share of the points' worth.
const KEPT_WORTH: f64 = 0.5;

/// Copies have parted when no parameter keeps more correlation than this with where it was.
const MAX_MEMORY: f64 = 0.6;

/// A rise gains about a nat for each parameter's root, so this is a likelihood that will never be reached.
const MAX_RISES: usize = 300;

/// The log likelihoods at the two ends of a path.
pub type Logs = [f64; 2];

type Evaluate<'a> = dyn Fn(&[&[f64]], u64) -> Vec<Logs> + Sync + 'a;

pub struct Target<'a> {
    pub priors: &'a [Prior],
    /// `evaluate` takes up to so many points at once, on the working scale, and a seed.
    pub batch: usize,
    pub evaluate: &'a Evaluate<'a>,
    /// After one rise of the temperature.
    pub max_sweeps: usize,
}

impl Target<'_> {
    pub(super) fn logs(&self, places: &[&[f64]], seed: u64) -> Vec<Logs> {
        let batches = places.par_chunks(self.batch).enumerate().with_max_len(1);
        batches.flat_map_iter(|(batch, places)| (self.evaluate)(places, hash_numbers([batch], seed))).collect()
    }

    pub(super) fn log_prior(&self, place: &[f64]) -> f64 {
        Prior::log_joint(self.priors, place)
    }
}

#[derive(Clone)]
pub struct Point {
    pub place: Vec<f64>,
    pub logs: Logs,
}

impl Point {
    pub(super) fn tempered(&self, temperature: f64) -> f64 {
        let [from, to] = self.logs;
        if temperature == 1.0 { to } else { (1.0 - temperature) * from + temperature * to }
    }
}

pub struct Population {
    /// Copies of a point stay side by side.
    pub points: Vec<Point>,
    pub log_evidence: f64,
    /// What the weights alone add to its variance. Poor mixing adds more.
    pub evidence_variance: f64,
    pub rises: usize,
    pub(super) mover: Mover,
    pub(super) rng: Rng,
}

impl Population {
    pub fn from_priors(priors: &[Prior], size: usize, mut rng: Rng) -> Self {
        let point = |_| Point { place: priors.iter().map(|prior| prior.draw(&mut rng)).collect(), logs: [0.0; 2] };
        let points = (0..size).map(point).collect();
        Self { points, log_evidence: 0.0, evidence_variance: 0.0, rises: 0, mover: Mover::default(), rng }
    }

    /// Joins populations that have reached the same target on their own. Each gives an equal share of the points.
    pub fn pool(mut all: Vec<Self>, size: usize) -> Option<Self> {
        let mut shares = Vec::from_iter(all.iter().map(|it| it.log_evidence));
        let (log_evidence, count) = (softmax_log_mean(&mut shares), all.len() as f64);
        let spread = crate::stats::moments(all.iter().map(|it| it.log_evidence))[1];
        let rises = all.iter().map(|it| it.rises).sum();
        // One evidence's error would starve another's mode, which moves can thin but never restore.
        let weigh = |own: &Self| vec![1.0 / count / own.points.len() as f64; own.points.len()];
        let weights = Vec::from_iter(all.iter().flat_map(weigh));
        let points = all.iter_mut().flat_map(|it| std::mem::take(&mut it.points)).collect();
        let mut pooled = Self { points, log_evidence, rises, ..all.pop()? };
        pooled.evidence_variance = pooled.evidence_variance.max(spread) / count;
        pooled.resample(&weights, size);
        Some(pooled)
    }

    fn resample(&mut self, weights: &[f64], size: usize) {
        self.points = systematic(weights, size, self.rng.random()).iter().map(|&it| self.points[it].clone()).collect();
    }

    /// From the target's first likelihood, which the points follow, to its second. Fails if none can get there.
    /// Copies are left unmoved at the end.
    pub fn anneal(&mut self, target: &Target) -> bool {
        let places = Vec::from_iter(self.points.iter().map(|point| &point.place[..]));
        let logs = target.logs(&places, self.rng.random());
        self.points.iter_mut().zip(logs).for_each(|(point, logs)| point.logs = logs);
        let mut temperature = 0.0;
        for _ in 0..MAX_RISES {
            let gain = |point: &Point| Some(point.logs[1] - point.logs[0]).filter(|it| it.is_finite());
            let possible = self.points.iter().filter_map(gain).count();
            if possible == 0 {
                break;
            }
            let weigh = |rise: f64| {
                let logs = self.points.iter().map(|point| gain(point).map_or(f64::NEG_INFINITY, |gain| gain * rise));
                let mut weights = Vec::from_iter(logs);
                (softmax_log_mean(&mut weights), weights)
            };
            let is_gentle = |rise: f64| effective_size(&weigh(rise).1) >= KEPT_WORTH * possible as f64;
            let is_last = is_gentle(1.0 - temperature);
            let rise = if is_last { 1.0 - temperature } else { greatest(1.0 - temperature, is_gentle) };
            let ((log_mean, weights), size) = (weigh(rise), self.points.len());
            self.log_evidence += log_mean;
            self.evidence_variance += 1.0 / effective_size(&weights) - 1.0 / size as f64;
            self.rises += 1;
            self.resample(&weights, size);
            if is_last {
                return true;
            }
            temperature += rise;
            self.mix(target, temperature);
        }
        self.log_evidence = f64::NEG_INFINITY;
        false
    }

    /// Moves the points until they have forgotten where they were.
    pub fn mix(&mut self, target: &Target, temperature: f64) {
        let before = self.points.clone();
        self.mover.forget_shapes();
        for _ in 0..target.max_sweeps {
            self.mover.sweep(&mut self.points, target, temperature, &mut self.rng);
            let pairs = before.iter().zip(&self.points);
            let memory =
                |index: usize| correlation(pairs.clone().map(|(old, new)| [old.place[index], new.place[index]]));
            if (0..target.priors.len()).all(|index| memory(index) < MAX_MEMORY) {
                return;
            }
        }
    }
}

/// The greatest number up to `limit` that passes, by bisection of its log.
fn greatest(limit: f64, passes: impl Fn(f64) -> bool) -> f64 {
    let narrow = |[low, high]: [f64; 2], _| {
        let middle = (low + high) / 2.0;
        if passes(middle.exp()) { [middle, high] } else { [low, middle] }
    };
    (0..16).fold([f64::MIN_POSITIVE.ln(), limit.ln()], narrow)[0].exp()
}
