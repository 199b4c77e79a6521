//! Bands for every species: one path through the data for each of many draws of the parameters.

use rayon::prelude::*;
use serde::Serialize;

use super::Spread;
use super::guide::guides;
use super::likelihood::{Filter, MAX_ODE_STEPS};
use super::particle_filter::Cloud;
use super::sampler::evenly_spaced;
use crate::network::kinetics::ode::{Solver, TOLERANCE};
use crate::network::series::{Series, Visit};
use crate::network::{Dynamics, Sensors};
use crate::simd::{LANES, Lanes};
use crate::stats::{Rng, stream};

/// A band's edge is then good to a sixth of a deviation.
pub const PATHS: usize = 256;

/// Times are added until no gap is longer than this share of its series.
const LONGEST_GAP: f64 = 0.01;

/// A path from a filter is biased by the noise of its likelihood, so it gets more particles than the sampler did.
const MIN_GROUPS: usize = 8;
const MORE_PARTICLES: usize = 4;

/// So few runs can afford more steps, too.
const MORE_STEPS: f64 = 20.0;

#[derive(Clone, Serialize)]
pub struct Band {
    pub series: String,
    pub name: String,
    /// If not, it is what a column measures.
    #[serde(skip)]
    pub is_species: bool,
    /// Each is a time and a value.
    readings: Vec<[f64; 2]>,
    pub values: Vec<Point>,
}

#[derive(Clone, Serialize)]
pub struct Point {
    pub time: f64,
    #[serde(flatten)]
    pub spread: Spread,
}

fn filled(series: &Series, start: f64) -> Series {
    let longest = series.visits.last().map_or(0.0, |last| last.time - start) * LONGEST_GAP;
    let blank = |time: f64| Visit { time, gap: 0.0, readings: Vec::new(), line: 0 };
    let mut visits = vec![blank(start)];
    for visit in &series.visits {
        let parts = (visit.gap / longest - 1e-9).ceil().max(1.0);
        visits.extend((1..parts as usize).map(|part| blank(visit.time - visit.gap * part as f64 / parts)));
        visits.push(visit.clone());
    }
    Series::new(series.name.clone(), series.conditions.clone(), start, visits)
}

/// By visit, the state of each place in its lane. A lane without a path is NaN.
fn states(filter: &Filter, places: &[&[f64]], series: &Series, groups: usize, rng: &mut Rng) -> Vec<Vec<Lanes>> {
    let (system, inputs) = (&filter.problem.system, filter.problem.inputs(places, series));
    if system.dynamics == Dynamics::Ode {
        let (mut solver, mut state) = (Solver::new(system, &inputs, TOLERANCE), system.start(&inputs));
        let visit = |visit: &Visit| {
            solver.advance(&mut state, visit.gap, MAX_ODE_STEPS);
            state.clone()
        };
        return series.visits.iter().map(visit).collect();
    }
    let (mut states, budget) =
        (vec![vec![Lanes::from(f64::NAN); system.size]; series.visits.len()], filter.budget(series) * MORE_STEPS);
    for (lane, (place, guide)) in places.iter().zip(guides(system, &inputs, series, budget)).enumerate() {
        let mut cloud = Cloud::new(system, &filter.problem.inputs(&[place], series), groups);
        cloud.history = Some(Vec::new());
        if guide.work < budget && cloud.run(series, &guide, filter.is_guided, rng).is_finite() {
            let path = cloud.path(rng);
            states.iter_mut().flatten().zip(path.iter().flatten()).for_each(|(lanes, &value)| lanes.0[lane] = value);
        }
    }
    states
}

pub fn bands(filter: &Filter, places: &[Vec<f64>], seed: u64) -> Vec<Band> {
    let (problem, places, mut bands) = (filter.problem, evenly_spaced(places.iter(), PATHS), Vec::new());
    let columns = &problem.data.columns;
    for (number, series) in problem.data.series.iter().enumerate() {
        let series = filled(series, problem.data.start_time);
        let groups = (filter.groups[number] * MORE_PARTICLES).max(MIN_GROUPS);
        let show = |(batch, places): (usize, &[&[f64]])| {
            let inputs = problem.inputs(places, &series);
            let (mut shown, mut sensors) = (problem.system.shown.with(&inputs), Sensors::new(&problem.system, &inputs));
            let states = states(filter, places, &series, groups, &mut stream(seed, "paths", number * PATHS + batch));
            let at_visit = |state: &Vec<Lanes>| {
                shown.run(state);
                sensors.run(state);
                let is_path =
                    crate::network::kinetics::alive(state) * Lanes::from_fn(|lane| f64::from(lane < places.len()));
                let values = (0..columns.len()).map(|column| sensors.value(column)).chain(shown.all());
                Vec::from_iter(values.map(|value| is_path.choose(value, f64::NAN)))
            };
            Vec::from_iter(states.iter().map(at_visit))
        };
        let batches: Vec<_> = places.par_chunks(LANES).enumerate().map(show).collect();
        for (index, name) in columns.iter().chain(&problem.system.shown_names).enumerate() {
            let at = |visit: usize| {
                Spread::of(batches.iter().flat_map(|batch| batch[visit][index].0).filter(|it| it.is_finite()).collect())
            };
            let values = series
                .visits
                .iter()
                .enumerate()
                .map(|(visit, it)| Point { time: it.time, spread: at(visit) })
                .collect();
            let all = series.visits.iter().flat_map(|visit| visit.readings.iter().map(|reading| (visit.time, reading)));
            let readings = all.filter(|it| it.1.column == index).map(|(time, reading)| [time, reading.value]).collect();
            let is_species = index >= columns.len();
            bands.push(Band { series: series.name.clone(), name: name.clone(), is_species, readings, values });
        }
    }
    bands
}
