//! The headlines and figures of `basecall`: errors by cycle and by tile, and the qualities with their calibration.

use std::collections::BTreeMap;

use super::Reportable;
use crate::report::axis::Scale::{Amount, Count};
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::grouped;
use crate::report::markup::{BLUE, Figure, ORANGE};
use crate::report::rows::{self, BarRow};
use crate::tools::basecall::Summary;

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("clusters", "Clusters", self.figures.clusters as f64),
            number("pure_clusters", "Pure clusters", self.figures.pure_clusters as f64),
            percent("q30_share", "Q30 bases", self.figures.q30_share),
            percent("expected_error_rate", "Expected errors", self.figures.expected_error_rate),
            percent("control_error_rate", "Errors in the control", self.control.as_ref().map(|it| it.error_rate)),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        vec![errors_by_cycle(self), calibration(self), bases_by_quality(self), errors_by_tile(self)]
    }
}

/// Returns error rates as a line of percentages, which breaks wherever cycles are missing.
fn percent_line(by_cycle: &BTreeMap<usize, f64>) -> Shape {
    let points = Vec::from_iter(by_cycle.iter().map(|(&cycle, rate)| [cycle as f64, 100.0 * rate]));
    let runs = Vec::from_iter(points.chunk_by(|a, b| a[0] + 1.0 == b[0]));
    Shape::Line(runs.join(&[f64::NAN; 2]))
}

fn errors_by_cycle(summary: &Summary) -> Option<Figure> {
    let chart = Chart::new("Errors by cycle", ("cycle", Count), ("wrong bases, %", Amount))
        .with(BLUE, "expected from the qualities", percent_line(&summary.expected_error_by_cycle))
        .wide();
    match &summary.control {
        Some(control) => chart.with(ORANGE, "seen in the control", percent_line(&control.error_by_cycle)).figure(""),
        None => chart.figure("Give --control to check these against a known genome."),
    }
}

fn calibration(summary: &Summary) -> Option<Figure> {
    let dots = summary.control.as_ref()?.qualities.iter().map(|it| {
        let tooltip = format!("{} errors in {} bases", grouped(it.errors), grouped(it.bases));
        ([it.stated_quality as f64, or_nan(it.measured_quality)], tooltip)
    });
    Chart::new("Calibration", ("stated quality", Amount), ("quality seen in the control", Amount))
        .with_dots_on_diagonal(dots.collect())
        .figure("Below the line, the calls are worse than their qualities state. A quality without errors has no dot.")
}

fn bases_by_quality(summary: &Summary) -> Option<Figure> {
    let bar = |(&quality, &bases): (&usize, &u64)| [quality as f64 - 0.4, quality as f64 + 0.4, bases as f64];
    Chart::new("Bases by quality", ("quality", Count), ("bases", Count))
        .with(BLUE, "", Shape::Bars(summary.bases_by_quality.iter().map(bar).collect()))
        .figure("")
}

fn errors_by_tile(summary: &Summary) -> Option<Figure> {
    let mut bars = Vec::from_iter(summary.tiles.iter().map(|it| {
        BarRow::single(&format!("lane {}, tile {}", it.lane, it.tile), 100.0 * it.figures.expected_error_rate)
    }));
    bars.sort_by(|a, b| b.values[0].total_cmp(&a.values[0]));
    rows::figure("Expected errors by tile, %", &[(BLUE, "%")], &bars, "The worst come first.")
        .filter(|_| bars.len() > 1)
}
