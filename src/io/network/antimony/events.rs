//! Parses Antimony's events, such as `dose: at 2 after time > 5, priority = 1: X = X + 10, k = 0`.

use super::{AntimonyResult, Reader};
use crate::network::Event;
use crate::network::formula::{Formula, Token, constant};

/// Returns whether a statement is an event. A species may be named `at` too, but no colon then follows it.
pub fn is_event(tokens: &[Token]) -> bool {
    match tokens {
        [Token::Name("at"), Token::Symbol(":"), ..] => false,
        [Token::Name("at"), rest @ ..] | [_, Token::Symbol(":"), Token::Name("at"), rest @ ..] => {
            rest.contains(&Token::Symbol(":"))
        }
        _ => false,
    }
}

fn set_property(event: &mut Event, property: &str, formula: Formula) -> AntimonyResult {
    let truth = match &formula {
        Formula::Name(name) => constant(name),
        Formula::Number(number) => Some(*number),
        Formula::Call(..) => None,
    };
    let truth = truth.map(|it| it != 0.0).ok_or(format!("{property} must be true or false"));
    match property {
        "priority" => event.priority = Some(formula),
        "t0" => event.starts_true = truth?,
        "persistent" => event.is_persistent = truth?,
        "fromTrigger" => event.uses_trigger_values = truth?,
        _ => return Err(format!("an event has priority, t0, persistent and fromTrigger, but no {property}")),
    }
    Ok(())
}

impl<'a> Reader<'a, '_> {
    /// Parses a name, `=` and a formula.
    fn equation(&mut self) -> AntimonyResult<(&'a str, Formula)> {
        let name = self.tokens.name()?;
        self.tokens.expect("=")?;
        Ok((name, self.formula()?))
    }

    pub(super) fn event(&mut self) -> AntimonyResult {
        let mut name = format!("_E{}", self.network.events.len());
        if !self.tokens.accept("at") {
            name = self.tokens.name()?.into();
            self.tokens.expect(":")?;
            self.tokens.expect("at")?;
        }
        let mut event = Event::new(name, self.formula()?);
        if self.tokens.accept("after") {
            event.delay = Some(std::mem::replace(&mut event.trigger, self.formula()?));
        }
        while self.tokens.accept(",") {
            let (property, formula) = self.equation()?;
            set_property(&mut event, property, formula)?;
        }
        self.tokens.expect(":")?;
        while matches!(self.tokens.peek(), Token::Name(_)) && event.assignments.is_empty()
            || self.tokens.accept(",")
            || self.tokens.accept(":")
        {
            let (target, formula) = self.equation()?;
            if target == "time" || event.assignments.iter().any(|it| it.0 == target) {
                return Err(format!("an event cannot set {target}{}", if target == "time" { "" } else { " twice" }));
            }
            self.network.declare(target);
            event.assignments.push((target.into(), formula));
        }
        self.network.events.push(event);
        Ok(())
    }

    /// Parses a statement such as `dose.priority = 2`, and returns whether it was one.
    pub(super) fn event_property(&mut self) -> AntimonyResult<bool> {
        let Token::Name(name) = self.tokens.peek() else { return Ok(false) };
        let (owner, property) = name.split_once('.').unwrap_or_default();
        let Some(index) = self.network.events.iter().position(|event| event.name == owner) else { return Ok(false) };
        let formula = self.equation()?.1;
        set_property(&mut self.network.events[index], property, formula).map(|()| true)
    }
}
