//! Says how far a solver may step where formulas depend on time. When nothing else moves, steps grow long, and would
//! pass over a dose.
//!
//! A step ends just before the next root of a switch, which Newton's method predicts, and `agenda` then hops across.
//! Steps are also kept short against each sine and exponential of the time, so that no pulse lies between two of them.

use super::formula::{Circuit, Evaluator, ExprId, ExprKind, ExprOp, LaneProgram};
use super::setup::Dynamics;
use super::switches::{Dependence, Switch};
use crate::simd::Lanes;

/// The most that a sine's angle may turn in one step, in radians.
const MAX_TURN: f64 = 0.5;

/// Where nothing else bounds how fast a formula changes, it is sampled in this many steps between two readings.
const MIN_STEPS: f64 = 16.0;

/// The jump process holds rates fixed within a step, so its steps are this many times shorter. A rate then errs by
/// 1.5% at most, and by far less on average.
const JUMP_REFINEMENT: f64 = 32.0;

/// Paces may not cut a step below this many hops, as one would without end at a pole.
const MIN_HOPS: f64 = 1e3;

/// How a system depends on time, in compiled form.
pub struct Timetable {
    /// Computes the switches' values, then the time until each gap closes at its present speed, then the paces. A pace
    /// is the inverse of the longest step that one sine or exponential allows.
    program: LaneProgram,
    switches: usize,
    waits: usize,
    paces: usize,
    /// The fewest steps between two readings, or 0 if there is no such limit.
    min_steps: f64,
    /// Whether the amounts take part in any of this, so that a firing makes it stale.
    pub reads_amounts: bool,
}

/// A timetable with the inputs of one run.
#[derive(Clone)]
pub struct Clock<'a> {
    table: &'a Timetable,
    here: Evaluator<'a>,
    there: Evaluator<'a>,
}

/// Returns the paces of a sine or an exponential of `argument`, from its first two derivatives.
fn paces(circuit: &mut Circuit, op: ExprOp, argument: ExprId, speeds: &[ExprId]) -> [ExprId; 2] {
    // An exponential is flat or huge far from the zero of its argument, so a step may go half of that way.
    let leeway = match op {
        ExprOp::Sin => circuit.number(MAX_TURN),
        _ => {
            let distance = circuit.absolute(argument);
            let half = circuit.with_constant(distance, ExprOp::Mul, 0.5);
            circuit.with_constant(half, ExprOp::Max, 1.0)
        }
    };
    let slope = circuit.derivatives(&[argument], speeds)[0];
    let [first, second] = [slope, circuit.derivatives(&[slope], speeds)[0]].map(|derivative| {
        let size = circuit.absolute(derivative);
        circuit.apply(ExprOp::Div, size, leeway)
    });
    [first, circuit.with_constant(second, ExprOp::Pow, 0.5)]
}

impl Timetable {
    /// `nodes` are all subexpressions of the `rates` and the triggers. The time is variable `time`.
    pub fn of(
        circuit: &mut Circuit,
        nodes: &[(ExprId, Dependence)],
        rates: &[ExprId],
        time: usize,
        dynamics: Dynamics,
    ) -> Self {
        let zero = circuit.number(0.0);
        let speeds = [vec![zero; time], vec![circuit.number(1.0)]].concat();
        let (mut switches, mut waits, mut all_paces) = (Vec::new(), Vec::new(), Vec::new());
        let (mut is_unpaced, mut reads_amounts) = (false, false);
        // Between two firings, the amounts are constants.
        for &(node, dependence) in
            nodes.iter().filter(|it| it.1.on_time && (!it.1.on_solution || dynamics == Dynamics::Jump))
        {
            let ExprKind::Apply(op, a, b) = circuit.kinds[node] else { continue };
            let is_changing = |circuit: &mut Circuit, node: ExprId| circuit.derivatives(&[node], &speeds)[0] != zero;
            if op.is_switch() || op == ExprOp::Max {
                let Some(Switch { gap, slope, .. }) = Switch::of(circuit, node, &speeds) else { continue };
                let closing = circuit.constant_with(0.0, ExprOp::Sub, slope);
                waits.push(circuit.apply(ExprOp::Div, gap, closing));
                switches.extend(op.is_switch().then_some(node));
                is_unpaced |= is_changing(circuit, slope);
            } else if matches!(op, ExprOp::Sin | ExprOp::Exp) {
                all_paces.extend(paces(circuit, op, a, &speeds));
            } else {
                is_unpaced |= matches!(op, ExprOp::Div | ExprOp::Pow | ExprOp::Atan) && is_changing(circuit, b);
                continue;
            }
            reads_amounts |= dependence.on_solution;
        }
        all_paces.retain(|&pace| pace != zero);
        let is_smooth = circuit.derivatives(rates, &speeds).iter().any(|&slope| slope != zero);
        // Only the ODE solver can tell from its own error that a rate has changed.
        let refinement = if dynamics == Dynamics::Jump && is_smooth { JUMP_REFINEMENT } else { 1.0 };
        let min_steps = if is_unpaced || is_smooth && dynamics != Dynamics::Ode { MIN_STEPS * refinement } else { 0.0 };
        all_paces.iter_mut().for_each(|pace| *pace = circuit.with_constant(*pace, ExprOp::Mul, refinement));
        Self {
            program: LaneProgram::compile(circuit, &[&switches[..], &waits, &all_paces].concat(), time + 1, 0),
            switches: switches.len(),
            waits: waits.len(),
            paces: all_paces.len(),
            min_steps,
            reads_amounts,
        }
    }

