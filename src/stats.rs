//! Phred scores, log-probabilities and random streams.

pub mod depth_steps;

use rand::{RngExt, SeedableRng};

/// The highest quality that FASTQ can state.
pub const MAX_STATED_QUALITY: u8 = 93;

/// Stands in for the quality of a base that came without one.
pub const NO_QUALITY: u8 = MAX_STATED_QUALITY + 1;

/// A base without a quality is taken to have this one.
pub const ASSUMED_QUALITY: Phred = Phred(20);

/// Confidence in a call: -10 log10 of the chance that it is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Phred(pub u8);

impl Phred {
    /// Below one in a million, what the model leaves out (a mapper's mistakes, PCR) outweighs what it computes.
    pub const CEILING: Self = Self(60);

    pub fn from_error(error: f64) -> Self {
        Self((-10.0 * error.log10()).round().clamp(0.0, f64::from(Self::CEILING.0)) as u8)
    }

    pub fn error(self) -> f64 {
        10f64.powf(-f64::from(self.0) / 10.0)
    }
}

pub fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The log of the sum of two numbers, given their logs.
pub fn add_logs(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// Turns log weights into probabilities that sum to one.
pub fn normalize_logs<const N: usize>(logs: [f64; N]) -> [f64; N] {
    let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weights = logs.map(|log| (log - highest).exp());
    let total: f64 = weights.iter().sum();
    weights.map(|weight| weight / total)
}

/// The same for any number of them, in place. Gives the log of their mean; if that is of zero, they become even.
pub fn softmax_log_mean(logs: &mut [f64]) -> f64 {
    let highest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter_mut().for_each(|log| *log = if *log == highest { 1.0 } else { (*log - highest).exp() });
    let total: f64 = logs.iter().sum();
    logs.iter_mut().for_each(|weight| *weight /= total);
    highest + (total / logs.len() as f64).ln()
}

/// What weights that add up to one are worth, in even ones.
pub fn effective_size(weights: &[f64]) -> f64 {
    1.0 / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// An index, with a chance in proportion to its weight.
pub fn pick(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> usize {
    let (mut left, count) = (rng.random::<f64>() * weights.clone().sum::<f64>(), weights.clone().count());
    let is_reached = |weight: f64| {
        left -= weight;
        left < 0.0
    };
    { weights }.position(is_reached).unwrap_or(count - 1)
}

/// The mean, and the sample's variance.
pub fn moments(values: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    [mean, values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)]
}

pub fn correlation(pairs: impl Iterator<Item = [f64; 2]> + Clone) -> f64 {
    let [[mean_a, variance_a], [mean_b, variance_b]] = [0, 1].map(|side| moments(pairs.clone().map(|it| it[side])));
    let products = pairs.clone().map(|[a, b]| (a - mean_a) * (b - mean_b));
    products.sum::<f64>() / (pairs.count() as f64 - 1.0) / (variance_a * variance_b).sqrt()
}

/// Of sorted values, between the two nearest.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * sorted.len().saturating_sub(1) as f64;
    let [low, high] = [place.floor(), place.ceil()].map(|it| sorted.get(it as usize).copied().unwrap_or(f64::NAN));
    low + (high - low) * place.fract()
}

/// The chance of at most `few` successes.
pub fn binomial_cdf(few: usize, trials: usize, chance: f64) -> f64 {
    let step = |log: &mut f64, count: usize| {
        let term = log.exp();
        *log += ((trials - count) as f64 / (count + 1) as f64 * chance / (1.0 - chance)).ln();
        Some(term)
    };
    (0..=few.min(trials)).scan(trials as f64 * (1.0 - chance).ln(), step).sum()
}

/// The chance of at most `few` events.
pub fn poisson_cdf(few: usize, expected: f64) -> f64 {
    let step = |term: &mut f64, count: usize| Some(std::mem::replace(term, *term * expected / (count + 1) as f64));
    (0..=few).scan((-expected).exp(), step).sum()
}

/// The C-test: the two-sided chance of counts so unequal, if their rates differ by no more than `ratio`. Each comes with
/// the length that it was counted over.
pub fn c_test(mut samples: [(usize, f64); 2], ratio: f64) -> f64 {
    samples.sort_by(|a, b| (a.0 as f64 / a.1).total_cmp(&(b.0 as f64 / b.1)));
    let [(few, own), (many, other)] = samples;
    let share = own / (own + ratio * other);
    if few as f64 >= share * (few + many) as f64 { 1.0 } else { (2.0 * binomial_cdf(few, few + many, share)).min(1.0) }
}

/// Of an even number, the upper of the middle two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Each value counts as often as it says. Of the middle two, this is the lower.
pub fn weighted_median(mut values: Vec<(f64, usize)>) -> Option<f64> {
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = values.iter().map(|&(_, weight)| weight).sum::<usize>().div_ceil(2);
    values.into_iter().find_map(|(value, weight)| {
        left = left.saturating_sub(weight);
        (left == 0).then_some(value)
    })
}

/// The index of the largest value; `favourite` wins a tie.
pub fn argmax(values: &[f64], favourite: usize) -> usize {
    (0..values.len()).fold(favourite, |best, index| if values[index] > values[best] { index } else { best })
}

/// A hash that is the same on every machine and in every release, so that seeded results are too.
pub fn stable_hash(bytes: &[u8], seed: u64) -> u64 {
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word ^ 0x9e37_79b9_7f4a_7c15) * 0xbf58_476d_1ce4_e5b9;
        (product >> 64) as u64 ^ product as u64
    };
    let words = bytes.chunks(8).map(|chunk| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    mix(words.fold(mix(seed, 0), mix), bytes.len() as u64)
}

