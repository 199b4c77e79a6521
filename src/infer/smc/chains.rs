//! The last stage of SMC. Each point of a population runs as a Markov chain, until together they reach the effective
//! sample size (ESS) that is wanted.

use super::moves::BLOCKS;
use super::population::Population;
use super::target::Target;
use crate::stats::{effective_sample_size, moments, softmax_log_mean};

/// An importance sampler's estimate of its own error holds once its weights have this effective sample size.
const MIN_IMPORTANCE_ESS: f64 = 50.0;

/// The chains are thinned to about this many draws for each effective sample that is wanted.
const DRAWS_PER_ESS: usize = 8;

/// Chains that mix double their ESS with their length. If it grows by less than this, after this many sweeps, they are
/// held in modes that exchange no points, and more sweeps would gain nothing.
const MIN_GROWTH: f64 = 1.2;
const MIN_STALLED_SWEEPS: usize = 100;

/// A sample from the posterior, with the evidence and the sampler's figures.
#[derive(Default)]
pub struct Draws {
    /// The draws, on the working scale and all of equal weight.
    pub parameter_sets: Vec<Vec<f64>>,
    /// The effective sample size of each parameter: the number of independent draws that would give its mean as
    /// precisely.
    pub ess: Vec<f64>,
    pub log_evidence: f64,
    /// The standard error of `log_evidence`.
    pub evidence_error: f64,
    pub sweeps: usize,
    /// The fraction of moves that were accepted in the last sweep.
    pub acceptance: f64,
}

/// Returns up to `count` sets of parameters that are spread evenly over the list.
pub fn evenly_spaced<'a>(parameter_sets: impl ExactSizeIterator<Item = &'a Vec<f64>>, count: usize) -> Vec<&'a [f64]> {
    let stride = (parameter_sets.len() / count).max(1);
    parameter_sets.step_by(stride).take(count).map(Vec::as_slice).collect()
}

/// Estimates the effective sample size of parameter `index`, from the means of the population's blocks.
///
/// Blocks are nearly independent, so the variance of their means is that of the overall mean, times their number. This
/// detects slow chains, shared ancestors and modes that exchange no points alike.
fn ess(sweeps: &[&Vec<Vec<f64>>], index: usize) -> f64 {
    let size = sweeps[0].len();
    let of = |points: std::ops::Range<usize>| {
        moments(
            sweeps.iter().flat_map(move |sweep| sweep[points.clone()].iter().map(move |parameters| parameters[index])),
        )
    };
    let means = Vec::from_iter((0..BLOCKS).map(|block| of(block * size / BLOCKS..(block + 1) * size / BLOCKS)[0]));
    let ess = BLOCKS as f64 * of(0..size)[1] / moments(means.into_iter())[1];
    if ess.is_finite() { ess.min((size * sweeps.len()) as f64) } else { 1.0 }
}

