//! Time series of readings, which `io::series` reads from a table for `grn-infer`.

/// One measured value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// The index of the observable that was measured.
    pub column: usize,
    pub value: f64,
    /// The place of its row among all rows of the data.
    pub row: usize,
}

/// The readings that were taken at one time.
#[derive(Clone, Debug, PartialEq)]
pub struct TimePoint {
    /// It is infinite for readings of the steady state.
    pub time: f64,
    /// The time since the previous time point, or since the start.
    pub gap: f64,
    pub readings: Vec<Reading>,
    /// The first line of the table that has this time.
    pub line: usize,
}

/// The readings of one run of the network.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub name: String,
    /// The index of the setup that it follows. All series of a plain table share one.
    pub setup: usize,
    /// The values that this series gives to the symbols in `Dataset::conditions`.
    pub conditions: Vec<f64>,
    pub time_points: Vec<TimePoint>,
}

impl Series {
    /// Sorts the time points, joins those of the same time, and sets their gaps. None may precede the start.
    pub fn new(name: String, conditions: Vec<f64>, start: f64, mut given: Vec<TimePoint>) -> Self {
        given.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut time_points: Vec<TimePoint> = Vec::new();
        for time_point in given {
            match time_points.last_mut() {
                Some(last) if last.time == time_point.time => last.readings.extend(time_point.readings),
                last => {
                    let gap = time_point.time - last.map_or(start, |last| last.time);
                    time_points.push(TimePoint { gap, ..time_point });
                }
            }
        }
        time_points.iter_mut().for_each(|time_point| time_point.readings.sort_by_key(|reading| reading.column));
        Self { name, setup: 0, conditions, time_points }
    }

    pub fn readings(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.time_points.iter().flat_map(|time_point| &time_point.readings)
    }
}

/// A table of series, matched to a network.
#[derive(Clone, Default)]
pub struct Dataset {
    /// The name of the table's file, for messages.
    pub label: String,
    /// The columns that hold readings, each by its name in `--observe`, or else in the model.
    pub columns: Vec<String>,
    /// The symbols that the series' conditions set.
    pub conditions: Vec<usize>,
    pub series: Vec<Series>,
    /// The time at which the initial amounts hold. Dates become days since then.
    pub start_time: f64,
    pub start_date: Option<String>,
    pub unused_columns: Vec<String>,
}
