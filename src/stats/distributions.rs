//! The binomial and Poisson distributions, and a test built on them. They judge whether a count of reads is too low.

use statrs::distribution::{Binomial, DiscreteCDF, Poisson};

/// Returns the probability of at most `few` successes in `trials` trials, or NaN if `probability` is not one.
pub fn binomial_cdf(few: usize, trials: usize, probability: f64) -> f64 {
    Binomial::new(probability, trials as u64).map_or(f64::NAN, |binomial| binomial.cdf(few as u64))
}

/// Returns the probability of at most `few` events, where `expected` is their Poisson mean.
pub fn poisson_cdf(few: usize, expected: f64) -> f64 {
    match expected {
        0.0 => 1.0,
        f64::INFINITY => 0.0,
        _ => Poisson::new(expected).map_or(f64::NAN, |poisson| poisson.cdf(few as u64)),
    }
}

/// The conditional test (C-test) of two Poisson rates, as Lam 2016 uses it. Each sample is a count and the length that
/// it was counted over. Returns the two-sided p-value for the hypothesis that the rates differ by a factor of at most
/// `ratio`.
pub fn c_test(mut samples: [(usize, f64); 2], ratio: f64) -> f64 {
    samples.sort_by(|a, b| (a.0 as f64 / a.1).total_cmp(&(b.0 as f64 / b.1)));
    let [(few, own), (many, other)] = samples;
    let fraction = own / (own + ratio * other);
    if few as f64 >= fraction * (few + many) as f64 {
        1.0
    } else {
        (2.0 * binomial_cdf(few, few + many, fraction)).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_binomial_cdf_has_its_closed_form() {
        assert!((binomial_cdf(0, 9, 0.5) - 1.0 / 512.0).abs() < 1e-12);
        assert!((binomial_cdf(1, 4, 0.25) - (81.0 + 108.0) / 256.0).abs() < 1e-12);
        assert!((binomial_cdf(7, 4, 0.25) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn the_poisson_cdf_has_its_closed_form() {
        assert!((poisson_cdf(2, 3.0) - 8.5 * (-3.0f64).exp()).abs() < 1e-12);
    }

    #[test]
    fn large_and_extreme_means_have_their_probabilities() {
        // Ramanujan: the sum up to a whole mean n is 1/2 + 2 / (3 sqrt(2 pi n)), with an error of order n^-1.5.
        let expected = 0.5 + 2.0 / (3.0 * (2.0 * std::f64::consts::PI * 5000.0).sqrt());
        assert!((poisson_cdf(5000, 5000.0) - expected).abs() < 1e-5);
        assert_eq!([poisson_cdf(0, 0.0), poisson_cdf(9, 1e5), poisson_cdf(9000, 800.0)], [1.0, 0.0, 1.0]);
        assert!((binomial_cdf(10_000, 20_001, 0.5) - 0.5).abs() < 1e-6);
        assert_eq!([binomial_cdf(3, 4, 1.0), binomial_cdf(4, 4, 1.0), binomial_cdf(0, 4, 0.0)], [0.0, 1.0, 1.0]);
    }

    #[test]
    fn the_c_test_gives_exact_binomial_values() {
        assert!((c_test([(9, 1.0), (1, 1.0)], 1.0) - 22.0 / 1024.0).abs() < 1e-12);
        assert!((c_test([(0, 300.0), (4, 100.0)], 1.0) - 2.0 / 256.0).abs() < 1e-12);
        assert!((c_test([(0, 1.0), (5, 1.0)], 2.0) - 64.0 / 243.0).abs() < 1e-12);
        assert_eq!(c_test([(1000, 1.0), (1400, 1.0)], 1.5), 1.0);
    }
}
