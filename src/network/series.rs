//! Time series of readings.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// Its observable.
    pub column: usize,
    pub value: f64,
}

/// The readings of one time.
#[derive(Clone, Debug, PartialEq)]
pub struct Visit {
    pub time: f64,
    /// Since the visit before, or the start.
    pub gap: f64,
    pub readings: Vec<Reading>,
    /// Its first line in the table.
    pub line: usize,
}

/// One run of the network.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub name: String,
    /// The values that its own columns set.
    pub conditions: Vec<f64>,
    pub visits: Vec<Visit>,
}

impl Series {
    /// Visits may come in any order, and those of one time are joined. None may precede the start.
    pub fn new(name: String, conditions: Vec<f64>, start: f64, mut given: Vec<Visit>) -> Self {
        given.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut visits: Vec<Visit> = Vec::new();
        for visit in given {
            match visits.last_mut() {
                Some(last) if last.time == visit.time => last.readings.extend(visit.readings),
                last => {
                    let gap = visit.time - last.map_or(start, |last| last.time);
                    visits.push(Visit { gap, ..visit });
                }
            }
        }
        Self { name, conditions, visits }
    }

    pub fn readings(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.visits.iter().flat_map(|visit| &visit.readings)
    }
}

/// A table of series, matched to a network.
pub struct Dataset {
    /// Its file, for messages.
    pub label: String,
    /// Those that hold readings: by the name in `--observe`, or else in the model.
    pub columns: Vec<String>,
    /// The symbols that the series' conditions set.
    pub conditions: Vec<usize>,
    pub series: Vec<Series>,
    /// When the initial amounts hold. Dates become days since then.
    pub start_time: f64,
    pub start_date: Option<String>,
    pub unused_columns: Vec<String>,
}
