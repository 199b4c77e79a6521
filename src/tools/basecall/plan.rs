//! A read's model, worked out for calling. Intensities are turned and scaled so that their noise is 1 in each channel.

use std::ops::Range;

use nalgebra::{Matrix4, Vector4};

use super::vec4::{Four, LANES, Lanes, ZERO, times};
use crate::intensity::model::{ReadModel, Shares};
use crate::intensity::tile::Tile;

/// The bases beyond a cycle's window may add this share to its noise. Later passes know them, and take most of it away.
const MAX_BLUR: f64 = 0.1;

/// Each further base takes four times as long.
pub const WIDEST: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Windows {
    /// The thesis': a cycle's own base, and one on either side.
    Three,
    Widening,
}

/// One choice of the bases in a window. They are numbered in base 4, with the earliest base highest.
pub struct Branch {
    pub mix: [f32; 4],
    pub response: [f32; 4],
    pub power: f32,
}

pub struct Step {
    pub window: Range<usize>,
    pub branches: Vec<Branch>,
    /// All bases that show in this cycle, and those of them beyond the window.
    pub shares: Vec<(usize, f32)>,
    pub beyond: Vec<(usize, f32)>,
    /// By rows: from the mix of bases to the signal, and back.
    pub response: [[f32; 4]; 4],
    pub unmixing: [[f32; 4]; 4],
    /// The noise that a base adds for each unit of its variance.
    pub blur: f32,
    /// Weights that give a cluster's brightness whatever its bases, and the variance of that.
    pub summing: ([f32; 4], f32),
    whitening: [[f32; 4]; 4],
    offset: [f32; 4],
    residue: f32,
}

pub struct Plan {
    pub steps: Vec<Step>,
    pub freedom: f32,
    pub flicker: f32,
    pub noise_spread: f32,
    pub background_spread: f32,
}

/// Of up to [`LANES`] clusters in one cycle. A typical cluster has a brightness of 1.
#[derive(Clone, Copy)]
pub struct Signal {
    pub values: Four,
    /// 1, or 0 where the cluster was not seen.
    pub is_seen: Lanes,
}

/// A cluster of a tile.
pub type Cluster<'a> = (&'a Tile, usize);

fn rows(matrix: Matrix4<f64>) -> [[f32; 4]; 4] {
    matrix.transpose().cast::<f32>().into()
}

/// The narrowest that leaves out little. It never moves back from the `last`.
fn widening(shares: &Shares, blur: f64, last: &Range<usize>) -> Range<usize> {
    let power = |bases: Range<usize>| bases.map(|base| shares.of(base).powi(2)).sum::<f64>();
    let (all, mut window) = (power(shares.bases()), 0..0);
    for width in 1..=WIDEST {
        let choices = shares.bases().map(|start| start..(start + width).min(shares.bases().end));
        window = choices.max_by(|a, b| power(a.clone()).total_cmp(&power(b.clone()))).unwrap_or(window);
        if blur * (all - power(window.clone())) <= MAX_BLUR * all {
            break;
        }
    }
    let end = window.end.max(last.end);
    window.start.max(last.start).max(end.saturating_sub(WIDEST))..end
}

impl Step {
    /// The shares of the strands that show A, C, G and T, by the bases' chances.
    #[inline(always)]
    pub fn mix(&self, chances: &[Four]) -> Four {
        let mut mix = [ZERO; 4];
        for &(base, share) in &self.shares {
            for letter in 0..4 {
                mix[letter] += chances[base][letter] * share;
            }
        }
        mix
    }
}

impl Plan {
    /// For the first so many cycles.
    pub fn new(model: &ReadModel, cycles: usize, windows: Windows) -> Self {
        let (mut steps, mut last) = (Vec::new(), 0..0);
        for (number, (cycle, shares)) in model.cycles.iter().zip(model.shares(cycles)).take(cycles).enumerate() {
            let inverse = |matrix: Matrix4<f64>| matrix.try_inverse().unwrap_or(Matrix4::identity());
            let whitening = inverse(cycle.noise_root());
            let response = whitening * Matrix4::from(cycle.crosstalk);
            let blur = (response.norm_squared() - response.column_sum().norm_squared() / 4.0) / 12.0;
            last = match windows {
                Windows::Three => number.saturating_sub(1)..cycles.min(number + 2),
                Windows::Widening => widening(&shares, blur, &last),
            };
            let branch = |choice: usize| {
                let mut mix = Vector4::zeros();
                last.clone()
                    .rev()
                    .enumerate()
                    .for_each(|(digit, base)| mix[choice >> (2 * digit) & 3] += shares.of(base));
                Branch {
                    mix: mix.cast().into(),
                    response: (response * mix).cast().into(),
                    power: mix.norm_squared() as f32,
                }
            };
            let (total, power) = shares.iter().fold((0.0, 0.0), |sums, it| (sums.0 + it.1, sums.1 + it.1 * it.1));
            let summing = inverse(response).row_sum_tr() / total.max(1e-3);
            let variance = summing.norm_squared() * (0.75 * power + 0.25 * total * total);
            let shares = Vec::from_iter(shares.iter().map(|(base, share)| (base, share as f32)));
            steps.push(Step {
                branches: (0..1 << (2 * last.len())).map(branch).collect(),
                beyond: shares.iter().copied().filter(|it| !last.contains(&it.0)).collect(),
                window: last.clone(),
                shares,
                response: rows(response),
                unmixing: rows(inverse(response)),
                blur: blur as f32,
                summing: (summing.cast().into(), variance as f32),
                whitening: rows(whitening / cycle.brightness),
                offset: cycle.offset.map(|it| it as f32),
                residue: cycle.residue as f32,
            });
        }
        Self {
            steps,
            freedom: model.freedom as f32,
            flicker: model.flicker as f32,
            noise_spread: model.noise_spread as f32,
            background_spread: model.background_spread as f32,
        }
    }

    /// By cycle, from the read's `first` on. Lanes without a cluster see nothing.
    pub fn signals(&self, clusters: &[Cluster], first: usize) -> Vec<Signal> {
        let mut last = [ZERO; 4];
        let signal = |(step, cycle): (&Step, usize)| {
            let (mut raw, mut is_seen) = ([ZERO; 4], ZERO);
            for (lane, &(tile, cluster)) in clusters.iter().enumerate().take(LANES) {
                let own = tile.intensities(cycle, cluster);
                (0..4).for_each(|channel| raw[channel].0[lane] = own[channel]);
                is_seen.0[lane] = f32::from(u8::from(own != [0.0; 4]));
            }
            let fresh = std::array::from_fn(|it| (raw[it] - last[it] * step.residue - step.offset[it]) * is_seen);
            last = raw;
            Signal { values: times(&step.whitening, &fresh), is_seen }
        };
        self.steps.iter().zip(first..).map(signal).collect()
    }

    /// The bases that a step's window shares with the one before.
    pub fn kept(&self, step: usize) -> usize {
        match step.checked_sub(1).and_then(|last| self.steps.get(last).zip(self.steps.get(step))) {
            Some((last, own)) => last.window.end.saturating_sub(own.window.start),
            None => 0,
        }
    }
}
