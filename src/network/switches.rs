//! Finds the switches in rates and triggers: the comparisons and roundings, at which a formula jumps.
//!
//! Each has a *gap*, a smooth formula that is zero where it flips. `clock` finds the roots of the gaps that the time
//! decides, and the ODE solver's `crossings` those that the solution decides.

use super::formula::{Circuit, ExprId, ExprKind, ExprOp};

/// What a node depends on, among the variables that change between events.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Dependence {
    pub on_time: bool,
    pub on_solution: bool,
}

/// Returns these nodes and their subexpressions, each with what it depends on. The solution is the first `moving`
/// variables, and the time is variable `time`.
pub fn dependences(circuit: &Circuit, nodes: &[ExprId], moving: usize, time: usize) -> Vec<(ExprId, Dependence)> {
    let mut known = vec![Dependence::default(); circuit.kinds.len()];
    let of = |node: ExprId| {
        known[node] = match circuit.kinds[node] {
            ExprKind::State(own) => Dependence { on_time: own == time, on_solution: own < moving },
            ExprKind::Apply(_, a, b) => Dependence {
                on_time: known[a].on_time || known[b].on_time,
                on_solution: known[a].on_solution || known[b].on_solution,
            },
            _ => Dependence::default(),
        };
        (node, known[node])
    };
    circuit.subexpressions(nodes).into_iter().map(of).collect()
}

/// A switch, or a kink such as that of `max`, with its gap.
pub struct Switch {
    pub node: ExprId,
    pub gap: ExprId,
    /// The gap's derivative by time.
    pub slope: ExprId,
    /// The size of the numbers whose difference is the gap, which sets its rounding error.
    pub size: ExprId,
}

impl Switch {
    /// Returns the switch of a node with two operands, or of a rounding, when the variables move at these `speeds`. It
    /// is `None` if the gap stands still, as it does where a comparison only reads other switches.
    pub fn of(circuit: &mut Circuit, node: ExprId, speeds: &[ExprId]) -> Option<Self> {
        let ExprKind::Apply(op, a, mut b) = circuit.kinds[node] else { return None };
        let moving = if op == ExprOp::Floor { a } else { circuit.apply(ExprOp::Sub, a, b) };
        let slope = circuit.derivatives(&[moving], speeds)[0];
        if circuit.literal(slope) == Some(0.0) {
            return None;
        } else if op == ExprOp::Floor {
            // The whole number that comes next is the one above only while the operand rises.
            let is_rising = circuit.constant_with(0.0, ExprOp::Less, slope);
            b = circuit.apply(ExprOp::Add, node, is_rising);
        }
        let [of_a, of_b] = [a, b].map(|it| circuit.absolute(it));
        Some(Self { node, gap: circuit.apply(ExprOp::Sub, a, b), slope, size: circuit.apply(ExprOp::Add, of_a, of_b) })
    }
}
