//! Draws a cluster's bases and brightness by a Markov chain that changes one at a time, as BayesCall does (Kao, Stevens
//! and Song 2009). `learn` uses it for `--fit mcem`.
//!
//! Each base gets a Gibbs update, and each cycle's brightness a Metropolis step.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::draw::ClusterDraw;
use super::filters::{ClusterSignal, density};
use crate::stats::{Rng, pick};

/// The number of sweeps. The chain starts from each cycle's brightest base, and needs a few to undo the phasing.
const SWEEPS: usize = 20;

/// The standard deviation of a proposed change of brightness, as a multiple of the flicker.
const PROPOSAL: f32 = 1.2;

fn density_at(observed: &ClusterSignal, draw: &ClusterDraw, cycle: usize) -> f64 {
    let Some(values) = observed.values[cycle] else { return 1.0 };
    let (step, mut mix) = (&observed.plan.steps[cycle], [0.0; 4]);
    step.fractions
        .iter()
        .for_each(|&(base, fraction)| mix[usize::from(draw.bases[base])] += fraction * draw.brightness[cycle]);
    let dot = |row: &[f32; 4]| (0..4).map(|it| row[it] * mix[it]).sum::<f32>();
    let misfit: f32 = (0..4).map(|it| (values[it] - dot(&step.response[it])).powi(2)).sum();
    density(misfit.into(), f64::from(dot(&mix)).max(1e-12), observed.plan.freedom.into())
}

/// Runs the chain from this `brightness`, and returns its last state.
pub fn draw(observed: &ClusterSignal, brightness: Vec<f32>, rng: &mut Rng) -> ClusterDraw {
    let (steps, flicker) = (&observed.plan.steps, observed.plan.flicker.max(1e-3));
    let mut showing = vec![Vec::new(); steps.len()];
    steps
        .iter()
        .enumerate()
        .for_each(|(cycle, it)| it.fractions.iter().for_each(|fraction| showing[fraction.0].push(cycle)));
    let brightest = |(step, values): (&super::plan::CyclePlan, &Option<[f32; 4]>)| {
        let unmixed =
            step.unmixing.map(|row| row.iter().zip(values.unwrap_or_default()).map(|it| f64::from(it.0 * it.1)).sum());
        crate::stats::argmax(&unmixed, 0) as u8
    };
    let mut draw = ClusterDraw {
        bases: steps.iter().zip(&observed.values).map(brightest).collect(),
        brightness,
        background: [0.0; 4],
    };
    for own in (0..SWEEPS).flat_map(|_| 0..steps.len()) {
        let logs = [0, 1, 2, 3].map(|letter| {
            draw.bases[own] = letter;
            showing[own].iter().map(|&cycle| density_at(observed, &draw, cycle).ln()).sum()
        });
        draw.bases[own] = pick(crate::stats::normalize_logs(logs).into_iter(), rng) as u8;

        let log_density = |draw: &ClusterDraw| {
            let near = &draw.brightness[own.saturating_sub(1)..steps.len().min(own + 2)];
            let walk: f32 = near.windows(2).map(|it| ((it[1] / it[0]).ln() / flicker).powi(2)).sum();
            density_at(observed, draw, own).ln() - f64::from(walk) / 2.0
        };
        let (old, before) = (draw.brightness[own], log_density(&draw));
        draw.brightness[own] *= (PROPOSAL * flicker * rng.sample::<f32, _>(StandardNormal)).exp();
        if rng.random::<f64>().ln() > log_density(&draw) - before {
            draw.brightness[own] = old;
        }
    }
    draw
}
