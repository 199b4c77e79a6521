//! Learns a read's model by Monte Carlo expectation maximisation (Shen 2014, thesis, section 2.6).
//!
//! It begins with the model from `start`. Each round draws the bases and brightness of a sample of clusters (the E
//! step), and hands them to `moments` and `maximize` (the M step).

use std::ops::Range;

use nalgebra::Matrix4;
use rayon::prelude::*;
use serde::Serialize;

use super::brightness::by_sums;
use super::draw::ClusterDraw;
use super::filters::{ClusterSignal, PlainFilter, START_SPREAD};
use super::moments::SufficientStats;
use super::plan::{CallingPlan, TileCluster, WindowRule};
use super::start::{self, EARLY_CYCLES};
use super::trellis::Trellis;
use super::vec4::lane_of;
use super::{gibbs, maximize};
use crate::intensity::model::ReadModel;
use crate::simd::LANES;
use crate::stats::{hash_numbers, stream};

/// The number of clusters in the last rounds. With so many, the errors of a cycle's 30 parameters add under 1% to its
/// noise.
pub const SAMPLE: usize = 3072;

/// The number of clusters in the earlier rounds, which only prepare the last ones.
const SMALL_SAMPLE: usize = 512;

/// Shen's settings for the fits `pfem` and `mcem`.
const SHEN_CLUSTERS: usize = 200;
const SHEN_PARTICLES: usize = 600;
const SHEN_ROUNDS: usize = 30;
const SHEN_WINDOW: usize = 5;

/// While only a read's first cycles are called, this many of the last are not fitted. The template goes on beyond them,
/// and its unknown bases show there.
const EDGE: usize = 3;

/// How the E step draws: from the trellis, from a particle filter (`Pfem`) or by a Markov chain (`Mcem`).
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FitMethod {
    Trellis,
    Pfem,
    Mcem,
}

pub struct Learner<'a> {
    /// The sampled clusters. They are in random order, so any first few of them lie all over the tile.
    pub clusters: &'a [TileCluster<'a>],
    pub fit: FitMethod,
    /// The number of cycles over which parameters are constant. `None` pools as many as the number of clusters calls
    /// for.
    pub window: Option<usize>,
    pub seed: u64,
}

impl Learner<'_> {
    /// Returns the numbers of cycles and of clusters in each round. The cycles grow, because late ones can be called
    /// only once the early ones have shown the phasing.
    fn rounds(&self, cycles: usize) -> Vec<(usize, usize)> {
        let growing = std::iter::successors(Some(EARLY_CYCLES), |it| Some(it * 3 / 2)).take_while(|&it| it < cycles);
        let lengths = [EARLY_CYCLES.min(cycles); 4].into_iter().chain(growing.skip(1)).chain([cycles; 3]);
        let mut rounds = Vec::from_iter(lengths.map(|length| (length, SMALL_SAMPLE)));
        if self.fit == FitMethod::Trellis {
            // A small sample converges more slowly, but its rounds cost little.
            rounds.extend(vec![(cycles, SAMPLE); if self.clusters.len() > SMALL_SAMPLE { 3 } else { 12 }]);
        } else {
            rounds.resize(SHEN_ROUNDS, (cycles, 0));
            rounds.iter_mut().for_each(|round| round.1 = SHEN_CLUSTERS);
        }
        rounds
    }

    /// Learns the model of the read that has these cycles, from a first estimate of the crosstalk.
    pub fn learn(&self, read: Range<usize>, crosstalk: Matrix4<f64>) -> ReadModel {
        let mut model = start::model(self.clusters, read.clone(), crosstalk);
        let (rounds, window) =
            (self.rounds(read.len()), self.window.or((self.fit != FitMethod::Trellis).then_some(SHEN_WINDOW)));
        for (round, &(cycles, count)) in rounds.iter().enumerate() {
            let clusters = &self.clusters[..count.min(self.clusters.len())];
            let plan = CallingPlan::new(
                &model,
                cycles,
                if self.fit == FitMethod::Trellis { WindowRule::Widening } else { WindowRule::Three },
            );
            let seed = hash_numbers([read.start, round], self.seed);
            let of_batch = |trellis: &mut Trellis, (number, batch): (usize, &[TileCluster])| {
                self.draws(&plan, batch, read.start, trellis, hash_numbers([number], seed))
            };
            let draws: Vec<ClusterDraw> =
                clusters.par_chunks(LANES).enumerate().map_init(Trellis::default, of_batch).flatten_iter().collect();
            let sure = if cycles < read.len() { cycles - EDGE } else { cycles };
            let moments = SufficientStats::of(&model, (clusters, read.start), &draws, sure);
            maximize::update(&mut model, &moments, window, round + 1 == rounds.len());
        }
        model
    }

    /// Runs the E step on a batch of clusters, for the read that starts at cycle `first`.
    fn draws(
        &self,
        plan: &CallingPlan,
        batch: &[TileCluster],
        first: usize,
        trellis: &mut Trellis,
        seed: u64,
    ) -> Vec<ClusterDraw> {
        let signals = plan.signals(batch, first);
        if self.fit == FitMethod::Trellis {
            trellis.call(plan, &signals);
        } else {
            trellis.traits.brightness = by_sums(plan, &signals);
        }
        let draw = |lane: usize| {
            let rng = &mut stream(seed, "draw", lane);
            let brightness = Vec::from_iter(trellis.traits.brightness.iter().map(|it| it.0[lane]));
            let observed = |first: f32| ClusterSignal::new(plan, &signals, lane, (first.into(), START_SPREAD));
            match self.fit {
                FitMethod::Trellis => ClusterDraw {
                    bases: trellis.draw(plan, lane, rng),
                    brightness,
                    background: lane_of(&trellis.traits.background, lane),
                },
                FitMethod::Pfem => {
                    PlainFilter(&observed(brightness[0])).trajectory(SHEN_PARTICLES, seed.wrapping_add(lane as u64))
                }
                FitMethod::Mcem => gibbs::draw(&observed(brightness[0]), brightness, rng),
            }
        };
        (0..batch.len()).map(draw).collect()
    }
}
