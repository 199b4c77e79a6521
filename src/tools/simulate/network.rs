//! `simulate network`: draws time series from a reaction network, with measurement noise, as input for `grn-infer`.

use rayon::prelude::*;
use serde::Serialize;

use crate::error::Result;
use crate::network::kinetics::{Simulator, alive};
use crate::network::{Dynamics, Sensors, System};
use crate::simd::{LANES, Lanes};
use crate::stats::{rounded, stream};
use crate::tools::Verdict;

/// These limit the work from one time to the next to about ten seconds.
const MAX_FIRINGS: usize = 50_000_000;
const MAX_STEPS: usize = 5_000_000;

const CURVE_POINTS: usize = 200;

pub struct Params {
    pub columns: Vec<String>,
    /// The times of the readings, in rising order and none before the start.
    pub times: Vec<f64>,
    pub replicates: usize,
    pub seed: u64,
}

#[derive(Serialize)]
pub struct Summary {
    pub dynamics: Dynamics,
    pub replicates: usize,
    pub time_count: usize,
    /// The number of replicates that exploded, or took too many steps.
    pub abandoned: usize,
    pub columns: Vec<String>,
    pub curve: Vec<MeanReadings>,
}

/// Each column's mean over the replicates, at one time.
#[derive(Serialize)]
pub struct MeanReadings {
    pub time: f64,
    pub means: Vec<f64>,
}

/// Running means and standard deviations over the replicates, by Welford's method. NaN stays NaN.
#[derive(Default)]
pub struct ReplicateMoments {
    count: f64,
    /// For each reading, its mean and the sum of its squared deviations.
    sums: Vec<[f64; 2]>,
}

impl ReplicateMoments {
    fn add(&mut self, readings: &[f64]) {
        self.count += 1.0;
        self.sums.resize(readings.len(), [0.0; 2]);
        for ([mean, squares], reading) in self.sums.iter_mut().zip(readings) {
            let distance = reading - *mean;
            *mean += distance / self.count;
            *squares += distance * (reading - *mean);
        }
    }

    /// Returns each reading's mean followed by its standard deviation.
    pub fn finish(&self) -> Vec<f64> {
        self.sums.iter().flat_map(|&[mean, squares]| [mean, (squares / (self.count - 1.0)).sqrt()]).collect()
    }

    fn curve(&self, times: &[f64]) -> Vec<MeanReadings> {
        let point = |(&time, sums): (&f64, &[[f64; 2]])| MeanReadings {
            time,
            means: sums.iter().map(|it| rounded(it[0])).collect(),
        };
        let rows = times.iter().zip(self.sums.chunks((self.sums.len() / times.len()).max(1)));
        rows.step_by(times.len().div_ceil(CURVE_POINTS)).map(point).collect()
    }
}

/// Simulates `LANES` replicates. Returns their readings, by time and then by column, and a mask of those that reached
/// the end.
fn batch(system: &System, params: &Params, number: usize) -> (Vec<Lanes>, Lanes) {
    let (rng, noise) = (&mut stream(params.seed, "network", number), &mut stream(params.seed, "readings", number));
    let limit = if system.dynamics == Dynamics::Jump { MAX_FIRINGS } else { MAX_STEPS };
    let (mut simulator, mut state) = Simulator::start(system, limit, rng);
    let (mut sensors, mut now, mut readings) = (Sensors::new(system, &[]), system.start_time, Vec::new());
    for &time in &params.times {
        simulator.advance(&mut state, [time - std::mem::replace(&mut now, time), time], limit, rng);
        sensors.run(&state);
        for (column, kind) in system.noises.iter().enumerate() {
            let (value, deviation) = (sensors.value(column), sensors.deviation(column));
            let drawn = Lanes::from_fn(|lane| kind.draw(value.0[lane], deviation.0[lane], noise));
            readings.push(alive(&state).choose(drawn, f64::NAN));
        }
    }
    (readings, alive(&state))
}

/// Simulates all replicates. The `sink` takes each one's readings, by time and then by column.
pub fn run(
    system: &System,
    params: &Params,
    sink: &mut dyn FnMut(&[f64]) -> Result<()>,
    verdict: &mut Verdict,
) -> Result<(Summary, ReplicateMoments)> {
    let mut moments = ReplicateMoments::default();
    let (batches, at_once, mut abandoned) = (params.replicates.div_ceil(LANES), 4 * rayon::current_num_threads(), 0);
    for first in (0..batches).step_by(at_once) {
        let made: Vec<_> =
            (first..batches.min(first + at_once)).into_par_iter().map(|it| batch(system, params, it)).collect();
        for ((readings, reached), number) in made.iter().zip(first..) {
            for lane in 0..LANES.min(params.replicates - number * LANES) {
                abandoned += usize::from(reached.0[lane] == 0.0);
                let own = Vec::from_iter(readings.iter().map(|reading| reading.0[lane]));
                moments.add(&own);
                sink(&own)?;
            }
        }
    }
    if abandoned > 0 {
        let message = format!(
            "{abandoned} of {} replicates diverged, took too many steps or found no steady start, and are NA from there on",
            params.replicates
        );
        verdict.warn("exploded", message);
    }
    let (replicates, time_count, columns) = (params.replicates, params.times.len(), params.columns.clone());
    let curve = moments.curve(&params.times);
    Ok((Summary { dynamics: system.dynamics, replicates, time_count, abandoned, columns, curve }, moments))
}
