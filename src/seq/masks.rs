//! Compares rows of bases or qualities 16 bytes at a time, with one bit of a mask for each answer. These are the inner
//! loops of code that scans aligned reads for mismatches or poor bases.

use std::array::from_fn;

use wide::u8x16;

use super::UNKNOWN;

const LANES: usize = 16;

/// The number of positions that one mask covers.
const MASK_BITS: usize = u64::BITS as usize;

/// Returns the mask of the positions, from `start` on, at which `test` holds for `rows`. The rows must be of one
/// length.
#[inline(always)]
fn mask<const N: usize>(rows: [&[u8]; N], start: usize, test: impl Fn([u8x16; N]) -> u8x16) -> u64 {
    let (length, bits) = (rows[0].len(), |lanes| test(lanes).move_mask() as u64);
    if length < LANES {
        let padded = |row: &[u8]| row.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte));
        return bits(from_fn(|row| u8x16::new(padded(rows[row]).to_le_bytes()))) & ((1 << length) - 1);
    }
    let at =
        |from: usize| bits(from_fn(|row| u8x16::new(rows[row][from..].first_chunk().copied().unwrap_or_default())));
    // The last lanes overlap those before them.
    if let Some(last) = length.checked_sub(MASK_BITS) {
        let from = start.min(last);
        return (at(from) | at(from + LANES) << 16 | at(from + 2 * LANES) << 32 | at(from + 3 * LANES) << 48)
            >> (start - from);
    }
    let part = |from: usize| at(from.min(length - LANES)) << from.min(length - LANES);
    part(0) | part(LANES) | part(2 * LANES) | part(3 * LANES)
}

#[inline(always)]
fn not(lanes: u8x16) -> u8x16 {
    lanes ^ u8x16::splat(u8::MAX)
}

/// Yields the index of each bit that is set, from the lowest.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        place
    })
}

#[inline(always)]
fn each<const N: usize>(rows: [&[u8]; N], test: impl Fn([u8x16; N]) -> u8x16, mut visit: impl FnMut(usize)) {
    for start in (0..rows[0].len()).step_by(MASK_BITS) {
        set_bits(mask(rows, start, &test)).for_each(|place| visit(start + place));
    }
}

/// Visits the positions where two sequences do not have the same known base.
#[inline(always)]
pub fn each_unmatched(bases: &[u8], others: &[u8], visit: impl FnMut(usize)) {
    each([bases, others], |[base, other]| not(base.cmp_eq(other)) | base.cmp_eq(u8x16::splat(UNKNOWN)), visit);
}

/// Visits the positions whose value is less than `bound`.
#[inline(always)]
pub fn each_below(values: &[u8], bound: u8, visit: impl FnMut(usize)) {
    each([values], |[value]| not(value.max(u8x16::splat(bound)).cmp_eq(value)), visit);
}

/// Counts the positions where both bases are known, and differ.
#[inline]
pub fn count_mismatches(bases: &[u8], others: &[u8]) -> u32 {
    let test = |[base, other]: [u8x16; 2]| not(base.cmp_eq(other) | base.max(other).cmp_eq(u8x16::splat(UNKNOWN)));
    (0..bases.len()).step_by(MASK_BITS).map(|start| mask([bases, others], start, test).count_ones()).sum()
}

/// Returns, for each base and for the unknown one, the mask of its positions among the first [`MASK_BITS`].
#[inline]
pub fn places_by_base(bases: &[u8]) -> [u64; 5] {
    from_fn(|base| mask([bases], 0, |[own]| own.cmp_eq(u8x16::splat(base as u8))))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn every_test_finds_what_a_plain_loop_finds(pairs in vec((0..=UNKNOWN, 0..=UNKNOWN), 0..150), bound in 0..6u8) {
            let (bases, others): (Vec<u8>, Vec<u8>) = pairs.iter().copied().unzip();
            let plain = |test: &dyn Fn(u8, u8) -> bool| Vec::from_iter((0..pairs.len()).filter(|&it| test(bases[it], others[it])));
            let (mut unmatched, mut below) = (Vec::new(), Vec::new());
            each_unmatched(&bases, &others, |place| unmatched.push(place));
            each_below(&bases, bound, |place| below.push(place));
            prop_assert_eq!(unmatched, plain(&|a, b| a != b || a == UNKNOWN));
            prop_assert_eq!(below, plain(&|a, _| a < bound));
            prop_assert_eq!(count_mismatches(&bases, &others) as usize, plain(&|a, b| a != b && a.max(b) < UNKNOWN).len());
            for (base, places) in (0..).zip(places_by_base(&bases)) {
                prop_assert!(set_bits(places).eq(plain(&|a, _| a == base).into_iter().filter(|&it| it < MASK_BITS)));
            }
        }
    }
}
