//! Integrates the chemical Langevin equation, by splitting each step into deterministic flow and a kick of noise.
//!
//! With the kick in the middle of its step, means and variances err by the step's square, where Euler's scheme errs by
//! the step itself. The filters of `grn-infer` call `flow` and `kick` themselves, to steer the noise.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Linearization, PathWeight, abandon, alive, fire};
use crate::network::Agenda;
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// The longest step, as a multiple of the fastest relaxation time. That mode's variance then errs by a sixth of this
/// number's square: under 3%.
pub const PACE: f64 = 0.4;

/// The fewest kicks between two readings. One kick is Gaussian, and a few are needed to skew a small amount's
/// distribution.
pub const MIN_KICKS: f64 = 4.0;

/// A plain simulation can afford steps that are this many times shorter.
const SIMULATION_REFINEMENT: f64 = 4.0;

/// A simulation's first step, as a fraction of the longest. Steps then at most double, so that they find out how fast
/// the dynamics get.
const FIRST_STEP: f64 = 1e-4;

pub struct Langevin<'a> {
    system: &'a System,
    pub rates: Evaluator<'a>,
    drift: Evaluator<'a>,
    pub agenda: Option<Agenda<'a>>,
    origin: Vec<Lanes>,
    probe: Vec<Lanes>,
    last_step: Option<Lanes>,
}

impl<'a> Langevin<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes], agenda: Option<Agenda<'a>>) -> Self {
        let (rates, drift, zeros) =
            (system.rates.with(inputs), system.drift.with(inputs), vec![Lanes::ZERO; system.size]);
        Self { system, rates, drift, agenda, origin: zeros.clone(), probe: zeros, last_step: None }
    }

    /// Follows the drift for the time `span`, through any switches and events.
    pub fn flow(&mut self, state: &mut [Lanes], span: Lanes) {
        let Some(horizon) = self.agenda.as_ref().map(|agenda| agenda.horizon) else { return self.step(state, span) };
        let time = state.len() - 1;
        let until = (state[time] + span).min(horizon);
        while let Some(agenda) = &mut self.agenda {
            let stop = agenda.plan(state, until);
            let (now, goes_on) = (state[time], state[time].below(until));
            if !goes_on.any() {
                return;
            }
            self.step(state, goes_on.choose(stop - now, 0.0));
            state[time] = goes_on.choose(stop, now);
        }
    }

    /// Follows the drift for one step of the classic Runge-Kutta method.
    fn step(&mut self, state: &mut [Lanes], span: Lanes) {
        self.origin.copy_from_slice(state);
        self.probe.copy_from_slice(state);
        vectorised(
            #[inline(always)]
            || {
                for (coefficient, reach) in [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)] {
                    self.drift.run(&self.probe);
                    for (index, value) in state.iter_mut().enumerate() {
                        let change = self.drift.get(index) * span;
                        *value += change * coefficient;
                        self.probe[index] = self.origin[index] + change * reach;
                    }
                }
            },
        );
    }

    /// Follows the drift for one step of Euler's method.
    pub fn drift(&mut self, state: &mut [Lanes], span: f64) {
        self.drift.run(state);
        state.iter_mut().enumerate().for_each(|(variable, value)| *value += self.drift.get(variable) * span);
    }

    /// Adds the noise of the time `span`, one reaction at a time, at the rates that were last computed.
    ///
    /// The log likelihood of the later readings is taken to be quadratic in the state. `steer` gives its slope and its
    /// curvature along a reaction, which shift and narrow the noise. `weight` corrects for that.
    #[inline(always)]
    pub fn kick(
        &self,
        state: &mut [Lanes],
        span: Lanes,
        weight: &mut PathWeight,
        rng: &mut Rng,
        steer: impl Fn(usize, &[Lanes]) -> [Lanes; 2],
    ) {
        vectorised(
            #[inline(always)]
            || {
                let mut narrowed = Lanes::ONE;
                for (reaction, changes) in self.system.reactions.iter().enumerate() {
                    let (variance, [slope, curvature]) = (self.rates.get(reaction) * span, steer(reaction, state));
                    let (deviation, narrowing) = (variance.sqrt(), Lanes::ONE / (variance * curvature + 1.0).sqrt());
                    let drawn = Lanes::from_fn(|_| rng.sample(StandardNormal));
                    let standard = (deviation * slope * narrowing + drawn) * narrowing;
                    fire(state, changes, deviation * standard);
                    weight.log += (drawn * drawn - standard * standard) * 0.5;
                    narrowed *= narrowing;
                }
                weight.multiply(narrowed);
            },
        );
    }

    /// Advances the state without a guide, in steps that follow each lane's own speed.
    pub(super) fn simulate(
        &mut self,
        state: &mut [Lanes],
        span: f64,
        limit: usize,
        (linear, local): (&mut Evaluator, &mut Linearization),
        rng: &mut Rng,
    ) {
        let (longest, mut left) = (span / MIN_KICKS / SIMULATION_REFINEMENT, alive(state) * span);
        for _ in 0..limit {
            let mut reach = left;
            if let Some(agenda) = &mut self.agenda {
                let (stop, now) = (agenda.plan(state, agenda.horizon.into()), state[state.len() - 1]);
                [reach, left] = [stop, agenda.horizon.into()].map(|end| alive(state).choose(end - now, 0.0).max(0.0));
            }
            if !left.above(0.0).any() {
                return;
            }
            local.read(linear, state);
            let last = self.last_step.unwrap_or(Lanes::from(longest * FIRST_STEP));
            let wanted =
                (Lanes::from(PACE / SIMULATION_REFINEMENT) / local.jacobian.speed()).min(last * 2.0).min(longest);
            let step = wanted.min(reach).min(left);
            self.last_step = Some(left.above(0.0).choose(wanted, last));
            self.flow(state, step * 0.5);
            self.rates.run(state);
            self.kick(state, step, &mut { PathWeight::ONE }, rng, |_, _| [Lanes::ZERO; 2]);
            self.flow(state, step * 0.5);
            left = alive(state).choose(left - step, 0.0);
        }
        abandon(left.above(0.0), state);
    }
}
