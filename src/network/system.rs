//! Compiles a network, for one kind of dynamics and one experiment, into the programs that `kinetics` and `sensors`
//! run.

use super::channels::{Channel, Stoichiometry, channels, guarded};
use super::clock::{Clock, Timetable};
use super::formula::{ExprId, ExprOp, LaneProgram};
use super::noise::Noise;
use super::scope::{Scope, View};
use super::setup::{Dynamics, Observable, Setup};
use super::{MAX_SPECIES, Network};
use crate::error::{Error, Result};
use crate::simd::Lanes;

/// A compiled network. Its state is the amounts of the species that reactions change, and then the time if a formula
/// uses it.
pub struct System {
    pub dynamics: Dynamics,
    /// The names of the species in the state.
    pub variables: Vec<String>,
    /// The length of the state, including the time.
    pub size: usize,
    /// The stoichiometry of each reaction channel.
    pub reactions: Vec<Stoichiometry>,
    /// The names of the reversible reactions that became two channels.
    pub(super) split: Vec<String>,
    pub(super) start: LaneProgram,
    timetable: Timetable,
    /// Computes the rate of each reaction channel.
    pub rates: LaneProgram,
    /// Computes the state's derivative by time.
    pub drift: LaneProgram,
    /// Computes the drift, its Jacobian, and the rates.
    pub linear: LaneProgram,
    /// Computes the observables' values, their noises' standard deviations, and the values' Jacobian.
    pub sensors: LaneProgram,
    pub noises: Vec<Noise>,
    /// Computes what the output shows: all species, and then the observables that have other names.
    pub shown: LaneProgram,
    pub shown_names: Vec<String>,
}

impl Observable {
    /// Returns the nodes of the value and of the noise's standard deviation, and the kind of noise, which is exact if
    /// that deviation is 0.
    fn lower<'a>(&'a self, scope: &mut Scope<'a>) -> Result<(ExprId, ExprId, Noise)> {
        let misused =
            |problem: String| Error::Usage(format!("in what {} observes, or in its noise: {problem}", self.name));
        let value = scope.lower(&self.formula, View::Shown).map_err(misused)?;
        let deviation = scope.lower(&self.deviation, View::Shown).map_err(misused)?;
        match scope.circuit.known(deviation).filter(|_| self.noise != Noise::Poisson) {
            Some(0.0) => Ok((value, deviation, Noise::Exact)),
            Some(known) if !(known > 0.0 && known.is_finite()) => {
                Err(misused(format!("the standard deviation is {known}")))
            }
            _ => Ok((value, deviation, self.noise)),
        }
    }
}

/// Returns each amount's derivative by time, when the channels fire at these rates.
fn drift(scope: &mut Scope, channels: &[Channel], rates: &[ExprId]) -> Vec<ExprId> {
    let mut drift = vec![scope.circuit.number(0.0); scope.variables.len()];
    for (&rate, (_, changes)) in rates.iter().zip(channels) {
        for &(variable, change) in changes {
            let flow = scope.circuit.constant_with(change, ExprOp::Mul, rate);
            drift[variable] = scope.circuit.apply(ExprOp::Add, drift[variable], flow);
        }
    }
    drift
}

impl System {
    pub fn compile(network: &Network, setup: &Setup) -> Result<Self> {
        let (mut scope, dynamics) = (Scope::new(network, setup), setup.dynamics);
        let (symbols, amounts) = (scope.variables.clone(), scope.variables.len());
        let refuse = |problem: String| Error::input(&network.label, problem);
        if amounts > MAX_SPECIES {
            return Err(refuse(format!("it has {amounts} species, and the limit is {MAX_SPECIES}")));
        } else if amounts == 0 || network.reactions.is_empty() {
            return Err(refuse(
                "no reaction changes a species; the model needs lines such as \"A -> B; k * A\"".into(),
            ));
        }
        let (channels, split) = channels(network, setup, &mut scope)?;
        // Jumps need whole molecules to use up. The drift, which also guides them, does not.
        let [smooth, whole] = [false, dynamics == Dynamics::Jump].map(|is_whole| {
            let rate = |(law, changes): &Channel| match dynamics {
                Dynamics::Ode => *law,
                _ => guarded(&mut scope, *law, changes, is_whole),
            };
            Vec::from_iter(channels.iter().map(rate))
        });
        let mut drift = drift(&mut scope, &channels, &smooth);
        let start = symbols.iter().map(|&symbol| scope.initial_amount(symbol).map_err(refuse));
        let mut start = start.collect::<Result<Vec<_>>>()?;

        let species =
            network.species().map(|it| Ok((it.name.clone(), scope.meaning(&it.name, View::Shown).map_err(refuse)?)));
        let (mut shown_names, mut shown): (Vec<_>, Vec<_>) = species.collect::<Result<_>>()?;
        let (mut values, mut deviations, mut noises) = (Vec::new(), Vec::new(), Vec::new());
        for observable @ Observable { name, .. } in &setup.observables {
            let (value, deviation, noise) = observable.lower(&mut scope)?;
            noises.push(noise);
            if !shown_names.contains(name) {
                shown_names.push(name.clone());
                shown.push(value);
            }
            values.push(value);
            deviations.push(deviation);
        }

        let time = scope.time(View::Running);
        if scope.circuit.subexpressions(&[&smooth[..], &shown, &values, &deviations].concat()).contains(&time) {
            start.push(scope.time(View::Start));
            drift.push(scope.circuit.number(1.0));
        }
        let (size, circuit) = (start.len(), &mut scope.circuit);
        let linear = [&drift[..], &circuit.jacobian(&drift, size), &smooth].concat();
        let sensors = [&values[..], &deviations, &circuit.jacobian(&values, size)].concat();
        let timetable = Timetable::of(circuit, &smooth, amounts);
        let clipped = if dynamics == Dynamics::Ode { 0 } else { amounts };
        let [start, rates, drift, linear, sensors, shown] = [start, whole, drift, linear, sensors, shown]
            .map(|outputs| LaneProgram::compile(circuit, &outputs, size, clipped));
        let variables = symbols.iter().map(|&symbol| network.symbols[symbol].name.clone()).collect();
        let reactions = channels.into_iter().map(|channel| channel.1).collect();
        Ok(Self {
            dynamics,
            variables,
            size,
            reactions,
            split,
            start,
            timetable,
            rates,
            drift,
            linear,
            sensors,
            noises,
            shown,
            shown_names,
        })
    }

    pub fn clock(&self, inputs: &[Lanes]) -> Clock<'_> {
        self.timetable.with(inputs)
    }
}
