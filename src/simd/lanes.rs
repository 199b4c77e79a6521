//! One number for each of several particles, which arithmetic treats all at once.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

/// Enough to hide the cost of interpreting a formula, and few enough that lanes seldom wait long for each other.
pub const LANES: usize = 16;

/// No lane's result depends on another's, or on the processor's vector width.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; LANES])
    }
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    #[inline(always)]
    pub fn from_fn(mut of_lane: impl FnMut(usize) -> f64) -> Self {
        let mut values = [0.0; LANES];
        #[expect(clippy::needless_range_loop, reason = "iterators here are not always inlined")]
        for lane in 0..LANES {
            values[lane] = of_lane(lane);
        }
        Self(values)
    }

    /// Turns a row for each lane into columns. Spare lanes repeat the last row.
    pub fn columns(rows: &[&[f64]]) -> Vec<Self> {
        let column = |index: usize| Self::from_fn(|lane| rows[lane.min(rows.len() - 1)][index]);
        (0..rows[0].len()).map(column).collect()
    }

    pub fn splat_all(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| value.into()).collect()
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|lane| change(self.0[lane]))
    }

    #[inline(always)]
    pub fn zip(self, other: impl Into<Self>, combine: impl Fn(f64, f64) -> f64) -> Self {
        let other = other.into();
        Self::from_fn(|lane| combine(self.0[lane], other.0[lane]))
    }

    /// `other` where either is NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// `other` where either is NaN.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// A mask: 1 where it holds, and 0 elsewhere.
    #[inline(always)]
    pub fn below(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a < b { 1.0 } else { 0.0 })
    }

    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> Self {
        other.into().below(self)
    }

    /// Of a mask.
    #[inline(always)]
    pub fn choose(self, set: impl Into<Self>, unset: impl Into<Self>) -> Self {
        let (set, unset) = (set.into(), unset.into());
        Self::from_fn(|lane| if self.0[lane] != 0.0 { set.0[lane] } else { unset.0[lane] })
    }

    /// Of a mask.
    #[inline(always)]
    pub fn any(self) -> bool {
        self.0.iter().fold(0, |bits, value| bits | value.to_bits()) != 0
    }

    #[inline(always)]
    pub fn finite_or(self, other: f64) -> Self {
        self.abs().below(f64::INFINITY).choose(self, other)
    }

    #[inline(always)]
    pub fn dot<T: Copy + Into<Self>>(left: &[Self], right: &[T]) -> Self {
        let mut sum = Self::ZERO;
        for (&a, &b) in left.iter().zip(right) {
            sum += a * b;
        }
        sum
    }
}

/// `target += factor * direction`.
#[inline(always)]
pub fn add_scaled(target: &mut [Lanes], factor: Lanes, direction: &[Lanes]) {
    for (value, &step) in target.iter_mut().zip(direction) {
        *value += factor * step;
    }
}

macro_rules! arithmetic {
    ($($operation:ident $method:ident $assignment:ident $assign:ident),*) => {$(
        impl<T: Into<Lanes>> $operation<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(other, f64::$method)
            }
        }

        impl<T: Into<Lanes>> $assignment<T> for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: T) {
                *self = self.$method(other);
            }
        }
    )*};
}

arithmetic!(Add add AddAssign add_assign, Sub sub SubAssign sub_assign);
arithmetic!(Mul mul MulAssign mul_assign, Div div DivAssign div_assign);

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(f64::neg)
    }
}
