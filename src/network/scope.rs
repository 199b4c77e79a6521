//! Lowers a network's formulas into a circuit, for `system` and `laws`. It resolves each name to a node, expands
//! functions and rules, and converts between amounts and concentrations. It also lays out the state.

use std::collections::{HashMap, HashSet};

use super::formula::{Circuit, ExprId, ExprKind, ExprOp, Formula, MAX_DEPTH, constant};
use super::setup::Setup;
use super::{Network, Reaction, SymbolRole};

/// The limit on the operations that formulas expand to. Functions that call each other twice double a formula at each
/// level. Real models stay a hundred times below this.
const MAX_OPERATIONS: usize = 5_000_000;

/// The context in which a name is resolved.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum View {
    /// A name means its initial value.
    Start,
    /// A name means its value during a run.
    Running,
    /// As `Running`, but with species in the units of the user's tables.
    Shown,
}

type Lowered = Result<ExprId, String>;

/// A circuit under construction, with the nodes of the names that are resolved so far.
pub struct Scope<'a> {
    network: &'a Network,
    setup: &'a Setup,
    pub circuit: Circuit,
    /// The symbol of each state variable: the species that reactions change, then the symbols with a rate rule, and
    /// then those that only events change. A species' variable is its amount. Time is the variable after them all.
    pub variables: Vec<usize>,
    /// The number of variables of the first kind, and of the first two kinds.
    pub counted: usize,
    pub moving: usize,
    /// The variable of each symbol that has one.
    places: HashMap<usize, usize>,
    /// The value of the time in formulas, if it stands still.
    pub held_time: Option<f64>,
    /// Whether a symbol without a value becomes NaN, and not an error.
    pub is_lenient: bool,
    /// Whether a value of NaN is accepted, as it is once nothing but the outputs is left to lower.
    pub shows_nan: bool,
    /// The node of each name. It is `None` while the name is being resolved, which detects circular definitions.
    meanings: HashMap<(&'a str, View), Option<ExprId>>,
    /// The derivative by time of each variable that has been asked for, in the same way.
    speeds: HashMap<usize, Option<ExprId>>,
    depth: usize,
    operations: usize,
}

impl<'a> Scope<'a> {
    pub fn new(network: &'a Network, setup: &'a Setup) -> Self {
        let assigned = network.events.iter().flat_map(|event| &event.assignments);
        let assigned = HashSet::<_>::from_iter(assigned.map(|it| &it.0));
        let free = network.symbols.iter().enumerate().filter(|it| it.1.rule.is_none());
        let mut variables =
            Vec::from_iter(free.clone().filter(|it| it.1.varies() && it.1.rate.is_none()).map(|it| it.0));
        let counted = variables.len();
        variables.extend(free.clone().filter(|it| it.1.rate.is_some()).map(|it| it.0));
        let moving = variables.len();
        variables.extend(free.filter(|it| !it.1.varies() && assigned.contains(&it.1.name)).map(|it| it.0));
        Self {
            network,
            setup,
            circuit: Circuit::default(),
            places: variables.iter().copied().zip(0..).collect(),
            variables,
            counted,
            moving,
            held_time: None,
            is_lenient: false,
            shows_nan: false,
            meanings: HashMap::new(),
            speeds: HashMap::new(),
            depth: 0,
            operations: 0,
        }
    }

