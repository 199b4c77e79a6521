//! `limits network`: the Cramér-Rao bound on a network's parameters, for its rate equations (Shen 2014, PhD thesis,
//! section 5.5.1). It sums the Fisher information of the planned readings, and inverts it.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::network::formula::Formula;
use crate::network::kinetics::alive;
use crate::network::kinetics::ode::{Accuracy, Solver};
use crate::network::noise::Noise;
use crate::network::{Experiment, Network, Observable, Sensors, Setup, System};
use crate::simd::{LANES, Lanes};
use crate::stats::rounded;
use crate::tools::Verdict;

/// Derivatives are central differences over this fraction of a value. They err by its square, and by the solver's
/// tolerance divided by it.
const RELATIVE_STEP: f64 = 1e-4;
const ACCURACY: Accuracy = Accuracy { tolerance: 1e-11, ..Accuracy::FITTING };
const MAX_STEPS: usize = 1_000_000;

/// Derivatives are good to about 1e-6, so information below the square of that, with a margin, counts as none.
const NO_INFORMATION: f64 = 1e-10;

/// A parameter has no bound if more than this fraction of it lies along eigenvectors without information.
const MAX_UNIDENTIFIED_FRACTION: f64 = 1e-6;

const CURVE_POINTS: usize = 40;

pub struct Params {
    /// The names of the parameters to bound. If there are none, the rate constants are taken.
    pub parameters: Vec<String>,
    pub start_time: f64,
    pub times: Vec<f64>,
    pub replicates: usize,
    /// The wanted standard deviation, as a fraction of each parameter's value.
    pub target: Option<f64>,
}

#[derive(Serialize)]
pub struct ParameterBound {
    pub name: String,
    pub value: f64,
    /// The least standard deviation, which is infinite if the experiment cannot identify the parameter.
    pub sd: f64,
    pub relative_sd: f64,
    pub replicates_needed: Option<f64>,
}

/// The bounds that the readings of the first `time_count` times give alone.
#[derive(Serialize)]
pub struct BoundsAtTime {
    pub time_count: usize,
    pub last_time: f64,
    pub sds: Vec<f64>,
}

#[derive(Serialize)]
pub struct Summary {
    pub time_count: usize,
    pub replicates: usize,
    pub target_relative_sd: Option<f64>,
    pub parameters: Vec<ParameterBound>,
    pub curve: Vec<BoundsAtTime>,
}

/// Returns each named symbol's value at the start.
fn values(network: &Network, setup: &Setup, names: &[String]) -> Result<Vec<f64>> {
    let observable = |name: &String| {
        let (formula, deviation) = (Formula::Name(name.clone()), Formula::Number(0.0));
        Observable { name: name.clone(), formula, noise: Noise::Exact, deviation }
    };
    let observables = names.iter().map(observable).collect();
    let setup = Setup { observables, inputs: Vec::new(), ..setup.clone() };
    let system = System::compile(network, &setup)?;
    system.check_start(network, &setup, &[])?;
    let mut sensors = Sensors::new(&system, &[]);
    sensors.run(&system.stated_start(&[]));
    Ok((0..names.len()).map(|index| sensors.value(index).0[0]).collect())
}

/// Solves the rate equations for each set of inputs. A solution holds, by time and then by column, the value and the
/// standard deviation of its noise.
fn solve(system: &System, inputs: &[Vec<f64>], params: &Params) -> Result<Vec<Vec<[f64; 2]>>> {
    let mut solutions = Vec::new();
    for rows in inputs.chunks(LANES) {
        let inputs = Lanes::columns(&Vec::from_iter(rows.iter().map(Vec::as_slice)));
        let (mut solver, mut state) = Solver::start(system, &inputs, ACCURACY, MAX_STEPS);
        let (mut sensors, mut seen) = (Sensors::new(system, &inputs), Vec::new());
        for &time in &params.times {
            solver.advance(&mut state, time, MAX_STEPS);
            if alive(&state) != Lanes::ONE {
                return Err(Error::Failed(format!("the solution diverges before time {time}; end --times earlier")));
            }
            sensors.run(&state);
            seen.extend((0..system.noises.len()).map(|column| [sensors.value(column), sensors.deviation(column)]));
        }
        solutions.extend((0..rows.len()).map(|lane| seen.iter().map(|pair| pair.map(|it| it.0[lane])).collect()));
    }
    Ok(solutions)
}

/// Returns the square roots of the diagonal of the inverse of the Fisher information. They are infinite for parameters
/// that are not identified.
fn deviations(information: &DMatrix<f64>) -> Vec<f64> {
    let count = information.nrows();
    let scales = information.diagonal().map(|own| if own > 0.0 { own.sqrt().recip() } else { 0.0 });
    let eigen = DMatrix::from_fn(count, count, |i, j| information[(i, j)] * scales[i] * scales[j]).symmetric_eigen();
    let deviation = |index: usize| {
        let loadings = (0..count).map(|mode| (eigen.eigenvectors[(index, mode)].powi(2), eigen.eigenvalues[mode]));
        let (seen, unidentified): (Vec<_>, Vec<_>) = loadings.partition(|it| it.1 > NO_INFORMATION);
        let is_unidentified = unidentified.iter().map(|it| it.0).sum::<f64>() > MAX_UNIDENTIFIED_FRACTION;
        if is_unidentified {
            f64::INFINITY
        } else {
            seen.iter().map(|it| it.0 / it.1).sum::<f64>().sqrt() * scales[index]
        }
    };
    (0..count).map(deviation).collect()
}

