//! Turns reactions into the reaction channels of stochastic dynamics, for `system` to compile. A channel fires in one
//! direction, and has a rate and a fixed stoichiometry. A reversible reaction becomes two channels.

use super::formula::{ExprId, ExprKind, ExprOp};
use super::laws::{directions, stops_without};
use super::scope::{Scope, View};
use super::setup::Setup;
use super::{Network, SymbolRole};
use crate::error::{Error, Result};

/// The state variables that a channel changes, each with what one firing adds to it.
pub type Stoichiometry = Vec<(usize, f64)>;

/// A channel's rate law and its stoichiometry.
pub type Channel = (ExprId, Stoichiometry);

/// Turns a rate law into a propensity, which is never negative, and is zero unless there is enough of each reactant. If
/// `is_whole`, a firing needs whole molecules.
pub fn guarded(scope: &mut Scope, law: ExprId, changes: &Stoichiometry, is_whole: bool) -> ExprId {
    let circuit = &mut scope.circuit;
    let mut rate = circuit.with_constant(law, ExprOp::Max, 0.0);
    for &(variable, change) in changes.iter().filter(|change| change.1 < 0.0) {
        let too_few = if is_whole { (-change).ceil() - 1.0 } else { 0.0 };
        if too_few > 0.0 || !stops_without(circuit, law, variable) {
            let amount = circuit.node(ExprKind::State(variable));
            let is_enough = circuit.constant_with(too_few, ExprOp::Less, amount);
            rate = circuit.apply(ExprOp::When, is_enough, rate);
        }
    }
    rate
}

/// Returns the network's channels, and the names of the reactions that were split into two.
pub fn channels<'a>(network: &'a Network, setup: &Setup, scope: &mut Scope<'a>) -> Result<(Vec<Channel>, Vec<String>)> {
    let (mut channels, mut split) = (Vec::new(), Vec::new());
    let is_parameter = |kind: ExprKind| match kind {
        ExprKind::Fixed(symbol, _) => network.symbols[symbol].role == SymbolRole::Parameter,
        ExprKind::Input(input) => network.symbols[setup.inputs[input]].role == SymbolRole::Parameter,
        _ => false,
    };
    for reaction in &network.reactions {
        let refuse = |problem: String| Error::input(network.location("reaction", &reaction.name), problem);
        let (law, changes) =
            (scope.lower(&reaction.law, View::Running).map_err(refuse)?, scope.changes(reaction).map_err(refuse)?);
        let fixed = changes.into_iter().map(|(variable, change)| Some((variable, scope.circuit.known(change)?)));
        let changes: Stoichiometry = fixed.collect::<Option<_>>().ok_or_else(|| {
            refuse("a stoichiometry or conversion factor that varies or is inferred needs --dynamics ode".into())
        })?;
        // A net rate has the right mean, but less noise than its two directions have.
        // A reaction that is not marked as reversible is split only if its law uses both reactants and products.
        let marks_direction = |kind: ExprKind| reaction.is_reversible && is_parameter(kind);
        match directions(&mut scope.circuit, law, &changes, marks_direction) {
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
