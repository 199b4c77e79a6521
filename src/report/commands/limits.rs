//! The headlines and curves of `limits consensus`, `limits assembly` and `limits network`.

use super::Reportable;
use crate::report::axis::Scale::{Amount, Linear, Log};
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::as_in_json;
use crate::report::markup::{BLACK, BLUE, COLOURS, Figure, GREEN, GREY, ORANGE, PURPLE, RED};
use crate::tools::limits::assembly::{self, DepthsAtLength};
use crate::tools::limits::consensus::{self, ErrorAtDepth};
use crate::tools::limits::network::{self, ParameterBound};

/// No genome is so large that a lower error rate would matter.
const MIN_PLOTTED_RATE: f64 = 1e-12;

impl Reportable for consensus::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        let least_error_rate = self.at_depth.as_ref().map(|it| it.least_error_rate);
        vec![
            percent("error_rate", "Read errors", self.error_rate),
            number("at_depth_least_error_rate", "Least error rate", least_error_rate),
            number("needed_depth", "Depth needed", self.needed.as_ref().map(|it| it.depth)),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        // The curve ends where errors stop mattering, but always reaches past the depths that are marked on it.
        let marked = self.at_depth.iter().chain(&self.needed);
        let is_plotted = |it: &&ErrorAtDepth| {
            it.least_error_rate >= MIN_PLOTTED_RATE || marked.clone().any(|mark| it.depth <= 1.5 * mark.depth)
        };
        let curve = |rate: &dyn Fn(&ErrorAtDepth) -> f64| {
            Vec::from_iter(self.curve.iter().filter(is_plotted).map(|it| [it.depth, rate(it)]))
        };
        let dot = |mark: &Option<ErrorAtDepth>| {
            let dots =
                mark.iter().map(|it| ([it.depth, it.least_error_rate], format!("depth {}", as_in_json(it.depth))));
            Shape::Dots(dots.collect())
        };
        let chart =
            Chart::new("The fewest errors that any consensus can have", ("depth", Amount), ("errors per base", Log))
                .wide()
                .with(GREY, "on bases without a read", Shape::Line(curve(&|it| it.from_uncovered)))
                .with(BLUE, "all", Shape::Line(curve(&|it| it.least_error_rate)))
                .with(GREEN, "your target", Shape::Dashes(curve(&|_| or_nan(self.target_error_rate))))
                .with(GREEN, "", dot(&self.needed))
                .with(ORANGE, "your depth", dot(&self.at_depth));
        vec![chart.figure("")]
    }
}

impl Reportable for assembly::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("genome_size", "Genome size", self.genome_size as f64),
            number("critical_length", "Critical length", f64::from(self.critical_length)),
            number("approximate_critical_length", "With near repeats", f64::from(self.approximate_critical_length)),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let curve = |depth: fn(&DepthsAtLength) -> Option<f64>| {
            Vec::from_iter(self.curve.iter().map(|it| [it.read_length as f64, or_nan(depth(it))]))
        };
        let chart =
            Chart::new("Read length and depth needed to finish this genome", ("read length", Log), ("depth", Log))
                .wide()
                .with(
                    GREY,
                    "every base is covered (Lander-Waterman)",
                    Shape::Dashes(curve(|it| Some(it.lander_waterman))),
                )
                .with(BLACK, "lower bound for any method", Shape::Dashes(curve(|it| it.lower_bound)))
                .with(GREY, "", Shape::Rules(vec![(self.critical_length.into(), "critical length".into())]))
                .with(RED, "greedy", Shape::Line(curve(|it| it.methods.greedy)))
                .with(ORANGE, "de-bruijn", Shape::Line(curve(|it| it.methods.de_bruijn)))
                .with(BLUE, "multibridge", Shape::Line(curve(|it| it.methods.multibridge)))
                .with(GREEN, "x-phased", Shape::Line(curve(|it| it.methods.x_phased)))
                .with(PURPLE, "online", Shape::Line(curve(|it| it.methods.online)));
        let caption = "A method finishes the genome at depths above its curve. \
                       Where its curve has not begun, the reads are too short at any depth.";
        vec![chart.figure(caption)]
    }
}

impl Reportable for network::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("time_count", "Times", self.time_count as f64),
            number("replicates", "Replicates", self.replicates as f64),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let target =
            Vec::from_iter(self.curve.iter().map(|it| [it.last_time, 100.0 * or_nan(self.target_relative_sd)]));
        let figure = |parameters: &[(usize, &ParameterBound)]| {
            let (x_axis, y_axis) = (("time of the last reading", Linear), ("standard deviation, %", Log));
            let mut chart = Chart::new("The Cramér-Rao bound on each parameter", x_axis, y_axis)
                .with(GREY, "your target", Shape::Dashes(target.clone()))
                .wide();
            for (colour, &(index, parameter)) in parameters.iter().enumerate() {
                let points = self.curve.iter().map(|it| [it.last_time, 100.0 * it.sds[index] / parameter.value.abs()]);
                chart = chart.with(colour, &parameter.name, Shape::Line(points.collect()));
            }
            chart.figure("Each is relative to the parameter's value. Where it levels off, later readings add little.")
        };
        // Each chart takes as many parameters as there are colours other than the target's grey.
        Vec::from_iter(self.parameters.iter().enumerate()).chunks(COLOURS - 1).map(figure).collect()
    }
}
