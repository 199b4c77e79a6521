//! Learns a read's model by EM (section 2.6). The fits differ in how they draw the clusters' bases and brightness.

use std::ops::Range;

use nalgebra::Matrix4;
use rayon::prelude::*;
use serde::Serialize;

use super::brightness::by_sums;
use super::filters::{Observed, Plain, START_SPREAD};
use super::vec4::{LANES, lane_of};
use super::moments::Moments;
use super::plan::{Cluster, Plan, Windows};
use super::start::{self, EARLY_CYCLES};
use super::trellis::Trellis;
use super::{gibbs, maximize};
use crate::intensity::model::ReadModel;
use crate::stats::{hash_numbers, stream};

/// With so many clusters, the errors of a cycle's 30 parameters add under 1% to its noise.
pub const SAMPLE: usize = 3072;

/// Enough for the rounds that only prepare the last ones.
const SMALL_SAMPLE: usize = 512;

/// The thesis' settings for its two fits.
const THESIS_CLUSTERS: usize = 200;
const THESIS_PARTICLES: usize = 600;
const THESIS_ROUNDS: usize = 30;
const THESIS_WINDOW: usize = 5;

/// A template goes on beyond the cycles that are called so far, and shows in the last few of them.
const EDGE: usize = 3;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fit {
    Trellis,
    Pfem,
    Mcem,
}

/// Of one cluster, by cycle.
pub struct Draw {
    pub bases: Vec<u8>,
    pub brightness: Vec<f32>,
    /// In units of the noise, for each unit of brightness.
    pub background: [f32; 4],
}

pub struct Learner<'a> {
    /// Any first few of them lie all over the tile.
    pub clusters: &'a [Cluster<'a>],
    pub fit: Fit,
    /// Parameters are constant over so many cycles. `None` pools as many as the clusters need.
    pub window: Option<usize>,
    pub seed: u64,
}

impl Learner<'_> {
    /// Each round's cycles and clusters. Late cycles can be called only once the early ones have shown the phasing.
    fn rounds(&self, cycles: usize) -> Vec<(usize, usize)> {
        let growing = std::iter::successors(Some(EARLY_CYCLES), |it| Some(it * 3 / 2)).take_while(|&it| it < cycles);
        let lengths = [EARLY_CYCLES.min(cycles); 4].into_iter().chain(growing.skip(1)).chain([cycles; 3]);
        let mut rounds = Vec::from_iter(lengths.map(|length| (length, SMALL_SAMPLE)));
        if self.fit == Fit::Trellis {
            // Few clusters settle more slowly, and cost little.
            rounds.extend(vec![(cycles, SAMPLE); if self.clusters.len() > SMALL_SAMPLE { 3 } else { 12 }]);
        } else {
            rounds.resize(THESIS_ROUNDS, (cycles, 0));
            rounds.iter_mut().for_each(|round| round.1 = THESIS_CLUSTERS);
        }
        rounds
    }

    pub fn learn(&self, read: Range<usize>, crosstalk: Matrix4<f64>) -> ReadModel {
        let mut model = start::model(self.clusters, read.clone(), crosstalk);
        let (rounds, window) =
            (self.rounds(read.len()), self.window.or((self.fit != Fit::Trellis).then_some(THESIS_WINDOW)));
        for (round, &(cycles, count)) in rounds.iter().enumerate() {
            let clusters = &self.clusters[..count.min(self.clusters.len())];
            let plan =
                Plan::new(&model, cycles, if self.fit == Fit::Trellis { Windows::Widening } else { Windows::Three });
            let seed = hash_numbers([read.start, round], self.seed);
            let of_batch = |trellis: &mut Trellis, (number, batch): (usize, &[Cluster])| {
                self.draws(&plan, batch, read.start, trellis, hash_numbers([number], seed))
            };
            let draws: Vec<Draw> =
                clusters.par_chunks(LANES).enumerate().map_init(Trellis::default, of_batch).flatten_iter().collect();
            let sure = if cycles < read.len() { cycles - EDGE } else { cycles };
            let moments = Moments::of(&model, (clusters, read.start), &draws, sure);
            maximize::update(&mut model, &moments, window, round + 1 == rounds.len());
        }
        model
    }

    fn draws(&self, plan: &Plan, batch: &[Cluster], first: usize, trellis: &mut Trellis, seed: u64) -> Vec<Draw> {
        let signals = plan.signals(batch, first);
        if self.fit == Fit::Trellis {
            trellis.call(plan, &signals);
        } else {
            trellis.traits.brightness = by_sums(plan, &signals);
        }
        let draw = |lane: usize| {
            let rng = &mut stream(seed, "draw", lane);
            let brightness = Vec::from_iter(trellis.traits.brightness.iter().map(|it| it.0[lane]));
            let observed = |first: f32| Observed::new(plan, &signals, lane, (first.into(), START_SPREAD));
            match self.fit {
                Fit::Trellis => Draw {
                    bases: trellis.draw(plan, lane, rng),
                    brightness,
                    background: lane_of(&trellis.traits.background, lane),
                },
                Fit::Pfem => {
                    Plain(&observed(brightness[0])).trajectory(THESIS_PARTICLES, seed.wrapping_add(lane as u64))
                }
                Fit::Mcem => gibbs::draw(&observed(brightness[0]), brightness, rng),
            }
        };
        (0..batch.len()).map(draw).collect()
    }
}
