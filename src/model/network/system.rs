//! A network compiled for one kind of dynamics and one experiment.

use super::clock::{Clock, Timetable};
use super::laws::{directions, stops_without};
use super::scope::{Scope, View};
use super::{MAX_SPECIES, Network, Reaction, Role};
use crate::error::{Error, Result};
use crate::model::formula::{Formula, Kind, Node, Op, Program};
use crate::model::lanes::Lanes;
use crate::model::noise::Noise;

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

/// A reaction in one direction: variables, and what a firing adds to them.
pub type Changes = Vec<(usize, f64)>;

/// Its rate law comes first.
type Channel = (Node, Changes);

/// The state is the amounts of the species that reactions change, and then the time if a formula uses it.
pub struct System {
    pub dynamics: Dynamics,
    /// Of the state's amounts.
    pub variables: Vec<String>,
    pub size: usize,
    pub reactions: Vec<Changes>,
    /// The reversible reactions that became two.
    split: Vec<String>,
    start: Program,
    timetable: Option<Timetable>,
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

fn changes(network: &Network, scope: &Scope, reaction: &Reaction) -> Changes {
    let mut changes = Changes::new();
    for (side, sign) in [(&reaction.reactants, -1.0), (&reaction.products, 1.0)] {
        for (name, count) in side {
            let Some(variable) = network.position(name).and_then(|it| scope.variables.binary_search(&it).ok()) else {
                continue;
            };
            match changes.iter_mut().find(|change| change.0 == variable) {
                Some(change) => change.1 += sign * count,
                None => changes.push((variable, sign * count)),
            }
        }
    }
    changes.retain(|change| change.1 != 0.0);
    changes
}

/// A rate of random firings is never negative, and is zero unless there is enough to use up.
fn guarded(scope: &mut Scope, law: Node, changes: &Changes, is_whole: bool) -> Node {
    let circuit = &mut scope.circuit;
    let mut rate = circuit.with_constant(law, Op::Max, 0.0);
    for &(variable, change) in changes.iter().filter(|change| change.1 < 0.0) {
        let too_few = if is_whole { (-change).ceil() - 1.0 } else { 0.0 };
        if too_few > 0.0 || !stops_without(circuit, law, variable) {
            let amount = circuit.node(Kind::State(variable));
            let is_enough = circuit.constant_with(too_few, Op::Less, amount);
            rate = circuit.apply(Op::When, is_enough, rate);
        }
    }
    rate
}

/// Each reaction's rate and changes, and the names of those that were split.
fn channels<'a>(network: &'a Network, setup: &Setup, scope: &mut Scope<'a>) -> Result<(Vec<Channel>, Vec<String>)> {
    let (mut channels, mut split) = (Vec::new(), Vec::new());
    let is_parameter = |kind: Kind| match kind {
        Kind::Fixed(symbol, _) => network.symbols[symbol].role == Role::Parameter,
        Kind::Input(input) => network.symbols[setup.inputs[input]].role == Role::Parameter,
        _ => false,
    };
    for reaction in &network.reactions {
        let refuse = |problem: String| Error::input(network.place(&reaction.name), problem);
        let (law, changes) =
            (scope.lower(&reaction.law, View::Running).map_err(refuse)?, changes(network, scope, reaction));
        let time = scope.time(View::Running);
        if setup.dynamics == Dynamics::Jump && scope.circuit.parts(&[law]).contains(&time) {
            return Err(refuse("time in a rate law is not supported with --dynamics jump; use langevin or ode".into()));
        }
        // A net rate has the right mean, but less noise than its two directions have.
        let may_split = setup.dynamics != Dynamics::Ode;
        // Without the mark of a reversible reaction, only a law that runs from both of its sides is one.
        let is_parameter = |kind: Kind| reaction.is_reversible && is_parameter(kind);
        match may_split.then(|| directions(&mut scope.circuit, law, &changes, is_parameter)).flatten() {
            Some([forward, backward]) => {
                let undone = changes.iter().map(|&(variable, change)| (variable, -change)).collect();
                channels.extend([(forward, changes), (backward, undone)]);
                split.push(reaction.name.clone());
            }
            None => channels.push((law, changes)),
        }
    }
    Ok((channels, split))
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
        let [smooth, whole] = [false, dynamics == Dynamics::Jump].map(|is_whole| {
            let rate = |(law, changes): &(Node, Changes)| match dynamics {
                Dynamics::Ode => *law,
                _ => guarded(&mut scope, *law, changes, is_whole),
            };
            Vec::from_iter(channels.iter().map(rate))
        });
        let mut drift = vec![scope.circuit.number(0.0); amounts];
        for (&rate, (_, changes)) in smooth.iter().zip(&channels) {
            for &(variable, change) in changes {
                let flow = scope.circuit.constant_with(change, Op::Mul, rate);
                drift[variable] = scope.circuit.apply(Op::Add, drift[variable], flow);
            }
        }
        let start = symbols.iter().map(|&symbol| scope.initial_amount(symbol).map_err(refuse));
        let mut start = start.collect::<Result<Vec<_>>>()?;