/// Sums the Fisher information over the times (Shen 2014, equation 5.13), and returns the bounds at a few of them. The
/// last time is always among those.
fn curve(system: &System, values: &[f64], params: &Params) -> Result<Vec<BoundsAtTime>> {
    let steps =
        Vec::from_iter(values.iter().map(|value| RELATIVE_STEP * if *value == 0.0 { 1.0 } else { value.abs() }));
    let perturbed = |index: usize, sign: f64| {
        Vec::from_iter(
            values.iter().enumerate().map(|(own, value)| value + if own == index { sign * steps[own] } else { 0.0 }),
        )
    };
    let pairs = (0..values.len()).flat_map(|index| [perturbed(index, 1.0), perturbed(index, -1.0)]);
    let solutions = solve(system, &Vec::from_iter([values.to_vec()].into_iter().chain(pairs)), params)?;
    let (mut information, mut curve) = (DMatrix::zeros(values.len(), values.len()), Vec::new());
    for (index, &last_time) in params.times.iter().enumerate() {
        for (column, noise) in system.noises.iter().enumerate() {
            let reading = index * system.noises.len() + column;
            let [value, deviation] = solutions[0][reading];
            let variances = [noise.variance(value.into(), deviation.into()).0[0], deviation * deviation / 2.0];
            for (part, variance) in variances.into_iter().enumerate().filter(|it| it.1 > 0.0) {
                let slope = |own: usize, _| {
                    let [up, down] = [1, 2].map(|side| solutions[2 * own + side][reading][part]);
                    // A difference within the solver's error is none.
                    if (up - down).abs() > 10.0 * ACCURACY.tolerance * up.abs() {
                        (up - down) / (2.0 * steps[own])
                    } else {
                        0.0
                    }
                };
                let slopes = DVector::from_fn(values.len(), slope);
                information += &slopes * slopes.transpose() * (params.replicates as f64 / variance);
            }
        }
        if !information.sum().is_finite() {
            return Err(Error::Failed(format!("at time {last_time} an observable or its noise is not a number")));
        }
        if (params.times.len() - 1 - index).is_multiple_of(params.times.len().div_ceil(CURVE_POINTS)) {
            curve.push(BoundsAtTime { time_count: index + 1, last_time, sds: deviations(&information) });
        }
    }
    Ok(curve)
}

pub fn run(mut network: Network, experiment: &Experiment, params: &Params, verdict: &mut Verdict) -> Result<Summary> {
    let mut setup = experiment.planned(&mut network, params.start_time)?;
    let mut names = params.parameters.clone();
    if names.is_empty() {
        names = network.rate_constants()?.into_iter().map(|it| network.symbols[it.0].name.clone()).collect();
    }
    setup.inputs = names.iter().map(|name| network.settable(name, "--parameters")).collect::<Result<_>>()?;
    if names.is_empty() || (1..names.len()).any(|index| setup.inputs[..index].contains(&setup.inputs[index])) {
        return Err(Error::Usage("name each parameter to bound once, with --parameters".into()));
    }
    let system = System::compile(&network, &setup)?;
    if let Some(column) = system.noises.iter().position(|noise| *noise == Noise::Exact) {
        let name = &setup.observables[column].name;
        return Err(Error::Usage(format!(
            "the bound needs the noise of {name}: give --noise-sd above 0, or --noise poisson"
        )));
    }
    let values = values(&network, &setup, &names)?;
    let mut curve = curve(&system, &values, params)?;
    let bound = |((name, value), &sd): ((String, f64), &f64)| {
        let relative_sd = sd / value.abs();
        let needed = params.target.map(|target| (params.replicates as f64 * (relative_sd / target).powi(2)).ceil());
        ParameterBound { name, value, sd: rounded(sd), relative_sd: rounded(relative_sd), replicates_needed: needed }
    };
    let parameters =
        Vec::from_iter(names.into_iter().zip(values).zip(curve.last().map_or(&[][..], |it| &it.sds)).map(bound));
    let unidentified = Vec::from_iter(parameters.iter().filter(|it| it.sd.is_infinite()).map(|it| &it.name[..]));
    if !unidentified.is_empty() {
        let message = format!(
            "this experiment cannot identify {}; observe more species, or fix one of them",
            unidentified.join(", ")
        );
        verdict.warn("not_identified", message);
    }
    curve.iter_mut().flat_map(|point| &mut point.sds).for_each(|sd| *sd = rounded(*sd));
    Ok(Summary {
        time_count: params.times.len(),
        replicates: params.replicates,
        target_relative_sd: params.target,
        parameters,
        curve,
    })
}
