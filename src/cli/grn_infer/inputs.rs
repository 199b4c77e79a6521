//! Reads the models and the data of `grn-infer`, from a plain table or from PEtab, and logs how they were understood.

use std::path::PathBuf;

use super::Args;
use crate::cli::run::Run;
use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::io::network;
use crate::io::petab::{self, Manifest};
use crate::io::series::{self, ColumnHints};
use crate::network::series::Dataset;
use crate::network::{Dynamics, Experiment, Network};
use crate::tools::first_few;
use crate::tools::grn_infer::{InferenceProblem, PublishedProblem, Wanted, check_same_data, noise_name};

/// The files of a run, which are known before any but a problem's YAML file is read.
pub struct Inputs<'a> {
    args: &'a Args,
    /// The model, and then its rivals.
    models: Vec<&'a PathBuf>,
    /// The manifest of each, if the data is a PEtab problem.
    manifests: Vec<Manifest>,
}

/// One model with its data, before it is compiled.
enum Candidate {
    Plain(Box<Network>, Dataset),
    Published(PublishedProblem),
}

impl Candidate {
    /// Returns whether a flag may give a value or a prior to this name.
    fn has(&self, name: &str, experiment: &Experiment) -> bool {
        match self {
            Self::Plain(network, data) => {
                network.find(name).is_some()
                    || experiment.mentions(name)
                    || data.columns.iter().any(|it| noise_name(it) == name)
            }
            Self::Published(problem) => problem.has(name),
        }
    }
}

impl<'a> Inputs<'a> {
    pub fn of(args: &'a Args) -> Result<Self> {
        let (models, mut manifests) = (Vec::from_iter([&args.model].into_iter().chain(&args.compare)), Vec::new());
        let has_table_flags = args.start_time.is_some() || args.time_column.is_some() || !args.series_column.is_empty();
        if let Some(index) = (1..models.len()).find(|&index| models[..index].contains(&models[index])) {
            return Err(Error::Usage(format!("--compare: {} is named twice", models[index].display())));
        } else if args.data.is_some() == petab::is_problem(&args.model)
            || args.data.is_some() && args.compare.iter().any(|it| petab::is_problem(it))
        {
            return Err(Error::Usage(
                "give a model and then a table, or the .yaml file of a PEtab problem alone".into(),
            ));
        } else if args.data.is_none() && (has_table_flags || args.experiment.describes_readings()) {
            return Err(Error::Usage(
                "a PEtab problem has its own times, observables, noise and start; leave those flags out".into(),
            ));
        } else if args.data.is_none() {
            let first = Manifest::read(&args.model)?;
            let of =
                |path: &PathBuf| if petab::is_problem(path) { Manifest::read(path) } else { first.with_model(path) };
            manifests = [Ok(first.clone())].into_iter().chain(args.compare.iter().map(of)).collect::<Result<_>>()?;
        }
        Ok(Self { args, models, manifests })
    }

    pub fn files(&self) -> Vec<&PathBuf> {
        let named = self.models[..1].iter().copied().chain(&self.args.data).chain(&self.args.compare);
        named.chain(self.manifests.iter().flat_map(Manifest::files)).collect()
    }

    fn candidates(&self) -> Result<Vec<Candidate>> {
        let (args, Some(path)) = (self.args, &self.args.data) else {
            return self.manifests.iter().map(|manifest| petab::read(manifest).map(Candidate::Published)).collect();
        };
        let networks: Vec<_> = self.models.iter().map(|path| network::read(path)).collect::<Result<_>>()?;
        let (table, observed) =
            (series::open(path)?, Vec::from_iter(args.experiment.observe.iter().map(|it| &it.0[..])));
        let candidate = |network: Network| {
            let hints = ColumnHints {
                network: &network,
                observed: &observed,
                time_column: args.time_column.as_deref(),
                series_columns: &args.series_column,
                has_concentrations: args.experiment.concentrations,
                start: args.start_time,
            };
            let data = series::read(&table, &hints)?;
            Ok(Candidate::Plain(Box::new(network), data))
        };
        networks.into_iter().map(candidate).collect()
    }

    /// Returns each model's name and problem. A flag that names a parameter holds for the models that have it.
    pub fn read(&self, run: &mut Run) -> Result<Vec<(String, InferenceProblem)>> {
        let (args, candidates, mut problems) = (self.args, self.candidates()?, Vec::new());
        let dynamics = args.dynamics.unwrap_or(if args.data.is_some() { Dynamics::Langevin } else { Dynamics::Ode });
        let all = args.experiment.experiment(dynamics);
        let names = args.prior.iter().map(|it| &it.0).chain(all.values.iter().map(|it| &it.0));
        // These stay with every model, which then refuses them in its own words.
        let unknown = Vec::from_iter(names.filter(|name| !candidates.iter().any(|it| it.has(name, &all))));
        for (candidate, path) in candidates.into_iter().zip(&self.models) {
            let is_own = |name: &String| candidate.has(name, &all) || unknown.contains(&name);
            let priors: Vec<(String, Prior)> = args.prior.iter().filter(|it| is_own(&it.0)).cloned().collect();
            let experiment =
                Experiment { values: all.values.iter().filter(|it| is_own(&it.0)).cloned().collect(), ..all.clone() };
            let wanted = match args.evaluate {
                true => Wanted::Nothing,
                false if args.prior.is_empty() => Wanted::Defaults,
                false => Wanted::Stated(&priors),
            };
            let problem = match candidate {
                Candidate::Plain(network, data) => InferenceProblem::new(*network, data, &experiment, wanted)?,
                Candidate::Published(problem) => problem.compile(dynamics, &experiment.values, wanted)?,
            };
            problems.push((path.display().to_string(), problem));
        }
        check_same_data(&problems)?;
        for (name, problem) in &problems {
            self.describe(problem, if problems.len() > 1 { format!("{name}: ") } else { String::new() }, run);
        }
        Ok(problems)
    }

    /// Logs what was read, with `prefix` before each line.
    fn describe(&self, problem: &InferenceProblem, prefix: String, run: &mut Run) {
        let data = &problem.data;
        let start = data.start_date.as_ref().map_or(String::new(), |date| format!("; time is in days since {date}"));
        let (readings, columns) = (problem.readings(), first_few(&data.columns));
        run.log(format!("{prefix}{readings} readings of {columns} in {} series{start}", data.series.len()));
        if !data.unused_columns.is_empty() {
            let columns = data.unused_columns.join(", ");
            let message =
                format!("{prefix}not used, since neither the model nor --observe names them: the columns {columns}");
            // A user who gives --observe has chosen the columns, and needs no warning.
            if self.args.experiment.observe.is_empty() {
                run.verdict.warn("unused_columns", message)
            } else {
                run.log(message)
            }
        }
        problem.notes.iter().for_each(|note| run.log(format!("{prefix}{note}")));
    }
}
