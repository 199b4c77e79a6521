//! A parameter's prior, as `--prior` writes it.
//!
//! Samplers move on the prior's working scale. That is the log for a parameter that is never negative, and else the
//! value itself. On the log scale, the ridges that products and ratios of parameters make are straight.

use std::f64::consts::{SQRT_2, TAU};
use std::fmt::{self, Display};
use std::str::FromStr;

use rand::RngExt;
use rand_distr::{Gamma, StandardNormal};

use crate::stats::Rng;

/// A normal prior on a parameter that cannot be negative must have this much of its mass above zero.
const MIN_POSITIVE_MASS: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    LogUniform(f64, f64),
    Uniform(f64, f64),
    /// A normal distribution, by its mean and standard deviation.
    Normal(f64, f64),
    /// A normal distribution that is truncated at zero.
    PositiveNormal(f64, f64),
    /// A log-normal distribution, by the mean and standard deviation of the natural log.
    LogNormal(f64, f64),
    /// A gamma distribution, by its shape and rate.
    Gamma(f64, f64),
}

impl FromStr for Prior {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write loguniform(low,high), uniform(low,high), normal(mean,sd), lognormal(meanlog,sdlog) \
                             or gamma(shape,rate)";
        let (family, numbers) = text.trim().strip_suffix(')').and_then(|it| it.split_once('(')).ok_or(FORMS)?;
        let number = |text: &str| text.trim().parse().ok().filter(|it: &f64| it.abs() < 1e150);
        let (a, b) = numbers.split_once(',').and_then(|(a, b)| number(a).zip(number(b))).ok_or(FORMS)?;
        let (prior, is_valid, rule) = match family.to_lowercase().replace(['-', '_', ' '], "").as_str() {
            "loguniform" => (Self::LogUniform(a, b), 0.0 < a && a < b, "0 < low < high"),
            "uniform" => (Self::Uniform(a, b), a < b, "low < high"),
            "normal" => (Self::Normal(a, b), b > 0.0, "a positive standard deviation"),
            "lognormal" => (
                Self::LogNormal(a, b),
                b > 0.0 && a.abs() < 300.0,
                "a positive standard deviation, and the mean of the log",
            ),
            "gamma" => (Self::Gamma(a, b), a > 0.0 && b > 0.0, "a positive shape and rate"),
            _ => return Err(FORMS.into()),
        };
        if is_valid { Ok(prior) } else { Err(format!("{} needs {rule}", family.trim())) }
    }
}

impl Display for Prior {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::LogUniform(a, b) => write!(formatter, "loguniform({a},{b})"),
            Self::Uniform(a, b) => write!(formatter, "uniform({a},{b})"),
            Self::Normal(a, b) => write!(formatter, "normal({a},{b})"),
            Self::PositiveNormal(a, b) => write!(formatter, "normal({a},{b}) above 0"),
            Self::LogNormal(a, b) => write!(formatter, "lognormal({a},{b})"),
            Self::Gamma(a, b) => write!(formatter, "gamma({a},{b})"),
        }
    }
}

fn positive_mass(mean: f64, deviation: f64) -> f64 {
    0.5 * libm::erfc(-mean / deviation / SQRT_2)
}

impl Prior {
    /// Returns the prior truncated at zero, or `None` if too little of it lies above.
    pub fn positive(self) -> Option<Self> {
        match self {
            Self::Uniform(low, high) => (high > 0.0).then_some(Self::Uniform(low.max(0.0), high)),
            Self::Normal(a, b) => (positive_mass(a, b) >= MIN_POSITIVE_MASS).then_some(Self::PositiveNormal(a, b)),
            other => Some(other),
        }
    }

    /// Returns whether the working scale is the log.
    pub fn is_logarithmic(self) -> bool {
        !matches!(self, Self::Normal(..) | Self::Uniform(..0.0, _))
    }

    /// Converts from the working scale to the parameter's own.
    pub fn value(self, working: f64) -> f64 {
        if self.is_logarithmic() { working.exp() } else { working }
    }

