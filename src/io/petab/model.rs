//! Holds a problem's network with its parameters, and resolves the names that PEtab's tables use for its parts.

use std::collections::HashMap;
use std::path::Path;

use super::manifest::Part;
use super::sheet::Sheet;
use crate::error::{Error, Result};
use crate::network::Network;
use crate::network::formula::{Formula, constant};
use crate::network::protocol::{Period, Protocol};
use crate::tools::grn_infer::PublishedParameter;

pub struct Model {
    pub network: Network,
    /// The model's own name for each name in the mapping tables.
    aliases: HashMap<String, String>,
}

impl Model {
    /// Reads a network, and gives it the problem's parameters at their nominal values. `of_outputs` are what
    /// conditions set and observables use, which the network need not have.
    pub fn read(path: &Path, part: &Part, parameters: &[PublishedParameter], of_outputs: &[&String]) -> Result<Self> {
        let mut model = Self { network: crate::io::network::read(path)?, aliases: HashMap::new() };
        for path in &part.mapping_files {
            for record in
                Sheet::read(path, &["petabEntityId"])?.records().filter(|it| !it.text("modelEntityId").is_empty())
            {
                model.aliases.insert(record.filled("petabEntityId")?.into(), record.text("modelEntityId").into());
            }
        }
        for PublishedParameter { name, nominal, place, .. } in parameters {
            let symbol = model.network.declare(model.aliases.get(name).unwrap_or(name));
            if symbol.rule.is_some() {
                return Err(Error::input(place, format!("a rule of the model sets {name} at all times")));
            }
            symbol.value = nominal.map(Formula::Number);
        }
        for name in of_outputs {
            model.network.declare(model.aliases.get(*name).unwrap_or(name));
        }
        Ok(model)
    }

    pub fn own_name(&self, name: &str) -> String {
        self.aliases.get(name).map_or(name, |it| it).into()
    }

    /// Returns a formula in the model's own names, or else a message on the first name that the problem lacks.
    pub fn resolve(&self, mut formula: Formula) -> std::result::Result<Formula, String> {
        let mut unknown = None;
        formula.visit_names(&mut |name| {
            *name = self.own_name(name);
            let is_known = self.network.position(name).is_some() || name == "time" || constant(name).is_some();
            if !is_known && self.network.reactions.iter().all(|it| it.name != *name) {
                unknown
                    .get_or_insert(format!("{name} is in neither {} nor the table of parameters", self.network.label));
            }
        });
        unknown.map_or(Ok(formula), Err)
    }

    /// Returns the protocol of an experiment.
    pub fn protocol(&self, periods: Vec<Period>) -> Protocol {
        Protocol { aliases: self.aliases.clone(), ..Protocol::new(self.network.clone(), periods) }
    }
}
