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

use super::channels::Stoichiometry;
use super::formula::Evaluator;
use super::lane_matrix::LaneMatrix;
use super::setup::Dynamics;
use super::system::System;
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
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        match system.dynamics {
            Dynamics::Jump => Self::Jump(jump::Jumps::new(system, inputs)),
            Dynamics::Langevin => Self::Langevin(
                langevin::Langevin::new(system, inputs),
                system.linear.with(inputs),
                Linearization::new(system),
            ),
            Dynamics::Ode => Self::Ode(ode::Solver::new(system, inputs, ode::TOLERANCE)),
        }
    }

    /// Advances the state by the time `span`. It gives up on lanes that need more than `limit` firings or steps.
    pub fn advance(&mut self, state: &mut [Lanes], span: f64, mut limit: usize, rng: &mut Rng) {
        match self {
            Self::Jump(jumps) => jumps.advance(state, span, &[], &mut { PathWeight::ONE }, &mut limit, rng),
            Self::Langevin(langevin, linear, local) => langevin.simulate(state, span, limit, (linear, local), rng),
            Self::Ode(solver) => solver.advance(state, span, limit),
        }
    }
}
