//! One number for each of some clusters. No sum runs across them, so any vector width gives the same bits.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

pub const LANES: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f32; LANES]);

/// By channel, or by base.
pub type Four = [Lanes; 4];

pub const ZERO: Lanes = Lanes([0.0; LANES]);
pub const ONE: Lanes = Lanes([1.0; LANES]);

impl From<f32> for Lanes {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self([value; LANES])
    }
}

impl Lanes {
    #[inline(always)]
    fn with(mut self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The other, for a NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.with(other.into(), |own, other| if own > other { own } else { other })
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<T: Into<Lanes>> $name<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(other.into(), |own, other| own.$method(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[inline(always)]
pub fn dot<T: Into<Lanes> + Copy>(own: &Four, other: &[T; 4]) -> Lanes {
    own[0] * other[0] + own[1] * other[1] + own[2] * other[2] + own[3] * other[3]
}

/// The matrix is given by rows.
#[inline(always)]
pub fn times(rows: &[[f32; 4]; 4], vector: &Four) -> Four {
    [dot(vector, &rows[0]), dot(vector, &rows[1]), dot(vector, &rows[2]), dot(vector, &rows[3])]
}

/// `own * scale - other`
#[inline(always)]
pub fn scaled_less<T: Into<Lanes> + Copy>(own: &Four, scale: Lanes, other: &[T; 4]) -> Four {
    [own[0] * scale - other[0], own[1] * scale - other[1], own[2] * scale - other[2], own[3] * scale - other[3]]
}

#[inline(always)]
pub fn plus(own: &Four, other: &Four) -> Four {
    [own[0] + other[0], own[1] + other[1], own[2] + other[2], own[3] + other[3]]
}

pub fn lane_of(four: &Four, lane: usize) -> [f32; 4] {
    four.each_ref().map(|it| it.0[lane])
}
