//! Simulates the jump process exactly, by Gillespie's direct method.
//!
//! The particle filter of `grn-infer` may tilt the rates, by a factor on each, to steer paths towards the readings. An
//! importance weight then corrects for the tilt.

use rand::RngExt;
use rand_distr::Exp1;

use super::{PathWeight, abandon, alive, fire};
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// A guide may slow a reaction to this fraction of its rate. Every path stays possible, and no firing weighs too much.
const MIN_TILT: f64 = 0.1;

pub struct Jumps<'a> {
    system: &'a System,
    rates: Evaluator<'a>,
    /// Each reaction's tilt, and the sum of the tilted rates up to its own.
    tilted: Vec<[Lanes; 2]>,
}

impl<'a> Jumps<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self { system, rates: system.rates.with(inputs), tilted: vec![[Lanes::ONE; 2]; system.reactions.len()] }
    }

    /// Advances the state by the time `span`, and updates `weight`.
    ///
    /// `guide` is empty, or has `[a, b, v...]` for each reaction, whose rate is then multiplied by `1 + a + b t - v x`
    /// for the time `t` and state `x` of the last firing. Each round of firings takes one from `allowed`, and lanes
    /// that still fire when none is left are abandoned.
    pub fn advance(
        &mut self,
        state: &mut [Lanes],
        span: f64,
        guide: &[f64],
        weight: &mut PathWeight,
        allowed: &mut usize,
        rng: &mut Rng,
    ) {
        let mut now = alive(state).choose(0.0, span);
        vectorised(
            #[inline(always)]
            || {
                loop {
                    self.rates.run(state);
                    let (mut plain, mut total) = (Lanes::ZERO, Lanes::ZERO);
                    for (reaction, [tilt, reached]) in self.tilted.iter_mut().enumerate() {
                        let rate = self.rates.get(reaction);
                        *tilt = match guide.get(reaction * (state.len() + 2)..) {
                            Some([a, b, pull @ ..]) => (now * *b + (1.0 + a) - Lanes::dot(state, pull)).max(MIN_TILT),
                            _ => Lanes::ONE,
                        };
                        (plain, total) = (plain + rate, total + rate * *tilt);
                        *reached = total;
                    }
                    let next = now + Lanes::from_fn(|_| rng.sample(Exp1)) / total;
                    let (fires, until) = (next.below(span), next.min(span));
                    weight.log += (total - plain) * (until - now);
                    now = until;
                    if !fires.any() {
                        return;
                    } else if *allowed == 0 {
                        return abandon(fires, state);
                    }
                    *allowed -= 1;

                    let pick = fires.choose(total * Lanes::from_fn(|_| rng.random()), f64::INFINITY);
                    let (mut passed, mut used) = (Lanes::ZERO, Lanes::ONE);
                    for (&[tilt, reached], changes) in self.tilted.iter().zip(&self.system.reactions) {
                        let chosen = pick.below(reached) - passed;
                        fire(state, changes, chosen);
                        (passed, used) = (passed + chosen, chosen.choose(tilt, used));
                    }
                    weight.multiply(Lanes::ONE / used);
                }
            },
        );
        // The time is the last variable, if the state has it.
        state[self.system.variables.len()..].iter_mut().for_each(|time| *time += span);
    }
}
