//! One self-contained page: the verdict, the headlines, the pictures, and then the summary as tables.

use serde_json::Value;

use super::markup::{Figure, GREEN, ORANGE, RED, escape};
use super::{figures, headlines, tables};
use crate::tools::Verdict;

/// The page has no script and fetches nothing, and this holds it to that.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

fn verdict(verdict: &Verdict) -> String {
    let (colour, words) = match verdict.warnings.len() {
        _ if !verdict.is_useful() => {
            (RED, format!("Nothing useful could be done: {}.", verdict.status.replace('_', " ")))
        }
        0 => (GREEN, "Done, with no warnings.".into()),
        1 => (ORANGE, "Done, with a warning.".into()),
        count => (ORANGE, format!("Done, with {count} warnings.")),
    };
    let warnings = verdict
        .warnings
        .iter()
        .map(|it| format!("<p class=\"warning c{colour}\"><code>{}</code>: {}</p>\n", it.code, escape(&it.message)));
    format!("<p class=\"verdict c{colour}\">{words}</p>\n{}", String::from_iter(warnings))
}

/// `subject` tells one sample's page from another's.
pub fn page(command: &str, subject: &str, outcome: &Verdict, summary: &Value) -> String {
    let (title, subject) = (format!("basewise {command}"), escape(subject));
    let headlines = headlines::of(command, summary)
        .into_iter()
        .map(|it| format!("<div><dt>{}</dt><dd>{}</dd></div>", it.title, it.shown()));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title} {subject}</title>\n<style>\n{}</style>\n\
         <h1>{title} <small>{subject}</small></h1>\n{}<dl class=\"headlines\">{}</dl>\n<main>\n{}</main>\n<h2>All figures</h2>\n{}\
         <footer>basewise {}</footer>\n</html>\n",
        include_str!("page.css"),
        verdict(outcome),
        String::from_iter(headlines),
        String::from_iter(figures::of(command, summary).map(|it| Figure::html(&it))),
        tables::sections(summary),
        env!("CARGO_PKG_VERSION"),
    )
}
