//! Gillespie's direct method, with rates that a guide may tilt.

use rand::RngExt;
use rand_distr::Exp1;

use super::{Weight, abandon, alive, fire};
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// A guide may slow a reaction to this share of its rate. Every path stays possible, and no firing weighs too much.
const MIN_TILT: f64 = 0.1;

pub struct Jumps<'a> {
    system: &'a System,
    rates: Evaluator<'a>,
    /// By reaction: its tilt, and the sum of the tilted rates up to its own.
    tilted: Vec<[Lanes; 2]>,
}

impl<'a> Jumps<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self { system, rates: system.rates.with(inputs), tilted: vec![[Lanes::ONE; 2]; system.reactions.len()] }
    }

    /// `guide` is empty, or has `[a, b, v...]` for each reaction, whose rate is then multiplied by `1 + a + b t - v x`
    /// for the time and state of the last firing. Each round of firings takes one from `allowed`.
    pub fn advance(
        &mut self,
        state: &mut [Lanes],
        span: f64,
        guide: &[f64],
        weight: &mut Weight,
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
        // The clock, if there is one.
        state[self.system.variables.len()..].iter_mut().for_each(|time| *time += span);
    }
}
