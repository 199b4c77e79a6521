//! The choices for which a network is compiled. `experiment` makes them from the user's flags, and `system` follows
//! them.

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
#[derive(Default)]
pub struct Setup {
    pub dynamics: Dynamics,
    pub start_time: f64,
    /// Whether a species' name, outside the model's own formulas, means its concentration and not its amount.
    pub shows_concentrations: bool,
    /// Symbols, with values that replace the model's.
    pub values: Vec<(usize, f64)>,
    /// The symbols whose values each run is given.
    pub inputs: Vec<usize>,
    pub observables: Vec<Observable>,
}
