//! The M step of `learn`, which updates the model from the sums in `moments`.
//!
//! Given the draws, the model is a weighted regression that is linear in each group of parameters, so the groups are
//! fitted in turn.

use std::ops::{Add, Mul};

use nalgebra::{Matrix3, Matrix4, SMatrix, Vector3};

use super::moments::{BY_PHASING, BY_PREPHASING, LAST, MIX, OFFSET, SEEN, SufficientStats, TERMS};
use super::start::{is_sound, scale_of};
use crate::intensity::model::{CycleModel, MAX_PHASING, ReadModel};

/// A cycle borrows data from its neighbours, which count as this many clusters of its own. Noise and residue borrow
/// more, since they change more slowly than crosstalk and are harder to measure.
const BORROWED_FOR_CROSSTALK: f64 = 60.0;
const BORROWED_FOR_NOISE: f64 = 600.0;
const BORROWED_FOR_RESIDUE: f64 = 3000.0;

/// A cycle also borrows from the whole read, with this fraction of the neighbours' weight, in case they lack a base.
const FROM_ALL: f64 = 0.1;

/// The previous round's model counts as this many clusters, which keeps every linear system regular.
const FROM_LAST: f64 = 0.2;

/// The prior that the offset is 0 counts as this many clusters. The instrument has taken most of the offset away, which
/// leaves about a third of the noise; and only differences of brightness tell it from crosstalk.
const FROM_NO_OFFSET: f64 = 10.0;

/// The number of cycles on either side that count as neighbours.
const NEIGHBOURS: usize = 5;

/// The number of times that crosstalk and phasing are fitted in turn.
const TURNS: usize = 3;

/// This is added to the noise's variance as a floor. An instrument's rounding alone gives a larger one.
const MIN_NOISE: f64 = 1e-6;
const MAX_RESIDUE: f64 = 0.6;

/// A linear map from a regression row's terms to four values.
type RowMap = SMatrix<f64, 4, TERMS>;

/// Returns the map that selects the four terms from `start` on.
fn select(start: usize) -> RowMap {
    RowMap::from_fn(|row, column| f64::from(u8::from(column == start + row)))
}

/// Pools the cycles' sums, each of which comes with its number of clusters. A cycle gets the sum over its `window`, or
/// without one its own sum plus `borrowed` clusters from its neighbours. Both get a little of the whole read.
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
        let [by_near, by_whole] =
            [borrowed / near.1.max(1.0), far / whole.1.max(1.0)].map(|fraction| fraction.min(1.0));
        (own.0 + near.0 * by_near + whole.0 * by_whole, own.1 + near.1 * by_near + whole.1 * by_whole)
    };
    (0..all.len()).map(of_cycle).collect()
}

struct Regression<'a> {
    moments: &'a SufficientStats,
    window: Option<usize>,
    /// The map from a row to the mix of bases, at the present estimate of the phasing.
    mix: RowMap,
}

impl Regression<'_> {
    /// Returns the map from a row to the residual that a cycle's parameters leave.
    fn residual(&self, cycle: &CycleModel) -> RowMap {
        let mut residual = select(SEEN) - select(LAST) * cycle.residue - Matrix4::from(cycle.crosstalk) * self.mix;
        (0..4).for_each(|channel| residual[(channel, OFFSET)] = -cycle.offset[channel] / cycle.brightness);
        residual
    }

    /// Fits each cycle's crosstalk and offsets by weighted least squares.
    fn fit_crosstalk(&self, cycles: &mut [CycleModel]) {
        let mut known = SMatrix::<f64, 5, TERMS>::zeros();
        known.fixed_rows_mut::<4>(0).copy_from(&self.mix);
        known[(4, OFFSET)] = 1.0;
        let system = |((products, count), cycle): (&(_, f64), &CycleModel)| {
            let (weighed, mut both) = (products * known.transpose(), SMatrix::<f64, 9, 5>::zeros());
            both.fixed_rows_mut::<5>(0).copy_from(&(known * weighed));
            both.fixed_rows_mut::<4>(5).copy_from(&((select(SEEN) - select(LAST) * cycle.residue) * weighed));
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
            // The crosstalk's scale is fitted to this cycle alone, as the light varies from one image to the next.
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

    /// Returns each cycle's normal equations for a change of the residue, the phasing and the prephasing.
    fn equations(&self, cycles: &[CycleModel]) -> Vec<(SMatrix<f64, 3, 4>, f64)> {
        let of_cycle = |((products, count), cycle): (&(_, f64), &CycleModel)| {
            let (crosstalk, precision) =
                (Matrix4::from(cycle.crosstalk), Matrix4::from(cycle.noise).try_inverse().unwrap_or_default());
            let terms =
                [select(LAST), crosstalk * select(BY_PHASING), crosstalk * select(BY_PREPHASING), self.residual(cycle)];
            let weighed: [RowMap; 3] = [0, 1, 2].map(|row| precision * terms[row] * products);
            (SMatrix::from_fn(|row, column| weighed[row].dot(&terms[column])), *count)
        };
        self.moments.products.iter().zip(cycles).map(of_cycle).collect()
    }

    /// Takes one Gauss-Newton step in the residue, the phasing and the prephasing. A rate that would fall below 0 stays
    /// at 0.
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
        self.mix += select(BY_PHASING) * change[1] + select(BY_PREPHASING) * change[2];
    }

    fn fit_residues(&self, cycles: &mut [CycleModel]) {
        let equations = pooled(&self.equations(cycles), self.window, BORROWED_FOR_RESIDUE);
        for (cycle, (own, _)) in cycles.iter_mut().zip(equations) {
            cycle.residue = (cycle.residue + own[(0, 3)] / (own[(0, 0)] + 1.0)).clamp(-MAX_RESIDUE, MAX_RESIDUE);
        }
    }

    fn fit_noise(&self, cycles: &mut [CycleModel]) {
        let scatter = |((products, count), cycle): (&(_, f64), &CycleModel)| {
            // The count is lowered by the degrees of freedom that the crosstalk and offsets have used up.
            let others = self.window.map_or(BORROWED_FOR_CROSSTALK, |window| {
                (window - 1) as f64 * count + FROM_ALL * BORROWED_FOR_CROSSTALK
            });
            (self.residual(cycle) * products * self.residual(cycle).transpose(), count * (1.0 - 5.0 / (count + others)))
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

/// Updates all parameters of `model`. Cycles that `moments` do not reach copy the last one that they do.
///
/// Residues differ by cycle only after the last round, as they could otherwise take the place of the phasing.
pub fn update(model: &mut ReadModel, moments: &SufficientStats, window: Option<usize>, is_last: bool) {
    let (mut regression, fitted) = (Regression { moments, window, mix: select(MIX) }, moments.products.len());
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
    model.cycles[fitted..].iter_mut().for_each(|it| *it = CycleModel { brightness: it.brightness, ..last.clone() });
    for cycle in &mut model.cycles {
        let scale = scale_of(&Matrix4::from(cycle.crosstalk));
        cycle.crosstalk = (Matrix4::from(cycle.crosstalk) / scale).into();
        (cycle.noise, cycle.brightness) =
            ((Matrix4::from(cycle.noise) / scale.powi(2)).into(), cycle.brightness * scale);
    }
}
