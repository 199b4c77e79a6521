//! Solves the rate equations, with a step size of its own in each lane. Solvers from crates take one system at a time,
//! and an inference needs a million.
//!
//! A run begins with the explicit method in `dormand_prince`. Once any lane is stiff, all go on with `rodas`, whose
//! linear algebra is in `sparse`. `error_scale` judges each step's error, and `crossings` ends steps at the switches
//! that the solution itself flips.

mod crossings;
mod dormand_prince;
mod error_scale;
mod rodas;
mod sparse;

use super::{abandon, adopt, alive};
use crate::network::Agenda;
use crate::network::formula::{Circuit, ExprId, LaneProgram};
use crate::network::switches::Dependence;
use crate::network::system::System;
use crate::simd::{Lanes, vectorised};
use crossings::{CrossingTable, Crossings};
use dormand_prince::DormandPrince;
pub use error_scale::Accuracy;
use error_scale::ErrorScale;
use rodas::Rodas;
use sparse::Pattern;

/// A step is at least and at most these multiples of the last one.
const STEP_CHANGE: [f64; 2] = [0.1, 6.0];

/// A lane whose steps shrink to this fraction of the time has met a pole, or a rate that is no number.
const HOPELESS_STEP: f64 = 1e-24;

/// A steady state is sought over spans of time that grow tenfold, from the first of these to the second. The first is
/// long enough for the slowest process of a cell to show, if the unit is the second.
const SETTLING_DECADES: std::ops::RangeInclusive<i32> = 3..=12;

/// A variable that has fallen to this fraction of its greatest value has settled at zero.
const SETTLED_AT_ZERO: f64 = 1e-10;

/// What the solver needs of a system beside its drift.
pub struct Equations {
    pattern: Pattern,
    /// Computes the drift, and then the Jacobian's cells in the order of the pattern.
    linear: LaneProgram,
    crossings: CrossingTable,
    /// This many of the first variables have a differential equation.
    moving: usize,
}

impl Equations {
    /// `nodes` are all subexpressions of the drift and the triggers.
    pub(in crate::network) fn of(
        circuit: &mut Circuit,
        drift: &[ExprId],
        nodes: &[(ExprId, Dependence)],
        moving: usize,
    ) -> Self {
        let (size, zero) = (drift.len(), circuit.number(0.0));
        let jacobian = circuit.jacobian(drift, size);
        let pattern = Pattern::of(size, |row, column| jacobian[row * size + column] != zero);
        let cells = pattern.cells().map(|[row, column]| jacobian[row * size + column]);
        let outputs = circuit.folded(&Vec::from_iter(drift.iter().copied().chain(cells)));
        let linear = LaneProgram::compile(circuit, &outputs, size, 0);
        Self { pattern, linear, crossings: CrossingTable::of(circuit, nodes, drift), moving }
    }
}

pub struct Solver<'a> {
    system: &'a System,
    inputs: Vec<Lanes>,
    pub agenda: Option<Agenda<'a>>,
    crossings: Crossings<'a>,
    explicit: DormandPrince<'a>,
    stiff: Option<Rodas<'a>>,
    scale: ErrorScale,
    /// The state at the end of the step that was tried last, and the estimate of its error.
    trial: Vec<Lanes>,
    error: Vec<Lanes>,
    now: f64,
    /// The size of the next step, as the last one's error suggests it.
    wanted: Lanes,
    /// Whether all lanes take the same steps. The difference between two lanes of nearly the same inputs is then the
    /// exact sensitivity of the numerical solution, without the noise of the step control.
    pub shares_steps: bool,
    /// The work done so far, in operations on lanes, and the steps that each lane has tried.
    pub work: usize,
    pub steps: Lanes,
}

impl<'a> Solver<'a> {
    /// Returns the solver, and the state at the start. A steady start takes at most `limit` steps for each decade.
    pub fn start(system: &'a System, inputs: &[Lanes], accuracy: Accuracy, limit: usize) -> (Self, Vec<Lanes>) {
        let mut agenda = Agenda::new(system, inputs);
        let (mut state, work) = system.settled(inputs, agenda.as_mut(), accuracy, limit);
        agenda.iter_mut().for_each(|agenda| agenda.events.happen(&mut state));
        let solver = Self {
            system,
            inputs: inputs.to_vec(),
            agenda,
            crossings: system.equations.crossings.with(inputs),
            explicit: DormandPrince::new(system, inputs),
            stiff: None,
            scale: ErrorScale::new(&state[..system.equations.moving], accuracy),
            trial: state.clone(),
            error: state.clone(),
            now: system.start_time,
            wanted: f64::INFINITY.into(),
            shares_steps: false,
            work,
            steps: Lanes::ZERO,
        };
        (solver, state)
    }

    /// Advances the state to the time `until`, or to its steady state if that is infinite. It abandons lanes that need
    /// more than `limit` steps.
    pub fn advance(&mut self, state: &mut [Lanes], until: f64, limit: usize) {
        if until == f64::INFINITY {
            return self.settle(state, limit);
        } else if until <= self.now {
            return;
        }
        let before = self.scale.begin().then(|| (state.to_vec(), self.agenda.clone(), self.wanted));
        self.integrate(state, until, limit);
        if let Some((start, agenda, wanted)) = before.filter(|_| self.scale.tighten(alive(state))) {
            state.copy_from_slice(&start);
            (self.agenda, self.wanted) = (agenda, wanted);
            self.integrate(state, until, limit);
        }
        self.now = until;
    }

