//! A headline is one of the few statistics by which a run is judged. The HTML report opens with them, and MultiQC
//! compares samples by them.

use super::labels::{brief, grouped};

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Number,
    Percent,
}

pub struct Headline {
    /// The column's id in MultiQC: the keys that lead to the value in the JSON report, joined by `_`.
    pub key: &'static str,
    pub title: &'static str,
    pub unit: Unit,
    pub value: f64,
}

/// Returns a headline that shows a number as it is, or `None` if the number is missing or not finite.
pub fn number(key: &'static str, title: &'static str, value: impl Into<Option<f64>>) -> Option<Headline> {
    let value = value.into().filter(|it| it.is_finite())?;
    Some(Headline { key, title, unit: Unit::Number, value })
}

/// Returns a headline that shows a fraction as a percentage, or `None` if the fraction is missing or not finite.
pub fn percent(key: &'static str, title: &'static str, fraction: impl Into<Option<f64>>) -> Option<Headline> {
    number(key, title, fraction).map(|it| Headline { unit: Unit::Percent, value: 100.0 * it.value, ..it })
}

impl Headline {
    /// Formats the value for the HTML report.
    pub fn text(&self) -> String {
        match (self.unit, self.value) {
            // A high percentage is rounded down, so that a genome with one missing base does not show as 100%.
            (Unit::Percent, value @ 99.0..) => format!("{}%", (value * 1e3 + 1e-9).floor() / 1e3),
            (Unit::Percent, value) => brief(value, 3) + "%",
            (Unit::Number, value) if value >= 0.0 && value.fract() == 0.0 => grouped(value as u64),
            (Unit::Number, value) if value.abs() >= 100.0 => format!("{value:.1}"),
            (Unit::Number, value) => brief(value, 3),
        }
    }
}
