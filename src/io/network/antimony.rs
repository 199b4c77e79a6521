//! Parses the subset of Antimony that describes one model: reactions, declarations, values, rules and functions, and in
//! `events` its events.

mod events;

use std::collections::HashSet;

use super::LineError;
use crate::network::formula::{Formula, Token, Tokens, constant};
use crate::network::{Function, Network, Reaction, SymbolRole};

type AntimonyResult<T = ()> = Result<T, String>;

const DECLARATIONS: [&str; 6] = ["const", "var", "substanceOnly", "species", "compartment", "formula"];

struct Reader<'a, 'b> {
    tokens: Tokens<'a>,
    network: &'b mut Network,
    has_model: bool,
    is_in_model: bool,
    /// Whether any statement stands outside `model` and `end`. Such statements make a model of their own.
    has_loose_statements: bool,
    reaction_names: HashSet<String>,
    /// The names that formulas mention.
    mentioned: Vec<String>,
    /// The names that stand for stoichiometries, each with its line.
    stoichiometries: Vec<(String, usize)>,
}

pub fn read(text: &str, network: &mut Network) -> Result<(), LineError> {
    let mut reader = Reader {
        tokens: Tokens::new(text),
        network,
        has_model: false,
        is_in_model: false,
        has_loose_statements: false,
        reaction_names: HashSet::new(),
        mentioned: Vec::new(),
        stoichiometries: Vec::new(),
    };
    while reader.tokens.peek() != Token::End {
        reader.statement().map_err(|problem| (reader.tokens.line, problem))?;
        if reader.has_model && reader.has_loose_statements {
            let problem = "statements outside \"model\" and \"end\" are a second model; move them inside";
            return Err((reader.tokens.line, problem.into()));
        }
    }
    let Reader { mentioned, reaction_names, stoichiometries, .. } = reader;
    for (name, line) in stoichiometries {
        let symbol = network.declare(&name);
        if symbol.role == SymbolRole::Species || symbol.value.is_none() && symbol.rule.is_none() {
            return Err((
                line,
                format!("expected \"+\" after {name}, or a parameter with a value as the stoichiometry"),
            ));
        }
    }
    // A name that only formulas mention is a parameter, which needs no value in the file.
    for name in mentioned {
        if name != "time" && constant(&name).is_none() && !reaction_names.contains(&name) {
            network.declare(&name);
        }
    }
    if let Some(reaction) = network.reactions.iter().find(|it| network.position(&it.name).is_some()) {
        return Err((0, format!("{} names both a reaction and something else", reaction.name)));
    }
    for symbol in network.symbols.iter_mut().filter(|it| it.value.is_none() && it.rule.is_none()) {
        match symbol.role {
            SymbolRole::Compartment => symbol.value = Some(Formula::Number(1.0)),
            SymbolRole::Species => {
                symbol.value = Some(Formula::Number(0.0));
                network.unstated.push(symbol.name.clone());
            }
            SymbolRole::Parameter => {}
        }
    }
    Ok(())
}

fn ends_statement(token: Token) -> bool {
    matches!(token, Token::Symbol(";") | Token::EndOfLine | Token::End)
}

/// Returns the name of the unsupported feature that a statement uses, if there is one.
fn unsupported(tokens: &[Token]) -> Option<&'static str> {
    use Token::{Name, Number, Symbol};
    Some(match tokens {
        [Number(0.0), Symbol("="), ..] | [_, Symbol(":"), Number(0.0), Symbol("="), ..] => "algebraic rules",
        [Name("import"), Token::Quoted, ..] => "imports",
        [_, Symbol(":"), Name(_), Symbol("("), ..] | [Name("delete"), Name(_), ..] | [_, Name("is"), Name(_)] => {
            "submodels"
        }
        [Name("maximize" | "minimize"), Name(_), ..] => "flux objectives",
        [Name("DNA" | "gene" | "operator"), Name(_), ..] | [Symbol("--"), ..] | [_, Symbol("--"), ..] => "DNA strands",
        [.., Symbol("-|"), _] | [.., Symbol("-"), Name("o") | Symbol("("), Name(_)]
            if !tokens.iter().any(|it| matches!(it, Symbol("=" | ":="))) =>
        {
            "interactions"
        }
        _ => return None,
    })
}

