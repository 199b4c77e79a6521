//! Each cluster's brightness in each cycle, its own factor on the noise, and its own background.

use super::vec4::{Four, Lanes, ONE, ZERO, dot, plus, scaled_less, times};
use super::plan::{Plan, Signal};

/// Of a typical cluster's. What is dimmer is noise.
const DIMMEST: f32 = 0.02;

/// The prior on a cluster's noise is worth at most so many cycles, so that a rare bad one shows.
const MAX_PRIOR_CYCLES: f32 = 100.0;

/// What the prior on a cluster's noise is worth. Four channels give each cycle's estimate a variance of a half.
pub fn prior_cycles(noise_spread: f32) -> f32 {
    (0.5 / (noise_spread * noise_spread)).min(MAX_PRIOR_CYCLES)
}

/// A Kalman smoother for a random walk. Each measure comes with its precision, relative to the brightness.
#[inline(always)]
fn smooth(measures: &[(Lanes, Lanes)], flicker: f32) -> Vec<Lanes> {
    const UNKNOWN: f32 = 1e4;
    let (step, mut filtered) = (flicker * flicker, Vec::with_capacity(measures.len()));
    let (mut mean, mut variance) = (ONE, Lanes::from(UNKNOWN));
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

/// Before any base is known.
#[inline(always)]
pub fn by_sums(plan: &Plan, signals: &[Signal]) -> Vec<Lanes> {
    let mut measures = Vec::with_capacity(signals.len());
    for (step, signal) in plan.steps.iter().zip(signals) {
        measures.push((dot(&signal.values, &step.summing.0), signal.is_seen / step.summing.1));
    }
    smooth(&measures, plan.flicker)
}

/// What each cluster has of its own.
#[derive(Default)]
pub struct Traits {
    /// By cycle.
    pub brightness: Vec<Lanes>,
    /// On the noise's variance.
    pub factor: Lanes,
    /// For each unit of brightness.
    pub background: Four,
}

impl Traits {
    #[inline(always)]
    pub fn by_sums(plan: &Plan, signals: &[Signal]) -> Self {
        Self { brightness: by_sums(plan, signals), factor: ONE, background: [ZERO; 4] }
    }

    /// Improves them by the bases' `chances`.
    #[inline(always)]
    pub fn update(&mut self, plan: &Plan, signals: &[Signal], chances: &[Four]) {
        // By cycle: the signal that the bases explain, what is left, and the precision of that.
        let (mut cycles, mut sum, mut total) = (Vec::with_capacity(signals.len()), [ZERO; 4], ZERO);
        for ((step, signal), &own) in plan.steps.iter().zip(signals).zip(&self.brightness) {
            let mix = step.mix(chances);
            let (expected, precision) = (times(&step.response, &mix), signal.is_seen / dot(&mix, &mix).max(1e-6));
            let left = scaled_less(&signal.values, ONE / own, &expected);
            for channel in 0..4 {
                sum[channel] += left[channel] * precision;
            }
            total += precision;
            cycles.push((expected, left, precision));
        }
        let variance = plan.background_spread * plan.background_spread;
        self.background = scaled_less(&sum, ONE * variance / (total * variance + 1.0), &[0.0; 4]);

        let (prior, mut weights) = (prior_cycles(plan.noise_spread), vec![ZERO; cycles.len()]);
        for _ in 0..3 {
            let (mut sum, mut total) = (Lanes::from(prior), Lanes::from(prior));
            for ((weight, (_, left, precision)), signal) in weights.iter_mut().zip(&cycles).zip(signals) {
                let left = scaled_less(left, ONE, &self.background);
                let misfit = dot(&left, &left) * *precision;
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
