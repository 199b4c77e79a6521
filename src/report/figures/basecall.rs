//! Errors by cycle and by tile, and the qualities' calibration.

use serde_json::Value;

use super::{Figures, Read, diagonal};
use crate::report::axis::Scale::{Amount, Count};
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, GREY, ORANGE};
use crate::report::rows::{self, BarRow};

/// Of an object whose keys are numbers.
fn entries(object: &Value) -> impl Iterator<Item = [f64; 2]> {
    object.as_object().into_iter().flatten().map(|(key, value)| [key.parse().unwrap_or(f64::NAN), value.number()])
}

pub fn figures(summary: &Value) -> Figures {
    let control = &summary["control"];
    let percents = |rates: &Value| {
        let points = Vec::from_iter(entries(rates).map(|[cycle, rate]| [cycle, 100.0 * rate]));
        let reads = Vec::from_iter(points.chunk_by(|a, b| a[0] + 1.0 == b[0]));
        Shape::Line(reads.join(&[f64::NAN; 2]))
    };
    let qualities = control["qualities"].points("stated_quality", "measured_quality");
    let tips = control["qualities"]
        .items()
        .map(|it| format!("{} errors in {} bases", it["errors"].shown(), it["bases"].shown()));
    let bars = entries(&summary["bases_by_quality"]).map(|[quality, bases]| [quality - 0.4, quality + 0.4, bases]);
    let mut tiles = Vec::from_iter(summary["tiles"].items().map(|it| BarRow {
        label: format!("lane {}, tile {}", it["lane"], it["tile"]),
        values: vec![100.0 * it["expected_error_rate"].number()],
        note: String::new(),
    }));
    tiles.sort_by(|a, b| b.values[0].total_cmp(&a.values[0]));
    let has_tiles = tiles.len() > 1;
    vec![
        Chart::new("Errors by cycle", ("cycle", Count), ("wrong bases, %", Amount))
            .wide()
            .with(BLUE, "expected from the qualities", percents(&summary["expected_error_by_cycle"]))
            .with(ORANGE, "seen in the control", percents(&control["error_by_cycle"]))
            .figure(if control.is_null() { "Give --control to check these against a known genome." } else { "" }),
        Chart::new("Calibration", ("stated quality", Amount), ("quality seen in the control", Amount))
            .with(GREY, "", Shape::Dashes(diagonal(qualities.iter().copied())))
            .with(BLUE, "", Shape::Dots(qualities.into_iter().zip(tips).collect()))
            .figure("Below the line, the calls are worse than they state. A quality without errors has no dot."),
        Chart::new("Bases by quality", ("quality", Count), ("bases", Count))
            .with(BLUE, "", Shape::Bars(bars.collect()))
            .figure(""),
        rows::figure("Expected errors by tile, %", &[(BLUE, "%")], tiles.into_iter(), "The worst come first.")
            .filter(|_| has_tiles),
    ]
}
