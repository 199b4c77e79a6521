//! Ends the ODE solver's steps at the switches that the solution flips, such as a trigger `X > 5`.
//!
//! A step across a switch is refused, and Newton's method says how long a step would end just before it. That repeats
//! until the gap is within rounding of zero, and one short step then crosses.

use crate::network::formula::{Circuit, Evaluator, ExprId, ExprKind, LaneProgram};
use crate::network::switches::{Dependence, Switch};
use crate::simd::Lanes;

/// A step of this fraction of the time may cross anything.
pub const HOP: f64 = 1e-13;

/// So may a step that moves the gap by less than this fraction of the numbers that it is the difference of.
const MAX_OVERSHOOT: f64 = 1e-12;

/// A step towards a root stops short by at most this fraction of the way, and by less as it gets nearer.
const MAX_MARGIN: f64 = 0.1;

/// The outputs for each switch: its value, its gap, the gap's slope, and its size.
const OUTPUTS: usize = 4;

pub struct CrossingTable {
    program: LaneProgram,
    count: usize,
}

pub struct Crossings<'a> {
    count: usize,
    here: Evaluator<'a>,
    there: Evaluator<'a>,
}

/// What the switches make of a step. All but `cap` are masks.
pub struct Crossing {
    pub has_flipped: Lanes,
    /// The step flipped a switch, and is too short for the estimate of its error to mean anything.
    pub is_hop: Lanes,
    pub is_refused: Lanes,
    /// The longest step to try next.
    pub cap: Lanes,
}

impl CrossingTable {
    pub fn of(circuit: &mut Circuit, nodes: &[(ExprId, Dependence)], drift: &[ExprId]) -> Self {
        let mut outputs = Vec::new();
        for &(node, _) in nodes.iter().filter(|it| it.1.on_solution) {
            if matches!(circuit.kinds[node], ExprKind::Apply(op, ..) if op.is_switch()) {
                outputs.extend(
                    Switch::of(circuit, node, drift).into_iter().flat_map(|it| [it.node, it.gap, it.slope, it.size]),
                );
            }
        }
        let variables = if outputs.is_empty() { 0 } else { drift.len() };
        Self { program: LaneProgram::compile(circuit, &outputs, variables, 0), count: outputs.len() / OUTPUTS }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn with(&self, inputs: &[Lanes]) -> Crossings<'_> {
        Crossings { count: self.count, here: self.program.with(inputs), there: self.program.with(inputs) }
    }
}

impl Crossings<'_> {
    /// Judges the step from `state` to `trial`. One that is no longer than `hop` may cross.
    #[inline(always)]
    pub fn judge(&mut self, state: &[Lanes], trial: &[Lanes], step: Lanes, hop: Lanes) -> Crossing {
        let (mut has_flipped, mut is_refused, mut cap) = (Lanes::ZERO, Lanes::ZERO, Lanes::from(f64::INFINITY));
        if self.count == 0 {
            return Crossing { has_flipped, is_hop: Lanes::ZERO, is_refused, cap };
        }
        self.here.run(state);
        self.there.run(trial);
        for first in (0..self.count).map(|switch| switch * OUTPUTS) {
            let [value, gap, slope, size] = std::array::from_fn(|output| self.here.get(first + output));
            let [end_value, end_gap, end_slope] = std::array::from_fn(|output| self.there.get(first + output));
            let (wait, since, rounding) = (-gap / slope, end_gap / end_slope, size * MAX_OVERSHOOT);
            let flips = (value - end_value).abs().above(0.0) * end_gap.abs().below(f64::INFINITY);
            // The gap closed and opened again if its tangents at both ends reach zero before they meet.
            let grazes = flips.unset() * wait.above(0.0) * since.above(0.0) * (wait + since).below(step);
            let reach = slope.abs().max(end_slope.abs()) * step;
            let is_wrong = (flips + grazes) * reach.below(rounding).unset() * step.above(hop);
            let is_on = gap.abs().above(rounding * 0.25).unset().max(wait.abs().below(hop * 0.5));
            let across = (rounding * 0.5 / slope.abs()).min(step * 0.25).max(hop);
            let short = wait * (Lanes::ONE - (wait / step).sqrt().min(MAX_MARGIN));
            let own = is_on.choose(across, (wait.above(0.0) * wait.below(step)).choose(short, step * 0.5));
            cap = is_wrong.choose(own.min(cap), cap);
            (has_flipped, is_refused) = (has_flipped.max(flips), is_refused.max(is_wrong));
        }
        Crossing { has_flipped, is_hop: has_flipped * step.above(hop).unset(), is_refused, cap }
    }
}
