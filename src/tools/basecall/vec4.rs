//! Vectors of four numbers, one for each channel or base, for 16 clusters at once. The signals of `plan`, and the
//! methods that call them, are computed in these.

use crate::simd::{LANES, LanesF32, LanesOf};

/// A value for each of the four channels or bases, in every lane.
pub type Vec4 = [LanesF32; 4];

pub const ZERO: LanesF32 = LanesOf([0.0; LANES]);
pub const ONE: LanesF32 = LanesOf([1.0; LANES]);

#[inline(always)]
pub fn dot<T: Into<LanesF32> + Copy>(own: &Vec4, other: &[T; 4]) -> LanesF32 {
    own[0] * other[0] + own[1] * other[1] + own[2] * other[2] + own[3] * other[3]
}

/// Multiplies a vector by a matrix, which is given by rows.
#[inline(always)]
pub fn times(rows: &[[f32; 4]; 4], vector: &Vec4) -> Vec4 {
    [dot(vector, &rows[0]), dot(vector, &rows[1]), dot(vector, &rows[2]), dot(vector, &rows[3])]
}

/// Returns `own * scale - other`.
#[inline(always)]
pub fn scale_sub<T: Into<LanesF32> + Copy>(own: &Vec4, scale: LanesF32, other: &[T; 4]) -> Vec4 {
    [own[0] * scale - other[0], own[1] * scale - other[1], own[2] * scale - other[2], own[3] * scale - other[3]]
}

#[inline(always)]
pub fn plus(own: &Vec4, other: &Vec4) -> Vec4 {
    [own[0] + other[0], own[1] + other[1], own[2] + other[2], own[3] + other[3]]
}

pub fn lane_of(vector: &Vec4, lane: usize) -> [f32; 4] {
    vector.each_ref().map(|it| it.0[lane])
}
