//! What each name of a network means, as a node of a circuit.

use std::collections::HashMap;

use super::formula::{Circuit, Formula, Kind, MAX_DEPTH, Node, Op, constant};
use super::system::Setup;
use super::{Network, Role};

/// Functions that call each other twice double a formula at each level. Real models stay a hundred times below this.
const MAX_OPERATIONS: usize = 5_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum View {
    Start,
    Running,
    /// Running, with species as the user's tables have them.
    Shown,
}

type Lowered = Result<Node, String>;

pub struct Scope<'a> {
    network: &'a Network,
    setup: &'a Setup,
    pub circuit: Circuit,
    /// The symbols of the species that reactions change. Time is the variable after them.
    pub variables: Vec<usize>,
    /// A missing value is no error.
    pub is_lenient: bool,
    /// `None` while a meaning is being worked out.
    meanings: HashMap<(&'a str, View), Option<Node>>,
    depth: usize,
    operations: usize,
}

impl<'a> Scope<'a> {
    pub fn new(network: &'a Network, setup: &'a Setup) -> Self {
        let is_variable = |&index: &usize| network.symbols[index].varies() && network.symbols[index].rule.is_none();
        let variables = (0..network.symbols.len()).filter(is_variable).collect();
        let (circuit, meanings) = Default::default();
        Self { network, setup, circuit, variables, is_lenient: false, meanings, depth: 0, operations: 0 }
    }

    pub fn lower(&mut self, formula: &'a Formula, view: View) -> Lowered {
        self.within(formula, view, &[])
    }

    fn within(&mut self, formula: &'a Formula, view: View, bound: &[(&String, Node)]) -> Lowered {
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
            Formula::Call(name, arguments) => {
                let lowered = arguments.iter().map(|argument| self.within(argument, view, bound));
                let arguments = lowered.collect::<Result<Vec<_>, _>>()?;
                self.call(name, &arguments, view)?
            }
        };
        self.depth -= 1;
        Ok(node)
    }

    fn call(&mut self, name: &str, arguments: &[Node], view: View) -> Lowered {
        let count = arguments.len();
        match self.network.functions.get(name) {
            Some(function) if function.arguments.len() == count => {
                let bound: Vec<_> = function.arguments.iter().zip(arguments.iter().copied()).collect();
                self.within(&function.body, view, &bound)
            }
            Some(function) => Err(format!("{name} takes {} arguments, not {count}", function.arguments.len())),
            None if name == "time" && count == 0 => Ok(self.time(view)),
            None => self.circuit.builtin(name, arguments).ok_or_else(|| {
                format!("the function {name} of {count} argument{} is not supported", if count == 1 { "" } else { "s" })
            }),
        }
    }

    pub fn time(&mut self, view: View) -> Node {
        match view {
            View::Start => self.circuit.number(self.setup.start_time),
            _ => self.circuit.node(Kind::State(self.variables.len())),
        }
    }

    pub fn meaning(&mut self, name: &'a str, view: View) -> Lowered {
        match self.meanings.get(&(name, view)) {
            Some(Some(node)) => return Ok(*node),
            Some(None) => return Err(format!("{name} is defined by itself")),
            None => self.meanings.insert((name, view), None),
        };
        let inner = if view == View::Shown { View::Running } else { view };
        let node = if let Some(index) = self.network.find(name) {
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
                self.convert(index, own, [symbol.means_amount, !self.setup.shows_concentrations], View::Running)
            }
            (_, Some(rule)) => self.lower(rule, view),
            (View::Start, _) => self.initial(index),
            (_, _) if symbol.role != Role::Species => self.meaning(&symbol.name, View::Start),
            (_, _) => {
                let amount = match self.variables.binary_search(&index) {
                    Ok(variable) => self.circuit.node(Kind::State(variable)),
                    Err(_) => self.initial_amount(index)?,
                };
                self.convert(index, amount, [true, symbol.means_amount], view)
            }
        }
    }

    fn initial(&mut self, index: usize) -> Lowered {
        let (symbol, setup) = (&self.network.symbols[index], self.setup);
        let input = setup.inputs.iter().position(|&own| own == index).map(Kind::Input);
        let set = setup.values.iter().find(|(own, _)| *own == index).map(|it| Kind::Fixed(index, it.1.to_bits()));
        if let Some(given) = input.or(set) {
            let given = self.circuit.node(given);
            return self.convert(index, given, [!setup.shows_concentrations, symbol.means_amount], View::Start);
        }
        let value = match &symbol.value {
            Some(value) => self.lower(value, View::Start)?,
            None if self.is_lenient => self.circuit.number(f64::NAN),
            None => {
                return Err(format!("{0} has no value; give it one in the model, or with --set {0}=...", symbol.name));
            }
        };
        Ok(self.circuit.literal(value).map_or(value, |number| self.circuit.node(Kind::Fixed(index, number.to_bits()))))
    }

    pub fn initial_amount(&mut self, index: usize) -> Lowered {
        let symbol = &self.network.symbols[index];
        let own = self.meaning(&symbol.name, View::Start)?;
        self.convert(index, own, [symbol.means_amount, true], View::Start)
    }

    /// Between a species' amount and its concentration.
    fn convert(&mut self, index: usize, node: Node, [is_amount, wants_amount]: [bool; 2], view: View) -> Lowered {
        let symbol = &self.network.symbols[index];
        match &symbol.compartment {
            Some(compartment) if symbol.role == Role::Species && is_amount != wants_amount => {
                let size = self.meaning(compartment, view)?;
                let (op, inverse) = if is_amount { (Op::Div, Op::Mul) } else { (Op::Mul, Op::Div) };
                Ok(match self.circuit.kinds[node] {
                    Kind::Apply(own, before, by) if own == inverse && by == size => before,
                    _ => self.circuit.apply(op, node, size),
                })
            }
            _ => Ok(node),
        }
    }
}
