//! Writes tables of numbers, for `grn-infer`, `simulate network` and `limits network`.

use std::path::Path;

use crate::error::Result;
use crate::io::output::{Finished, Output, OutputGroup, format_extension};
use crate::stats::significant;

/// The significant digits of a time. They hide the rounding error of repeated steps such as 0.1.
pub const TIME_DIGITS: usize = 12;

/// Formats a number with this many significant digits. A whole number keeps all of its digits.
fn shown(value: f64, digits: usize) -> String {
    let short = significant(value, digits) + 0.0;
    match value.abs() {
        size if size.is_nan() => "NA".into(),
        size if size < 1e15 && size.fract() == 0.0 => format!("{}", value + 0.0),
        1e-5..1e15 => format!("{short}"),
        _ => format!("{short:e}"),
    }
}

pub fn shown_time(time: f64) -> String {
    shown(time, TIME_DIGITS)
}

/// A table with tabs, or with commas if its name ends in `.csv`.
pub struct NumberTable {
    output: Output,
    separator: &'static str,
    digits: usize,
}

impl NumberTable {
    /// The significant digits of a value. They are far more than its accuracy, so that a narrow posterior keeps its
    /// shape.
    const DIGITS: usize = 8;

    pub fn create(outputs: &OutputGroup, path: &Path) -> Result<Self> {
        let separator = if format_extension(path) == "csv" { "," } else { "\t" };
        Ok(Self { output: outputs.create(path)?, separator, digits: Self::DIGITS })
    }

    /// Makes this a table of solutions, which are good to about nine digits.
    pub fn of_solutions(self) -> Self {
        Self { digits: 10, ..self }
    }

    pub fn row(&mut self, labels: &[impl AsRef<str>], numbers: &[f64]) -> Result<()> {
        let label = |text: &str| match text.contains(self.separator) || text.contains(['"', '\n']) {
            true => format!("\"{}\"", text.replace('"', "\"\"")),
            false => text.into(),
        };
        let cells = labels.iter().map(|it| label(it.as_ref())).chain(numbers.iter().map(|&it| shown(it, self.digits)));
        self.output.write((Vec::from_iter(cells).join(self.separator) + "\n").as_bytes())
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}
