//! All formulas of a network as one graph of operations, in which equal subexpressions are one node.
//!
//! `scope` builds the graph. It is simplified as it grows, can be differentiated symbolically, and is compiled by
//! `program`.

use std::collections::{BTreeSet, HashMap};

/// The index of a node in a circuit. A node comes after those that it uses.
pub type ExprId = usize;

/// Whole powers up to this become products, which vector units can compute.
const MAX_MULTIPLIED_POWER: f64 = 64.0;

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
    Equal,
    /// Gives the second operand where the first is true, and 0 elsewhere.
    When,
    Exp,
    Ln,
    Sin,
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
            Self::Equal => either(a == b, 1.0, 0.0),
            Self::When => either(a != 0.0, b, 0.0),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Sin => a.sin(),
            Self::Floor => a.floor(),
        }
    }
}

/// What a node of a circuit computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ExprKind {
    /// A literal number, stored as its bits.
    Number(u64),
    /// A named number, with its symbol and its bits. It is not folded away, so that a rate law's form can be read.
    Fixed(usize, u64),
    /// A number that differs between runs but not within one, such as a parameter that is inferred.
    Input(usize),
    /// A variable of the state.
    State(usize),
    Apply(ExprOp, ExprId, ExprId),
}

#[derive(Default)]
pub struct Circuit {
    pub kinds: Vec<ExprKind>,
    /// The value of each node that depends on neither the inputs nor the state.
    known: Vec<Option<f64>>,
    index: HashMap<ExprKind, ExprId>,
}

