//! Any summary as tables that fold away.

use serde_json::{Map, Value};

use super::markup::escape;

/// The JSON has every row; a page of 100,000 would not open.
const MAX_ROWS: usize = 200;

/// Of a list within a row.
const MAX_ITEMS: usize = 12;

/// These only feed the pictures.
const DRAWN: [&str; 6] = ["bins", "histogram", "nx", "spectrum", "trajectories", "expected_error_by_cycle"];

fn fields(object: &Map<String, Value>) -> impl Iterator<Item = (String, &Value)> {
    object.iter().filter(|it| !DRAWN.contains(&&it.0[..])).map(|(key, value)| (escape(&key.replace('_', " ")), value))
}

fn more(count: usize, most: usize) -> String {
    if count > most { format!(" and {} more", count - most) } else { String::new() }
}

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

/// The plain values together, and each list or object that has anything on its own.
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
