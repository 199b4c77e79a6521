//! The functions and constants of SBML and Antimony. `scope` calls this to build each function from the circuit's few
//! operations.

use std::f64::consts::{E, FRAC_PI_2, LN_2, LN_10, PI};

use super::circuit::{Circuit, ExprId};
use super::operation::ExprOp;

/// Returns the value of a built-in constant.
pub fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => PI,
        "exponentiale" => E,
        // This is the value that SBML level 3 defines.
        "avogadro" => 6.022_141_79e23,
        "infinity" | "INF" | "inf" => f64::INFINITY,
        "notanumber" | "NaN" => f64::NAN,
        "true" => 1.0,
        "false" => 0.0,
        _ => return None,
    })
}

impl Circuit {
    pub(super) fn cosine(&mut self, angle: ExprId) -> ExprId {
        let shifted = self.with_constant(angle, ExprOp::Add, FRAC_PI_2);
        self.unary(ExprOp::Sin, shifted)
    }

    fn minus(&mut self, operand: ExprId) -> ExprId {
        self.constant_with(0.0, ExprOp::Sub, operand)
    }

    fn not(&mut self, operand: ExprId) -> ExprId {
        self.with_constant(operand, ExprOp::Equal, 0.0)
    }

    /// Returns a node that is 1 where the operand is not zero, and 0 elsewhere.
    pub fn truth(&mut self, operand: ExprId) -> ExprId {
        let opposite = self.not(operand);
        self.not(opposite)
    }

    fn reciprocal(&mut self, operand: ExprId) -> ExprId {
        self.constant_with(1.0, ExprOp::Div, operand)
    }

    pub fn absolute(&mut self, operand: ExprId) -> ExprId {
        let opposite = self.minus(operand);
        self.apply(ExprOp::Max, operand, opposite)
    }

    /// Builds the circular and hyperbolic functions and their inverses, which may begin with `arc` or with `a`.
    fn trigonometric(&mut self, name: &str, x: ExprId) -> Option<ExprId> {
        const RECIPROCALS: [[&str; 2]; 6] =
            [["sec", "cos"], ["csc", "sin"], ["cot", "tan"], ["sech", "cosh"], ["csch", "sinh"], ["coth", "tanh"]];
        let inverted = name.strip_prefix("arc").or(name.strip_prefix('a'));
        let plain = inverted.unwrap_or(name);
        match (RECIPROCALS.iter().find(|it| it[0] == plain), inverted) {
            (None, None) => self.direct(plain, x),
            (None, Some(_)) => self.inverse(plain, x),
            (Some([_, base]), None) => self.direct(base, x).map(|it| self.reciprocal(it)),
            (Some([_, base]), Some(_)) => {
                let argument = self.reciprocal(x);
                self.inverse(base, argument)
            }
        }
    }

    fn direct(&mut self, name: &str, x: ExprId) -> Option<ExprId> {
        Some(match name {
            "sin" => self.unary(ExprOp::Sin, x),
            "cos" => self.cosine(x),
            "tan" => {
                let (sine, cosine) = (self.unary(ExprOp::Sin, x), self.cosine(x));
                self.apply(ExprOp::Div, sine, cosine)
            }
            "sinh" | "cosh" => {
                let [rising, falling] = [x, self.minus(x)].map(|it| self.unary(ExprOp::Exp, it));
                let twice = self.apply(if name == "sinh" { ExprOp::Sub } else { ExprOp::Add }, rising, falling);
                self.with_constant(twice, ExprOp::Mul, 0.5)
            }
            "tanh" => {
                let double = self.apply(ExprOp::Add, x, x);
                let grown = self.unary(ExprOp::Exp, double);
                let denominator = self.with_constant(grown, ExprOp::Add, 1.0);
                let deficit = self.constant_with(2.0, ExprOp::Div, denominator);
                self.constant_with(1.0, ExprOp::Sub, deficit)
            }
            _ => return None,
        })
    }

    fn inverse(&mut self, name: &str, x: ExprId) -> Option<ExprId> {
        Some(match name {
            "sin" => self.unary(ExprOp::Asin, x),
            "cos" => self.inverse("sin", x).map(|it| self.constant_with(FRAC_PI_2, ExprOp::Sub, it))?,
            "tan" => self.unary(ExprOp::Atan, x),
            "sinh" => self.unary(ExprOp::Asinh, x),
            "cosh" => {
                let square = self.apply(ExprOp::Mul, x, x);
                let less = self.with_constant(square, ExprOp::Sub, 1.0);
                let root = self.with_constant(less, ExprOp::Pow, 0.5);
                self.unary(ExprOp::Asinh, root)
            }
            "tanh" => {
                let [above, below] = [ExprOp::Add, ExprOp::Sub].map(|op| self.constant_with(1.0, op, x));
                let ratio = self.apply(ExprOp::Div, above, below);
                let log = self.unary(ExprOp::Ln, ratio);
                self.with_constant(log, ExprOp::Mul, 0.5)
            }
            _ => return None,
        })
    }

