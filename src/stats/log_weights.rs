//! Arithmetic on weights that are kept as logarithms so as not to underflow, such as likelihoods and particle weights.

/// Turns log odds into a probability.
pub fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// Returns the log of the sum of two numbers, given their logs.
pub fn add_logs(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// Returns the log of the sum of numbers that are given as logs.
pub fn log_sum(logs: impl Iterator<Item = f64>) -> f64 {
    logs.fold(f64::NEG_INFINITY, add_logs)
}

/// Turns log weights into probabilities that sum to one.
pub fn normalize_logs<const N: usize>(logs: [f64; N]) -> [f64; N] {
    let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weights = logs.map(|log| (log - highest).exp());
    let total: f64 = weights.iter().sum();
    weights.map(|weight| weight / total)
}

/// Turns log weights into probabilities in place, and returns the log of the weights' mean. If all weights are zero,
/// the probabilities are equal.
pub fn softmax_log_mean(logs: &mut [f64]) -> f64 {
    let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter_mut().for_each(|log| *log = if *log == highest { 1.0 } else { (*log - highest).exp() });
    let total: f64 = logs.iter().sum();
    logs.iter_mut().for_each(|weight| *weight /= total);
    highest + (total / logs.len() as f64).ln()
}

/// Returns the effective sample size of weights that sum to one: the number of equal weights that would be as
/// informative.
pub fn effective_sample_size(weights: &[f64]) -> f64 {
    1.0 / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logs_normalize_without_underflow() {
        assert_eq!(normalize_logs([-5000.0, -5000.0]), [0.5, 0.5]);
    }
}
