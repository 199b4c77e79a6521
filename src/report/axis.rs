//! A chart's axis: its range, its ticks, and numbers as people read them.

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    /// It includes zero.
    Amount,
    /// The same, with ticks at whole numbers only.
    Count,
    Linear,
    Log,
}

pub struct Axis {
    scale: Scale,
    /// Of a log scale, as powers of ten.
    ends: [f64; 2],
}

impl Scale {
    pub fn can_show(self, value: f64) -> bool {
        // The distance between two values must be finite too.
        value.abs() < 1e300 && (self != Self::Log || value > 1e-300)
    }

    fn apply(self, value: f64) -> f64 {
        if self == Self::Log { libm::log10(value) } else { value }
    }
}

impl Axis {
    /// It reaches beyond the values by the share `margin`, but not across zero.
    pub fn over(scale: Scale, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let zero = matches!(scale, Scale::Amount | Scale::Count).then_some(0.0);
        let shown = values.filter(|&it| scale.can_show(it)).map(|it| scale.apply(it)).chain(zero);
        let [low, high] = shown.map(|it| [it; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2]);
        let is_point = high - low <= (1e-9 * high.abs()).max(1e-300);
        let spare = if is_point { (0.1 * high.abs()).max(1.0) } else { margin * (high - low) };
        let floor = if low >= 0.0 && scale != Scale::Log { 0.0 } else { f64::NEG_INFINITY };
        Self { scale, ends: [(low - spare).max(floor), high + spare] }
    }

    /// From 0 to 1. What a log scale cannot show lies at 0.
    pub fn share(&self, value: f64) -> f64 {
        let share = (self.scale.apply(value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    /// Round values, and no more than about `most`.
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

/// To so many significant digits, with `k`, `M` or `G` for a large number.
pub fn brief(value: f64, digits: usize) -> String {
    let short = |value: f64| crate::stats::significant(value, digits) + 0.0;
    match short(value).abs() {
        0.0 | 1e-4..1e4 => format!("{}", short(value)),
        1e4..1e6 => format!("{}k", short(value / 1e3)),
        1e6..1e9 => format!("{}M", short(value / 1e6)),
        1e9..1e12 => format!("{}G", short(value / 1e9)),
        _ => format!("{:e}", short(value)),
    }
}

/// With commas between the thousands.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(",")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    #[test]
    fn numbers_are_short() {
        let values = [0.1 + 0.2, -0.0, 999_999.0, 2_184_406.0, 1.5e-7, 1234.0];
        assert_eq!(values.map(|it| brief(it, 4)), ["0.3", "0", "1M", "2.184M", "1.5e-7", "1234"]);
        assert_eq!([0, 999, 2_184_406].map(grouped), ["0", "999", "2,184,406"]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn any_values_get_a_few_rising_ticks(values in proptest::collection::vec(prop_oneof![any::<f64>(), 0.0..9.0], 0..4), kind in 0..4usize) {
            let axis = Axis::over([Scale::Amount, Scale::Count, Scale::Linear, Scale::Log][kind], values.into_iter(), 0.05);
            let shares = Vec::from_iter(axis.ticks(6.0).into_iter().map(|it| axis.share(it)));
            prop_assert!((1..=9).contains(&shares.len()) && shares.is_sorted_by(|a, b| a < b), "{shares:?}");
        }
    }
}
