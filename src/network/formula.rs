//! Formulas, from the text of a rate law to a program that runs on many particles at once.
//!
//! 1. `tokens` and `parse` read text into a [`Formula`], a tree with names in it.
//! 2. `circuit` is the graph, of the kinds of `operation`, into which `scope` turns formulas. `builtins` builds the
//!    standard functions in it, `derivative` differentiates it, and `fold` makes it cheaper.
//! 3. `program` compiles nodes of the circuit into instructions, and runs them.

mod builtins;
mod circuit;
mod derivative;
mod fold;
mod operation;
mod parse;
mod program;
mod tokens;

pub use builtins::constant;
pub use circuit::{Circuit, ExprId, ExprKind};
pub use operation::ExprOp;
pub use program::{Evaluator, LaneProgram};
pub use tokens::{Token, Tokens};

/// The limit on a formula's depth, since formulas are walked by recursion. In a chain such as `a + b + c`, each term
/// lies one deeper than the next.
pub const MAX_DEPTH: usize = 500;

/// A formula as it is written, with its names unresolved.
#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Number(f64),
    Name(String),
    /// An operator, a built-in function by its name in MathML, or a model's own function.
    Call(String, Vec<Formula>),
}

impl Formula {
    pub fn call<const N: usize>(function: &str, arguments: [Formula; N]) -> Self {
        Self::Call(function.into(), arguments.into())
    }

    pub fn mentions(&self, name: &str) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Name(own) => own == name,
            Self::Call(_, arguments) => arguments.iter().any(|argument| argument.mentions(name)),
        }
    }

    /// Visits each formula within this one, the innermost first, and then this one itself.
    pub fn visit(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        if let Self::Call(_, arguments) = self {
            arguments.iter_mut().for_each(|argument| argument.visit(visit));
        }
        visit(self);
    }

    pub fn visit_names(&mut self, visit: &mut impl FnMut(&mut String)) {
        self.visit(&mut |part| {
            if let Self::Name(name) = part {
                visit(name);
            }
        });
    }
}
