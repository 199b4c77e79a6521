//! Solves the rate equations, stiff or not, by Hairer and Wanner's Rosenbrock method RODAS, of order 4.
//!
//! Each lane has its own step size. Solvers from crates take one system at a time, and an inference needs a million.

use super::{Linearization, abandon, adopt, alive};
use crate::network::clock::{Clock, Stride};
use crate::network::formula::Evaluator;
use crate::network::lane_matrix::LaneMatrix;
use crate::network::system::System;
use crate::simd::{Lanes, add_scaled, vectorised};

/// The error allowed in a step, as a fraction of each amount. It is far below any instrument's noise.
pub const TOLERANCE: f64 = 1e-6;

/// Below this fraction of the greatest amount so far, an amount's error is judged as if the amount were that large.
const NEGLIGIBLE_FRACTION: f64 = 1e-6;

/// The diagonal coefficient of RODAS.
const GAMMA: f64 = 0.25;

/// The coefficients of each stage: how the earlier stages move the state, and how they add to its right-hand side.
#[rustfmt::skip]
const STAGES: [[&[f64]; 2]; 6] = [
    [&[], &[]],
    [&[1.544], &[-5.6688]],
    [&[0.9466785280815826, 0.2557011698983284], &[-2.430093356833875, -0.2063599157091915]],
    [&[3.314825187068521, 2.896124015972201, 0.9986419139977817], &[-0.1073529058151375, -9.594562251023355, -20.47028614809616]],
    [
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
        &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    ],
    [
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
        &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ],
];

pub struct Solver<'a> {
    linear: Evaluator<'a>,
    drift: Evaluator<'a>,
    clock: Clock<'a>,
    amounts: usize,
    tolerance: f64,
    local: Linearization,
    matrix: LaneMatrix,
    stages: [Vec<Lanes>; 6],
    trial: Vec<Lanes>,
    /// The greatest amount so far.
    greatest: Lanes,
    /// The size of the next step, as the last one's error suggests it.
    wanted: Lanes,
}

impl<'a> Solver<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes], tolerance: f64) -> Self {
        let zeros = || vec![Lanes::ZERO; system.size];
        Self {
            linear: system.linear.with(inputs),
            drift: system.drift.with(inputs),
            clock: system.clock(inputs),
            amounts: system.variables.len(),
            tolerance,
            local: Linearization::new(system),
            matrix: LaneMatrix::zeros(system.size),
            stages: std::array::from_fn(|_| zeros()),
            trial: zeros(),
            greatest: f64::MIN_POSITIVE.sqrt().into(),
            wanted: f64::INFINITY.into(),
        }
    }

    /// Advances the state by the time `span`. It abandons lanes that need more than `limit` steps.
    pub fn advance(&mut self, state: &mut [Lanes], span: f64, limit: usize) {
        let mut left = alive(state) * span;
        vectorised(
            #[inline(always)]
            || {
                for _ in 0..limit {
                    let goes_on = left.above(0.0);
                    if !goes_on.any() {
                        return;
                    }
                    let Stride { longest, is_hop } = self.clock.stride(state, span);
                    let step = goes_on.choose(self.wanted.min(left).min(longest), 1.0);
                    let error = self.attempt(state, step);
                    let accepted = goes_on * error.below(is_hop.choose(f64::INFINITY, 1.0));
                    adopt(accepted, state, &self.trial);
                    let next = step * (Lanes::from(0.9) / error.sqrt().sqrt()).max(0.1).min(6.0);
                    // A step that was cut short to end on time says nothing against a longer one.
                    let is_cut = accepted * step.below(self.wanted);
                    self.wanted =
                        goes_on.choose(is_cut.choose(next.max(self.wanted.finite_or(span)), next), self.wanted);
                    left -= accepted * step;
                }
            },
        );
        abandon(left.above(0.0), state);
    }

    /// Tries one step, and leaves the new state in `trial`. Returns the ratio of its error to the error allowed.
    #[inline(always)]
    fn attempt(&mut self, state: &[Lanes], step: Lanes) -> Lanes {
        self.local.read(&mut self.linear, state);
        let inverse = Lanes::ONE / step;
        self.matrix.set_shifted(inverse / GAMMA, -Lanes::ONE, &self.local.jacobian);
        self.matrix.factor();
        for (stage, [moves, adds]) in STAGES.iter().enumerate() {
            let (earlier, [own, ..]) = self.stages.split_at_mut(stage) else { break };
            self.trial.copy_from_slice(state);
            for (before, &coefficient) in earlier.iter().zip(*moves) {
                add_scaled(&mut self.trial, coefficient.into(), before);
            }
            self.drift.run(&self.trial);
            for (index, value) in own.iter_mut().enumerate() {
                *value = self.drift.get(index);
            }
            for (before, &coefficient) in earlier.iter().zip(*adds) {
                add_scaled(own, inverse * coefficient, before);
            }
            self.matrix.solve(own);
        }
        add_scaled(&mut self.trial, Lanes::ONE, &self.stages[5]);

        let (mut greatest, mut sum) = (self.greatest, Lanes::ZERO);
        for (before, after) in state[..self.amounts].iter().zip(&self.trial) {
            self.greatest = self.greatest.max(before.abs());
            greatest = greatest.max(before.abs()).max(after.abs());
        }
        for (index, before) in state[..self.amounts].iter().enumerate() {
            let relative_error =
                self.stages[5][index] / (before.abs().max(self.trial[index].abs()) + greatest * NEGLIGIBLE_FRACTION);
            sum += relative_error * relative_error;
        }
        sum.sqrt() / self.tolerance
    }
}
