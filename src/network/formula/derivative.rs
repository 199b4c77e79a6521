//! Differentiates the nodes of a circuit symbolically, in forward mode.

use super::circuit::{Circuit, ExprId, ExprKind};
use super::operation::ExprOp;

/// The factorial's slope is a central difference over twice this, which is good to about ten digits.
const FACTORIAL_STEP: f64 = 1e-5;

impl Circuit {
    /// Returns the derivative of each node, when each state variable moves at its speed in `speeds`.
    pub fn derivatives(&mut self, nodes: &[ExprId], speeds: &[ExprId]) -> Vec<ExprId> {
        let order = Vec::from_iter(self.subexpressions(nodes));
        self.forward(nodes, &order, |variable| speeds[variable])
    }

    /// Returns the derivative of each node by each of the first `variables` state variables, with a row for each node.
    pub fn jacobian(&mut self, nodes: &[ExprId], variables: usize) -> Vec<ExprId> {
        let (order, zero, one) = (Vec::from_iter(self.subexpressions(nodes)), self.number(0.0), self.number(1.0));
        let mut cells = vec![zero; nodes.len() * variables];
        for variable in 0..variables {
            let column = self.forward(nodes, &order, |own| if own == variable { one } else { zero });
            column.into_iter().enumerate().for_each(|(row, slope)| cells[row * variables + variable] = slope);
        }
        cells
    }

    /// Differentiates the subexpressions in `order`, and returns the derivatives of `nodes`.
    fn forward(&mut self, nodes: &[ExprId], order: &[ExprId], speed: impl Fn(usize) -> ExprId) -> Vec<ExprId> {
        let zero = self.number(0.0);
        let mut slopes = vec![zero; order.last().map_or(0, |last| last + 1)];
        for &node in order {
            slopes[node] = match self.kinds[node] {
                ExprKind::State(variable) => speed(variable),
                ExprKind::Apply(op, a, b) if [slopes[a], slopes[b]] != [zero; 2] => {
                    self.slope(op, node, [a, b], [slopes[a], slopes[b]])
                }
                _ => zero,
            };
        }
        nodes.iter().map(|&node| slopes[node]).collect()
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
            ExprOp::Less | ExprOp::AtMost | ExprOp::Equal | ExprOp::Floor => self.number(0.0),
            ExprOp::When => self.apply(ExprOp::When, a, db),
            ExprOp::Exp => self.apply(ExprOp::Mul, da, result),
            ExprOp::Ln => self.apply(ExprOp::Div, da, a),
            ExprOp::Sin => {
                let cosine = self.cosine(a);
                self.apply(ExprOp::Mul, da, cosine)
            }
            ExprOp::Asin | ExprOp::Atan | ExprOp::Asinh => {
                let square = self.apply(ExprOp::Mul, a, a);
                let sum = self.constant_with(1.0, if op == ExprOp::Asin { ExprOp::Sub } else { ExprOp::Add }, square);
                let divisor = self.with_constant(sum, ExprOp::Pow, if op == ExprOp::Atan { 1.0 } else { 0.5 });
                self.apply(ExprOp::Div, da, divisor)
            }
            ExprOp::Factorial => {
                let [above, below] = [FACTORIAL_STEP, -FACTORIAL_STEP].map(|step| {
                    let beside = self.with_constant(a, ExprOp::Add, step);
                    self.unary(op, beside)
                });
                let rise = self.apply(ExprOp::Sub, above, below);
                let slope = self.with_constant(rise, ExprOp::Div, 2.0 * FACTORIAL_STEP);
                self.apply(ExprOp::Mul, da, slope)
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
        let above_one = "- exp ln log10 sqrt abs sin cos tan sec tanh sinh csch arctan arcsinh arccosh factorial";
        let of_one = above_one.split(' ').map(|it| (it, vec![product]));
        let of_fraction = ["arcsin", "arccos", "arctanh", "arcsech"].map(|it| (it, vec![x]));
        let of_two = ["+", "-", "*", "/", "^", "root", "log", "min", "max"].map(|it| (it, vec![product, y]));
        for (name, arguments) in of_one.chain(of_fraction).chain(of_two) {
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
