//! The units in which both indexes count: the weight of one base, and the support that many give.
//!
//! A base's weight is its log odds of being right against one given other base. Weights are whole numbers, so that sums
//! are exact and the same in any order.

use crate::stats::{ASSUMED_QUALITY, NO_QUALITY, Phred};

/// Three bits hold a weight, and 0 stands for no base.
pub const MAX_WEIGHT: usize = 7;

/// The quality at which each weight from 2 on begins. A unit is 1.5 nats.
const WEIGHT_FROM: [u8; MAX_WEIGHT - 1] = [7, 12, 19, 25, 32, 38];

/// A variant in up to this many reads is rare.
const RARE_READS: f64 = 30.0;

/// Below this depth, poor bases seldom show one wrong base twice at a site.
const DEEP: f64 = 300.0;

/// Returns the log odds that a base with this error rate is right, and not one given other base.
pub fn log_odds(error: f64) -> f64 {
    (3.0 * (1.0 - error) / error).ln()
}

/// The weight of a base of each quality.
static WEIGHTS: [u8; 256] = {
    let (mut weights, mut quality) = ([1; 256], 1);
    while quality < 256 {
        let earlier = weights[quality - 1];
        let rises = (earlier as usize) < MAX_WEIGHT && quality == WEIGHT_FROM[earlier as usize - 1] as usize;
        weights[quality] = earlier + rises as u8;
        quality += 1;
    }
    weights[NO_QUALITY as usize] = weights[ASSUMED_QUALITY.0 as usize];
    weights
};

/// The weights of a sample. Bases below a quality have none.
#[derive(Clone, Copy, Default)]
pub struct Weights {
    least_quality: u8,
}

impl Weights {
    /// Returns the weights for reads at this depth, most of whose bases have the `usual` quality or more.
    ///
    /// At a great depth every site has poor bases that are wrong, and their sum would drown a variant that a few good
    /// reads show. So a base has no weight if, as evidence of such a variant, it is worth less than half a unit.
    pub fn at_depth(depth: f64, usual: u8) -> Self {
        let worth = |quality: u8| (RARE_READS / depth * log_odds(Phred(quality.max(1)).error()).exp()).ln_1p();
        let is_counted = |&quality: &u8| 2.0 * MAX_WEIGHT as f64 * worth(quality) >= worth(usual);
        Self { least_quality: (0..usual).find(is_counted).filter(|_| depth > DEEP).unwrap_or(0) }
    }

    #[inline]
    pub fn of(self, quality: u8) -> u8 {
        if quality < self.least_quality { 0 } else { WEIGHTS[usize::from(quality)] }
    }
}

/// A sum of weights, coded in one byte. It is exact below 128, where a single read's weight matters, and within a ninth
/// above.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BaseSupport(pub u8);

/// The number of codes that a [`BaseSupport`] can have.
pub const CODES: usize = 256;

const EXACT_BELOW: u32 = 128;

impl BaseSupport {
    pub fn of(sum: u32) -> Self {
        if sum < EXACT_BELOW {
            return Self(sum as u8);
        }
        let octave = (sum / EXACT_BELOW).ilog2();
        Self((EXACT_BELOW + 8 * octave + (sum >> (octave + 4) & 7)).min(255) as u8)
    }

    /// Returns the least sum that has this code.
    #[inline]
    pub fn sum(self) -> u32 {
        let code = u32::from(self.0);
        if code < EXACT_BELOW { code } else { (8 + (code & 7)) << ((code - EXACT_BELOW) / 8 + 4) }
    }

    /// Whether a context with this support must be true, where true ones have the support `usual`. Errors reach neither
    /// a third of that nor, counting the read's own base, more than the weight of two good bases.
    #[inline]
    pub fn is_beyond_errors_of(self, usual: Self) -> bool {
        3 * self.sum() >= usual.sum() && usize::from(self.0) > 2 * MAX_WEIGHT
    }

    /// Returns the support without one read's weight. A sum too large to be exact stays as it is.
    #[inline]
    pub fn without(self, own_weight: u8) -> Self {
        if u32::from(self.0) < EXACT_BELOW { Self(self.0.saturating_sub(own_weight)) } else { self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_the_last_that_does_not_exceed_the_sum() {
        for sum in (0..5000).chain([1 << 20, 7_000_000]) {
            let code = BaseSupport::of(sum);
            assert!(code.sum() <= sum && sum < BaseSupport(code.0 + 1).sum(), "{sum}");
        }
        assert_eq!(BaseSupport::of(u32::MAX), BaseSupport(255));
    }

    #[test]
    fn poor_bases_lose_their_weight_only_at_a_great_depth_and_beside_better_ones() {
        let weights = |depth, usual| [11, 25, 37].map(|quality| Weights::at_depth(depth, usual).of(quality));
        assert_eq!(
            [weights(100.0, 37), weights(10_000.0, 37), weights(10_000.0, 11)],
            [[2, 5, 6], [0, 5, 6], [2, 5, 6]]
        );
    }

    #[test]
    fn a_weight_is_the_rounded_log_odds() {
        for quality in 0..NO_QUALITY {
            let expected = (log_odds(Phred(quality).error()) / 1.5).round().clamp(1.0, MAX_WEIGHT as f64);
            assert_eq!(f64::from(WEIGHTS[usize::from(quality)]), expected, "{quality}");
        }
    }
}
