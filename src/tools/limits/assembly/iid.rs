//! The thesis' figures for a genome of independent bases, which depend on its size and not on its repeats.

use serde::Serialize;

use super::{Params, bisect};
use crate::stats::rounded;

/// The share of bases at which unrelated sequences differ.
const UNRELATED: f64 = 0.75;

#[derive(Serialize)]
pub struct Iid {
    /// `l_iid` of equations 2.1 and 2.2: the overlap that tells noisy reads of one place from those of two.
    pub overlap: usize,
    /// Their `alpha`: the share of an overlap's bases that may differ.
    pub mismatch_share: f64,
    /// Equation 3.3, in nats.
    pub renyi_entropy: f64,
    /// Equation 3.1, which is also the `K` of 3.6. A genome of one letter has none.
    pub read_length: Option<usize>,
    /// Equations 3.2 and 3.5.
    pub depth: f64,
    /// Proposition B.2.2: from this read length on, the depth for exact recovery lies between the two below.
    pub recovery_read_length: usize,
    pub recovery_lower: f64,
    pub recovery_upper: f64,
}

impl Iid {
    /// `base_counts` are of A, C, G, T and unknown letters.
    pub fn new(base_counts: [usize; 5], params: &Params) -> Self {
        let (log_size, error) = ((base_counts.iter().sum::<usize>() as f64).ln(), params.error_rate);
        let known = base_counts[..4].iter().sum::<usize>() as f64;
        let collisions: f64 = base_counts[..4].iter().map(|&count| (count as f64).powi(2)).sum();
        let renyi_entropy = if known > 0.0 { (known * known / collisions).ln() } else { 0.0 };

        // The logs of the false overlaps that may arise and the true ones that may be missed, over the chance allowed.
        let missed = log_size + (6.0 / params.failure_chance).ln();
        let mismatch_share = threshold(error, (log_size + missed) / missed);
        // `f` of appendix B.
        let spread = 2.0 * error * (9.0 / 8.0 - error) / (error - UNRELATED).powi(2);
        Self {
            overlap: ((log_size + missed) / divergence(mismatch_share, UNRELATED)).ceil() as usize,
            mismatch_share,
            renyi_entropy,
            read_length: (renyi_entropy > 0.0).then(|| (2.0 * log_size / renyi_entropy).ceil() as usize),
            depth: log_size,
            recovery_read_length: (2.0 * log_size / divergence(threshold(error, 2.0), UNRELATED)) as usize + 1,
            recovery_lower: spread.max(1.0) * log_size,
            recovery_upper: log_size / (1.0 - (-1.0 / spread).exp()),
        }
    }

    pub fn rounded(&self) -> Self {
        Self {
            mismatch_share: rounded(self.mismatch_share),
            renyi_entropy: rounded(self.renyi_entropy),
            depth: rounded(self.depth),
            recovery_lower: rounded(self.recovery_lower),
            recovery_upper: rounded(self.recovery_upper),
            ..*self
        }
    }
}

/// Kullback-Leibler, between two coins.
fn divergence(seen: f64, expected: f64) -> f64 {
    seen * (seen / expected).ln() + (1.0 - seen) * ((1.0 - seen) / (1.0 - expected)).ln()
}

/// The share of differences that is `ratio` times as far from unrelated reads as from reads of one place.
fn threshold(error: f64, ratio: f64) -> f64 {
    let related = 2.0 * error - 4.0 / 3.0 * error * error;
    bisect(related, UNRELATED, |share| divergence(share, UNRELATED) <= ratio * divergence(share, related))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn iid(base_counts: [usize; 5], error_rate: f64) -> Iid {
        Iid::new(base_counts, &Params { circular: true, read_lengths: Vec::new(), error_rate, failure_chance: 0.05 })
    }

    #[test]
    fn the_overlap_keeps_both_exact_binomial_tails_within_their_allowance() {
        const SIZE: f64 = 4e6;
        for error in [0.001, 0.015, 0.1] {
            let Iid { overlap, mismatch_share, .. } = iid([1_000_000, 1_000_000, 1_000_000, 1_000_000, 0], error);
            let tails = |differ: f64| {
                let (mut chance, mut tails) = ((1.0 - differ).powi(overlap as i32), [0.0; 2]);
                for count in 0..=overlap {
                    tails[usize::from(count as f64 > mismatch_share * overlap as f64)] += chance;
                    chance *= (overlap - count) as f64 / (count + 1) as f64 * differ / (1.0 - differ);
                }
                tails
            };
            let agree = (1.0 - error) * (1.0 - error) + error * error / 3.0;
            for expected_mistakes in [SIZE * SIZE * tails(0.75)[0], SIZE * tails(1.0 - agree)[1]] {
                // Chernoff's bound is loose by a modest factor only.
                assert!((1e-5..0.05 / 6.0).contains(&expected_mistakes), "{expected_mistakes} at {error}");
            }
        }
    }

    #[test]
    fn chapter_3s_example_needs_reads_of_67() {
        let example = iid([2_500_000_000, 2_500_000_000, 2_500_000_000, 2_500_000_000, 0], 0.01);
        assert_eq!(example.read_length, Some(67usize.div_ceil(2)));
        assert!((example.renyi_entropy - 4f64.ln()).abs() < 1e-12);
        assert_eq!(iid([1000, 0, 0, 0, 5], 0.01).read_length, None);
    }

    #[test]
    fn exact_recovery_follows_the_mean_and_variance_of_a_vote() {
        let (clean, noisy) = (iid([250, 250, 250, 250, 0], 1e-9), iid([250, 250, 250, 250, 0], 0.3));
        assert_eq!([clean.recovery_lower, clean.recovery_upper], [1000f64.ln(); 2]);
        // A read votes for the true base over one rival with chance 0.7, and against it with 0.1.
        let (mean, variance) = (0.6, 0.8 - 0.36);
        let exponent: f64 = mean * mean / (2.0 * variance);
        assert!((noisy.recovery_lower * exponent - 1000f64.ln()).abs() < 1e-9);
        assert!((noisy.recovery_upper * (1.0 - (-exponent).exp()) - 1000f64.ln()).abs() < 1e-9);
        assert!(clean.recovery_read_length < 15 && noisy.recovery_read_length > 200);
    }
}
