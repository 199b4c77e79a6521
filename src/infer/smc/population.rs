//! A population of points that is tempered from one likelihood to another, by weighing, resampling and moving them. The
//! weights of all steps give the evidence.
//!
//! A likelihood may be a noisy estimate. If the estimate has no bias, and each point keeps its own, the points follow
//! the true likelihood (the pseudo-marginal method).

use rand::RngExt;

use super::moves::MetropolisKernel;
use super::prior::Prior;
use super::target::{ParameterPoint, Target};
use crate::infer::particles::systematic;
use crate::stats::{Rng, correlation, effective_sample_size, softmax_log_mean};

/// Each tempering step is as long as keeps this fraction of the effective sample size.
const KEPT_ESS_FRACTION: f64 = 0.5;

/// Resampled copies count as mixed when no parameter has more correlation than this with its value before the moves.
const MAX_AUTOCORRELATION: f64 = 0.6;

/// The limit on tempering steps. A step gains about as many nats as the root of the number of parameters, so a
/// likelihood that needs more will never be reached.
const MAX_TEMPERING_STEPS: usize = 300;

/// The points of an SMC sampler, with the evidence that they have gathered on their way from the priors.
pub struct Population {
    /// The points, all of equal weight. Copies of a point stay side by side.
    pub points: Vec<ParameterPoint>,
    pub log_evidence: f64,
    /// The variance of `log_evidence` that the weights alone cause. Poor mixing adds more.
    pub evidence_variance: f64,
    pub tempering_steps: usize,
    pub(super) kernel: MetropolisKernel,
    pub(super) rng: Rng,
}

impl Population {
    pub fn from_priors(priors: &[Prior], size: usize, mut rng: Rng) -> Self {
        let point = |_| ParameterPoint {
            parameters: priors.iter().map(|prior| prior.draw(&mut rng)).collect(),
            logs: [0.0; 2],
        };
        let points = (0..size).map(point).collect();
        Self {
            points,
            log_evidence: 0.0,
            evidence_variance: 0.0,
            tempering_steps: 0,
            kernel: MetropolisKernel::default(),
            rng,
        }
    }

    /// Joins populations that have reached the same target independently. Each gives an equal fraction of the points.
    pub fn pool(mut all: Vec<Self>, size: usize) -> Option<Self> {
        let mut log_evidences = Vec::from_iter(all.iter().map(|it| it.log_evidence));
        let (log_evidence, count) = (softmax_log_mean(&mut log_evidences), all.len() as f64);
        let spread = crate::stats::moments(all.iter().map(|it| it.log_evidence))[1];
        let tempering_steps = all.iter().map(|it| it.tempering_steps).sum();
        // They are not weighted by their evidences. An error in one would starve another's mode, which moves can thin
        // but never restore.
        let weigh = |own: &Self| vec![1.0 / count / own.points.len() as f64; own.points.len()];
        let weights = Vec::from_iter(all.iter().flat_map(weigh));
        let points = all.iter_mut().flat_map(|it| std::mem::take(&mut it.points)).collect();
        let mut pooled = Self { points, log_evidence, tempering_steps, ..all.pop()? };
        pooled.evidence_variance = pooled.evidence_variance.max(spread) / count;
        pooled.resample(&weights, size);
        Some(pooled)
    }

    fn resample(&mut self, weights: &[f64], size: usize) {
        self.points = systematic(weights, size, self.rng.random()).iter().map(|&it| self.points[it].clone()).collect();
    }

    /// Tempers from the target's first likelihood, which the points follow, to its second. Returns false if no point
    /// can get there. The copies from the last resampling are left unmoved.
    pub fn anneal(&mut self, target: &Target) -> bool {
        let parameter_sets = Vec::from_iter(self.points.iter().map(|point| &point.parameters[..]));
        let logs = target.logs(&parameter_sets, self.rng.random());
        self.points.iter_mut().zip(logs).for_each(|(point, logs)| point.logs = logs);
        let mut temperature = 0.0;
        for _ in 0..MAX_TEMPERING_STEPS {
            let gain = |point: &ParameterPoint| Some(point.logs[1] - point.logs[0]).filter(|it| it.is_finite());
            let possible = self.points.iter().filter_map(gain).count();
            if possible == 0 {
                break;
            }
            let weigh = |increment: f64| {
                let logs =
                    self.points.iter().map(|point| gain(point).map_or(f64::NEG_INFINITY, |gain| gain * increment));
                let mut weights = Vec::from_iter(logs);
                (softmax_log_mean(&mut weights), weights)
            };
            let is_gentle =
                |increment: f64| effective_sample_size(&weigh(increment).1) >= KEPT_ESS_FRACTION * possible as f64;
            let is_last = is_gentle(1.0 - temperature);
            let increment = if is_last { 1.0 - temperature } else { greatest(1.0 - temperature, is_gentle) };
            let ((log_mean, weights), size) = (weigh(increment), self.points.len());
            self.log_evidence += log_mean;
            self.evidence_variance += 1.0 / effective_sample_size(&weights) - 1.0 / size as f64;
            self.tempering_steps += 1;
            self.resample(&weights, size);
            if is_last {
                return true;
            }
            temperature += increment;
            self.mix(target, temperature);
        }
        self.log_evidence = f64::NEG_INFINITY;
        false
    }

    /// Moves the points until they have forgotten where they were.
    pub fn mix(&mut self, target: &Target, temperature: f64) {
        let before = self.points.clone();
        self.kernel.forget_shapes();
        for _ in 0..target.max_sweeps {
            self.kernel.sweep(&mut self.points, target, temperature, &mut self.rng);
            let pairs = before.iter().zip(&self.points);
            let autocorrelation = |index: usize| {
                correlation(pairs.clone().map(|(old, new)| [old.parameters[index], new.parameters[index]]))
            };
            if (0..target.priors.len()).all(|index| autocorrelation(index) < MAX_AUTOCORRELATION) {
                return;
            }
        }
    }
}

/// Returns the greatest number up to `limit` that passes, by bisection of its log.
fn greatest(limit: f64, passes: impl Fn(f64) -> bool) -> f64 {
    let narrow = |[low, high]: [f64; 2], _| {
        let middle = (low + high) / 2.0;
        if passes(middle.exp()) { [middle, high] } else { [low, middle] }
    };
    (0..16).fold([f64::MIN_POSITIVE.ln(), limit.ln()], narrow)[0].exp()
}
