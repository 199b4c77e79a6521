//! A parameter's prior, as `--prior` or PEtab gives it: a `family`, cut off at some bounds.
//!
//! Samplers move on the prior's working scale. That is the log for a parameter that is never negative, and else the
//! value itself. On the log scale, the ridges that products and ratios of parameters make are straight.

use std::fmt::{self, Display};
use std::str::FromStr;

use rand::RngExt;

use super::family::Family;
use crate::stats::Rng;

/// A prior on a parameter that cannot be negative must have this much of its mass above zero.
const MIN_POSITIVE_MASS: f64 = 0.01;

/// Less mass than this between a prior's bounds would be lost in the rounding of its distribution function.
const MIN_MASS: f64 = 1e-9;

/// A normal distribution has this much of its mass more than a standard deviation below its mean.
const ONE_DEVIATION: f64 = 0.158_655;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    family: Family,
    /// The least and the greatest value.
    range: [f64; 2],
    /// Those on the working scale.
    bounds: [f64; 2],
    /// The family's distribution function at the two.
    cdfs: [f64; 2],
}

impl FromStr for Prior {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write loguniform(low,high), uniform(low,high), normal(mean,sd), lognormal(meanlog,sdlog) \
                             or gamma(shape,rate)";
        let (family, numbers) = text.trim().strip_suffix(')').and_then(|it| it.split_once('(')).ok_or(FORMS)?;
        let number = |text: &str| text.trim().parse().ok().filter(|it: &f64| it.abs() < 1e150);
        let (a, b) = numbers.split_once(',').and_then(|(a, b)| number(a).zip(number(b))).ok_or(FORMS)?;
        Self::new(match family.to_lowercase().replace(['-', '_', ' '], "").as_str() {
            "loguniform" => Family::LogUniform(a, b),
            "uniform" => Family::Uniform(a, b),
            "normal" => Family::Normal(a, b),
            "lognormal" => Family::LogNormal(a, b),
            "gamma" => Family::Gamma(a, b),
            _ => return Err(FORMS.into()),
        })
    }
}

impl Display for Prior {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let ([low, high], [least, most]) = (self.range, self.family.support());
        match (self.family, low > least, high < most) {
            (Family::LogUniform(..), ..) => write!(formatter, "{}", Family::LogUniform(low, high)),
            (Family::Uniform(..), ..) => write!(formatter, "{}", Family::Uniform(low, high)),
            (family, false, false) => write!(formatter, "{family}"),
            (family, true, false) => write!(formatter, "{family} above {low}"),
            (family, false, true) => write!(formatter, "{family} below {high}"),
            (family, true, true) => write!(formatter, "{family} between {low} and {high}"),
        }
    }
}

impl Prior {
    pub fn new(family: Family) -> Result<Self, String> {
        family.objection().map_or(Ok(Self::cut(family, family.support())), |rule| Err(format!("{family} needs {rule}")))
    }

    /// Takes bounds with `0 < low < high`.
    pub fn log_uniform(low: f64, high: f64) -> Self {
        Self::cut(Family::LogUniform(low, high), [low, high])
    }

    fn cut(family: Family, range: [f64; 2]) -> Self {
        let bounds = if range[0] >= 0.0 { range.map(f64::ln) } else { range };
        let prior = Self { family, range, bounds, cdfs: [0.0, 1.0] };
        Self { cdfs: bounds.map(|bound| prior.cdf(bound)), ..prior }
    }

    fn mass(self) -> f64 {
        self.cdfs[1] - self.cdfs[0]
    }

    /// Returns the prior cut off at these values, or `None` if next to none of it lies between them.
    pub fn within(self, [low, high]: [f64; 2]) -> Option<Self> {
        let range = [low.max(self.range[0]), high.min(self.range[1])];
        (range[0] < range[1]).then(|| Self::cut(self.family, range)).filter(|it| it.mass() >= MIN_MASS)
    }

    /// Returns the prior truncated at zero, or `None` if too little of it lies above.
    pub fn positive(self) -> Option<Self> {
        let is_enough = |cut: &Self| matches!(self.family, Family::Uniform(..)) || cut.mass() >= MIN_POSITIVE_MASS;
        self.within([0.0, f64::INFINITY]).filter(is_enough)
    }

    /// Returns whether the working scale is the log.
    pub fn is_logarithmic(self) -> bool {
        self.range[0] >= 0.0
    }

    /// Converts from the working scale to the parameter's own.
    pub fn value(self, working: f64) -> f64 {
        if self.is_logarithmic() { working.exp() } else { working }
    }

