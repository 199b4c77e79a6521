//! Defines and parses the flags that `grn-infer`, `simulate network` and `limits network` share.

use super::number_table::TIME_DIGITS;
use super::values::one_of;
use crate::error::{Error, Result};
use crate::network::formula::Formula;
use crate::network::noise::Noise;
use crate::network::{ByColumn, Dynamics, Experiment, Start, Units};
use crate::stats::significant;

pub const DYNAMICS: &[(&str, Dynamics)] =
    &[("langevin", Dynamics::Langevin), ("jump", Dynamics::Jump), ("ode", Dynamics::Ode)];

/// The most times that `--times` may give. A batch of replicates holds all its readings in memory.
const MAX_TIMES: usize = 100_000;

type FlagResult<T> = std::result::Result<T, String>;

#[derive(clap::Args)]
#[command(next_help_heading = "Experiment")]
pub struct ExperimentArgs {
    /// What a column measures, such as 'total=A+2*B'; may be given again
    #[arg(long, value_name = "COLUMN=FORMULA", value_parser = |text: &str| named(text, str::parse::<Formula>))]
    pub observe: Vec<(String, Formula)>,
    /// The kind of noise, for all columns or one: gaussian, lognormal or poisson [default: gaussian]
    #[arg(long, value_name = "[COLUMN=]KIND", value_parser = |text: &str| by_column(text, noise))]
    noise: Vec<ByColumn<Noise>>,
    /// The noise's standard deviation, for all columns or one: a number or a formula, and 0 for exact counts
    #[arg(long, value_name = "[COLUMN=]SD", value_parser = |text: &str| by_column(text, str::parse::<Formula>))]
    noise_sd: Vec<ByColumn<Formula>>,
    /// Change a parameter or an initial amount; may be given again
    #[arg(long, value_name = "NAME=VALUE", value_parser = |text: &str| named(text, number))]
    set: Vec<(String, f64)>,
    /// Start from the initial amounts, or from the steady state that they reach before any input begins
    #[arg(long, value_name = "STATE", default_value = "initial")]
    #[arg(value_parser = one_of(&[("initial", Start::Initial), ("steady", Start::Steady)]))]
    start: Start,
    /// Species in tables and flags are concentrations, not amounts
    #[arg(long)]
    pub concentrations: bool,
}

/// A plan of when to read.
#[derive(clap::Args)]
pub struct Schedule {
    /// The times of the readings: a list such as 1,2,5, ranges such as 0:50 or 0:50:0.5, or both; each counts once
    #[arg(long, value_name = "TIMES", value_parser = range, value_delimiter = ',', required = true, allow_hyphen_values = true)]
    times: Vec<Vec<f64>>,
    /// The time of the initial amounts
    #[arg(long, value_name = "TIME", value_parser = number, default_value = "0", allow_hyphen_values = true)]
    pub start_time: f64,
    /// Independent runs of the network
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), default_value = "1")]
    pub replicates: u32,
}

/// Parses `NAME=VALUE`.
pub fn named<T, E: ToString>(text: &str, parse: impl Fn(&str) -> std::result::Result<T, E>) -> FlagResult<(String, T)> {
    let (name, value) =
        text.split_once('=').filter(|it| !it.0.trim().is_empty()).ok_or("write it as a name, = and its value")?;
    Ok((name.trim().into(), parse(value.trim()).map_err(|problem| problem.to_string())?))
}

/// Parses `VALUE`, which holds for every column, or `COLUMN=VALUE`.
fn by_column<T, E: ToString>(text: &str, parse: impl Fn(&str) -> std::result::Result<T, E>) -> FlagResult<ByColumn<T>> {
    match parse(text.trim()) {
        Ok(value) => Ok((None, value)),
        Err(problem) if !text.contains('=') => Err(problem.to_string()),
        Err(_) => named(text, parse).map(|(column, value)| (Some(column), value)),
    }
}

fn noise(text: &str) -> FlagResult<Noise> {
    match text.to_lowercase().replace('-', "").as_str() {
        "gaussian" | "normal" => Ok(Noise::Gaussian),
        "lognormal" => Ok(Noise::LogNormal),
        "poisson" => Ok(Noise::Poisson),
        _ => Err("give gaussian, lognormal or poisson".into()),
    }
}

fn number(text: &str) -> FlagResult<f64> {
    text.trim().parse().ok().filter(|it: &f64| it.is_finite()).ok_or("give a number, such as 0.5 or 1e-3".into())
}

/// Parses one time, `FIRST:LAST` or `FIRST:LAST:STEP`.
fn range(text: &str) -> FlagResult<Vec<f64>> {
    let (first, last, step) = match text.split(':').map(number).collect::<FlagResult<Vec<_>>>()?[..] {
        [time] => return Ok(vec![time]),
        [first, last] => (first, last, 1.0),
        [first, last, step] => (first, last, step),
        _ => return Err("write a range as FIRST:LAST or FIRST:LAST:STEP".into()),
    };
    let steps = ((last - first) / step + 1e-9).floor();
    if step <= 0.0 || !(1.0..MAX_TIMES as f64).contains(&steps) {
        return Err(format!("FIRST:LAST:STEP must rise, and give 2 to {MAX_TIMES} times"));
    }
    Ok((0..=steps as usize).map(|index| significant(first + index as f64 * step, TIME_DIGITS)).collect())
}

impl ExperimentArgs {
    /// Returns whether any flag but `--set` is given.
    pub fn describes_readings(&self) -> bool {
        let has_noise = !self.noise.is_empty() || !self.noise_sd.is_empty();
        has_noise || !self.observe.is_empty() || self.concentrations || self.start != Start::Initial
    }

    pub fn experiment(&self, dynamics: Dynamics) -> Experiment {
        Experiment {
            dynamics,
            start: self.start,
            units: if self.concentrations { Units::Concentrations } else { Units::Amounts },
            values: self.set.clone(),
            observed: self.observe.clone(),
            noises: self.noise.clone(),
            deviations: self.noise_sd.clone(),
        }
    }
}

impl Schedule {
    pub fn times(&self) -> Result<Vec<f64>> {
        let mut times = self.times.concat();
        times.sort_by(f64::total_cmp);
        times.dedup();
        if times.len() > MAX_TIMES || times[0] < self.start_time {
            return Err(Error::Usage(format!("--times takes up to {MAX_TIMES} times, none before --start-time")));
        }
        Ok(times)
    }
}
