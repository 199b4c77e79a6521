//! Reaction networks, as `grn-infer`, `simulate network` and `limits network` use them.
//!
//! This file has the [`Network`] as its model file declares it. The others compile and run it:
//!
//! 1. `formula` parses formulas, differentiates them and compiles them. `series` holds the measured time series.
//! 2. `experiment` turns the user's flags into a `setup`: the dynamics, the values and the observables. A
//!    published problem gives a `protocol` for each of its experiments instead.
//! 3. `system` compiles the network for that setup. For this, `scope` resolves names, `laws` reads the form of rate
//!    laws, `channels` splits reversible reactions, and `switches` finds where formulas jump.
//! 4. `start` gives the initial state, and `kinetics` advances it, with the linear algebra of `lane_matrix`. `agenda`
//!    stops it at each switch in time that `clock` finds, and runs the `events`.
//! 5. `sensors` compares a state with the readings, under the models in `noise`.
//!
//! Everything runs on [`Lanes`](crate::simd::Lanes): 16 particles or sets of parameters at once.

mod agenda;
mod channels;
mod clock;
mod events;
mod experiment;
pub mod formula;
pub mod kinetics;
pub mod lane_matrix;
mod laws;
pub mod noise;
pub mod protocol;
mod scope;
mod sensors;
pub mod series;
mod setup;
mod start;
mod switches;
mod system;

use std::collections::HashMap;

pub use agenda::Agenda;
pub use channels::Stoichiometry;
pub use events::Queue;
pub use experiment::{ByColumn, Experiment};
use formula::Formula;
pub use sensors::{Forecast, Sensors};
pub use setup::{Dynamics, Observable, Setup, Start, Units};
pub use system::System;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum SymbolRole {
    #[default]
    Parameter,
    Compartment,
    Species,
}

/// A named parameter, compartment or species.
#[derive(Clone, Debug, Default)]
pub struct Symbol {
    pub name: String,
    pub role: SymbolRole,
    /// The formula for its initial value.
    pub value: Option<Formula>,
    /// The assignment rule that gives its value at all times.
    pub rule: Option<Formula>,
    /// The rate rule that gives its derivative by time.
    pub rate: Option<Formula>,
    pub compartment: Option<String>,
    /// The parameter that multiplies what reactions do to a species.
    pub conversion_factor: Option<String>,
    /// Whether a species' name in formulas means its amount, and not its amount over its compartment's size.
    pub means_amount: bool,
    /// Whether this is a boundary species, which reactions do not change.
    pub is_boundary: bool,
}

#[derive(Clone, Debug)]
pub struct Reaction {
    pub name: String,
    /// The names of the species that are consumed, each with its stoichiometric coefficient.
    pub reactants: Vec<(String, Formula)>,
    pub products: Vec<(String, Formula)>,
    /// The rate law, in firings per unit of time.
    pub law: Formula,
    pub is_reversible: bool,
}

/// A change of some symbols, which happens when its trigger turns from false to true.
#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub trigger: Formula,
    /// Whether the trigger counts as true before the start, so that being true at the start does not fire it.
    pub starts_true: bool,
    /// Whether the event happens even if its trigger turns false while it waits.
    pub is_persistent: bool,
    pub delay: Option<Formula>,
    /// Of the events that are due together, that with the highest priority happens first.
    pub priority: Option<Formula>,
    /// Whether the new values are computed when the trigger fires, and not when the event happens.
    pub uses_trigger_values: bool,
    pub assignments: Vec<(String, Formula)>,
    /// Whether this is a change of condition by the experimenter. It comes before the model's own events, does not
    /// happen during equilibration, and keeps the concentrations in a compartment whose size it changes.
    pub is_imposed: bool,
}

/// A function that the model defines for use in its formulas.
#[derive(Clone, Debug)]
pub struct Function {
    pub arguments: Vec<String>,
    pub body: Formula,
}

/// A reaction network as its SBML or Antimony file declares it.
#[derive(Clone, Debug, Default)]
pub struct Network {
    /// The name of the model's file, for messages.
    pub label: String,
    /// All symbols. A reaction's local parameter is named `reaction.parameter`.
    pub symbols: Vec<Symbol>,
    index: HashMap<String, usize>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    pub functions: HashMap<String, Function>,
    /// Species that start at zero because the file gives them no amount.
    pub unstated: Vec<String>,
}

impl Network {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    /// Returns the symbol of this name. A new name starts as a parameter without a value.
    pub fn declare(&mut self, name: &str) -> &mut Symbol {
        let index = *self.index.entry(name.into()).or_insert(self.symbols.len());
        if index == self.symbols.len() {
            self.symbols.push(Symbol { name: name.into(), ..Symbol::default() });
        }
        &mut self.symbols[index]
    }

    /// Returns the symbol that a user means by `name`. A reaction's local parameter needs no prefix if no other has its
    /// name.
    pub fn find(&self, name: &str) -> Option<usize> {
        let is_local = |index: &usize| self.symbols[*index].name.split_once('.').is_some_and(|it| it.1 == name);
        let mut locals = (0..self.symbols.len()).filter(is_local);
        self.position(name).or_else(|| locals.next().filter(|_| locals.next().is_none()))
    }

    /// Does as `find`, and failing that returns the only symbol whose name differs in case alone.
    pub fn find_in_any_case(&self, name: &str) -> Option<usize> {
        let mut alike = (0..self.symbols.len()).filter(|&index| self.symbols[index].name.eq_ignore_ascii_case(name));
        self.find(name).or_else(|| alike.next().filter(|_| alike.next().is_none()))
    }

    pub fn species(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols.iter().filter(|symbol| symbol.role == SymbolRole::Species)
    }

    /// Returns the species, and the other symbols that have a rate rule. Outputs show these.
    pub fn quantities(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols.iter().filter(|symbol| symbol.role == SymbolRole::Species || symbol.rate.is_some())
    }

    /// Names a part of the model and its file, for an error message.
    fn location(&self, kind: &str, name: &str) -> String {
        format!("{}, {kind} {name}", self.label)
    }
}

impl Symbol {
    /// Returns the compartment of a species whose name in formulas means a concentration.
    pub fn diluted_in(&self) -> Option<&String> {
        self.compartment.as_ref().filter(|_| self.role == SymbolRole::Species && !self.means_amount)
    }

    /// Returns whether the symbol changes during a run. If so, a column of its name holds readings and not a condition.
    pub fn varies(&self) -> bool {
        self.rule.is_some() || self.rate.is_some() || self.role == SymbolRole::Species && !self.is_boundary
    }
}

impl Event {
    /// Returns an event without a delay, a priority or assignments, and with Antimony's defaults.
    pub fn new(name: String, trigger: Formula) -> Self {
        Self {
            name,
            trigger,
            starts_true: true,
            is_persistent: true,
            delay: None,
            priority: None,
            uses_trigger_values: true,
            assignments: Vec::new(),
            is_imposed: false,
        }
    }

    /// Returns the experimenter's change of some symbols at this time.
    pub fn imposed(name: String, time: f64, assignments: Vec<(String, Formula)>) -> Self {
        let trigger = Formula::call("geq", [Formula::call("time", []), Formula::Number(time)]);
        Self { starts_true: false, is_imposed: true, assignments, ..Self::new(name, trigger) }
    }
}
