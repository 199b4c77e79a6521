//! Lowers a network's formulas into a circuit, for `system` and `laws`. It resolves each name to a node, expands
//! functions and rules, and converts between amounts and concentrations.

use std::collections::HashMap;

use super::formula::{Circuit, ExprId, ExprKind, ExprOp, Formula, MAX_DEPTH, constant};
use super::setup::Setup;
use super::{Network, SymbolRole};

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
    /// The symbols of the species that reactions change. Time is the variable after them.
    pub variables: Vec<usize>,
    /// Whether a symbol without a value becomes NaN, and not an error.
    pub is_lenient: bool,
    /// The node of each name. It is `None` while the name is being resolved, which detects circular definitions.
    meanings: HashMap<(&'a str, View), Option<ExprId>>,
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
            None => self.circuit.builtin(name, arguments).ok_or_else(|| {
                format!("the function {name} of {count} argument{} is not supported", if count == 1 { "" } else { "s" })
            }),
        }
    }

    pub fn time(&mut self, view: View) -> ExprId {
        match view {
            View::Start => self.circuit.number(self.setup.start_time),
            _ => self.circuit.node(ExprKind::State(self.variables.len())),
        }
    }

    /// Returns the node that a name stands for: a symbol, a reaction's rate, the time or a constant.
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
            (_, _) if symbol.role != SymbolRole::Species => self.meaning(&symbol.name, View::Start),
            (_, _) => {
                let amount = match self.variables.binary_search(&index) {
                    Ok(variable) => self.circuit.node(ExprKind::State(variable)),
                    Err(_) => self.initial_amount(index)?,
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
            return self.convert(index, given, [!setup.shows_concentrations, symbol.means_amount], View::Start);
        }
        let value = match &symbol.value {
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

    pub fn initial_amount(&mut self, index: usize) -> Lowered {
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
