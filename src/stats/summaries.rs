//! Summaries of a list of numbers: moments, correlation, quantiles and medians.

/// Returns the mean and the sample variance.
pub fn moments(values: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    [mean, values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)]
}

/// Returns Pearson's correlation coefficient.
pub fn correlation(pairs: impl Iterator<Item = [f64; 2]> + Clone) -> f64 {
    let [[mean_a, variance_a], [mean_b, variance_b]] = [0, 1].map(|side| moments(pairs.clone().map(|it| it[side])));
    let products = pairs.clone().map(|[a, b]| (a - mean_a) * (b - mean_b));
    products.sum::<f64>() / (pairs.count() as f64 - 1.0) / (variance_a * variance_b).sqrt()
}

/// Returns a quantile of sorted values, interpolating between the two nearest. It is NaN if there are no values.
pub fn quantile(sorted: &[f64], fraction: f64) -> f64 {
    let place = fraction * sorted.len().saturating_sub(1) as f64;
    let [low, high] = [place.floor(), place.ceil()].map(|it| sorted.get(it as usize).copied().unwrap_or(f64::NAN));
    low + (high - low) * place.fract()
}

/// Returns the median. Of an even number of values, it is the upper of the middle two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Returns the least value that has this fraction of all the weight at or below it.
pub fn weighted_quantile(mut values: Vec<(f64, usize)>, fraction: f64) -> Option<f64> {
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = (fraction * values.iter().map(|&(_, weight)| weight).sum::<usize>() as f64).ceil() as usize;
    values.into_iter().find_map(|(value, weight)| {
        left = left.saturating_sub(weight);
        (left == 0).then_some(value)
    })
}

/// Returns the index of the largest value; `favourite` wins a tie.
pub fn argmax(values: &[f64], favourite: usize) -> usize {
    (0..values.len()).fold(favourite, |best, index| if values[index] > values[best] { index } else { best })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weighted_median_is_that_of_each_value_written_out() {
        for weights in [[1, 1, 1], [1, 1, 2], [3, 1, 1], [1, 1, 3]] {
            let all = Vec::from_iter((0..3).flat_map(|value| vec![value as f64; weights[value]]));
            let weighted = (0..3).rev().map(|value| (value as f64, weights[value])).collect();
            assert_eq!(weighted_quantile(weighted, 0.5), Some(all[(all.len() - 1) / 2]));
        }
    }
}
