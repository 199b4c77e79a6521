//! The models of measurement noise, which say how a reading scatters about the value that it measures. `sensors` takes
//! densities from them, and `simulate` draws readings.

use std::f64::consts::{SQRT_2, TAU};

use rand::RngExt;
use rand_distr::{Exp1, Poisson, StandardNormal};

use crate::simd::Lanes;
use crate::stats::Rng;

/// The variance that rounding to a whole number adds to a continuous amount.
pub const ROUNDING_VARIANCE: f64 = 1.0 / 12.0;

/// An exact reading may differ from its value by this fraction, as a number does that was written to six digits.
const EXACT_TOLERANCE: f64 = 1e-6;

/// The least variance of a Gaussian that stands in for a Poisson count, whose own variance vanishes with its mean.
const MIN_POISSON_MEAN: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Noise {
    Gaussian,
    /// The value is the median, and the standard deviation is that of the natural log.
    LogNormal,
    /// These two come only from PEtab. Their standard deviation is the root of 2 times their scale.
    Laplace,
    LogLaplace,
    Poisson,
    Exact,
}

/// Returns the log density of a Gaussian at this distance from its mean.
pub fn log_gaussian(distance: Lanes, variance: Lanes) -> Lanes {
    // Lanes that share their parameters often share the variance, and the log costs more than all else.
    let (first, log) = (variance.0[0], (variance.0[0] * TAU).ln());
    (distance * distance / variance + variance.map(|own| if own == first { log } else { (own * TAU).ln() })) * -0.5
}

fn log_laplace(distance: Lanes, deviation: Lanes) -> Lanes {
    -(distance / deviation).abs() * SQRT_2 - (deviation.abs() * SQRT_2).map(f64::ln)
}

