//! Reads a parameter estimation problem in PEtab, of version 1 or 2, for `grn-infer`.
//!
//! 1. `manifest` reads the YAML file that names the others, and `sheet` splits each table.
//! 2. `parameters`, `conditions` and `observables` read those tables. `model` holds a network with them.
//! 3. This file groups the measurements into series, and makes the protocol of each.

mod conditions;
mod manifest;
mod model;
mod observables;
mod parameters;
mod sheet;

use std::collections::HashMap;
use std::path::Path;

use crate::error::{Error, Result};
use crate::network::protocol::Protocol;
use crate::network::series::{Dataset, Reading, Series, TimePoint};
use crate::tools::grn_infer::PublishedProblem;
use conditions::Conditions;
pub use manifest::Manifest;
use manifest::{Part, Version};
use model::Model;
use observables::Observables;
use sheet::{Record, Sheet};

/// The limit on series, each of which holds a copy of its network.
const MAX_SERIES: usize = 10_000;

/// Returns whether a file's name says that it is a problem, and not a model.
pub fn is_problem(path: &Path) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("yaml") || it.eq_ignore_ascii_case("yml"))
}

/// One series as its measurements come in.
struct Experiment {
    name: String,
    protocol: Protocol,
    /// The observable and the two lists of overrides of each of the protocol's observables.
    columns: HashMap<[String; 3], usize>,
    time_points: Vec<TimePoint>,
}

pub fn read(manifest: &Manifest) -> Result<PublishedProblem> {
    let parameters = parameters::read(&manifest.parameter_files, manifest.version)?;
    let (mut experiments, mut rows, mut labels) = (Vec::<Experiment>::new(), 0, Vec::new());
    for part in &manifest.parts {
        let Part { model_files, measurement_files, .. } = part;
        let (conditions, observables) =
            (Conditions::read(part, manifest.version)?, Observables::read(part, manifest.version)?);
        let of_outputs = Vec::from_iter(conditions.targets().filter(|name| observables.mention(name)));
        let models =
            model_files.iter().map(|(id, path)| Ok((&id[..], Model::read(path, part, &parameters, &of_outputs)?)));
        let models: Vec<_> = models.collect::<Result<_>>()?;
        let mut places = HashMap::new();
        for path in measurement_files {
            let sheet = Sheet::read(path, &["observableId", "time", "measurement"])?;
            for record in sheet.records() {
                let (name, (id, model)) = (conditions.experiment_name(&record)?, model_of(&record, &models)?);
                let place = *places.entry((id, name.clone())).or_insert(experiments.len());
                if place == MAX_SERIES {
                    return Err(record.error(format!("the limit is {MAX_SERIES} experiments")));
                } else if place == experiments.len() {
                    let name = if models.len() > 1 { format!("{id} {name}") } else { name };
                    let protocol = model.protocol(conditions.periods(&record, model)?);
                    experiments.push(Experiment { name, protocol, columns: HashMap::new(), time_points: Vec::new() });
                }
                rows += 1;
                experiments[place].add(&record, rows, &observables, model)?;
            }
            labels.push(sheet.label().to_string());
        }
    }
    if experiments.is_empty() {
        return Err(Error::input(&manifest.label, "the problem has no measurements"));
    }
    let mut data = Dataset { label: labels.join(" or "), ..Dataset::default() };
    let mut protocols = Vec::new();
    for (setup, Experiment { name, protocol, columns, time_points }) in experiments.into_iter().enumerate() {
        data.series.push(Series { setup, ..Series::new(name, Vec::new(), protocol.start_time, time_points) });
        data.columns.extend(columns.into_keys().map(|[observable, ..]| observable));
        protocols.push(protocol);
    }
    data.columns.sort();
    data.columns.dedup();
    data.start_time = protocols.iter().map(|it| it.start_time).fold(f64::INFINITY, f64::min);
    Ok(PublishedProblem { parameters, protocols, data })
}

/// Returns the model that a measurement is of, with its id.
fn model_of<'a>(record: &Record, models: &'a [(&'a str, Model)]) -> Result<(&'a str, &'a Model)> {
    match (record.text("modelId"), models) {
        ("", [(id, only)]) => Ok((id, only)),
        (id, _) => models
            .iter()
            .find(|it| it.0 == id)
            .map(|it| (it.0, &it.1))
            .ok_or_else(|| record.refuse("modelId", "is no model of the problem")),
    }
}

impl Experiment {
    /// Adds one measurement, which is the problem's `row`.
    fn add(&mut self, record: &Record, row: usize, observables: &Observables, model: &Model) -> Result<()> {
        let key = ["observableId", "observableParameters", "noiseParameters"]
            .map(|title| record.text(title).replace(' ', ""));
        let (all, count) = (&mut self.protocol.observables, self.columns.len());
        let column = match self.columns.get(&key) {
            Some(&column) => column,
            None => {
                let mut observable = observables.of(record, model)?;
                // Readings on another scale are another curve in the outputs.
                let curves = self.columns.iter().filter(|it| it.0[0] == key[0]);
                observable.name = match (curves.clone().find(|it| it.0[1] == key[1]), curves.count()) {
                    (Some((_, &same)), _) => all[same].name.clone(),
                    (None, 0) => observable.name,
                    (None, _) => format!("{} ({})", key[0], key[1]),
                };
                all.push(observable);
                *self.columns.entry(key).or_insert(count)
            }
        };
        let (time, value) = (record.number("time")?, record.number("measurement")?);
        if time < self.protocol.start_time {
            return Err(
                record.refuse("time", format!("is before the experiment's start at {}", self.protocol.start_time))
            );
        } else if !value.is_finite() {
            return Err(record.refuse("measurement", "is not finite"));
        } else if let Some(objection) = all[column].noise.objection(value) {
            return Err(record.error(format!("the measurement is {value}, but {objection}")));
        }
        self.time_points.push(TimePoint {
            time,
            gap: 0.0,
            readings: vec![Reading { column, value, row }],
            line: record.line(),
        });
        Ok(())
    }
}

impl Version {
    /// Returns the first of two things for version 1, and the second for version 2.
    fn pick<T>(self, first: T, second: T) -> T {
        if self == Self::First { first } else { second }
    }
}
