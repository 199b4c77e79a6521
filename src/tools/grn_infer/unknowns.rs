//! Decides what to infer from a plain table, for `problem`: what `--prior` names, or else the rate constants, and the
//! noise that is not given.

use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::network::formula::Formula;
use crate::network::noise::Noise;
use crate::network::series::{Dataset, Series};
use crate::network::{Experiment, Network, SymbolRole};
use crate::stats::rounded;

/// A default prior reaches this many times above and below the model's value: eight decades in all.
const DEFAULT_REACH: f64 = 1e4;

/// The default prior on the standard deviation of log-normal noise: from half a percent to a hundredfold.
const LOG_NOISE_RANGE: [f64; 2] = [0.005, 5.0];

/// What the user wants inferred.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Nothing,
    Defaults,
    Stated(&'a [(String, Prior)]),
}

impl<'a> Wanted<'a> {
    pub fn stated(self) -> &'a [(String, Prior)] {
        if let Self::Stated(priors) = self { priors } else { &[] }
    }
}

/// A symbol to infer.
pub struct Unknown {
    pub symbol: usize,
    /// The name as the output gives it.
    pub name: String,
    pub prior: Prior,
}

pub fn noise_name(column: &str) -> String {
    format!("noise_sd_{column}")
}

/// Returns the default prior on a column's noise, from a thousandth of the readings' range to twice their size. Whole
/// numbers cannot show noise far below one, so their prior starts higher.
fn noise_prior(noise: Noise, data: &Dataset, column: usize) -> Prior {
    let own = data.series.iter().flat_map(Series::readings).filter(|it| it.column == column).map(|it| it.value);
    let [low, high] =
        own.clone().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| [low.min(it), high.max(it)]);
    let size = Some(high.abs().max(low.abs())).filter(|it| it.is_normal()).unwrap_or(1.0);
    let range = Some(high - low).filter(|it| it.is_normal()).unwrap_or(size);
    let least = (range / 1000.0).max(if own.clone().all(|it| it.fract() == 0.0) { 0.5 } else { 0.0 });
    let [low, high] = if noise == Noise::LogNormal { LOG_NOISE_RANGE } else { [least, 2.0 * size].map(rounded) };
    Prior::log_uniform(low, high)
}

/// Returns the unknowns that `--prior` names. A prior is truncated at zero if its symbol cannot be negative.
fn stated(
    network: &Network,
    experiment: &Experiment,
    priors: &[(String, Prior)],
    noises: &[Unknown],
) -> Result<Vec<Unknown>> {
    let constants = network.reaction_constants()?;
    let unknown = |(name, prior): &(String, Prior)| {
        let symbol = network.settable(name, "--prior")?;
        let is_positive = network.symbols[symbol].role != SymbolRole::Parameter
            || constants.iter().any(|it| it.0 == symbol)
            || noises.iter().any(|it| it.symbol == symbol)
            || experiment.deviations.iter().any(|it| it.1 == Formula::Name(name.clone()));
        let refuse = || Error::Usage(format!("--prior {name}: it cannot be negative, and {prior} nearly always is"));
        let prior = if is_positive { prior.positive().ok_or_else(refuse)? } else { *prior };
        Ok(Unknown { symbol, name: name.clone(), prior })
    };
    priors.iter().map(unknown).collect()
}

/// Returns a default prior for each rate constant that is not `given` a value.
fn defaults(network: &Network, given: &[usize]) -> Result<Vec<Unknown>> {
    let constants = network.rate_constants()?;
    if constants.is_empty() {
        return Err(Error::input(
            &network.label,
            "no rate law has a named rate constant; say what to infer with --prior",
        ));
    }
    let unknown = |(symbol, value): (usize, Option<f64>)| {
        let value = value.filter(|it| (1e-100..1e100).contains(it)).unwrap_or(1.0);
        let prior = Prior::log_uniform(rounded(value / DEFAULT_REACH), rounded(value * DEFAULT_REACH));
        Unknown { symbol, name: network.symbols[symbol].name.clone(), prior }
    };
    Ok(constants.into_iter().filter(|it| !given.contains(&it.0)).map(unknown).collect())
}

fn listed(unknowns: &[Unknown]) -> String {
    Vec::from_iter(unknowns.iter().map(|Unknown { name, prior, .. }| format!("{name}={prior}"))).join(" ")
}

/// Declares a parameter for the noise's standard deviation in each column that has none.
pub fn declare_noises(network: &mut Network, experiment: &Experiment, data: &Dataset) -> Result<Vec<Unknown>> {
    let unknown = |(index, column): (usize, &String)| {
        let name = network.declare(&noise_name(column)).name.clone();
        let prior = noise_prior(experiment.noise(column), data, index);
        Ok(Unknown { symbol: network.settable(&name, "--prior")?, name, prior })
    };
    data.columns.iter().enumerate().filter(|it| experiment.lacks_deviation(it.1)).map(unknown).collect()
}

/// Returns all unknowns, with a note on each kind of default. Symbols that are `given` a value get none.
pub fn unknowns(
    network: &Network,
    experiment: &Experiment,
    wanted: Wanted,
    mut noises: Vec<Unknown>,
    given: &[usize],
) -> Result<(Vec<Unknown>, Vec<String>)> {
    let (mut unknowns, mut notes) = (stated(network, experiment, wanted.stated(), &noises)?, Vec::new());
    for (index, Unknown { symbol, name, .. }) in unknowns.iter().enumerate() {
        if given.contains(symbol) || unknowns[..index].iter().any(|it| it.symbol == *symbol) {
            return Err(Error::Usage(format!(
                "--prior {name}: another prior, --set or a column of the table gives it too"
            )));
        }
    }
    if matches!(wanted, Wanted::Defaults) {
        unknowns = defaults(network, given)?;
        if !unknowns.is_empty() {
            let note = "no --prior, so every rate constant gets a wide default, and all else stays fixed";
            notes.push(format!("{note}: {}", listed(&unknowns)));
        }
    }
    noises.retain(|noise| !given.contains(&noise.symbol) && unknowns.iter().all(|it| it.symbol != noise.symbol));
    if matches!(wanted, Wanted::Nothing) && !noises.is_empty() {
        return Err(Error::Usage("--evaluate infers nothing, so it needs --noise-sd".into()));
    } else if !noises.is_empty() {
        notes.push(format!("no --noise-sd, so the noise is inferred: {}", listed(&noises)));
    }
    unknowns.extend(noises);
    Ok((unknowns, notes))
}
