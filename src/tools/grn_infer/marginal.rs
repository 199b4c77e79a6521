//! Summarises the samples of one quantity for the output: a parameter, or a species at one time.

use serde::Serialize;

use crate::stats::{moments, quantile, ratio};

const BINS: usize = 24;

/// Samples that span more than this factor are binned by their logarithms.
const LOG_FOLD: f64 = 10.0;

/// The mean, standard deviation, median and 95% interval of some samples, as the output's columns have them.
#[derive(Clone, Serialize)]
pub struct MarginalSummary {
    pub mean: f64,
    pub sd: f64,
    #[serde(rename = "q2.5")]
    pub low: f64,
    #[serde(rename = "q50")]
    pub median: f64,
    #[serde(rename = "q97.5")]
    pub high: f64,
}

#[derive(Default, Serialize)]
pub struct Histogram {
    pub logarithmic: bool,
    pub edges: Vec<f64>,
    pub shares: Vec<f64>,
}

impl MarginalSummary {
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let [mean, variance] = moments(values.iter().copied());
        let [low, median, high] = [0.025, 0.5, 0.975].map(|fraction| quantile(&values, fraction));
        Self { mean, sd: if values.is_empty() { f64::NAN } else { variance.sqrt() }, low, median, high }
    }

    pub fn columns(&self) -> [f64; 5] {
        [self.mean, self.sd, self.low, self.median, self.high]
    }
}

impl Histogram {
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let Some((&low, &high)) = values.first().zip(values.last()) else { return Self::default() };
        let logarithmic = low > 0.0 && high > LOG_FOLD * low;
        let edge = |fraction: f64| {
            if logarithmic { low * libm::pow(high / low, fraction) } else { low + (high - low) * fraction }
        };
        let edges = Vec::from_iter((0..=BINS).map(|index| edge(index as f64 / BINS as f64)));
        let mut counts = [0; BINS];
        values.iter().for_each(|value| counts[edges[1..BINS].partition_point(|edge| edge <= value)] += 1);
        Self { logarithmic, edges, shares: counts.map(|count| ratio(count, values.len() as u64)).into() }
    }
}
