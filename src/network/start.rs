//! Computes a system's initial state, and checks before a run that its dynamics can start from there.

use super::kinetics::ode::{Accuracy, Solver};
use super::setup::{Dynamics, Setup};
use super::system::System;
use super::{Agenda, Network};
use crate::error::{Error, Result};
use crate::simd::Lanes;

/// If all amounts are below this, they round to no molecule at all, and must be concentrations or moles.
const LEAST_COUNT: f64 = 0.5;

/// An amount this near to a whole number is off only by the rounding of its formula.
const WHOLE_TOLERANCE: f64 = 1e-6;

/// The limit on steps for each decade of a steady start under stochastic dynamics.
const MAX_SETTLING_STEPS: usize = 5000;

impl System {
    /// Returns the initial state as the model gives it.
    pub fn stated_start(&self, inputs: &[Lanes]) -> Vec<Lanes> {
        self.start.with(inputs).all()
    }

    /// Returns the initial state. If it `is_of_paths` and not of their mean, it has whole molecules under jump dynamics.
    /// The events of the start have happened, and `agenda` holds those that they delay.
    pub fn start(&self, inputs: &[Lanes], mut agenda: Option<&mut Agenda>, is_of_paths: bool) -> Vec<Lanes> {
        let mut state = self.settled(inputs, agenda.as_deref_mut(), Accuracy::FITTING, MAX_SETTLING_STEPS).0;
        if self.dynamics == Dynamics::Jump && is_of_paths {
            state[..self.counted].iter_mut().for_each(|amount| *amount = amount.map(f64::round));
        }
        agenda.into_iter().for_each(|agenda| agenda.events.happen(&mut state));
        state
    }

    /// Returns the state before the events of the start, and the work done to find it. A steady start has this accuracy
    /// and limit on steps, and leaves `agenda` with the last values of the triggers.
    pub(super) fn settled(
        &self,
        inputs: &[Lanes],
        agenda: Option<&mut Agenda>,
        accuracy: Accuracy,
        limit: usize,
    ) -> (Vec<Lanes>, usize) {
        let (mut state, mut work) = (self.stated_start(inputs), 0);
        if let Some(settling) = &self.settling {
            let (mut solver, mut steady) = Solver::start(settling, inputs, accuracy, limit);
            solver.advance(&mut steady, f64::INFINITY, limit);
            state[..self.variables.len()].copy_from_slice(&steady[..self.variables.len()]);
            if let Some((agenda, before)) = agenda.zip(solver.agenda.as_mut()) {
                before.events.resume(&steady);
                agenda.events.memory.clone_from(&before.events.memory);
            }
            work = solver.work;
        }
        (state, work)
    }

    /// Refuses amounts that no lane can start from, and returns notes on what was assumed.
    pub fn check_start(&self, network: &Network, setup: &Setup, inputs: &[Lanes]) -> Result<Vec<String>> {
        let amounts = &self.stated_start(inputs)[..self.variables.len()];
        if let Some(problem) = self.objection(amounts) {
            return Err(Error::input(&network.label, problem));
        }
        let is_input = |name: &str| network.position(name).is_some_and(|index| setup.inputs.contains(&index));
        let is_set = |name: &str| setup.values.iter().any(|it| Some(it.0) == network.position(name));
        let is_rounded =
            |amount: f64| self.dynamics == Dynamics::Jump && (amount - amount.round()).abs() > WHOLE_TOLERANCE;
        let unstated = network.unstated.iter().filter(|name| !is_input(name) && !is_set(name));
        let rounded = self
            .variables
            .iter()
            .zip(&amounts[..self.counted])
            .filter(|(name, amount)| is_rounded(amount.0[0]) && !is_input(name));
        let notes = [
            (unstated.cloned().collect(), "these start at 0, since the model gives them no amount"),
            (rounded.map(|it| it.0.clone()).collect(), "these initial amounts are rounded to whole molecules"),
            (self.split.clone(), "each of these reversible reactions fires in its two directions"),
        ];
        let notes = notes.iter().filter(|it| !it.0.is_empty());
        Ok(notes.map(|(names, note)| format!("{note}: {}", names.join(", "))).collect())
    }

    fn objection(&self, amounts: &[Lanes]) -> Option<String> {
        let is_random = self.dynamics != Dynamics::Ode;
        let is_impossible = |(index, amount): (usize, &Lanes)| {
            amount.0.iter().all(|&it| !it.is_finite() || it < 0.0 && is_random && index < self.counted)
        };
        if let Some(index) = amounts.iter().enumerate().position(is_impossible) {
            return Some(format!("the initial amount of {} is {}", self.variables[index], amounts[index].0[0]));
        }
        let most = amounts[..self.counted].iter().flat_map(|it| it.0).fold(0.0, f64::max);
        (is_random && most > 0.0 && most < LEAST_COUNT).then(|| {
            format!(
                "no initial amount is above {most:e}, and stochastic dynamics treat amounts as counts of molecules; \
                 use --dynamics ode, or give counts"
            )
        })
    }
}
