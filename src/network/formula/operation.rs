//! The few operations from which `circuit` builds every formula.

/// An operation on two numbers. The unary ones ignore the second. True is 1, and false is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ExprOp {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Max,
    Less,
    AtMost,
    Equal,
    /// Gives the second operand where the first is true, and 0 elsewhere.
    When,
    Exp,
    Ln,
    Sin,
    Asin,
    Atan,
    Asinh,
    Factorial,
    Floor,
}

impl ExprOp {
    #[inline(always)]
    pub fn of(self, a: f64, b: f64) -> f64 {
        let either = |holds: bool, yes: f64, no: f64| if holds { yes } else { no };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            // A solver's amounts dip a rounding error below zero, where a Hill term must not become NaN.
            Self::Pow => either(a < 0.0 && b.fract() != 0.0, 0.0, a).powf(b),
            Self::Max => either(a > b, a, b),
            Self::Less => either(a < b, 1.0, 0.0),
            Self::AtMost => either(a <= b, 1.0, 0.0),
            Self::Equal => either(a == b, 1.0, 0.0),
            Self::When => either(a != 0.0, b, 0.0),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Sin => a.sin(),
            Self::Asin => a.asin(),
            Self::Atan => a.atan(),
            Self::Asinh => a.asinh(),
            Self::Factorial => libm::tgamma(a + 1.0),
            Self::Floor => a.floor(),
        }
    }

    /// Returns whether the result jumps between constant values. Such a node is a *switch*.
    pub fn is_switch(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Equal | Self::Floor)
    }
}
