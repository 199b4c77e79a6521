//! An array with one number for each of several particles or clusters, and elementwise arithmetic on it.
//!
//! The loops here are plain Rust. They become vector instructions when they are inlined into `vectorised`.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

/// The number of lanes. It is enough to hide the cost of interpreting a formula, and small enough that lanes seldom
/// wait long for each other.
pub const LANES: usize = 16;

/// One number in each lane. No lane's result depends on another's, so any vector width gives the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct LanesOf<F>(pub [F; LANES]);

/// Lanes in double precision, for the particles and parameters of reaction networks.
pub type Lanes = LanesOf<f64>;

/// Lanes in single precision, for the clusters of `basecall`.
pub type LanesF32 = LanesOf<f32>;

/// What a lane can hold.
pub trait Float: Copy + Default + PartialOrd {}

impl Float for f32 {}
impl Float for f64 {}

impl<F: Float> From<F> for LanesOf<F> {
    #[inline(always)]
    fn from(value: F) -> Self {
        Self([value; LANES])
    }
}

impl<F: Float> LanesOf<F> {
    #[inline(always)]
    pub fn from_fn(mut of_lane: impl FnMut(usize) -> F) -> Self {
        let mut values = [F::default(); LANES];
        #[expect(clippy::needless_range_loop, reason = "iterators here are not always inlined")]
        for lane in 0..LANES {
            values[lane] = of_lane(lane);
        }
        // Without this, the compiler vectorises a loop over many `Lanes` across its rounds, with slow gathers.
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if size_of::<F>() == size_of::<f64>() {
            // SAFETY: there is no instruction.
            unsafe { std::arch::asm!("", options(nomem, nostack, preserves_flags)) };
        }
        Self(values)
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(F) -> F) -> Self {
        Self::from_fn(|lane| change(self.0[lane]))
    }

    #[inline(always)]
    pub fn zip(self, other: impl Into<Self>, combine: impl Fn(F, F) -> F) -> Self {
        let other = other.into();
        Self::from_fn(|lane| combine(self.0[lane], other.0[lane]))
    }

    /// Returns the greater value in each lane, or `other` where either is NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }
}

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    /// Transposes one row for each lane into one `Lanes` for each column. Spare lanes repeat the last row.
    pub fn columns(rows: &[&[f64]]) -> Vec<Self> {
        let column = |index: usize| Self::from_fn(|lane| rows[lane.min(rows.len() - 1)][index]);
        (0..rows[0].len()).map(column).collect()
    }

    /// Copies each value into all lanes.
    pub fn splat_all(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| value.into()).collect()
    }

    /// Returns the lesser value in each lane, or `other` where either is NaN.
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

    /// Returns a mask, which is 1 in the lanes where `self < other` and 0 elsewhere.
    #[inline(always)]
    pub fn below(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a < b { 1.0 } else { 0.0 })
    }

    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> Self {
        other.into().below(self)
    }

    /// Returns a mask of the lanes whose bits differ.
    #[inline(always)]
    pub fn differs(self, other: Self) -> Self {
        self.zip(other, |a, b| if a.to_bits() == b.to_bits() { 0.0 } else { 1.0 })
    }

    /// Takes `self` as a mask, and returns its opposite.
    #[inline(always)]
    pub fn unset(self) -> Self {
        self.choose(0.0, 1.0)
    }

    /// Takes `self` as a mask, and returns `set` in the lanes where it is set and `unset` in the others.
    #[inline(always)]
    pub fn choose(self, set: impl Into<Self>, unset: impl Into<Self>) -> Self {
        let (set, unset) = (set.into(), unset.into());
        Self::from_fn(|lane| if self.0[lane] != 0.0 { set.0[lane] } else { unset.0[lane] })
    }

    /// Returns whether this mask is set in any lane.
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

/// Computes `target += factor * direction`.
#[inline(always)]
pub fn add_scaled(target: &mut [Lanes], factor: Lanes, direction: &[Lanes]) {
    for (value, &step) in target.iter_mut().zip(direction) {
        *value += factor * step;
    }
}

macro_rules! arithmetic {
    ($($operation:ident $method:ident $assignment:ident $assign:ident),*) => {$(
        impl<F: Float + $operation<Output = F>, T: Into<Self>> $operation<T> for LanesOf<F> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(other, F::$method)
            }
        }

        impl<F: Float + $operation<Output = F>, T: Into<Self>> $assignment<T> for LanesOf<F> {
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
