//! Checks the samples once they are drawn, and warns of what a user must know before trusting them: poor convergence, a
//! poor fit, and parameters that the data cannot identify.

use rayon::prelude::*;

use super::likelihood::{Filter, Pass, quick_fit};
use super::{Diagnostics, InferenceProblem};
use crate::infer::smc::{Draws, Prior, evenly_spaced};
use crate::network::Dynamics;
use crate::network::series::Series;
use crate::simd::{LANES, Lanes};
use crate::stats::{correlation, median, moments, quantile, rounded};
use crate::tools::Verdict;

/// With fewer effective samples than this, the ends of an interval err by more than a fifth of a standard deviation.
const MIN_ESS: f64 = 200.0;

/// A prior's bound cuts a posterior off when the outer 2.5% lie within this many standard deviations of it. A Gaussian
/// that is cut two standard deviations from its mean has them there.
const EDGE_DEVIATIONS: f64 = 0.3;

/// A 95% interval whose ends differ by more than this factor leaves the order of magnitude open.
const MAX_FOLD: f64 = 30.0;

/// A greater factor is written as powers of ten. A vague gamma prior gives factors of hundreds of digits, or more than
/// a number holds.
const MAX_WRITTEN_FOLD: f64 = 1e9;

/// The data say less than the prior does when the posterior keeps more than this fraction of the prior's variance.
const MAX_KEPT_VARIANCE: f64 = 0.5;

/// Two parameters with this correlation are known ten times better in one combination than each alone.
const MAX_CORRELATION: f64 = 0.995;

/// The fit is poor when the readings' squared residuals are `MAX_MISFIT` times too large, and also more than
/// `MISFIT_DEVIATIONS` standard deviations above what is expected.
const MAX_MISFIT: f64 = 2.0;
const MISFIT_DEVIATIONS: f64 = 4.0;

/// Up to this fraction of the draws may have an approximate likelihood, since so few move no figure of the table by
/// much.
const MAX_APPROXIMATE_FRACTION: f64 = 0.05;

/// Readings that never reach this are more likely fractions or concentrations than counts.
const FEW_MOLECULES: f64 = 3.0;

/// The number of draws that are checked, which is enough to see a fraction of `MAX_APPROXIMATE_FRACTION`.
const CHECKED_DRAWS: usize = 4 * LANES;

/// The number of quantiles from which a prior's variance is estimated.
const PRIOR_POINTS: usize = 500;

/// Warns if the searches disagree, or if a parameter has too few effective samples.
pub fn convergence(
    draws: &Draws,
    problem: &InferenceProblem,
    diagnostics: &Diagnostics,
    wanted: usize,
    verdict: &mut Verdict,
) {
    if diagnostics.searches_agree == Some(false) {
        let message = "not converged: the searches do not confirm this posterior, so a better one may exist; \
                       narrow the priors, or compare runs with other values of --seed";
        verdict.warn("not_converged", message);
    }
    let least = draws.ess.iter().zip(&problem.names).min_by(|a, b| a.0.total_cmp(b.0));
    if let Some((ess, name)) = least.filter(|it| *it.0 < MIN_ESS.min(wanted as f64)) {
        let remedy = "raise --effective-samples or --particles, or narrow the priors";
        verdict
            .warn("not_converged", format!("not converged: the effective sample size of {name} is {ess:.0}; {remedy}"));
    }
}

/// Warns if the samples fall into several `groups`, the heaviest first.
pub fn modes(groups: &[Vec<usize>], verdict: &mut Verdict) {
    if groups.len() > 1 {
        let all = groups.iter().map(Vec::len).sum::<usize>() as f64;
        let weights =
            Vec::from_iter(groups.iter().map(|it| format!("{:.0}%", 100.0 * it.len() as f64 / all))).join(", ");
        let message =
            format!("the posterior has {} separate modes, with weights {weights}; each has its own rows", groups.len());
        verdict.warn("several_modes", message);
    }
}

/// Returns why the data cannot identify a parameter, if so, from its sorted draws on the working scale.
fn vagueness(prior: Prior, sorted: &[f64]) -> Option<String> {
    let drawn = Vec::from_iter((0..PRIOR_POINTS).map(|it| prior.quantile((it as f64 + 0.5) / PRIOR_POINTS as f64)));
    let width = quantile(sorted, 0.975) - quantile(sorted, 0.025);
    if prior.is_logarithmic() && width.exp() > MAX_WRITTEN_FOLD {
        Some(format!("its 95% interval spans {} powers of ten", rounded((width / std::f64::consts::LN_10).round())))
    } else if prior.is_logarithmic() && width.exp() > MAX_FOLD {
        Some(format!("its 95% interval spans a factor of {}", rounded(width.exp().round())))
    } else {
        let kept = moments(sorted.iter().copied())[1] / moments(drawn.into_iter())[1];
        (kept > MAX_KEPT_VARIANCE).then(|| "its posterior is nearly as wide as its prior".into())
    }
}

