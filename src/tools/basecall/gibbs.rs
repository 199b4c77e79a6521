//! BayesCall's way to draw a cluster's bases and brightness: a Markov chain that changes one at a time.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::filters::{Observed, density};
use super::learn::Draw;
use crate::stats::{Rng, pick};

/// From each cycle's brightest base, a chain needs a few sweeps to undo the phasing.
const SWEEPS: usize = 20;

/// The brightness moves by this many of its own steps at a time.
const PROPOSAL: f32 = 1.2;

fn density_at(observed: &Observed, draw: &Draw, cycle: usize) -> f64 {
    let Some(values) = observed.values[cycle] else { return 1.0 };
    let (step, mut mix) = (&observed.plan.steps[cycle], [0.0; 4]);
    step.shares.iter().for_each(|&(base, share)| mix[usize::from(draw.bases[base])] += share * draw.brightness[cycle]);
    let dot = |row: &[f32; 4]| (0..4).map(|it| row[it] * mix[it]).sum::<f32>();
    let misfit: f32 = (0..4).map(|it| (values[it] - dot(&step.response[it])).powi(2)).sum();
    density(misfit.into(), f64::from(dot(&mix)).max(1e-12), observed.plan.freedom.into())
}

/// The chain starts from this `brightness`.
pub fn draw(observed: &Observed, brightness: Vec<f32>, rng: &mut Rng) -> Draw {
    let (steps, flicker) = (&observed.plan.steps, observed.plan.flicker.max(1e-3));
    let mut showing = vec![Vec::new(); steps.len()];
    steps.iter().enumerate().for_each(|(cycle, it)| it.shares.iter().for_each(|share| showing[share.0].push(cycle)));
    let brightest = |(step, values): (&super::plan::Step, &Option<[f32; 4]>)| {
        let unmixed =
            step.unmixing.map(|row| row.iter().zip(values.unwrap_or_default()).map(|it| f64::from(it.0 * it.1)).sum());
        crate::stats::argmax(&unmixed, 0) as u8
    };
    let mut draw =
        Draw { bases: steps.iter().zip(&observed.values).map(brightest).collect(), brightness, background: [0.0; 4] };
    for own in (0..SWEEPS).flat_map(|_| 0..steps.len()) {
        let logs = [0, 1, 2, 3].map(|letter| {
            draw.bases[own] = letter;
            showing[own].iter().map(|&cycle| density_at(observed, &draw, cycle).ln()).sum()
        });
        draw.bases[own] = pick(crate::stats::normalize_logs(logs).into_iter(), rng) as u8;

        let log_chance = |draw: &Draw| {
            let near = &draw.brightness[own.saturating_sub(1)..steps.len().min(own + 2)];
            let walk: f32 = near.windows(2).map(|it| ((it[1] / it[0]).ln() / flicker).powi(2)).sum();
            density_at(observed, draw, own).ln() - f64::from(walk) / 2.0
        };
        let (old, before) = (draw.brightness[own], log_chance(&draw));
        draw.brightness[own] *= (PROPOSAL * flicker * rng.sample::<f32, _>(StandardNormal)).exp();
        if rng.random::<f64>().ln() > log_chance(&draw) - before {
            draw.brightness[own] = old;
        }
    }
    draw
}
