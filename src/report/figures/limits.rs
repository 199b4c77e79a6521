//! The curves of `limits`.

use serde_json::Value;

use super::{Figures, Read};
use crate::report::axis::Scale::{Amount, Linear, Log};
use crate::report::chart::{Chart, Shape};
use crate::report::markup::{BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, RED};

/// A level line across a curve.
fn level(curve: &Value, x: &str, y: f64) -> Shape {
    Shape::Dashes(curve.items().map(|it| [it[x].number(), y]).collect())
}

/// No genome is so large that a lower rate of errors would matter.
const LEAST_RATE: f64 = 1e-12;

pub fn consensus(summary: &Value) -> Figures {
    let reach = summary["at_depth"]["depth"].number().max(summary["needed"]["depth"].number());
    let matters = |it: &&Value| it["least_error_rate"].number() >= LEAST_RATE || it["depth"].number() <= 1.5 * reach;
    let curve = &Value::from_iter(summary["curve"].items().filter(matters).cloned());
    let dot = |it: &Value| {
        Shape::Dots(vec![([it["depth"].number(), it["least_error_rate"].number()], format!("depth {}", it["depth"]))])
    };
    let chart =
        Chart::new("The fewest errors that any consensus can have", ("depth", Amount), ("errors per base", Log))
            .wide()
            .with(GREY, "on bases without a read", Shape::Line(curve.points("depth", "from_uncovered")))
            .with(BLUE, "all", Shape::Line(curve.points("depth", "least_error_rate")))
            .with(GREEN, "your target", level(curve, "depth", summary["target_error_rate"].number()))
            .with(GREEN, "", dot(&summary["needed"]))
            .with(ORANGE, "your depth", dot(&summary["at_depth"]));
    vec![chart.figure("")]
}

pub fn assembly(summary: &Value) -> Figures {
    let curve = |key: &str| summary["curve"].points("read_length", key);
    let methods =
        [(RED, "greedy"), (ORANGE, "de_bruijn"), (BLUE, "multibridge"), (GREEN, "x_phased"), (PURPLE, "online")];
    let chart = Chart::new("The reads that finish this genome", ("read length", Log), ("depth", Log))
        .wide()
        .with(GREY, "every base is read", Shape::Dashes(curve("lander_waterman")))
        .with(BLACK, "no method can do with less", Shape::Dashes(curve("lower_bound")))
        .with(GREY, "", Shape::Rules(vec![(summary["critical_length"].number(), "critical length".into())]));
    let chart = methods
        .iter()
        .fold(chart, |chart, (colour, key)| chart.with(*colour, &key.replace('_', "-"), Shape::Line(curve(key))));
    vec![chart.figure("A method finishes it with reads above its curve, and to the right of where that begins.")]
}

pub fn network(summary: &Value) -> Figures {
    let (curve, parameters) = (&summary["curve"], Vec::from_iter(summary["parameters"].items().enumerate()));
    let figure = |parameters: &[(usize, &Value)]| {
        let mut chart = Chart::new(
            "The least error of each constant",
            ("time of the last reading", Linear),
            ("deviation, % of value", Log),
        )
        .wide()
        .with(GREY, "your target", level(curve, "last_time", 100.0 * summary["target_relative_sd"].number()));
        for (colour, &(index, parameter)) in parameters.iter().enumerate() {
            let point = |it: &Value| {
                [it["last_time"].number(), 100.0 * it["sds"][index].number() / parameter["value"].number().abs()]
            };
            chart = chart.with(colour, parameter["name"].text(), Shape::Line(curve.items().map(point).collect()));
        }
        chart.figure("Where a curve levels off, later readings add little.")
    };
    parameters.chunks(COLOURS - 1).map(figure).collect()
}