        let species =
            network.species().map(|it| Ok((it.name.clone(), scope.meaning(&it.name, View::Shown).map_err(refuse)?)));
        let (mut shown_names, mut shown): (Vec<_>, Vec<_>) = species.collect::<Result<_>>()?;
        let (mut values, mut deviations, mut noises) = (Vec::new(), Vec::new(), Vec::new());
        for Observable { name, formula, noise, deviation } in &setup.observables {
            let [value, deviation] = [formula, deviation].map(|formula| scope.lower(formula, View::Shown));
            let misused =
                |problem: String| Error::Usage(format!("in what {name} observes, or in its noise: {problem}"));
            let (value, deviation) = (value.map_err(misused)?, deviation.map_err(misused)?);
            noises.push(match scope.circuit.known(deviation).filter(|_| *noise != Noise::Poisson) {
                Some(0.0) => Noise::Exact,
                Some(known) if !(known > 0.0 && known.is_finite()) => {
                    return Err(misused(format!("the deviation is {known}")));
                }
                _ => *noise,
            });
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

    pub fn clock(&self, inputs: &[Lanes]) -> Option<Clock<'_>> {
        self.timetable.as_ref().map(|it| it.with(inputs))
    }

    /// As the model gives it.
    pub fn stated_start(&self, inputs: &[Lanes]) -> Vec<Lanes> {
        self.start.with(inputs).all()
    }

    /// Refuses amounts that no lane can start from, and gives notes on what was assumed.
    pub fn check_start(&self, network: &Network, setup: &Setup, inputs: &[Lanes]) -> Result<Vec<String>> {
        let is_given = |name: &str| {
            let given = setup.inputs.iter().chain(setup.values.iter().map(|it| &it.0));
            network.position(name).is_some_and(|index| given.clone().any(|&it| it == index))
        };
        let is_input = |name: &str| network.position(name).is_some_and(|index| setup.inputs.contains(&index));
        let (is_random, mut rounded) = (self.dynamics != Dynamics::Ode, Vec::new());
        for (name, amount) in self.variables.iter().zip(self.stated_start(inputs)) {
            let (is_impossible, amount) =
                (amount.0.iter().all(|&it| !it.is_finite() || it < 0.0 && is_random), amount.0[0]);
            if is_impossible {
                return Err(Error::input(&network.label, format!("the initial amount of {name} is {amount}")));
            } else if self.dynamics == Dynamics::Jump && (amount - amount.round()).abs() > 1e-6 && !is_input(name) {
                rounded.push(name.clone());
            }
        }
        let most = self.stated_start(inputs)[..self.variables.len()].iter().flat_map(|it| it.0).fold(0.0, f64::max);
        if is_random && most > 0.0 && most < 0.5 {
            let problem = format!(
                "no initial amount is above {most:e}, and random dynamics take amounts for counts of molecules; \
                 use --dynamics ode, or give counts"
            );
            return Err(Error::input(&network.label, problem));
        }
        let unstated = network.unstated.iter().filter(|name| !is_given(name)).cloned().collect();
        let notes = [
            (unstated, "these start at 0, since the model gives them no amount"),
            (rounded, "these initial amounts are rounded to whole molecules"),
            (self.split.clone(), "each of these reversible reactions fires in its two directions"),
        ];
        Ok(notes
            .iter()
            .filter(|it| !it.0.is_empty())
            .map(|(names, note)| format!("{note}: {}", names.join(", ")))
            .collect())
    }

    pub fn start(&self, inputs: &[Lanes]) -> Vec<Lanes> {
        let mut state = self.stated_start(inputs);
        if self.dynamics == Dynamics::Jump {
            state[..self.variables.len()].iter_mut().for_each(|amount| *amount = amount.map(f64::round));
        }
        state
    }
}
