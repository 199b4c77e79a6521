//! Cleans the labels that tell series apart, so that a slip of typing or a spreadsheet's summary makes no extra series.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::SeriesRow;
use crate::error::Result;
use crate::io::{error_at, quoted};

/// The words with which spreadsheets and people label a summary of other rows.
const SUMMARY_WORDS: [&str; 14] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "stdev",
    "gesamt",
    "gesamtergebnis",
    "ergebnis",
    "summe",
    "mittelwert",
];

/// Returns a label in one Unicode form, without what cannot be seen.
fn visible(label: &str) -> String {
    label
        .nfkc()
        .filter(|it| !it.is_whitespace() && !matches!(it, '\u{200b}'..='\u{200d}' | '\u{feff}' | '\u{ad}'))
        .collect()
}

fn is_summary(label: &str) -> bool {
    let last = label.split(|it: char| !it.is_alphanumeric() && it != '_' && it != '-').rfind(|word| !word.is_empty());
    last.is_some_and(|word| SUMMARY_WORDS.contains(&&*word.to_lowercase()))
}

/// Gives all spellings of a label the first of them, and refuses a summary of other rows.
///
/// Case can have a meaning, as in the genotypes `Aa` and `aa`. Two labels that differ in it are therefore refused if
/// they have a reading in common, since a slip of typing would leave each reading once.
pub fn unify(file: &str, entries: &mut [SeriesRow]) -> Result<()> {
    let (mut spellings, mut readers) = (HashMap::new(), HashMap::new());
    let has_plain = |column: usize| entries.iter().any(|entry| !is_summary(&entry.labels[column]));
    let has_plain = Vec::from_iter((0..entries.first().map_or(0, |it| it.labels.len())).map(has_plain));
    for entry in entries {
        let refuse = |problem: String| Err(error_at(file, entry.visit.line, problem));
        if let Some((label, _)) = entry.labels.iter().zip(&has_plain).find(|it| *it.1 && is_summary(it.0)) {
            let label = quoted(label.as_bytes());
            return refuse(format!(
                "{label} looks like a summary of other rows; delete those rows, or rename the series"
            ));
        }
        let cased = Vec::from_iter(entry.labels.iter().map(|label| visible(label)));
        let folded = Vec::from_iter(cased.iter().map(|label| label.to_lowercase()));
        let conditions = Vec::from_iter(entry.conditions.iter().map(|value| value.to_bits()));
        for slot in entry.slots() {
            let other = readers.entry((folded.clone(), conditions.clone(), slot)).or_insert(cased.clone());
            if let Some((a, b)) = other.iter().zip(&cased).find(|(a, b)| a != b) {
                let [a, b] = [a, b].map(|it| quoted(it.as_bytes()));
                return refuse(format!(
                    "the labels {a} and {b} differ only in case, and both have this reading; spell them alike if they \
                     are one series, and else rename one"
                ));
            }
        }
        entry.labels = spellings.entry(folded).or_insert(entry.labels.clone()).clone();
    }
    Ok(())
}
