//! Turns a read's model into the tables that every method calls from, and intensities into signals.
//!
//! A signal is whitened: the residue and offsets are taken away, and it is transformed so that its noise is 1 in each
//! channel. Phasing makes several template positions show in one cycle. Those whose bases a method enumerates are the
//! cycle's window.

use std::ops::Range;

use nalgebra::{Matrix4, Vector4};

use super::vec4::{Vec4, ZERO, times};
use crate::intensity::model::{ReadModel, StrandFractions};
use crate::intensity::tile::Tile;
use crate::simd::{LANES, LanesF32};

/// The bases beyond a cycle's window may add this fraction to its noise. Later passes know them, and take most of it
/// away.
const MAX_BLUR: f64 = 0.1;

/// The most bases in a window. Each further base takes four times as long.
pub const WIDEST: usize = 4;

/// How each cycle's window is chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum WindowRule {
    /// The window is a cycle's own base and one on either side, as in Shen 2014.
    Three,
    /// The window grows with the phasing, from one base to `WIDEST`.
    Widening,
}

/// One choice of the bases in a window. Choices are numbered in base 4, with the earliest base as the highest digit.
pub struct TrellisBranch {
    /// The fractions of strands that show A, C, G and T.
    pub mix: [f32; 4],
    /// The signal that this mix gives at a brightness of 1.
    pub response: [f32; 4],
    /// The squared length of the mix, to which the noise's variance is proportional.
    pub power: f32,
}

/// The tables of one cycle.
pub struct CyclePlan {
    /// The template positions whose bases are enumerated.
    pub window: Range<usize>,
    pub branches: Vec<TrellisBranch>,
    /// All template positions that show in this cycle, each with its fraction of the strands.
    pub fractions: Vec<(usize, f32)>,
    /// Those of them that lie outside the window.
    pub beyond: Vec<(usize, f32)>,
    /// The matrix from the mix of bases to the signal, by rows.
    pub response: [[f32; 4]; 4],
    /// The inverse of `response`.
    pub unmixing: [[f32; 4]; 4],
    /// The noise that an unknown base adds for each unit of its variance.
    pub blur: f32,
    /// The channel weights whose sum gives a cluster's brightness whatever its bases, and the variance of that
    /// estimate.
    pub summing: ([f32; 4], f32),
    whitening: [[f32; 4]; 4],
    offset: [f32; 4],
    residue: f32,
}

/// The tables of one read: a step for each cycle, and the parameters that hold in all cycles.
pub struct CallingPlan {
    pub steps: Vec<CyclePlan>,
    pub freedom: f32,
    pub flicker: f32,
    pub noise_spread: f32,
    pub background_spread: f32,
}

/// The whitened intensities of up to [`LANES`] clusters in one cycle. A typical cluster has a brightness of 1.
#[derive(Clone, Copy)]
pub struct CycleSignal {
    pub values: Vec4,
    /// A mask that is 1 where the cluster was seen, and 0 elsewhere.
    pub is_seen: LanesF32,
}

/// A tile, and the index of one of its clusters.
pub type TileCluster<'a> = (&'a Tile, usize);

fn rows(matrix: Matrix4<f64>) -> [[f32; 4]; 4] {
    matrix.transpose().cast::<f32>().into()
}

/// Returns the narrowest window that leaves out no more than `MAX_BLUR` allows. It never moves back from the previous
/// cycle's window, `last`.
fn widening(fractions: &StrandFractions, blur: f64, last: &Range<usize>) -> Range<usize> {
    let power = |bases: Range<usize>| bases.map(|base| fractions.of(base).powi(2)).sum::<f64>();
    let (all, mut window) = (power(fractions.bases()), 0..0);
    for width in 1..=WIDEST {
        let choices = fractions.bases().map(|start| start..(start + width).min(fractions.bases().end));
        window = choices.max_by(|a, b| power(a.clone()).total_cmp(&power(b.clone()))).unwrap_or(window);
        if blur * (all - power(window.clone())) <= MAX_BLUR * all {
            break;
        }
    }
    let end = window.end.max(last.end);
    window.start.max(last.start).max(end.saturating_sub(WIDEST))..end
}

