//! The choices for which a network is compiled. `experiment` makes them from the user's flags, and `system` follows
//! them.

use super::Symbol;
use super::formula::Formula;
use super::noise::Noise;

/// How a network's amounts change with time. `kinetics` has a solver for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Dynamics {
    Langevin,
    Jump,
    #[default]
    Ode,
}

/// What a species' name means outside the model's own formulas.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Units {
    #[default]
    Amounts,
    Concentrations,
    /// It means what it does in the model.
    Own,
}

/// The state from which a run starts.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Start {
    /// The model's initial values.
    #[default]
    Initial,
    /// The steady state that those lead to, while the time stands just before the start.
    Steady,
    /// The steady state that those lead to, while the time runs on from zero, as in PEtab.
    Equilibrated,
}

/// What a column of a table measures.
#[derive(Clone)]
pub struct Observable {
    pub name: String,
    pub formula: Formula,
    pub noise: Noise,
    /// The standard deviation of the noise.
    pub deviation: Formula,
}

/// All that compiling needs besides the network itself, with names resolved to symbols.
#[derive(Clone, Default)]
pub struct Setup {
    pub dynamics: Dynamics,
    pub start_time: f64,
    pub start: Start,
    pub units: Units,
    /// Symbols, with values that replace the model's.
    pub values: Vec<(usize, f64)>,
    /// The symbols whose values each run is given.
    pub inputs: Vec<usize>,
    pub observables: Vec<Observable>,
}

impl Units {
    /// Returns whether a species' name means its amount.
    pub fn is_amount(self, species: &Symbol) -> bool {
        self == Self::Amounts || self == Self::Own && species.means_amount
    }
}
