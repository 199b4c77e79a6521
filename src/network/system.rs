//! A network compiled for one kind of dynamics and one experiment.

use super::channels::{Changes, Channel, channels, guarded};
use super::clock::{Clock, Timetable};
use super::formula::{Formula, Node, Op, Program};
use super::noise::Noise;
use super::scope::{Scope, View};
use super::{MAX_SPECIES, Network};
use crate::error::{Error, Result};
use crate::simd::Lanes;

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
    pub deviation: Formula,
}

#[derive(Default)]
pub struct Setup {
    pub dynamics: Dynamics,
    pub start_time: f64,
    /// Outside the model's own formulas, a species' name means its concentration and not its amount.
    pub shows_concentrations: bool,
    /// Symbols, with values that replace the model's.
    pub values: Vec<(usize, f64)>,
    /// The symbols whose values each run is given.
    pub inputs: Vec<usize>,
    pub observables: Vec<Observable>,
}

/// The state is the amounts of the species that reactions change, and then the time if a formula uses it.
pub struct System {
    pub dynamics: Dynamics,
    /// Of the state's amounts.
    pub variables: Vec<String>,
    pub size: usize,
    pub reactions: Vec<Changes>,
    /// The reversible reactions that became two.
    pub(super) split: Vec<String>,
    pub(super) start: Program,
    timetable: Timetable,
    /// By reaction.
    pub rates: Program,
    /// The state's velocity.
    pub drift: Program,
    /// The drift, its Jacobian, and the rates.
    pub linear: Program,
    /// The observables' values, their noises' deviations, and the values' Jacobian.
    pub sensors: Program,
    pub noises: Vec<Noise>,
    /// All species, and then the observables that have other names.
    pub shown: Program,
    pub shown_names: Vec<String>,
}

impl Observable {
    /// Its value, its noise's deviation, and its noise, which is exact if that deviation is 0.
    fn lower<'a>(&'a self, scope: &mut Scope<'a>) -> Result<(Node, Node, Noise)> {
        let misused =
            |problem: String| Error::Usage(format!("in what {} observes, or in its noise: {problem}", self.name));
        let value = scope.lower(&self.formula, View::Shown).map_err(misused)?;
        let deviation = scope.lower(&self.deviation, View::Shown).map_err(misused)?;
        match scope.circuit.known(deviation).filter(|_| self.noise != Noise::Poisson) {
            Some(0.0) => Ok((value, deviation, Noise::Exact)),
            Some(known) if !(known > 0.0 && known.is_finite()) => Err(misused(format!("the deviation is {known}"))),
            _ => Ok((value, deviation, self.noise)),
        }
    }
}

/// Each amount's velocity, when the channels fire at these rates.
fn drift(scope: &mut Scope, channels: &[Channel], rates: &[Node]) -> Vec<Node> {
    let mut drift = vec![scope.circuit.number(0.0); scope.variables.len()];
    for (&rate, (_, changes)) in rates.iter().zip(channels) {
        for &(variable, change) in changes {
            let flow = scope.circuit.constant_with(change, Op::Mul, rate);
            drift[variable] = scope.circuit.apply(Op::Add, drift[variable], flow);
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
        if scope.circuit.parts(&[&smooth[..], &shown, &values, &deviations].concat()).contains(&time) {
            start.push(scope.time(View::Start));
            drift.push(scope.circuit.number(1.0));
        }
        let (size, circuit) = (start.len(), &mut scope.circuit);
        let linear = [&drift[..], &circuit.jacobian(&drift, size), &smooth].concat();
        let sensors = [&values[..], &deviations, &circuit.jacobian(&values, size)].concat();
        let timetable = Timetable::of(circuit, &smooth, amounts);
        let clipped = if dynamics == Dynamics::Ode { 0 } else { amounts };
        let [start, rates, drift, linear, sensors, shown] = [start, whole, drift, linear, sensors, shown]
            .map(|outputs| Program::compile(circuit, &outputs, size, clipped));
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
