//! Rates that follow the clock. Where nothing else moves, a solver's steps grow long, and would pass over a dose.

use super::formula::{Circuit, Evaluator, Kind, Node, Op, Program};
use crate::simd::Lanes;

/// A switch is crossed in a few hops of this share of the time, which is far above the clock's rounding. Several are
/// needed, since a step that ends at the switch may see the rates of either side.
const HOP: f64 = 1e-11;

/// A long step stops so many hops before a switch. With the slack, rounding cannot leave it short of the hopping.
const HOPS_BEFORE: f64 = 2.0;
const HOP_SLACK: f64 = 0.25;

/// Rates that change smoothly with time are sampled in at least so many steps from one reading to the next.
const MIN_STEPS: f64 = 16.0;

pub struct Timetable {
    /// The time's place in the state.
    variable: usize,
    /// For each comparison or rounding of the time alone: how long until it flips, at its present speed.
    waits: Program,
    count: usize,
    /// Some rate changes with the time between switches.
    is_smooth: bool,
}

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
    /// It is empty if no rate follows the clock.
    pub fn of(circuit: &mut Circuit, rates: &[Node], variable: usize) -> Self {
        let (parts, mut gaps) = (circuit.parts(rates), Vec::new());
        // By node: whether the time changes it, and whether an amount does.
        let mut uses = vec![[false; 2]; circuit.kinds.len()];
        for &node in &parts {
            uses[node] = match circuit.kinds[node] {
                Kind::State(own) => [own == variable, own != variable],
                Kind::Apply(_, a, b) => [0, 1].map(|it| uses[a][it] || uses[b][it]),
                _ => [false; 2],
            };
            match (uses[node], circuit.kinds[node]) {
                ([true, false], Kind::Apply(Op::Less, a, b)) => gaps.push(circuit.apply(Op::Sub, a, b)),
                ([true, false], Kind::Apply(Op::Floor, exact, _)) => {
                    let below = circuit.apply(Op::Sub, node, exact);
                    gaps.extend([below, circuit.with_constant(below, Op::Add, 1.0)]);
                }
                _ => {}
            }
        }
        let (slopes, zero) = (circuit.jacobian(&[&gaps, rates].concat(), variable + 1), circuit.number(0.0));
        let slopes = Vec::from_iter(slopes.into_iter().skip(variable).step_by(variable + 1));
        let wait = |(&gap, &slope): (&Node, &Node)| {
            let closing = circuit.constant_with(0.0, Op::Sub, slope);
            circuit.apply(Op::Div, gap, closing)
        };
        let waits = Vec::from_iter(gaps.iter().zip(&slopes).filter(|it| *it.1 != zero).map(wait));
        let is_smooth = slopes[gaps.len()..].iter().any(|&slope| slope != zero);
        Self { variable, waits: Program::compile(circuit, &waits, variable + 1, 0), count: waits.len(), is_smooth }
    }

    pub fn with(&self, inputs: &[Lanes]) -> Clock<'_> {
        Clock { table: self, waits: self.waits.with(inputs) }
    }
}

impl Clock<'_> {
    /// On a way of this span.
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
