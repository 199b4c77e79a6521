//! Reads PEtab's table of parameters, and turns its scales, bounds and priors into one prior for each.

use std::collections::HashSet;
use std::f64::consts::LN_10;
use std::path::PathBuf;

use super::manifest::Version;
use super::sheet::{Record, Sheet};
use crate::error::Result;
use crate::infer::smc::{Family, Prior};
use crate::tools::grn_infer::PublishedParameter;

pub fn read(files: &[PathBuf], version: Version) -> Result<Vec<PublishedParameter>> {
    let (mut parameters, mut names) = (Vec::new(), HashSet::new());
    for path in files {
        for record in Sheet::read(path, &["parameterId", "estimate"])?.records() {
            let (name, nominal) = (record.filled("parameterId")?.to_string(), record.optional_number("nominalValue")?);
            let is_estimated = match &*record.text("estimate").to_lowercase() {
                "1" | "1.0" | "true" => true,
                "0" | "0.0" | "false" => false,
                _ => return Err(record.refuse("estimate", "must be 1 or 0, or true or false")),
            };
            if !names.insert(name.clone()) {
                return Err(record.error(format!("the parameter {name} has two rows")));
            } else if nominal.is_none() && !is_estimated {
                return Err(record.error(format!("{name} is not estimated, so it needs a nominalValue")));
            }
            let prior = is_estimated.then(|| prior(&record, version)).transpose()?;
            parameters.push(PublishedParameter { name, nominal, prior, place: record.place() });
        }
    }
    Ok(parameters)
}

/// Returns a parameter's prior, or why it has none. That is an error only if it is to be inferred.
fn prior(record: &Record, version: Version) -> Result<std::result::Result<Prior, String>> {
    let [low, high] = [record.number("lowerBound")?, record.number("upperBound")?];
    // This is the natural log of the scale's base, if the scale is logarithmic.
    let base = match &*record.text("parameterScale").to_lowercase() {
        "" | "lin" => None,
        "log" => Some(1.0),
        "log10" => Some(LN_10),
        _ => return Err(record.refuse("parameterScale", "must be lin, log or log10")),
    };
    let [of_kind, of_numbers] =
        version.pick(["objectivePriorType", "objectivePriorParameters"], ["priorDistribution", "priorParameters"]);
    let kind = record.text(of_kind).to_lowercase().replace('-', "");
    let scaled = kind.strip_prefix("parameterscale").zip(base);
    let family = match (kind.trim_start_matches("parameterscale"), &record.numbers(of_numbers)?[..], scaled) {
        ("", [], _) | ("uniform", [], Some(_)) if base.is_some() => Family::LogUniform(low, high),
        ("" | "uniform", [], _) => Family::Uniform(low, high),
        ("uniform", &[a, b], Some((_, base))) => Family::LogUniform((a * base).exp(), (b * base).exp()),
        ("normal", &[a, b], Some((_, base))) => Family::LogNormal(a * base, b * base),
        ("laplace", &[a, b], Some((_, base))) => Family::LogLaplace(a * base, b * base),
        ("uniform", &[a, b], _) => Family::Uniform(a, b),
        ("loguniform", &[a, b], _) => Family::LogUniform(a, b),
        ("normal", &[a, b], _) => Family::Normal(a, b),
        ("lognormal", &[a, b], _) => Family::LogNormal(a, b),
        ("laplace", &[a, b], _) => Family::Laplace(a, b),
        ("loglaplace", &[a, b], _) => Family::LogLaplace(a, b),
        ("cauchy", &[a, b], _) => Family::Cauchy(a, b),
        ("gamma", &[shape, scale], _) => Family::Gamma(shape, 1.0 / scale),
        ("exponential", &[scale], _) => Family::Gamma(1.0, 1.0 / scale),
        ("chisquare", &[freedom], _) => Family::Gamma(freedom / 2.0, 0.5),
        ("rayleigh", &[scale], _) => Family::Rayleigh(scale),
        (_, numbers, _) => {
            return Err(record.refuse(of_kind, format!("with {} numbers is no prior of PEtab", numbers.len())));
        }
    };
    let cut = |prior: Prior| {
        prior.within([low, high]).ok_or(format!("next to none of {prior} lies between {low} and {high}"))
    };
    Ok(Prior::new(family).and_then(cut))
}
