//! Finds the header of a time series, decides what each column is for, and splits the rows below it into cells.

use super::ColumnHints;
use super::cells::is_time;
use crate::error::{Error, Result};
use crate::io::table::{self, Row, SEPARATORS, Table, split};
use crate::io::{error_at, quoted};
use crate::network::Role;

/// The words that can begin the title of the time column, as in "Time (min)". The likelier ones come first.
const TIME_WORDS: [&str; 23] = [
    "time",
    "timepoint",
    "date",
    "datetime",
    "t",
    "day",
    "days",
    "hour",
    "hours",
    "hr",
    "hpi",
    "dpi",
    "min",
    "minute",
    "minutes",
    "second",
    "seconds",
    "week",
    "weeks",
    "month",
    "months",
    "year",
    "years",
];

/// The titles of columns that tell series apart.
const LABEL_WORDS: [&str; 8] = ["series", "replicate", "rep", "condition", "experiment", "run", "trajectory", "cell"];

/// The number of lines in which the header is sought. A title and comments take fewer.
const MAX_PREAMBLE: usize = 1000;

/// The most columns that a table may have, as in a spreadsheet. A limit is needed because all titles are compared with
/// each other.
const MAX_COLUMNS: usize = 16_384;

/// The most cells that a table may have. Short rows are padded, so the file's size does not bound them.
const MAX_CELLS: usize = 10_000_000;

#[derive(PartialEq)]
pub enum ColumnRole {
    Time,
    Readings(String),
    /// The column sets the value of the network's symbol with this index.
    Condition(usize),
    Label,
    Unused,
}

/// A table that has been split into cells, with the role of each column.
pub struct Grid {
    pub header: Row,
    pub columns: Vec<ColumnRole>,
    /// The data rows, each as long as the header.
    pub rows: Vec<Row>,
    pub separators: &'static [char],
}

/// Returns the role of the column with this title. `all` holds every title, since an exact match wins over one in
/// another letter case.
fn role(title: &str, all: &[String], hints: &ColumnHints) -> ColumnRole {
    let is_named = |name: &str| name == title || name.eq_ignore_ascii_case(title) && !all.iter().any(|it| it == name);
    let network = hints.network;
    if hints.time_column.is_some_and(is_named) {
        return ColumnRole::Time;
    } else if let Some(name) = hints.observed.iter().find(|name| is_named(name)) {
        return ColumnRole::Readings(name.to_string());
    }
    let has_meaning = network.find(title).is_some_and(|it| network.symbols[it].role != Role::Compartment);
    if hints.series_columns.iter().any(|name| is_named(name))
        || !has_meaning && LABEL_WORDS.contains(&&*title.to_lowercase())
    {
        return ColumnRole::Label;
    }
    let (name, is_initial) = title.strip_suffix("(0)").map_or((title, false), |name| (name, true));
    let name =
        name.strip_prefix('[').and_then(|it| it.strip_suffix(']')).filter(|_| hints.has_concentrations).unwrap_or(name);
    let is_free =
        |&index: &usize| network.find(name).is_some() || is_initial || !all.contains(&network.symbols[index].name);
    match network.find_in_any_case(name).filter(is_free) {
        Some(index) if network.symbols[index].varies() && !is_initial => {
            ColumnRole::Readings(network.symbols[index].name.clone())
        }
        Some(index) => ColumnRole::Condition(index),
        None => ColumnRole::Unused,
    }
}

/// Returns the role of every column, and chooses the time column if the user named none.
fn roles(titles: &[String], hints: &ColumnHints) -> Vec<ColumnRole> {
    let mut columns = Vec::from_iter(titles.iter().map(|title| role(title, titles, hints)));
    let rank = |index: usize| {
        let word = titles[index].split(|it: char| !it.is_alphabetic()).next()?.to_lowercase();
        let is_taken =
            columns[index] != ColumnRole::Unused && (word != "time" && hints.network.find(&titles[index]).is_some());
        Some((TIME_WORDS.iter().position(|own| *own == word).filter(|_| !is_taken)?, titles[index].len(), index))
    };
    if hints.time_column.is_none() {
        // The first column is taken for the time only if no other is unused, since it could as well number the rows.
        let unused =
            Vec::from_iter((0..titles.len()).filter(|&it| columns[it] == ColumnRole::Unused && !titles[it].is_empty()));
        let first = (unused == [0] && !is_time(&titles[0])).then_some(0);
        if let Some(index) = (0..titles.len()).filter_map(rank).min().map(|it| it.2).or(first) {
            columns[index] = ColumnRole::Time;
        }
    }
    columns
}

