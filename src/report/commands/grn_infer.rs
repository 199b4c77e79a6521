//! The headlines and figures of `grn-infer`: each parameter's posterior, and the fitted trajectories.

use super::{MAX_TRAJECTORIES, Reportable};
use crate::report::axis::Scale::{Amount, Linear, Log};
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number};
use crate::report::labels::brief;
use crate::report::markup::{BLUE, Figure, GREEN, ORANGE};
use crate::tools::grn_infer::{Parameter, Summary, TrajectoryBand};

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("series_count", "Series", self.series_count as f64),
            number("reading_count", "Readings", self.reading_count as f64),
            number("log_evidence", "Log evidence", self.log_evidence),
            number("diagnostics_misfit", "Misfit", self.diagnostics.misfit),
            number("diagnostics_samples", "Samples", self.diagnostics.samples as f64),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let trajectories = self.trajectories.iter().take(MAX_TRAJECTORIES).map(|band| trajectory(band, self));
        self.parameters.iter().map(posterior).chain(trajectories).collect()
    }
}

fn posterior(Parameter { name, prior, spread, histogram, .. }: &Parameter) -> Option<Figure> {
    let bins = histogram.edges.windows(2).zip(&histogram.shares);
    let bars = bins.map(|(edges, fraction)| [or_nan(edges[0]), or_nan(edges[1]), 100.0 * fraction]);
    let [low, median, high] = [spread.low, spread.median, spread.high].map(|it| brief(or_nan(it), 4));
    let scale = if histogram.logarithmic { Log } else { Linear };
    Chart::new(&format!("Posterior of {name}"), (name, scale), ("samples, %", Amount))
        .with(BLUE, "", Shape::Bars(bars.collect()))
        .figure(&format!("The median is {median}, and the 95% interval {low} to {high}. The prior is {prior}."))
}

fn trajectory(band: &TrajectoryBand, summary: &Summary) -> Option<Figure> {
    let (colour, inferred) = if band.readings.is_empty() { (GREEN, ", inferred") } else { (BLUE, "") };
    let series = if summary.series_count == 1 { String::new() } else { format!(", series {}", band.series) };
    let time = summary.start_date.as_ref().map_or("time".into(), |date| format!("days since {date}"));
    let intervals = band.values.iter().map(|it| [it.time, or_nan(it.spread.low), it.spread.high]);
    let medians = band.values.iter().map(|it| [it.time, it.spread.median]);
    let readings = band.readings.iter().map(|&point| (point, String::new()));
    Chart::new(&format!("{}{inferred}{series}", band.name), (&time, Linear), ("", Amount))
        .with(colour, "", Shape::Band(intervals.collect()))
        .with(colour, "median and 95% band", Shape::Line(medians.collect()))
        .with(ORANGE, "readings", Shape::Dots(readings.collect()))
        .figure("")
}
