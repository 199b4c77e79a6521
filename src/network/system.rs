//! Compiles a network, for one kind of dynamics and one experiment, into the programs that `kinetics` and `sensors`
//! run.

use super::Network;
use super::channels::{Channel, Stoichiometry, channels, guarded};
use super::clock::Timetable;
use super::events::EventTable;
use super::formula::{ExprId, ExprOp, LaneProgram};
use super::kinetics::ode::Equations;
use super::noise::Noise;
use super::scope::{Scope, View};
use super::setup::{Dynamics, Observable, Setup, Start};
use super::switches::dependences;
use crate::error::{Error, Result};

/// The limit on the state variables of an ODE. Its solver is sparse, but a Jacobian is found cell by cell.
const MAX_VARIABLES: usize = 1000;

/// The limit under stochastic dynamics, whose Jacobian is dense.
const MAX_STOCHASTIC_VARIABLES: usize = 300;

/// While a network settles, its time stands this fraction of the start time, or of one unit, before the start. An
/// input that begins at the start is then still off.
const BEFORE_START: f64 = 1e-9;

/// A compiled network. Its state is laid out as `Scope::variables` says, with the time last if anything uses it.
pub struct System {
    pub dynamics: Dynamics,
    pub start_time: f64,
    /// The names of the state's variables, without the time.
    pub variables: Vec<String>,
    /// This many of the first variables are amounts that reactions change.
    pub counted: usize,
    /// The length of the state, including the time.
    pub size: usize,
    /// The stoichiometry of each reaction channel. An ODE has none.
    pub reactions: Vec<Stoichiometry>,
    /// The names of the reversible reactions that became two channels.
    pub(super) split: Vec<String>,
    pub(super) start: LaneProgram,
    /// The rate equations whose steady state is the start, if there are any.
    pub(super) settling: Option<Box<System>>,
    /// It is there if the state has the time.
    pub(super) timetable: Option<Timetable>,
    pub(super) events: EventTable,
    /// Whether a trigger depends on an amount or on a rate rule's variable.
    pub has_thresholds: bool,
    /// Computes the rate of each reaction channel.
    pub rates: LaneProgram,
    /// Computes the state's derivative by time.
    pub drift: LaneProgram,
    /// Computes the drift, its Jacobian, and the rates. An ODE leaves it empty.
    pub linear: LaneProgram,
    /// What the ODE solver needs beside the drift. Stochastic dynamics leave it empty.
    pub(super) equations: Equations,
    /// Computes the observables' values and their noises' standard deviations. Under stochastic dynamics, the values'
    /// Jacobian follows.
    pub sensors: LaneProgram,
    /// The name and the kind of noise of each observable.
    pub columns: Vec<String>,
    pub noises: Vec<Noise>,
    /// Computes what the output shows: the network's quantities, and then the observables that have other names.
    pub shown: LaneProgram,
    pub shown_names: Vec<String>,
}

/// The nodes of what can be seen of a system.
#[derive(Default)]
struct Outputs {
    values: Vec<ExprId>,
    deviations: Vec<ExprId>,
    noises: Vec<Noise>,
    shown: Vec<ExprId>,
    shown_names: Vec<String>,
}

/// The nodes of how a system moves.
#[derive(Default)]
struct Motion {
    drift: Vec<ExprId>,
    /// The rate laws, as the model has them.
    laws: Vec<ExprId>,
    /// The channels' rates for continuous amounts, and for those that the dynamics have.
    rates: [Vec<ExprId>; 2],
    reactions: Vec<Stoichiometry>,
    split: Vec<String>,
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

impl Outputs {
    fn of<'a>(network: &'a Network, setup: &'a Setup, scope: &mut Scope<'a>) -> Result<Self> {
        let mut outputs = Self::default();
        scope.shows_nan = true;
        for symbol in network.quantities() {
            let node = scope.meaning(&symbol.name, View::Shown).map_err(|it| Error::input(&network.label, it))?;
            outputs.shown.push(node);
            outputs.shown_names.push(symbol.name.clone());
        }
        for observable @ Observable { name, .. } in &setup.observables {
            let (value, deviation, noise) = observable.lower(scope)?;
            if !outputs.shown_names.contains(name) {
                outputs.shown_names.push(name.clone());
                outputs.shown.push(value);
            }
            outputs.values.push(value);
            outputs.deviations.push(deviation);
            outputs.noises.push(noise);
        }
        Ok(outputs)
    }
}