    /// Returns the lower and upper bounds, on the working scale.
    pub fn bounds(self) -> [f64; 2] {
        self.bounds
    }

    /// Returns the family's distribution function at a point of the working scale.
    fn cdf(self, working: f64) -> f64 {
        self.family.cdf(if self.family.is_of_log() { working } else { self.value(working) })
    }

    /// Returns the point of the working scale that has this fraction of the prior below it.
    pub fn quantile(self, fraction: f64) -> f64 {
        let [low, high] = self.bounds;
        if matches!(self.family, Family::LogUniform(..)) {
            return low + fraction * (high - low);
        }
        // Bisection of the inverse hyperbolic sine reaches any finite number in a few dozen steps.
        let (wanted, mut ends) =
            (self.cdfs[0] + fraction * self.mass(), [low, high].map(|it| it.clamp(-1e300, 1e300).asinh()));
        for _ in 0..200 {
            let middle = (ends[0] + ends[1]) / 2.0;
            if ends.contains(&middle) {
                break;
            }
            ends[usize::from(self.cdf(middle.sinh()) >= wanted)] = middle;
        }
        ends[0].sinh().clamp(low, high)
    }

    /// Returns the standard deviation of the normal distribution that has the same central 68%, on the working scale.
    pub fn spread(self) -> f64 {
        (self.quantile(1.0 - ONE_DEVIATION) - self.quantile(ONE_DEVIATION)) / 2.0
    }

    /// Draws a value on the working scale.
    pub fn draw(self, rng: &mut Rng) -> f64 {
        self.quantile(rng.sample(rand::distr::Open01))
    }

    /// Returns the log density on the working scale, as if the prior went on beyond its bounds.
    pub fn smooth_log_density(self, working: f64) -> f64 {
        let own = match self.is_logarithmic() && !self.family.is_of_log() {
            true => self.family.log_density(working.exp()) + working,
            false => self.family.log_density(working),
        };
        own - self.mass().ln()
    }

    /// Returns the log density on the working scale.
    pub fn log_density(self, working: f64) -> f64 {
        if (self.bounds[0]..=self.bounds[1]).contains(&working) {
            self.smooth_log_density(working)
        } else {
            f64::NEG_INFINITY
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
        let typed = [
            ("loguniform(1, 100)", false, 99.0 / 100f64.ln()),
            ("uniform(0,4)", false, 2.0),
            ("uniform(-3,5)", false, 1.0),
            ("uniform(-3,5)", true, 2.5),
            ("Normal(2,1)", false, 2.0),
            ("normal(0,1)", true, half_normal),
            ("log-normal(0,0.5)", false, 0.125f64.exp()),
            ("gamma(0.5,4)", false, 0.125),
        ];
        let typed = typed.map(|(text, is_positive, mean)| {
            let prior: Prior = text.parse().unwrap();
            (if is_positive { prior.positive().unwrap() } else { prior }, mean)
        });
        let of = |family: Family, range: [f64; 2]| Prior::new(family).unwrap().within(range).unwrap();
        let published = [
            (of(Family::Laplace(2.0, 0.5), [-20.0, 30.0]), 2.0),
            (of(Family::LogLaplace(0.0, 0.3), [0.0, 1e9]), 1.0 / (1.0 - 0.09)),
            (of(Family::Cauchy(0.0, 1.0), [0.0, 1.0]), 2.0 * 2f64.ln() / std::f64::consts::PI),
            (of(Family::Rayleigh(2.0), [0.0, f64::INFINITY]), 2.0 / half_normal),
            (of(Family::Gamma(1.0, 2.0), [3.0, f64::INFINITY]), 3.5),
        ];
        // The grid is less exact where a prior is cut, since its density jumps there.
        let cases = typed.map(|it| (it, 2e-3)).into_iter().chain(published.map(|it| (it, 4e-3)));
        for ((prior, mean), tolerance) in cases {
            let (text, rng) = (prior.to_string(), &mut stream(1, "prior", 0));
            let grid = (-30_000..10_000)
                .map(|it| f64::from(it) / 1000.0)
                .map(|it| (prior.value(it), prior.log_density(it).exp() / 1000.0));
            let drawn = Vec::from_iter((0..40_000).map(|_| prior.value(prior.draw(rng))));
            assert!((grid.clone().map(|it| it.1).sum::<f64>() - 1.0).abs() < tolerance, "{text}");
            assert!((grid.map(|it| it.0 * it.1).sum::<f64>() / mean - 1.0).abs() < tolerance, "{text}");
            assert!((moments(drawn.into_iter())[0] / mean - 1.0).abs() < 0.04, "{text}");
        }
    }
}