impl Population {
    /// Samples until every parameter has `wanted` effective samples, within the limits on `sweeps`. The points must
    /// have reached the target's second likelihood. The first third of the sweeps is dropped as burn-in.
    pub fn sample(&mut self, target: &Target, wanted: f64, sweeps: std::ops::RangeInclusive<usize>) -> Draws {
        let (mut history, mut weights, mut draws) = (Vec::new(), Vec::new(), Draws::default());
        self.kernel.forget_shapes();
        let (mut next_check, mut checks) = (*sweeps.start(), Vec::new());
        while draws.sweeps < *sweeps.end() {
            let least = checks.last().map_or(0.0, |it: &(usize, f64)| it.1);
            (target.progress)(format!("{least:.0} of {wanted} effective samples after {} sweeps", draws.sweeps));
            self.kernel.sweep(&mut self.points, target, 1.0, &mut self.rng);
            history.push(Vec::from_iter(self.points.iter().map(|point| point.parameters.clone())));
            weights.extend(&self.kernel.fresh_weights);
            draws.sweeps += 1;
            if draws.sweeps < next_check.min(*sweeps.end()) {
                continue;
            }
            next_check = draws.sweeps + draws.sweeps.div_ceil(6);
            let late = &history[draws.sweeps / 3..];
            let stride = (late.len() * self.points.len() / (DRAWS_PER_ESS * wanted as usize)).max(1);
            let kept = Vec::from_iter(late.iter().rev().step_by(stride));
            draws.ess = (0..target.priors.len()).map(|index| ess(&kept, index)).collect();
            draws.parameter_sets = kept.into_iter().flatten().cloned().collect();
            let least = draws.ess.iter().copied().fold(f64::INFINITY, f64::min);
            let earlier = checks.iter().rfind(|it: &&(usize, f64)| 2 * it.0 <= draws.sweeps).map_or(0.0, |it| it.1);
            if least >= wanted || draws.sweeps >= MIN_STALLED_SWEEPS && least < MIN_GROWTH * earlier {
                break;
            }
            checks.push((draws.sweeps, least));
        }
        // Independent proposals give the evidence by importance sampling, free of the errors that tempering piles up.
        let (direct, ess) = (softmax_log_mean(&mut weights), effective_sample_size(&weights));
        let (log_evidence, variance) = if direct.is_finite() && ess >= MIN_IMPORTANCE_ESS {
            (direct, 1.0 / ess - 1.0 / weights.len() as f64)
        } else {
            (self.log_evidence, self.evidence_variance)
        };
        Draws { log_evidence, evidence_error: variance.max(0.0).sqrt(), acceptance: self.kernel.acceptance, ..draws }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::infer::smc::{Evaluation, Gaussian, Prior, StudentMixture};
    use crate::stats::{add_logs, stream};

    fn log_normal(distance: f64, deviation: f64) -> f64 {
        -0.5 * (distance / deviation).powi(2) - (deviation * std::f64::consts::TAU.sqrt()).ln()
    }

    /// Samples with a likelihood that is a density well inside the prior's square, times noise with a mean of 1.
    fn draws(density: fn(&[f64]) -> f64, noise: f64) -> Draws {
        let priors = ["uniform(-50,50)".parse::<Prior>().unwrap(); 2];
        let reference =
            StudentMixture::of(vec![(0.0, Gaussian::new(vec![0.0; 2], nalgebra::DMatrix::identity(2, 2) * 900.0))]);
        let evaluate = |parameter_sets: &[&[f64]], seed| {
            let rng = &mut stream(seed, "noise", 0);
            let mut error = || noise * rng.sample::<f64, _>(StandardNormal) - noise * noise / 2.0;
            let logs = parameter_sets.iter().map(|it| [reference.log_density(it) + 1e4f64.ln(), density(it) + error()]);
            logs.map(|logs| Evaluation { logs, effort: logs[0] }).collect()
        };
        let target = Target { priors: &priors, batch: 16, evaluate: &evaluate, max_sweeps: 20, progress: &|_| () };
        let mut population = Population::from_reference(&reference, &priors, 1024, stream(1, "test", 0));
        assert!(population.anneal(&target));
        assert!((population.log_evidence - 1e-4f64.ln()).abs() < 0.4, "{}", population.log_evidence);
        let draws = population.sample(&target, 2000.0, 4..=200);
        assert!((draws.log_evidence - 1e-4f64.ln()).abs() < 0.1 && draws.ess[0] >= 2000.0, "{}", draws.log_evidence);
        draws
    }

    #[test]
    fn a_bent_ridge_has_its_moments_and_evidence_through_a_noisy_likelihood() {
        let draws = draws(|x| log_normal(x[0], 1.0) + log_normal(x[1] - x[0] * x[0], 0.3), 1.0);
        let [[mean_x, variance_x], [mean_y, _]] =
            [0, 1].map(|index| moments(draws.parameter_sets.iter().map(|it| it[index])));
        assert!(
            mean_x.abs() < 0.1 && (variance_x - 1.0).abs() < 0.12 && (mean_y - 1.0).abs() < 0.12,
            "{variance_x} {mean_y}"
        );
    }

    #[test]
    fn far_modes_get_their_weights() {
        fn mode(x: &[f64], centre: f64, width: f64, fraction: f64) -> f64 {
            fraction.ln() + log_normal(x[0] - centre, width) + log_normal(x[1] + centre, width)
        }
        let draws = draws(|x| add_logs(mode(x, 20.0, 0.1, 0.25), mode(x, -20.0, 0.3, 0.75)), 0.0);
        let fraction = draws.parameter_sets.iter().filter(|parameters| parameters[0] > 0.0).count() as f64
            / draws.parameter_sets.len() as f64;
        assert!((fraction - 0.25).abs() < 0.04, "{fraction}");
    }
}
