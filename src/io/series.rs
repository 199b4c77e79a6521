//! Reads the time series that `grn-infer` fits. The table has a row for each time, and a column for each observed
//! quantity.
//!
//! 1. `header` finds the header, decides what each column is for, and splits the rows.
//! 2. `values` settles the decimal mark and the form of the dates from the whole table. Both use `cells`, which parses
//!    one cell.
//! 3. `labels` finds the labels that are spelled in several ways, and this file groups the rows into series.

mod cells;
mod header;
mod labels;
mod values;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::table::{MAX_DATA_BYTES, Row, Table};
use super::{error_at, quoted};
use crate::error::{Error, Result};
use crate::network::Network;
use crate::network::series::{Dataset, Reading, Series, TimePoint};
pub use cells::StartTime;
use cells::is_missing;
use header::{ColumnRole, Grid};
use values::DecimalMark;

/// What the model and the flags say about the table's columns.
pub struct ColumnHints<'a> {
    pub network: &'a Network,
    /// The columns that `--observe` names.
    pub observed: &'a [&'a str],
    pub time_column: Option<&'a str>,
    pub series_columns: &'a [String],
    /// Whether species are given as concentrations. A header such as `[X]` then names a species.
    pub has_concentrations: bool,
    pub start: Option<StartTime>,
}

/// One parsed row: its readings, and the labels and conditions that say which series it belongs to.
struct SeriesRow {
    labels: Vec<String>,
    conditions: Vec<f64>,
    visit: TimePoint,
}

impl SeriesRow {
    /// Returns the time's bits and the column of each reading.
    fn slots(&self) -> impl Iterator<Item = (u64, usize)> {
        self.visit.readings.iter().map(|reading| ((self.visit.time + 0.0).to_bits(), reading.column))
    }
}

/// A table's text, which several models may each read in their own way.
pub struct SeriesFile(Table);

pub fn open(path: &Path) -> Result<SeriesFile> {
    Table::read(path, MAX_DATA_BYTES).map(SeriesFile)
}

pub fn read(SeriesFile(table): &SeriesFile, hints: &ColumnHints) -> Result<Dataset> {
    let grid = Grid::find(table, hints)?;
    let numbers = DecimalMark::of(&grid);
    let (times, start_time, start_date) = values::times(table, &grid, &numbers, hints.start)?;
    let entries = grid
        .rows
        .iter()
        .zip(times)
        .map(|(row, time)| entry(row, time, &grid, &numbers).map_err(|it| table.error(row, it)));
    let mut entries: Vec<_> = entries.collect::<Result<_>>()?;
    labels::unify(&table.label, &mut entries)?;

    let (mut columns, mut conditions, mut unused_columns, mut titles) = (vec![], vec![], vec![], vec![]);
    for (column, title) in grid.columns.iter().zip(&grid.header.cells) {
        match column {
            ColumnRole::Readings(name) => columns.push(name.clone()),
            ColumnRole::Condition(symbol) => {
                conditions.push(*symbol);
                titles.push(&hints.network.symbols[*symbol].name[..]);
            }
            ColumnRole::Unused if !title.is_empty() => unused_columns.push(title.clone()),
            _ => {}
        }
    }
    let series = gather(&table.label, entries, &titles, start_time, grid.names_each_series())?;
    if series.iter().all(|series| series.readings().next().is_none()) {
        return Err(Error::input(&table.label, "the table has no readings"));
    }
    Ok(Dataset { label: table.label.clone(), columns, conditions, series, start_time, start_date, unused_columns })
}

