//! `--compare`: weighs rival models of the same data by their evidence.

use serde::Serialize;

use super::summary::Estimate;
use super::{InferenceProblem, Params, Posterior, Progress};
use crate::error::{Error, Result};
use crate::stats::softmax_log_mean;
use crate::tools::Verdict;

/// The warnings that put a model's evidence in doubt. Any other matters only for the model that wins.
const DOUBTS: [&str; 3] = ["not_converged", "approximate", "no_fit"];

/// One of the models that are compared.
#[derive(Serialize)]
pub struct Rival {
    pub model: String,
    pub log_evidence: Option<f64>,
    pub log_evidence_error: Option<f64>,
    /// Its posterior probability, if all were equally probable before.
    pub probability: f64,
    pub max_log_likelihood: Option<f64>,
    pub parameters: Vec<Estimate>,
}

/// Refuses models that would explain different readings, since their evidences cannot be compared.
pub fn check_same_data(problems: &[(String, InferenceProblem)]) -> Result<()> {
    let readings = |problem: &InferenceProblem| {
        let points = problem.data.series.iter().flat_map(|series| &series.time_points);
        let mut all = Vec::from_iter(
            points.flat_map(|point| point.readings.iter().map(|it| [point.time, it.value].map(f64::to_bits))),
        );
        all.sort();
        all
    };
    let Some((other, problem)) = problems.iter().find(|it| readings(&it.1) != readings(&problems[0].1)) else {
        return Ok(());
    };
    let [ours, theirs] =
        [&problems[0].1, problem].map(|it| format!("{} readings of {}", it.readings(), it.data.columns.join(", ")));
    let remedy = "every model must explain the same, so name what each column measures with --observe";
    Err(Error::input(other, format!("it has {theirs}, and {} has {ours}; {remedy}", problems[0].0)))
}

/// Fits each named problem. Returns the posterior of the most probable, whose summary lists them all.
pub fn compare(
    problems: &[(String, InferenceProblem)],
    params: &Params,
    verdict: &mut Verdict,
    progress: Progress,
) -> Posterior {
    let fit = |(name, problem): &(String, InferenceProblem)| {
        let mut own = Verdict::default();
        (super::run(problem, params, &mut own, &|stage| progress(format!("{name}: {stage}"))), own)
    };
    let mut fits = Vec::from_iter(problems.iter().map(fit));
    let mut probabilities =
        Vec::from_iter(fits.iter().map(|it| it.0.summary.log_evidence.unwrap_or(f64::NEG_INFINITY)));
    let has_fit = softmax_log_mean(&mut probabilities).is_finite();
    let (best, mut rivals) = (crate::stats::argmax(&probabilities, 0), Vec::new());
    for (index, ((model, _), (Posterior { summary, .. }, own))) in problems.iter().zip(&fits).enumerate() {
        for warning in own.warnings.iter().filter(|it| index == best || DOUBTS.contains(&it.code)) {
            verdict.warn(warning.code, format!("{model}: {}", warning.message));
        }
        rivals.push(Rival {
            model: model.clone(),
            log_evidence: summary.log_evidence,
            log_evidence_error: summary.log_evidence_error,
            probability: if has_fit { probabilities[index] } else { f64::NAN },
            max_log_likelihood: summary.max_log_likelihood,
            parameters: summary.parameters.iter().map(|it| it.estimate.clone()).collect(),
        });
    }
    let (mut posterior, own) = fits.swap_remove(best);
    (verdict.status, posterior.summary.model, posterior.summary.models) =
        (own.status, Some(problems[best].0.clone()), rivals);
    posterior
}
