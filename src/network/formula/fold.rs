//! Gathers the constant factors of each product into one, so that the ODE solver's inner loop multiplies once where a
//! rate law multiplies and divides many times.

use std::collections::HashMap;

use super::circuit::{Circuit, ExprId, ExprKind};
use super::operation::ExprOp;

impl Circuit {
    /// Returns nodes that equal these up to rounding. Switches are left as they are, so that they flip where they did.
    pub fn folded(&mut self, nodes: &[ExprId]) -> Vec<ExprId> {
        let one = self.number(1.0);
        // Each node is a part that depends on the state, or 1, times a part that does not.
        let mut parts: HashMap<ExprId, [ExprId; 2]> = HashMap::new();
        for node in self.subexpressions(nodes) {
            let own = match self.kinds[node] {
                ExprKind::State(_) => [node, one],
                ExprKind::Apply(op, a, b) if parts[&a][0] != one || parts[&b][0] != one => match op {
                    _ if op.is_switch() => [node, one],
                    ExprOp::Mul | ExprOp::Div => [0, 1].map(|part| self.apply(op, parts[&a][part], parts[&b][part])),
                    _ => {
                        let [a, b] = [a, b].map(|it| self.apply(ExprOp::Mul, parts[&it][0], parts[&it][1]));
                        [self.apply(op, a, b), one]
                    }
                },
                _ => [one, node],
            };
            parts.insert(node, own);
        }
        nodes.iter().map(|node| self.apply(ExprOp::Mul, parts[node][0], parts[node][1])).collect()
    }
}
