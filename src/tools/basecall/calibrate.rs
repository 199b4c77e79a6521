//! The trellis takes the brightness and the bases beyond its windows as known, which makes it a little too sure. How
//! much is measured on clusters that are drawn from the model itself.

use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;

use super::lanes::{Four, LANES, Lanes, ONE, ZERO, dot, lane_of, times};
use super::plan::{Plan, Signal};
use super::trellis::Trellis;
use crate::model::intensity::NORMAL_FREEDOM;
use crate::prob::{Rng, logistic, stream};

/// At an error rate of 0.3%, so many bases give the factor to about 2%.
const BASES: usize = 200_000;

/// The factor lies about this near to 1, which decides where there are few errors.
const PRIOR_DEVIATION: f64 = 0.1;

/// Surer calls than this are never wrong here, and say nothing.
const MAX_LOG_ODDS: f32 = 15.0;

/// The likeliest base, and the log of its odds.
pub fn best(chances: [f32; 4]) -> (usize, f32) {
    let best = (1..4).fold(0, |best, base| if chances[base] > chances[best] { base } else { best });
    (best, (chances[best] / (0..4).filter(|&base| base != best).map(|base| chances[base]).sum::<f32>()).ln())
}

/// A further factor, for a cluster with this `factor` on its noise. What it has over the others is mostly a second
/// template, which lies in the two bases that are in question and not in all four.
pub fn for_noisy(factor: f32) -> f32 {
    factor.max(1.0) / (2.0 * factor.max(1.0) - 1.0)
}

/// The true bases, and their signals.
fn drawn(plan: &Plan, rng: &mut Rng) -> (Vec<Four>, Vec<Signal>) {
    let mut bases = vec![[ZERO; 4]; plan.steps.len()];
    bases.iter_mut().for_each(|own| (0..LANES).for_each(|lane| own[rng.random_range(0..4)].0[lane] = 1.0));
    let normal = |rng: &mut Rng| Lanes(std::array::from_fn(|_| rng.sample(StandardNormal)));
    let (mut brightness, tails) =
        (ONE, ChiSquared::new(plan.freedom).ok().filter(|_| plan.freedom < NORMAL_FREEDOM as f32));
    let signal = |step: &super::plan::Step| {
        brightness = brightness * (normal(rng) * plan.flicker + 1.0).max(0.1);
        let mix = step.mix(&bases);
        let spread = |power: f32| (power * tails.map_or(1.0, |it| plan.freedom / rng.sample(it))).sqrt();
        let spread = Lanes(dot(&mix, &mix).0.map(spread));
        Signal { values: times(&step.response, &mix).map(|it| (it + normal(rng) * spread) * brightness), is_seen: ONE }
    };
    let signals = plan.steps.iter().map(signal).collect();
    (bases, signals)
}

/// The factor on the calls' log odds that makes them true.
pub fn sureness(plan: &Plan) -> f32 {
    let of_batch = |trellis: &mut Trellis, batch: usize| {
        let (bases, signals) = drawn(plan, &mut stream(0, "calibration", batch));
        trellis.call(plan, &signals);
        let judge = |(chances, truth): (&Four, &Four), lane: usize| {
            let (base, log_odds) = best(lane_of(chances, lane));
            (log_odds.abs() < MAX_LOG_ODDS).then_some([log_odds, truth[base].0[lane]].map(f64::from))
        };
        Vec::from_iter(
            trellis.chances.iter().zip(&bases).flat_map(|it| (0..LANES).filter_map(move |lane| judge(it, lane))),
        )
    };
    let batches = (0..BASES.div_ceil(LANES * plan.steps.len())).into_par_iter();
    let calls: Vec<[f64; 2]> = batches.map_init(Trellis::default, of_batch).flatten_iter().collect();
    // Newton's steps of a logistic regression.
    let step = |factor: f64, _| {
        let (mut slope, mut curvature) = ((1.0 - factor) / PRIOR_DEVIATION.powi(2), PRIOR_DEVIATION.powi(-2));
        for [log_odds, is_right] in &calls {
            let chance = logistic(factor * log_odds);
            slope += (is_right - chance) * log_odds;
            curvature += chance * (1.0 - chance) * log_odds * log_odds;
        }
        (factor + slope / curvature).clamp(0.5, 1.0)
    };
    (0..4).fold(1.0, step) as f32
}
