//! Computes the figures of Lam 2016 for a genome of independent, identically distributed (i.i.d.) bases. They depend on
//! its size and not on its repeats.

use serde::Serialize;

use super::{Params, bisect};
use crate::stats::rounded;

/// The fraction of bases at which unrelated sequences differ.
const UNRELATED: f64 = 0.75;

/// The figures for an i.i.d. genome. Equations and propositions are numbered as in Lam 2016.
#[derive(Serialize)]
pub struct Iid {
    /// The overlap that tells noisy reads of one locus from those of two: `l_iid` of equations 2.1 and 2.2.
    pub overlap: usize,
    /// The fraction of an overlap's bases that may differ: `alpha` of the same equations.
    pub mismatch_share: f64,
    /// The Rényi entropy of the bases, in nats (equation 3.3).
    pub renyi_entropy: f64,
    /// The read length of equation 3.1, which is also the `K` of equation 3.6. A genome of one letter has none.
    pub read_length: Option<usize>,
    /// The depth of equations 3.2 and 3.5.
    pub depth: f64,
    /// From this read length on, the depth for exact recovery lies between the two bounds below (Proposition B.2.2).
    pub recovery_read_length: usize,
    pub recovery_lower: f64,
    pub recovery_upper: f64,
}

impl Iid {
    /// Computes the figures from the counts of A, C, G, T and unknown letters.
    pub fn new(base_counts: [usize; 5], params: &Params) -> Self {
        let (log_size, error) = ((base_counts.iter().sum::<usize>() as f64).ln(), params.error_rate);
        let known = base_counts[..4].iter().sum::<usize>() as f64;
        let collisions: f64 = base_counts[..4].iter().map(|&count| (count as f64).powi(2)).sum();
        let renyi_entropy = if known > 0.0 { (known * known / collisions).ln() } else { 0.0 };

        // `missed` is the log of the number of true overlaps that may be missed, over the probability allowed. With
        // `log_size` added, it is the same for the false overlaps that may arise.
        let missed = log_size + (6.0 / params.failure_chance).ln();
        let mismatch_share = threshold(error, (log_size + missed) / missed);
        // This is `f` of Lam 2016, appendix B.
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

/// Returns the Kullback-Leibler divergence between two Bernoulli distributions.
fn divergence(seen: f64, expected: f64) -> f64 {
    seen * (seen / expected).ln() + (1.0 - seen) * ((1.0 - seen) / (1.0 - expected)).ln()
}

/// Returns the fraction of differences that is `ratio` times as far from that of unrelated reads as from that of reads
/// of one locus.
fn threshold(error: f64, ratio: f64) -> f64 {
    let related = 2.0 * error - 4.0 / 3.0 * error * error;
    bisect(related, UNRELATED, |fraction| divergence(fraction, UNRELATED) <= ratio * divergence(fraction, related))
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
                let (mut probability, mut tails) = ((1.0 - differ).powi(overlap as i32), [0.0; 2]);
                for count in 0..=overlap {
                    tails[usize::from(count as f64 > mismatch_share * overlap as f64)] += probability;
                    probability *= (overlap - count) as f64 / (count + 1) as f64 * differ / (1.0 - differ);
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
        // A read votes for the true base over one rival with probability 0.7, and against it with 0.1.
        let (mean, variance) = (0.6, 0.8 - 0.36);
        let exponent: f64 = mean * mean / (2.0 * variance);
        assert!((noisy.recovery_lower * exponent - 1000f64.ln()).abs() < 1e-9);
        assert!((noisy.recovery_upper * (1.0 - (-exponent).exp()) - 1000f64.ln()).abs() < 1e-9);
        assert!(clean.recovery_read_length < 15 && noisy.recovery_read_length > 200);
    }
}
