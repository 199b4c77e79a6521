//! Splits one of PEtab's tables, and gives its cells by the titles of their columns.

use std::fmt::Display;
use std::path::Path;

use crate::error::{Error, Result};
use crate::io::quoted;
use crate::io::table::{MAX_CELLS, MAX_DATA_BYTES, Row, Separator, Splitter, Table, is_grouped};
use crate::network::formula::Formula;

pub struct Sheet {
    table: Table,
    pub titles: Vec<String>,
    rows: Vec<Row>,
}

/// One row of a sheet.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    sheet: &'a Sheet,
    row: &'a Row,
}

impl Sheet {
    /// Reads a table, whose header is the first line that has the first of the `needed` titles. The standard asks for
    /// tabs, but a spreadsheet may have saved commas or semicolons.
    pub fn read(path: &Path, needed: &[&str]) -> Result<Self> {
        let table = Table::read(path, MAX_DATA_BYTES)?;
        let has = |row: &Row, title: &str| row.cells.iter().any(|it| it.eq_ignore_ascii_case(title));
        let mut splitters = Separator::ALL.map(Splitter::new);
        let candidates = table.lines().filter(|it| it.0.to_lowercase().contains(&needed[0].to_lowercase()));
        let mut splits =
            candidates.flat_map(|(text, line)| splitters.each_mut().map(|it| (it.separator, it.split(text, line))));
        let Some((separator, header)) = splits.find(|it| has(&it.1, needed[0]) && !it.1.is_comment) else {
            return Err(Error::input(&table.label, format!("no column is named {}", needed[0])));
        };
        drop(splits);
        let mut sorted = Vec::from_iter(header.cells.iter().filter(|it| !it.is_empty()));
        sorted.sort();
        if let Some(title) = needed.iter().find(|title| !has(&header, title)) {
            return Err(table.error(&header, format!("no column is named {title}")));
        } else if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(table.error(&header, format!("two columns are named {}", pair[0])));
        }
        let (mut splitter, mut rows) = (Splitter::new(separator), Vec::new());
        let width = header.cells.iter().rposition(|it| !it.is_empty()).map_or(0, |last| last + 1);
        for (text, line) in table.lines().filter(|it| it.1 > header.line) {
            let mut row = splitter.split(text, line);
            if row.is_comment || row.cells == header.cells {
                continue;
            }
            table.check_quotes(&row)?;
            // Editors strip tabs from the ends of lines, but with any other separator a short row has lost a cell.
            if row.cells.iter().skip(width).any(|it| !it.is_empty())
                || row.cells.len() < width && separator != Separator::Tab
            {
                return Err(
                    table.error(&row, format!("the row has {} cells and the header has {width}", row.cells.len()))
                );
            } else if (rows.len() + 1) * width > MAX_CELLS {
                return Err(table.error(&row, format!("the table has more than the limit of {MAX_CELLS} cells")));
            }
            row.cells.truncate(width);
            rows.push(row);
        }
        Ok(Self { table, titles: header.cells, rows })
    }

    pub fn label(&self) -> &str {
        &self.table.label
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.rows.iter().map(|row| Record { sheet: self, row })
    }
}

/// Parses a number, which may be infinite. A comma is a decimal mark unless it could separate thousands.
fn number(text: &str) -> Option<f64> {
    let is_unclear = text.contains(',') && is_grouped(text, ',');
    text.replace(',', ".").replace('\u{2212}', "-").parse().ok().filter(|it: &f64| !it.is_nan() && !is_unclear)
}

impl<'a> Record<'a> {
    /// Returns a cell. It is empty if the column is absent, or if it holds the NaN that pandas writes for nothing.
    pub fn text(&self, title: &str) -> &'a str {
        let titles = &self.sheet.titles;
        let column = titles
            .iter()
            .position(|it| it == title)
            .or_else(|| titles.iter().position(|it| it.eq_ignore_ascii_case(title)));
        column.and_then(|it| self.row.cells.get(it)).filter(|it| !it.eq_ignore_ascii_case("nan")).map_or("", |it| it)
    }

    /// Returns a cell that may not be empty.
    pub fn filled(&self, title: &str) -> Result<&'a str> {
        Some(self.text(title)).filter(|it| !it.is_empty()).ok_or_else(|| self.error(format!("{title} is empty")))
    }

    pub fn number(&self, title: &str) -> Result<f64> {
        number(self.filled(title)?).ok_or_else(|| self.refuse(title, "is not a number with a decimal point"))
    }

    pub fn optional_number(&self, title: &str) -> Result<Option<f64>> {
        (!self.text(title).is_empty()).then(|| self.number(title)).transpose()
    }

    /// Returns the items of a cell that holds a list.
    pub fn items(&self, title: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text(title).split(';').map(str::trim).filter(|it| !it.is_empty())
    }

    pub fn numbers(&self, title: &str) -> Result<Vec<f64>> {
        self.items(title)
            .map(number)
            .collect::<Option<_>>()
            .ok_or_else(|| self.refuse(title, "is not a list of numbers"))
    }

    /// Parses `text`, which is all or part of the cell under `title`.
    pub fn formula(&self, title: &str, text: &str) -> Result<Formula> {
        let mut formula = match number(text) {
            Some(number) => Formula::Number(number),
            None => text.parse().map_err(|problem| self.refuse(title, format!("is no formula: {problem}")))?,
        };
        // PEtab gives the base of a logarithm last, and SBML first.
        formula.visit(&mut |part| match part {
            Formula::Call(name, arguments) if name == "log" => arguments.reverse(),
            _ => {}
        });
        Ok(formula)
    }

    pub fn line(&self) -> usize {
        self.row.line
    }

    /// Names the file and the line.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.sheet.label(), self.row.line)
    }

    pub fn error(&self, problem: impl Display) -> Error {
        Error::input(self.place(), problem)
    }

    /// Returns an error that quotes the cell under `title`.
    pub fn refuse(&self, title: &str, problem: impl Display) -> Error {
        self.error(format!("under {title}, {} {problem}", quoted(self.text(title).as_bytes())))
    }
}
