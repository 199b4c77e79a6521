//! The first stage of `sampler`, which brings a population to the quick likelihood's posterior.
//!
//! Gradient searches find the peaks. A population is drawn from their Laplace approximations, and tempered to the
//! posterior. Those are too narrow wherever a ridge bends, so each later round is drawn from a mixture fitted to the
//! last, until two rounds agree on the evidence.

use nalgebra::{DMatrix, DVector};

use super::likelihood::{Pass, quick_fit};
use super::{InferenceProblem, Progress};
use crate::infer::optimise::{Fit, Peak};
use crate::infer::smc::{Evaluation, Gaussian, Population, Prior, StudentMixture, Target};
use crate::simd::LANES;
use crate::stats::{log_sum, stream};

/// The least size of a population. It also has at least `POINTS_PER_PARAMETER` points for each parameter.
const MIN_POINTS: usize = 512;
const POINTS_PER_PARAMETER: usize = 64;

const MAX_ROUNDS: usize = 6;

/// Two rounds that found the same posterior give log evidences that differ by less than this.
const AGREEMENT: f64 = 1.0;

/// The most sweeps of moves after one tempering step.
const MAX_SWEEPS: usize = 30;

/// A Laplace approximation may err by this many nats, and by one more for every two parameters. A peak that is lighter
/// still, against the heaviest, is left out. So are all but this many.
const MASS_ERROR: f64 = 8.0;
const MAX_PEAKS: usize = 32;

/// The fractions of a round's points that are drawn like the priors, and from the peaks once there is a better guess.
const PRIOR_SHARE: f64 = 0.05;
const PEAK_SHARE: f64 = 0.25;

pub struct SearchedPosterior {
    pub population: Population,
    /// How the quick likelihood was computed.
    pub pass: Pass,
    /// The log evidence of each round.
    pub log_evidences: Vec<f64>,
    /// Whether the last two rounds agree.
    pub is_confirmed: bool,
}

/// Runs `work` with a target that leads to the quick likelihood: from `reference`, if the points were drawn from one.
pub fn with_target<T>(
    problem: &InferenceProblem,
    pass: Pass,
    reference: Option<&StudentMixture>,
    progress: Progress,
    work: impl FnOnce(&Target) -> T,
) -> T {
    let evaluate = |parameter_sets: &[&[f64]], _| {
        let Fit { log_likelihood, steps, .. } = quick_fit(problem, parameter_sets, pass);
        let first = |parameters: &[f64]| {
            reference.map_or(0.0, |it| it.log_density(parameters) - Prior::log_joint(&problem.priors, parameters))
        };
        let of_lane = |(lane, parameters): (usize, &&[f64])| Evaluation {
            logs: [first(parameters), log_likelihood.0[lane]],
            effort: steps.0[lane],
        };
        parameter_sets.iter().enumerate().map(of_lane).collect()
    };
    work(&Target { priors: &problem.priors, batch: LANES, evaluate: &evaluate, max_sweeps: MAX_SWEEPS, progress })
}

/// Returns components whose weights add up to `share`, in the proportions that they had.
fn weighted(components: &[(f64, Gaussian)], share: f64) -> impl Iterator<Item = (f64, Gaussian)> {
    let total = log_sum(components.iter().map(|it| it.0));
    components.iter().map(move |(log, own)| (log - total + share.ln(), own.clone()))
}

/// Returns the components of the first round: the peaks that may matter, and one as wide as the priors for a plateau
/// that has no peak.
fn anchors(peaks: &[Peak], priors: &[Prior]) -> Vec<(f64, Gaussian)> {
    let mut peaks = Vec::from_iter(peaks);
    peaks.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let least = peaks[0].log_mass - MASS_ERROR - priors.len() as f64 / 2.0;
    let kept = peaks.iter().take(MAX_PEAKS).filter(|peak| peak.log_mass >= least);
    let (by_mass, alike): (Vec<_>, Vec<_>) =
        kept.map(|it| ((it.log_mass, it.shape.clone()), (0.0, it.shape.clone()))).unzip();
    // The masses are rough, so half of the points ignore them.
    let halves = weighted(&by_mass, (1.0 - PRIOR_SHARE) / 2.0).zip(weighted(&alike, (1.0 - PRIOR_SHARE) / 2.0));
    let variances = DVector::from_iterator(priors.len(), priors.iter().map(|prior| prior.spread().powi(2)));
    let wide =
        Gaussian::new(priors.iter().map(|prior| prior.quantile(0.5)).collect(), DMatrix::from_diagonal(&variances));
    halves.map(|(a, b)| (log_sum([a.0, b.0].into_iter()), a.1)).chain([(PRIOR_SHARE.ln(), wide)]).collect()
}

/// Returns `None` if there are no `peaks`, or if no point near them can give the data.
pub fn search(problem: &InferenceProblem, peaks: &[Peak], seed: u64, progress: Progress) -> Option<SearchedPosterior> {
    let anchors = (!peaks.is_empty()).then(|| anchors(peaks, &problem.priors))?;
    let (size, mut reference) =
        (MIN_POINTS.max(POINTS_PER_PARAMETER * problem.priors.len()), StudentMixture::of(anchors.clone()));
    // Each peak is tried as it is, and a little aside, where the likelihood is more sensitive to the solver's error.
    let (rng, leaders) = (&mut stream(seed, "tolerance", 0), anchors[..anchors.len() - 1].iter().cycle().take(LANES));
    let typical = Vec::from_iter(
        leaders.zip(0..).map(|((_, own), lane)| own.scatter(&own.mean, f64::from(lane) / LANES as f64, rng)),
    );
    let (pass, mut log_evidences) =
        (Pass::enough_for(problem, &Vec::from_iter(typical.iter().map(Vec::as_slice))), Vec::new());
    let mut last = None;
    loop {
        let round = log_evidences.len();
        let progress = |detail: String| progress(format!("round {}: {detail}", round + 1));
        let mut population =
            Population::from_reference(&reference, &problem.priors, size, stream(seed, "round", round));
        with_target(problem, pass, Some(&reference), &progress, |target| population.anneal(target)).then_some(())?;
        with_target(problem, pass, None, &progress, |target| population.spread(target));
        let change = log_evidences.last().map_or(f64::INFINITY, |before| population.log_evidence - before);
        log_evidences.push(population.log_evidence);
        let is_confirmed = change.abs() < AGREEMENT;
        if is_confirmed || log_evidences.len() == MAX_ROUNDS {
            population.evidence_variance = population.evidence_variance.max(change * change / 2.0);
            last.into_iter().filter(|_| is_confirmed).for_each(|last| population.pool(last));
            return Some(SearchedPosterior { population, pass, log_evidences, is_confirmed });
        }
        let mut points = Vec::from_iter(population.points.iter().map(|point| &point.parameters[..]));
        points.dedup();
        let fitted = StudentMixture::fit(&points, &mut stream(seed, "reference", round)).components;
        reference =
            StudentMixture::of(weighted(&fitted, 1.0 - PEAK_SHARE).chain(weighted(&anchors, PEAK_SHARE)).collect());
        last = Some(population);
    }
}
