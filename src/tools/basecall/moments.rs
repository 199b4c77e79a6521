//! What the M step needs of the drawn clusters: each cycle's sums of products, and the shape of the noise.

use nalgebra::{Matrix4, SMatrix, SVector, Vector4};
use rayon::prelude::*;

use super::learn::Draw;
use super::plan::Cluster;
use super::start::seen;
use crate::model::intensity::{Cycle, FREEDOMS, ReadModel, Shares};
use crate::prob::median;

/// Where each term stands in a row. All are per unit of brightness.
pub const MIX: usize = 0;
pub const OFFSET: usize = 4;
pub const LAST: usize = 5;
/// How the mix changes with the phasing, and with the prephasing.
pub const BY_PHASING: usize = 9;
pub const BY_PREPHASING: usize = 13;
pub const SEEN: usize = 17;
pub const TERMS: usize = 21;

pub type Products = SMatrix<f64, TERMS, TERMS>;

/// The flicker shows in how much more the brightness differs over so many cycles than over one.
const LAG: usize = 9;
const FLICKERS: (f64, f64) = (0.01, 0.15);

/// The degrees of freedom are chosen on at most so many misfits.
const MAX_MISFITS: usize = 30_000;

pub struct Moments {
    /// By cycle, with the number of clusters.
    pub products: Vec<(Products, f64)>,
    pub flicker: Option<f64>,
    pub noise_spread: f64,
    pub background_spread: f64,
    pub freedom: u32,
    /// The factor on the noise that suits that.
    pub noise_scale: f64,
}

/// A cluster in a cycle.
#[derive(Clone, Copy)]
struct Residual {
    /// Squared, in units of the noise.
    misfit: f64,
    /// The log of its brightness by this cycle alone.
    level: f64,
    /// What is left with the background still in it, in units of the noise; and the precision of that.
    left: (Vector4<f64>, f64),
}

/// Student's weight: an outlier counts for less.
fn weight(misfit: f64, freedom: u32) -> f64 {
    f64::from(freedom + 4) / (f64::from(freedom) + misfit)
}

/// The factor on the noise's variance that fits some misfits. A factor of 1 has the weight of `prior` cycles.
fn scale(misfits: &[f64], freedom: u32, prior: f64) -> f64 {
    (0..4).fold(1.0, |scale, _| {
        let weighed = misfits.iter().map(|&misfit| (misfit, weight(misfit / scale, freedom)));
        let (sum, total) = weighed.fold((prior, prior), |sums, it| (sums.0 + it.0 * it.1 / 4.0, sums.1 + it.1));
        (sum / total).max(1e-6)
    })
}

/// The likeliest degrees of freedom, with their scale.
fn shape(misfits: &[f64]) -> (u32, f64) {
    let fit = |freedom: u32| {
        let (own, scale) = (f64::from(freedom), scale(misfits, freedom, 1.0));
        let tails: f64 = misfits.iter().map(|misfit| (misfit / scale / own).ln_1p()).sum();
        (misfits.len() as f64 * ((2.0 / own).ln_1p() - 2.0 * scale.ln()) - (own / 2.0 + 2.0) * tails, (freedom, scale))
    };
    FREEDOMS.into_par_iter().map(fit).max_by(|a, b| a.0.total_cmp(&b.0)).map_or((FREEDOMS[0], 1.0), |it| it.1)
}

fn flicker(residuals: &[Vec<Option<Residual>>]) -> Option<f64> {
    let [near, far] = [1, LAG].map(|lag| {
        let pairs = residuals.iter().flat_map(|own| own.iter().zip(own.iter().skip(lag)));
        let squares = pairs.filter_map(|(a, b)| Some((a.as_ref()?.level - b.as_ref()?.level).powi(2).min(1.0)));
        let (sum, count) = squares.fold((0.0, 0.0), |sums, square| (sums.0 + square, sums.1 + 1.0));
        (count > 0.0).then(|| sum / count)
    });
    Some(((far? - near?).max(0.0) / (LAG - 1) as f64).sqrt().clamp(FLICKERS.0, FLICKERS.1))
}

