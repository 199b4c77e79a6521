//! Makes credible bands for every species and observable, once the posterior is sampled. Each of many draws of the
//! parameters gives one path, which is conditioned on the data.

use rayon::prelude::*;
use serde::Serialize;

use super::MarginalSummary;
use super::guide::guides;
use super::likelihood::{Filter, MAX_ODE_STEPS};
use super::particle_filter::GuidedFilter;
use crate::infer::smc::evenly_spaced;
use crate::network::kinetics::ode::{Accuracy, Solver};
use crate::network::series::{Series, TimePoint};
use crate::network::{Dynamics, Sensors};
use crate::simd::{LANES, Lanes};
use crate::stats::{Rng, stream};

/// The number of paths. A band's edge is then good to a sixth of a standard deviation.
pub const PATHS: usize = 256;

/// Time points are added until no gap is longer than this fraction of its series.
const LONGEST_GAP: f64 = 0.01;

/// A path from a filter is biased by the noise of its likelihood, so it gets `MORE_PARTICLES` times as many particles
/// as the sampler used, and at least `MIN_GROUPS` groups.
const MIN_GROUPS: usize = 8;
const MORE_PARTICLES: usize = 4;

/// These few runs can also afford this many times the sampler's budget of steps.
const MORE_STEPS: f64 = 20.0;

/// The posterior of one species or observable through one series.
#[derive(Clone, Serialize)]
pub struct TrajectoryBand {
    pub series: String,
    pub name: String,
    /// Whether this is a species. If not, it is what a column measures.
    #[serde(skip)]
    pub is_species: bool,
    /// The column's readings, each as a time and a value.
    pub readings: Vec<[f64; 2]>,
    pub values: Vec<BandPoint>,
}

#[derive(Clone, Serialize)]
pub struct BandPoint {
    pub time: f64,
    #[serde(flatten)]
    pub spread: MarginalSummary,
}

/// Returns the series with time points added that have no readings, so that the bands are smooth. A steady state has
/// no place on the axis of time, and is left out.
fn filled(series: &Series, start: f64) -> Series {
    let finite = Vec::from_iter(series.time_points.iter().filter(|it| it.time.is_finite()));
    let longest = finite.last().map_or(0.0, |last| last.time - start) * LONGEST_GAP;
    let blank = |time: f64| TimePoint { time, gap: 0.0, readings: Vec::new(), line: 0 };
    let mut time_points = vec![blank(start)];
    for time_point in finite {
        let parts = (time_point.gap / longest - 1e-9).ceil().max(1.0);
        time_points
            .extend((1..parts as usize).map(|part| blank(time_point.time - time_point.gap * part as f64 / parts)));
        time_points.push(time_point.clone());
    }
    Series { setup: series.setup, ..Series::new(series.name.clone(), series.conditions.clone(), start, time_points) }
}

/// Returns the state at each time point, with a path for each set of parameters in its lane. A lane without a path is
/// NaN.
fn states(
    filter: &Filter,
    parameter_sets: &[&[f64]],
    series: &Series,
    groups: usize,
    rng: &mut Rng,
) -> Vec<Vec<Lanes>> {
    let (system, inputs) = (filter.problem.system(series), filter.problem.inputs(parameter_sets, series));
    if system.dynamics == Dynamics::Ode {
        let (mut solver, mut state) = Solver::start(system, &inputs, Accuracy::FITTING, MAX_ODE_STEPS);
        let advance = |time_point: &TimePoint| {
            solver.advance(&mut state, time_point.time, MAX_ODE_STEPS);
            state.clone()
        };
        return series.time_points.iter().map(advance).collect();
    }
    let (mut states, budget) =
        (vec![vec![Lanes::from(f64::NAN); system.size]; series.time_points.len()], filter.budget(series) * MORE_STEPS);
    for (lane, (parameters, guide)) in parameter_sets.iter().zip(guides(system, &inputs, series, budget)).enumerate() {
        let mut particles = GuidedFilter::new(system, &filter.problem.inputs(&[parameters], series), groups);
        particles.history = Some(Vec::new());
        if guide.work < budget && particles.run(series, &guide, filter.is_guided, rng).is_finite() {
            let path = particles.path(rng);
            states.iter_mut().flatten().zip(path.iter().flatten()).for_each(|(lanes, &value)| lanes.0[lane] = value);
        }
    }
    states
}

pub fn bands(filter: &Filter, parameter_sets: &[Vec<f64>], seed: u64) -> Vec<TrajectoryBand> {
    let (problem, parameter_sets, mut bands) =
        (filter.problem, evenly_spaced(parameter_sets.iter(), PATHS), Vec::new());
    for (number, series) in problem.data.series.iter().enumerate() {
        let system = problem.system(series);
        let (series, columns) = (filled(series, system.start_time), &system.columns);
        let groups = (filter.groups[number] * MORE_PARTICLES).max(MIN_GROUPS);
        let show = |(batch, parameter_sets): (usize, &[&[f64]])| {
            let inputs = problem.inputs(parameter_sets, &series);
            let (mut shown, mut sensors) = (system.shown.with(&inputs), Sensors::new(system, &inputs));
            let states =
                states(filter, parameter_sets, &series, groups, &mut stream(seed, "paths", number * PATHS + batch));
            let at_time_point = |state: &Vec<Lanes>| {
                shown.run(state);
                sensors.run(state);
                let is_path = crate::network::kinetics::alive(state)
                    * Lanes::from_fn(|lane| f64::from(lane < parameter_sets.len()));
                let values = (0..columns.len()).map(|column| sensors.value(column)).chain(shown.all());
                Vec::from_iter(values.map(|value| is_path.choose(value, f64::NAN)))
            };
            Vec::from_iter(states.iter().map(at_time_point))
        };
        let batches: Vec<_> = parameter_sets.par_chunks(LANES).enumerate().map(show).collect();
        for (index, name) in columns.iter().chain(&system.shown_names).enumerate() {
            // A published problem's columns share a name if only their noise differs.
            if index < columns.len() && columns[..index].contains(name) {
                continue;
            }
            let at = |time_point: usize| {
                MarginalSummary::of(
                    batches.iter().flat_map(|batch| batch[time_point][index].0).filter(|it| it.is_finite()).collect(),
                )
            };
            let values = series
                .time_points
                .iter()
                .enumerate()
                .map(|(time_point, it)| BandPoint { time: it.time, spread: at(time_point) })
                .collect();
            let all = series
                .time_points
                .iter()
                .flat_map(|time_point| time_point.readings.iter().map(|reading| (time_point.time, reading)));
            let is_species = index >= columns.len();
            let own = all.filter(|it| !is_species && columns[it.1.column] == *name);
            let readings = own.map(|(time, reading)| [time, reading.value]).collect();
            bands.push(TrajectoryBand {
                series: series.name.clone(),
                name: name.clone(),
                is_species,
                readings,
                values,
            });
        }
    }
    bands
}
