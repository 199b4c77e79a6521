//! The observation model. It evaluates a system's observables at a state, and compares them with readings, for the
//! likelihoods of `grn-infer`, and for `simulate` and `limits`.

use super::formula::Evaluator;
use super::noise::{Noise, ROUNDING_VARIANCE, log_gaussian};
use super::series::Reading;
use super::setup::Dynamics;
use super::system::System;
use crate::simd::Lanes;

/// Evaluates the observables of one run. Values, deviations and gradients are those at the state of the last `run`.
pub struct Sensors<'a> {
    system: &'a System,
    evaluator: Evaluator<'a>,
}

/// A reading as a Kalman filter takes it, with its noise approximated by a Gaussian.
pub struct Innovation {
    /// The equivalent Gaussian reading, less the observable's value.
    pub distance: Lanes,
    pub variance: Lanes,
    /// The log of the real reading's density over the Gaussian one's.
    pub excess: Lanes,
}

/// What a model expected of one reading.
#[derive(Clone, Copy)]
pub struct Forecast {
    /// The observable's value.
    pub value: Lanes,
    /// The reading's distance from it, and the standard deviation of that distance, on a scale on which the noise is
    /// about Gaussian.
    pub distance: Lanes,
    pub deviation: Lanes,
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

    /// Returns the variance that rounding each amount would add to the observable's value.
    fn rounding(&self, column: usize) -> Lanes {
        let squares = self.gradient(column).take(self.system.counted).fold(Lanes::ZERO, |sum, it| sum + it * it);
        squares.above(0.0).choose(squares, 1.0) * ROUNDING_VARIANCE
    }

    /// Returns the observable's value, extended along its tangent to negative amounts.
    ///
    /// Programs see an amount that Langevin noise took below zero as zero, but additive noise must see the negative
    /// part too. Otherwise readings of zero would be explained by paths far below zero, which no guide expects and few
    /// particles find.
    fn signed_value(&self, column: usize, state: &[Lanes]) -> Lanes {
        if self.system.dynamics != Dynamics::Langevin {
            return self.value(column);
        }
        let amounts = self.gradient(column).zip(&state[..self.system.counted]);
        amounts.fold(self.value(column), |value, (slope, amount)| value + slope * amount.min(0.0))
    }

    /// Returns a reading's log density. Continuous amounts never meet an exact count, so for them it counts as rounded.
    fn log_density(&self, &Reading { column, value, .. }: &Reading, state: &[Lanes]) -> Lanes {
        match self.system.noises[column] {
            Noise::Exact if self.system.dynamics != Dynamics::Jump => {
                log_gaussian(self.signed_value(column, state) - value, self.rounding(column)).max(f64::NEG_INFINITY)
            }
            noise @ (Noise::Gaussian | Noise::Laplace) => {
                noise.log_density(value, self.signed_value(column, state), self.deviation(column))
            }
            noise => noise.log_density(value, self.value(column), self.deviation(column)),
        }
    }

    pub fn log_likelihood(&mut self, state: &[Lanes], readings: &[Reading]) -> Lanes {
        self.run(state);
        readings.iter().fold(Lanes::ZERO, |sum, reading| sum + self.log_density(reading, state))
    }

    /// Returns the forecast of a reading, where the state is known exactly.
    pub fn forecast(&self, reading: &Reading) -> Forecast {
        let (value, noise) = (self.value(reading.column), self.system.noises[reading.column]);
        let [distance, deviation] = noise.residual(reading.value, value, self.deviation(reading.column));
        Forecast { value, distance, deviation }
    }

    /// Returns a reading's innovation. `spread` is the variance of the forecast of the observable's value.
    pub fn innovation(&self, &Reading { column, value, .. }: &Reading, spread: Lanes) -> Innovation {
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
