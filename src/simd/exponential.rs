//! The exponential and the logarithm of lanes, without branches, so that they become vector instructions. The system's
//! own take one number at a time, and would be most of the cost of a Hill term. Both are good to a few roundings.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use super::Lanes;

/// Adding this rounds a number to a whole one, and leaves that in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// The leading half of the bits of ln 2, whose product with an exponent is exact, and the remainder.
const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() >> 32 << 32);
const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;

/// Beyond this, an exponential counts as zero or as infinite. The subnormal numbers that are left out are slow.
const MAX_ARGUMENT: f64 = 708.0;

/// The coefficients of each series, after which the next term is below a rounding error. The first is the
/// exponential's, and the second that of twice the inverse hyperbolic tangent, in its argument's square.
const EXP_SERIES: [f64; 14] = series(true);
const LN_SERIES: [f64; 12] = series(false);

const fn series<const N: usize>(is_exponential: bool) -> [f64; N] {
    let (mut terms, mut index) = ([if is_exponential { 1.0 } else { 2.0 }; N], 1);
    while index < N {
        terms[index] = if is_exponential { terms[index - 1] / index as f64 } else { 2.0 / (2 * index + 1) as f64 };
        index += 1;
    }
    terms
}

/// Sums a series of an even length. Its terms go in pairs, which halves the chain of steps that wait for each other.
#[inline(always)]
fn sum<const N: usize>(series: &[f64; N], x: Lanes) -> Lanes {
    let (square, mut sum) = (x * x, x * series[N - 1] + series[N - 2]);
    for pair in (0..N / 2 - 1).rev() {
        sum = sum * square + (x * series[2 * pair + 1] + series[2 * pair]);
    }
    sum
}

impl Lanes {
    #[inline(always)]
    pub fn exp(self) -> Self {
        let rounded = self * LOG2_E + ROUNDER;
        let twos = rounded - ROUNDER;
        let rest = self - twos * LN_2_HEAD - twos * LN_2_TAIL;
        let power = sum(&EXP_SERIES, rest) * rounded.map(|it| f64::from_bits(it.to_bits().wrapping_add(1023) << 52));
        self.below(-MAX_ARGUMENT).choose(0.0, self.above(MAX_ARGUMENT).choose(f64::INFINITY, power))
    }

    /// Returns whether every lane is NaN, or positive, finite and not subnormal, as `ln_of_positive` needs.
    #[inline(always)]
    pub fn is_positive(self) -> bool {
        !(self.below(f64::MIN_POSITIVE) + self.above(f64::MAX)).any()
    }

    #[inline(always)]
    pub fn ln_of_positive(self) -> Self {
        let mantissa = self.map(|it| f64::from_bits(it.to_bits() << 12 >> 12 | 1f64.to_bits()));
        let exponent = self.map(|it| f64::from_bits(it.to_bits() >> 52 | ROUNDER.to_bits())) - (ROUNDER + 1023.0);
        let is_high = mantissa.above(SQRT_2);
        let near_one = is_high.choose(mantissa * 0.5, mantissa);
        let ratio = (near_one - 1.0) / (near_one + 1.0);
        // The last term keeps a NaN.
        (exponent + is_high) * LN_2 + sum(&LN_SERIES, ratio * ratio) * ratio + self * 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_the_systems_own() {
        for step in -7000..7000 {
            let x = f64::from(step) * 0.1001;
            assert!((Lanes::from(x).exp().0[0] / x.exp() - 1.0).abs() < 1e-15, "{x}");
            assert!((Lanes::from(x.exp()).ln_of_positive().0[0] - x.exp().ln()).abs() <= 1e-15 * x.abs(), "{x}");
        }
        let ends = [0.0, -1e4, 1e4, f64::NEG_INFINITY].map(|it| Lanes::from(it).exp().0[0]);
        assert_eq!(ends, [1.0, 0.0, f64::INFINITY, 0.0]);
        let nan = Lanes::from(f64::NAN);
        assert!(nan.is_positive() && nan.exp().0[0].is_nan() && nan.ln_of_positive().0[0].is_nan());
    }
}
