//! The hypothesis test that decides whether a support may vote. It compares `S`, the sum of its bases' probabilities of
//! being right, with `theta` (Shen 2014, section 4.4.1).
//!
//! Shen takes the distributions of `S` for right and for wrong supports from a control lane. Here they come from the
//! reads themselves: a support is right with the product of those same probabilities, so each one adds to both
//! distributions in that proportion.

/// `S` is summed in whole units, of which this many make a probability of 1, so that it is exact.
pub const PARTS: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QualityTest {
    pub support_length: usize,
    /// The threshold, in [`PARTS`]. A support with a lower sum has no vote.
    pub theta: u32,
    /// The fraction of right supports that the test rejects, plus that of wrong ones that it accepts.
    pub testing_error: f64,
}

/// Converts a probability to [`PARTS`].
pub fn in_parts(right: f64) -> u32 {
    (right * f64::from(PARTS)).round() as u32
}

impl QualityTest {
    /// Finds the `theta` with the least testing error. `reads` holds the probability that each base is right.
    pub fn fit(reads: &[Vec<f64>], support_length: usize) -> Self {
        let mut by_sum = vec![[0.0; 2]; support_length * PARTS as usize + 1];
        for support in reads.iter().flat_map(|read| read.windows(support_length)) {
            let (sum, right) = support.iter().fold((0, 1.0), |(sum, all), &it| (sum + in_parts(it), all * it));
            by_sum[sum as usize][0] += right;
            by_sum[sum as usize][1] += 1.0 - right;
        }
        let [right, wrong] = [0, 1].map(|kind| by_sum.iter().map(|it| it[kind]).sum::<f64>().max(f64::MIN_POSITIVE));
        let (mut best, mut testing_error) = (Self { support_length, theta: 0, testing_error: 1.0 }, 1.0);
        for (sum, masses) in by_sum.iter().enumerate() {
            testing_error += masses[0] / right - masses[1] / wrong;
            // The margin keeps rounding from rejecting everything where all sums are equal.
            if testing_error < best.testing_error - 1e-9 {
                best = Self { support_length, theta: sum as u32 + 1, testing_error };
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn theta_separates_good_supports_from_poor_ones_and_rejects_nothing_where_all_are_alike() {
        let test = QualityTest::fit(&[vec![0.999; 10], vec![0.8; 10]], 10);
        let (good, poor) = (0.999f64.powi(10), 0.8f64.powi(10));
        assert!((8000..=9990).contains(&(test.theta - 1)));
        assert!((test.testing_error - poor / (good + poor) - (1.0 - good) / (2.0 - good - poor)).abs() < 1e-9);
        assert_eq!(QualityTest::fit(&[vec![0.99; 50]], 10).theta, 0);
    }
}