impl CyclePlan {
    /// Returns the expected fractions of strands that show A, C, G and T, given the bases' probabilities.
    #[inline(always)]
    pub fn mix(&self, probabilities: &[Vec4]) -> Vec4 {
        let mut mix = [ZERO; 4];
        for &(base, fraction) in &self.fractions {
            for letter in 0..4 {
                mix[letter] += probabilities[base][letter] * fraction;
            }
        }
        mix
    }
}

impl CallingPlan {
    /// Makes the tables for the first `cycles` cycles of the model.
    pub fn new(model: &ReadModel, cycles: usize, windows: WindowRule) -> Self {
        let (mut steps, mut last) = (Vec::new(), 0..0);
        for (number, (cycle, fractions)) in
            model.cycles.iter().zip(model.strand_fractions(cycles)).take(cycles).enumerate()
        {
            let inverse = |matrix: Matrix4<f64>| matrix.try_inverse().unwrap_or(Matrix4::identity());
            let whitening = inverse(cycle.noise_root());
            let response = whitening * Matrix4::from(cycle.crosstalk);
            let blur = (response.norm_squared() - response.column_sum().norm_squared() / 4.0) / 12.0;
            last = match windows {
                WindowRule::Three => number.saturating_sub(1)..cycles.min(number + 2),
                WindowRule::Widening => widening(&fractions, blur, &last),
            };
            let branch = |choice: usize| {
                let mut mix = Vector4::zeros();
                last.clone()
                    .rev()
                    .enumerate()
                    .for_each(|(digit, base)| mix[choice >> (2 * digit) & 3] += fractions.of(base));
                TrellisBranch {
                    mix: mix.cast().into(),
                    response: (response * mix).cast().into(),
                    power: mix.norm_squared() as f32,
                }
            };
            let (total, power) = fractions.iter().fold((0.0, 0.0), |sums, it| (sums.0 + it.1, sums.1 + it.1 * it.1));
            let summing = inverse(response).row_sum_tr() / total.max(1e-3);
            let variance = summing.norm_squared() * (0.75 * power + 0.25 * total * total);
            let fractions = Vec::from_iter(fractions.iter().map(|(base, fraction)| (base, fraction as f32)));
            steps.push(CyclePlan {
                branches: (0..1 << (2 * last.len())).map(branch).collect(),
                beyond: fractions.iter().copied().filter(|it| !last.contains(&it.0)).collect(),
                window: last.clone(),
                fractions,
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

    /// Returns the clusters' signals in each cycle of a read that starts at cycle `first`. Lanes without a cluster
    /// count as not seen.
    pub fn signals(&self, clusters: &[TileCluster], first: usize) -> Vec<CycleSignal> {
        let mut last = [ZERO; 4];
        let signal = |(step, cycle): (&CyclePlan, usize)| {
            let (mut raw, mut is_seen) = ([ZERO; 4], ZERO);
            for (lane, &(tile, cluster)) in clusters.iter().enumerate().take(LANES) {
                let own = tile.intensities(cycle, cluster);
                (0..4).for_each(|channel| raw[channel].0[lane] = own[channel]);
                is_seen.0[lane] = f32::from(u8::from(own != [0.0; 4]));
            }
            let fresh = std::array::from_fn(|it| (raw[it] - last[it] * step.residue - step.offset[it]) * is_seen);
            last = raw;
            CycleSignal { values: times(&step.whitening, &fresh), is_seen }
        };
        self.steps.iter().zip(first..).map(signal).collect()
    }

    /// Returns the number of positions that a step's window has in common with the one before.
    pub fn kept(&self, step: usize) -> usize {
        match step.checked_sub(1).and_then(|last| self.steps.get(last).zip(self.steps.get(step))) {
            Some((last, own)) => last.window.end.saturating_sub(own.window.start),
            None => 0,
        }
    }
}