    /// Advances until no variable changes by more than its tolerance while the time grows tenfold. It abandons lanes
    /// that never get there.
    fn settle(&mut self, state: &mut [Lanes], limit: usize) {
        let (mut steady, variables) = (vec![Lanes::from(f64::NAN); state.len()], self.system.variables.len());
        for decade in SETTLING_DECADES {
            let before = state.to_vec();
            self.advance(state, self.now + 10f64.powi(decade), limit);
            let mut has_settled =
                alive(state) * self.agenda.as_mut().map_or(Lanes::ONE, |it| it.has_more(state).unset());
            for (variable, (&old, &new)) in before.iter().zip(&*state).enumerate().take(variables) {
                let allowed = self.scale.settled_change(variable, new, SETTLED_AT_ZERO);
                has_settled *= (new - old).abs().above(allowed).unset();
            }
            adopt(has_settled, &mut steady, state);
            // Longer steps would only make the matrix singular in the lanes that are done.
            abandon(has_settled, state);
            if !alive(state).any() {
                break;
            }
        }
        state.copy_from_slice(&steady);
    }

    fn integrate(&mut self, state: &mut [Lanes], until: f64, limit: usize) {
        let (span, time) = (until - self.now, state.len() - 1);
        abandon(alive(state).unset(), state);
        self.agenda.iter_mut().for_each(|agenda| agenda.begin(state, until, span));
        let (mut now, mut stop) = (alive(state).choose(self.now, f64::NAN), Lanes::from(until));
        let (mut cap, mut is_fresh) = (Lanes::from(f64::INFINITY), true);
        vectorised(
            #[inline(always)]
            || {
                for attempt in 0..=limit {
                    if let Some(agenda) = self.agenda.as_mut().filter(|_| is_fresh) {
                        self.trial.copy_from_slice(state);
                        stop = agenda.plan(state, until.into());
                        now = alive(state).choose(state[time], f64::NAN);
                        is_fresh = attempt == 0 || state.iter().zip(&self.trial).any(|(a, b)| a.differs(*b).any());
                    }
                    let goes_on = now.below(until);
                    if !goes_on.any() || attempt == limit {
                        return;
                    } else if self.stiff.is_none() && (self.explicit.is_stiff() || attempt == limit / 2) {
                        self.stiff = Some(Rodas::new(self.system, &self.inputs));
                    }
                    self.steps += goes_on;
                    let step = goes_on.choose(self.wanted.min(cap).min(stop - now), self.wanted.min(span));
                    let error = self.attempt(state, step, goes_on * (Lanes::from(until) - now), is_fresh);
                    let hop = (now.abs() + span) * crossings::HOP;
                    let crossing = self.crossings.judge(state, &self.trial, step, hop);
                    let is_judged = goes_on * crossing.is_refused.unset();
                    let accepted = is_judged * error.below(crossing.is_hop.choose(f64::INFINITY, 1.0));
                    self.adapt(step, error, is_judged * crossing.is_hop.unset(), span);
                    cap = crossing.cap;

                    let has_arrived = accepted * step.below(stop - now).unset();
                    now = has_arrived.choose(stop, (now + accepted * step).min(stop));
                    self.scale.learn(state, &self.trial, &self.error, accepted, is_judged - accepted);
                    adopt(accepted, state, &self.trial);
                    self.explicit.accept(accepted);
                    let is_hopeless = goes_on * self.wanted.below((now.abs() + span) * HOPELESS_STEP);
                    if self.agenda.is_some() {
                        state[time] = goes_on.choose(now, state[time]);
                    }
                    if is_hopeless.any() {
                        abandon(is_hopeless, state);
                    }
                    now = (goes_on * is_hopeless.unset()).choose(now, f64::NAN);
                    is_fresh = self.agenda.is_some() && (has_arrived + accepted * crossing.has_flipped).any();
                }
            },
        );
        abandon(now.below(until), state);
    }

    /// Tries one step, and leaves the new state in `trial`. Returns the ratio of its error to the error allowed. `left`
    /// is the time that each lane has yet to go, and `is_fresh` whether anything but steps has changed the state.
    #[inline(always)]
    fn attempt(&mut self, state: &[Lanes], step: Lanes, left: Lanes, is_fresh: bool) -> Lanes {
        self.work += match &mut self.stiff {
            Some(stiff) => stiff.attempt(state, step, &mut self.trial, &mut self.error),
            None => self.explicit.attempt(state, step, is_fresh, &mut self.trial, &mut self.error),
        };
        let error = self.scale.judge(state, &self.trial, &self.error);
        if self.stiff.is_none() {
            self.explicit.watch(&self.scale, step, left);
        }
        if !self.shares_steps || !self.system.equations.crossings.is_empty() {
            return error;
        }
        let counted = left.above(0.0).choose(error.min(f64::INFINITY), 0.0);
        counted.0.into_iter().fold(0.0, f64::max).into()
    }

    /// Sets the size of the next step in the lanes of `is_judged`, from the error of this one.
    #[inline(always)]
    fn adapt(&mut self, step: Lanes, error: Lanes, is_judged: Lanes, span: f64) {
        // The error grows with the step's fourth power, or its fifth, for which the root of 16/3 is near enough.
        let fourth = error.sqrt().sqrt();
        let root = if self.stiff.is_some() { fourth } else { fourth.sqrt() * fourth.sqrt().sqrt() };
        let next = step * (Lanes::from(0.9) / root).max(STEP_CHANGE[0]).min(STEP_CHANGE[1]);
        // A step that was cut short to end on time says nothing against a longer one.
        let is_cut = error.below(1.0) * step.below(self.wanted);
        self.wanted = is_judged.choose(is_cut.choose(next.max(self.wanted.finite_or(span)), next), self.wanted);
    }
}
