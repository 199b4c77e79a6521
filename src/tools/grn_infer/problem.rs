//! The first step of `grn-infer`. It checks a network, its data and its priors against each other, and compiles the
//! network.

use super::unknowns::{Wanted, declare_noises, noise_name, unknowns};
use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::network::formula::Formula;
use crate::network::noise::Noise;
use crate::network::series::{Dataset, Series};
use crate::network::{Dynamics, Event, Experiment, Network, Setup, Start, SymbolRole, System, Units};
use crate::simd::{LANES, Lanes};
use crate::stats::stream;

/// The limit on species under stochastic dynamics. A covariance's step costs the cube of their number, and a guide's
/// memory the square.
const MAX_STOCHASTIC_SPECIES: usize = 40;

/// The limit on inferred parameters. A population's covariance needs many times as many points as parameters.
const MAX_PARAMETERS: usize = 200;

/// A compiled network, with its data and the priors of the parameters to infer.
pub struct InferenceProblem {
    /// The system of each setup that a series follows.
    pub systems: Vec<System>,
    pub dynamics: Dynamics,
    pub data: Dataset,
    /// The names of the parameters to infer, in the order of `priors`.
    pub names: Vec<String>,
    pub priors: Vec<Prior>,
    /// Notes on what was assumed where the user said nothing.
    pub notes: Vec<String>,
}

/// Makes the table's conditions a change at the start, which comes after the network has settled. Returns the symbols
/// through which each series then gives them.
fn impose_conditions(network: &mut Network, data: &Dataset, units: Units) -> Vec<usize> {
    let (mut inputs, mut assignments) = (Vec::new(), Vec::new());
    for &index in &data.conditions {
        let symbol = network.symbols[index].clone();
        let input = format!("{} in the series", symbol.name);
        network.declare(&input);
        inputs.push(network.symbols.len() - 1);
        let compartment = symbol.compartment.clone().filter(|_| symbol.role == SymbolRole::Species);
        let value = match compartment.filter(|_| units.is_amount(&symbol) != symbol.means_amount) {
            Some(size) => Formula::call(if symbol.means_amount { "*" } else { "/" }, [input, size].map(Formula::Name)),
            None => Formula::Name(input),
        };
        assignments.push((symbol.name, value));
    }
    network
        .events
        .extend((!inputs.is_empty()).then(|| Event::imposed("of the conditions".into(), data.start_time, assignments)));
    inputs
}

impl InferenceProblem {
    pub fn new(mut network: Network, data: Dataset, experiment: &Experiment, wanted: Wanted) -> Result<Self> {
        experiment.declare(&mut network, wanted.stated().iter().map(|it| &it.0));
        let noises = declare_noises(&mut network, experiment, &data)?;
        let mut setup = experiment.setup(&network, &data.columns, |column| Formula::Name(noise_name(column)))?;
        let (set, is_steady) = (Vec::from_iter(setup.values.iter().map(|it| it.0)), setup.start == Start::Steady);
        if let Some(&symbol) = data.conditions.iter().find(|it| set.contains(it) && !is_steady) {
            let name = &network.symbols[symbol].name;
            return Err(Error::Usage(format!(
                "--set {name}: a column of {} sets it too; add --start steady if this is its value before the start",
                data.label
            )));
        }
        let (unknowns, notes) = unknowns(&network, experiment, wanted, noises, &[&set[..], &data.conditions].concat())?;
        let conditions =
            if is_steady { impose_conditions(&mut network, &data, setup.units) } else { data.conditions.clone() };
        setup.start_time = data.start_time;
        setup.inputs = unknowns.iter().map(|it| it.symbol).chain(conditions).collect();
        let (names, priors) = unknowns.into_iter().map(|it| (it.name, it.prior)).unzip();
        let mut problem = Self { systems: Vec::new(), dynamics: setup.dynamics, data, names, priors, notes };
        problem.add_system(System::compile(&network, &setup)?, &network, &setup)?;
        Ok(problem)
    }

    /// Adds the system of the next setup. It tries the start of that setup's series with a few draws from the priors, and
    /// notes what it assumed.
    pub(super) fn add_system(&mut self, system: System, network: &Network, setup: &Setup) -> Result<()> {
        if self.priors.len() > MAX_PARAMETERS {
            let count = self.priors.len();
            return Err(Error::Usage(format!(
                "{count} parameters are free, and the limit is {MAX_PARAMETERS}; infer fewer"
            )));
        }
        let rng = &mut stream(0, "start", 0);
        let drawn = [(); LANES].map(|()| Vec::from_iter(self.priors.iter().map(|prior| prior.draw(rng))));
        for series in self.data.series.iter().filter(|series| series.setup == self.systems.len()) {
            self.check(&system, series, network)?;
            let inputs = self.inputs(&drawn.each_ref().map(Vec::as_slice), series);
            let mut notes = system.check_start(network, setup, &inputs)?;
            notes.retain(|note| !self.notes.contains(note));
            self.notes.extend(notes);
        }
        self.systems.push(system);
        Ok(())
    }

    /// Refuses dynamics that cannot be used with this network or noise, and readings that their noise cannot give.
    fn check(&self, system: &System, series: &Series, network: &Network) -> Result<()> {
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
        for time_point in &series.time_points {
            let refuse =
                |problem: String| Err(Error::input(format!("{}, line {}", self.data.label, time_point.line), problem));
            if time_point.time == f64::INFINITY && system.dynamics != Dynamics::Ode {
                return refuse("a reading of the steady state needs --dynamics ode".into());
            }
            for reading in &time_point.readings {
                if let Some(objection) = system.noises[reading.column].objection(reading.value) {
                    return refuse(format!("{} is {}, but {objection}", system.columns[reading.column], reading.value));
                }
            }
        }
        Ok(())
    }

    pub fn system(&self, series: &Series) -> &System {
        &self.systems[series.setup]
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
