//! Runs a network's events by SBML's rules, with delays, priorities and persistence, in each lane on its own.

use super::formula::{Evaluator, ExprId, ExprOp, Formula, LaneProgram};
use super::scope::{Scope, View};
use super::setup::Dynamics;
use super::{Event, Network};
use crate::error::{Error, Result};
use crate::simd::{LANES, Lanes};
use crate::stats::hash_numbers;

/// Events that set each other off this many times at one instant never end.
const MAX_CASCADE: usize = 10_000;

/// An event is due within this fraction of its time, since a sum such as 0.1 + 0.2 must meet a reading at 0.3.
const DUE_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// One event, compiled. Its outputs in `EventTable::effects` are the delay, the priority, and for each assignment the
/// value and the factor that turns it into its variable.
struct Rule {
    starts_true: bool,
    is_persistent: bool,
    uses_trigger_values: bool,
    is_imposed: bool,
    has_priority: bool,
    first_output: usize,
    variables: Vec<usize>,
}

/// All events of a system, compiled.
pub struct EventTable {
    rules: Vec<Rule>,
    triggers: LaneProgram,
    effects: LaneProgram,
    /// This many of the first variables are whole numbers.
    whole: usize,
}

/// An event whose trigger has fired, and that has not happened yet.
#[derive(Clone)]
pub struct Pending {
    event: usize,
    due: f64,
    /// The values at the time of the trigger, if the event uses those.
    values: Option<Vec<f64>>,
}

/// The pending events of each lane. With the state, they are all that a lane's future depends on.
pub type Queue = [Vec<Pending>; LANES];

/// The events of one run.
#[derive(Clone)]
pub struct Events<'a> {
    table: &'a EventTable,
    triggers: Evaluator<'a>,
    effects: Evaluator<'a>,
    /// Each trigger's value when it was last looked at.
    pub memory: Vec<Lanes>,
    pub queue: Queue,
    /// The state of each lane's random choices between events of equal priority.
    pub ties: [u64; LANES],
}

/// Returns an event's assignments, each as its variable, its value, and the factor that turns that into the variable.
fn assignments<'a>(
    network: &'a Network,
    event: &'a Event,
    scope: &mut Scope<'a>,
) -> std::result::Result<Vec<(usize, [ExprId; 2])>, String> {
    let mut values = Vec::new();
    for (name, formula) in &event.assignments {
        let variable = scope.variable(name).ok_or(format!("it sets {name}, which a rule sets at all times"))?;
        values.push((variable, scope.lower(formula, View::Running)?));
    }
    let new_size = |compartment: &String| {
        event.assignments.iter().position(|it| it.0 == *compartment).filter(|_| event.is_imposed)
    };
    for species in network.species().filter(|it| it.diluted_in().and_then(new_size).is_some()) {
        if let Some(variable) = scope.variable(&species.name).filter(|own| values.iter().all(|it| it.0 != *own)) {
            values.push((variable, scope.meaning(&species.name, View::Running)?));
        }
    }
    let with_factor = |&(variable, value): &(usize, ExprId)| {
        let factor = match network.symbols[scope.variables[variable]].diluted_in() {
            Some(compartment) => match new_size(compartment) {
                Some(index) => values[index].1,
                None => scope.meaning(compartment, View::Running)?,
            },
            None => scope.circuit.number(1.0),
        };
        Ok((variable, [value, factor]))
    };
    values.iter().map(with_factor).collect()
}

impl EventTable {
    /// Compiles the events, and also returns the nodes of their triggers. While the network `is_settling`, the imposed
    /// ones never fire.
    pub fn of<'a>(
        network: &'a Network,
        scope: &mut Scope<'a>,
        dynamics: Dynamics,
        is_settling: bool,
    ) -> Result<(Self, Vec<ExprId>)> {
        let (mut rules, mut triggers, mut effects) = (Vec::new(), Vec::new(), Vec::new());
        for event @ &Event { starts_true, is_persistent, uses_trigger_values, is_imposed, .. } in &network.events {
            let refuse = |problem: String| Error::input(network.location("event", &event.name), problem);
            let trigger = scope.lower(&event.trigger, View::Running).map_err(refuse)?;
            let trigger = scope.circuit.truth(trigger);
            triggers.push(scope.circuit.with_constant(trigger, ExprOp::Mul, f64::from(!(is_imposed && is_settling))));
            let first_output = effects.len();
            for formula in [&event.delay, &event.priority] {
                effects.push(
                    scope.lower(formula.as_ref().unwrap_or(&Formula::Number(0.0)), View::Running).map_err(refuse)?,
                );
            }
            let (variables, outputs): (_, Vec<_>) =
                assignments(network, event, scope).map_err(refuse)?.into_iter().unzip();
            effects.extend(outputs.as_flattened());
            let has_priority = event.priority.is_some();
            rules.push(Rule {
                starts_true,
                is_persistent,
                uses_trigger_values,
                is_imposed,
                has_priority,
                first_output,
                variables,
            });
        }
        let size = if rules.is_empty() { 0 } else { scope.variables.len() + 1 };
        let clipped = if dynamics == Dynamics::Ode { 0 } else { scope.counted };
        let [of_triggers, effects] =
            [&triggers, &effects].map(|it| LaneProgram::compile(&scope.circuit, it, size, clipped));
        let whole = if dynamics == Dynamics::Jump { scope.counted } else { 0 };
        Ok((Self { rules, triggers: of_triggers, effects, whole }, triggers))
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    pub fn with(&self, inputs: &[Lanes]) -> Events<'_> {
        Events {
            table: self,
            triggers: self.triggers.with(inputs),
            effects: self.effects.with(inputs),
            memory: self.rules.iter().map(|rule| f64::from(rule.starts_true).into()).collect(),
            queue: Queue::default(),
            ties: [0; LANES],
        }
    }
}

