//! Reads PEtab's conditions, and the experiments of version 2, and turns them into the periods of each series.

use std::collections::{BTreeSet, HashMap};

use super::manifest::{Part, Version};
use super::model::Model;
use super::sheet::{Record, Sheet};
use crate::error::{Error, Result};
use crate::network::formula::Formula;
use crate::network::protocol::Period;

/// One change that a condition makes, with the file and the line that give it.
struct Change {
    target: String,
    value: Formula,
    place: String,
}

pub struct Conditions {
    version: Version,
    changes: HashMap<String, Vec<Change>>,
    /// The time and the condition of each row of an experiment. The condition is empty if nothing changes.
    experiments: HashMap<String, Vec<(f64, String)>>,
}

impl Conditions {
    pub fn read(part: &Part, version: Version) -> Result<Self> {
        let mut all = Self { version, changes: HashMap::new(), experiments: HashMap::new() };
        for path in &part.condition_files {
            let sheet = Sheet::read(path, version.pick(&["conditionId"], &["conditionId", "targetId", "targetValue"]))?;
            let is_target = |title: &&String| !["conditionid", "conditionname", ""].contains(&&*title.to_lowercase());
            for record in sheet.records() {
                // Version 1 has a column for each target, and version 2 a row.
                let cells = match version {
                    Version::First => {
                        Vec::from_iter(sheet.titles.iter().filter(is_target).map(|it| (&it[..], &it[..])))
                    }
                    Version::Second => vec![(record.filled("targetId")?, "targetValue")],
                };
                let changes = all.changes.entry(record.filled("conditionId")?.into()).or_default();
                for (target, title) in cells.into_iter().filter(|it| !record.text(it.1).is_empty()) {
                    changes.push(Change {
                        target: target.into(),
                        value: record.formula(title, record.text(title))?,
                        place: record.place(),
                    });
                }
            }
        }
        for path in &part.experiment_files {
            for record in Sheet::read(path, &["experimentId", "time"])?.records() {
                let (time, condition) = (record.number("time")?, all.known(&record, "conditionId")?.into());
                if time == f64::INFINITY {
                    return Err(record.refuse("time", "never comes; a steady start is at -inf"));
                }
                all.experiments.entry(record.filled("experimentId")?.into()).or_default().push((time, condition));
            }
        }
        Ok(all)
    }

    /// Returns the names of all that any condition sets, in order.
    pub fn targets(&self) -> impl Iterator<Item = &String> {
        BTreeSet::from_iter(self.changes.values().flatten().map(|change| &change.target)).into_iter()
    }

    /// Returns the condition that a cell names, which may be none.
    fn known<'a>(&self, record: &Record<'a>, title: &str) -> Result<&'a str> {
        let name = Some(record.text(title)).filter(|it| it.is_empty() || self.changes.contains_key(*it));
        name.ok_or_else(|| record.refuse(title, "is not in the table of conditions"))
    }

    /// Returns the name of the series that a measurement belongs to.
    pub fn experiment_name(&self, measurement: &Record) -> Result<String> {
        Ok(match (self.version, measurement.text("preequilibrationConditionId"), measurement.text("experimentId")) {
            (Version::First, "", _) => measurement.filled("simulationConditionId")?.into(),
            (Version::First, before, _) => format!("{} after {before}", measurement.filled("simulationConditionId")?),
            (Version::Second, _, "") => "1".into(),
            (Version::Second, _, name) => name.into(),
        })
    }

    /// Returns the times and conditions of a measurement's series, in the order of time.
    fn schedule<'a>(&'a self, measurement: &Record<'a>) -> Result<Vec<(f64, &'a str)>> {
        if self.version == Version::First {
            let before = Some(self.known(measurement, "preequilibrationConditionId")?).filter(|it| !it.is_empty());
            let during = (0.0, self.known(measurement, "simulationConditionId")?);
            return Ok(before.map(|it| (f64::NEG_INFINITY, it)).into_iter().chain([during]).collect());
        } else if measurement.text("experimentId").is_empty() {
            return Ok(Vec::new());
        }
        let rows = self.experiments.get(measurement.text("experimentId"));
        let rows = rows.ok_or_else(|| measurement.refuse("experimentId", "is not in the table of experiments"))?;
        let mut rows = Vec::from_iter(rows.iter().map(|it| (it.0, &it.1[..])));
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(rows)
    }

    /// Returns the periods of a measurement's series.
    pub fn periods(&self, measurement: &Record, model: &Model) -> Result<Vec<Period>> {
        let mut periods = Vec::new();
        for rows in self.schedule(measurement)?.chunk_by(|a, b| a.0 == b.0) {
            let mut changes: Vec<(String, Formula)> = Vec::new();
            for Change { target, value, place } in rows.iter().filter_map(|it| self.changes.get(it.1)).flatten() {
                let (own, network) = (model.own_name(target), &model.network);
                let problem = match network.position(&own) {
                    None => format!("{target} is not in {}", network.label),
                    Some(index) if network.symbols[index].rule.is_some() => {
                        format!("a rule of the model sets {target} at all times")
                    }
                    _ if changes.iter().any(|it| it.0 == own) => format!("{target} is set twice at one time"),
                    _ => {
                        changes
                            .push((own, model.resolve(value.clone()).map_err(|problem| Error::input(place, problem))?));
                        continue;
                    }
                };
                return Err(Error::input(place, problem));
            }
            periods.push(Period { time: rows[0].0, changes });
        }
        // In version 1, an empty cell means the model's value for a parameter, and the steady state for a species.
        if let (Version::First, [before, during]) = (self.version, &mut periods[..]) {
            for symbol in before
                .changes
                .iter()
                .filter_map(|it| model.network.position(&it.0))
                .map(|it| &model.network.symbols[it])
            {
                let is_unset = !symbol.varies() && during.changes.iter().all(|it| it.0 != symbol.name);
                during
                    .changes
                    .extend(symbol.value.clone().filter(|_| is_unset).map(|value| (symbol.name.clone(), value)));
            }
        }
        Ok(periods)
    }
}
