//! Formulas: as they are written, as a circuit that can be differentiated, and as a program over many particles.

mod builtins;
mod circuit;
mod parse;
mod program;
mod tokens;

pub use builtins::constant;
pub use circuit::{Circuit, Kind, Node, Op};
pub use program::{Evaluator, Program};
pub use tokens::{Token, Tokens};

/// Formulas are walked by recursion. In a chain such as `a + b + c`, each term lies one deeper than the next.
pub const MAX_DEPTH: usize = 500;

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

    pub fn visit_names(&mut self, visit: &mut impl FnMut(&mut String)) {
        match self {
            Self::Number(_) => {}
            Self::Name(name) => visit(name),
            Self::Call(_, arguments) => arguments.iter_mut().for_each(|argument| argument.visit_names(visit)),
        }
    }
}
