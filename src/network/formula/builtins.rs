//! The functions and constants of SBML and Antimony. `scope` calls this to build each function from the circuit's few
//! operations.

use std::f64::consts::{E, FRAC_PI_2, LN_2, LN_10, PI};

use super::circuit::{Circuit, ExprId, ExprOp};

/// Returns the value of a built-in constant.
pub fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => PI,
        "exponentiale" => E,
        // This is the value that SBML level 3 defines.
        "avogadro" => 6.022_141_79e23,
        "infinity" | "INF" => f64::INFINITY,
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
    fn truth(&mut self, operand: ExprId) -> ExprId {
        self.with_constant(operand, ExprOp::When, 1.0)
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
            "abs" => {
                let opposite = self.minus(x);
                self.apply(ExprOp::Max, x, opposite)
            }
            "floor" => self.unary(ExprOp::Floor, x),
            "ceil" | "ceiling" => {
                let opposite = self.minus(x);
                let floor = self.unary(ExprOp::Floor, opposite);
                self.minus(floor)
            }
            "sin" => self.unary(ExprOp::Sin, x),
            "cos" => self.cosine(x),
            "tan" => {
                let (sine, cosine) = (self.unary(ExprOp::Sin, x), self.cosine(x));
                self.apply(ExprOp::Div, sine, cosine)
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
            "geq" => self.of_two("lt", a, b).map(|it| self.not(it))?,
            "leq" => self.of_two("gt", a, b).map(|it| self.not(it))?,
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
