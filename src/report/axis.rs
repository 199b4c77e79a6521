//! Fits an axis to the values of a figure, and chooses its ticks. `chart` and `rows` position their marks by it.

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    /// A linear scale that includes zero.
    Amount,
    /// A linear scale that includes zero, with ticks only at whole numbers.
    Count,
    Linear,
    Log,
}

pub struct Axis {
    scale: Scale,
    /// The lowest and highest values. On a log scale, these are their logarithms to base 10.
    ends: [f64; 2],
}

impl Scale {
    /// Returns whether a value has a position on this scale. NaN and the infinities have none.
    pub fn can_show(self, value: f64) -> bool {
        // The distance between two values must be finite too.
        value.abs() < 1e300 && (self != Self::Log || value > 1e-300)
    }

    fn apply(self, value: f64) -> f64 {
        if self == Self::Log { libm::log10(value) } else { value }
    }
}

impl Axis {
    /// Returns an axis that reaches beyond the values by the fraction `margin` of their range. If no value is
    /// negative, it does not reach below zero.
    pub fn over(scale: Scale, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let zero = matches!(scale, Scale::Amount | Scale::Count).then_some(0.0);
        let shown = values.filter(|&it| scale.can_show(it)).map(|it| scale.apply(it)).chain(zero);
        let [low, high] = shown.map(|it| [it; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2]);
        let is_point = high - low <= (1e-9 * high.abs()).max(1e-300);
        let padding = if is_point { (0.1 * high.abs()).max(1.0) } else { margin * (high - low) };
        let floor = if low >= 0.0 && scale != Scale::Log { 0.0 } else { f64::NEG_INFINITY };
        Self { scale, ends: [(low - padding).max(floor), high + padding] }
    }

    /// Returns a value's position along the axis, from 0 to 1. What a log scale cannot show lies at 0.
    pub fn fraction(&self, value: f64) -> f64 {
        let fraction = (self.scale.apply(value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        if fraction > 0.0 { fraction.min(1.0) } else { 0.0 }
    }

    /// Returns round values along the axis, no more than about `most` of them.
    pub fn ticks(&self, most: f64) -> Vec<f64> {
        let [low, high] = self.ends;
        match self.scale {
            Scale::Log if high - low < 0.8 => round_values([libm::exp10(low), libm::exp10(high)], most, 0.0),
            Scale::Log if 3.0 * (high - low) <= most => {
                let powers = (low.floor() as i32..=high as i32).map(|power| libm::exp10(power.into()));
                let values = powers.flat_map(|power| [1.0, 2.0, 5.0].map(|factor| factor * power));
                values.filter(|&it| (low..=high).contains(&libm::log10(it))).collect()
            }
            Scale::Log => round_values(self.ends, most, 1.0).into_iter().map(libm::exp10).collect(),
            scale => round_values(self.ends, most, f64::from(scale == Scale::Count)),
        }
    }
}

/// Returns the multiples within a range of a step that is 1, 2 or 5 times a power of ten.
fn round_values([low, high]: [f64; 2], most: f64, least_step: f64) -> Vec<f64> {
    let rough = ((high - low) / most).max(least_step);
    let power = libm::exp10(libm::log10(rough).floor());
    let step = [1.0, 2.0, 5.0].map(|it| it * power).into_iter().find(|&it| it >= rough).unwrap_or(10.0 * power);
    let first = (low / step - 1e-9).ceil();
    (0..=most as u32 + 1)
        .map(|index| (first + f64::from(index)) * step)
        .filter(|it| *it <= high + 1e-9 * step)
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn any_values_get_a_few_rising_ticks(values in proptest::collection::vec(prop_oneof![any::<f64>(), 0.0..9.0], 0..4), kind in 0..4usize) {
            let axis = Axis::over([Scale::Amount, Scale::Count, Scale::Linear, Scale::Log][kind], values.into_iter(), 0.05);
            let fractions = Vec::from_iter(axis.ticks(6.0).into_iter().map(|it| axis.fraction(it)));
            prop_assert!((1..=9).contains(&fractions.len()) && fractions.is_sorted_by(|a, b| a < b), "{fractions:?}");
        }
    }
}