    pub fn with(&self, inputs: &[Lanes]) -> Clock<'_> {
        Clock { table: self, here: self.program.with(inputs), there: self.program.with(inputs) }
    }
}

impl Clock<'_> {
    /// Returns the time until the next switch, if all gaps keep their present speed.
    pub fn wait(&mut self, state: &[Lanes]) -> Lanes {
        self.here.run(state);
        let waits = (0..self.table.waits).map(|index| self.here.get(self.table.switches + index));
        waits.fold(f64::INFINITY.into(), |least, own| own.below(0.0).choose(least, own.min(least)))
    }

    /// Returns the time at which the next step from `state` must end, and a mask of the lanes in which that step is a
    /// hop across a switch. No switch flips in any other step.
    ///
    /// The step ends by `until`, and `due` counts as a switch. A hop is no longer than `hop`, and `span` is the time
    /// between the readings. The time, which is the last of `state`, is left as it was.
    pub fn stop(&mut self, state: &mut [Lanes], [until, due]: [Lanes; 2], hop: Lanes, span: f64) -> [Lanes; 2] {
        let (&Timetable { switches, waits, paces, min_steps, .. }, time) = (self.table, state.len() - 1);
        let wait = self.wait(state).min(due - state[time]);
        let (now, mut longest) = (state[time], Lanes::from(span / min_steps).min(f64::INFINITY));
        for pace in (switches + waits..switches + waits + paces).map(|output| self.here.get(output)) {
            longest = (Lanes::ONE / pace.abs()).min(longest);
        }
        let is_hop = wait.min(until - now).above(hop).unset();
        // A hop lands on the root itself if it can, so that a reading there tells `>=` from `>`.
        let across = wait.above(0.0).choose((now + wait.min(hop)).max(now.map(f64::next_up)), now + hop);
        let mut stop = is_hop.choose(across, now + longest.max(hop * MIN_HOPS).min(wait - hop * 0.5)).min(until);
        if switches == 0 {
            return [stop, is_hop];
        }
        loop {
            state[time] = stop;
            self.there.run(state);
            state[time] = now;
            let flips = (0..switches).fold(Lanes::ZERO, |sum, it| sum + self.here.get(it).differs(self.there.get(it)));
            let has_passed = flips * is_hop.unset() * (stop - now).above(hop);
            if !has_passed.any() {
                break;
            }
            // A gap that curves has closed early. Newton's method now says how far back that was.
            let mut back = (now - stop) * 0.25;
            for own in (switches..switches + waits).map(|output| self.there.get(output)) {
                back = own.below(0.0).choose(own.max(back), back);
            }
            let next = (stop + back * 2.0 - hop * 0.5).max(now + hop * 0.5);
            // Another gap's root may be the nearest, so a second try at least halves the step.
            stop = has_passed.choose(next.min(longest + now), stop);
            longest = (stop - now) * 0.5;
        }
        [stop, is_hop.max((stop - now).below(hop))]
    }
}