impl Events<'_> {
    /// Takes the triggers at `state` as their last values, to go on from a state at which all events have happened.
    pub fn resume(&mut self, state: &[Lanes]) {
        self.triggers.run(state);
        self.memory.iter_mut().enumerate().for_each(|(event, last)| *last = self.triggers.get(event));
    }

    /// Returns a mask of the lanes in which a trigger has changed.
    pub fn changed(&mut self, state: &[Lanes]) -> Lanes {
        self.triggers.run(state);
        let changes = self.memory.iter().enumerate().map(|(event, last)| last.differs(self.triggers.get(event)));
        changes.fold(Lanes::ZERO, Lanes::max)
    }

    /// Returns the time of each lane's next pending event.
    pub fn next_due(&self) -> Lanes {
        Lanes::from_fn(|lane| self.queue[lane].iter().map(|it| it.due).fold(f64::INFINITY, f64::min))
    }

    /// Makes all events happen that are due at `state`, whose last variable is the time. A lane whose events never end
    /// becomes NaN.
    pub fn happen(&mut self, state: &mut [Lanes]) {
        let Some(&now) = state.last().filter(|_| !self.table.is_empty()) else { return };
        let latest = now + now.abs() * DUE_ROUNDING;
        for round in 0.. {
            let is_busy =
                (self.changed(state) + self.next_due().above(latest).unset()) * now.abs().below(f64::INFINITY);
            if !is_busy.any() {
                return;
            } else if round == MAX_CASCADE {
                return super::kinetics::abandon(is_busy, state);
            }
            self.effects.run(state);
            for lane in (0..LANES).filter(|&lane| is_busy.0[lane] != 0.0) {
                self.note_triggers(lane, now.0[lane]);
                if let Some(index) = self.next(lane, latest.0[lane]) {
                    let pending = self.queue[lane].remove(index);
                    self.assign(pending, lane, state);
                }
            }
        }
    }

    fn output(&self, event: usize, offset: usize, lane: usize) -> f64 {
        self.effects.get(self.table.rules[event].first_output + offset).0[lane]
    }

    fn values(&self, event: usize, lane: usize) -> Vec<f64> {
        (1..=self.table.rules[event].variables.len()).map(|number| self.output(event, 2 * number, lane)).collect()
    }

    /// Queues the events whose triggers have turned true, and drops those that do not outlast theirs. An imposed event
    /// is taken alone, so that the others see the state that it leaves.
    fn note_triggers(&mut self, lane: usize, now: f64) {
        let rules = &self.table.rules;
        let has_changed = |event: &usize| self.memory[*event].0[lane] != self.triggers.get(*event).0[lane];
        let mut changed = Vec::from_iter((0..rules.len()).filter(has_changed));
        if let Some(&imposed) = changed.iter().find(|&&event| rules[event].is_imposed) {
            changed = vec![imposed];
        }
        for event in changed {
            self.memory[event].0[lane] = self.triggers.get(event).0[lane];
            if self.memory[event].0[lane] != 0.0 {
                let values = rules[event].uses_trigger_values.then(|| self.values(event, lane));
                let due = now + self.output(event, 0, lane).max(0.0);
                self.queue[lane].push(Pending { event, due, values });
            } else if !rules[event].is_persistent {
                self.queue[lane].retain(|it| it.event != event);
            }
        }
    }

    /// Returns the place in the queue of the event that happens next, if one is due by `latest`. Equal priorities are
    /// drawn at random, and events without one come last, in the order of their triggers.
    fn next(&mut self, lane: usize, latest: f64) -> Option<usize> {
        let rank = |pending: &Pending| match &self.table.rules[pending.event] {
            Rule { is_imposed: true, .. } => (2, 0.0),
            Rule { has_priority: true, .. } => (1, self.output(pending.event, 1, lane).max(f64::NEG_INFINITY)),
            _ => (0, 0.0),
        };
        let due = self.queue[lane].iter().enumerate().filter(|it| it.1.due <= latest).map(|it| (it.0, rank(it.1)));
        let highest = due.clone().map(|it| it.1).reduce(|a, b| if b > a { b } else { a })?;
        let tied = Vec::from_iter(due.filter(|it| it.1 == highest).map(|it| it.0));
        if highest.0 != 1 || tied.len() == 1 {
            return Some(tied[0]);
        }
        self.ties[lane] = hash_numbers([tied.len()], self.ties[lane]);
        Some(tied[(self.ties[lane] >> 32) as usize % tied.len()])
    }

    fn assign(&self, Pending { event, values, .. }: Pending, lane: usize, state: &mut [Lanes]) {
        let values = values.unwrap_or_else(|| self.values(event, lane));
        for ((&variable, value), number) in self.table.rules[event].variables.iter().zip(values).zip(1..) {
            let value = value * self.output(event, 2 * number + 1, lane);
            state[variable].0[lane] = if variable < self.table.whole { value.round().max(0.0) } else { value };
        }
    }
}