fn entry(row: &Row, time: f64, grid: &Grid, numbers: &DecimalMark) -> std::result::Result<SeriesRow, String> {
    let visit = TimePoint { time, gap: 0.0, readings: Vec::new(), line: row.line };
    let (mut entry, mut observable) = (SeriesRow { labels: Vec::new(), conditions: Vec::new(), visit }, 0);
    for ((column, title), cell) in grid.columns.iter().zip(&grid.header.cells).zip(&row.cells) {
        let number =
            || numbers.parse(cell).map_err(|problem| format!("under {title}, {} {problem}", quoted(cell.as_bytes())));
        match column {
            ColumnRole::Label | ColumnRole::Condition(_) if cell.is_empty() => {
                return Err(format!("{title} is empty; it tells series apart, so every row needs it"));
            }
            ColumnRole::Label => entry.labels.push(cell.clone()),
            ColumnRole::Condition(_) => entry.conditions.push(number()?),
            ColumnRole::Readings(_) => {
                if !is_missing(cell) {
                    entry.visit.readings.push(Reading { column: observable, value: number()?, row: row.line });
                }
                observable += 1;
            }
            ColumnRole::Time | ColumnRole::Unused => {}
        }
    }
    Ok(entry)
}

/// Groups the rows into series. Rows with the same labels and conditions are one series, in any order. Unless the labels
/// `name_each_series`, they are several stacked ones if the same readings are taken again from the same first time.
fn gather(
    file: &str,
    entries: Vec<SeriesRow>,
    titles: &[&str],
    start: f64,
    name_each_series: bool,
) -> Result<Vec<Series>> {
    let (mut groups, mut places) = (Vec::<Vec<SeriesRow>>::new(), HashMap::new());
    for entry in entries {
        let key = (entry.labels.clone(), Vec::from_iter(entry.conditions.iter().map(|value| (value + 0.0).to_bits())));
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(entry);
    }
    let refuse = |entry: &SeriesRow, problem: &str| error_at(file, entry.visit.line, problem);
    let latest = |group: &[SeriesRow]| group.iter().map(|it| it.visit.time).fold(f64::NEG_INFINITY, f64::max);
    let continues = |pair: &&[Vec<SeriesRow>]| {
        let end = latest(&pair[0]);
        pair[0][0].labels == pair[1][0].labels && pair[1].iter().all(|it| it.visit.time > end)
    };
    if let Some(pair) = groups.windows(2).find(continues) {
        let changed = titles.iter().zip(&pair[0][0].conditions).zip(&pair[1][0].conditions).find(|((_, a), b)| a != b);
        let title = changed.map_or("a condition", |it| it.0.0);
        let problem = format!(
            "{title} changes as time goes on, but it is a constant of the model. If these are separate series, add a \
             column named series; if it is an input, write it in the model as a function of time"
        );
        return Err(refuse(&pair[1][0], &problem));
    }

    let mut series = Vec::new();
    for group in &groups {
        let mut seen = HashSet::new();
        let mut runs = Vec::from_iter(group.chunk_by(|a, b| a.visit.time <= b.visit.time));
        let repeats = !group.iter().flat_map(SeriesRow::slots).all(|slot| seen.insert(slot));
        if name_each_series || !repeats || group.is_sorted_by(|a, b| a.visit.time >= b.visit.time) {
            runs = vec![group];
        } else if let Some(run) = runs.iter().find(|run| run[0].visit.time != group[0].visit.time) {
            let problem = "times repeat and go back, so it is unclear which rows are one series; add a column named \
                           replicate, or sort the rows by time if they are all one";
            return Err(refuse(&run[0], problem));
        }
        for (run, number) in runs.iter().zip(1..) {
            let SeriesRow { labels, conditions, .. } = &run[0];
            let settings = titles.iter().zip(conditions).map(|(title, value)| format!("{title}={value}"));
            let number = (runs.len() > 1 || labels.len() + conditions.len() == 0).then(|| format!("{number}"));
            let name =
                Vec::from_iter(labels.iter().cloned().chain(settings).chain(number)).join(" ").replace('\t', " ");
            series.push(Series::new(
                name,
                conditions.clone(),
                start,
                run.iter().map(|entry| entry.visit.clone()).collect(),
            ));
        }
    }
    Ok(series)
}
