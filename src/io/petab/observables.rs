//! Reads PEtab's table of observables, and fills their placeholders from each measurement.

use std::collections::HashMap;
use std::f64::consts::{LN_10, SQRT_2};

use super::manifest::{Part, Version};
use super::model::Model;
use super::sheet::{Record, Sheet};
use crate::error::{Error, Result};
use crate::network::Observable;
use crate::network::formula::{Formula, MAX_DEPTH};
use crate::network::noise::Noise;

/// The columns of a measurement that fill the placeholders of the value and of the noise.
const OVERRIDES: [&str; 2] = ["observableParameters", "noiseParameters"];

/// The limit on how often one formula may put in another observable's. Each adds its depth to the formula's.
const MAX_NESTED: usize = MAX_DEPTH / 25;

/// One row of the table. Each pair is for the value and for the noise's scale.
struct Definition {
    formulas: [Formula; 2],
    placeholders: [Vec<String>; 2],
    noise: Noise,
    /// The factor from the noise's scale to its standard deviation, which on a log scale is that of the natural log.
    factor: f64,
    place: String,
}

pub struct Observables(HashMap<String, Definition>);

/// Returns the placeholders of version 1, which it knows by their names: `prefix`, a number, and the observable's id.
fn numbered(formulas: &[Formula], prefix: &str, id: &str) -> Vec<String> {
    let name = |number: usize| format!("{prefix}{number}_{id}");
    (1..).map(name).take_while(|name| formulas.iter().any(|it| it.mentions(name))).collect()
}

fn definition(record: &Record, version: Version) -> Result<Definition> {
    let formula = |title: &str| record.formula(title, record.filled(title)?);
    let (formulas, id) = ([formula("observableFormula")?, formula("noiseFormula")?], record.filled("observableId")?);
    let placeholders = match version {
        Version::First => ["observableParameter", "noiseParameter"].map(|prefix| numbered(&formulas, prefix, id)),
        Version::Second => {
            ["observablePlaceholders", "noisePlaceholders"].map(|it| record.items(it).map(String::from).collect())
        }
    };
    let [distribution, transformation] =
        ["noiseDistribution", "observableTransformation"].map(|it| record.text(it).to_lowercase());
    let (scale, shape) = distribution.split_once('-').unwrap_or((&transformation, &distribution));
    let (is_log, base) = match scale {
        "" | "lin" => (false, 1.0),
        "log" => (true, 1.0),
        "log10" => (true, LN_10),
        _ => return Err(record.error(format!("the transformation {scale} must be lin, log or log10"))),
    };
    let (noise, factor) = match shape {
        "" | "normal" => (if is_log { Noise::LogNormal } else { Noise::Gaussian }, base),
        "laplace" => (if is_log { Noise::LogLaplace } else { Noise::Laplace }, base * SQRT_2),
        _ => return Err(record.refuse("noiseDistribution", "must be normal or laplace, which may follow log-")),
    };
    Ok(Definition { formulas, placeholders, noise, factor, place: record.place() })
}

impl Observables {
    pub fn read(part: &Part, version: Version) -> Result<Self> {
        let mut all = HashMap::new();
        for path in &part.observable_files {
            for record in Sheet::read(path, &["observableId", "observableFormula", "noiseFormula"])?.records() {
                if all.insert(record.filled("observableId")?.to_string(), definition(&record, version)?).is_some() {
                    return Err(record.refuse("observableId", "has two rows"));
                }
            }
        }
        Ok(Self(all))
    }

    pub fn mention(&self, name: &str) -> bool {
        self.0.values().flat_map(|it| &it.formulas).any(|formula| formula.mentions(name))
    }

    /// Returns the observable of a measurement, in the model's names.
    pub fn of(&self, measurement: &Record, model: &Model) -> Result<Observable> {
        let name = measurement.filled("observableId")?;
        let own =
            self.0.get(name).ok_or_else(|| measurement.refuse("observableId", "is not in the table of observables"))?;
        let mut filling = HashMap::new();
        for (title, placeholders) in OVERRIDES.into_iter().zip(&own.placeholders) {
            if measurement.items(title).count() != placeholders.len() {
                return Err(
                    measurement.refuse(title, format!("must give the {} placeholders of {name}", placeholders.len()))
                );
            }
            for (placeholder, text) in placeholders.iter().zip(measurement.items(title)) {
                let formula =
                    model.resolve(measurement.formula(title, text)?).map_err(|problem| measurement.error(problem))?;
                filling.insert(&placeholder[..], formula);
            }
        }
        let [formula, scale] = own.formulas.clone().map(|mut formula| {
            self.fill(&mut formula, &filling, model, &mut { MAX_NESTED });
            model.resolve(formula).map_err(|problem| Error::input(&own.place, problem))
        });
        let deviation = Formula::call("*", [scale?, Formula::Number(own.factor)]);
        Ok(Observable { name: name.into(), formula: formula?, noise: own.noise, deviation })
    }

    /// Replaces placeholders, and the names of observables while any of `allowed` is left.
    fn fill(&self, formula: &mut Formula, filling: &HashMap<&str, Formula>, model: &Model, allowed: &mut usize) {
        formula.visit(&mut |part| {
            let Formula::Name(name) = part else { return };
            if let Some(given) = filling.get(&name[..]) {
                *part = given.clone();
            } else if let Some(other) =
                self.0.get(name).filter(|_| *allowed > 0 && model.network.position(name).is_none())
            {
                (*part, *allowed) = (other.formulas[0].clone(), *allowed - 1);
                self.fill(part, filling, model, allowed);
            }
        });
    }
}
