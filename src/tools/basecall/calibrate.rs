//! Calibrates the qualities of the trellis, for `caller`.
//!
//! The trellis takes the brightness and the bases beyond its windows as known, which makes it a little overconfident.
//! This excess of its log odds is measured on clusters that are simulated from the model itself, and then subtracted.

use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;

use super::plan::{CallingPlan, CycleSignal};
use super::trellis::Trellis;
use super::vec4::{ONE, Vec4, ZERO, dot, lane_of, times};
use crate::intensity::model::NORMAL_FREEDOM;
use crate::simd::{LANES, LanesOf};
use crate::stats::{Rng, logistic, stream};

/// The number of bases that are simulated. At an error rate of 0.3%, they measure a quality to about half a unit.
const BASES: usize = 200_000;

/// The standard deviation of the prior on the excess, whose mean is 0. The prior decides where there are few errors.
const PRIOR_DEVIATION: f64 = 0.2;

/// The excess grows in proportion to a call's log odds up to about this value, and then levels off.
const LEVELLING: f32 = 3.0;

/// A cluster can have this factor on its noise by chance alone, so only a higher one lowers its qualities.
const USUAL_FACTOR: f32 = 1.2;

/// Calls with higher log odds than this are never wrong in the simulation, so they are left out of the fit.
const MAX_LOG_ODDS: f32 = 15.0;

/// Returns the most probable base, and the log of its odds.
pub fn best(probabilities: [f32; 4]) -> (usize, f32) {
    let best = (1..4).fold(0, |best, base| if probabilities[base] > probabilities[best] { base } else { best });
    (
        best,
        (probabilities[best] / (0..4).filter(|&base| base != best).map(|base| probabilities[base]).sum::<f32>()).ln(),
    )
}

fn levelled(log_odds: f32) -> f32 {
    log_odds / (1.0 + log_odds.abs() / LEVELLING)
}

/// Returns the calibrated log odds of a call in a cluster with this `factor` on its noise.
///
/// A cluster's extra noise counts twice. It is mostly a second template, which lies in the two bases that are in
/// question and not in all four.
pub fn corrected(log_odds: f32, excess: f32, factor: f32) -> f32 {
    let (log_odds, factor) = (log_odds.clamp(-MAX_LOG_ODDS, 2.0 * MAX_LOG_ODDS), (factor / USUAL_FACTOR).max(1.0));
    (log_odds - excess * levelled(log_odds)) * factor / (2.0 * factor - 1.0)
}

/// Simulates a batch of clusters, and returns their true bases and their signals.
fn drawn(plan: &CallingPlan, rng: &mut Rng) -> (Vec<Vec4>, Vec<CycleSignal>) {
    let mut bases = vec![[ZERO; 4]; plan.steps.len()];
    bases.iter_mut().for_each(|own| (0..LANES).for_each(|lane| own[rng.random_range(0..4)].0[lane] = 1.0));
    let normal = |rng: &mut Rng| LanesOf(std::array::from_fn(|_| rng.sample(StandardNormal)));
    let (mut brightness, tails) =
        (ONE, ChiSquared::new(plan.freedom).ok().filter(|_| plan.freedom < NORMAL_FREEDOM as f32));
    let signal = |step: &super::plan::CyclePlan| {
        brightness *= (normal(rng) * plan.flicker + 1.0).max(0.1);
        let mix = step.mix(&bases);
        let spread = |power: f32| (power * tails.map_or(1.0, |it| plan.freedom / rng.sample(it))).sqrt();
        let spread = LanesOf(dot(&mix, &mix).0.map(spread));
        CycleSignal {
            values: times(&step.response, &mix).map(|it| (it + normal(rng) * spread) * brightness),
            is_seen: ONE,
        }
    };
    let signals = plan.steps.iter().map(signal).collect();
    (bases, signals)
}

/// Measures by how much the trellis' log odds are too high, as a fraction of log odds near 0.
pub fn excess(plan: &CallingPlan) -> f32 {
    let of_batch = |trellis: &mut Trellis, batch: usize| {
        let (bases, signals) = drawn(plan, &mut stream(0, "calibration", batch));
        trellis.call(plan, &signals);
        let judge = |(probabilities, truth): (&Vec4, &Vec4), lane: usize| {
            let (base, log_odds) = best(lane_of(probabilities, lane));
            (log_odds.abs() < MAX_LOG_ODDS).then_some([log_odds, truth[base].0[lane]].map(f64::from))
        };
        Vec::from_iter(
            trellis.probabilities.iter().zip(&bases).flat_map(|it| (0..LANES).filter_map(move |lane| judge(it, lane))),
        )
    };
    let batches = (0..BASES.div_ceil(LANES * plan.steps.len())).into_par_iter();
    let calls: Vec<[f64; 2]> = batches.map_init(Trellis::default, of_batch).flatten_iter().collect();
    // The excess is the coefficient of a logistic regression, which four Newton steps fit.
    let step = |excess: f64, _| {
        let (mut slope, mut curvature) = (-excess / PRIOR_DEVIATION.powi(2), PRIOR_DEVIATION.powi(-2));
        for &[log_odds, is_right] in &calls {
            let levelled = f64::from(levelled(log_odds as f32));
            let probability = logistic(log_odds - excess * levelled);
            slope += (probability - is_right) * levelled;
            curvature += probability * (1.0 - probability) * levelled * levelled;
        }
        (excess + slope / curvature).clamp(0.0, 0.9)
    };
    (0..4).fold(0.0, step) as f32
}
