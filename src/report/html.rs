//! One self-contained page: the verdict, then the summary as tables.

use serde_json::Value;

use crate::tools::Verdict;

/// The JSON has every row; a page of 100,000 would not open.
const MAX_ROWS: usize = 200;

const STYLE: &str = "body{font:15px system-ui,sans-serif;margin:2em auto;max-width:70em;padding:0 1em}\
table{border-collapse:collapse}td,th{border-bottom:1px solid #ddd;padding:.25em .8em;text-align:left;vertical-align:top}\
.warning{background:#fff3cd;padding:.6em}";

pub fn page(command: &str, verdict: &Verdict, summary: &Value) -> String {
    let warnings =
        verdict.warnings.iter().map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(&warning.message)));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>basewise {command}</title>\n\
         <style>{STYLE}</style>\n<h1>basewise {command}: {}</h1>\n{}{}\n</html>\n",
        verdict.status.replace('_', " "),
        warnings.collect::<String>(),
        render(summary),
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn render(value: &Value) -> String {
    let heading = |key: &String| format!("<th>{}</th>", escape(&key.replace('_', " ")));
    match value {
        Value::Object(fields) => {
            let rows =
                fields.iter().map(|(key, value)| format!("<tr>{}<td>{}</td></tr>\n", heading(key), render(value)));
            format!("<table>\n{}</table>", rows.collect::<String>())
        }
        Value::Array(items) => {
            let keys = items.first().and_then(Value::as_object).into_iter().flat_map(|fields| fields.keys());
            let row = |item: &Value| {
                let cells = item.as_object().map_or(vec![item], |fields| fields.values().collect());
                format!(
                    "<tr>{}</tr>\n",
                    cells.into_iter().map(|cell| format!("<td>{}</td>", render(cell))).collect::<String>()
                )
            };
            let rows: String = items.iter().take(MAX_ROWS).map(row).collect();
            let more =
                if items.len() > MAX_ROWS { format!("and {} more", items.len() - MAX_ROWS) } else { String::new() };
            format!("<table>\n<tr>{}</tr>\n{rows}</table>{more}", keys.map(heading).collect::<String>())
        }
        Value::String(text) => escape(text),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}
