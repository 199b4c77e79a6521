//! Simulates the jump process exactly, by Gillespie's direct method.
//!
//! The particle filter of `grn-infer` may tilt the rates, by a factor on each, to steer paths towards the readings. An
//! importance weight then corrects for the tilt.
//!
//! Switches and events are met exactly. Rates that change smoothly with time are held fixed through short stretches.

use rand::RngExt;
use rand_distr::Exp1;

use super::{PathWeight, abandon, alive, fire};
use crate::network::Agenda;
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// A guide may slow a reaction to this fraction of its rate. Every path stays possible, and no firing weighs too much.
const MIN_TILT: f64 = 0.1;

pub struct Jumps<'a> {
    system: &'a System,
    rates: Evaluator<'a>,
    pub agenda: Option<Agenda<'a>>,
    /// Each reaction's tilt, and the sum of the tilted rates up to its own.
    tilted: Vec<[Lanes; 2]>,
}

/// What the firings of one call of `Jumps::advance` share.
struct Firings<'a> {
    guide: &'a [f64],
    weight: &'a mut PathWeight,
    allowed: &'a mut usize,
    rng: &'a mut Rng,
}

impl<'a> Jumps<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes], agenda: Option<Agenda<'a>>) -> Self {
        Self { system, agenda, rates: system.rates.with(inputs), tilted: vec![[Lanes::ONE; 2]; system.reactions.len()] }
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
        let mut run = Firings { guide, weight, allowed, rng };
        let Some(horizon) = self.agenda.as_ref().map(|agenda| agenda.horizon) else {
            self.fire(state, [alive(state).choose(0.0, span), span.into()], &mut run);
            return;
        };
        let time = state.len() - 1;
        let (begin, until) = (state[time], (state[time] + span).min(horizon));
        while let Some(agenda) = &mut self.agenda {
            let stop = agenda.plan(state, until);
            let (now, goes_on) = (state[time], state[time].below(until) * alive(state));
            if !goes_on.any() {
                return;
            }
            let [from, to] = [now, stop].map(|it| goes_on.choose(it - begin, 0.0));
            state[time] = goes_on.choose((now + stop) * 0.5, now);
            let reached = self.fire(state, [from, to], &mut run);
            let then = reached.below(to).choose((begin + reached).max(now).min(stop), stop);
            state[time] = alive(state).choose(goes_on.choose(then, now), f64::NAN);
        }
    }

    /// Fires reactions from the time `now` to `end`, at the rates of the time in `state`. It stops early once a firing
    /// concerns the agenda, and returns how far each lane got.
    fn fire(&mut self, state: &mut [Lanes], [mut now, end]: [Lanes; 2], run: &mut Firings) -> Lanes {
        let Firings { guide, weight, allowed, rng } = run;
        let (has_thresholds, reads_amounts) =
            (self.system.has_thresholds, self.system.timetable.as_ref().is_some_and(|it| it.reads_amounts));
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
                    let (fires, until) = (next.below(end), next.min(end));
                    weight.log += (total - plain) * (until - now);
                    now = until;
                    if !fires.any() {
                        return;
                    } else if **allowed == 0 {
                        return abandon(fires, state);
                    }
                    **allowed -= 1;

                    let pick = fires.choose(total * Lanes::from_fn(|_| rng.random()), f64::INFINITY);
                    let (mut passed, mut used) = (Lanes::ZERO, Lanes::ONE);
                    for (&[tilt, reached], changes) in self.tilted.iter().zip(&self.system.reactions) {
                        let chosen = pick.below(reached) - passed;
                        fire(state, changes, chosen);
                        (passed, used) = (passed + chosen, chosen.choose(tilt, used));
                    }
                    weight.multiply(Lanes::ONE / used);
                    let mut watcher = self.agenda.iter_mut().filter(|_| has_thresholds);
                    if reads_amounts || watcher.any(|agenda| (agenda.events.changed(state) * fires).any()) {
                        return;
                    }
                }
            },
        );
        now
    }
}
