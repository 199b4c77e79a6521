//! The explicit Runge-Kutta method of Dormand and Prince (1980), of order 5, with Hairer and Wanner's test of
//! stiffness.

use super::error_scale::ErrorScale;
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::Lanes;

const STAGES: usize = 7;

/// How the earlier slopes lead to each later stage. The last stage is the step's end.
#[rustfmt::skip]
const MOVES: [&[f64]; STAGES - 1] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];

/// How the slopes give the difference from the embedded method of order 4.
const ERROR: [f64; STAGES] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// A step that is longer than this many times the fastest relaxation time no longer follows that relaxation, and can
/// grow little more: the method is unstable from 3.3.
const STIFF_PACE: f64 = 1.0;

/// A lane is stiff once such steps outnumber the others by this many. They count only if this many more are to come.
const STIFF_STEPS: f64 = 5.0;

pub struct DormandPrince<'a> {
    drift: Evaluator<'a>,
    cost: usize,
    /// Each variable's slope at each stage.
    slopes: Vec<[Lanes; STAGES]>,
    /// Each variable's change between the last two stages, which are at the same time.
    apart: Vec<Lanes>,
    stiffness: Lanes,
}

impl<'a> DormandPrince<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self {
            drift: system.drift.with(inputs),
            cost: (STAGES - 1) * system.drift.cost() + STAGES * STAGES * system.size,
            slopes: vec![[Lanes::ZERO; STAGES]; system.size],
            apart: vec![Lanes::ZERO; system.size],
            stiffness: Lanes::ZERO,
        }
    }

    #[inline(always)]
    fn take_slopes(&mut self, stage: usize, at: &[Lanes]) {
        self.drift.run(at);
        for (variable, slopes) in self.slopes.iter_mut().enumerate() {
            slopes[stage] = self.drift.get(variable);
        }
    }

    /// Tries one step, and returns the work that it took. Unless the state `is_fresh`, its slope is known from the last
    /// step.
    #[inline(always)]
    pub fn attempt(
        &mut self,
        state: &[Lanes],
        step: Lanes,
        is_fresh: bool,
        trial: &mut [Lanes],
        error: &mut [Lanes],
    ) -> usize {
        if is_fresh {
            self.take_slopes(0, state);
        }
        for (stage, moves) in MOVES.into_iter().enumerate() {
            if stage == STAGES - 2 {
                self.apart.copy_from_slice(trial);
            }
            for ((value, &start), slopes) in trial.iter_mut().zip(state).zip(&self.slopes) {
                *value = start + Lanes::dot(slopes, moves) * step;
            }
            self.take_slopes(stage + 1, trial);
        }
        for (((error, apart), &end), slopes) in error.iter_mut().zip(&mut self.apart).zip(&*trial).zip(&self.slopes) {
            (*error, *apart) = (Lanes::dot(slopes, &ERROR) * step, end - *apart);
        }
        self.cost
    }

    /// Notes in which lanes the last step was stiff. `left` is the time that each has yet to go.
    #[inline(always)]
    pub fn watch(&mut self, scale: &ErrorScale, step: Lanes, left: Lanes) {
        let (mut rise, mut run) = (Lanes::ZERO, Lanes::ZERO);
        for ((slopes, &apart), weight) in self.slopes.iter().zip(&self.apart).zip(scale.weights()) {
            let [own_rise, own_run] = [(slopes[STAGES - 1] - slopes[STAGES - 2]) * step * weight, apart * weight];
            (rise, run) = (rise + own_rise * own_rise, run + own_run * own_run);
        }
        let is_stiff = rise.above(run * (STIFF_PACE * STIFF_PACE)) * left.above(step * STIFF_STEPS);
        self.stiffness = (self.stiffness + is_stiff * 2.0 - 1.0).max(0.0);
    }

    #[inline(always)]
    pub fn is_stiff(&self) -> bool {
        self.stiffness.above(STIFF_STEPS).any()
    }

    /// Keeps the slope at the step's end as that of the next start, in the lanes where the step was taken.
    #[inline(always)]
    pub fn accept(&mut self, accepted: Lanes) {
        for slopes in &mut self.slopes {
            slopes[0] = accepted.choose(slopes[STAGES - 1], slopes[0]);
        }
    }
}
