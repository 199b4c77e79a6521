//! Estimates each cluster's brightness in each cycle, its own factor on the noise, and its own background.
//!
//! Every method starts from `by_sums`, which needs no bases. The trellis then improves all three between its passes.

use super::plan::{CallingPlan, CycleSignal};
use super::vec4::{ONE, Vec4, ZERO, dot, plus, scale_sub, times};
use crate::simd::LanesF32;

/// The lowest brightness, as a fraction of a typical cluster's. Anything dimmer is noise.
const DIMMEST: f32 = 0.02;

/// The prior on a cluster's noise counts as at most this many cycles, so that a rare bad cluster still stands out.
const MAX_PRIOR_CYCLES: f32 = 100.0;

/// Returns the number of cycles that the prior on a cluster's noise counts as. With four channels, one cycle's estimate
/// has a variance of a half.
pub fn prior_cycles(noise_spread: f32) -> f32 {
    (0.5 / (noise_spread * noise_spread)).min(MAX_PRIOR_CYCLES)
}

/// Returns the brightness in each cycle, by a Kalman smoother for a random walk. Each measurement comes with its
/// precision, relative to the brightness.
#[inline(always)]
fn smooth(measures: &[(LanesF32, LanesF32)], flicker: f32) -> Vec<LanesF32> {
    const UNKNOWN: f32 = 1e4;
    let (step, mut filtered) = (flicker * flicker, Vec::with_capacity(measures.len()));
    let (mut mean, mut variance) = (ONE, LanesF32::from(UNKNOWN));
    for &(measure, precision) in measures {
        variance = ONE / (ONE / (variance + step) + precision);
        mean += (measure - mean) * variance * precision;
        filtered.push((mean, variance));
    }
    let mut smoothed = vec![ZERO; measures.len()];
    for (own, &(alone, variance)) in smoothed.iter_mut().zip(&filtered).rev() {
        mean = alone + (mean - alone) * variance / (variance + step);
        *own = mean.max(DIMMEST);
    }
    smoothed
}

/// Estimates the brightness in each cycle from weighted sums of the channels, which needs no knowledge of the bases.
#[inline(always)]
pub fn by_sums(plan: &CallingPlan, signals: &[CycleSignal]) -> Vec<LanesF32> {
    let mut measures = Vec::with_capacity(signals.len());
    for (step, signal) in plan.steps.iter().zip(signals) {
        measures.push((dot(&signal.values, &step.summing.0), signal.is_seen / step.summing.1));
    }
    smooth(&measures, plan.flicker)
}

/// The parameters that each cluster has of its own.
#[derive(Default)]
pub struct ClusterTraits {
    /// The brightness in each cycle.
    pub brightness: Vec<LanesF32>,
    /// The factor on the noise's variance.
    pub factor: LanesF32,
    /// The background in each channel, for each unit of brightness.
    pub background: Vec4,
}

impl ClusterTraits {
    #[inline(always)]
    pub fn by_sums(plan: &CallingPlan, signals: &[CycleSignal]) -> Self {
        Self { brightness: by_sums(plan, signals), factor: ONE, background: [ZERO; 4] }
    }

    /// Improves the background, the noise factor and the brightness in turn, given the bases' `probabilities`.
    #[inline(always)]
    pub fn update(&mut self, plan: &CallingPlan, signals: &[CycleSignal], probabilities: &[Vec4]) {
        // `cycles` holds the signal that the bases explain in each cycle, the residual, and the residual's precision.
        let (mut cycles, mut sum, mut total) = (Vec::with_capacity(signals.len()), [ZERO; 4], ZERO);
        for ((step, signal), &own) in plan.steps.iter().zip(signals).zip(&self.brightness) {
            let mix = step.mix(probabilities);
            let (expected, precision) = (times(&step.response, &mix), signal.is_seen / dot(&mix, &mix).max(1e-6));
            let residual = scale_sub(&signal.values, ONE / own, &expected);
            for channel in 0..4 {
                sum[channel] += residual[channel] * precision;
            }
            total += precision;
            cycles.push((expected, residual, precision));
        }
        let variance = plan.background_spread * plan.background_spread;
        self.background = scale_sub(&sum, ONE * variance / (total * variance + 1.0), &[0.0; 4]);

        let (prior, mut weights) = (prior_cycles(plan.noise_spread), vec![ZERO; cycles.len()]);
        for _ in 0..3 {
            let (mut sum, mut total) = (LanesF32::from(prior), LanesF32::from(prior));
            for ((weight, (_, residual, precision)), signal) in weights.iter_mut().zip(&cycles).zip(signals) {
                let residual = scale_sub(residual, ONE, &self.background);
                let misfit = dot(&residual, &residual) * *precision;
                *weight = signal.is_seen * (plan.freedom + 4.0) / (misfit / self.factor + plan.freedom);
                sum += *weight * misfit * 0.25;
                total += *weight;
            }
            self.factor = sum / total;
        }

        let mut measures = Vec::with_capacity(cycles.len());
        for (((expected, _, precision), &weight), signal) in cycles.iter().zip(&weights).zip(signals) {
            let expected = plus(expected, &self.background);
            let strength = dot(&expected, &expected).max(1e-6);
            measures.push((dot(&signal.values, &expected) / strength, strength * *precision * weight / self.factor));
        }
        self.brightness = smooth(&measures, plan.flicker);
    }
}