/// By how much more the clusters' mean residuals vary than chance has them.
fn background_spread(residuals: &[Vec<Option<Residual>>]) -> f64 {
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

/// How a cycle's mix changes with the phasing and the prephasing, from the shares of the cycle before.
fn slopes(before: &Shares, cycle: usize, bases: &[u8]) -> [Vector4<f64>; 2] {
    let mut moved = [Vector4::zeros(); 3];
    for (base, share) in before.iter() {
        moved.iter_mut().zip(&bases[base..]).for_each(|(mix, &letter)| mix[usize::from(letter)] += share);
    }
    [0, 2].map(|step| (moved[step] - moved[1]) * (cycle + 1) as f64)
}

impl Moments {
    /// Over the first so many `cycles` of a read that starts at `first`.
    pub fn of(model: &ReadModel, (clusters, first): (&[Cluster], usize), draws: &[Draw], cycles: usize) -> Self {
        let shares = model.shares(draws.first().map_or(cycles, |draw| draw.bases.len()));
        let roots = Vec::from_iter(model.cycles.iter().map(Cycle::noise_root));
        let whitenings = Vec::from_iter(roots.iter().map(|root| root.try_inverse().unwrap_or_default()));
        // What all backgrounds share is crosstalk.
        let own_background = |draw: &Draw| Vector4::from(draw.background).cast::<f64>();
        let shared = draws.iter().map(own_background).sum::<Vector4<f64>>() / draws.len().max(1) as f64;
        let background = |cluster: usize| own_background(&draws[cluster]) - shared;
        // A cluster's intensities without its background, those before them, its mix, and its brightness.
        let terms = |cluster: usize, cycle: usize| {
            let last =
                cycle.checked_sub(1).map_or(Some(Vector4::zeros()), |it| seen(&clusters[cluster], first + it))?;
            let (own, draw) = (seen(&clusters[cluster], first + cycle)?, &draws[cluster]);
            let mix = Some(Vector4::from(shares[cycle].mix(&draw.bases))).filter(|mix| mix.sum() > 1e-3)?;
            let brightness = f64::from(draw.brightness[cycle]) * model.cycles[cycle].brightness;
            Some((own - roots[cycle] * background(cluster) * brightness, last, mix, brightness))
        };
        let residual = |cluster: usize, cycle: usize| {
            let ((own, last, mix, brightness), given) = (terms(cluster, cycle)?, &model.cycles[cycle]);
            let (fresh, expected) =
                (own - last * given.residue - Vector4::from(given.offset), Matrix4::from(given.crosstalk) * mix);
            let [fresh, expected] = [fresh, expected].map(|it| whitenings[cycle] * it);
            let (left, precision) = (fresh / brightness - expected, 1.0 / mix.norm_squared());
            let level = (expected.dot(&fresh) / expected.norm_squared() / given.brightness).max(1e-3).ln();
            Some(Residual {
                misfit: left.norm_squared() * precision,
                level,
                left: (left + background(cluster), precision),
            })
        };
        let residuals: Vec<Vec<_>> = (0..draws.len())
            .into_par_iter()
            .map(|cluster| (0..cycles).map(|it| residual(cluster, it)).collect())
            .collect();
        let (factors, noise_spread) = factors(&residuals, model);

        let products = |cycle: usize| {
            let (mut sum, mut count) = (Products::zeros(), 0.0);
            for (cluster, residuals) in residuals.iter().enumerate() {
                let Some(((own, last, mix, brightness), residual)) = terms(cluster, cycle).zip(residuals[cycle]) else {
                    continue;
                };
                let slopes = cycle
                    .checked_sub(1)
                    .map_or([Vector4::zeros(); 2], |it| slopes(&shares[it], cycle, &draws[cluster].bases));
                let mut row = SVector::<f64, TERMS>::repeat(model.cycles[cycle].brightness / brightness);
                let parts = [
                    (MIX, mix),
                    (LAST, last / brightness),
                    (BY_PHASING, slopes[0]),
                    (BY_PREPHASING, slopes[1]),
                    (SEEN, own / brightness),
                ];
                parts.iter().for_each(|(start, part)| row.fixed_rows_mut::<4>(*start).copy_from(part));
                let weight = weight(residual.misfit / factors[cluster], model.freedom);
                let weighed = row * (weight / factors[cluster] / mix.norm_squared());
                for (column, factor) in sum.data.0.iter_mut().zip(row.as_slice()) {
                    column.iter_mut().zip(weighed.as_slice()).for_each(|(sum, term)| *sum += term * factor);
                }
                count += weight;
            }
            (sum, count)
        };
        let scaled = residuals
            .iter()
            .zip(&factors)
            .flat_map(|(own, factor)| own.iter().flatten().map(move |it| it.misfit / factor));
        let misfits = Vec::from_iter(scaled.take(MAX_MISFITS));
        let (freedom, own_scale) = shape(&misfits);
        let noise_scale = own_scale / scale(&misfits, model.freedom, 1.0);
        Self {
            products: (0..cycles).into_par_iter().map(products).collect(),
            flicker: flicker(&residuals),
            noise_spread,
            background_spread: background_spread(&residuals),
            freedom,
            noise_scale,
        }
    }
}

/// Each cluster's factor on the noise, with a median of 1, and how far their logs spread beyond chance.
fn factors(residuals: &[Vec<Option<Residual>>], model: &ReadModel) -> (Vec<f64>, f64) {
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
    let prior = f64::from(super::brightness::prior_cycles(variance.sqrt() as f32));
    (
        alone.iter().map(|&(factor, cycles)| (prior + cycles * factor / typical) / (prior + cycles)).collect(),
        variance.sqrt(),
    )
}
