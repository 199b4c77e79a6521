//! `--method particle-mcmc-move`: the particle filter with an MCMC move of Shen 2014, thesis, section 5.4.
//!
//! Each particle has its own parameters and its own state. The move looks at the last readings alone, so the samples do
//! not follow the posterior exactly. The method is here for comparison.

use rand::RngExt;

use super::information::{Information, Section};
use super::sampler::Impossible;
use super::{Diagnostics, InferenceProblem, Params};
use crate::infer::smc::{Draws, Gaussian, Prior};
use crate::infer::{ParticleFilter, StateSpaceModel, systematic};
use crate::network::kinetics::langevin::Langevin;
use crate::network::kinetics::{PathWeight, alive};
use crate::network::series::Series;
use crate::network::{Dynamics, Sensors};
use crate::simd::{LANES, Lanes, vectorised};
use crate::stats::{Rng, stream};

/// The default number of particles, which Shen 2014 uses for the viral network.
const DEFAULT_PARTICLES: usize = 20_000;

#[derive(Clone)]
pub struct Particle {
    parameters: Vec<f64>,
    /// The state at the previous time point.
    before: Vec<f64>,
    /// The state at the present time point.
    state: Vec<f64>,
    /// The log of the last step's weight.
    log: f64,
}

/// The model for the particle filter, which crosses between time points by a diffusion bridge.
struct Bridge<'a> {
    problem: &'a InferenceProblem,
    /// The filter's steps: each series, with the index of each of its time points.
    steps: Vec<(&'a Series, usize)>,
    substeps: usize,
}

impl Bridge<'_> {
    /// Takes up to `LANES` particles from `before` to the step's time point, by Euler's scheme and the proposal of Shen
    /// 2014, equation 5.6.
    fn cross(&self, step: usize, particles: &mut [Particle], rng: &mut Rng) {
        let (series, index) = self.steps[step];
        let system = self.problem.system(series);
        let inputs = self.problem.inputs(&Vec::from_iter(particles.iter().map(|it| &it.parameters[..])), series);
        let mut state = match index {
            0 => system.start(&inputs, None, true),
            _ => Lanes::columns(&Vec::from_iter(particles.iter().map(|it| &it.before[..]))),
        };
        let (mut langevin, mut sensors) = (Langevin::new(system, &inputs, None), Sensors::new(system, &inputs));
        let (time_point, mut weight, mut ahead) = (&series.time_points[index], PathWeight::ONE, state.clone());
        let (span, mut sections) =
            (time_point.gap / self.substeps as f64, vec![Section::zeros(system.size); system.reactions.len()]);
        for substep in 0..self.substeps {
            vectorised(
                #[inline(always)]
                || {
                    langevin.rates.run(&state);
                    let rest = span * (self.substeps - 1 - substep) as f64;
                    ahead.copy_from_slice(&state);
                    langevin.drift(&mut ahead, span + rest);
                    langevin.drift(&mut state, span);
                    if system.dynamics == Dynamics::Ode {
                        return;
                    }
                    // Shen draws the first sub-step without regard to the readings.
                    let mut information = Information::none(system.size);
                    sensors.run(&ahead);
                    information.read(&sensors, if substep == 0 { &[] } else { &time_point.readings }, &state);
                    for span in [rest, span] {
                        for (reaction, changes) in system.reactions.iter().enumerate().rev() {
                            information.blur(changes, langevin.rates.get(reaction) * span, &mut sections[reaction]);
                        }
                    }
                    langevin.kick(&mut state, span.into(), &mut weight, rng, |reaction, state| {
                        let Section { slope, curvature, pull } = &sections[reaction];
                        [*slope - Lanes::dot(pull, state), *curvature]
                    });
                },
            );
        }
        let logs = weight.log() + sensors.log_likelihood(&state, &time_point.readings);
        let logs = alive(&state).choose(logs.finite_or(f64::NEG_INFINITY), f64::NEG_INFINITY);
        for (lane, particle) in particles.iter_mut().enumerate() {
            (particle.state, particle.log) = (state.iter().map(|it| it.0[lane]).collect(), logs.0[lane]);
        }
    }

    /// The MCMC move (Shen 2014, step 2.4). It proposes new parameters from the kernel and a new last step, and accepts
    /// them by their prior and that step's weight alone.
    fn shift(&self, step: usize, kernel: (&Gaussian, f64), particles: &mut [Particle], rng: &mut Rng) {
        let log_prior = |parameters: &[f64]| Prior::log_joint(&self.problem.priors, parameters);
        for particles in particles.chunks_mut(LANES) {
            let candidate = |own: &Particle| Particle {
                parameters: kernel.0.scatter(&own.parameters, kernel.1, rng),
                ..own.clone()
            };
            let mut candidates = Vec::from_iter(particles.iter().map(candidate));
            self.cross(step, &mut candidates, rng);
            for (own, candidate) in particles.iter_mut().zip(candidates) {
                if rng.random::<f64>().ln()
                    < candidate.log + log_prior(&candidate.parameters) - own.log - log_prior(&own.parameters)
                {
                    *own = candidate;
                }
            }
        }
    }
}

