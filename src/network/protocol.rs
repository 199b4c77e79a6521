//! One experiment of a published problem: a network with its conditions built in, and what is observed of it.
//! `io::petab` makes these, and `grn-infer` compiles each for its series.

use std::collections::HashMap;

use super::formula::Formula;
use super::{Event, Network, Observable, Start};

pub struct Protocol {
    pub network: Network,
    pub start_time: f64,
    pub start: Start,
    pub observables: Vec<Observable>,
    /// The model's own name for each parameter that the problem calls otherwise.
    pub aliases: HashMap<String, String>,
}

/// The changes that the experimenter makes at one time. Those at minus infinity hold while the network settles.
pub struct Period {
    pub time: f64,
    pub changes: Vec<(String, Formula)>,
}

impl Protocol {
    /// Builds the periods, which are in the order of time, into the network. The first one's changes replace initial
    /// values, before any others are computed from those. The later ones become events.
    pub fn new(mut network: Network, periods: Vec<Period>) -> Self {
        let start_time = periods.iter().map(|it| it.time).find(|it| it.is_finite()).unwrap_or(0.0);
        let start =
            if periods.first().is_some_and(|it| !it.time.is_finite()) { Start::Equilibrated } else { Start::Initial };
        for (index, Period { time, mut changes }) in periods.into_iter().enumerate() {
            if index == 0 {
                // A change such as A + 5 needs the initial value that it would replace.
                for (name, formula) in changes.extract_if(.., |it| !it.1.mentions(&it.0) || !time.is_finite()) {
                    network.declare(&name).value = Some(formula);
                }
            }
            // A symbol that only observables use needs no value while the network settles.
            for (name, formula) in changes.iter().filter(|_| time == start_time) {
                network.declare(name).value.get_or_insert(formula.clone());
            }
            network
                .events
                .extend((!changes.is_empty()).then(|| Event::imposed(format!("at time {time}"), time, changes)));
        }
        Self { network, start_time, start, observables: Vec::new(), aliases: HashMap::new() }
    }
}
