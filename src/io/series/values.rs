//! Reads the numbers and times of a time series. The whole table settles what one cell leaves open: the decimal mark,
//! and the order of day and month.

use super::cells::{DATE_FORMS, StartTime, date, finite, is_serial};
use super::header::{ColumnRole, Grid};
use crate::error::{Error, Result};
use crate::io::quoted;
use crate::io::table::{Separator, Table, is_grouped};

/// The table's decimal mark, if its numbers or its separator show it.
pub struct DecimalMark(Option<char>);

impl DecimalMark {
    /// Finds the decimal mark from the cells that must be numbers.
    pub fn of(grid: &Grid) -> Self {
        let cells = grid.rows.iter().flat_map(|row| row.cells.iter().zip(&grid.columns));
        let cells = cells.filter(|it| !matches!(it.1, ColumnRole::Label | ColumnRole::Unused)).map(|it| it.0);
        let shows = |mark: char, other: char| {
            let follows_thousands =
                |cell: &String| cell.split(mark).next().is_some_and(|it| it.contains(other) && is_grouped(it, other));
            let is_decimal = |cell: &String| finite(&cell.replace(mark, ".")).is_some() && !is_grouped(cell, mark);
            cells.clone().any(|cell| cell.contains(mark) && (is_decimal(cell) || follows_thousands(cell)))
        };
        let has_commas = cells.clone().any(|cell| cell.contains(','));
        Self(match (shows('.', ','), shows(',', '.')) {
            (false, true) => Some(','),
            (false, false) if has_commas => (grid.separator == Separator::Semicolon).then_some(','),
            _ => Some('.'),
        })
    }

    pub fn parse(&self, cell: &str) -> std::result::Result<f64, &'static str> {
        let Some(mark) = self.0.or((!cell.contains(',')).then_some('.')) else {
            return Err("could have a decimal comma or a thousands separator; save the numbers without commas");
        };
        let (other, whole) = (if mark == '.' { ',' } else { '.' }, cell.split(mark).next().unwrap_or_default());
        let number = finite(&cell.replace(other, "").replace(mark, ".")).ok_or("is not a number")?;
        // A point is a thousands separator only beside a decimal comma.
        let is_sure =
            is_grouped(whole, other) && !cell[whole.len()..].contains(other) && (mark == '.' || cell.contains(mark));
        if !cell.contains(other) || is_sure {
            Ok(number)
        } else {
            Err("has another decimal mark than the table's other numbers")
        }
    }
}

/// Returns each row's time, the start time, and the start's date if the times are dates. Dates become days since the
/// start.
pub fn times(
    table: &Table,
    grid: &Grid,
    numbers: &DecimalMark,
    start: Option<StartTime>,
) -> Result<(Vec<f64>, f64, Option<String>)> {
    let column = grid.columns.iter().position(|it| *it == ColumnRole::Time).unwrap_or(0);
    let cells = grid.rows.iter().map(|row| (row, &row.cells[column][..]));
    let refuse =
        |row, cell: &str, problem: &str| table.error(row, format!("the time {} {problem}", quoted(cell.as_bytes())));
    let forms = DATE_FORMS.iter().filter(|form| cells.clone().take(1).any(|it| date(it.1, form).is_some()));
    let read = |form: &&str| Vec::from_iter(cells.clone().map_while(|it| date(it.1, form)));
    let mut readings = Vec::from_iter(forms.map(read));
    readings.sort_by_key(|dates| std::cmp::Reverse(dates.len()));

    let (times, start, start_date) = match (&readings[..], start) {
        ([], Some(StartTime::Date(_))) => {
            return Err(Error::Usage("--start-time is a date, but the table's times are numbers".into()));
        }
        ([], None)
            if grid.header.cells[column].eq_ignore_ascii_case("date") && cells.clone().any(|it| is_serial(it.1)) =>
        {
            let problem = "the dates are a spreadsheet's day numbers; give the first day's as --start-time, or write them as 2024-03-31";
            return Err(table.error(&grid.rows[0], problem));
        }
        ([], _) => {
            let time = |(row, cell)| {
                numbers.parse(cell).map_err(|problem| {
                    refuse(row, cell, &problem.replace("a number", "a number, or a date such as 2024-03-31"))
                })
            };
            (
                cells.clone().map(time).collect::<Result<Vec<_>>>()?,
                if let Some(StartTime::Time(time)) = start { time } else { 0.0 },
                None,
            )
        }
        ([dates, ..], _) if dates.len() < grid.rows.len() => {
            let row = &grid.rows[dates.len()];
            return Err(refuse(row, &row.cells[column], "is not a date in the form of those above it"));
        }
        ([dates, others, ..], _) if others.len() == dates.len() && others != dates => {
            return Err(
                table.error(&grid.rows[0], "the dates could have the day or the month first; write them as 2024-03-31")
            );
        }
        ([dates, ..], _) => {
            let first = dates.iter().copied().min().unwrap_or_default();
            let origin = if let Some(StartTime::Date(date)) = start { date } else { first };
            let days = dates.iter().map(|&date| (date - origin).num_milliseconds() as f64 / 86_400_000.0).collect();
            let shown = origin.to_string().trim_end_matches(" 00:00:00").to_string();
            (days, if let Some(StartTime::Time(days)) = start { days } else { 0.0 }, Some(shown))
        }
    };
    match cells.zip(&times).find(|it| *it.1 < start) {
        Some(((row, cell), _)) => Err(refuse(row, cell, "is before the start; set an earlier one with --start-time")),
        None => Ok((times, start, start_date)),
    }
}
