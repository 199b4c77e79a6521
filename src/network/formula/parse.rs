//! Parses formulas in infix notation, as Antimony and the command line have them, by precedence climbing.

use std::str::FromStr;

use super::tokens::{Token, Tokens};
use super::{Formula, MAX_DEPTH};

/// The binary operators, each with the function that it stands for and its precedence.
const OPERATORS: [(&str, &str, u8); 16] = [
    ("||", "or", 1),
    ("&&", "and", 1),
    ("<", "lt", COMPARISON),
    ("<=", "leq", COMPARISON),
    (">", "gt", COMPARISON),
    (">=", "geq", COMPARISON),
    ("==", "eq", COMPARISON),
    ("!=", "neq", COMPARISON),
    ("+", "+", 4),
    ("--", "+", 4),
    ("-", "-", 4),
    ("*", "*", 5),
    ("/", "/", 5),
    ("%", "rem", 5),
    ("^", "^", POWER),
    ("**", "^", POWER),
];
const COMPARISON: u8 = 3;
const POWER: u8 = 6;

/// A formula and the depth of its tree, or an error message.
type ParsedFormula = Result<(Formula, usize), String>;

fn too_deep() -> String {
    format!("the formula nests deeper, or chains more terms, than the limit of {MAX_DEPTH}")
}

impl Tokens<'_> {
    pub fn formula(&mut self) -> Result<Formula, String> {
        Ok(self.chain(0, 0)?.0)
    }

    /// Parses operands that are joined by operators whose precedence is at least `loosest`.
    fn chain(&mut self, loosest: u8, nesting: usize) -> ParsedFormula {
        if nesting > MAX_DEPTH {
            return Err(too_deep());
        }
        let ((mut left, mut depth), mut last) = (self.operand(nesting + 1)?, ("", 0));
        while let Some(&(_, function, binding)) =
            OPERATORS.iter().find(|(symbol, _, binding)| *binding >= loosest && self.accept(symbol))
        {
            if binding == COMPARISON && last.1 == COMPARISON {
                return Err("a chain of comparisons is not supported; join them with &&".into());
            } else if function == "and" && last.0 == "or" {
                // Antimony reads these from the left, and most languages take && first.
                return Err("a || b && c can be read in two ways; add brackets".into());
            }
            // Only powers group from the right.
            let (right, right_depth) = self.chain((binding + 1).min(POWER), nesting + 1)?;
            (left, depth) = (Formula::call(function, [left, right]), depth.max(right_depth) + 1);
            last = (function, binding);
            if depth > MAX_DEPTH {
                return Err(too_deep());
            }
        }
        Ok((left, depth))
    }

    fn operand(&mut self, nesting: usize) -> ParsedFormula {
        match self.take() {
            Token::Number(number) => Ok((Formula::Number(number), 0)),
            Token::Symbol("+" | "--") => self.chain(POWER, nesting),
            Token::Symbol(sign @ ("-" | "!")) => {
                let (operand, depth) = self.chain(POWER, nesting)?;
                Ok((Formula::call(if sign == "-" { "-" } else { "not" }, [operand]), depth + 1))
            }
            Token::Symbol("(") => {
                let inner = self.chain(0, nesting)?;
                self.expect(")").map(|()| inner)
            }
            Token::Name(function) if self.accept("(") => {
                let (mut arguments, mut depth) = (Vec::new(), 0);
                while !self.accept(")") {
                    if !arguments.is_empty() {
                        self.expect(",")?;
                    }
                    let (argument, own_depth) = self.chain(0, nesting)?;
                    arguments.push(argument);
                    depth = depth.max(own_depth);
                }
                Ok((Formula::Call(function.into(), arguments), depth + 1))
            }
            Token::Name(name) => Ok((Formula::Name(name.into()), 0)),
            other => Err(format!("expected a number, a name or \"(\", found {other}")),
        }
    }
}

impl FromStr for Formula {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut tokens = Tokens::new(text);
        let formula = tokens.formula()?;
        match tokens.take() {
            Token::End => Ok(formula),
            other => Err(format!("expected an operator, found {other}")),
        }
    }
}
