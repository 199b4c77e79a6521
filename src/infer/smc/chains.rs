//! The end of a population's way: each point runs as a chain, until together they are worth enough independent draws.

use super::moves::BLOCKS;
use super::population::{Population, Target};
use crate::stats::{effective_size, moments, softmax_log_mean};

/// An importance sampler's estimate of its own error holds once its weights are worth so many.
const MIN_IMPORTANCE_WORTH: f64 = 50.0;

/// Chains are thinned to about so many sweeps.
const KEPT_SWEEPS: usize = 8;

#[derive(Default)]
pub struct Draws {
    /// On the working scale, all of equal weight.
    pub places: Vec<Vec<f64>>,
    /// By parameter: how many independent draws would give its mean as well.
    pub worth: Vec<f64>,
    pub log_evidence: f64,
    pub evidence_error: f64,
    pub sweeps: usize,
    pub acceptance: f64,
}

/// Blocks are nearly independent, so their means scatter as the mean of all would, times their number. This sees
/// slow chains, shared ancestors and modes that exchange no points alike.
fn worth(sweeps: &[&Vec<Vec<f64>>], index: usize) -> f64 {
    let size = sweeps[0].len();
    let of = |points: std::ops::Range<usize>| {
        moments(sweeps.iter().flat_map(move |sweep| sweep[points.clone()].iter().map(move |place| place[index])))
    };
    let means = Vec::from_iter((0..BLOCKS).map(|block| of(block * size / BLOCKS..(block + 1) * size / BLOCKS)[0]));
    let worth = BLOCKS as f64 * of(0..size)[1] / moments(means.into_iter())[1];
    if worth.is_finite() { worth.min((size * sweeps.len()) as f64) } else { 1.0 }
}

impl Population {
    /// For points that have reached the target's second likelihood. The first third of the sweeps is dropped.
    pub fn sample(&mut self, target: &Target, wanted: f64, sweeps: std::ops::RangeInclusive<usize>) -> Draws {
        let (mut history, mut weights, mut draws) = (Vec::new(), Vec::new(), Draws::default());
        self.mover.forget_shapes();
        let mut next_check = *sweeps.start();
        while draws.sweeps < *sweeps.end() {
            self.mover.sweep(&mut self.points, target, 1.0, &mut self.rng);
            history.push(Vec::from_iter(self.points.iter().map(|point| point.place.clone())));
            weights.extend(&self.mover.fresh_weights);
            draws.sweeps += 1;
            if draws.sweeps < next_check.min(*sweeps.end()) {
                continue;
            }
            next_check = draws.sweeps + draws.sweeps.div_ceil(6);
            let late = &history[draws.sweeps / 3..];
            let stride = (late.len() * self.points.len() / (KEPT_SWEEPS * wanted as usize)).max(1);
            let kept = Vec::from_iter(late.iter().rev().step_by(stride));
            draws.worth = (0..target.priors.len()).map(|index| worth(&kept, index)).collect();
            draws.places = kept.into_iter().flatten().cloned().collect();
            if draws.worth.iter().all(|&worth| worth >= wanted) {
                break;
            }
        }
        // Fresh draws give the evidence in one step, free of the errors that pile up along the way.
        let (direct, worth) = (softmax_log_mean(&mut weights), effective_size(&weights));
        let (log_evidence, variance) = if direct.is_finite() && worth >= MIN_IMPORTANCE_WORTH {
            (direct, 1.0 / worth - 1.0 / weights.len() as f64)
        } else {
            (self.log_evidence, self.evidence_variance)
        };
        Draws { log_evidence, evidence_error: variance.max(0.0).sqrt(), acceptance: self.mover.acceptance, ..draws }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::infer::smc::prior::Prior;
    use crate::stats::{add_logs, stream};

    fn log_normal(distance: f64, deviation: f64) -> f64 {
        -0.5 * (distance / deviation).powi(2) - (deviation * std::f64::consts::TAU.sqrt()).ln()
    }

    /// The likelihood is a density well inside the prior's square, times noise with a mean of 1.
    fn draws(density: fn(&[f64]) -> f64, noise: f64) -> Draws {
        let priors = [Prior::Uniform(-50.0, 50.0); 2];
        let evaluate = |places: &[&[f64]], seed| {
            let rng = &mut stream(seed, "noise", 0);
            let mut error = || noise * rng.sample::<f64, _>(StandardNormal) - noise * noise / 2.0;
            places.iter().map(|place| [0.0, density(place) + error()]).collect()
        };
        let target = Target { priors: &priors, batch: 16, evaluate: &evaluate, max_sweeps: 20 };
        let mut population = Population::from_priors(&priors, 1024, stream(1, "test", 0));
        assert!(population.anneal(&target));
        assert!((population.log_evidence - 1e-4f64.ln()).abs() < 0.4, "{}", population.log_evidence);
        let draws = population.sample(&target, 2000.0, 4..=200);
        assert!((draws.log_evidence - 1e-4f64.ln()).abs() < 0.1 && draws.worth[0] >= 2000.0, "{}", draws.log_evidence);
        draws
    }

    #[test]
    fn a_bent_ridge_has_its_moments_and_evidence_through_a_noisy_likelihood() {
        let draws = draws(|x| log_normal(x[0], 1.0) + log_normal(x[1] - x[0] * x[0], 0.3), 1.0);
        let [[mean_x, variance_x], [mean_y, _]] = [0, 1].map(|index| moments(draws.places.iter().map(|it| it[index])));
        assert!(
            mean_x.abs() < 0.1 && (variance_x - 1.0).abs() < 0.12 && (mean_y - 1.0).abs() < 0.12,
            "{variance_x} {mean_y}"
        );
    }

    #[test]
    fn far_modes_get_their_shares() {
        fn mode(x: &[f64], centre: f64, width: f64, share: f64) -> f64 {
            share.ln() + log_normal(x[0] - centre, width) + log_normal(x[1] + centre, width)
        }
        let draws = draws(|x| add_logs(mode(x, 20.0, 0.1, 0.25), mode(x, -20.0, 0.3, 0.75)), 0.0);
        let share = draws.places.iter().filter(|place| place[0] > 0.0).count() as f64 / draws.places.len() as f64;
        assert!((share - 0.25).abs() < 0.04, "{share}");
    }
}
