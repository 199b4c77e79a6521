//! A reaction network as its file declares it.

mod channels;
mod clock;
mod experiment;
pub mod formula;
pub mod kinetics;
pub mod lane_matrix;
mod laws;
pub mod noise;
mod scope;
mod sensors;
pub mod series;
mod start;
mod system;

use std::collections::HashMap;

pub use channels::Changes;
pub use clock::Clock;
pub use experiment::{ByColumn, Experiment};
use formula::Formula;
pub use sensors::Sensors;
pub use system::{Dynamics, Observable, Setup, System};

/// A lane's Jacobian grows with the square of this, and its solver's work with the cube.
pub const MAX_SPECIES: usize = 300;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Role {
    #[default]
    Parameter,
    Compartment,
    Species,
}

#[derive(Clone, Debug, Default)]
pub struct Symbol {
    pub name: String,
    pub role: Role,
    /// What the name means at the start.
    pub value: Option<Formula>,
    /// What it means at all times.
    pub rule: Option<Formula>,
    pub compartment: Option<String>,
    /// In formulas a species' name means its amount, and not its amount over its compartment's size.
    pub means_amount: bool,
    /// Reactions leave this species as it is.
    pub is_boundary: bool,
}

#[derive(Clone, Debug)]
pub struct Reaction {
    pub name: String,
    /// Species, each with how many take part.
    pub reactants: Vec<(String, f64)>,
    pub products: Vec<(String, f64)>,
    /// Firings per time.
    pub law: Formula,
    pub is_reversible: bool,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub arguments: Vec<String>,
    pub body: Formula,
}

#[derive(Clone, Debug, Default)]
pub struct Network {
    /// Its file, for messages.
    pub label: String,
    /// A reaction's own parameter is named `reaction.parameter`.
    pub symbols: Vec<Symbol>,
    index: HashMap<String, usize>,
    pub reactions: Vec<Reaction>,
    pub functions: HashMap<String, Function>,
    /// Species that start at zero because the file gives them no amount.
    pub unstated: Vec<String>,
}

impl Network {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    /// A new name starts as a parameter without a value.
    pub fn declare(&mut self, name: &str) -> &mut Symbol {
        let index = *self.index.entry(name.into()).or_insert(self.symbols.len());
        if index == self.symbols.len() {
            self.symbols.push(Symbol { name: name.into(), ..Symbol::default() });
        }
        &mut self.symbols[index]
    }

    /// The symbol that a user means: a reaction's own parameter needs no prefix if no other has its name.
    pub fn find(&self, name: &str) -> Option<usize> {
        let is_local = |index: &usize| self.symbols[*index].name.split_once('.').is_some_and(|it| it.1 == name);
        let mut locals = (0..self.symbols.len()).filter(is_local);
        self.position(name).or_else(|| locals.next().filter(|_| locals.next().is_none()))
    }

    /// The same, or failing that the only one whose name differs in case alone.
    pub fn find_in_any_case(&self, name: &str) -> Option<usize> {
        let mut alike = (0..self.symbols.len()).filter(|&index| self.symbols[index].name.eq_ignore_ascii_case(name));
        self.find(name).or_else(|| alike.next().filter(|_| alike.next().is_none()))
    }

    pub fn species(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols.iter().filter(|symbol| symbol.role == Role::Species)
    }
}

impl Symbol {
    /// It changes in a run, so a column of its name holds readings and not a condition.
    pub fn varies(&self) -> bool {
        self.rule.is_some() || self.role == Role::Species && !self.is_boundary
    }
}
