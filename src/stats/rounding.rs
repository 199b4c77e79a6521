//! Rounds measured figures for reports, so that they show no more digits than they are good for.

/// Rounds a value to this many significant digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Rounds a measured figure to four significant digits, which is all that it is good for.
pub fn rounded(value: f64) -> f64 {
    significant(value, 4)
}

/// Returns `part / whole`, rounded. If both are 0, the ratio is 0.
pub fn ratio(part: u64, whole: u64) -> f64 {
    rounded(part as f64 / whole.max(1) as f64)
}