    /// Returns the lower and upper bounds, on the working scale.
    pub fn bounds(self) -> [f64; 2] {
        match self {
            Self::LogUniform(low, high) | Self::Uniform(low, high) if self.is_logarithmic() => [low.ln(), high.ln()],
            Self::Uniform(low, high) => [low, high],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// Draws a value on the working scale.
    pub fn draw(self, rng: &mut Rng) -> f64 {
        let (uniform, normal) = (1.0 - rng.random::<f64>(), rng.sample::<f64, _>(StandardNormal));
        match self {
            Self::LogUniform(low, high) => low.ln() + uniform * (high.ln() - low.ln()),
            Self::Uniform(low, high) if self.is_logarithmic() => (low + uniform * (high - low)).ln(),
            Self::Uniform(low, high) => low + uniform * (high - low),
            Self::Normal(mean, deviation) | Self::LogNormal(mean, deviation) => mean + deviation * normal,
            Self::PositiveNormal(mean, deviation) if mean + deviation * normal > 0.0 => {
                (mean + deviation * normal).ln()
            }
            Self::PositiveNormal(..) => self.draw(rng),
            // The draw is made with a shape that is one higher, since a small shape's own draws underflow.
            Self::Gamma(shape, rate) => {
                let larger = Gamma::new(shape + 1.0, 1.0 / rate).map_or(f64::NAN, |gamma| rng.sample(gamma));
                larger.ln() + uniform.ln() / shape
            }
        }
    }

    /// Returns the log density on the working scale.
    pub fn log_density(self, working: f64) -> f64 {
        let ([low, high], value) = (self.bounds(), self.value(working));
        let normal = |at: f64, mean: f64, deviation: f64| {
            -0.5 * ((at - mean) / deviation).powi(2) - (deviation * TAU.sqrt()).ln()
        };
        match self {
            _ if !(low..=high).contains(&working) => f64::NEG_INFINITY,
            Self::Uniform(low, high) if self.is_logarithmic() => working - (high - low).ln(),
            Self::LogUniform(..) | Self::Uniform(..) => -(high - low).ln(),
            Self::Normal(mean, deviation) | Self::LogNormal(mean, deviation) => normal(working, mean, deviation),
            Self::PositiveNormal(mean, deviation) => {
                normal(value, mean, deviation) + working - positive_mass(mean, deviation).ln()
            }
            Self::Gamma(shape, rate) => shape * (working + rate.ln()) - rate * value - libm::lgamma(shape),
        }
    }

    /// Returns the joint log density of one value for each prior, on the working scale.
    pub fn log_joint(priors: &[Self], parameters: &[f64]) -> f64 {
        priors.iter().zip(parameters).map(|(prior, &value)| prior.log_density(value)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{moments, stream};

    #[test]
    fn densities_add_up_to_one_and_draws_have_the_known_means() {
        let half_normal = (2.0 / std::f64::consts::PI).sqrt();
        for (text, is_positive, mean) in [
            ("loguniform(1, 100)", false, 99.0 / 100f64.ln()),
            ("uniform(0,4)", false, 2.0),
            ("uniform(-3,5)", false, 1.0),
            ("uniform(-3,5)", true, 2.5),
            ("Normal(2,1)", false, 2.0),
            ("normal(0,1)", true, half_normal),
            ("log-normal(0,0.5)", false, 0.125f64.exp()),
            ("gamma(0.5,4)", false, 0.125),
        ] {
            let prior: Prior = text.parse().unwrap();
            let (prior, rng) = (if is_positive { prior.positive().unwrap() } else { prior }, &mut stream(1, text, 0));
            let grid = (-30_000..10_000)
                .map(|it| f64::from(it) / 1000.0)
                .map(|it| (prior.value(it), prior.log_density(it).exp() / 1000.0));
            let drawn = Vec::from_iter((0..40_000).map(|_| prior.value(prior.draw(rng))));
            assert!((grid.clone().map(|it| it.1).sum::<f64>() - 1.0).abs() < 2e-3, "{text}");
            assert!((grid.map(|it| it.0 * it.1).sum::<f64>() / mean - 1.0).abs() < 2e-3, "{text}");
            assert!((moments(drawn.into_iter())[0] / mean - 1.0).abs() < 0.04, "{text}");
        }
    }
}
