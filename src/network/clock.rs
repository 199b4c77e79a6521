//! Limits the solvers' steps where rates depend on time. When nothing else moves, steps grow long, and would pass over
//! a dose.
//!
//! A switch is a time at which a comparison or a rounding in a rate law flips. `system` compiles a `Timetable` of them,
//! and each solver asks its `Clock` before every step.

use super::formula::{Circuit, Evaluator, ExprId, ExprKind, ExprOp, LaneProgram};
use crate::simd::Lanes;

/// A switch is crossed in a few tiny steps, or hops, of this fraction of the time, which is far above the clock's
/// rounding. Several are needed, since a step that ends at the switch may see the rates of either side.
const HOP: f64 = 1e-11;

/// A long step stops this many hops before a switch. With the slack, rounding cannot leave it short of where the hops
/// begin.
const HOPS_BEFORE: f64 = 2.0;
const HOP_SLACK: f64 = 0.25;

/// Rates that change smoothly with time are sampled in at least this many steps from one reading to the next.
const MIN_STEPS: f64 = 16.0;

/// How a system's rates depend on time, in compiled form.
pub struct Timetable {
    /// The index of the time in the state.
    variable: usize,
    /// Computes, for each comparison or rounding of the time alone, how long it will take to flip at its present speed.
    waits: LaneProgram,
    /// The number of outputs of `waits`.
    count: usize,
    /// Whether some rate changes with the time between switches.
    is_smooth: bool,
}

/// A timetable with the inputs of one run.
pub struct Clock<'a> {
    table: &'a Timetable,
    waits: Evaluator<'a>,
}

/// What the clock allows of the next step.
pub struct Stride {
    pub longest: Lanes,
    /// A mask of the lanes that cross a switch, where a solver's estimate of its error means nothing.
    pub is_hop: Lanes,
}

impl Timetable {
    /// Finds the switches in `rates`, where the time is state variable `variable`. There are none if no rate uses it.
    pub fn of(circuit: &mut Circuit, rates: &[ExprId], variable: usize) -> Self {
        let (subexpressions, mut gaps) = (circuit.subexpressions(rates), Vec::new());
        // `uses` says of each node whether it depends on the time, and whether it depends on an amount.
        let mut uses = vec![[false; 2]; circuit.kinds.len()];
        for &node in &subexpressions {
            uses[node] = match circuit.kinds[node] {
                ExprKind::State(own) => [own == variable, own != variable],
                ExprKind::Apply(_, a, b) => [0, 1].map(|it| uses[a][it] || uses[b][it]),
                _ => [false; 2],
            };
            match (uses[node], circuit.kinds[node]) {
                ([true, false], ExprKind::Apply(ExprOp::Less, a, b)) => gaps.push(circuit.apply(ExprOp::Sub, a, b)),
                ([true, false], ExprKind::Apply(ExprOp::Floor, exact, _)) => {
                    let below = circuit.apply(ExprOp::Sub, node, exact);
                    gaps.extend([below, circuit.with_constant(below, ExprOp::Add, 1.0)]);
                }
                _ => {}
            }
        }
        let (slopes, zero) = (circuit.jacobian(&[&gaps, rates].concat(), variable + 1), circuit.number(0.0));
        let slopes = Vec::from_iter(slopes.into_iter().skip(variable).step_by(variable + 1));
        let wait = |(&gap, &slope): (&ExprId, &ExprId)| {
            let closing = circuit.constant_with(0.0, ExprOp::Sub, slope);
            circuit.apply(ExprOp::Div, gap, closing)
        };
        let waits = Vec::from_iter(gaps.iter().zip(&slopes).filter(|it| *it.1 != zero).map(wait));
        let is_smooth = slopes[gaps.len()..].iter().any(|&slope| slope != zero);
        Self { variable, waits: LaneProgram::compile(circuit, &waits, variable + 1, 0), count: waits.len(), is_smooth }
    }

    pub fn with(&self, inputs: &[Lanes]) -> Clock<'_> {
        Clock { table: self, waits: self.waits.with(inputs) }
    }
}

impl Clock<'_> {
    /// Returns the limit on the next step from `state`, within an interval of length `span` between readings.
    pub fn stride(&mut self, state: &[Lanes], span: f64) -> Stride {
        let mut longest = Lanes::from(if self.table.is_smooth { span / MIN_STEPS } else { f64::INFINITY });
        let mut is_hop = Lanes::ZERO;
        if self.table.count > 0 {
            let hop = (state[self.table.variable].abs() + span) * HOP;
            self.waits.run(state);
            for wait in (0..self.table.count).map(|index| self.waits.get(index)) {
                is_hop = is_hop.max(wait.abs().below(hop * (HOPS_BEFORE + HOP_SLACK)));
                longest = wait.above(0.0).choose(longest.min(wait - hop * HOPS_BEFORE), longest);
            }
            longest = is_hop.choose(hop, longest);
        }
        Stride { longest, is_hop }
    }
}
