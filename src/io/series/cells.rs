//! Parses one cell of a time series as a number or a date, in the forms that people and spreadsheets write.

use std::str::FromStr;

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime};

use crate::io::table::ungrouped;

/// The ways to write a missing value, in any letter case.
const MISSING: [&str; 10] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "-", "."];

/// The accepted forms of a date. Those with the year first are unambiguous.
pub const DATE_FORMS: [&str; 8] =
    ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y"];

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

pub fn finite(text: &str) -> Option<f64> {
    ungrouped(&text.replace('\u{2212}', "-")).parse().ok().filter(|number: &f64| number.is_finite())
}

pub fn date(cell: &str, form: &str) -> Option<NaiveDateTime> {
    // A year of two digits could be any part of the date.
    let (day, rest) = NaiveDate::parse_and_remainder(cell, form).ok().filter(|it| it.0.year() >= 1000)?;
    let clock = rest.trim_start_matches(['T', ' ']).trim_end_matches('Z');
    let time = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|form| NaiveTime::parse_from_str(clock, form).ok());
    time.or(rest.is_empty().then_some(NaiveTime::MIN)).map(|time| day.and_time(time))
}

/// Returns whether a cell could be a spreadsheet's day number. Those count from 1900, so any date since 1927 has five
/// digits.
pub fn is_serial(cell: &str) -> bool {
    finite(cell).is_some_and(|days| days >= 10_000.0)
}

/// Returns whether a cell is a number or a date, in any form.
pub fn is_time(cell: &str) -> bool {
    finite(&cell.replace(',', ".")).is_some() || DATE_FORMS.iter().any(|form| date(cell, form).is_some())
}

/// The value of `--start-time`, at which the initial amounts hold.
#[derive(Clone, Copy)]
pub enum StartTime {
    Time(f64),
    Date(NaiveDateTime),
}

impl FromStr for StartTime {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let date = || date(text, DATE_FORMS[0]).map(Self::Date);
        finite(text).map(Self::Time).or_else(date).ok_or("give a number, or a date such as 2024-03-31")
    }
}
