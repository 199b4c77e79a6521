//! A system's observables at a state, and what readings of them say about it.

use super::formula::Evaluator;
use super::noise::{Noise, ROUNDING_VARIANCE, log_gaussian};
use super::series::Reading;
use super::system::{Dynamics, System};
use crate::simd::Lanes;

pub struct Sensors<'a> {
    system: &'a System,
    evaluator: Evaluator<'a>,
}

/// The Gaussian reading that is most like a real one.
pub struct Innovation {
    /// From the observable's value.
    pub distance: Lanes,
    pub variance: Lanes,
    /// The log of the real reading's density over this one's.
    pub excess: Lanes,
}

impl<'a> Sensors<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self { system, evaluator: system.sensors.with(inputs) }
    }

    pub fn run(&mut self, state: &[Lanes]) {
        self.evaluator.run(state);
    }

    pub fn value(&self, column: usize) -> Lanes {
        self.evaluator.get(column)
    }

    pub fn deviation(&self, column: usize) -> Lanes {
        self.evaluator.get(self.system.noises.len() + column)
    }

    pub fn gradient(&self, column: usize) -> impl Iterator<Item = Lanes> {
        let first = 2 * self.system.noises.len() + column * self.system.size;
        (first..first + self.system.size).map(|output| self.evaluator.get(output).finite_or(0.0))
    }

    /// The variance that rounding each amount would add to the value.
    fn rounding(&self, column: usize) -> Lanes {
        let squares =
            self.gradient(column).take(self.system.variables.len()).fold(Lanes::ZERO, |sum, it| sum + it * it);
        squares.above(0.0).choose(squares, 1.0) * ROUNDING_VARIANCE
    }

    /// Programs see an amount that Langevin's noise took below zero as zero. Additive noise sees the rest too, by the
    /// value's tangent. Else zeros would be explained by paths far below, which no guide expects and few particles find.
    fn signed_value(&self, column: usize, state: &[Lanes]) -> Lanes {
        if self.system.dynamics != Dynamics::Langevin {
            return self.value(column);
        }
        let amounts = self.gradient(column).zip(&state[..self.system.variables.len()]);
        amounts.fold(self.value(column), |value, (slope, amount)| value + slope * amount.min(0.0))
    }

    /// Smooth amounts never meet an exact count, so there it counts as rounded.
    fn log_density(&self, &Reading { column, value }: &Reading, state: &[Lanes]) -> Lanes {
        match self.system.noises[column] {
            Noise::Exact if self.system.dynamics != Dynamics::Jump => {
                log_gaussian(self.signed_value(column, state) - value, self.rounding(column)).max(f64::NEG_INFINITY)
            }
            noise @ Noise::Gaussian => {
                noise.log_density(value, self.signed_value(column, state), self.deviation(column))
            }
            noise => noise.log_density(value, self.value(column), self.deviation(column)),
        }
    }

    pub fn log_likelihood(&mut self, state: &[Lanes], readings: &[Reading]) -> Lanes {
        self.run(state);
        readings.iter().fold(Lanes::ZERO, |sum, reading| sum + self.log_density(reading, state))
    }

    /// `spread` is the variance of the observable's value.
    pub fn innovation(&self, &Reading { column, value }: &Reading, spread: Lanes) -> Innovation {
        let (noise, mean) = (self.system.noises[column], self.value(column));
        let [working, variance, excess] = noise.as_gaussian(value, mean, spread, self.deviation(column));
        let variance = match (noise, self.system.dynamics) {
            (Noise::Exact, _) => self.rounding(column),
            (_, Dynamics::Jump) => self.rounding(column).max(variance),
            _ => variance,
        };
        Innovation { distance: working - mean, variance, excess }
    }
}