/// Warns of each parameter that is not identified, or that reaches one edge of its prior, within one mode.
pub fn parameters(mode: &[&[f64]], problem: &InferenceProblem, verdict: &mut Verdict) {
    for (index, (name, &prior)) in problem.names.iter().zip(&problem.priors).enumerate() {
        let mut sorted = Vec::from_iter(mode.iter().map(|parameters| parameters[index]));
        sorted.sort_by(f64::total_cmp);
        let near = EDGE_DEVIATIONS * moments(sorted.iter().copied())[1].sqrt();
        let ends = prior.bounds().into_iter().zip([(0.025, "lower"), (0.975, "upper")]);
        let edges =
            Vec::from_iter(ends.filter(|(bound, (fraction, _))| (quantile(&sorted, *fraction) - bound).abs() <= near));
        let is_tied = |other: &usize| {
            *other != index
                && correlation(mode.iter().map(|parameters| [parameters[index], parameters[*other]])).abs()
                    > MAX_CORRELATION
        };
        let partner = (0..problem.names.len()).find(is_tied).map(|other| &problem.names[other]);
        if let Some(reason) = vagueness(prior, &sorted) {
            let tie =
                partner.map_or(String::new(), |other| format!(", and they fix only its combination with {other}"));
            verdict.warn("not_identified", format!("the data cannot identify {name}: {reason}{tie}"));
        }
        if let [(bound, (_, side))] = edges[..] {
            let bound = rounded(prior.value(bound));
            let message =
                format!("{name} reaches the {side} edge of its prior, {bound}, so that edge shapes its estimate");
            verdict.warn("prior_edge", message);
        }
    }
}

/// Warns if the model fits poorly, if the readings do not look like counts, or if the likelihood is often approximate.
pub fn fit(draws: &Draws, filter: &Filter, diagnostics: &mut Diagnostics, verdict: &mut Verdict) {
    let parameter_sets = evenly_spaced(draws.parameter_sets.iter(), CHECKED_DRAWS);
    misfit(&parameter_sets[..parameter_sets.len().min(LANES)], filter.problem, diagnostics, verdict);
    if filter.problem.dynamics != Dynamics::Ode {
        molecules(filter.problem, verdict);
        // Only the default method has a filter that may fall back on the approximation.
        if diagnostics.guided.is_some() {
            approximation(&parameter_sets, filter, diagnostics, verdict);
        }
    }
}

fn misfit(parameter_sets: &[&[f64]], problem: &InferenceProblem, diagnostics: &mut Diagnostics, verdict: &mut Verdict) {
    let residuals = quick_fit(problem, parameter_sets, Pass::FORECASTS).residuals;
    let misfits = residuals
        .iter()
        .fold(Lanes::ZERO, |sum, &[distance, deviation]| sum + distance * distance / (deviation * deviation));
    let readings = problem.readings() as f64;
    let ratio = median(misfits.0.into_iter().filter(|it| it.is_finite()).collect()).map(|misfit| misfit / readings);
    diagnostics.misfit = ratio.map(rounded);
    if let Some(ratio) = ratio.filter(|&it| it > MAX_MISFIT && it > 1.0 + MISFIT_DEVIATIONS * (2.0 / readings).sqrt()) {
        let message = format!(
            "the readings lie {:.1} times as far from the model as its noise allows, so the intervals are too narrow; \
             check the model, its initial amounts, --start-time and the noise",
            ratio.sqrt()
        );
        verdict.warn("poor_fit", message);
    }
}

fn molecules(problem: &InferenceProblem, verdict: &mut Verdict) {
    let mut values = problem.data.series.iter().flat_map(Series::readings).map(|it| it.value.abs());
    if values.clone().all(|it| it < FEW_MOLECULES) && values.any(|it| it.fract() != 0.0) {
        let message = format!(
            "all readings are below {FEW_MOLECULES}, and stochastic dynamics treat amounts as counts of molecules; \
             if these are concentrations or fractions, use --dynamics ode"
        );
        verdict.warn("few_molecules", message);
    }
}

fn approximation(parameter_sets: &[&[f64]], filter: &Filter, diagnostics: &mut Diagnostics, verdict: &mut Verdict) {
    let smallest = Filter { groups: vec![1; filter.groups.len()], ..*filter };
    let estimates =
        parameter_sets.par_chunks(LANES).flat_map_iter(|parameter_sets| smallest.estimate(parameter_sets, 0));
    let fraction = estimates.filter(|it| it.is_approximate).count() as f64 / parameter_sets.len() as f64;
    diagnostics.approximate_share = Some(rounded(fraction));
    if fraction > MAX_APPROXIMATE_FRACTION {
        let message = format!(
            "{:.0}% of the samples need more than {} steps from one reading to the next, so their likelihood is the \
             Gaussian approximation; raise --max-steps for the exact one",
            fraction * 100.0,
            filter.max_steps
        );
        verdict.warn("approximate", message);
    }
}