/// Returns whether a statement is a display name, a unit, a note, an ontology term or a constraint. Those change no number.
fn is_annotation(tokens: &[Token]) -> bool {
    match tokens {
        [Token::Name("unit" | "constraint"), Token::Name(_), ..]
        | [Token::Name("constraint"), Token::Symbol(":" | "("), ..]
        | [Token::Name(_), Token::Name("has"), _, ..] => true,
        [Token::Name(name), Token::Symbol("="), _] => name.ends_with(".sboTerm"),
        [Token::Name(_), Token::Name(_), Token::Quoted, ..] | [Token::Name(_), Token::Quoted] | [Token::Quoted, ..] => {
            true
        }
        _ => false,
    }
}

impl<'a> Reader<'a, '_> {
    fn statement(&mut self) -> AntimonyResult {
        let mut ahead = self.tokens.clone();
        let tokens = Vec::from_iter(std::iter::repeat_with(|| ahead.take()).take_while(|&it| !ends_statement(it)));
        let is_event = events::is_event(&tokens);
        if let Some(feature) = unsupported(&tokens).filter(|_| !is_event && !is_annotation(&tokens)) {
            self.tokens.take();
            return Err(format!("{feature} are not supported"));
        }
        match tokens[..] {
            _ if tokens.is_empty() || is_annotation(&tokens) => self.tokens = ahead,
            [Token::Name("end")] => (self.tokens, self.is_in_model) = (ahead, false),
            [Token::Name("model" | "module"), Token::Name(_) | Token::Symbol("*"), ..] => return self.model(),
            [Token::Name("function"), Token::Name(_), ..] => return self.function(),
            _ => {
                self.has_loose_statements |= !self.is_in_model;
                if is_event {
                    self.event()?;
                } else if tokens.iter().any(|it| matches!(it, Token::Symbol("->" | "=>"))) {
                    self.reaction(tokens.contains(&Token::Symbol(":")))?;
                } else if !self.event_property()? {
                    self.declaration()?;
                }
                let next = self.tokens.take();
                if !ends_statement(next) {
                    return Err(format!("expected an operator or the end of the statement, found {next}"));
                }
            }
        }
        Ok(())
    }

    /// Parses the keyword, the name and any arguments of a model or a function.
    fn heading(&mut self) -> AntimonyResult<(&'a str, Vec<String>)> {
        self.tokens.take();
        self.tokens.accept("*");
        let (name, mut arguments) = (self.tokens.name()?, Vec::new());
        let has_list = self.tokens.accept("(");
        while has_list && !self.tokens.accept(")") {
            if !arguments.is_empty() {
                self.tokens.expect(",")?;
            }
            arguments.push(self.tokens.name()?.into());
        }
        Ok((name, arguments))
    }

    fn model(&mut self) -> AntimonyResult {
        self.heading()?;
        self.is_in_model = true;
        if std::mem::replace(&mut self.has_model, true) {
            Err("several models in one file are not supported".into())
        } else {
            Ok(())
        }
    }

    fn function(&mut self) -> AntimonyResult {
        let pass_blanks = |tokens: &mut Tokens| {
            while matches!(tokens.peek(), Token::EndOfLine | Token::Symbol(";")) {
                tokens.take();
            }
        };
        let (name, arguments) = self.heading()?;
        pass_blanks(&mut self.tokens);
        let body = self.tokens.formula()?;
        pass_blanks(&mut self.tokens);
        self.network.functions.insert(name.into(), Function { arguments, body });
        self.tokens.expect("end")
    }

    fn compartment(&mut self) -> AntimonyResult<Option<String>> {
        if !self.tokens.accept("in") {
            return Ok(None);
        }
        let name = self.tokens.name()?;
        self.assign_role(name, SymbolRole::Compartment)?;
        Ok(Some(name.into()))
    }

    fn assign_role(&mut self, name: &str, role: SymbolRole) -> AntimonyResult {
        let before = std::mem::replace(&mut self.network.declare(name).role, role.clone());
        if before == role || before == SymbolRole::Parameter {
            Ok(())
        } else {
            Err(format!("{name} is both a species and a compartment"))
        }
    }

    fn formula(&mut self) -> AntimonyResult<Formula> {
        let mut formula = self.tokens.formula()?;
        formula.visit_names(&mut |name| self.mentioned.push(name.clone()));
        Ok(formula)
    }

    /// Parses one side of a reaction into its species and their stoichiometries.
    fn side(&mut self) -> AntimonyResult<Vec<(String, Formula)>> {
        let mut terms = Vec::new();
        let starts_term = |token| matches!(token, Token::Name(_) | Token::Number(_) | Token::Symbol("$"));
        while if terms.is_empty() { starts_term(self.tokens.peek()) } else { self.tokens.accept("+") } {
            let mut ahead = self.tokens.clone();
            let count = match [ahead.take(), ahead.take()] {
                [Token::Number(count), _] => Some(Formula::Number(count)),
                [Token::Name(count), Token::Name(_) | Token::Symbol("$")] => {
                    self.stoichiometries.push((count.into(), ahead.line));
                    Some(Formula::Name(count.into()))
                }
                _ => None,
            };
            if count.is_some() {
                self.tokens.take();
            }
            let (is_boundary, name) = (self.tokens.accept("$"), self.tokens.name()?);
            if matches!(self.tokens.peek(), Token::Name(_)) {
                return Err(format!("expected \"+\" after {name}"));
            }
            self.assign_role(name, SymbolRole::Species)?;
            self.network.declare(name).is_boundary |= is_boundary;
            terms.push((name.into(), count.unwrap_or(Formula::Number(1.0))));
        }
        Ok(terms)
    }

    fn reaction(&mut self, is_named: bool) -> AntimonyResult {
        let (mut name, mut compartment) = (format!("_J{}", self.network.reactions.len()), None);
        if is_named {
            (name, compartment) = (self.tokens.name()?.into(), self.compartment()?);
            self.tokens.expect(":")?;
        }
        let (reactants, is_reversible) = (self.side()?, self.tokens.accept("->"));
        if !is_reversible && !self.tokens.accept("=>") {
            return Err(format!("expected -> (which is reversible) or =>, found {}", self.tokens.take()));
        }
        let products = self.side()?;
        if !ends_statement(self.tokens.peek()) {
            return Err(format!("expected \";\" and a rate law, found {}", self.tokens.take()));
        } else if !self.tokens.accept(";") || ends_statement(self.tokens.peek()) {
            return Err("the reaction has no rate law; write one after a \";\", as in \"A -> B; k * A\"".into());
        } else if !self.reaction_names.insert(name.clone()) {
            return Err(format!("two reactions are named {name}"));
        }
        let (law, compartment) = (self.formula()?, self.compartment()?.or(compartment));
        for (species, _) in reactants.iter().chain(&products) {
            let symbol = self.network.declare(species);
            symbol.compartment = symbol.compartment.take().or(compartment.clone());
        }
        self.network.reactions.push(Reaction { name, reactants, products, law, is_reversible });
        Ok(())
    }

    /// Parses optional keywords and then names, each with an optional compartment and an optional value or rule.
    fn declaration(&mut self) -> AntimonyResult {
        let keywords = Vec::from_iter(DECLARATIONS.into_iter().filter(|keyword| self.tokens.accept(keyword)));
        let has = |keyword: &str| keywords.contains(&keyword);
        loop {
            let (is_boundary, name) = (self.tokens.accept("$") || has("const"), self.tokens.name()?);
            if name.contains('.') || name == "time" {
                return Err(format!(
                    "{name} cannot be set; submodels, uncertainties and setting the time are not supported"
                ));
            }
            for (keyword, role) in [("species", SymbolRole::Species), ("compartment", SymbolRole::Compartment)] {
                if has(keyword) {
                    self.assign_role(name, role)?;
                }
            }
            let (compartment, is_rate) = (self.compartment()?, self.tokens.accept("'"));
            let is_rule = !is_rate && self.tokens.accept(":=");
            let is_set = is_rule || self.tokens.accept("=");
            if keywords.is_empty() && compartment.is_none() && !is_set {
                return Err(format!("expected a reaction, or \"=\" after {name}, found {}", self.tokens.take()));
            }
            let formula = (is_set && !ends_statement(self.tokens.peek())).then(|| self.formula()).transpose()?;
            // A unit may follow a number, and is skipped.
            if matches!((&formula, self.tokens.peek()), (Some(Formula::Number(_)), Token::Name(unit)) if self.network.position(unit).is_none())
            {
                self.tokens.take();
            }
            let symbol = self.network.declare(name);
            symbol.is_boundary = (symbol.is_boundary || is_boundary) && !has("var");
            symbol.means_amount |= has("substanceOnly");
            symbol.compartment = compartment.or(symbol.compartment.take());
            match (is_set, is_rate, is_rule) {
                (true, true, _) => (symbol.rate, symbol.rule) = (formula, None),
                (true, _, true) => (symbol.rule, symbol.rate, symbol.value) = (formula, None, None),
                (true, ..) => (symbol.rule, symbol.value) = (None, formula),
                _ => {}
            }
            if keywords.is_empty() || !self.tokens.accept(",") {
                return Ok(());
            }
        }
    }
}