impl StateSpaceModel for Bridge<'_> {
    type State = Particle;

    fn draw(&self, rng: &mut Rng) -> Particle {
        let parameters = self.problem.priors.iter().map(|prior| prior.draw(rng)).collect();
        Particle { parameters, before: Vec::new(), state: Vec::new(), log: 0.0 }
    }

    fn advance(&self, step: usize, particles: &mut [Particle], rng: &mut Rng) -> impl Iterator<Item = f64> {
        particles.iter_mut().for_each(|particle| particle.before = std::mem::take(&mut particle.state));
        particles.chunks_mut(LANES).for_each(|particles| self.cross(step, particles, rng));
        particles.iter().map(|particle| particle.log)
    }
}

pub fn sample(problem: &InferenceProblem, params: &Params, diagnostics: &mut Diagnostics) -> Result<Draws, Impossible> {
    let steps =
        problem.data.series.iter().flat_map(|series| (0..series.time_points.len()).map(move |index| (series, index)));
    let bridge = Bridge { problem, steps: steps.collect(), substeps: params.substeps };
    let (count, dimension) = (params.particles.unwrap_or(DEFAULT_PARTICLES), problem.priors.len());
    // This is Silverman's bandwidth for a Gaussian kernel.
    let width = (4.0 / ((dimension + 2) * count) as f64).powf(1.0 / (dimension + 4) as f64);
    let mut filter = ParticleFilter::new(&bridge, count, params.seed);
    for (step, &(series, index)) in bridge.steps.iter().enumerate() {
        // The kernel takes the covariance from before the step, since one reading may leave a single particle.
        let weighted = filter.states.iter().map(|it| &it.parameters[..]).zip(filter.weights.iter().copied());
        let spread = Gaussian::fit(weighted, dimension);
        filter.step();
        if filter.log_evidence == f64::NEG_INFINITY {
            return Err(Impossible(Some(series.time_points[index].line)));
        }
        filter.resample_and_move(|particles, rng| bridge.shift(step, (&spread, width), particles, rng));
    }
    let mut parents = systematic(&filter.weights, count, stream(params.seed, "draws", 0).random());
    let parameter_sets = Vec::from_iter(parents.iter().map(|&parent| filter.states[parent].parameters.clone()));
    parents.dedup_by(|a, b| filter.states[*a].parameters == filter.states[*b].parameters);
    diagnostics.particles = Some(count);
    let ess = vec![filter.effective_sample_size().min(parents.len() as f64); dimension];
    Ok(Draws {
        parameter_sets,
        ess,
        log_evidence: filter.log_evidence,
        evidence_error: f64::NAN,
        acceptance: f64::NAN,
        sweeps: 0,
    })
}