    fn of_one(&mut self, name: &str, x: ExprId) -> Option<ExprId> {
        Some(match name {
            "-" => self.minus(x),
            "not" => self.not(x),
            "exp" => self.unary(ExprOp::Exp, x),
            "ln" | "log" => self.unary(ExprOp::Ln, x),
            "log10" | "log2" => {
                let natural = self.unary(ExprOp::Ln, x);
                self.with_constant(natural, ExprOp::Div, if name == "log2" { LN_2 } else { LN_10 })
            }
            "sqrt" => self.with_constant(x, ExprOp::Pow, 0.5),
            "abs" => self.absolute(x),
            "sign" => {
                let [above, below] =
                    [self.constant_with(0.0, ExprOp::Less, x), self.with_constant(x, ExprOp::Less, 0.0)];
                self.apply(ExprOp::Sub, above, below)
            }
            "factorial" => self.unary(ExprOp::Factorial, x),
            "floor" => self.unary(ExprOp::Floor, x),
            "ceil" | "ceiling" => {
                let opposite = self.minus(x);
                let floor = self.unary(ExprOp::Floor, opposite);
                self.minus(floor)
            }
            _ => self.trigonometric(name, x)?,
        })
    }

    fn of_two(&mut self, name: &str, a: ExprId, b: ExprId) -> Option<ExprId> {
        Some(match name {
            "+" => self.apply(ExprOp::Add, a, b),
            "-" => self.apply(ExprOp::Sub, a, b),
            "*" => self.apply(ExprOp::Mul, a, b),
            "/" => self.apply(ExprOp::Div, a, b),
            "^" | "pow" | "power" => self.apply(ExprOp::Pow, a, b),
            "root" => {
                let power = self.constant_with(1.0, ExprOp::Div, a);
                self.apply(ExprOp::Pow, b, power)
            }
            "log" => {
                let (of_base, natural) = (self.unary(ExprOp::Ln, a), self.unary(ExprOp::Ln, b));
                self.apply(ExprOp::Div, natural, of_base)
            }
            "max" => self.apply(ExprOp::Max, a, b),
            "min" => {
                let is_less = self.apply(ExprOp::Less, a, b);
                self.choose(is_less, a, b)
            }
            // The quotient is rounded towards zero.
            "quotient" => {
                let exact = self.apply(ExprOp::Div, a, b);
                let (up, down) = (self.of_one("ceiling", exact)?, self.unary(ExprOp::Floor, exact));
                let is_negative = self.with_constant(exact, ExprOp::Less, 0.0);
                self.choose(is_negative, up, down)
            }
            "rem" => {
                let quotient = self.of_two("quotient", a, b)?;
                let whole = self.apply(ExprOp::Mul, quotient, b);
                self.apply(ExprOp::Sub, a, whole)
            }
            "lt" => self.apply(ExprOp::Less, a, b),
            "gt" => self.apply(ExprOp::Less, b, a),
            "eq" => self.apply(ExprOp::Equal, a, b),
            "leq" => self.apply(ExprOp::AtMost, a, b),
            "geq" => self.apply(ExprOp::AtMost, b, a),
            "implies" => {
                let is_void = self.not(a);
                self.of_two("or", is_void, b)?
            }
            "neq" => self.of_two("eq", a, b).map(|it| self.not(it))?,
            "and" | "or" | "xor" => {
                let (a, b) = (self.truth(a), self.truth(b));
                match name {
                    "and" => self.apply(ExprOp::Mul, a, b),
                    "or" => self.apply(ExprOp::Max, a, b),
                    _ => self.of_two("neq", a, b)?,
                }
            }
            _ => return None,
        })
    }

    /// Returns the node for a call of a built-in function, or `None` if none has this name and number of arguments.
    pub fn builtin(&mut self, name: &str, arguments: &[ExprId]) -> Option<ExprId> {
        match (name, arguments) {
            ("+" | "or" | "xor", []) => Some(self.number(0.0)),
            ("*" | "and", []) => Some(self.number(1.0)),
            ("and" | "or" | "xor", &[only]) => Some(self.truth(only)),
            ("lt" | "gt" | "leq" | "geq" | "eq", [_, _, _, ..]) => {
                let pairs = arguments.windows(2).map(|pair| self.of_two(name, pair[0], pair[1]));
                let pairs: Vec<_> = pairs.collect::<Option<_>>()?;
                self.builtin("and", &pairs)
            }
            ("+" | "*" | "min" | "max" | "and" | "or" | "xor", &[first, ref rest @ ..]) => {
                rest.iter().try_fold(first, |all, &next| self.of_two(name, all, next))
            }
            ("piecewise", [_, ..]) => {
                let pieces = arguments.chunks_exact(2);
                let otherwise = pieces.remainder().first().copied().unwrap_or_else(|| self.number(f64::NAN));
                Some(pieces.rev().fold(otherwise, |rest, piece| self.choose(piece[1], piece[0], rest)))
            }
            (_, &[x]) => self.of_one(name, x),
            (_, &[a, b]) => self.of_two(name, a, b),
            _ => None,
        }
    }
}
