//! Formulas as one graph of operations, in which equal parts are shared.

use std::collections::{BTreeSet, HashMap};

/// An index. A node comes after those that it uses.
pub type Node = usize;

/// Whole powers up to this become products, which vector units can do.
const MAX_MULTIPLIED_POWER: f64 = 64.0;

/// Those of one operand ignore the second. Truth is 1, and falsehood 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Max,
    Less,
    Equal,
    /// The second where the first is true, and 0 elsewhere.
    When,
    Exp,
    Ln,
    Sin,
    Floor,
}

impl Op {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// By its bits.
    Number(u64),
    /// A named number, by its symbol and bits. It stays visible, so that a rate law's form can be read.
    Fixed(usize, u64),
    /// A number that differs between runs, and not within one.
    Input(usize),
    State(usize),
    Apply(Op, Node, Node),
}

#[derive(Default)]
pub struct Circuit {
    pub kinds: Vec<Kind>,
    /// By node: its value, if neither inputs nor the state change it.
    known: Vec<Option<f64>>,
    index: HashMap<Kind, Node>,
}

impl Circuit {
    pub fn node(&mut self, kind: Kind) -> Node {
        *self.index.entry(kind).or_insert_with(|| {
            self.known.push(match kind {
                Kind::Number(bits) | Kind::Fixed(_, bits) => Some(f64::from_bits(bits)),
                Kind::Input(_) | Kind::State(_) => None,
                Kind::Apply(op, a, b) => self.known[a].zip(self.known[b]).map(|(a, b)| op.of(a, b)),
            });
            self.kinds.push(kind);
            self.kinds.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> Node {
        self.node(Kind::Number(value.to_bits()))
    }

    pub fn known(&self, node: Node) -> Option<f64> {
        self.known[node]
    }

    pub fn literal(&self, node: Node) -> Option<f64> {
        self.known[node].filter(|_| matches!(self.kinds[node], Kind::Number(_)))
    }

    fn negated(&self, node: Node) -> Option<Node> {
        match self.kinds[node] {
            Kind::Apply(Op::Sub, zero, operand) if self.literal(zero) == Some(0.0) => Some(operand),
            _ => None,
        }
    }

    pub fn apply(&mut self, op: Op, a: Node, b: Node) -> Node {
        match (op, self.literal(a), self.literal(b)) {
            (_, Some(a), Some(b)) => self.number(op.of(a, b)),
            (Op::Add, Some(0.0), _) | (Op::Mul | Op::When, Some(1.0), _) | (Op::Mul | Op::When, _, Some(0.0)) => b,
            (Op::Add | Op::Sub, _, Some(0.0)) | (Op::Mul | Op::Div, _, Some(1.0)) => a,
            (Op::Mul | Op::Div | Op::When, Some(0.0), _) => a,
            (Op::Mul, Some(-1.0), _) => self.constant_with(0.0, Op::Sub, b),
            (Op::Add, ..) => match (self.negated(a), self.negated(b)) {
                (_, Some(less)) => self.apply(Op::Sub, a, less),
                (Some(less), _) => self.apply(Op::Sub, b, less),
                _ => self.node(Kind::Apply(op, a, b)),
            },
            (Op::Pow, ..) => match self.known[b] {
                Some(power) if power.fract() == 0.0 && power.abs() <= MAX_MULTIPLIED_POWER => {
                    self.whole_power(a, power as i32)
                }
                _ => self.node(Kind::Apply(op, a, b)),
            },
            _ => self.node(Kind::Apply(op, a, b)),
        }
    }

    pub fn unary(&mut self, op: Op, operand: Node) -> Node {
        self.apply(op, operand, operand)
    }

    pub fn constant_with(&mut self, constant: f64, op: Op, operand: Node) -> Node {
        let constant = self.number(constant);
        self.apply(op, constant, operand)
    }

    pub fn with_constant(&mut self, operand: Node, op: Op, constant: f64) -> Node {
        let constant = self.number(constant);
        self.apply(op, operand, constant)
    }

    pub fn choose(&mut self, condition: Node, yes: Node, no: Node) -> Node {
        let otherwise = self.with_constant(condition, Op::Equal, 0.0);
        let (yes, no) = (self.apply(Op::When, condition, yes), self.apply(Op::When, otherwise, no));
        self.apply(Op::Add, yes, no)
    }

    fn whole_power(&mut self, base: Node, power: i32) -> Node {
        if power == 0 {
            return self.number(1.0);
        } else if power < 0 {
            let positive = self.whole_power(base, -power);
            return self.constant_with(1.0, Op::Div, positive);
        }
        let half = self.whole_power(base, power / 2);
        let even = self.apply(Op::Mul, half, half);
        if power % 2 == 0 { even } else { self.apply(Op::Mul, even, base) }
    }

    /// All that these nodes are made of, with themselves, in order.
    pub fn parts(&self, nodes: &[Node]) -> BTreeSet<Node> {
        let (mut found, mut open) = (BTreeSet::new(), nodes.to_vec());
        while let Some(node) = open.pop() {
            if let (true, Kind::Apply(_, a, b)) = (found.insert(node), self.kinds[node]) {
                open.extend([a, b]);
            }
        }
        found
    }

    /// The derivative of each node by each of the first variables of the state, a row for a node.
    pub fn jacobian(&mut self, nodes: &[Node], variables: usize) -> Vec<Node> {
        let (parts, zero, one) = (self.parts(nodes), self.number(0.0), self.number(1.0));
        let (mut slopes, mut cells) = (vec![zero; self.kinds.len()], vec![zero; nodes.len() * variables]);
        for variable in 0..variables {
            for &part in &parts {
                slopes[part] = match self.kinds[part] {
                    Kind::State(own) if own == variable => one,
                    Kind::Apply(op, a, b) if [slopes[a], slopes[b]] != [zero; 2] => {
                        self.slope(op, part, [a, b], [slopes[a], slopes[b]])
                    }
                    _ => zero,
                };
            }
            nodes.iter().enumerate().for_each(|(row, &node)| cells[row * variables + variable] = slopes[node]);
        }
        cells
    }

    fn slope(&mut self, op: Op, result: Node, [a, b]: [Node; 2], [da, db]: [Node; 2]) -> Node {
        match op {
            Op::Add | Op::Sub => self.apply(op, da, db),
            Op::Mul => {
                let (first, second) = (self.apply(Op::Mul, da, b), self.apply(Op::Mul, a, db));
                self.apply(Op::Add, first, second)
            }
            Op::Div => {
                let shift = self.apply(Op::Mul, result, db);
                let numerator = self.apply(Op::Sub, da, shift);
                self.apply(Op::Div, numerator, b)
            }
            Op::Pow => {
                let (lower, log) = (self.with_constant(b, Op::Sub, 1.0), self.unary(Op::Ln, a));
                let factors = [[da, b, self.apply(Op::Pow, a, lower)], [db, log, result]];
                let [by_base, by_exponent] = factors.map(|[x, y, z]| {
                    let partial = self.apply(Op::Mul, x, y);
                    self.apply(Op::Mul, partial, z)
                });
                self.apply(Op::Add, by_base, by_exponent)
            }
            // A tie takes the first one's slope: a rate that is cut off at zero can rise from there.
            Op::Max => {
                let is_less = self.apply(Op::Less, a, b);
                self.choose(is_less, db, da)
            }
            Op::Less | Op::Equal | Op::Floor => self.number(0.0),
            Op::When => self.apply(Op::When, a, db),
            Op::Exp => self.apply(Op::Mul, da, result),
            Op::Ln => self.apply(Op::Div, da, a),
            Op::Sin => {
                let cosine = self.cosine(a);
                self.apply(Op::Mul, da, cosine)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::formula::program::Program;
    use crate::simd::Lanes;

    #[test]
    fn derivatives_match_central_differences() {
        let mut circuit = Circuit::default();
        let [x, y] = [0, 1].map(|variable| circuit.node(Kind::State(variable)));
        let product = circuit.apply(Op::Mul, x, y);
        let of_one =
            ["-", "exp", "ln", "log10", "sqrt", "abs", "sin", "cos", "tan", "tanh"].map(|it| (it, vec![product]));
        let of_two = ["+", "-", "*", "/", "^", "root", "log", "min", "max"].map(|it| (it, vec![product, y]));
        for (name, arguments) in of_one.into_iter().chain(of_two) {
            let node = circuit.builtin(name, &arguments).unwrap();
            let outputs = [vec![node], circuit.jacobian(&[node], 2)].concat();
            let program = Program::compile(&circuit, &outputs, 2, 0);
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
