//! Posteriors, fitted trajectories, and simulated ones.

use serde_json::Value;

use super::{Figures, Read};
use crate::report::axis::Scale::{Amount, Linear, Log};
use crate::report::axis::brief;
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLUE, Figure, GREEN, ORANGE};

/// The tables have the rest.
const MAX_PANELS: usize = 24;

fn histogram(parameter: &Value) -> Option<Figure> {
    let (histogram, name) = (&parameter["histogram"], parameter["name"].text());
    let bar = |(edges, share): (&[Value], &Value)| [edges[0].number(), edges[1].number(), 100.0 * share.number()];
    let bars = histogram["edges"].items().as_slice().windows(2).zip(histogram["shares"].items()).map(bar);
    let [low, median, high] = ["q2.5", "q50", "q97.5"].map(|key| brief(parameter[key].number(), 4));
    let scale = if histogram["logarithmic"] == true { Log } else { Linear };
    Chart::new(&format!("Posterior of {name}"), (name, scale), ("samples, %", Amount))
        .with(BLUE, "", Shape::Bars(bars.collect()))
        .figure(&format!(
            "The median is {median}, and the 95% interval {low} to {high}. The prior is {}.",
            parameter["prior"].text()
        ))
}

fn trajectory(band: &Value, summary: &Value) -> Option<Figure> {
    let (name, is_hidden) = (band["name"].text(), band["readings"].items().len() == 0);
    let series =
        if summary["series_count"] == 1 { String::new() } else { format!(", series {}", band["series"].text()) };
    let time = summary["start_date"].as_str().map_or("time".into(), |date| format!("days since {date}"));
    let spreads = band["values"].items().map(|it| ["time", "q2.5", "q97.5"].map(|key| it[key].number()));
    let readings = band["readings"].items().map(|it| ([it[0].number(), it[1].number()], String::new()));
    let colour = if is_hidden { GREEN } else { BLUE };
    Chart::new(&format!("{name}{}{series}", if is_hidden { ", inferred" } else { "" }), (&time, Linear), ("", Amount))
        .with(colour, "", Shape::Band(spreads.collect()))
        .with(colour, "median and 95% band", Shape::Line(band["values"].points("time", "q50")))
        .with(ORANGE, "readings", Shape::Dots(readings.collect()))
        .figure("")
}

pub fn posterior(summary: &Value) -> Figures {
    let trajectories = summary["trajectories"].items().take(MAX_PANELS).map(|band| trajectory(band, summary));
    summary["parameters"].items().map(histogram).chain(trajectories).collect()
}

pub fn simulation(summary: &Value) -> Figures {
    let panel = |(index, name): (usize, &Value)| {
        let points = summary["curve"].items().map(|it| [it["time"].number(), it["means"][index].number()]);
        Chart::new(name.text(), ("time", Linear), ("mean reading", Amount))
            .with(BLUE, "", Shape::Line(points.collect()))
            .figure("")
    };
    summary["columns"].items().take(MAX_PANELS).enumerate().map(panel).collect()
}
