//! What the form of a rate law tells: its rate constants, its two directions, and whether it stops without a species.

use std::collections::{BTreeSet, HashSet};

use super::formula::{Circuit, Kind, Node, Op};
use super::scope::{Scope, View};
use super::system::Setup;
use super::{Network, Role};
use crate::error::{Error, Result};

/// Shared parts could make the list of factors grow exponentially.
const MAX_FACTORS: usize = 200;

/// Each with `Op::Mul` or `Op::Div`.
fn factors(circuit: &Circuit, law: Node) -> Vec<(Op, Node)> {
    let (mut found, mut open) = (Vec::new(), vec![(Op::Mul, law)]);
    while let Some((side, node)) = open.pop() {
        match circuit.kinds[node] {
            Kind::Apply(op @ (Op::Mul | Op::Div), a, b) if found.len() + open.len() < MAX_FACTORS => {
                open.extend([(if op == side { Op::Mul } else { Op::Div }, b), (side, a)]);
            }
            _ => found.push((side, node)),
        }
    }
    found
}

impl Network {
    /// The parameters to which a rate law, or a term of one, is proportional: `Vmax`, and not `Km` or a Hill exponent.
    /// Each comes with its value, if it has one.
    pub fn rate_constants(&self) -> Result<Vec<(usize, Option<f64>)>> {
        let (setup, mut open) = (Setup::default(), Vec::new());
        let mut scope = Scope::new(self, &setup);
        scope.is_lenient = true;
        for reaction in &self.reactions {
            let law = scope.lower(&reaction.law, View::Running);
            open.push(law.map_err(|problem| Error::input(self.place(&reaction.name), problem))?);
        }
        let (circuit, mut seen, mut found) = (&scope.circuit, HashSet::new(), BTreeSet::new());
        while let Some(law) = open.pop() {
            let factors = if seen.insert(law) { factors(circuit, law) } else { continue };
            let constant = |node: Node| match circuit.kinds[node] {
                Kind::Fixed(symbol, bits) if self.symbols[symbol].role == Role::Parameter => {
                    let uses = factors.iter().filter(|other| circuit.parts(&[other.1]).contains(&node));
                    (uses.count() == 1).then_some((symbol, bits))
                }
                _ => None,
            };
            let side = |side: Op| factors.iter().filter(move |it| it.0 == side).map(|it| it.1);
            let terms = side(Op::Mul).filter_map(|node| match circuit.kinds[node] {
                Kind::Apply(Op::Add | Op::Sub, a, b) => Some([a, b]),
                Kind::Apply(Op::When, _, value) => Some([value; 2]),
                _ => None,
            });
            let (above, terms): (Vec<_>, Vec<_>) = (side(Op::Mul).filter_map(constant).collect(), terms.collect());
            if !above.is_empty() {
                found.extend(above);
            } else if !terms.is_empty() {
                open.extend(terms.as_flattened());
            } else {
                // A lifetime, as in X / tau.
                found.extend(side(Op::Div).filter_map(constant));
            }
        }
        Ok(found
            .into_iter()
            .map(|(symbol, bits)| (symbol, Some(f64::from_bits(bits)).filter(|it| !it.is_nan())))
            .collect())
    }

    pub(super) fn place(&self, reaction: &str) -> String {
        format!("{}, reaction {reaction}", self.label)
    }
}

/// The forward and backward rates in a net rate such as `cell * (kf * A - kr * B)`. A difference that counts what is
/// left, as in `k * (N - X)` or `r * X * (1 - X / K)`, is one direction. Two terms that each hold something that
/// `marks_direction` are two.
pub fn directions(
    circuit: &mut Circuit,
    law: Node,
    changes: &[(usize, f64)],
    marks_direction: impl Fn(Kind) -> bool,
) -> Option<[Node; 2]> {
    let all = factors(circuit, law);
    let holds =
        |node: Node, test: &dyn Fn(Kind) -> bool| circuit.parts(&[node]).iter().any(|&it| test(circuit.kinds[it]));
    let changed =
        |sign: f64| move |kind: Kind| changes.iter().any(|&(own, by)| kind == Kind::State(own) && by * sign > 0.0);
    let (place, terms) = all.iter().enumerate().find_map(|(place, &(side, node))| {
        let (Op::Mul, Kind::Apply(Op::Sub, forward, backward)) = (side, circuit.kinds[node]) else { return None };
        let is_alone = all.iter().all(|other| other.1 == node || !holds(other.1, &|it| matches!(it, Kind::State(_))));
        let swaps_species = holds(forward, &changed(-1.0)) && holds(backward, &changed(1.0));
        let has_own_constant = is_alone && holds(backward, &marks_direction) && holds(forward, &marks_direction);
        (swaps_species || has_own_constant).then_some((place, [forward, backward]))
    })?;
    let others = all.iter().enumerate().filter(|it| it.0 != place).map(|it| *it.1);
    Some(terms.map(|term| others.clone().fold(term, |product, (op, factor)| circuit.apply(op, product, factor))))
}

/// Whether the law is surely zero when this variable is.
pub fn stops_without(circuit: &Circuit, law: Node, variable: usize) -> bool {
    factors(circuit, law).iter().any(|&(side, node)| side == Op::Mul && circuit.kinds[node] == Kind::State(variable))
}
