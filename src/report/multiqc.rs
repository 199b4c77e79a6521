//! Writes a run's headlines as custom content for MultiQC, which joins the rows of all samples into one table for each
//! command.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::headlines::{Headline, Unit};
use crate::tools::Verdict;

/// MultiQC takes a JSON file as custom content only if its name ends in this.
pub const SUFFIX: &str = "_mqc.json";

/// Returns the sample's name: the file's name without [`SUFFIX`], and without a `.consensus` or the like before that.
pub fn sample_name(path: &Path, command: &str) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let stem = name.strip_suffix(SUFFIX)?;
    let sample = stem.strip_suffix(&format!(".{}", command.replace(' ', "-"))).unwrap_or(stem);
    (!sample.is_empty()).then(|| sample.into())
}

/// Returns a table of one row: the sample's status, its headlines and the codes of its warnings.
pub fn content(sample: &str, command: &str, verdict: &Verdict, headlines: &[Option<Headline>]) -> Value {
    let mut seen = HashSet::new();
    let codes = Vec::from_iter(verdict.warnings.iter().map(|it| it.code).filter(|&code| seen.insert(code)));
    let mut row = Map::from_iter([("status".into(), json!(verdict.status))]);
    let mut headers = Map::from_iter([("status".into(), json!({"title": "Status"}))]);
    for &Headline { key, title, unit, value } in headlines.iter().flatten() {
        // MultiQC keeps only the last file's headers, so a column's format must not depend on one sample's value.
        let (suffix, format) = if unit == Unit::Percent { ("%", "{:.3f}") } else { ("", "{:,.10g}") };
        headers.insert(key.into(), json!({"title": title, "suffix": suffix, "format": format}));
        row.insert(key.into(), json!(value));
    }
    headers.insert("warnings".into(), json!({"title": "Warnings"}));
    row.insert("warnings".into(), json!(if codes.is_empty() { "none".into() } else { codes.join(", ") }));
    let id = format!("basewise_{}", command.replace([' ', '-'], "_"));
    json!({
        "id": id,
        "parent_id": "basewise",
        "parent_name": "basewise",
        "parent_description": "One table for each command that ran.",
        "section_name": command,
        "description": format!("The main statistics of basewise {command}."),
        "plot_type": "table",
        "pconfig": {"id": format!("{id}_table"), "title": format!("basewise: {command}")},
        "headers": headers,
        "data": {sample: row},
    })
}
