//! Finds a table's header, and what each column is for.

use super::Layout;
use super::cells::is_time;
use crate::error::{Error, Result};
use crate::io::table::{self, Row, SEPARATORS, Table, split};
use crate::io::{error_at, quoted};
use crate::network::Role;

/// A header's first word, as in "Time (min)". The likelier ones come first.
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

const LABEL_WORDS: [&str; 8] = ["series", "replicate", "rep", "condition", "experiment", "run", "trajectory", "cell"];

/// A title and comments take fewer lines than this.
const MAX_PREAMBLE: usize = 1000;

/// A spreadsheet's. Titles are compared with each other.
const MAX_COLUMNS: usize = 16_384;

/// Short rows are filled up, so the file's size does not bound its cells.
const MAX_CELLS: usize = 10_000_000;

#[derive(PartialEq)]
pub enum Column {
    Time,
    Readings(String),
    /// It sets this symbol.
    Condition(usize),
    Label,
    Unused,
}

pub struct Grid {
    pub header: Row,
    pub columns: Vec<Column>,
    /// Each as long as the header.
    pub rows: Vec<Row>,
    pub separators: &'static [char],
}

fn role(title: &str, all: &[String], layout: &Layout) -> Column {
    let is_named = |name: &str| name == title || name.eq_ignore_ascii_case(title) && !all.iter().any(|it| it == name);
    let network = layout.network;
    if layout.time_column.is_some_and(is_named) {
        return Column::Time;
    } else if let Some(name) = layout.observed.iter().find(|name| is_named(name)) {
        return Column::Readings(name.to_string());
    }
    let has_meaning = network.find(title).is_some_and(|it| network.symbols[it].role != Role::Compartment);
    if layout.series_columns.iter().any(|name| is_named(name))
        || !has_meaning && LABEL_WORDS.contains(&&*title.to_lowercase())
    {
        return Column::Label;
    }
    let (name, is_initial) = title.strip_suffix("(0)").map_or((title, false), |name| (name, true));
    let name = name
        .strip_prefix('[')
        .and_then(|it| it.strip_suffix(']'))
        .filter(|_| layout.has_concentrations)
        .unwrap_or(name);
    let is_free =
        |&index: &usize| network.find(name).is_some() || is_initial || !all.contains(&network.symbols[index].name);
    match network.find_in_any_case(name).filter(is_free) {
        Some(index) if network.symbols[index].varies() && !is_initial => {
            Column::Readings(network.symbols[index].name.clone())
        }
        Some(index) => Column::Condition(index),
        None => Column::Unused,
    }
}

fn roles(titles: &[String], layout: &Layout) -> Vec<Column> {
    let mut columns = Vec::from_iter(titles.iter().map(|title| role(title, titles, layout)));
    let rank = |index: usize| {
        let word = titles[index].split(|it: char| !it.is_alphabetic()).next()?.to_lowercase();
        let is_taken =
            columns[index] != Column::Unused && (word != "time" && layout.network.find(&titles[index]).is_some());
        Some((TIME_WORDS.iter().position(|own| *own == word).filter(|_| !is_taken)?, titles[index].len(), index))
    };
    if layout.time_column.is_none() {
        // Beside another idle column, the first may as well number the rows.
        let idle =
            Vec::from_iter((0..titles.len()).filter(|&it| columns[it] == Column::Unused && !titles[it].is_empty()));
        let first = (idle == [0] && !is_time(&titles[0])).then_some(0);
        if let Some(index) = (0..titles.len()).filter_map(rank).min().map(|it| it.2).or(first) {
            columns[index] = Column::Time;
        }
    }
    columns
}

impl Grid {
    /// The header is the last line, before the first row of numbers, that has the most columns of use.
    pub fn find(table: &Table, layout: &Layout) -> Result<Self> {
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
                let columns = roles(&cells, layout);
                let readings = columns.iter().filter(|it| matches!(it, Column::Readings(_))).count();
                let unused = columns.iter().filter(|it| **it == Column::Unused).count();
                // A title that mentions the species has more idle words than a header has idle columns.
                let score = (readings > 0, !is_comment, separators.len() == 1, readings, usize::MAX - unused);
                if best.as_ref().is_none_or(|(own, _)| score > *own || score == *own && readings > 0) {
                    best = Some((score, Self { header: Row { line, cells }, columns, rows: Vec::new(), separators }));
                }
            }
        }
        let Some((_, mut grid)) = best else {
            return Err(Error::input(&table.label, "expected a table with a header, such as \"time,X,Y\""));
        };
        grid.check(layout).map_err(|problem| table.error(&grid.header, problem))?;
        let (header_line, width) = (grid.header.line, grid.columns.len());
        let filled = |row: &Row| row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let named = filled(&grid.header);
        if lines.clone().filter(|it| it.1 > header_line).count() * width > MAX_CELLS {
            return Err(Error::input(&table.label, format!("the table has more than the limit of {MAX_CELLS} cells")));
        }
        for (text, line) in lines.filter(|it| it.1 > header_line) {
            let mut row = Row { line, cells: split(text, grid.separators) };
            if table::is_comment(text) {
                if grid.columns[0] == Column::Label
                    && row.cells.len() == width
                    && is_time(&row.cells[0].replace('#', ""))
                {
                    return Err(
                        table.error(&row, "this could be a comment or a label; take the # or the whole line away")
                    );
                }
                continue;
            }
            // Editors strip tabs from the ends of lines.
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

    fn check(&self, layout: &Layout) -> std::result::Result<(), String> {
        let titles = &self.header.cells;
        let listed = Vec::from_iter(titles.iter().take(20).map(|title| quoted(title.as_bytes()))).join(", ");
        let mut named = layout
            .observed
            .iter()
            .copied()
            .chain(layout.time_column)
            .chain(layout.series_columns.iter().map(String::as_str));
        if let Some(name) = named.find(|name| !titles.iter().any(|title| title.eq_ignore_ascii_case(name))) {
            return Err(format!("no column is named {name}; the header has {listed}"));
        } else if !self.columns.iter().any(|column| matches!(column, Column::Readings(_))) {
            let species = Vec::from_iter(layout.network.species().take(20).map(|it| &it.name[..])).join(", ");
            return Err(format!(
                "no column is named for a species of the model ({species}); the header has {listed}. Say what a column \
                 measures with --observe 'column=expression'"
            ));
        } else if !self.columns.contains(&Column::Time) {
            return Err(format!(
                "no column is named time or date; the header has {listed}. Name one with --time-column"
            ));
        }
        let is_repeat = |&index: &usize| {
            !matches!(self.columns[index], Column::Unused | Column::Label)
                && self.columns[..index].contains(&self.columns[index])
        };
        match (0..titles.len()).find(is_repeat) {
            Some(index) => Err(format!("two columns are named {}; replicates go in rows of their own", titles[index])),
            None => Ok(()),
        }
    }
}
