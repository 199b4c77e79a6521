//! Reads the form of a rate law. `grn-infer` asks for its rate constants, to infer them by default. `channels` asks for
//! its two directions, and whether it vanishes without a species.

use std::collections::{BTreeSet, HashSet};

use super::formula::{Circuit, ExprId, ExprKind, ExprOp, Formula};
use super::scope::{Scope, View};
use super::setup::Setup;
use super::{Network, SymbolRole};
use crate::error::{Error, Result};

/// The limit on a law's factors. Shared subexpressions could otherwise make the list grow exponentially.
const MAX_FACTORS: usize = 200;

/// Splits a law into its factors. Each comes with `ExprOp::Mul` if it is in the numerator, and else `ExprOp::Div`.
fn factors(circuit: &Circuit, law: ExprId) -> Vec<(ExprOp, ExprId)> {
    let (mut found, mut open) = (Vec::new(), vec![(ExprOp::Mul, law)]);
    while let Some((side, node)) = open.pop() {
        match circuit.kinds[node] {
            ExprKind::Apply(op @ (ExprOp::Mul | ExprOp::Div), a, b) if found.len() + open.len() < MAX_FACTORS => {
                open.extend([(if op == side { ExprOp::Mul } else { ExprOp::Div }, b), (side, a)]);
            }
            _ => found.push((side, node)),
        }
    }
    found
}

impl Network {
    /// Returns the parameters to which a rate law, or a term of one, is proportional: `Vmax`, but not `Km` or a Hill
    /// exponent. Each comes with its value, if it has one.
    pub fn reaction_constants(&self) -> Result<Vec<(usize, Option<f64>)>> {
        self.constants_of(self.reactions.iter().map(|it| (&it.law, self.location("reaction", &it.name))))
    }

    /// Returns the `reaction_constants`, and after them those of rate rules that are not negative.
    pub fn rate_constants(&self) -> Result<Vec<(usize, Option<f64>)>> {
        let rules = self.symbols.iter().filter_map(|it| Some((it.rate.as_ref()?, self.location("rule for", &it.name))));
        let (mut constants, mut more) = (self.reaction_constants()?, self.constants_of(rules)?);
        more.retain(|it| !constants.contains(it) && it.1.is_none_or(|value| value >= 0.0));
        constants.extend(more);
        Ok(constants)
    }

    /// Takes formulas, each with its location.
    fn constants_of<'a>(&self, laws: impl Iterator<Item = (&'a Formula, String)>) -> Result<Vec<(usize, Option<f64>)>> {
        let (setup, mut open) = (Setup::default(), Vec::new());
        let mut scope = Scope::new(self, &setup);
        scope.is_lenient = true;
        for (law, location) in laws {
            open.push(scope.lower(law, View::Running).map_err(|problem| Error::input(location, problem))?);
        }
        let (circuit, mut seen, mut found) = (&scope.circuit, HashSet::new(), BTreeSet::new());
        while let Some(law) = open.pop() {
            let factors = if seen.insert(law) { factors(circuit, law) } else { continue };
            let constant = |node: ExprId| match circuit.kinds[node] {
                ExprKind::Fixed(symbol, bits) if self.symbols[symbol].role == SymbolRole::Parameter => {
                    let uses = factors.iter().filter(|other| circuit.subexpressions(&[other.1]).contains(&node));
                    (uses.count() == 1).then_some((symbol, bits))
                }
                _ => None,
            };
            let side = |side: ExprOp| factors.iter().filter(move |it| it.0 == side).map(|it| it.1);
            let terms = side(ExprOp::Mul).filter_map(|node| match circuit.kinds[node] {
                ExprKind::Apply(ExprOp::Add | ExprOp::Sub, a, b) => Some([a, b]),
                ExprKind::Apply(ExprOp::When, _, value) => Some([value; 2]),
                _ => None,
            });
            let (above, terms): (Vec<_>, Vec<_>) = (side(ExprOp::Mul).filter_map(constant).collect(), terms.collect());
            if !above.is_empty() {
                found.extend(above);
            } else if !terms.is_empty() {
                open.extend(terms.as_flattened());
            } else {
                // A constant in the denominator is a lifetime, as in X / tau.
                found.extend(side(ExprOp::Div).filter_map(constant));
            }
        }
        Ok(found
            .into_iter()
            .map(|(symbol, bits)| (symbol, Some(f64::from_bits(bits)).filter(|it| !it.is_nan())))
            .collect())
    }
}

/// Splits a net rate such as `cell * (kf * A - kr * B)` into its forward and backward rates.
///
/// A difference that counts what is left, as in `k * (N - X)` or `r * X * (1 - X / K)`, is one direction, and gives
/// `None`. A difference is two directions if its terms use a reactant and a product, or if each holds a node that
/// `marks_direction` accepts.
pub fn directions(
    circuit: &mut Circuit,
    law: ExprId,
    changes: &[(usize, f64)],
    marks_direction: impl Fn(ExprKind) -> bool,
) -> Option<[ExprId; 2]> {
    let all = factors(circuit, law);
    let holds = |node: ExprId, test: &dyn Fn(ExprKind) -> bool| {
        circuit.subexpressions(&[node]).iter().any(|&it| test(circuit.kinds[it]))
    };
    let changed = |sign: f64| {
        move |kind: ExprKind| changes.iter().any(|&(own, by)| kind == ExprKind::State(own) && by * sign > 0.0)
    };
    let (index, terms) = all.iter().enumerate().find_map(|(index, &(side, node))| {
        let (ExprOp::Mul, ExprKind::Apply(ExprOp::Sub, forward, backward)) = (side, circuit.kinds[node]) else {
            return None;
        };
        let is_alone =
            all.iter().all(|other| other.1 == node || !holds(other.1, &|it| matches!(it, ExprKind::State(_))));
        let swaps_species = holds(forward, &changed(-1.0)) && holds(backward, &changed(1.0));
        let has_own_constant = is_alone && holds(backward, &marks_direction) && holds(forward, &marks_direction);
        (swaps_species || has_own_constant).then_some((index, [forward, backward]))
    })?;
    let others = all.iter().enumerate().filter(|it| it.0 != index).map(|it| *it.1);
    Some(terms.map(|term| others.clone().fold(term, |product, (op, factor)| circuit.apply(op, product, factor))))
}

/// Returns whether the law is surely zero when this variable is.
pub fn stops_without(circuit: &Circuit, law: ExprId, variable: usize) -> bool {
    factors(circuit, law)
        .iter()
        .any(|&(side, node)| side == ExprOp::Mul && circuit.kinds[node] == ExprKind::State(variable))
}
