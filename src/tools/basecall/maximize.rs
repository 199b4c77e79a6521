//! The M step. Given the draws, the model is a regression that is linear in each group of parameters.

use std::ops::{Add, Mul};

use nalgebra::{Matrix3, Matrix4, SMatrix, Vector3};

use super::moments::{BY_PHASING, BY_PREPHASING, LAST, MIX, Moments, OFFSET, SEEN, TERMS};
use super::start::{is_sound, scale_of};
use crate::intensity::model::{Cycle, MAX_PHASING, ReadModel};

/// A cycle's neighbours count as so many clusters of its own. Noise and residue change more slowly than crosstalk,
/// and are harder to measure.
const BORROWED_FOR_CROSSTALK: f64 = 60.0;
const BORROWED_FOR_NOISE: f64 = 600.0;
const BORROWED_FOR_RESIDUE: f64 = 3000.0;

/// The whole read counts as this share of that, for a base that the neighbours lack.
const FROM_ALL: f64 = 0.1;

/// The last model counts as so many clusters, which keeps every system regular.
const FROM_LAST: f64 = 0.2;

/// An offset of 0 counts as so many clusters. The instrument has taken most of it away, which leaves about a third of
/// the noise; and only differences of brightness tell it from crosstalk.
const FROM_NO_OFFSET: f64 = 10.0;

/// The neighbours are so many cycles on either side.
const NEIGHBOURS: usize = 5;

/// Crosstalk and phasing are fitted in turn so many times.
const TURNS: usize = 3;

/// An instrument's rounding alone gives a larger variance.
const MIN_NOISE: f64 = 1e-6;
const MAX_RESIDUE: f64 = 0.6;

/// Makes four values of a row's terms.
type Picker = SMatrix<f64, 4, TERMS>;

fn pick(start: usize) -> Picker {
    Picker::from_fn(|row, column| f64::from(u8::from(column == start + row)))
}

/// By cycle: the sum over its window, or else its own with so many clusters' worth of the others.
fn pooled<T: Copy + Add<Output = T> + Mul<f64, Output = T>>(
    all: &[(T, f64)],
    window: Option<usize>,
    borrowed: f64,
) -> Vec<(T, f64)> {
    let sum = |own: &[(T, f64)]| own[1..].iter().fold(own[0], |sum, it| (sum.0 + it.0, sum.1 + it.1));
    let whole = sum(all);
    let of_cycle = |cycle: usize| {
        let (own, near) = match window {
            Some(window) => (sum(all.chunks(window).nth(cycle / window).unwrap_or(all)), (whole.0 * 0.0, 0.0)),
            None => (all[cycle], sum(&all[cycle.saturating_sub(NEIGHBOURS)..all.len().min(cycle + NEIGHBOURS + 1)])),
        };
        let far = FROM_ALL * if window.is_some() { BORROWED_FOR_CROSSTALK } else { borrowed };
        let [by_near, by_whole] = [borrowed / near.1.max(1.0), far / whole.1.max(1.0)].map(|share| share.min(1.0));
        (own.0 + near.0 * by_near + whole.0 * by_whole, own.1 + near.1 * by_near + whole.1 * by_whole)
    };
    (0..all.len()).map(of_cycle).collect()
}

struct Regression<'a> {
    moments: &'a Moments,
    window: Option<usize>,
    /// The mix, at the phasing as it now stands.
    mix: Picker,
}

