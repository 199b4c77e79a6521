//! Advances a compiled network through time, in all lanes at once. There are three dynamics:
//!
//! - `jump` is the exact stochastic simulation of single firings.
//! - `langevin` is the chemical Langevin equation, its diffusion approximation.
//! - `ode` is the deterministic rate equations.
//!
//! A lane that explodes or takes too many steps becomes NaN. `simulate` uses [`Simulator`], and `grn-infer` drives the
//! three directly.

pub mod jump;
pub mod langevin;
pub mod ode;

use super::Agenda;
use super::channels::Stoichiometry;
use super::formula::Evaluator;
use super::lane_matrix::LaneMatrix;
use super::setup::Dynamics;
use super::system::System;
use rand::RngExt;

use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// The dynamics, linearised at one state: the drift, its Jacobian and the reactions' rates.
#[derive(Clone)]
pub struct Linearization {
    pub drift: Vec<Lanes>,
    pub jacobian: LaneMatrix,
    pub rates: Vec<Lanes>,
}

impl Linearization {
    pub fn new(system: &System) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Self {
            drift: zeros(system.size),
            jacobian: LaneMatrix::zeros(system.size),
            rates: zeros(system.reactions.len()),
        }
    }

    /// Linearises at `state`. `linear` must be an evaluator of `System::linear`.
    pub fn read(&mut self, linear: &mut Evaluator, state: &[Lanes]) {
        linear.run(state);
        vectorised(
            #[inline(always)]
            || {
                let (size, cells) = (self.drift.len(), self.jacobian.cells.len());
                for (index, drift) in self.drift.iter_mut().enumerate() {
                    *drift = linear.get(index);
                }
                // A square root's slope at zero is infinite, and of no use to a solver.
                for (index, cell) in self.jacobian.cells.iter_mut().enumerate() {
                    *cell = linear.get(size + index).finite_or(0.0);
                }
                for (index, rate) in self.rates.iter_mut().enumerate() {
                    *rate = linear.get(size + cells + index);
                }
            },
        );
    }
}

/// Adds this many firings of a reaction to the state.
#[inline(always)]
pub fn fire(state: &mut [Lanes], changes: &Stoichiometry, firings: Lanes) {
    for &(variable, change) in changes {
        state[variable] += firings * change;
    }
}

/// Returns the dot product of a vector with a reaction's stoichiometry.
#[inline(always)]
pub fn along(vector: &[Lanes], changes: &Stoichiometry) -> Lanes {
    let mut sum = Lanes::ZERO;
    for &(variable, change) in changes {
        sum += vector[variable] * change;
    }
    sum
}

/// Copies `source` to `target` in the lanes where the mask is set.
#[inline(always)]
pub fn adopt(mask: Lanes, target: &mut [Lanes], source: &[Lanes]) {
    for (value, &new) in target.iter_mut().zip(source) {
        *value = mask.choose(new, *value);
    }
}

/// Makes the state NaN in the lanes where the mask is set.
pub fn abandon(mask: Lanes, state: &mut [Lanes]) {
    state.iter_mut().for_each(|value| *value = mask.choose(f64::NAN, *value));
}

/// Returns a mask of the lanes whose state is still finite.
pub fn alive(state: &[Lanes]) -> Lanes {
    state.iter().fold(Lanes::ZERO, |sum, value| sum + value.abs()).below(f64::INFINITY)
}

/// A path's importance weight: its probability under the model, over its probability as it was drawn. Factors are
/// multiplied up before their log is taken, since logs are slow.
#[derive(Clone, Copy)]
pub struct PathWeight {
    log: Lanes,
    factor: Lanes,
}

impl PathWeight {
    pub const ONE: Self = Self { log: Lanes::ZERO, factor: Lanes::ONE };

    #[inline(always)]
    fn multiply(&mut self, factor: Lanes) {
        self.factor *= factor;
        if (self.factor.below(1e-100) + self.factor.above(1e100)).any() {
            *self = Self { log: self.log(), factor: Lanes::ONE };
        }
    }

    #[inline(never)]
    pub fn log(&self) -> Lanes {
        self.log + self.factor.map(f64::ln)
    }
}

/// Simulates a system under its own dynamics, without a guide.
#[expect(clippy::large_enum_variant, reason = "there is one for a whole run")]
pub enum Simulator<'a> {
    Jump(jump::Jumps<'a>),
    Langevin(langevin::Langevin<'a>, Evaluator<'a>, Linearization),
    Ode(ode::Solver<'a>),
}

impl<'a> Simulator<'a> {
    /// Returns the simulator, and the state at the start. `limit` is as for `advance`.
    pub fn start(system: &'a System, limit: usize, rng: &mut Rng) -> (Self, Vec<Lanes>) {
        if system.dynamics == Dynamics::Ode {
            let (mut solver, state) = ode::Solver::start(system, &[], ode::Accuracy::SHOWING, limit);
            draw_ties(solver.agenda.as_mut(), rng);
            return (Self::Ode(solver), state);
        }
        let mut agenda = Agenda::new(system, &[]);
        draw_ties(agenda.as_mut(), rng);
        let state = system.start(&[], agenda.as_mut(), true);
        let simulator = match system.dynamics {
            Dynamics::Jump => Self::Jump(jump::Jumps::new(system, &[], agenda)),
            _ => Self::Langevin(
                langevin::Langevin::new(system, &[], agenda),
                system.linear.with(&[]),
                Linearization::new(system),
            ),
        };
        (simulator, state)
    }

    /// Advances the state by `span` to the time `until`. It gives up on lanes that need more than `limit` firings or
    /// steps.
    pub fn advance(&mut self, state: &mut [Lanes], [span, until]: [f64; 2], mut limit: usize, rng: &mut Rng) {
        match self {
            Self::Jump(jumps) => {
                jumps.agenda.iter_mut().for_each(|agenda| agenda.begin(state, until, span));
                jumps.advance(state, span, &[], &mut { PathWeight::ONE }, &mut limit, rng);
                arrive(jumps.agenda.as_mut(), state);
            }
            Self::Langevin(langevin, linear, local) => {
                langevin.agenda.iter_mut().for_each(|agenda| agenda.begin(state, until, span));
                langevin.simulate(state, span, limit, (linear, local), rng);
                arrive(langevin.agenda.as_mut(), state);
            }
            Self::Ode(solver) => solver.advance(state, until, limit),
        }
    }
}

/// Makes each lane choose on its own between events of equal priority.
pub fn draw_ties(agenda: Option<&mut Agenda>, rng: &mut Rng) {
    agenda.into_iter().for_each(|agenda| agenda.events.ties = rng.random());
}

/// Hops to the time of the reading, which a sum of spans misses by its rounding, and has the events there happen.
pub fn arrive(agenda: Option<&mut Agenda>, state: &mut [Lanes]) {
    if let Some(agenda) = agenda {
        agenda.plan(state, agenda.horizon.into());
    }
}
