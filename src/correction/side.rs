//! One side of a context: the bases that the reads show before it, or after it. The main index stores two sides in each
//! value.

use super::table::Value;
use super::weight::BaseSupport;

/// The two best-supported bases of a side, in 20 bits: both bases, then the support of each. All bits are zero if
/// nothing was seen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ContextSide(u32);

/// The support of each of the four bases at one site.
pub type SupportColumn = [BaseSupport; 4];

/// Returns a column with one read's base taken out. An unknown base changes nothing.
#[inline]
pub fn without(mut column: SupportColumn, base: u8, weight: u8) -> SupportColumn {
    if let Some(own) = column.get_mut(usize::from(base)) {
        *own = own.without(weight);
    }
    column
}

const SIDE_BITS: u32 = 20;

impl ContextSide {
    /// Keeps the two greatest of the four bases' sums of weights.
    pub fn of(sums: [u32; 4]) -> Self {
        let mut ranked: [u64; 4] = std::array::from_fn(|base| u64::from(sums[base]) << 2 | base as u64);
        for (a, b) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
            (ranked[a], ranked[b]) = (ranked[a].max(ranked[b]), ranked[a].min(ranked[b]));
        }
        let [first, second] =
            [0, 1].map(|rank| (ranked[rank] as u32 & 3, BaseSupport::of((ranked[rank] >> 2) as u32).0));
        Self(if first.1 == 0 {
            0
        } else {
            first.0 | second.0 << 2 | u32::from(first.1) << 4 | u32::from(second.1) << 12
        })
    }

    pub fn pack([before, after]: [Self; 2]) -> Value {
        u64::from(after.0) << SIDE_BITS | u64::from(before.0)
    }

    /// Returns the sides before and after a context, as the other strand sees them if `is_flipped`.
    #[inline]
    pub fn unpack(value: Value, is_flipped: bool) -> [Self; 2] {
        let (before, after) = (value as u32 & ((1 << SIDE_BITS) - 1), (value >> SIDE_BITS) as u32);
        let pick = |own: u32, other: u32| Self(std::hint::select_unpredictable(is_flipped, other ^ 15, own));
        [pick(before, after), pick(after, before)]
    }

    #[inline]
    pub fn best_base(self) -> u8 {
        self.0 as u8 & 3
    }

    #[inline]
    pub fn best(self) -> BaseSupport {
        BaseSupport((self.0 >> 4) as u8)
    }

    #[inline]
    pub fn second(self) -> BaseSupport {
        BaseSupport((self.0 >> 12) as u8)
    }

    #[inline]
    pub fn column(self) -> SupportColumn {
        let mut column = SupportColumn::default();
        column[self.0 as usize >> 2 & 3] = self.second();
        column[self.0 as usize & 3] = self.best();
        column
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seq::testing::seeded())]
        #[test]
        fn a_side_keeps_the_two_greatest_sums_on_either_strand(sums in [0..100u32, 0..100, 0..100, 0..100]) {
            let value = ContextSide::pack([ContextSide::default(), ContextSide::of(sums)]);
            let column = ContextSide::unpack(value, false)[1].column().map(BaseSupport::sum);
            let (mut kept, mut all) = (column, sums);
            kept.sort_unstable();
            all.sort_unstable();
            prop_assert_eq!(kept, [0, 0, all[2], all[3]]);
            prop_assert!((0..4).all(|base| [0, sums[base]].contains(&column[base])));
            let other_strand = ContextSide::unpack(value, true)[0].column().map(BaseSupport::sum);
            prop_assert!(other_strand.iter().eq(column.iter().rev()));
        }
    }
}
