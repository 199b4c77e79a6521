//! Shows a summary as collapsible tables at the end of the HTML report. It reads the summary as JSON, so that it serves
//! every command.

use serde_json::{Map, Value};

use super::markup::escape;

/// The most rows in a table. A browser would not open a page with 100,000, and the JSON report has them all.
const MAX_ROWS: usize = 200;

/// The most items shown of a list within one cell.
const MAX_ITEMS: usize = 12;

/// The keys whose values are only of use as figures, and are left out of the tables.
const PLOTTED_KEYS: [&str; 6] = ["bins", "histogram", "nx", "spectrum", "trajectories", "expected_error_by_cycle"];

/// Returns the fields of an object that are shown, each with its key as an escaped label.
fn fields(object: &Map<String, Value>) -> impl Iterator<Item = (String, &Value)> {
    object
        .iter()
        .filter(|it| !PLOTTED_KEYS.contains(&&it.0[..]))
        .map(|(key, value)| (escape(&key.replace('_', " ")), value))
}

/// Returns a note of how many items were left out, if any were.
fn more(count: usize, most: usize) -> String {
    if count > most { format!(" and {} more", count - most) } else { String::new() }
}

/// Returns a value as one line of text.
fn inline(value: &Value) -> String {
    match value {
        Value::Object(object) => {
            Vec::from_iter(fields(object).map(|(key, value)| format!("{key}: {}", inline(value)))).join(", ")
        }
        Value::Array(items) => {
            Vec::from_iter(items.iter().take(MAX_ITEMS).map(inline)).join("; ") + &more(items.len(), MAX_ITEMS)
        }
        Value::String(text) => escape(text),
        Value::Null => "–".into(),
        other => other.to_string(),
    }
}

/// Returns an object or a list of objects as a table, and any other value as text.
fn block(value: &Value) -> String {
    match (value, value[0].as_object()) {
        (Value::Object(object), _) => {
            let rows = fields(object).take(MAX_ROWS).map(|(key, value)| format!("<tr><th>{key}<td>{}\n", block(value)));
            format!("<table>\n{}</table>{}", String::from_iter(rows), more(object.len(), MAX_ROWS))
        }
        (Value::Array(items), Some(first)) => {
            let heads = String::from_iter(fields(first).map(|it| format!("<th>{}", it.0)));
            let row =
                |item| format!("<tr>{}\n", String::from_iter(fields(item).map(|it| format!("<td>{}", inline(it.1)))));
            let rows = String::from_iter(items.iter().take(MAX_ROWS).filter_map(Value::as_object).map(row));
            format!("<table>\n<tr>{heads}\n{rows}</table>{}", more(items.len(), MAX_ROWS))
        }
        _ => inline(value),
    }
}

/// Returns one section for all plain values, and then one for each object or list of objects that is not empty.
pub fn sections(summary: &Value) -> String {
    let (mut plain, mut sections) = (String::new(), String::new());
    let section = |title: &str, content: &str| format!("<details><summary>{title}</summary>\n{content}</details>\n");
    for (key, value) in summary.as_object().into_iter().flat_map(fields) {
        match value {
            Value::Array(items) if value[0].is_object() => {
                sections += &section(&format!("{key} ({})", items.len()), &block(value))
            }
            Value::Object(object) if !object.is_empty() => sections += &section(&key, &block(value)),
            _ if ["", "–"].contains(&&inline(value)[..]) => {}
            _ => plain += &format!("<tr><th>{key}<td>{}\n", inline(value)),
        }
    }
    section("the run", &format!("<table>\n{plain}</table>")) + &sections
}
