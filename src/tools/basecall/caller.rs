//! Calls a tile's clusters by one of the methods: letters, qualities and the purity filter.

use std::ops::Range;

use serde::Serialize;

use super::brightness::by_sums;
use super::bustard::Bustard;
use super::filters::{Observed, Plain, RaoBlackwell, START_SPREAD};
use super::lanes::{LANES, lane_of, times};
use super::plan::{Plan, Signal, Windows};
use super::trellis::Trellis;
use super::{Params, calibrate};
use crate::model::intensity::ReadModel;
use crate::model::tile::{ReadStructure, Role, Segment, Tile};
use crate::prob::hash_numbers;
use crate::seq::letter;

/// The numbers of particles beyond which Table 2.1 gains nothing.
const PLAIN_PARTICLES: usize = 800;
const RAO_BLACKWELL_PARTICLES: usize = 300;

/// About so many bases are wrong in the cluster itself, which no signal shows. That makes 40 the highest quality.
const TEMPLATE_ERROR: f32 = 1e-4;

/// Illumina's for `N`.
const NO_CALL_QUALITY: u8 = 2;

/// Illumina's filter: in all but one of so many cycles, the brightest base has this share of the two brightest.
const PURITY: (usize, f32) = (25, 0.6);

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Trellis,
    Particle,
    RaoBlackwell,
    Bustard,
}

/// Some consecutive clusters of a tile.
pub struct Called<'a> {
    pub tile: &'a Tile,
    pub segments: &'a [Segment],
    pub clusters: Range<usize>,
    pub is_pure: Vec<bool>,
    /// By segment: all clusters' letters, and their qualities.
    calls: Vec<[Vec<u8>; 2]>,
}

impl Called<'_> {
    /// Its letters and qualities. `cluster` counts from the first of these.
    pub fn read(&self, segment: usize, cluster: usize) -> [&[u8]; 2] {
        let length = self.segments[segment].cycles.len();
        self.calls[segment].each_ref().map(|all| &all[cluster * length..][..length])
    }
}

pub struct Caller<'a> {
    tile: &'a Tile,
    segments: &'a [Segment],
    params: &'a Params,
    /// By segment, with the excess of its calls' log odds.
    plans: Vec<(Plan, Option<Bustard>, f32)>,
}

fn is_pure(plan: &Plan, signals: &[Signal]) -> [bool; LANES] {
    let (mut seen, mut impure) = ([0; LANES], [0; LANES]);
    for (step, signal) in plan.steps.iter().zip(signals).take(PURITY.0) {
        let unmixed = times(&step.unmixing, &signal.values);
        for lane in (0..LANES).filter(|&lane| signal.is_seen.0[lane] > 0.0) {
            let mut own = lane_of(&unmixed, lane);
            own.sort_unstable_by(f32::total_cmp);
            seen[lane] += 1;
            impure[lane] += usize::from(own[3] <= PURITY.1 * (own[3] + own[2].max(0.0)));
        }
    }
    std::array::from_fn(|lane| impure[lane] <= 1 && seen[lane] > impure[lane])
}

/// A letter and its quality.
fn call(chances: [f32; 4], excess: f32, factor: f32) -> [u8; 2] {
    let (base, log_odds) = calibrate::best(chances);
    let error = (1.0 / (1.0 + calibrate::corrected(log_odds, excess, factor).exp())).clamp(TEMPLATE_ERROR, 1.0);
    if error.is_nan() { [b'N', NO_CALL_QUALITY] } else { [letter(base as u8), (0.5 - 10.0 * error.log10()) as u8] }
}

impl<'a> Caller<'a> {
    pub fn new(tile: &'a Tile, structure: &'a ReadStructure, models: &[ReadModel], params: &'a Params) -> Self {
        let plan = |model: &ReadModel| {
            let windows = if params.method == Method::Trellis { Windows::Widening } else { Windows::Three };
            let plan = Plan::new(model, model.cycles.len(), windows);
            let bustard = (params.method == Method::Bustard).then(|| Bustard::new(&plan));
            let excess = if params.method == Method::Trellis { calibrate::excess(&plan) } else { 0.0 };
            (plan, bustard, excess)
        };
        Self { tile, segments: &structure.segments, params, plans: models.iter().map(plan).collect() }
    }

    /// Each takes a small part of a second.
    pub fn jobs(&self) -> impl Iterator<Item = Range<usize>> {
        let size = LANES * if matches!(self.params.method, Method::Trellis | Method::Bustard) { 128 } else { 1 };
        (0..self.tile.clusters).step_by(size).map(move |start| start..self.tile.clusters.min(start + size))
    }

    pub fn call(&self, clusters: Range<usize>) -> Called<'a> {
        let (all, mut trellis) = (Vec::from_iter(clusters.clone().map(|it| (self.tile, it))), Trellis::default());
        let judged = self.segments.iter().position(|it| it.role == Role::Template).unwrap_or(0);
        let mut called =
            Called { tile: self.tile, segments: self.segments, clusters, is_pure: Vec::new(), calls: Vec::new() };
        for (number, (segment, (plan, bustard, excess))) in self.segments.iter().zip(&self.plans).enumerate() {
            let mut calls = [Vec::new(), Vec::new()];
            for batch in all.chunks(LANES) {
                let signals = plan.signals(batch, segment.cycles.start);
                match bustard {
                    Some(bustard) => trellis.chances = bustard.call(plan, &signals),
                    None if self.params.method == Method::Trellis => trellis.call(plan, &signals),
                    None => trellis.traits.brightness = by_sums(plan, &signals),
                }
                for (lane, &(_, cluster)) in batch.iter().enumerate() {
                    let place = [self.tile.lane as usize, self.tile.number as usize, cluster, number];
                    let seed = || hash_numbers(place, self.params.seed);
                    let observed = || {
                        Observed::new(plan, &signals, lane, (trellis.traits.brightness[0].0[lane].into(), START_SPREAD))
                    };
                    let particles = |usual: usize| self.params.particles.unwrap_or(usual);
                    let chances = match self.params.method {
                        Method::Particle => Plain(&observed()).call(particles(PLAIN_PARTICLES), seed()),
                        Method::RaoBlackwell => {
                            RaoBlackwell(&observed()).call(particles(RAO_BLACKWELL_PARTICLES), seed())
                        }
                        Method::Trellis | Method::Bustard => {
                            trellis.chances.iter().map(|it| lane_of(it, lane)).collect()
                        }
                    };
                    let factor = trellis.traits.factor.0[lane];
                    for (chances, signal) in chances.into_iter().zip(&signals) {
                        let own = if signal.is_seen.0[lane] > 0.0 {
                            call(chances, *excess, factor)
                        } else {
                            [b'N', NO_CALL_QUALITY]
                        };
                        calls.iter_mut().zip(own).for_each(|(all, own)| all.push(own));
                    }
                }
                if number == judged {
                    called.is_pure.extend(&is_pure(plan, &signals)[..batch.len()]);
                }
            }
            called.calls.push(calls);
        }
        called
    }
}
