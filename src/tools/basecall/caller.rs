//! Calls a tile's clusters by one of the methods, once the model is known.
//!
//! The method gives each base's probabilities. This file turns them into letters and qualities, and applies Illumina's
//! purity (chastity) filter.

use std::ops::Range;

use serde::Serialize;

use super::brightness::by_sums;
use super::bustard::Bustard;
use super::filters::{ClusterSignal, PlainFilter, RaoBlackwell, START_SPREAD};
use super::plan::{CallingPlan, CycleSignal, WindowRule};
use super::trellis::Trellis;
use super::vec4::{Vec4, lane_of, times};
use super::{Params, calibrate};
use crate::intensity::model::ReadModel;
use crate::intensity::tile::{ReadSegment, ReadStructure, SegmentRole, Tile};
use crate::seq::letter;
use crate::simd::LANES;
use crate::stats::hash_numbers;

/// The default numbers of particles of the two filters. More gain nothing in Shen 2014, thesis, Table 2.1.
const PLAIN_PARTICLES: usize = 800;
const RAO_BLACKWELL_PARTICLES: usize = 300;

/// About this fraction of bases are wrong in the cluster itself, which no signal shows. That makes 40 the highest
/// quality.
const TEMPLATE_ERROR: f32 = 1e-4;

/// The letter of a base that cannot be called, with the quality that Illumina gives it.
const NO_CALL: [u8; 2] = [b'N', 2];

/// A cluster passes Illumina's purity filter if, in all but one of the first `PURITY_CYCLES` cycles, the brightest base
/// has over `MIN_PURITY` of the light of the two brightest.
const PURITY_CYCLES: usize = 25;
const MIN_PURITY: f32 = 0.6;

/// The method that calls the bases.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Trellis,
    Particle,
    RaoBlackwell,
    Bustard,
}

/// The calls of some consecutive clusters of a tile.
pub struct CalledClusters<'a> {
    pub tile: &'a Tile,
    pub segments: &'a [ReadSegment],
    pub clusters: Range<usize>,
    /// Whether each cluster passes the purity filter.
    pub is_pure: Vec<bool>,
    /// The letters of all clusters, and their qualities, for each segment.
    calls: Vec<[Vec<u8>; 2]>,
}

impl CalledClusters<'_> {
    /// Returns the letters and qualities of one read. `cluster` counts from the first of these clusters.
    pub fn read(&self, segment: usize, cluster: usize) -> [&[u8]; 2] {
        let length = self.segments[segment].cycles.len();
        self.calls[segment].each_ref().map(|all| &all[cluster * length..][..length])
    }
}

/// A method, with what it has precomputed for one read's model.
enum Engine {
    /// The trellis, with the excess of its log odds that `calibrate` measured.
    Trellis(f32),
    Bustard(Bustard),
    /// The two particle filters, each with its number of particles.
    Particle(usize),
    RaoBlackwell(usize),
}

struct ReadCaller {
    plan: CallingPlan,
    engine: Engine,
}

/// Calls all reads of a cluster. It serves any tile that has the same models.
pub struct Caller {
    /// The model of each segment.
    pub models: Vec<ReadModel>,
    reads: Vec<ReadCaller>,
    segments: Vec<ReadSegment>,
    seed: u64,
}

/// Returns whether the cluster in each lane passes the purity filter.
fn is_pure(plan: &CallingPlan, signals: &[CycleSignal]) -> [bool; LANES] {
    let (mut seen, mut impure) = ([0; LANES], [0; LANES]);
    for (step, signal) in plan.steps.iter().zip(signals).take(PURITY_CYCLES) {
        let unmixed = times(&step.unmixing, &signal.values);
        for lane in (0..LANES).filter(|&lane| signal.is_seen.0[lane] > 0.0) {
            let mut own = lane_of(&unmixed, lane);
            own.sort_unstable_by(f32::total_cmp);
            seen[lane] += 1;
            impure[lane] += usize::from(own[3] <= MIN_PURITY * (own[3] + own[2].max(0.0)));
        }
    }
    std::array::from_fn(|lane| impure[lane] <= 1 && seen[lane] > impure[lane])
}

/// Returns the letter and the Phred quality of the most probable base.
fn call(probabilities: [f32; 4], excess: f32, factor: f32) -> [u8; 2] {
    let (base, log_odds) = calibrate::best(probabilities);
    let error = (1.0 / (1.0 + calibrate::corrected(log_odds, excess, factor).exp())).clamp(TEMPLATE_ERROR, 1.0);
    if error.is_nan() { NO_CALL } else { [letter(base as u8), (0.5 - 10.0 * error.log10()) as u8] }
}

