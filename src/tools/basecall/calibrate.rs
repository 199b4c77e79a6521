//! The trellis takes the brightness and the bases beyond its windows as known, which makes it a little too sure. How
//! much is measured on clusters that are drawn from the model itself.

use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;

use super::vec4::{Four, LANES, Lanes, ONE, ZERO, dot, lane_of, times};
use super::plan::{Plan, Signal};
use super::trellis::Trellis;
use crate::intensity::model::NORMAL_FREEDOM;
use crate::stats::{Rng, logistic, stream};

/// At an error rate of 0.3%, so many bases give a quality to about a half.
const BASES: usize = 200_000;

/// The excess lies about this near to 0, which decides where there are few errors.
const PRIOR_DEVIATION: f64 = 0.2;

/// A call's log odds are too high in proportion at first, and from about here on by a fixed amount.
const LEVELLING: f32 = 3.0;

/// Chance alone gives a cluster this factor on its noise.
const USUAL_FACTOR: f32 = 1.2;

/// Surer calls than this are never wrong here, and say nothing.
const MAX_LOG_ODDS: f32 = 15.0;

/// The likeliest base, and the log of its odds.
pub fn best(chances: [f32; 4]) -> (usize, f32) {
    let best = (1..4).fold(0, |best, base| if chances[base] > chances[best] { base } else { best });
    (best, (chances[best] / (0..4).filter(|&base| base != best).map(|base| chances[base]).sum::<f32>()).ln())
}

fn levelled(log_odds: f32) -> f32 {
    log_odds / (1.0 + log_odds.abs() / LEVELLING)
}

/// True log odds, in a cluster with this `factor` on its noise. What it has over the others is mostly a second
/// template, which lies in the two bases that are in question and not in all four.
pub fn corrected(log_odds: f32, excess: f32, factor: f32) -> f32 {
    let (log_odds, factor) = (log_odds.clamp(-MAX_LOG_ODDS, 2.0 * MAX_LOG_ODDS), (factor / USUAL_FACTOR).max(1.0));
    (log_odds - excess * levelled(log_odds)) * factor / (2.0 * factor - 1.0)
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

/// By how much the calls' log odds are too high, as a share of those near 0.
pub fn excess(plan: &Plan) -> f32 {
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
    let step = |excess: f64, _| {
        let (mut slope, mut curvature) = (-excess / PRIOR_DEVIATION.powi(2), PRIOR_DEVIATION.powi(-2));
        for &[log_odds, is_right] in &calls {
            let levelled = f64::from(levelled(log_odds as f32));
            let chance = logistic(log_odds - excess * levelled);
            slope += (chance - is_right) * levelled;
            curvature += chance * (1.0 - chance) * levelled * levelled;
        }
        (excess + slope / curvature).clamp(0.0, 0.9)
    };
    (0..4).fold(0.0, step) as f32
}
