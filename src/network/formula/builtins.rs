//! The functions of SBML and Antimony, built from the circuit's few operations.

use std::f64::consts::{E, FRAC_PI_2, LN_2, LN_10, PI};

use super::circuit::{Circuit, Node, Op};

pub fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => PI,
        "exponentiale" => E,
        // As SBML level 3 defines it.
        "avogadro" => 6.022_141_79e23,
        "infinity" | "INF" => f64::INFINITY,
        "true" => 1.0,
        "false" => 0.0,
        _ => return None,
    })
}

impl Circuit {
    pub(super) fn cosine(&mut self, angle: Node) -> Node {
        let shifted = self.with_constant(angle, Op::Add, FRAC_PI_2);
        self.unary(Op::Sin, shifted)
    }

    fn minus(&mut self, operand: Node) -> Node {
        self.constant_with(0.0, Op::Sub, operand)
    }

    fn not(&mut self, operand: Node) -> Node {
        self.with_constant(operand, Op::Equal, 0.0)
    }

    fn truth(&mut self, operand: Node) -> Node {
        self.with_constant(operand, Op::When, 1.0)
    }

    fn of_one(&mut self, name: &str, x: Node) -> Option<Node> {
        Some(match name {
            "-" => self.minus(x),
            "not" => self.not(x),
            "exp" => self.unary(Op::Exp, x),
            "ln" | "log" => self.unary(Op::Ln, x),
            "log10" | "log2" => {
                let natural = self.unary(Op::Ln, x);
                self.with_constant(natural, Op::Div, if name == "log2" { LN_2 } else { LN_10 })
            }
            "sqrt" => self.with_constant(x, Op::Pow, 0.5),
            "abs" => {
                let opposite = self.minus(x);
                self.apply(Op::Max, x, opposite)
            }
            "floor" => self.unary(Op::Floor, x),
            "ceil" | "ceiling" => {
                let opposite = self.minus(x);
                let floor = self.unary(Op::Floor, opposite);
                self.minus(floor)
            }
            "sin" => self.unary(Op::Sin, x),
            "cos" => self.cosine(x),
            "tan" => {
                let (sine, cosine) = (self.unary(Op::Sin, x), self.cosine(x));
                self.apply(Op::Div, sine, cosine)
            }
            "tanh" => {
                let double = self.apply(Op::Add, x, x);
                let grown = self.unary(Op::Exp, double);
                let denominator = self.with_constant(grown, Op::Add, 1.0);
                let deficit = self.constant_with(2.0, Op::Div, denominator);
                self.constant_with(1.0, Op::Sub, deficit)
            }
            _ => return None,
        })
    }

    fn of_two(&mut self, name: &str, a: Node, b: Node) -> Option<Node> {
        Some(match name {
            "+" => self.apply(Op::Add, a, b),
            "-" => self.apply(Op::Sub, a, b),
            "*" => self.apply(Op::Mul, a, b),
            "/" => self.apply(Op::Div, a, b),
            "^" | "pow" | "power" => self.apply(Op::Pow, a, b),
            "root" => {
                let power = self.constant_with(1.0, Op::Div, a);
                self.apply(Op::Pow, b, power)
            }
            "log" => {
                let (of_base, natural) = (self.unary(Op::Ln, a), self.unary(Op::Ln, b));
                self.apply(Op::Div, natural, of_base)
            }
            "max" => self.apply(Op::Max, a, b),
            "min" => {
                let is_less = self.apply(Op::Less, a, b);
                self.choose(is_less, a, b)
            }
            // Towards zero.
            "quotient" => {
                let exact = self.apply(Op::Div, a, b);
                let (up, down) = (self.of_one("ceiling", exact)?, self.unary(Op::Floor, exact));
                let is_negative = self.with_constant(exact, Op::Less, 0.0);
                self.choose(is_negative, up, down)
            }
            "rem" => {
                let quotient = self.of_two("quotient", a, b)?;
                let whole = self.apply(Op::Mul, quotient, b);
                self.apply(Op::Sub, a, whole)
            }
            "lt" => self.apply(Op::Less, a, b),
            "gt" => self.apply(Op::Less, b, a),
            "eq" => self.apply(Op::Equal, a, b),
            "geq" => self.of_two("lt", a, b).map(|it| self.not(it))?,
            "leq" => self.of_two("gt", a, b).map(|it| self.not(it))?,
            "neq" => self.of_two("eq", a, b).map(|it| self.not(it))?,
            "and" | "or" | "xor" => {
                let (a, b) = (self.truth(a), self.truth(b));
                match name {
                    "and" => self.apply(Op::Mul, a, b),
                    "or" => self.apply(Op::Max, a, b),
                    _ => self.of_two("neq", a, b)?,
                }
            }
            _ => return None,
        })
    }

    /// `None` if there is no such function of so many arguments.
    pub fn builtin(&mut self, name: &str, arguments: &[Node]) -> Option<Node> {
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
