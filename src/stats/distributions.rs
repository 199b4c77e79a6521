//! The binomial and Poisson distributions, and a test built on them. They judge whether a count of reads is too low.

/// Returns the probability of at most `few` successes in `trials` trials.
pub fn binomial_cdf(few: usize, trials: usize, probability: f64) -> f64 {
    let step = |log: &mut f64, count: usize| {
        let term = log.exp();
        *log += ((trials - count) as f64 / (count + 1) as f64 * probability / (1.0 - probability)).ln();
        Some(term)
    };
    (0..=few.min(trials)).scan(trials as f64 * (1.0 - probability).ln(), step).sum()
}

/// Returns the probability of at most `few` events, where `expected` is their Poisson mean.
pub fn poisson_cdf(few: usize, expected: f64) -> f64 {
    let step = |term: &mut f64, count: usize| Some(std::mem::replace(term, *term * expected / (count + 1) as f64));
    (0..=few).scan((-expected).exp(), step).sum()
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
    fn the_c_test_gives_exact_binomial_values() {
        assert!((c_test([(9, 1.0), (1, 1.0)], 1.0) - 22.0 / 1024.0).abs() < 1e-12);
        assert!((c_test([(0, 300.0), (4, 100.0)], 1.0) - 2.0 / 256.0).abs() < 1e-12);
        assert!((c_test([(0, 1.0), (5, 1.0)], 2.0) - 64.0 / 243.0).abs() < 1e-12);
        assert_eq!(c_test([(1000, 1.0), (1400, 1.0)], 1.5), 1.0);
    }
}