    /// Returns the state variable of a symbol, if it has one.
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.places.get(&self.network.position(name)?).copied()
    }

    /// Returns the node that computes a formula.
    pub fn lower(&mut self, formula: &'a Formula, view: View) -> Lowered {
        self.within(formula, view, &[])
    }

    /// Lowers a formula in which `bound` gives the arguments of the enclosing function.
    fn within(&mut self, formula: &'a Formula, view: View, bound: &[(&String, ExprId)]) -> Lowered {
        (self.depth, self.operations) = (self.depth + 1, self.operations + 1);
        if self.depth > 2 * MAX_DEPTH {
            return Err(format!("functions and rules call themselves, or nest deeper than the limit of {MAX_DEPTH}"));
        } else if self.operations > MAX_OPERATIONS {
            return Err(format!("the formulas expand to more than the limit of {MAX_OPERATIONS} operations"));
        }
        let node = match formula {
            Formula::Number(number) => self.circuit.number(*number),
            Formula::Name(name) => match bound.iter().find(|(own, _)| *own == name) {
                Some(&(_, node)) => node,
                None => self.meaning(name, view)?,
            },
            Formula::Call(name, arguments)
                if name == "rateOf" && arguments.len() == 1 && !self.network.functions.contains_key(name) =>
            {
                let node = self.within(&arguments[0], if view == View::Start { View::Running } else { view }, bound)?;
                let speed = self.speed_of(node)?;
                if view == View::Start { self.at_start(speed)? } else { speed }
            }
            Formula::Call(name, arguments) => {
                let lowered = arguments.iter().map(|argument| self.within(argument, view, bound));
                let arguments = lowered.collect::<Result<Vec<_>, _>>()?;
                self.call(name, &arguments, view)?
            }
        };
        self.depth -= 1;
        Ok(node)
    }

    fn call(&mut self, name: &str, arguments: &[ExprId], view: View) -> Lowered {
        let count = arguments.len();
        match self.network.functions.get(name) {
            Some(function) if function.arguments.len() == count => {
                let bound: Vec<_> = function.arguments.iter().zip(arguments.iter().copied()).collect();
                self.within(&function.body, view, &bound)
            }
            Some(function) => Err(format!("{name} takes {} arguments, not {count}", function.arguments.len())),
            None if name == "time" && count == 0 => Ok(self.time(view)),
            None if name == "delay" => Err("the function delay is not supported".into()),
            None => self.circuit.builtin(name, arguments).ok_or_else(|| {
                format!("the function {name} of {count} argument{} is not supported", if count == 1 { "" } else { "s" })
            }),
        }
    }

    pub fn time(&mut self, view: View) -> ExprId {
        match (view, self.held_time) {
            (View::Start, _) => self.circuit.number(self.setup.start_time),
            (_, Some(time)) => self.circuit.number(time),
            _ => self.circuit.node(ExprKind::State(self.variables.len())),
        }
    }

    /// Returns a node for each state variable: what `of` gives for those that `node` depends on, and 0 for the others.
    fn for_variables(&mut self, node: ExprId, of: fn(&mut Self, usize) -> Lowered) -> Result<Vec<ExprId>, String> {
        let mut nodes = vec![self.circuit.number(0.0); self.variables.len() + 1];
        for variable in self.circuit.variables(node) {
            nodes[variable] = of(self, variable)?;
        }
        Ok(nodes)
    }

    fn at_start(&mut self, node: ExprId) -> Lowered {
        let values = self.for_variables(node, Self::initial_state)?;
        Ok(self.circuit.substitute(node, &values))
    }

    /// Returns a node's derivative by time, under the rate equations.
    fn speed_of(&mut self, node: ExprId) -> Lowered {
        let speeds = self.for_variables(node, Self::speed)?;
        Ok(self.circuit.derivatives(&[node], &speeds)[0])
    }

    /// Returns a state variable's derivative by time, under the rate equations.
    pub fn speed(&mut self, variable: usize) -> Lowered {
        if variable >= self.moving {
            return Ok(self.circuit.number(f64::from(variable == self.variables.len())));
        }
        let symbol = &self.network.symbols[self.variables[variable]];
        match self.speeds.get(&variable) {
            Some(Some(node)) => return Ok(*node),
            Some(None) => return Err(format!("the rate of {} is defined by itself", symbol.name)),
            None => self.speeds.insert(variable, None),
        };
        let mut speed = self.circuit.number(0.0);
        if let Some(rate) = &symbol.rate {
            speed = self.lower(rate, View::Running)?;
            // The rule is for the concentration, so the amount also grows with the compartment.
            if let Some(compartment) = symbol.diluted_in() {
                let (size, own) =
                    (self.meaning(compartment, View::Running)?, self.meaning(&symbol.name, View::Running)?);
                let growth = self.speed_of(size)?;
                let [by_rule, by_growth] =
                    [(speed, size), (own, growth)].map(|(a, b)| self.circuit.apply(ExprOp::Mul, a, b));
                speed = self.circuit.apply(ExprOp::Add, by_rule, by_growth);
            }
        } else {
            let takes_part = |it: &&Reaction| it.reactants.iter().chain(&it.products).any(|it| it.0 == symbol.name);
            for reaction in self.network.reactions.iter().filter(takes_part) {
                for (_, change) in self.changes(reaction)?.into_iter().filter(|it| it.0 == variable) {
                    let law = self.lower(&reaction.law, View::Running)?;
                    let flow = self.circuit.apply(ExprOp::Mul, change, law);
                    speed = self.circuit.apply(ExprOp::Add, speed, flow);
                }
            }
        }
        self.speeds.insert(variable, Some(speed));
        Ok(speed)
    }

    /// Returns the state variables that a reaction changes, each with the node of what one firing adds to it.
    pub fn changes(&mut self, reaction: &'a Reaction) -> Result<Vec<(usize, ExprId)>, String> {
        let (mut changes, zero) = (Vec::new(), self.circuit.number(0.0));
        for (side, op) in [(&reaction.reactants, ExprOp::Sub), (&reaction.products, ExprOp::Add)] {
            for (name, count) in side {
                let Some(variable) = self.variable(name) else { continue };
                let symbol = &self.network.symbols[self.variables[variable]];
                if symbol.is_boundary {
                    continue;
                } else if symbol.rate.is_some() {
                    return Err(format!("{name} has a rate rule too; make it a boundary species, or drop the rule"));
                }
                let mut count = self.lower(count, View::Running)?;
                if let Some(factor) = &symbol.conversion_factor {
                    count = self.meaning(factor, View::Running).map(|it| self.circuit.apply(ExprOp::Mul, count, it))?;
                }
                match changes.iter_mut().find(|it: &&mut (usize, ExprId)| it.0 == variable) {
                    Some(change) => change.1 = self.circuit.apply(op, change.1, count),
                    None => changes.push((variable, self.circuit.apply(op, zero, count))),
                }
            }
        }
        changes.retain(|change| self.circuit.known(change.1) != Some(0.0));
        Ok(changes)
    }

    /// Returns the node that a name stands for: a symbol, a reaction's rate, the time or a constant.
    pub fn meaning(&mut self, name: &'a str, view: View) -> Lowered {
        match self.meanings.get(&(name, view)) {
            Some(Some(node)) => return Ok(*node),
            Some(None) => return Err(format!("{name} is defined by itself")),
            None => self.meanings.insert((name, view), None),
        };
        let inner = if view == View::Shown { View::Running } else { view };
        // Only a user may leave out a local parameter's prefix. In the model, it would reach into another reaction.
        let symbol = if view == View::Shown { self.network.find(name) } else { self.network.position(name) };
        let node = if let Some(index) = symbol {
            self.symbol(index, view)?
        } else if let Some(reaction) = self.network.reactions.iter().find(|reaction| reaction.name == name) {
            self.lower(&reaction.law, inner)?
        } else if name == "time" {
            self.time(view)
        } else {
            self.circuit.number(constant(name).ok_or(format!("{name} is not defined in the model"))?)
        };
        self.meanings.insert((name, view), Some(node));
        Ok(node)
    }

    fn symbol(&mut self, index: usize, view: View) -> Lowered {
        let symbol = &self.network.symbols[index];
        match (view, &symbol.rule) {
            (View::Shown, _) => {
                let own = self.meaning(&symbol.name, View::Running)?;
                self.convert(index, own, [symbol.means_amount, self.setup.units.is_amount(symbol)], View::Running)
            }
            (_, Some(rule)) => self.lower(rule, view),
            (View::Start, _) => self.initial(index),
            (_, _) => {
                let amount = match self.places.get(&index) {
                    Some(&variable) => self.circuit.node(ExprKind::State(variable)),
                    None => self.initial_amount(index)?,
                };
                self.convert(index, amount, [true, symbol.means_amount], view)
            }
        }
    }

    /// Returns a symbol's initial value, from the run's inputs, or else from `--set`, or else from the model.
    fn initial(&mut self, index: usize) -> Lowered {
        let (symbol, setup) = (&self.network.symbols[index], self.setup);
        let input = setup.inputs.iter().position(|&own| own == index).map(ExprKind::Input);
        let set = setup.values.iter().find(|(own, _)| *own == index).map(|it| ExprKind::Fixed(index, it.1.to_bits()));
        if let Some(given) = input.or(set) {
            let given = self.circuit.node(given);
            return self.convert(index, given, [setup.units.is_amount(symbol), symbol.means_amount], View::Start);
        }
        let value = match &symbol.value {
            // Some programs write NaN for a missing value.
            Some(Formula::Number(number)) if number.is_nan() && !self.is_lenient && !self.shows_nan => {
                return Err(format!("{0} is NaN; give it a value in the model, or with --set {0}=...", symbol.name));
            }
            Some(value) => self.lower(value, View::Start)?,
            None if self.is_lenient => self.circuit.number(f64::NAN),
            None => {
                return Err(format!("{0} has no value; give it one in the model, or with --set {0}=...", symbol.name));
            }
        };
        Ok(self
            .circuit
            .literal(value)
            .map_or(value, |number| self.circuit.node(ExprKind::Fixed(index, number.to_bits()))))
    }

    /// Returns the initial value of a state variable.
    pub fn initial_state(&mut self, variable: usize) -> Lowered {
        match self.variables.get(variable) {
            Some(&symbol) => self.initial_amount(symbol),
            None => Ok(self.time(View::Start)),
        }
    }

    fn initial_amount(&mut self, index: usize) -> Lowered {
        let symbol = &self.network.symbols[index];
        let own = self.meaning(&symbol.name, View::Start)?;
        self.convert(index, own, [symbol.means_amount, true], View::Start)
    }

    /// Converts between a species' amount and its concentration. Other symbols stay as they are.
    fn convert(&mut self, index: usize, node: ExprId, [is_amount, wants_amount]: [bool; 2], view: View) -> Lowered {
        let symbol = &self.network.symbols[index];
        match &symbol.compartment {
            Some(compartment) if symbol.role == SymbolRole::Species && is_amount != wants_amount => {
                let size = self.meaning(compartment, view)?;
                let (op, inverse) = if is_amount { (ExprOp::Div, ExprOp::Mul) } else { (ExprOp::Mul, ExprOp::Div) };
                Ok(match self.circuit.kinds[node] {
                    ExprKind::Apply(own, before, by) if own == inverse && by == size => before,
                    _ => self.circuit.apply(op, node, size),
                })
            }
            _ => Ok(node),
        }
    }
}
