//! A network's three dynamics, each for all lanes at once. A lane that explodes or takes too many steps becomes NaN.

pub mod jump;
pub mod langevin;
pub mod ode;

use super::channels::Changes;
use super::formula::Evaluator;
use super::lane_matrix::Square;
use super::system::{Dynamics, System};
use crate::simd::{Lanes, vectorised};
use crate::stats::Rng;

/// The dynamics near a state.
#[derive(Clone)]
pub struct Local {
    pub drift: Vec<Lanes>,
    pub jacobian: Square,
    pub rates: Vec<Lanes>,
}

impl Local {
    pub fn new(system: &System) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Self { drift: zeros(system.size), jacobian: Square::zeros(system.size), rates: zeros(system.reactions.len()) }
    }

    /// `linear` runs the system's program of that name.
    pub fn read(&mut self, linear: &mut Evaluator, state: &[Lanes]) {
        linear.run(state);
        vectorised(
            #[inline(always)]
            || {
                let (size, cells) = (self.drift.len(), self.jacobian.cells.len());
                for (index, drift) in self.drift.iter_mut().enumerate() {
                    *drift = linear.get(index);
                }
                // A root's slope at zero is infinite, and of no use to a solver.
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

#[inline(always)]
pub fn fire(state: &mut [Lanes], changes: &Changes, firings: Lanes) {
    for &(variable, change) in changes {
        state[variable] += firings * change;
    }
}

/// The product of a vector with a reaction's changes.
#[inline(always)]
pub fn along(vector: &[Lanes], changes: &Changes) -> Lanes {
    let mut sum = Lanes::ZERO;
    for &(variable, change) in changes {
        sum += vector[variable] * change;
    }
    sum
}

/// Copies in the lanes of a mask.
#[inline(always)]
pub fn adopt(mask: Lanes, target: &mut [Lanes], source: &[Lanes]) {
    for (value, &new) in target.iter_mut().zip(source) {
        *value = mask.choose(new, *value);
    }
}

pub fn abandon(mask: Lanes, state: &mut [Lanes]) {
    state.iter_mut().for_each(|value| *value = mask.choose(f64::NAN, *value));
}

/// A mask of the lanes that are still numbers.
pub fn alive(state: &[Lanes]) -> Lanes {
    state.iter().fold(Lanes::ZERO, |sum, value| sum + value.abs()).below(f64::INFINITY)
}

/// A path's chance under the model, over its chance as it was drawn. Factors wait, since logs are slow.
#[derive(Clone, Copy)]
pub struct Weight {
    log: Lanes,
    factor: Lanes,
}

impl Weight {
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

/// Runs the system's dynamics, unguided.
#[expect(clippy::large_enum_variant, reason = "there is one for a whole run")]
pub enum Simulator<'a> {
    Jump(jump::Jumps<'a>),
    Langevin(langevin::Langevin<'a>, Evaluator<'a>, Local),
    Ode(ode::Solver<'a>),
}

impl<'a> Simulator<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        match system.dynamics {
            Dynamics::Jump => Self::Jump(jump::Jumps::new(system, inputs)),
            Dynamics::Langevin => {
                Self::Langevin(langevin::Langevin::new(system, inputs), system.linear.with(inputs), Local::new(system))
            }
            Dynamics::Ode => Self::Ode(ode::Solver::new(system, inputs, ode::TOLERANCE)),
        }
    }

    /// Gives up on lanes that need more than `limit` firings or steps.
    pub fn advance(&mut self, state: &mut [Lanes], span: f64, mut limit: usize, rng: &mut Rng) {
        match self {
            Self::Jump(jumps) => jumps.advance(state, span, &[], &mut { Weight::ONE }, &mut limit, rng),
            Self::Langevin(langevin, linear, local) => langevin.wander(state, span, limit, (linear, local), rng),
            Self::Ode(solver) => solver.advance(state, span, limit),
        }
    }
}