impl Grid {
    /// Finds the header and splits the rows below it. Of the lines before the first row of numbers, the header is the
    /// last that has the most useful columns.
    pub fn find(table: &Table, hints: &ColumnHints) -> Result<Self> {
        let lines = table.text.lines().map(|line| line.trim_start_matches('\u{feff}')).zip(1..);
        let lines = lines.filter(|(text, _)| text.chars().any(char::is_alphanumeric));
        let mut best = None;
        for (text, line) in lines.clone().take(MAX_PREAMBLE) {
            let (is_comment, bare) = text.trim_start().strip_prefix('#').map_or((false, text), |bare| (true, bare));
            let splits = SEPARATORS.map(|separators| (separators, split(bare, separators)));
            if splits.iter().any(|it| it.1.len() > MAX_COLUMNS) {
                return Err(error_at(&table.label, line, format!("the limit is {MAX_COLUMNS} columns")));
            }
            let is_data =
                |cells: &[String]| cells.len() > 1 && 2 * cells.iter().filter(|it| is_time(it)).count() > cells.len();
            if best.is_some() && !is_comment && splits.iter().any(|it| is_data(&it.1)) {
                break;
            }
            for (separators, cells) in splits.into_iter().rev().filter(|it| it.1.len() > 1) {
                let columns = roles(&cells, hints);
                let readings = columns.iter().filter(|it| matches!(it, ColumnRole::Readings(_))).count();
                let unused = columns.iter().filter(|it| **it == ColumnRole::Unused).count();
                // A title line that mentions the species has more unused words than a header has unused columns.
                let score = (readings > 0, !is_comment, separators.len() == 1, readings, usize::MAX - unused);
                if best.as_ref().is_none_or(|(own, _)| score > *own || score == *own && readings > 0) {
                    best = Some((score, Self { header: Row { line, cells }, columns, rows: Vec::new(), separators }));
                }
            }
        }
        let Some((_, mut grid)) = best else {
            return Err(Error::input(&table.label, "expected a table with a header, such as \"time,X,Y\""));
        };
        grid.check(hints).map_err(|problem| table.error(&grid.header, problem))?;
        let (header_line, width) = (grid.header.line, grid.columns.len());
        let filled = |row: &Row| row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let named = filled(&grid.header);
        if lines.clone().filter(|it| it.1 > header_line).count() * width > MAX_CELLS {
            return Err(Error::input(&table.label, format!("the table has more than the limit of {MAX_CELLS} cells")));
        }
        for (text, line) in lines.filter(|it| it.1 > header_line) {
            let mut row = Row { line, cells: split(text, grid.separators) };
            if table::is_comment(text) {
                if grid.columns[0] == ColumnRole::Label
                    && row.cells.len() == width
                    && is_time(&row.cells[0].replace('#', ""))
                {
                    return Err(
                        table.error(&row, "this could be a comment or a label; take the # or the whole line away")
                    );
                }
                continue;
            }
            // Editors strip tabs from the ends of lines, so a tab-separated row may be short.
            if filled(&row) > named || row.cells.len() < named && grid.separators != ['\t'] {
                let problem = format!(
                    "the row has {} cells and the header has {named}; write NA for a missing value, and quote a decimal comma",
                    row.cells.len()
                );
                return Err(table.error(&row, problem));
            }
            row.cells.resize(width, String::new());
            grid.rows.extend((row.cells != grid.header.cells).then_some(row));
        }
        Ok(grid)
    }

    fn check(&self, hints: &ColumnHints) -> std::result::Result<(), String> {
        let titles = &self.header.cells;
        let listed = Vec::from_iter(titles.iter().take(20).map(|title| quoted(title.as_bytes()))).join(", ");
        let mut named = hints
            .observed
            .iter()
            .copied()
            .chain(hints.time_column)
            .chain(hints.series_columns.iter().map(String::as_str));
        if let Some(name) = named.find(|name| !titles.iter().any(|title| title.eq_ignore_ascii_case(name))) {
            return Err(format!("no column is named {name}; the header has {listed}"));
        } else if !self.columns.iter().any(|column| matches!(column, ColumnRole::Readings(_))) {
            let species = Vec::from_iter(hints.network.species().take(20).map(|it| &it.name[..])).join(", ");
            return Err(format!(
                "no column is named for a species of the model ({species}); the header has {listed}. Say what a column \
                 measures with --observe 'column=expression'"
            ));
        } else if !self.columns.contains(&ColumnRole::Time) {
            return Err(format!(
                "no column is named time or date; the header has {listed}. Name one with --time-column"
            ));
        }
        let is_repeat = |&index: &usize| {
            !matches!(self.columns[index], ColumnRole::Unused | ColumnRole::Label)
                && self.columns[..index].contains(&self.columns[index])
        };
        match (0..titles.len()).find(is_repeat) {
            Some(index) => Err(format!("two columns are named {}; replicates go in rows of their own", titles[index])),
            None => Ok(()),
        }
    }
}
