//! Formats numbers and enum variants as text, for headlines, ticks, captions and tooltips.

use serde::Serialize;

/// Formats a value to this many significant digits, with `k`, `M` or `G` if it is large.
pub fn brief(value: f64, digits: usize) -> String {
    // Adding zero turns -0 into 0.
    let short = |value: f64| crate::stats::significant(value, digits) + 0.0;
    match short(value).abs() {
        0.0 | 1e-4..1e4 => format!("{}", short(value)),
        1e4..1e6 => format!("{}k", short(value / 1e3)),
        1e6..1e9 => format!("{}M", short(value / 1e6)),
        1e9..1e12 => format!("{}G", short(value / 1e9)),
        _ => format!("{:e}", short(value)),
    }
}

/// Formats a count with commas between the thousands.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(",")
}

/// Formats a whole number in full, and any other to three significant digits.
pub fn grouped_or_brief(value: f64) -> String {
    if value >= 0.0 && value.fract() == 0.0 { grouped(value as u64) } else { brief(value, 3) }
}

/// Formats a value as the JSON report does.
pub fn as_in_json(value: f64) -> String {
    serde_json::Value::from(value).to_string()
}

/// Returns the name that an enum's variant has in the JSON report, or "." if there is none.
pub fn variant_name(value: impl Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(String::from)).unwrap_or(".".into())
}

/// Returns a variant's name with spaces, such as "no reads".
pub fn variant_label(value: impl Serialize) -> String {
    variant_name(value).replace('_', " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let values = [0.1 + 0.2, -0.0, 999_999.0, 2_184_406.0, 1.5e-7, 1234.0];
        assert_eq!(values.map(|it| brief(it, 4)), ["0.3", "0", "1M", "2.184M", "1.5e-7", "1234"]);
        assert_eq!([0, 999, 2_184_406].map(grouped), ["0", "999", "2,184,406"]);
    }
}
