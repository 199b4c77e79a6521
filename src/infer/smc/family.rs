//! The families of distributions that priors are made from, with their densities and distribution functions.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::fmt::{self, Display};

/// Below this, the gamma distribution function is its series' first term, which can be had from the log of a value too
/// small to write.
const GAMMA_HEAD: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    LogUniform(f64, f64),
    Uniform(f64, f64),
    /// These three take a location and a scale, which for the normal one is the standard deviation.
    Normal(f64, f64),
    Laplace(f64, f64),
    Cauchy(f64, f64),
    /// These two take the location and the scale of the natural log.
    LogNormal(f64, f64),
    LogLaplace(f64, f64),
    /// A gamma distribution, by its shape and rate.
    Gamma(f64, f64),
    Rayleigh(f64),
}

impl Display for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::LogUniform(a, b) => write!(formatter, "loguniform({a},{b})"),
            Self::Uniform(a, b) => write!(formatter, "uniform({a},{b})"),
            Self::Normal(a, b) => write!(formatter, "normal({a},{b})"),
            Self::Laplace(a, b) => write!(formatter, "laplace({a},{b})"),
            Self::Cauchy(a, b) => write!(formatter, "cauchy({a},{b})"),
            Self::LogNormal(a, b) => write!(formatter, "lognormal({a},{b})"),
            Self::LogLaplace(a, b) => write!(formatter, "loglaplace({a},{b})"),
            Self::Gamma(a, b) => write!(formatter, "gamma({a},{b})"),
            Self::Rayleigh(a) => write!(formatter, "rayleigh({a})"),
        }
    }
}

impl Family {
    /// Returns what the parameters must be, if they are not.
    pub fn objection(self) -> Option<&'static str> {
        let is_scale = |number: f64| number > 0.0 && number.is_finite();
        let (is_valid, rule) = match self {
            Self::LogUniform(a, b) => (is_scale(a) && is_scale(b - a), "0 < low < high, both finite"),
            Self::Uniform(a, b) => (is_scale(b - a), "low < high, both finite"),
            Self::Normal(a, b) => (a.is_finite() && is_scale(b), "a positive standard deviation"),
            Self::Laplace(a, b) | Self::Cauchy(a, b) => (a.is_finite() && is_scale(b), "a positive scale"),
            Self::LogNormal(a, b) | Self::LogLaplace(a, b) => {
                (a.abs() < 300.0 && is_scale(b), "a positive standard deviation, and the mean of the log")
            }
            Self::Gamma(a, b) => (is_scale(a) && is_scale(b), "a positive shape and rate"),
            Self::Rayleigh(a) => (is_scale(a), "a positive scale"),
        };
        (!is_valid).then_some(rule)
    }

    /// Returns the least and the greatest value.
    pub fn support(self) -> [f64; 2] {
        match self {
            Self::LogUniform(a, b) | Self::Uniform(a, b) => [a, b],
            Self::Normal(..) | Self::Laplace(..) | Self::Cauchy(..) => [f64::NEG_INFINITY, f64::INFINITY],
            _ => [0.0, f64::INFINITY],
        }
    }

    /// Returns whether the family is defined by its values' log, which `log_density` and `cdf` then take and are of.
    pub fn is_of_log(self) -> bool {
        matches!(self, Self::LogUniform(..) | Self::LogNormal(..) | Self::LogLaplace(..) | Self::Gamma(..))
    }

    /// Returns the log density within the support. Beyond it, the same formula goes on smoothly.
    pub fn log_density(self, at: f64) -> f64 {
        match self {
            Self::LogUniform(a, b) => -(b.ln() - a.ln()).ln(),
            Self::Uniform(a, b) => -(b - a).ln(),
            Self::Normal(a, b) | Self::LogNormal(a, b) => -0.5 * ((at - a) / b).powi(2) - (b * TAU.sqrt()).ln(),
            Self::Laplace(a, b) | Self::LogLaplace(a, b) => -((at - a) / b).abs() - (2.0 * b).ln(),
            Self::Cauchy(a, b) => -((at - a) / b).powi(2).ln_1p() - (PI * b).ln(),
            Self::Gamma(shape, rate) => shape * (at + rate.ln()) - rate * at.exp() - libm::lgamma(shape),
            Self::Rayleigh(scale) => (at / (scale * scale)).ln() - 0.5 * (at / scale).powi(2),
        }
    }

    /// Returns the distribution function within the support.
    pub fn cdf(self, at: f64) -> f64 {
        match self {
            Self::LogUniform(a, b) => (at - a.ln()) / (b.ln() - a.ln()),
            Self::Uniform(a, b) => (at - a) / (b - a),
            Self::Normal(a, b) | Self::LogNormal(a, b) => 0.5 * libm::erfc((a - at) / b / SQRT_2),
            Self::Laplace(a, b) | Self::LogLaplace(a, b) => {
                let tail = 0.5 * (-((at - a) / b).abs()).exp();
                if at < a { tail } else { 1.0 - tail }
            }
            Self::Cauchy(a, b) => 0.5 + ((at - a) / b).atan() / PI,
            Self::Gamma(shape, rate) => match rate * at.exp() {
                ..GAMMA_HEAD => (shape * (at + rate.ln()) - libm::lgamma(shape + 1.0)).exp(),
                scaled => statrs::function::gamma::checked_gamma_lr(shape, scaled).unwrap_or(1.0),
            },
            Self::Rayleigh(scale) => -(-0.5 * (at / scale).powi(2)).exp_m1(),
        }
    }
}
