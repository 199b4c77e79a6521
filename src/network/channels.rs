//! Reactions as they fire: each in one direction, with its rate and what it changes.

use super::formula::{Kind, Node, Op};
use super::laws::{directions, stops_without};
use super::scope::{Scope, View};
use super::system::{Dynamics, Setup};
use super::{Network, Reaction, Role};
use crate::error::{Error, Result};

/// A reaction in one direction: variables, and what a firing adds to them.
pub type Changes = Vec<(usize, f64)>;

/// Its rate law comes first.
pub type Channel = (Node, Changes);

fn changes(network: &Network, scope: &Scope, reaction: &Reaction) -> Changes {
    let mut changes = Changes::new();
    for (side, sign) in [(&reaction.reactants, -1.0), (&reaction.products, 1.0)] {
        for (name, count) in side {
            let Some(variable) = network.position(name).and_then(|it| scope.variables.binary_search(&it).ok()) else {
                continue;
            };
            match changes.iter_mut().find(|change| change.0 == variable) {
                Some(change) => change.1 += sign * count,
                None => changes.push((variable, sign * count)),
            }
        }
    }
    changes.retain(|change| change.1 != 0.0);
    changes
}

/// A rate of random firings is never negative, and is zero unless there is enough to use up.
pub fn guarded(scope: &mut Scope, law: Node, changes: &Changes, is_whole: bool) -> Node {
    let circuit = &mut scope.circuit;
    let mut rate = circuit.with_constant(law, Op::Max, 0.0);
    for &(variable, change) in changes.iter().filter(|change| change.1 < 0.0) {
        let too_few = if is_whole { (-change).ceil() - 1.0 } else { 0.0 };
        if too_few > 0.0 || !stops_without(circuit, law, variable) {
            let amount = circuit.node(Kind::State(variable));
            let is_enough = circuit.constant_with(too_few, Op::Less, amount);
            rate = circuit.apply(Op::When, is_enough, rate);
        }
    }
    rate
}

/// Each reaction's rate and changes, and the names of those that were split.
pub fn channels<'a>(network: &'a Network, setup: &Setup, scope: &mut Scope<'a>) -> Result<(Vec<Channel>, Vec<String>)> {
    let (mut channels, mut split) = (Vec::new(), Vec::new());
    let is_parameter = |kind: Kind| match kind {
        Kind::Fixed(symbol, _) => network.symbols[symbol].role == Role::Parameter,
        Kind::Input(input) => network.symbols[setup.inputs[input]].role == Role::Parameter,
        _ => false,
    };
    for reaction in &network.reactions {
        let refuse = |problem: String| Error::input(network.place(&reaction.name), problem);
        let (law, changes) =
            (scope.lower(&reaction.law, View::Running).map_err(refuse)?, changes(network, scope, reaction));
        let time = scope.time(View::Running);
        if setup.dynamics == Dynamics::Jump && scope.circuit.parts(&[law]).contains(&time) {
            return Err(refuse("time in a rate law is not supported with --dynamics jump; use langevin or ode".into()));
        }
        // A net rate has the right mean, but less noise than its two directions have.
        let may_split = setup.dynamics != Dynamics::Ode;
        // Without the mark of a reversible reaction, only a law that runs from both of its sides is one.
        let marks_direction = |kind: Kind| reaction.is_reversible && is_parameter(kind);
        match may_split.then(|| directions(&mut scope.circuit, law, &changes, marks_direction)).flatten() {
            Some([forward, backward]) => {
                let undone = changes.iter().map(|&(variable, change)| (variable, -change)).collect();
                channels.extend([(forward, changes), (backward, undone)]);
                split.push(reaction.name.clone());
            }
            None => channels.push((law, changes)),
        }
    }
    Ok((channels, split))
}
