//! The insert size distribution of a paired library: the lengths of the fragments that the pairs were read from.
//!
//! `short` uses it to resolve repeats with pairs, and `assemble --score` to weigh a pair's place.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// Fewer pairs than this give no distribution.
const MIN_PAIRS: usize = 50;

/// A pair further than this many interquartile ranges from the median is a chimera, or lies in two copies of a repeat.
const OUTLIER_RANGES: i32 = 6;

/// The probability in each tail outside the likely lengths.
const UNLIKELY_TAIL: f64 = 0.01;
/// The probability in each tail outside the possible lengths, before their margin is added.
const RARE_TAIL: f64 = 0.001;

/// The half-width of the window that smooths the density, in standard deviations. The margin is twice as wide.
const SMOOTHING: f64 = 0.25;

/// An empirical distribution of insert sizes, without its outliers.
pub struct Inserts {
    pub mean: f64,
    pub deviation: f64,
    /// The central range of lengths. A pair must lie within it to vote for a branch.
    pub likely: RangeInclusive<i32>,
    /// The wider range outside which a placement of a pair is ruled out.
    pub possible: RangeInclusive<i32>,
    /// The smoothed probability of each length, up to the longest possible one.
    density: Vec<f64>,
}

fn quantile(counts: &[(i32, usize)], fraction: f64) -> i32 {
    let mut left = fraction * counts.iter().map(|it| it.1 as f64).sum::<f64>();
    let reached = counts.iter().find(|it| {
        left -= it.1 as f64;
        left <= 0.0
    });
    reached.map_or(0, |it| it.0)
}

impl Inserts {
    /// Estimates the distribution from the number of pairs at each length. Returns `None` if there are too few pairs,
    /// or unless most of them face each other, which gives a positive length.
    pub fn of(lengths: &BTreeMap<i32, usize>) -> Option<Self> {
        let mut counts: Vec<(i32, usize)> = lengths.iter().map(|(&length, &count)| (length, count)).collect();
        let [low, median, high] = [0.25, 0.5, 0.75].map(|fraction| quantile(&counts, fraction));
        counts.retain(|&(length, _)| length > 0 && (length - median).abs() <= OUTLIER_RANGES * (high - low + 1));
        let total: usize = counts.iter().map(|it| it.1).sum();
        if median <= 0 || total < MIN_PAIRS {
            return None;
        }
        let average = |of: &dyn Fn(f64) -> f64| {
            counts.iter().map(|&(length, count)| of(length.into()) * count as f64).sum::<f64>() / total as f64
        };
        let mean = average(&|length| length);
        let deviation = average(&|length| (length - mean).powi(2)).sqrt();
        let smoothing = (SMOOTHING * deviation).ceil() as i32;
        let between =
            |tail: f64, margin: i32| quantile(&counts, tail) - margin..=quantile(&counts, 1.0 - tail) + margin;
        let possible = between(RARE_TAIL, 2 * smoothing);
        let mut density = vec![0.0; *possible.end() as usize + 1];
        for &(length, count) in &counts {
            let near = ((length - smoothing).max(0)..=(length + smoothing).min(*possible.end())).map(|it| it as usize);
            near.for_each(|length| density[length] += count as f64 / (total as f64 * f64::from(2 * smoothing + 1)));
        }
        Some(Self { mean, deviation, likely: between(UNLIKELY_TAIL, 0), possible, density })
    }

    pub fn density(&self, length: i32) -> f64 {
        usize::try_from(length).ok().and_then(|length| self.density.get(length)).copied().unwrap_or(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_library_is_recovered_beside_chimeras_and_an_outward_one_is_refused() {
        let normal = |length: i32| (1e4 * (-(f64::from(length - 400) / 40.0).powi(2) / 2.0).exp()) as usize;
        let mut lengths: BTreeMap<i32, usize> = (0..800).map(|length| (length, normal(length))).collect();
        lengths.extend([(-3000, 5000), (90_000, 5000)]);
        let inserts = Inserts::of(&lengths).unwrap();
        assert!((inserts.mean - 400.0).abs() < 0.1 && (inserts.deviation - 40.0).abs() < 0.2);
        assert_eq!(inserts.likely, 307..=493);
        assert!((inserts.density(400) * 40.0 * std::f64::consts::TAU.sqrt() - 1.0).abs() < 0.02);
        assert!(Inserts::of(&lengths.iter().map(|(length, count)| (-length, *count)).collect()).is_none());
    }
}
