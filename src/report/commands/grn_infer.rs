//! The headlines and figures of `grn-infer`: the rival models, each parameter's posterior, and the fitted trajectories.

use super::{MAX_TRAJECTORIES, Reportable};
use crate::report::axis::Scale::{Amount, Linear, Log};
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number};
use crate::report::labels::brief;
use crate::report::markup::{BLUE, COLOURS, Figure, GREEN, ORANGE};
use crate::tools::grn_infer::{Parameter, Rival, Summary, TrajectoryBand};

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("series_count", "Series", self.series_count as f64),
            number("reading_count", "Readings", self.reading_count as f64),
            number("log_evidence", "Log evidence", self.log_evidence),
            number("max_log_likelihood", "Highest log-likelihood", self.max_log_likelihood),
            number("diagnostics_misfit", "Misfit", self.diagnostics.misfit),
            number("diagnostics_samples", "Samples", self.diagnostics.samples as f64),
        ]
    }

    fn finding(&self) -> Option<String> {
        let of_model = |it: &Rival| {
            let [evidence, error] = [it.log_evidence, it.log_evidence_error].map(or_nan);
            format!(
                "{} has probability {}, from a log evidence of {evidence:.2} ± {error:.2}.",
                it.model,
                brief(it.probability, 3)
            )
        };
        let winner = format!("The figures below are of {}.", self.model.as_ref()?);
        Some(Vec::from_iter(self.models.iter().map(of_model).chain([winner])).join(" "))
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let trajectories = self.trajectories.iter().take(MAX_TRAJECTORIES).map(|band| trajectory(band, self));
        let posteriors = self.parameters.iter().map(|it| posterior(it, !self.modes.is_empty()));
        [rivals(&self.models)].into_iter().chain(posteriors).chain(trajectories).collect()
    }
}

fn rivals(models: &[Rival]) -> Option<Figure> {
    let mut chart = Chart::new("Probability of each model", ("model", Linear), ("%", Amount));
    for (rival, number) in models.iter().zip(1..) {
        let bar = [number as f64 - 0.4, number as f64 + 0.4, 100.0 * or_nan(rival.probability)];
        chart = chart.with((number - 1) % COLOURS, &rival.model, Shape::Bars(vec![bar]));
    }
    chart.figure("All models are taken to be equally probable before the data.").filter(|_| !models.is_empty())
}

fn posterior(Parameter { estimate, prior, histogram, .. }: &Parameter, has_modes: bool) -> Option<Figure> {
    let (name, spread) = (&estimate.name, &estimate.spread);
    let subject = if has_modes { "In the heaviest mode, the" } else { "The" };
    let bins = histogram.edges.windows(2).zip(&histogram.shares);
    let bars = bins.map(|(edges, fraction)| [or_nan(edges[0]), or_nan(edges[1]), 100.0 * fraction]);
    let [low, median, high] = [spread.low, spread.median, spread.high].map(|it| brief(or_nan(it), 4));
    let scale = if histogram.logarithmic { Log } else { Linear };
    Chart::new(&format!("Posterior of {name}"), (name, scale), ("samples, %", Amount))
        .with(BLUE, "", Shape::Bars(bars.collect()))
        .figure(&format!("{subject} median is {median}, and the 95% interval {low} to {high}. The prior is {prior}."))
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
