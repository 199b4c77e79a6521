//! Splits tables that people type or save from a spreadsheet, and parses their numbers, for `bed` and `series`.

use std::borrow::Cow;
use std::path::Path;

use super::text_file::{self, Text};
use crate::error::{Error, Result};

/// The longest line that is read, since its cells take many times its bytes. A spreadsheet's widest row is shorter.
const MAX_LINE_BYTES: usize = 1 << 20;

/// The sets of separators, in the order in which they are tried.
pub const SEPARATORS: [&[char]; 4] = [&['\t'], &[';'], &[','], &[' ', '\t']];

pub struct Table {
    pub label: String,
    /// The whole text, in which every line ends with a newline alone.
    pub text: String,
}

pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Table {
    pub fn read(path: &Path, max_bytes: usize) -> Result<Self> {
        text_file::read(path, max_bytes, MAX_LINE_BYTES).map(|Text { label, text }| Self { label, text })
    }

    /// Rows that are not blank or comments. Each is split at the first of tab, semicolon, comma and space that gives
    /// what `fits` accepts, since names may hold the others; failing that, at the one that gives the most cells.
    pub fn rows(&self, fits: impl Fn(&[String]) -> bool) -> impl Iterator<Item = Row> {
        let lines = self.text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()).zip(1..);
        lines.filter(|(text, _)| !is_comment(text)).filter_map(move |(text, line)| {
            let splits = SEPARATORS.into_iter().map(|separators| split(text, separators));
            let cells = splits.clone().find(|cells| fits(cells)).or_else(|| splits.max_by_key(Vec::len))?;
            cells.iter().any(|cell| cell.chars().any(char::is_alphanumeric)).then_some(Row { line, cells })
        })
    }

    pub fn error(&self, row: &Row, problem: impl std::fmt::Display) -> Error {
        super::error_at(&self.label, row.line, problem)
    }
}

/// A row that starts with a spreadsheet's error is no comment.
pub fn is_comment(line: &str) -> bool {
    let errors = ["N/A", "DIV/0!", "VALUE!", "REF!", "NUM!", "NAME?", "NULL!"];
    line.trim_start_matches(' ').strip_prefix('#').is_some_and(|rest| !errors.iter().any(|it| rest.starts_with(it)))
}

/// Whether a quote before `rest` opens a cell. One that nothing closes is a ditto mark, and so are two that each stand
/// alone between separators.
fn opens(rest: &str, separators: &[char]) -> bool {
    let Some((inner, _)) = rest.split_once('"') else { return false };
    let may_be_padding = separators.contains(&' ') && !inner.trim().is_empty();
    may_be_padding || !(inner.starts_with(separators) && inner.ends_with(separators))
}

pub fn split(line: &str, separators: &[char]) -> Vec<String> {
    let (mut cells, mut cell, mut in_quotes) = (Vec::new(), String::new(), false);
    let mut symbols = line.chars();
    while let Some(symbol) = symbols.next() {
        match symbol {
            '"' if in_quotes && symbols.as_str().starts_with('"') => cell.extend(symbols.next()),
            '"' if in_quotes => in_quotes = false,
            '"' if cell.trim_end().is_empty() && opens(symbols.as_str(), separators) => {
                (in_quotes, cell) = (true, String::new())
            }
            _ if !in_quotes && separators.contains(&symbol) => cells.push(std::mem::take(&mut cell).trim().to_string()),
            _ => cell.push(symbol),
        }
    }
    cells.push(cell.trim().to_string());
    cells.retain(|cell| !cell.is_empty() || !separators.contains(&' '));
    cells
}

/// Returns whether the mark separates thousands, as in `1,200` or `12.345.678`.
pub fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches('-').split(mark);
    let is_digits = |group: &str| group.bytes().all(|it| it.is_ascii_digit());
    let has_head = groups.next().is_some_and(|it| (1..=3).contains(&it.len()) && is_digits(it) && !it.starts_with('0'));
    has_head && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Removes the thousands separators that can be nothing else: no-break spaces, apostrophes and underscores.
pub fn ungrouped(cell: &str) -> Cow<'_, str> {
    let whole = cell.split(['.', ',']).next().unwrap_or_default();
    let mut marks = ['\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}', '_'].into_iter();
    match marks.find(|&mark| whole.contains(mark) && is_grouped(whole, mark)) {
        Some(mark) => (whole.replace(mark, "") + &cell[whole.len()..]).into(),
        None => cell.into(),
    }
}

/// Parses a count as it was typed or as a spreadsheet saved it: `1200`, `1200.0`, `1200,0`, `1,200` or `1.2E+3`.
pub fn whole_number(cell: &str) -> Option<usize> {
    let cell = &*ungrouped(cell);
    let number: f64 = cell.replace(',', if is_grouped(cell, ',') { "" } else { "." }).parse().ok()?;
    // "1.000" is one to some and a thousand to others.
    let is_ambiguous =
        cell.split_once('.').is_some_and(|(whole, rest)| whole.len() <= 3 && whole != "0" && rest == "000");
    (number >= 0.0 && number.fract() == 0.0 && number < 1e15 && !is_ambiguous).then_some(number as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ditto_marks_keep_their_columns() {
        for (line, separators) in ["2\t\"\t\"\t5", "2;\";\";5", "2,\",\",5", "2 \" \" 5"].into_iter().zip(SEPARATORS) {
            assert_eq!(split(line, separators), ["2", "\"", "\"", "5"], "{line}");
        }
        assert_eq!(split("\",5\",\"a,\"", &[',']), [",5", "a,"]);
    }

    #[test]
    fn numbers_are_read_as_people_write_them_or_refused() {
        for cell in [
            "1200",
            "1200.0",
            "1200,0",
            "1,200",
            "1.2E+3",
            "1200,000",
            "1\u{a0}200",
            "1\u{202f}200,0",
            "1'200",
            "1_200",
        ] {
            assert_eq!(whole_number(cell), Some(1200), "{cell}");
        }
        for cell in ["", "-1", "1.5", "1.000", "1.200", "NaN", "inf", "12a", "1 200", "12'00"] {
            assert_eq!(whole_number(cell), None, "{cell}");
        }
    }

    #[test]
    fn quotes_protect_separators() {
        assert_eq!(split(r#""a,""b""", 2,"#, &[',']), ["a,\"b\"", "2", ""]);
        assert_eq!(split("1\t\"\t55", &['\t']), ["1", "\"", "55"]);
    }
}