impl Noise {
    /// Returns what is wrong with a reading, if this noise cannot give it.
    pub fn objection(self, reading: f64) -> Option<&'static str> {
        match self {
            Self::LogNormal if reading <= 0.0 => Some("log-normal noise gives only positive readings"),
            Self::LogLaplace if reading <= 0.0 => Some("log-Laplace noise gives only positive readings"),
            Self::Poisson if reading < 0.0 || reading.fract() != 0.0 => Some("Poisson noise gives only counts"),
            _ => None,
        }
    }

    /// Returns the log density of a reading, given the true value. It is minus infinity where the value is NaN.
    pub fn log_density(self, reading: f64, value: Lanes, deviation: Lanes) -> Lanes {
        let log = match self {
            Self::Gaussian => log_gaussian(value - reading, deviation * deviation),
            Self::LogNormal => log_gaussian((value / reading).map(f64::ln), deviation * deviation) - reading.ln(),
            Self::Laplace => log_laplace(value - reading, deviation),
            Self::LogLaplace => log_laplace((value / reading).map(f64::ln), deviation) - reading.ln(),
            Self::Poisson if reading == 0.0 => -Lanes::ZERO.max(value),
            Self::Poisson => value.map(f64::ln) * reading - value - libm::lgamma(reading + 1.0),
            Self::Exact => {
                (value - reading).abs().below(EXACT_TOLERANCE * reading.abs().max(1.0)).choose(0.0, f64::NEG_INFINITY)
            }
        };
        log.max(f64::NEG_INFINITY)
    }

    /// Returns a reading's distance from the value, and the standard deviation of that distance. Both are on a scale on
    /// which the noise is about Gaussian, and for counts that is Anscombe's.
    pub fn residual(self, reading: f64, value: Lanes, deviation: Lanes) -> [Lanes; 2] {
        match self {
            Self::Gaussian | Self::Laplace | Self::Exact => [-value + reading, deviation.abs()],
            Self::LogNormal | Self::LogLaplace => [-(value / reading).map(f64::ln), deviation.abs()],
            Self::Poisson => [-(value.max(0.0) + 0.375).sqrt() + (reading + 0.375).sqrt(), 0.5.into()],
        }
    }

    /// Returns the noise's variance. Except for Laplace's, it is the inverse of a reading's Fisher information on the
    /// value.
    pub fn variance(self, value: Lanes, deviation: Lanes) -> Lanes {
        match self {
            Self::Gaussian | Self::Laplace => deviation * deviation,
            Self::LogNormal | Self::LogLaplace => deviation * value * (deviation * value),
            Self::Poisson => value,
            Self::Exact => ROUNDING_VARIANCE.into(),
        }
    }

    /// Approximates this noise by a Gaussian one, for a value whose forecast has this `mean` and the variance `spread`.
    ///
    /// Returns the equivalent reading, its variance, and the log of the true density over the Gaussian's at the mode.
    pub fn as_gaussian(self, reading: f64, mean: Lanes, spread: Lanes, deviation: Lanes) -> [Lanes; 3] {
        let (mode, working) = match self {
            Self::Gaussian | Self::Laplace | Self::Exact => {
                return [reading.into(), self.variance(mean, deviation), Lanes::ZERO];
            }
            Self::Poisson => {
                let half = (mean - spread) * 0.5;
                ((half + (half * half + spread * reading).sqrt()).max(MIN_POISSON_MEAN), reading.into())
            }
            Self::LogLaplace => return Self::LogNormal.as_gaussian(reading, mean, spread, deviation),
            Self::LogNormal => {
                // Fisher scoring finds the mode. It stays within three standard deviations of the reading, so that a
                // poor mean stays a poor fit.
                let reach = (deviation.abs() * 3.0).map(f64::exp);
                let working = |mode: Lanes| mode * (Lanes::ONE - (mode / reading).map(f64::ln));
                let mode = (0..3).fold(Lanes::from(reading), |mode, _| {
                    let next = mean + (working(mode) - mean) * spread / (spread + self.variance(mode, deviation));
                    next.max(Lanes::from(reading) / reach).min(reach * reading)
                });
                (mode, working(mode))
            }
        };
        let variance = self.variance(mode, deviation);
        [working, variance, self.log_density(reading, mode, deviation) - log_gaussian(working - mode, variance)]
    }

    pub fn draw(self, value: f64, deviation: f64, rng: &mut Rng) -> f64 {
        match self {
            Self::Gaussian => value + deviation * rng.sample::<f64, _>(StandardNormal),
            Self::LogNormal => value * (deviation * rng.sample::<f64, _>(StandardNormal)).exp(),
            Self::Laplace => value + deviation / SQRT_2 * (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)),
            Self::LogLaplace => value * Self::Laplace.draw(0.0, deviation, rng).exp(),
            Self::Poisson if value <= 0.0 => 0.0,
            Self::Poisson => Poisson::new(value).map_or(value, |counts| rng.sample(counts)),
            Self::Exact => value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn densities_add_up_to_one_and_their_gaussians_give_the_marginal() {
        for (noise, deviation, step) in
            [(Noise::Gaussian, 2.0, 0.01), (Noise::LogNormal, 0.1, 0.01), (Noise::Poisson, 0.0, 1.0)]
        {
            let density = |reading, value: f64| noise.log_density(reading, value.into(), deviation.into()).0[0].exp();
            let grid = |step: f64| (1..(100.0 / step) as usize).map(move |index| index as f64 * step);
            assert!((grid(step).map(|reading| density(reading, 30.0) * step).sum::<f64>() - 1.0).abs() < 1e-6);

            let prior = |value: f64| log_gaussian((value - 30.0).into(), 16.0.into()).0[0].exp();
            let marginal: f64 = grid(0.01).map(|value| prior(value) * density(36.0, value) * 0.01).sum();
            let [working, variance, excess] = noise.as_gaussian(36.0, 30.0.into(), 16.0.into(), deviation.into());
            let approximate = (log_gaussian(working - 30.0, variance + 16.0) + excess).0[0];
            assert!((approximate - marginal.ln()).abs() < 0.05, "{noise:?} {approximate} {}", marginal.ln());
        }
    }
}
