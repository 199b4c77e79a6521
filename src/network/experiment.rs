//! What the user's flags say of an experiment: which values to change, what is observed, and with what noise. This file
//! checks them against the network, and makes the `Setup` that `system` compiles.

use super::formula::Formula;
use super::noise::Noise;
use super::setup::{Dynamics, Observable, Setup, Start, Units};
use super::{Network, SymbolRole};
use crate::error::{Error, Result};

/// An error message lists at most this many parameters.
const MAX_LISTED: usize = 30;

/// A setting for the column that it names or, without a name, for all other columns.
pub type ByColumn<T> = (Option<String>, T);

/// The flags that describe an experiment, with names that are not yet resolved.
#[derive(Clone, Default)]
pub struct Experiment {
    pub dynamics: Dynamics,
    pub start: Start,
    pub units: Units,
    /// The values from `--set`.
    pub values: Vec<(String, f64)>,
    /// The columns and formulas from `--observe`.
    pub observed: Vec<(String, Formula)>,
    pub noises: Vec<ByColumn<Noise>>,
    /// The standard deviations from `--noise-sd`.
    pub deviations: Vec<ByColumn<Formula>>,
}

/// Returns a column's setting. An exact name wins over one in another case, and both over the setting for all columns.
fn of_column<'a, T>(given: &'a [ByColumn<T>], column: &str) -> Option<&'a T> {
    let named = |is_meant: &dyn Fn(&str) -> bool| given.iter().rfind(|it| it.0.as_deref().is_some_and(is_meant));
    let own = named(&|name| name == column).or_else(|| named(&|name| name.eq_ignore_ascii_case(column)));
    own.or_else(|| given.iter().rfind(|it| it.0.is_none())).map(|it| &it.1)
}

impl Network {
    /// Returns the dynamics to use when these are `wanted`. Without reactions nothing is random, and all are the same.
    pub fn dynamics(&self, wanted: Dynamics) -> Dynamics {
        if self.reactions.is_empty() { Dynamics::Ode } else { wanted }
    }

    /// Returns the names of what an experiment observes unless it is told: the quantities that change, or if there are
    /// none, all that is not a reaction's own.
    fn default_columns(&self) -> Vec<String> {
        let changing = Vec::from_iter(self.quantities().filter(|it| it.varies()).map(|it| it.name.clone()));
        let all = self.symbols.iter().map(|it| it.name.clone()).filter(|name| !name.contains('.'));
        if changing.is_empty() { all.collect() } else { changing }
    }

    /// Returns the symbol to which `flag` gives a value, or an error if there is none or a rule sets it.
    pub fn settable(&self, name: &str, flag: &str) -> Result<usize> {
        let refuse = |problem: String| Err(Error::Usage(format!("{flag} {name}: {problem}")));
        match self.find(name) {
            Some(index) if self.symbols[index].rule.is_none() => Ok(index),
            Some(_) => refuse(format!("a rule in {} sets it at all times", self.label)),
            None => {
                let parameters = self.symbols.iter().filter(|it| it.role == SymbolRole::Parameter && it.rule.is_none());
                let listed = Vec::from_iter(parameters.take(MAX_LISTED).map(|it| &it.name[..])).join(", ");
                refuse(format!("{} has no such name; its parameters are {listed}", self.label))
            }
        }
    }
}

impl Experiment {
    /// Returns whether one of the flags' formulas uses this name.
    pub fn mentions(&self, name: &str) -> bool {
        let mut formulas = self.observed.iter().map(|it| &it.1).chain(self.deviations.iter().map(|it| &it.1));
        formulas.any(|formula| formula.mentions(name))
    }

    /// Declares as parameters the names that only the flags' formulas use, such as a scale or a standard deviation, if
    /// they are set or among `inferred`.
    pub fn declare<'a>(&'a self, network: &mut Network, inferred: impl Iterator<Item = &'a String>) {
        for name in inferred.chain(self.values.iter().map(|it| &it.0)) {
            if network.find(name).is_none() && self.mentions(name) {
                network.declare(name);
            }
        }
    }

    /// Returns the setup of an experiment that has no table yet. It observes what `--observe` names, or else the
    /// `default_columns`.
    pub fn planned(&self, network: &mut Network, start_time: f64) -> Result<Setup> {
        self.declare(network, [].into_iter());
        let columns: Vec<String> = if self.observed.is_empty() {
            network.default_columns()
        } else {
            self.observed.iter().map(|it| it.0.clone()).collect()
        };
        if columns.is_empty() {
            return Err(Error::input(&network.label, "the model is empty; it needs lines such as \"A -> B; k * A\""));
        }
        Ok(Setup { start_time, ..self.setup(network, &columns, |_| Formula::Number(0.0))? })
    }

    pub fn noise(&self, column: &str) -> Noise {
        of_column(&self.noises, column).copied().unwrap_or(Noise::Gaussian)
    }

    pub fn lacks_deviation(&self, column: &str) -> bool {
        self.noise(column) != Noise::Poisson && of_column(&self.deviations, column).is_none()
    }

    /// Returns the setup that observes `columns`. `unstated` gives the standard deviation of a column that lacks one.
    pub fn setup(&self, network: &Network, columns: &[String], unstated: impl Fn(&str) -> Formula) -> Result<Setup> {
        let named = self.noises.iter().map(|it| &it.0).chain(self.deviations.iter().map(|it| &it.0));
        if let Some(name) = named.flatten().find(|name| !columns.iter().any(|it| it.eq_ignore_ascii_case(name))) {
            let listed = columns.join(", ");
            return Err(Error::Usage(format!("the noise of {name} is given, but the observed columns are {listed}")));
        }
        let is_repeat = |index: &usize| self.observed[..*index].iter().any(|it| it.0 == self.observed[*index].0);
        if let Some(index) = (0..self.observed.len()).find(is_repeat) {
            return Err(Error::Usage(format!("--observe names {} twice", self.observed[index].0)));
        }
        let observable = |name: &String| {
            let formula = self.observed.iter().find(|it| it.0 == *name).map(|it| it.1.clone());
            let deviation = match self.noise(name) {
                Noise::Poisson => Formula::Number(0.0),
                _ => of_column(&self.deviations, name).cloned().unwrap_or_else(|| unstated(name)),
            };
            let formula = formula.unwrap_or(Formula::Name(name.clone()));
            Observable { name: name.clone(), formula, noise: self.noise(name), deviation }
        };
        // The last of two values for one name holds.
        let values = self.values.iter().rev().map(|(name, value)| Ok((network.settable(name, "--set")?, *value)));
        Ok(Setup {
            dynamics: network.dynamics(self.dynamics),
            start: self.start,
            units: self.units,
            values: values.collect::<Result<_>>()?,
            observables: columns.iter().map(observable).collect(),
            ..Setup::default()
        })
    }
}