impl Circuit {
    /// Returns the node of this kind, which is added if it is new.
    pub fn node(&mut self, kind: ExprKind) -> ExprId {
        *self.index.entry(kind).or_insert_with(|| {
            self.known.push(match kind {
                ExprKind::Number(bits) | ExprKind::Fixed(_, bits) => Some(f64::from_bits(bits)),
                ExprKind::Input(_) | ExprKind::State(_) => None,
                ExprKind::Apply(op, a, b) => self.known[a].zip(self.known[b]).map(|(a, b)| op.of(a, b)),
            });
            self.kinds.push(kind);
            self.kinds.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> ExprId {
        self.node(ExprKind::Number(value.to_bits()))
    }

    pub fn known(&self, node: ExprId) -> Option<f64> {
        self.known[node]
    }

    /// Returns the value of a node that is a literal number, and not a named one.
    pub fn literal(&self, node: ExprId) -> Option<f64> {
        self.known[node].filter(|_| matches!(self.kinds[node], ExprKind::Number(_)))
    }

    /// Returns `x` if the node is `0 - x`.
    fn negated(&self, node: ExprId) -> Option<ExprId> {
        match self.kinds[node] {
            ExprKind::Apply(ExprOp::Sub, zero, operand) if self.literal(zero) == Some(0.0) => Some(operand),
            _ => None,
        }
    }

    /// Returns the node for an operation, with literals folded and identities such as `x * 1` simplified.
    pub fn apply(&mut self, op: ExprOp, a: ExprId, b: ExprId) -> ExprId {
        match (op, self.literal(a), self.literal(b)) {
            (_, Some(a), Some(b)) => self.number(op.of(a, b)),
            (ExprOp::Add, Some(0.0), _)
            | (ExprOp::Mul | ExprOp::When, Some(1.0), _)
            | (ExprOp::Mul | ExprOp::When, _, Some(0.0)) => b,
            (ExprOp::Add | ExprOp::Sub, _, Some(0.0)) | (ExprOp::Mul | ExprOp::Div, _, Some(1.0)) => a,
            (ExprOp::Mul | ExprOp::Div | ExprOp::When, Some(0.0), _) => a,
            (ExprOp::Mul, Some(-1.0), _) => self.constant_with(0.0, ExprOp::Sub, b),
            (ExprOp::Add, ..) => match (self.negated(a), self.negated(b)) {
                (_, Some(less)) => self.apply(ExprOp::Sub, a, less),
                (Some(less), _) => self.apply(ExprOp::Sub, b, less),
                _ => self.node(ExprKind::Apply(op, a, b)),
            },
            (ExprOp::Pow, ..) => match self.known[b] {
                Some(power) if power.fract() == 0.0 && power.abs() <= MAX_MULTIPLIED_POWER => {
                    self.whole_power(a, power as i32)
                }
                _ => self.node(ExprKind::Apply(op, a, b)),
            },
            _ => self.node(ExprKind::Apply(op, a, b)),
        }
    }

    pub fn unary(&mut self, op: ExprOp, operand: ExprId) -> ExprId {
        self.apply(op, operand, operand)
    }

    pub fn constant_with(&mut self, constant: f64, op: ExprOp, operand: ExprId) -> ExprId {
        let constant = self.number(constant);
        self.apply(op, constant, operand)
    }

    pub fn with_constant(&mut self, operand: ExprId, op: ExprOp, constant: f64) -> ExprId {
        let constant = self.number(constant);
        self.apply(op, operand, constant)
    }

    pub fn choose(&mut self, condition: ExprId, yes: ExprId, no: ExprId) -> ExprId {
        let otherwise = self.with_constant(condition, ExprOp::Equal, 0.0);
        let (yes, no) = (self.apply(ExprOp::When, condition, yes), self.apply(ExprOp::When, otherwise, no));
        self.apply(ExprOp::Add, yes, no)
    }

    fn whole_power(&mut self, base: ExprId, power: i32) -> ExprId {
        if power == 0 {
            return self.number(1.0);
        } else if power < 0 {
            let positive = self.whole_power(base, -power);
            return self.constant_with(1.0, ExprOp::Div, positive);
        }
        let half = self.whole_power(base, power / 2);
        let even = self.apply(ExprOp::Mul, half, half);
        if power % 2 == 0 { even } else { self.apply(ExprOp::Mul, even, base) }
    }

    /// Returns these nodes and all that they depend on, in the order of evaluation.
    pub fn subexpressions(&self, nodes: &[ExprId]) -> BTreeSet<ExprId> {
        let (mut found, mut open) = (BTreeSet::new(), nodes.to_vec());
        while let Some(node) = open.pop() {
            if let (true, ExprKind::Apply(_, a, b)) = (found.insert(node), self.kinds[node]) {
                open.extend([a, b]);
            }
        }
        found
    }

    /// Returns the derivative of each node by each of the first `variables` state variables, with a row for each node.
    pub fn jacobian(&mut self, nodes: &[ExprId], variables: usize) -> Vec<ExprId> {
        let (subexpressions, zero, one) = (self.subexpressions(nodes), self.number(0.0), self.number(1.0));
        let (mut slopes, mut cells) = (vec![zero; self.kinds.len()], vec![zero; nodes.len() * variables]);
        for variable in 0..variables {
            for &subexpression in &subexpressions {
                slopes[subexpression] = match self.kinds[subexpression] {
                    ExprKind::State(own) if own == variable => one,
                    ExprKind::Apply(op, a, b) if [slopes[a], slopes[b]] != [zero; 2] => {
                        self.slope(op, subexpression, [a, b], [slopes[a], slopes[b]])
                    }
                    _ => zero,
                };
            }
            nodes.iter().enumerate().for_each(|(row, &node)| cells[row * variables + variable] = slopes[node]);
        }
        cells
    }

    /// Returns the derivative of `result`, which is `op` of `a` and `b`, from those of its operands.
    fn slope(&mut self, op: ExprOp, result: ExprId, [a, b]: [ExprId; 2], [da, db]: [ExprId; 2]) -> ExprId {
        match op {
            ExprOp::Add | ExprOp::Sub => self.apply(op, da, db),
            ExprOp::Mul => {
                let (first, second) = (self.apply(ExprOp::Mul, da, b), self.apply(ExprOp::Mul, a, db));
                self.apply(ExprOp::Add, first, second)
            }
            ExprOp::Div => {
                let shift = self.apply(ExprOp::Mul, result, db);
                let numerator = self.apply(ExprOp::Sub, da, shift);
                self.apply(ExprOp::Div, numerator, b)
            }
            ExprOp::Pow => {
                let (lower, log) = (self.with_constant(b, ExprOp::Sub, 1.0), self.unary(ExprOp::Ln, a));
                let factors = [[da, b, self.apply(ExprOp::Pow, a, lower)], [db, log, result]];
                let [by_base, by_exponent] = factors.map(|[x, y, z]| {
                    let partial = self.apply(ExprOp::Mul, x, y);
                    self.apply(ExprOp::Mul, partial, z)
                });
                self.apply(ExprOp::Add, by_base, by_exponent)
            }
            // A tie takes the first operand's slope, so that a rate that is cut off at zero can rise from there.
            ExprOp::Max => {
                let is_less = self.apply(ExprOp::Less, a, b);
                self.choose(is_less, db, da)
            }
            ExprOp::Less | ExprOp::Equal | ExprOp::Floor => self.number(0.0),
            ExprOp::When => self.apply(ExprOp::When, a, db),
            ExprOp::Exp => self.apply(ExprOp::Mul, da, result),
            ExprOp::Ln => self.apply(ExprOp::Div, da, a),
            ExprOp::Sin => {
                let cosine = self.cosine(a);
                self.apply(ExprOp::Mul, da, cosine)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::formula::program::LaneProgram;
    use crate::simd::Lanes;

    #[test]
    fn derivatives_match_central_differences() {
        let mut circuit = Circuit::default();
        let [x, y] = [0, 1].map(|variable| circuit.node(ExprKind::State(variable)));
        let product = circuit.apply(ExprOp::Mul, x, y);
        let of_one =
            ["-", "exp", "ln", "log10", "sqrt", "abs", "sin", "cos", "tan", "tanh"].map(|it| (it, vec![product]));
        let of_two = ["+", "-", "*", "/", "^", "root", "log", "min", "max"].map(|it| (it, vec![product, y]));
        for (name, arguments) in of_one.into_iter().chain(of_two) {
            let node = circuit.builtin(name, &arguments).unwrap();
            let outputs = [vec![node], circuit.jacobian(&[node], 2)].concat();
            let program = LaneProgram::compile(&circuit, &outputs, 2, 0);
            let at = |state: [f64; 2], output: usize| {
                let mut evaluator = program.with(&[]);
                evaluator.run(&state.map(Lanes::from));
                evaluator.get(output).0[0]
            };
            for (output, [dx, dy]) in [(1, [1e-6, 0.0]), (2, [0.0, 1e-6])] {
                let difference = (at([0.7 + dx, 1.6 + dy], 0) - at([0.7 - dx, 1.6 - dy], 0)) / 2e-6;
                assert!((at([0.7, 1.6], output) - difference).abs() < 1e-6, "{name}");
            }
        }
    }
}
