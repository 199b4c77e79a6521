//! Tables that people type, or save from a spreadsheet.

use std::path::Path;

use super::whole::{self, Text};
use crate::error::{Error, Result};

/// A spreadsheet's widest row is shorter. A line's cells take many times its bytes.
const MAX_LINE_BYTES: usize = 1 << 20;

/// In the order that they are tried.
pub const SEPARATORS: [&[char]; 4] = [&['\t'], &[';'], &[','], &[' ', '\t']];

pub struct Table {
    pub label: String,
    /// Lines end with a newline alone.
    pub text: String,
}

pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

impl Table {
    pub fn read(path: &Path, max_bytes: usize) -> Result<Self> {
        whole::read(path, max_bytes, MAX_LINE_BYTES).map(|Text { label, text }| Self { label, text })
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

pub fn split(line: &str, separators: &[char]) -> Vec<String> {
    let (mut cells, mut cell, mut in_quotes) = (Vec::new(), String::new(), false);
    let mut symbols = line.chars().peekable();
    while let Some(symbol) = symbols.next() {
        match symbol {
            '"' if in_quotes && symbols.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if in_quotes || cell.trim().is_empty() => in_quotes = !in_quotes,
            _ if !in_quotes && separators.contains(&symbol) => cells.push(std::mem::take(&mut cell).trim().to_string()),
            _ => cell.push(symbol),
        }
    }
    cells.push(cell.trim().to_string());
    cells.retain(|cell| !cell.is_empty() || !separators.contains(&' '));
    cells
}

/// A count, as typed or as a spreadsheet saved it: `1200`, `1200.0`, `1200,0`, `1,200` or `1.2E+3`.
pub fn whole_number(cell: &str) -> Option<usize> {
    let groups: Vec<&str> = cell.split([',', '_']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
    let number: f64 = if is_grouped { groups.concat() } else { cell.replace(',', ".") }.parse().ok()?;
    // "1.000" is one to some and a thousand to others.
    let is_ambiguous =
        cell.split_once('.').is_some_and(|(whole, rest)| whole.len() <= 3 && whole != "0" && rest == "000");
    (number >= 0.0 && number.fract() == 0.0 && number < 1e15 && !is_ambiguous).then_some(number as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them_or_refused() {
        for cell in ["1200", "1200.0", "1200,0", "1,200", "1.2E+3", "1200,000"] {
            assert_eq!(whole_number(cell), Some(1200), "{cell}");
        }
        for cell in ["", "-1", "1.5", "1.000", "1.200", "NaN", "inf", "12a"] {
            assert_eq!(whole_number(cell), None, "{cell}");
        }
    }

    #[test]
    fn quotes_protect_separators() {
        assert_eq!(split(r#""a,""b""", 2,"#, &[',']), ["a,\"b\"", "2", ""]);
    }
}
