//! Makes an inference problem of a published one, which `io::petab` has read. Each series has a system of its own.

use super::InferenceProblem;
use super::unknowns::Wanted;
use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::network::noise::Noise;
use crate::network::protocol::Protocol;
use crate::network::series::Dataset;
use crate::network::{Dynamics, Setup, System, Units};

pub struct PublishedParameter {
    pub name: String,
    pub nominal: Option<f64>,
    /// If the problem estimates it, this is its prior, or else why its row gives none.
    pub prior: Option<std::result::Result<Prior, String>>,
    /// Its file and its line.
    pub place: String,
}

pub struct PublishedProblem {
    pub parameters: Vec<PublishedParameter>,
    /// The protocol of each series. Its network has the parameters' nominal values.
    pub protocols: Vec<Protocol>,
    pub data: Dataset,
}

impl PublishedProblem {
    pub fn has(&self, name: &str) -> bool {
        self.parameters.iter().any(|it| it.name == name)
    }

    /// Returns the parameters to infer, with their priors. Those that the user gives a value or a prior take that.
    fn unknowns(&self, values: &[(String, f64)], wanted: Wanted) -> Result<Vec<(String, Prior)>> {
        let (mut unknowns, stated) = (Vec::new(), wanted.stated());
        if let Some(name) =
            values.iter().map(|it| &it.0).chain(stated.iter().map(|it| &it.0)).find(|name| !self.has(name))
        {
            return Err(Error::Usage(format!("{name} is not in the problem's table of parameters")));
        }
        for PublishedParameter { name, nominal, prior, place } in &self.parameters {
            match (values.iter().any(|it| it.0 == *name), stated.iter().rfind(|it| it.0 == *name), prior) {
                (true, Some(_), _) => return Err(Error::Usage(format!("--prior {name}: --set gives it too"))),
                (true, ..) | (_, None, None) => {}
                _ if matches!(wanted, Wanted::Nothing) && nominal.is_none() => {
                    return Err(Error::input(place, format!("{name} has no nominalValue; give it one with --set")));
                }
                _ if matches!(wanted, Wanted::Nothing) => {}
                (_, Some(given), _) => unknowns.push(given.clone()),
                (_, None, Some(own)) => {
                    let remedy = |problem| {
                        Error::input(place, format!("{name} has no prior: {problem}; give it one with --prior"))
                    };
                    unknowns.push((name.clone(), own.clone().map_err(remedy)?));
                }
            }
        }
        Ok(unknowns)
    }

    pub fn compile(self, dynamics: Dynamics, values: &[(String, f64)], wanted: Wanted) -> Result<InferenceProblem> {
        let (names, priors): (Vec<_>, _) = self.unknowns(values, wanted)?.into_iter().unzip();
        let dynamics = self.protocols.iter().fold(dynamics, |dynamics, it| it.network.dynamics(dynamics));
        let mut problem =
            InferenceProblem { systems: Vec::new(), dynamics, data: self.data, names, priors, notes: Vec::new() };
        for Protocol { network, start_time, start, observables, aliases } in self.protocols {
            let symbol = |name: &String| network.settable(aliases.get(name).unwrap_or(name), "--set");
            let values = values.iter().rev().map(|(name, value)| Ok((symbol(name)?, *value))).collect::<Result<_>>()?;
            let inputs = problem.names.iter().map(symbol).collect::<Result<_>>()?;
            let setup = Setup { dynamics, start_time, start, units: Units::Own, values, inputs, observables };
            // The observables come from files here, and not from flags.
            let system = System::compile(&network, &setup).map_err(|error| match error {
                Error::Usage(problem) => Error::input(&network.label, problem),
                other => other,
            })?;
            if let Some(column) = system.noises.iter().position(|noise| *noise == Noise::Exact) {
                return Err(Error::input(&problem.data.label, format!("the noise of {} is 0", system.columns[column])));
            }
            problem.add_system(system, &network, &setup)?;
        }
        Ok(problem)
    }
}
