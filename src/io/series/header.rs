//! Finds the header of a time series, decides what each column is for, and splits the rows below it into cells.

use super::ColumnHints;
use super::cells::{is_missing, is_time};
use crate::error::{Error, Result};
use crate::io::table::{MAX_CELLS, Row, Separator, Splitter, Table};
use crate::io::{error_at, quoted};
use crate::network::SymbolRole;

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

/// Those of them that may name a group of replicates, and not one series.
const GROUP_WORDS: [&str; 2] = ["condition", "experiment"];

/// The number of lines in which the header is sought. A title and comments take fewer.
const MAX_PREAMBLE: usize = 1000;

/// The most columns that a table may have, as in a spreadsheet. A limit is needed because all titles are compared with
/// each other.
const MAX_COLUMNS: usize = 16_384;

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
    pub separator: Separator,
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
    let has_meaning = network.find(title).is_some_and(|it| network.symbols[it].role != SymbolRole::Compartment);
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
        let (lines, mut splitters, mut best) = (table.lines(), Separator::ALL.map(Splitter::new), None);
        for (text, line) in lines.clone().take(MAX_PREAMBLE) {
            let (is_comment, bare) = text.trim_start().strip_prefix('#').map_or((false, text), |bare| (true, bare));
            let splits = splitters.each_mut().map(|splitter| (splitter.separator, splitter.split(bare, line)));
            if splits.iter().any(|it| it.1.cells.len() > MAX_COLUMNS) {
                return Err(error_at(&table.label, line, format!("the limit is {MAX_COLUMNS} columns")));
            }
            let is_data =
                |cells: &[String]| cells.len() > 1 && 2 * cells.iter().filter(|it| is_time(it)).count() > cells.len();
            if best.is_some() && !is_comment && splits.iter().any(|it| is_data(&it.1.cells)) {
                break;
            }
            for (separator, header) in splits.into_iter().rev().filter(|it| it.1.cells.len() > 1) {
                let columns = roles(&header.cells, hints);
                let readings = columns.iter().filter(|it| matches!(it, ColumnRole::Readings(_))).count();
                let unused = columns.iter().filter(|it| **it == ColumnRole::Unused).count();
                // A title line that mentions the species has more unused words than a header has unused columns.
                let score = (readings > 0, !is_comment, separator != Separator::Blanks, readings, usize::MAX - unused);
                if best.as_ref().is_none_or(|(own, _)| score > *own || score == *own && readings > 0) {
                    best = Some((score, Self { header, columns, rows: Vec::new(), separator }));
                }
            }
        }
        let Some((_, mut grid)) = best else {
            return Err(Error::input(&table.label, "expected a table with a header, such as \"time,X,Y\""));
        };
        table.check_quotes(&grid.header)?;
        grid.check(hints).map_err(|problem| table.error(&grid.header, problem))?;
        let (header_line, width) = (grid.header.line, grid.columns.len());
        let filled = |row: &Row| row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let named = filled(&grid.header);
        if lines.clone().filter(|it| it.1 > header_line).count() * width > MAX_CELLS {
            return Err(Error::input(&table.label, format!("the table has more than the limit of {MAX_CELLS} cells")));
        }
        let mut splitter = Splitter::new(grid.separator);
        for (text, line) in lines.filter(|it| it.1 > header_line) {
            let mut row = splitter.split(text, line);
            if row.is_comment {
                grid.check_comment(&row).map_err(|problem| table.error(&row, problem))?;
                continue;
            }
            table.check_quotes(&row)?;
            // Editors strip tabs from the ends of lines, so a tab-separated row may be short, unless quotes hid some.
            let may_be_short = grid.separator == Separator::Tab && !row.cells.iter().any(|cell| cell.contains('\t'));
            if filled(&row) > named || row.cells.len() < named && !may_be_short {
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

    /// Returns whether a column of labels says which single series each row belongs to.
    pub fn names_each_series(&self) -> bool {
        let mut titled = self.columns.iter().zip(&self.header.cells);
        titled.any(|(role, title)| *role == ColumnRole::Label && !GROUP_WORDS.contains(&&*title.to_lowercase()))
    }

    /// Refuses a comment that could as well be a row of data: one that begins with a label such as `#1`, or with a code
    /// such as `#NV` in the place of a number. A row that was commented out has a number there.
    fn check_comment(&self, row: &Row) -> std::result::Result<(), String> {
        let Some((first, rest)) = row.cells.split_first().filter(|_| row.cells.len() == self.columns.len()) else {
            return Ok(());
        };
        let bare = first.replace('#', "");
        let is_code =
            bare.chars().all(|it| it.is_uppercase() || it == '/') && !is_missing(&bare) && !first.contains(' ');
        match self.columns[0] {
            ColumnRole::Label if is_time(&bare) => {
                Err("this could be a comment or a label; take the # or the whole line away".into())
            }
            ColumnRole::Label | ColumnRole::Unused => Ok(()),
            _ if is_code && rest.iter().any(|cell| is_time(cell)) => Err(format!(
                "{} could begin a comment or be a spreadsheet's error; write NA for a missing value, or a space after \
                 the # of a comment",
                quoted(first.as_bytes())
            )),
            _ => Ok(()),
        }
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
