//! A population of points that is tempered from one likelihood to another, by weighing, resampling and moving them. The
//! weights of all steps give the evidence.
//!
//! A likelihood may be a noisy estimate. If the estimate has no bias, and each point keeps its own, the points follow
//! the true likelihood (the pseudo-marginal method).

use rand::RngExt;

use super::moves::MetropolisKernel;
use super::prior::Prior;
use super::student_mixture::{Gaussian, StudentMixture};
use super::target::{Evaluation, ParameterPoint, Target};
use crate::infer::particles::systematic;
use crate::stats::{Rng, correlation, effective_sample_size, softmax_log_mean};

/// Each tempering step is as long as keeps this fraction of the effective sample size.
const KEPT_ESS_FRACTION: f64 = 0.5;

/// Resampled copies count as mixed when the parameters have less correlation than this with their values before the
/// moves, on average. One that tells modes apart keeps its correlation however well each mode is mixed.
const MAX_AUTOCORRELATION: f64 = 0.6;

/// The limit on tempering steps. A step gains about as many nats as the root of the number of parameters, so a
/// likelihood that needs more will never be reached.
const MAX_TEMPERING_STEPS: usize = 300;

/// A cloud is still growing if the log of its volume gains this much in this many sweeps. Chance gives about a tenth, and
/// a direction in which nothing holds it back about one.
const MIN_SWELLING: f64 = 0.2;
const SPREADING_SWEEPS: usize = 8;
const MAX_SPREADINGS: usize = 20;

/// The most draws for each first point. With a hundred bounds, few draws may lie within all, and those are then copied.
const MAX_TRIES: usize = 200;

/// The points of an SMC sampler, with the evidence that they have gathered on their way.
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
    /// Draws points from `reference`, within the priors' bounds. A target's first likelihood must then be the
    /// reference's density over the priors'.
    pub fn from_reference(reference: &StudentMixture, priors: &[Prior], size: usize, mut rng: Rng) -> Self {
        let (mut points, mut tries) = (Vec::new(), 0);
        while points.len() < size && tries < MAX_TRIES * size {
            let parameters = reference.draw(&mut rng);
            tries += 1;
            if Prior::log_joint(priors, &parameters).is_finite() {
                points.push(ParameterPoint::new(parameters, Evaluation::default()));
            }
        }
        if points.is_empty() {
            points.push(ParameterPoint::new(reference.components[0].1.mean.clone(), Evaluation::default()));
        }
        Self {
            points: (0..size).map(|index| points[index * points.len() / size].clone()).collect(),
            log_evidence: (points.len() as f64 / tries as f64).ln(),
            evidence_variance: 0.0,
            tempering_steps: 0,
            kernel: MetropolisKernel::default(),
            rng,
        }
    }

    /// Replaces half of the points by those of another population of the same size and target. Fewer of them then
    /// share an ancestor.
    pub fn pool(&mut self, other: Self) {
        let both = std::mem::take(&mut self.points).into_iter().chain(other.points);
        (self.points, self.tempering_steps) = (both.step_by(2).collect(), self.tempering_steps + other.tempering_steps);
    }

    fn resample(&mut self, weights: &[f64], size: usize) {
        self.points = systematic(weights, size, self.rng.random()).iter().map(|&it| self.points[it].clone()).collect();
    }

    /// Tempers from the target's first likelihood, which the points follow, to its second. Returns false if no point
    /// can get there. The copies from the last resampling are left unmoved.
    pub fn anneal(&mut self, target: &Target) -> bool {
        let guessed = Vec::from_iter(self.points.iter().map(|point| (&point.parameters[..], point.effort)));
        let evaluations = target.evaluations(&guessed, self.rng.random());
        self.points
            .iter_mut()
            .zip(evaluations)
            .for_each(|(point, own)| (point.logs, point.effort) = (own.logs, own.effort));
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

    /// Moves the points at the full temperature until their cloud stops growing. One that is too narrow forgets its past
    /// as quickly as any other, so `mix` alone would leave it so.
    pub fn spread(&mut self, target: &Target) {
        let volume = |points: &[ParameterPoint]| {
            Gaussian::fit(points.iter().map(|point| (&point.parameters[..], 1.0)), target.priors.len()).log_volume
        };
        self.mix(target, 1.0);
        for _ in 0..MAX_SPREADINGS {
            let before = volume(&self.points);
            (target.progress)("spreading the points".into());
            (0..SPREADING_SWEEPS).for_each(|_| self.kernel.sweep(&mut self.points, target, 1.0, &mut self.rng));
            if volume(&self.points) < before + MIN_SWELLING {
                return;
            }
        }
    }

    /// Moves the points until they have forgotten where they were.
    fn mix(&mut self, target: &Target, temperature: f64) {
        let before = self.points.clone();
        self.kernel.forget_shapes();
        for _ in 0..target.max_sweeps {
            (target.progress)(format!(
                "tempering step {}, {:.0}% of the way",
                self.tempering_steps,
                100.0 * temperature
            ));
            self.kernel.sweep(&mut self.points, target, temperature, &mut self.rng);
            let pairs = before.iter().zip(&self.points);
            let autocorrelation = |index: usize| {
                correlation(pairs.clone().map(|(old, new)| [old.parameters[index], new.parameters[index]]))
            };
            let count = target.priors.len();
            if (0..count).map(autocorrelation).sum::<f64>() < MAX_AUTOCORRELATION * count as f64 {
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
