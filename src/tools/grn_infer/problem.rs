//! The first step of `grn-infer`. It checks a network, its data and its priors against each other, adds default priors,
//! and compiles the network.

use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::network::formula::Formula;
use crate::network::noise::Noise;
use crate::network::series::{Dataset, Series};
use crate::network::{Dynamics, Experiment, Network, Setup, SymbolRole, System};
use crate::simd::{LANES, Lanes};
use crate::stats::{rounded, stream};

/// A default prior reaches this many times above and below the model's value: eight decades in all.
const DEFAULT_REACH: f64 = 1e4;

/// The limit on species under stochastic dynamics. A covariance's step costs the cube of their number, and a guide's
/// memory the square.
const MAX_STOCHASTIC_SPECIES: usize = 40;

/// The limit on inferred parameters. A population's covariance needs many times as many points as parameters.
const MAX_PARAMETERS: usize = 100;

/// The default prior on the standard deviation of log-normal noise: from half a percent to a hundredfold.
const LOG_NOISE_PRIOR: Prior = Prior::LogUniform(0.005, 5.0);

/// A compiled network, with its data and the priors of the parameters to infer.
pub struct InferenceProblem {
    pub system: System,
    pub data: Dataset,
    /// The names of the parameters to infer, in the order of `priors`.
    pub names: Vec<String>,
    pub priors: Vec<Prior>,
    /// Notes on what was assumed where the user said nothing.
    pub notes: Vec<String>,
}

/// A symbol to infer.
struct Unknown {
    symbol: usize,
    /// The name as the output gives it.
    name: String,
    prior: Prior,
}

fn noise_name(column: &str) -> String {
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
    if noise == Noise::LogNormal { LOG_NOISE_PRIOR } else { Prior::LogUniform(rounded(least), rounded(2.0 * size)) }
}

/// Returns the unknowns that `--prior` names. A prior is truncated at zero if its symbol cannot be negative.
fn stated(
    network: &Network,
    experiment: &Experiment,
    priors: &[(String, Prior)],
    noises: &[Unknown],
) -> Result<Vec<Unknown>> {
    let constants = network.rate_constants()?;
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
        let prior = Prior::LogUniform(rounded(value / DEFAULT_REACH), rounded(value * DEFAULT_REACH));
        Unknown { symbol, name: network.symbols[symbol].name.clone(), prior }
    };
    Ok(constants.into_iter().filter(|it| !given.contains(&it.0)).map(unknown).collect())
}

fn listed(unknowns: &[Unknown]) -> String {
    Vec::from_iter(unknowns.iter().map(|Unknown { name, prior, .. }| format!("{name}={prior}"))).join(" ")
}

/// Declares a parameter for the noise's standard deviation in each column that has none.
fn declare_noises(network: &mut Network, experiment: &Experiment, data: &Dataset) -> Result<Vec<Unknown>> {
    let unknown = |(index, column): (usize, &String)| {
        let name = network.declare(&noise_name(column)).name.clone();
        let prior = noise_prior(experiment.noise(column), data, index);
        Ok(Unknown { symbol: network.settable(&name, "--prior")?, name, prior })
    };
    data.columns.iter().enumerate().filter(|it| experiment.lacks_deviation(it.1)).map(unknown).collect()
}

/// Adds defaults to the `stated` unknowns, with a note on each kind. Symbols that are `given` a value get none.
fn completed(
    stated: Vec<Unknown>,
    mut noises: Vec<Unknown>,
    network: &Network,
    given: &[usize],
) -> Result<(Vec<Unknown>, Vec<String>)> {
    let (mut unknowns, mut notes) = (stated, Vec::new());
    for (index, Unknown { symbol, name, .. }) in unknowns.iter().enumerate() {
        if given.contains(symbol) || unknowns[..index].iter().any(|it| it.symbol == *symbol) {
            return Err(Error::Usage(format!(
                "--prior {name}: another prior, --set or a column of the table gives it too"
            )));
        }
    }
    if unknowns.is_empty() {
        unknowns = defaults(network, given)?;
        if !unknowns.is_empty() {
            let note = "no --prior, so every rate constant gets a wide default, and all else stays fixed";
            notes.push(format!("{note}: {}", listed(&unknowns)));
        }
    }
    noises.retain(|noise| !given.contains(&noise.symbol) && unknowns.iter().all(|it| it.symbol != noise.symbol));
    if !noises.is_empty() {
        notes.push(format!("no --noise-sd, so the noise is inferred: {}", listed(&noises)));
    }
    unknowns.extend(noises);
    match unknowns.len() {
        ..=MAX_PARAMETERS => Ok((unknowns, notes)),
        count => Err(Error::Usage(format!(
            "{count} parameters are free, and the limit is {MAX_PARAMETERS}; name fewer with --prior"
        ))),
    }
}