impl ReadCaller {
    fn new(model: &ReadModel, params: &Params) -> Self {
        let windows = if params.method == Method::Trellis { WindowRule::Widening } else { WindowRule::Three };
        let plan = CallingPlan::new(model, model.cycles.len(), windows);
        let engine = match params.method {
            Method::Trellis => Engine::Trellis(calibrate::excess(&plan)),
            Method::Bustard => Engine::Bustard(Bustard::new(&plan)),
            Method::Particle => Engine::Particle(params.particles.unwrap_or(PLAIN_PARTICLES)),
            Method::RaoBlackwell => Engine::RaoBlackwell(params.particles.unwrap_or(RAO_BLACKWELL_PARTICLES)),
        };
        Self { plan, engine }
    }

    /// Adds a batch's letters and qualities to `calls`. There is a seed for each lane that has a cluster.
    fn call(&self, signals: &[CycleSignal], seeds: &[u64], trellis: &mut Trellis, calls: &mut [Vec<u8>; 2]) {
        let plan = &self.plan;
        let mut add = |lane: usize, probabilities: Vec<[f32; 4]>, excess: f32, factor: f32| {
            for (probabilities, signal) in probabilities.into_iter().zip(signals) {
                let [letter, quality] =
                    if signal.is_seen.0[lane] > 0.0 { call(probabilities, excess, factor) } else { NO_CALL };
                calls[0].push(letter);
                calls[1].push(quality);
            }
        };
        let of_lane = |probabilities: &[Vec4], lane: usize| probabilities.iter().map(|it| lane_of(it, lane)).collect();
        match self.engine {
            Engine::Trellis(excess) => {
                trellis.call(plan, signals);
                for lane in 0..seeds.len() {
                    add(lane, of_lane(&trellis.probabilities, lane), excess, trellis.traits.factor.0[lane]);
                }
            }
            Engine::Bustard(ref bustard) => {
                let probabilities = bustard.call(plan, signals);
                (0..seeds.len()).for_each(|lane| add(lane, of_lane(&probabilities, lane), 0.0, 1.0));
            }
            Engine::Particle(particles) | Engine::RaoBlackwell(particles) => {
                let first_brightness = by_sums(plan, signals)[0];
                for (lane, &seed) in seeds.iter().enumerate() {
                    let observed =
                        ClusterSignal::new(plan, signals, lane, (first_brightness.0[lane].into(), START_SPREAD));
                    let probabilities = match self.engine {
                        Engine::Particle(_) => PlainFilter(&observed).call(particles, seed),
                        _ => RaoBlackwell(&observed).call(particles, seed),
                    };
                    add(lane, probabilities, 0.0, 1.0);
                }
            }
        }
    }
}

impl Method {
    /// Splits a tile's clusters into ranges, each of which takes a fraction of a second to call.
    pub(super) fn jobs(self, clusters: usize) -> impl Iterator<Item = Range<usize>> {
        let size = LANES * if matches!(self, Self::Trellis | Self::Bustard) { 128 } else { 1 };
        (0..clusters).step_by(size).map(move |start| start..clusters.min(start + size))
    }
}

impl Caller {
    pub fn new(structure: &ReadStructure, models: Vec<ReadModel>, params: &Params) -> Self {
        let reads = models.iter().map(|model| ReadCaller::new(model, params)).collect();
        Self { models, reads, segments: structure.segments.clone(), seed: params.seed }
    }

    pub fn call<'a>(&'a self, tile: &'a Tile, clusters: Range<usize>) -> CalledClusters<'a> {
        let (all, mut trellis) = (Vec::from_iter(clusters.clone().map(|it| (tile, it))), Trellis::default());
        let judged = self.segments.iter().position(|it| it.role == SegmentRole::Template).unwrap_or(0);
        let mut called =
            CalledClusters { tile, segments: &self.segments, clusters, is_pure: Vec::new(), calls: Vec::new() };
        for (number, (segment, read)) in self.segments.iter().zip(&self.reads).enumerate() {
            let seed = |cluster| hash_numbers([tile.lane as usize, tile.number as usize, cluster, number], self.seed);
            let mut calls = [Vec::new(), Vec::new()];
            for batch in all.chunks(LANES) {
                let signals = read.plan.signals(batch, segment.cycles.start);
                read.call(&signals, &Vec::from_iter(batch.iter().map(|it| seed(it.1))), &mut trellis, &mut calls);
                if number == judged {
                    called.is_pure.extend(&is_pure(&read.plan, &signals)[..batch.len()]);
                }
            }
            called.calls.push(calls);
        }
        called
    }
}