pub fn hash_numbers<const N: usize>(numbers: [usize; N], seed: u64) -> u64 {
    stable_hash(numbers.map(|number| (number as u64).to_le_bytes()).as_flattened(), seed)
}

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A stream of its own for each purpose and part, so that threads and added options disturb no other draw.
pub fn stream(seed: u64, purpose: &str, part: usize) -> Rng {
    Rng::seed_from_u64(hash_numbers([part], stable_hash(purpose.as_bytes(), seed)))
}

/// Rounded to so many significant digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Rounds a measured figure to four significant digits, which is all that it is good for.
pub fn rounded(value: f64) -> f64 {
    significant(value, 4)
}

/// Returns `part / whole`, rounded. A part of nothing is 0.
pub fn ratio(part: u64, whole: u64) -> f64 {
    rounded(part as f64 / whole.max(1) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weighted_median_is_that_of_each_value_written_out() {
        for weights in [[1, 1, 1], [1, 1, 2], [3, 1, 1], [1, 1, 3]] {
            let all = Vec::from_iter((0..3).flat_map(|value| vec![value as f64; weights[value]]));
            let weighted = (0..3).rev().map(|value| (value as f64, weights[value])).collect();
            assert_eq!(weighted_median(weighted), Some(all[(all.len() - 1) / 2]));
        }
    }

    #[test]
    fn phred_rounds_and_stays_in_range() {
        assert_eq!([1.0, 0.01, 0.0].map(Phred::from_error), [Phred(0), Phred(20), Phred::CEILING]);
        assert!((Phred(30).error() - 0.001).abs() < 1e-12);
    }

    #[test]
    fn the_binomial_tail_has_its_closed_form() {
        assert!((binomial_cdf(0, 9, 0.5) - 1.0 / 512.0).abs() < 1e-12);
        assert!((binomial_cdf(1, 4, 0.25) - (81.0 + 108.0) / 256.0).abs() < 1e-12);
        assert!((binomial_cdf(7, 4, 0.25) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn the_poisson_tail_has_its_closed_form() {
        assert!((poisson_cdf(2, 3.0) - 8.5 * (-3.0f64).exp()).abs() < 1e-12);
    }

    #[test]
    fn the_c_test_gives_exact_binomial_values() {
        assert!((c_test([(9, 1.0), (1, 1.0)], 1.0) - 22.0 / 1024.0).abs() < 1e-12);
        assert!((c_test([(0, 300.0), (4, 100.0)], 1.0) - 2.0 / 256.0).abs() < 1e-12);
        assert!((c_test([(0, 1.0), (5, 1.0)], 2.0) - 64.0 / 243.0).abs() < 1e-12);
        assert_eq!(c_test([(1000, 1.0), (1400, 1.0)], 1.5), 1.0);
    }

    #[test]
    fn logs_normalize_without_underflow() {
        assert_eq!(normalize_logs([-5000.0, -5000.0]), [0.5, 0.5]);
    }
}