impl InferenceProblem {
    pub fn new(
        mut network: Network,
        data: Dataset,
        experiment: &Experiment,
        priors: &[(String, Prior)],
    ) -> Result<Self> {
        experiment.declare(&mut network, priors.iter().map(|it| &it.0));
        let noises = declare_noises(&mut network, experiment, &data)?;
        let mut setup = experiment.setup(&network, &data.columns, |column| Formula::Name(noise_name(column)))?;
        let set = Vec::from_iter(setup.values.iter().map(|it| it.0));
        if let Some(&symbol) = data.conditions.iter().find(|it| set.contains(it)) {
            let name = &network.symbols[symbol].name;
            return Err(Error::Usage(format!("--set {name}: a column of {} sets it too", data.label)));
        }
        let stated = stated(&network, experiment, priors, &noises)?;
        let (unknowns, notes) = completed(stated, noises, &network, &[&set[..], &data.conditions].concat())?;

        setup.start_time = data.start_time;
        setup.inputs = unknowns.iter().map(|it| it.symbol).chain(data.conditions.iter().copied()).collect();
        let system = System::compile(&network, &setup)?;
        let (names, priors) = unknowns.into_iter().map(|it| (it.name, it.prior)).unzip();
        let mut problem = Self { system, data, names, priors, notes };
        problem.check(&network)?;
        problem.check_starts(&network, &setup)?;
        Ok(problem)
    }

    /// Tries each series' start with a few draws from the priors, and notes what it assumed.
    fn check_starts(&mut self, network: &Network, setup: &Setup) -> Result<()> {
        let rng = &mut stream(0, "start", 0);
        let drawn = [(); LANES].map(|()| Vec::from_iter(self.priors.iter().map(|prior| prior.draw(rng))));
        for series in &self.data.series {
            let inputs = self.inputs(&drawn.each_ref().map(Vec::as_slice), series);
            let mut notes = self.system.check_start(network, setup, &inputs)?;
            notes.retain(|note| !self.notes.contains(note));
            self.notes.extend(notes);
        }
        Ok(())
    }

    /// Refuses dynamics that cannot be used with this network or noise, and readings that their noise cannot give.
    fn check(&self, network: &Network) -> Result<()> {
        let (system, data) = (&self.system, &self.data);
        if system.dynamics == Dynamics::Ode && system.noises.contains(&Noise::Exact) {
            return Err(Error::Usage(
                "no solution of an ODE fits readings exactly; give --noise-sd above 0, or leave it out".into(),
            ));
        } else if system.dynamics != Dynamics::Ode && system.variables.len() > MAX_STOCHASTIC_SPECIES {
            let count = system.variables.len();
            let problem = format!(
                "it has {count} species, and the limit for stochastic dynamics is {MAX_STOCHASTIC_SPECIES}; \
                 use --dynamics ode"
            );
            return Err(Error::input(&network.label, problem));
        }
        for time_point in data.series.iter().flat_map(|series| &series.time_points) {
            for reading in &time_point.readings {
                if let Some(objection) = system.noises[reading.column].objection(reading.value) {
                    let problem = format!("{} is {}, but {objection}", data.columns[reading.column], reading.value);
                    return Err(Error::input(format!("{}, line {}", data.label, time_point.line), problem));
                }
            }
        }
        Ok(())
    }

    /// Returns the system's inputs for a series, with a lane for each of up to `LANES` sets of parameters on the
    /// working scale.
    pub fn inputs(&self, parameter_sets: &[&[f64]], series: &Series) -> Vec<Lanes> {
        let values = Lanes::columns(parameter_sets)
            .into_iter()
            .zip(&self.priors)
            .map(|(own, prior)| own.map(|it| prior.value(it)));
        values.chain(Lanes::splat_all(&series.conditions)).collect()
    }

    /// Returns the number of readings in all series.
    pub fn readings(&self) -> usize {
        self.data.series.iter().flat_map(Series::readings).count()
    }
}
