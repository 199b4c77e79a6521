//! A table of time series: a row for each time, and a column for each thing observed.

mod cells;
mod header;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::table::{Row, Table};
use super::{error_at, quoted};
use crate::error::{Error, Result};
use crate::network::Network;
use crate::network::series::{Dataset, Reading, Series, Visit};
pub use cells::Start;
use cells::{Numbers, is_missing};
use header::{Column, Grid};

/// Millions of readings, where a day's computing fits thousands.
const MAX_BYTES: usize = 64 << 20;

/// What tells the columns apart.
pub struct Layout<'a> {
    pub network: &'a Network,
    /// Columns that `--observe` names.
    pub observed: &'a [&'a str],
    pub time_column: Option<&'a str>,
    pub series_columns: &'a [String],
    /// A header such as `[X]` then names a species.
    pub has_concentrations: bool,
    pub start: Option<Start>,
}

struct Entry {
    labels: Vec<String>,
    conditions: Vec<f64>,
    visit: Visit,
}

pub fn read(path: &Path, layout: &Layout) -> Result<Dataset> {
    let table = Table::read(path, MAX_BYTES)?;
    let grid = Grid::find(&table, layout)?;
    let numbers = Numbers::of(&grid);
    let (times, start_time, start_date) = cells::times(&table, &grid, &numbers, layout.start)?;
    let entries = grid
        .rows
        .iter()
        .zip(times)
        .map(|(row, time)| entry(row, time, &grid, &numbers).map_err(|it| table.error(row, it)));
    let entries: Vec<_> = entries.collect::<Result<_>>()?;

    let (mut columns, mut conditions, mut unused_columns, mut titles) = (vec![], vec![], vec![], vec![]);
    for (column, title) in grid.columns.iter().zip(&grid.header.cells) {
        match column {
            Column::Readings(name) => columns.push(name.clone()),
            Column::Condition(symbol) => {
                conditions.push(*symbol);
                titles.push(&layout.network.symbols[*symbol].name[..]);
            }
            Column::Unused if !title.is_empty() => unused_columns.push(title.clone()),
            _ => {}
        }
    }
    let series = gather(&table.label, entries, &titles, start_time)?;
    if series.iter().all(|series| series.readings().next().is_none()) {
        return Err(Error::input(&table.label, "the table has no readings"));
    }
    Ok(Dataset { label: table.label, columns, conditions, series, start_time, start_date, unused_columns })
}

fn entry(row: &Row, time: f64, grid: &Grid, numbers: &Numbers) -> std::result::Result<Entry, String> {
    let visit = Visit { time, gap: 0.0, readings: Vec::new(), line: row.line };
    let (mut entry, mut observable) = (Entry { labels: Vec::new(), conditions: Vec::new(), visit }, 0);
    for ((column, title), cell) in grid.columns.iter().zip(&grid.header.cells).zip(&row.cells) {
        let number =
            || numbers.parse(cell).map_err(|problem| format!("under {title}, {} {problem}", quoted(cell.as_bytes())));
        match column {
            Column::Label | Column::Condition(_) if cell.is_empty() => {
                return Err(format!("{title} is empty; it tells series apart, so every row needs it"));
            }
            Column::Label => entry.labels.push(cell.clone()),
            Column::Condition(_) => entry.conditions.push(number()?),
            Column::Readings(_) => {
                if !is_missing(cell) {
                    entry.visit.readings.push(Reading { column: observable, value: number()? });
                }
                observable += 1;
            }
            Column::Time | Column::Unused => {}
        }
    }
    Ok(entry)
}

/// Rows with the same labels and conditions are a series, or several that are stacked.
fn gather(file: &str, entries: Vec<Entry>, titles: &[&str], start: f64) -> Result<Vec<Series>> {
    let (mut groups, mut places) = (Vec::<Vec<Entry>>::new(), HashMap::new());
    for entry in entries {
        let key = (entry.labels.clone(), Vec::from_iter(entry.conditions.iter().map(|value| (value + 0.0).to_bits())));
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(entry);
    }
    let refuse = |entry: &Entry, problem: &str| error_at(file, entry.visit.line, problem);
    let latest = |group: &[Entry]| group.iter().map(|it| it.visit.time).fold(f64::NEG_INFINITY, f64::max);
    let continues = |pair: &&[Vec<Entry>]| {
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
        let repeats = !group.iter().all(|entry| seen.insert((entry.visit.time + 0.0).to_bits()));
        if !repeats || group.is_sorted_by(|a, b| a.visit.time >= b.visit.time) {
            runs = vec![group];
        } else if let Some(run) = runs.iter().find(|run| run[0].visit.time != group[0].visit.time) {
            let problem = "times repeat and go back, so it is unclear which rows are one series; add a column named \
                           replicate, or sort the rows by time if they are all one";
            return Err(refuse(&run[0], problem));
        }
        for (run, number) in runs.iter().zip(1..) {
            let Entry { labels, conditions, .. } = &run[0];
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
