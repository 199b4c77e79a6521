//! Assembles the HTML report as one self-contained page: the verdict, the headlines, the figures, and then the whole
//! summary as tables.

use serde_json::Value;

use super::headlines::Headline;
use super::markup::{Figure, GREEN, ORANGE, RED, escape};
use super::tables;
use crate::tools::Verdict;

/// The page's content security policy, by which the browser refuses to run a script or to fetch anything.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// Returns the run's status with what it found, and its warnings, a paragraph each.
fn opening(verdict: &Verdict, finding: Option<String>) -> String {
    let (colour, status) = match verdict.warnings.len() {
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
    let finding = finding.map_or(String::new(), |it| escape(&it) + " ");
    format!("<p class=\"verdict c{colour}\">{finding}{status}</p>\n{}", String::from_iter(warnings))
}

/// Returns the page. `subject` tells one sample's page from another's, and `summary` is shown in the tables.
pub fn page(
    command: &str,
    subject: &str,
    verdict: &Verdict,
    finding: Option<String>,
    headlines: &[Option<Headline>],
    figures: &[Option<Figure>],
    summary: &Value,
) -> String {
    let (title, subject) = (format!("basewise {command}"), escape(subject));
    let headlines =
        headlines.iter().flatten().map(|it| format!("<div><dt>{}</dt><dd>{}</dd></div>", it.title, it.text()));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title} {subject}</title>\n<style>\n{}</style>\n\
         <h1>{title} <small>{subject}</small></h1>\n{}<dl class=\"headlines\">{}</dl>\n<main>\n{}</main>\n\
         <h2>All statistics</h2>\n{}<footer>basewise {}</footer>\n</html>\n",
        include_str!("page.css"),
        opening(verdict, finding),
        String::from_iter(headlines),
        String::from_iter(figures.iter().flatten().map(Figure::html)),
        tables::sections(summary),
        env!("CARGO_PKG_VERSION"),
    )
}
