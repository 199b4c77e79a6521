//! What the drawn bases leave unexplained, and what that says of the noise's shape and of each cluster's traits.

use nalgebra::Vector4;
use rayon::prelude::*;

use super::brightness::prior_cycles;
use crate::intensity::model::{FREEDOMS, ReadModel};
use crate::stats::median;

/// The flicker shows in how much more the brightness differs over so many cycles than over one.
const LAG: usize = 9;

/// With less the smoother could not follow a cluster, and with more it would follow the noise.
const MIN_FLICKER: f64 = 0.01;
const MAX_FLICKER: f64 = 0.15;

/// A cluster in a cycle.
#[derive(Clone, Copy)]
pub struct Residual {
    /// Squared, in units of the noise.
    pub misfit: f64,
    /// The log of its brightness by this cycle alone.
    pub level: f64,
    /// What is left with the background still in it, in units of the noise; and the precision of that.
    pub left: (Vector4<f64>, f64),
}

/// Student's weight: an outlier counts for less.
pub fn weight(misfit: f64, freedom: u32) -> f64 {
    f64::from(freedom + 4) / (f64::from(freedom) + misfit)
}

/// The factor on the noise's variance that fits some misfits. A factor of 1 has the weight of `prior` cycles.
pub fn scale(misfits: &[f64], freedom: u32, prior: f64) -> f64 {
    (0..4).fold(1.0, |scale, _| {
        let weighed = misfits.iter().map(|&misfit| (misfit, weight(misfit / scale, freedom)));
        let (sum, total) = weighed.fold((prior, prior), |sums, it| (sums.0 + it.0 * it.1 / 4.0, sums.1 + it.1));
        (sum / total).max(1e-6)
    })
}

/// The likeliest degrees of freedom, with their scale.
pub fn shape(misfits: &[f64]) -> (u32, f64) {
    let fit = |freedom: u32| {
        let (own, scale) = (f64::from(freedom), scale(misfits, freedom, 1.0));
        let tails: f64 = misfits.iter().map(|misfit| (misfit / scale / own).ln_1p()).sum();
        (misfits.len() as f64 * ((2.0 / own).ln_1p() - 2.0 * scale.ln()) - (own / 2.0 + 2.0) * tails, (freedom, scale))
    };
    FREEDOMS.into_par_iter().map(fit).max_by(|a, b| a.0.total_cmp(&b.0)).map_or((FREEDOMS[0], 1.0), |it| it.1)
}

pub fn flicker(residuals: &[Vec<Option<Residual>>]) -> Option<f64> {
    let [near, far] = [1, LAG].map(|lag| {
        let pairs = residuals.iter().flat_map(|own| own.iter().zip(own.iter().skip(lag)));
        let squares = pairs.filter_map(|(a, b)| Some((a.as_ref()?.level - b.as_ref()?.level).powi(2).min(1.0)));
        let (sum, count) = squares.fold((0.0, 0.0), |sums, square| (sums.0 + square, sums.1 + 1.0));
        (count > 0.0).then(|| sum / count)
    });
    Some(((far? - near?).max(0.0) / (LAG - 1) as f64).sqrt().clamp(MIN_FLICKER, MAX_FLICKER))
}

/// By how much more the clusters' mean residuals vary than chance has them.
pub fn background_spread(residuals: &[Vec<Option<Residual>>]) -> f64 {
    let excess = |own: &Vec<Option<Residual>>| {
        let lefts = own.iter().flatten().map(|it| it.left);
        let (count, total) = (lefts.clone().count() as f64, lefts.clone().map(|it| it.1).sum::<f64>());
        let mean = lefts.clone().map(|it| it.0 * it.1).sum::<Vector4<f64>>() / total;
        let variance = lefts.map(|it| (it.0 - mean).norm_squared() * it.1).sum::<f64>() / (count - 1.0);
        Some(mean.norm_squared() / variance - 1.0 / total).filter(|it| it.is_finite() && count > LAG as f64)
    };
    let all = Vec::from_iter(residuals.iter().filter_map(excess));
    (all.iter().sum::<f64>() / all.len().max(1) as f64).clamp(0.0, 1.0).sqrt()
}

/// Each cluster's factor on the noise, with a median of 1, and how far their logs spread beyond chance.
pub fn factors(residuals: &[Vec<Option<Residual>>], model: &ReadModel) -> (Vec<f64>, f64) {
    let of_cluster = |own: &Vec<Option<Residual>>| {
        let misfits = Vec::from_iter(own.iter().flatten().map(|it| it.misfit));
        (scale(&misfits, model.freedom, 1e-3), misfits.len() as f64)
    };
    let alone: Vec<(f64, f64)> = residuals.par_iter().map(of_cluster).collect();
    let seen = Vec::from_iter(alone.iter().filter(|it| it.1 > 0.0));
    let typical = median(seen.iter().map(|it| it.0).collect()).unwrap_or(1.0);
    let by_chance = |cycles: f64| 0.5 * f64::from(model.freedom + 6) / f64::from(model.freedom) / cycles;
    let excess: f64 = seen.iter().map(|it| (it.0 / typical).ln().powi(2) - by_chance(it.1)).sum();
    let variance = (excess / seen.len().max(1) as f64).clamp(1e-4, 4.0);
    let prior = f64::from(prior_cycles(variance.sqrt() as f32));
    (
        alone.iter().map(|&(factor, cycles)| (prior + cycles * factor / typical) / (prior + cycles)).collect(),
        variance.sqrt(),
    )
}