impl Motion {
    fn of<'a>(network: &'a Network, setup: &Setup, scope: &mut Scope<'a>) -> Result<Self> {
        let (mut motion, dynamics) = (Self::default(), setup.dynamics);
        motion.drift = vec![scope.circuit.number(0.0); scope.counted];
        let mut add = |scope: &mut Scope, variable: usize, change: ExprId, rate: ExprId| {
            let flow = scope.circuit.apply(ExprOp::Mul, change, rate);
            motion.drift[variable] = scope.circuit.apply(ExprOp::Add, motion.drift[variable], flow);
        };
        if dynamics == Dynamics::Ode {
            for reaction in &network.reactions {
                let refuse = |problem: String| Error::input(network.location("reaction", &reaction.name), problem);
                let law = scope.lower(&reaction.law, View::Running).map_err(refuse)?;
                for (variable, change) in scope.changes(reaction).map_err(refuse)? {
                    add(scope, variable, change, law);
                }
            }
        } else {
            let (channels, split) = channels(network, setup, scope)?;
            // Jumps need whole molecules to use up. The drift, which also guides them, does not.
            motion.rates = [false, dynamics == Dynamics::Jump].map(|is_whole| {
                channels.iter().map(|(law, changes): &Channel| guarded(scope, *law, changes, is_whole)).collect()
            });
            for (&rate, (_, changes)) in motion.rates[0].iter().zip(&channels) {
                for &(variable, change) in changes {
                    let change = scope.circuit.number(change);
                    add(scope, variable, change, rate);
                }
            }
            ((motion.laws, motion.reactions), motion.split) = (channels.into_iter().unzip(), split);
        }
        for variable in scope.counted..scope.variables.len() {
            let location = network.location("rule for", &network.symbols[scope.variables[variable]].name);
            if dynamics == Dynamics::Jump && variable < scope.moving {
                return Err(Error::input(location, "rate rules need --dynamics langevin or ode"));
            }
            motion.drift.push(scope.speed(variable).map_err(|problem| Error::input(location, problem))?);
        }
        motion.laws.extend(&motion.drift[if dynamics == Dynamics::Ode { 0 } else { scope.counted }..]);
        Ok(motion)
    }
}

impl System {
    pub fn compile(network: &Network, setup: &Setup) -> Result<Self> {
        let mut system = Self::compile_phase(network, setup, false)?;
        if setup.start != Start::Initial {
            let start_time = if setup.start == Start::Steady { setup.start_time } else { 0.0 };
            let before = Setup { dynamics: Dynamics::Ode, start_time, observables: Vec::new(), ..setup.clone() };
            system.settling = Some(Box::new(Self::compile_phase(network, &before, true)?));
        }
        Ok(system)
    }

    /// Compiles the run itself, or else its settling before the start.
    fn compile_phase(network: &Network, setup: &Setup, is_settling: bool) -> Result<Self> {
        let (mut scope, &Setup { dynamics, start_time, .. }) = (Scope::new(network, setup), setup);
        let refuse = |problem: String| Error::input(&network.label, problem);
        let (time, counted, is_ode) = (scope.variables.len(), scope.counted, dynamics == Dynamics::Ode);
        let (most, remedy) =
            if is_ode { (MAX_VARIABLES, "") } else { (MAX_STOCHASTIC_VARIABLES, "; use --dynamics ode") };
        if time > most {
            return Err(refuse(format!("it has {time} species and other variables, and the limit is {most}{remedy}")));
        } else if is_settling && setup.start == Start::Steady {
            scope.held_time = Some(start_time - BEFORE_START * start_time.abs().max(1.0));
        }
        let Motion { mut drift, laws, rates: [smooth, whole], reactions, split } =
            Motion::of(network, setup, &mut scope)?;
        let (events, triggers) = EventTable::of(network, &mut scope, dynamics, is_settling)?;
        let start = (0..=time).map(|variable| scope.initial_state(variable).map_err(refuse));
        let mut start = start.collect::<Result<Vec<_>>>()?;
        let Outputs { values, deviations, noises, shown, shown_names } = Outputs::of(network, setup, &mut scope)?;

        let (circuit, moving) = (&mut scope.circuit, scope.moving);
        let seen = dependences(circuit, &[&laws[..], &shown, &values, &deviations].concat(), moving, time);
        let has_time = time == 0 || !events.is_empty() || seen.iter().any(|it| it.1.on_time);
        drift.extend(has_time.then(|| circuit.number(1.0)));
        start.truncate(drift.len());
        let (size, nodes) = (drift.len(), dependences(circuit, &[&laws[..], &triggers].concat(), moving, time));
        let timetable = has_time.then(|| Timetable::of(circuit, &nodes, &laws, time, dynamics));
        let has_thresholds = nodes.iter().any(|it| it.1.on_solution && triggers.contains(&it.0));
        let (mut linear, mut sensors) = (Vec::new(), [&values[..], &deviations].concat());
        if is_ode {
            drift = circuit.folded(&drift);
        }
        let equations =
            Equations::of(circuit, if is_ode { &drift } else { &[] }, if is_ode { &nodes } else { &[] }, moving);
        if !is_ode {
            linear = [&drift[..], &circuit.jacobian(&drift, size), &smooth].concat();
            sensors.extend(circuit.jacobian(&values, size));
        }
        let [start, rates, drift, linear, sensors, shown] = [start, whole, drift, linear, sensors, shown]
            .map(|outputs| LaneProgram::compile(circuit, &outputs, size, if is_ode { 0 } else { counted }));
        Ok(Self {
            dynamics,
            start_time,
            variables: scope.variables.iter().map(|&symbol| network.symbols[symbol].name.clone()).collect(),
            counted,
            size,
            reactions,
            split,
            start,
            settling: None,
            timetable,
            events,
            has_thresholds,
            rates,
            drift,
            linear,
            equations,
            sensors,
            columns: setup.observables.iter().map(|it| it.name.clone()).collect(),
            noises,
            shown,
            shown_names,
        })
    }

    pub fn has_events(&self) -> bool {
        !self.events.is_empty()
    }
}
