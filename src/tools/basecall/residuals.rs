//! Estimates the noise's shape, the flicker and the variation between clusters from the residuals that the drawn bases
//! leave. `moments` calls it in each round of learning.

use nalgebra::Vector4;
use rayon::prelude::*;

use super::brightness::prior_cycles;
use crate::intensity::model::{FREEDOMS, ReadModel};
use crate::stats::median;

/// The flicker is measured by how much more the brightness differs over this many cycles than over one.
const LAG: usize = 9;

/// The bounds on the flicker. With less the smoother could not follow a cluster, and with more it would follow the
/// noise.
const MIN_FLICKER: f64 = 0.01;
const MAX_FLICKER: f64 = 0.15;

/// The residual of one cluster in one cycle.
#[derive(Clone, Copy)]
pub struct Residual {
    /// The squared length of the residual, in units of the noise.
    pub misfit: f64,
    /// The log of the cluster's brightness, as estimated from this cycle alone.
    pub level: f64,
    /// The residual with the background still in it, in units of the noise, and its precision.
    pub whitened: (Vector4<f64>, f64),
}

/// Returns a residual's weight under Student's t noise, by which an outlier counts for less.
pub fn weight(misfit: f64, freedom: u32) -> f64 {
    f64::from(freedom + 4) / (f64::from(freedom) + misfit)
}

/// Returns the factor on the noise's variance that fits these squared residuals. The prior, a factor of 1, has the
/// weight of `prior` cycles.
pub fn scale(misfits: &[f64], freedom: u32, prior: f64) -> f64 {
    (0..4).fold(1.0, |scale, _| {
        let weighed = misfits.iter().map(|&misfit| (misfit, weight(misfit / scale, freedom)));
        let (sum, total) = weighed.fold((prior, prior), |sums, it| (sums.0 + it.0 * it.1 / 4.0, sums.1 + it.1));
        (sum / total).max(1e-6)
    })
}

/// Returns the most likely degrees of freedom, with the factor on the variance that goes with them.
pub fn shape(misfits: &[f64]) -> (u32, f64) {
    let fit = |freedom: u32| {
        let (own, scale) = (f64::from(freedom), scale(misfits, freedom, 1.0));
        let tails: f64 = misfits.iter().map(|misfit| (misfit / scale / own).ln_1p()).sum();
        (misfits.len() as f64 * ((2.0 / own).ln_1p() - 2.0 * scale.ln()) - (own / 2.0 + 2.0) * tails, (freedom, scale))
    };
    FREEDOMS.into_par_iter().map(fit).max_by(|a, b| a.0.total_cmp(&b.0)).map_or((FREEDOMS[0], 1.0), |it| it.1)
}

/// Estimates the standard deviation of the brightness' relative change in one cycle, if the read is long enough.
pub fn flicker(residuals: &[Vec<Option<Residual>>]) -> Option<f64> {
    let [near, far] = [1, LAG].map(|lag| {
        let pairs = residuals.iter().flat_map(|own| own.iter().zip(own.iter().skip(lag)));
        let squares = pairs.filter_map(|(a, b)| Some((a.as_ref()?.level - b.as_ref()?.level).powi(2).min(1.0)));
        let (sum, count) = squares.fold((0.0, 0.0), |sums, square| (sums.0 + square, sums.1 + 1.0));
        (count > 0.0).then(|| sum / count)
    });
    Some(((far? - near?).max(0.0) / (LAG - 1) as f64).sqrt().clamp(MIN_FLICKER, MAX_FLICKER))
}

/// Estimates the standard deviation of the clusters' backgrounds, from how much more their mean residuals vary than
/// they would by chance.
pub fn background_spread(residuals: &[Vec<Option<Residual>>]) -> f64 {
    let excess = |own: &Vec<Option<Residual>>| {
        let whitened = own.iter().flatten().map(|it| it.whitened);
        let (count, total) = (whitened.clone().count() as f64, whitened.clone().map(|it| it.1).sum::<f64>());
        let mean = whitened.clone().map(|it| it.0 * it.1).sum::<Vector4<f64>>() / total;
        let variance = whitened.map(|it| (it.0 - mean).norm_squared() * it.1).sum::<f64>() / (count - 1.0);
        Some(mean.norm_squared() / variance - 1.0 / total).filter(|it| it.is_finite() && count > LAG as f64)
    };
    let all = Vec::from_iter(residuals.iter().filter_map(excess));
    (all.iter().sum::<f64>() / all.len().max(1) as f64).clamp(0.0, 1.0).sqrt()
}

/// Returns each cluster's factor on the noise, scaled to a median of 1, and the standard deviation of the factors' logs
/// beyond what sampling explains.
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
