//! Finds where the depth along a sequence steps up or down. `break-merge` looks for misassemblies at such steps, and
//! `assemble --method ml` cuts its nodes there. Depths come in bins, and are NaN where they are not known.

use std::ops::Range;

use super::depth::MAX_BIAS_RATIO;
use super::summaries::median;

/// The number of bins, over each of which the depth is averaged, in one read length.
pub const BINS_PER_READ: usize = 4;

/// A change of depth is seen only if it lasts this many read lengths.
const MIN_SEGMENT_READS: usize = 2;

/// The least deviance, or twice the gain in log-likelihood, that marks a step. Noise alone reaches it at one of a
/// million places in one run of a hundred.
const MIN_DEVIANCE: f64 = 33.0;

/// The dispersion is measured between neighbouring windows of this many read lengths.
const WINDOW_READS: usize = 4;
/// With fewer pairs of windows than this, the dispersion is taken to be 1.
const MIN_WINDOWS: usize = 20;
/// The median of the chi-squared distribution with one degree of freedom.
const MEDIAN_CHI_SQUARED: f64 = 0.455;

/// The sum of the known depths in a stretch of bins, and the number of those bins.
#[derive(Clone, Copy, Default)]
pub struct DepthSum {
    depth: f64,
    pub bins: f64,
}

impl DepthSum {
    pub fn of(depths: &[f32]) -> Self {
        depths.iter().fold(Self::default(), |sum, &depth| sum.plus(depth))
    }

    fn plus(self, depth: f32) -> Self {
        if depth.is_nan() { self } else { Self { depth: self.depth + f64::from(depth), bins: self.bins + 1.0 } }
    }

    pub fn mean(self) -> f64 {
        self.depth / self.bins
    }

    /// Returns the log-likelihood of the bins as Poisson counts of reads with one mean, up to a constant.
    fn log_likelihood(self) -> f64 {
        self.depth * self.mean().max(f64::MIN_POSITIVE).ln() / BINS_PER_READ as f64
    }
}

/// Returns the overdispersion of these sequences' depths: their variance over that of Poisson counts, and at least 1.
pub fn dispersion(all: &[Vec<f32>]) -> f64 {
    let pairs = all.iter().flat_map(|depths| depths.chunks_exact(2 * WINDOW_READS * BINS_PER_READ));
    let squared = |pair: &[f32]| {
        let [a, b] =
            [&pair[..pair.len() / 2], &pair[pair.len() / 2..]].map(|it| DepthSum::of(it).mean() * WINDOW_READS as f64);
        (a - b).powi(2) / (a + b)
    };
    let all: Vec<f64> = pairs.map(squared).filter(|it| it.is_finite()).collect();
    if all.len() < MIN_WINDOWS { 1.0 } else { median(all).map_or(1.0, |it| (it / MEDIAN_CHI_SQUARED).max(1.0)) }
}

/// Returns the likeliest bin for a step, unless noise explains it.
fn change(depths: &[f32], dispersion: f64) -> Option<usize> {
    let (all, mut before, mut best) = (DepthSum::of(depths), DepthSum::default(), (MIN_DEVIANCE * dispersion, None));
    for (place, &depth) in depths.iter().enumerate() {
        let after = DepthSum { depth: all.depth - before.depth, bins: all.bins - before.bins };
        if before.bins.min(after.bins) >= (MIN_SEGMENT_READS * BINS_PER_READ) as f64 {
            let deviance = 2.0 * (before.log_likelihood() + after.log_likelihood() - all.log_likelihood());
            best = if deviance > best.0 { (deviance, Some(place)) } else { best };
        }
        before = before.plus(depth);
    }
    best.1
}

/// Splits the bins into segments of even depth, by binary segmentation. Neighbours that differ too little are then
/// merged again, the most alike first.
pub fn segments(depths: &[f32], dispersion: f64) -> Vec<Range<usize>> {
    let (mut pending, mut found) = (Vec::from_iter(std::iter::once(0..depths.len())), Vec::new());
    while let Some(bins) = pending.pop() {
        match change(&depths[bins.clone()], dispersion) {
            Some(place) => pending.extend([bins.start + place..bins.end, bins.start..bins.start + place]),
            None => found.push((DepthSum::of(&depths[bins.clone()]), bins)),
        }
    }
    loop {
        let steps = found.windows(2).map(|pair| (pair[0].0.mean() / pair[1].0.mean()).ln().abs()).zip(0..);
        match steps.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((step, left)) if step < MAX_BIAS_RATIO.ln() => {
                let bins = found[left].1.start..found.remove(left + 1).1.end;
                found[left] = (DepthSum::of(&depths[bins.clone()]), bins);
            }
            _ => return found.into_iter().map(|it| it.1).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::stats::Rng;

    #[test]
    fn a_step_is_found_and_noise_and_a_gradient_are_not() {
        let rng = &mut Rng::seed_from_u64(1);
        let mut noisy = |depth: &dyn Fn(usize) -> f32| {
            Vec::from_iter((0..4000).map(|bin| depth(bin) + rng.random_range(-9.0..9.0)))
        };
        assert_eq!(segments(&noisy(&|bin| if bin < 1000 { 60.0 } else { 30.0 }), 1.0), [0..1000, 1000..4000]);
        assert_eq!(segments(&noisy(&|_| 30.0), 1.0).len(), 1);
        assert_eq!(segments(&noisy(&|bin| 30.0 + bin as f32 / 250.0), 1.0).len(), 1);
    }
}