impl Regression<'_> {
    /// What a cycle's parameters leave unexplained.
    fn left(&self, cycle: &Cycle) -> Picker {
        let mut left = pick(SEEN) - pick(LAST) * cycle.residue - Matrix4::from(cycle.crosstalk) * self.mix;
        (0..4).for_each(|channel| left[(channel, OFFSET)] = -cycle.offset[channel] / cycle.brightness);
        left
    }

    fn fit_crosstalk(&self, cycles: &mut [Cycle]) {
        let mut known = SMatrix::<f64, 5, TERMS>::zeros();
        known.fixed_rows_mut::<4>(0).copy_from(&self.mix);
        known[(4, OFFSET)] = 1.0;
        let system = |((products, count), cycle): (&(_, f64), &Cycle)| {
            let (weighed, mut both) = (products * known.transpose(), SMatrix::<f64, 9, 5>::zeros());
            both.fixed_rows_mut::<5>(0).copy_from(&(known * weighed));
            both.fixed_rows_mut::<4>(5).copy_from(&((pick(SEEN) - pick(LAST) * cycle.residue) * weighed));
            (both, *count)
        };
        let systems = Vec::from_iter(self.moments.products.iter().zip(&*cycles).map(system));
        let pooled = pooled(&systems, self.window, BORROWED_FOR_CROSSTALK);
        for ((cycle, (both, _)), (own, _)) in cycles.iter_mut().zip(pooled).zip(systems) {
            let mut left = both.fixed_rows::<5>(0) + SMatrix::<f64, 5, 5>::identity() * FROM_LAST;
            left[(4, 4)] += FROM_NO_OFFSET;
            let right = both.fixed_rows::<4>(5) + Matrix4::from(cycle.crosstalk).insert_column(4, 0.0) * FROM_LAST;
            let Some(solved) = left.try_inverse().map(|inverse| right * inverse) else { continue };
            let (crosstalk, offset): (Matrix4<f64>, _) = (solved.fixed_columns::<4>(0).into(), solved.column(4));
            // Its strength is the cycle's alone, as the light varies from one image to the next.
            let weights = Matrix4::from(cycle.noise).try_inverse().unwrap_or_default() * crosstalk;
            let seen = own.fixed_view::<4, 4>(5, 0) - offset * own.fixed_view::<1, 4>(4, 0);
            let [seen, expected] =
                [seen, crosstalk * own.fixed_view::<4, 4>(0, 0)].map(|it| weights.dot(&(it + crosstalk * FROM_LAST)));
            if is_sound(&crosstalk) && seen > 0.0 && expected > 0.0 {
                (cycle.crosstalk, cycle.offset) =
                    ((crosstalk * (seen / expected)).into(), (offset * cycle.brightness).into());
            }
        }
    }

    /// By cycle: the normal equations for a change of the residue, the phasing and the prephasing.
    fn equations(&self, cycles: &[Cycle]) -> Vec<(SMatrix<f64, 3, 4>, f64)> {
        let of_cycle = |((products, count), cycle): (&(_, f64), &Cycle)| {
            let (crosstalk, precision) =
                (Matrix4::from(cycle.crosstalk), Matrix4::from(cycle.noise).try_inverse().unwrap_or_default());
            let terms = [pick(LAST), crosstalk * pick(BY_PHASING), crosstalk * pick(BY_PREPHASING), self.left(cycle)];
            let weighed: [Picker; 3] = [0, 1, 2].map(|row| precision * terms[row] * products);
            (SMatrix::from_fn(|row, column| weighed[row].dot(&terms[column])), *count)
        };
        self.moments.products.iter().zip(cycles).map(of_cycle).collect()
    }

    /// One step of Gauss and Newton. A rate that would fall below 0 stays there.
    fn fit_phasing(&mut self, model: &mut ReadModel) {
        let sum: SMatrix<f64, 3, 4> = self.equations(&model.cycles).iter().map(|it| it.0).sum();
        let (left, rates) =
            (sum.fixed_columns::<3>(0) + Matrix3::identity(), Vector3::new(0.0, model.phasing, model.prephasing));
        let bounds = [(-MAX_RESIDUE, MAX_RESIDUE), (0.0, MAX_PHASING), (0.0, MAX_PHASING)];
        let mut change = Vector3::zeros();
        for row in (0..3).cycle().take(300) {
            let wanted = rates[row] + change[row] + (sum[(row, 3)] - left.column(row).dot(&change)) / left[(row, row)];
            change[row] = wanted.max(bounds[row].0).min(bounds[row].1) - rates[row];
        }
        model.cycles.iter_mut().for_each(|it| it.residue = (it.residue + change[0]).clamp(-MAX_RESIDUE, MAX_RESIDUE));
        [model.phasing, model.prephasing] = [1, 2].map(|row| (rates[row] + change[row]).clamp(0.0, MAX_PHASING));
        self.mix += pick(BY_PHASING) * change[1] + pick(BY_PREPHASING) * change[2];
    }

    fn fit_residues(&self, cycles: &mut [Cycle]) {
        let equations = pooled(&self.equations(cycles), self.window, BORROWED_FOR_RESIDUE);
        for (cycle, (own, _)) in cycles.iter_mut().zip(equations) {
            cycle.residue = (cycle.residue + own[(0, 3)] / (own[(0, 0)] + 1.0)).clamp(-MAX_RESIDUE, MAX_RESIDUE);
        }
    }

    fn fit_noise(&self, cycles: &mut [Cycle]) {
        let scatter = |((products, count), cycle): (&(_, f64), &Cycle)| {
            // The crosstalk and offsets have taken up some of it.
            let others = self.window.map_or(BORROWED_FOR_CROSSTALK, |window| {
                (window - 1) as f64 * count + FROM_ALL * BORROWED_FOR_CROSSTALK
            });
            (self.left(cycle) * products * self.left(cycle).transpose(), count * (1.0 - 5.0 / (count + others)))
        };
        let scatters = Vec::from_iter(self.moments.products.iter().zip(&*cycles).map(scatter));
        for (cycle, (sum, count)) in cycles.iter_mut().zip(pooled(&scatters, self.window, BORROWED_FOR_NOISE)) {
            let noise: Matrix4<f64> =
                (sum * self.moments.noise_scale + Matrix4::from(cycle.noise) * FROM_LAST) / (count + FROM_LAST);
            let noise = (noise + noise.transpose()) / 2.0 + Matrix4::identity() * MIN_NOISE;
            cycle.noise = if noise.cholesky().is_some() { noise.into() } else { cycle.noise };
        }
    }
}

/// Cycles that `moments` do not reach follow the last that they do. Residues differ by cycle only after the last
/// round, as they could take the place of the phasing.
pub fn update(model: &mut ReadModel, moments: &Moments, window: Option<usize>, is_last: bool) {
    let (mut regression, fitted) = (Regression { moments, window, mix: pick(MIX) }, moments.products.len());
    for _ in 0..TURNS {
        regression.fit_crosstalk(&mut model.cycles);
        regression.fit_phasing(model);
    }
    if is_last {
        regression.fit_residues(&mut model.cycles);
    }
    regression.fit_crosstalk(&mut model.cycles);
    regression.fit_noise(&mut model.cycles);
    (model.freedom, model.noise_spread, model.background_spread) =
        (moments.freedom, moments.noise_spread, moments.background_spread);
    model.flicker = moments.flicker.unwrap_or(model.flicker);

    let last = model.cycles[fitted - 1].clone();
    model.cycles[fitted..].iter_mut().for_each(|it| *it = Cycle { brightness: it.brightness, ..last.clone() });
    for cycle in &mut model.cycles {
        let scale = scale_of(&Matrix4::from(cycle.crosstalk));
        cycle.crosstalk = (Matrix4::from(cycle.crosstalk) / scale).into();
        (cycle.noise, cycle.brightness) =
            ((Matrix4::from(cycle.noise) / scale.powi(2)).into(), cycle.brightness * scale);
    }
}
