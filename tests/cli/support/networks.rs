//! Tables of numbers, and posteriors by brute force.

use std::collections::HashMap;
use std::f64::consts::TAU;

use super::Dir;

pub const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data");

/// Section 5.4.1 of Shen's thesis.
pub const VIRAL: [f64; 6] = [0.01125, 0.25, 0.5, 1.0, 2.0, 1.0];

/// By title. A cell that is no number is NaN.
pub fn columns(text: &str) -> HashMap<String, Vec<f64>> {
    let rows: Vec<Vec<&str>> =
        text.lines().filter(|it| !it.is_empty()).map(|it| it.split(['\t', ',']).collect()).collect();
    let column = |index: usize| rows[1..].iter().map(|row| row[index].parse().unwrap_or(f64::NAN)).collect();
    rows[0].iter().enumerate().map(|(index, title)| (title.to_string(), column(index))).collect()
}

pub fn assert_near(found: &[f64], wanted: impl IntoIterator<Item = f64>, share: f64) {
    let wanted = Vec::from_iter(wanted);
    let is_near = found.iter().zip(&wanted).all(|(own, wanted)| (own - wanted).abs() <= share * wanted.abs());
    assert!(is_near && found.len() == wanted.len(), "{found:?}, not {wanted:?}");
}

pub fn log_factorial(count: f64) -> f64 {
    libm::lgamma(count + 1.0)
}

pub fn log_normal(distance: f64, variance: f64) -> f64 {
    -0.5 * (distance * distance / variance + (TAU * variance).ln())
}

/// The same prior for `c1` and on.
pub fn priors(count: usize, prior: &str) -> String {
    (1..=count).map(|number| format!(" --prior 'c{number}={prior}'")).collect()
}

pub fn rms_log_error(estimates: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(estimates.len(), truth.len());
    (estimates.iter().zip(truth).map(|(own, truth)| (own / truth).ln().powi(2)).sum::<f64>() / truth.len() as f64)
        .sqrt()
}

pub struct Exact {
    pub mean: f64,
    pub sd: f64,
    pub log_evidence: f64,
}

impl Exact {
    /// `log_density` is of the prior times the likelihood.
    pub fn on_grid(low: f64, high: f64, log_density: impl Fn(f64) -> f64) -> Self {
        let step = (high - low) / 20_000.0;
        let points =
            Vec::from_iter((0..20_000).map(|it| low + (it as f64 + 0.5) * step).map(|it| (it, log_density(it))));
        let top = points.iter().map(|it| it.1).fold(f64::NEG_INFINITY, f64::max);
        let moment = |power: i32| points.iter().map(|(value, log)| value.powi(power) * (log - top).exp()).sum::<f64>();
        let mean = moment(1) / moment(0);
        Self { mean, sd: (moment(2) / moment(0) - mean * mean).sqrt(), log_evidence: top + (moment(0) * step).ln() }
    }
}

impl Dir {
    /// Saves the model as `m`, and solves its rate equations.
    pub fn solved(&self, model: &str, flags: &str) -> HashMap<String, Vec<f64>> {
        self.write("m", model);
        columns(&self.ok(&format!("simulate network m --dynamics ode {flags}")))
    }

    /// Fits `m.ant` to `d.csv`, and leaves the report in `r.json`.
    pub fn fit(&self, flags: &str) -> HashMap<String, Vec<f64>> {
        columns(&self.ok(&format!("grn-infer m.ant d.csv --json r.json {flags}")))
    }

    pub fn log_evidence(&self) -> f64 {
        self.json("r.json")["log_evidence"].as_f64().unwrap()
    }

    pub fn fits_exactly(&self, flags: &str, exact: &Exact) {
        let found = self.fit(flags);
        let errors = [(found["mean"][0] - exact.mean) / exact.sd, found["sd"][0] / exact.sd - 1.0];
        let evidence = self.log_evidence() - exact.log_evidence;
        assert!(errors.iter().all(|it| it.abs() < 0.15) && evidence.abs() < 0.3, "{flags}: {errors:?} {evidence}");
        assert_eq!(self.warnings("r.json"), [""; 0], "{flags}");
    }
}
