//! The baseline method, after Illumina's Bustard. It inverts the crosstalk and the phasing, and calls the brightest
//! base. `caller` runs it for `--method bustard`.

use nalgebra::DMatrix;

use super::brightness::by_sums;
use super::plan::{CallingPlan, CycleSignal};
use super::vec4::{Vec4, ZERO, times};

/// Entries of the inverse that are smaller than this are dropped, since they change no call.
const NEGLIGIBLE: f32 = 1e-4;

pub struct Bustard {
    /// The inverse of the phasing matrix. Each template position has its cycles' weights, and the variance of the noise
    /// in their weighted sum.
    inverse: Vec<(Vec<(usize, f32)>, f32)>,
}

impl Bustard {
    pub fn new(plan: &CallingPlan) -> Self {
        let mut fractions = DMatrix::<f32>::zeros(plan.steps.len(), plan.steps.len());
        for (cycle, step) in plan.steps.iter().enumerate() {
            step.fractions.iter().for_each(|&(base, fraction)| fractions[(cycle, base)] = fraction);
        }
        let variance = |cycle: usize| {
            let unmixing: f32 = plan.steps[cycle].unmixing.as_flattened().iter().map(|it| it * it).sum();
            unmixing / 4.0 * (0.75 * fractions.row(cycle).norm_squared() + 0.25 * fractions.row(cycle).sum().powi(2))
        };
        let inverse =
            fractions.clone().try_inverse().unwrap_or_else(|| DMatrix::identity(fractions.nrows(), fractions.nrows()));
        let of_base = |base: usize| {
            let weights =
                Vec::from_iter(inverse.row(base).iter().copied().enumerate().filter(|it| it.1.abs() >= NEGLIGIBLE));
            let left = weights.iter().map(|&(cycle, weight)| weight * weight * variance(cycle)).sum();
            (weights, left)
        };
        Self { inverse: (0..plan.steps.len()).map(of_base).collect() }
    }

    /// Returns the probabilities of the four bases at each position. They take the remaining noise to be normal, and
    /// alike in all channels.
    pub fn call(&self, plan: &CallingPlan, signals: &[CycleSignal]) -> Vec<Vec4> {
        let unmixed =
            Vec::from_iter(plan.steps.iter().zip(signals).map(|(step, it)| times(&step.unmixing, &it.values)));
        let probabilities = |((weights, variance), brightness): (&(Vec<(usize, f32)>, f32), _)| {
            let sum = |letter: usize| {
                weights.iter().fold(ZERO, |sum, &(cycle, weight)| sum + unmixed[cycle][letter] * weight)
            };
            let mut own = [0, 1, 2, 3].map(|letter| sum(letter) / brightness / *variance);
            let highest = own[0].max(own[1]).max(own[2]).max(own[3]);
            own.iter_mut().for_each(|it| it.0 = (*it - highest).0.map(f32::exp));
            let total = own[0] + own[1] + own[2] + own[3];
            own.map(|it| it / total)
        };
        self.inverse.iter().zip(by_sums(plan, signals)).map(probabilities).collect()
    }
}
