//! The guided particle filter, for one set of parameters and one series, with its particles in lanes.
//!
//! It follows a `guide`, and resamples by weights that look ahead to the later readings. `likelihood` takes its
//! estimate from it, and `trajectories` its paths.

use rand::RngExt;

use super::guide::{Guide, Stage};
use crate::infer::{MIN_ESS_FRACTION, systematic};
use crate::network::kinetics::jump::Jumps;
use crate::network::kinetics::langevin::Langevin;
use crate::network::kinetics::{PathWeight, alive, draw_ties};
use crate::network::series::{Series, TimePoint};
use crate::network::{Agenda, Dynamics, Queue, Sensors, System};
use crate::simd::{LANES, Lanes, vectorised};
use crate::stats::{Rng, effective_sample_size, pick, softmax_log_mean};

/// A particle has exploded if, between two time points, it fires more than `EXPLOSION` times what the whole series was
/// expected to, plus `SPARE_FIRINGS`.
const EXPLOSION: f64 = 10.0;
const SPARE_FIRINGS: f64 = 2000.0;

#[expect(clippy::large_enum_variant, reason = "there is one for a whole run")]
enum Propagator<'a> {
    Jump(Jumps<'a>),
    Langevin(Langevin<'a>),
}

impl<'a> Propagator<'a> {
    fn agenda(&mut self) -> Option<&mut Agenda<'a>> {
        match self {
            Self::Jump(jumps) => jumps.agenda.as_mut(),
            Self::Langevin(langevin) => langevin.agenda.as_mut(),
        }
    }
}

pub struct GuidedFilter<'a> {
    size: usize,
    reactions: usize,
    propagator: Propagator<'a>,
    sensors: Sensors<'a>,
    /// The states, with `size` entries for each group of `LANES` particles.
    states: Vec<Lanes>,
    /// The pending events of each group. There are none if the system has no agenda.
    queues: Vec<Queue>,
    /// The log of each particle's weight. The weights have a mean of one once their lookahead is counted in.
    logs: Vec<f64>,
    /// The weights with their lookahead, scaled to add up to 1.
    weights: Vec<f64>,
    /// If it is kept, this has for each time point the states, and the particle of the time point before that each came
    /// from.
    pub history: Option<Vec<(Vec<Lanes>, Vec<usize>)>>,
    /// The index of the time point that no particle could explain.
    pub stuck_at: Option<usize>,
}

/// Returns the guide's approximation of the log likelihood of the later readings, given the state.
#[inline(always)]
fn lookahead(stage: &Stage, state: &[Lanes]) -> Lanes {
    let (slope, curvature) = stage.lookahead.split_at(state.len());
    let mut log = Lanes::ZERO;
    for ((&value, &slope), row) in state.iter().zip(slope).zip(curvature.chunks_exact(state.len())) {
        log += value * (Lanes::dot(state, row) * -0.5 + slope);
    }
    log
}

impl<'a> GuidedFilter<'a> {
    /// Starts `groups` groups of `LANES` particles. All lanes of `inputs` must be alike.
    pub fn new(system: &'a System, inputs: &[Lanes], groups: usize) -> Self {
        let mut agenda = Agenda::new(system, inputs);
        let (states, count) = (system.start(inputs, agenda.as_mut(), true).repeat(groups), groups * LANES);
        let queues = agenda.as_ref().map_or(Vec::new(), |agenda| vec![agenda.events.queue.clone(); groups]);
        let propagator = match system.dynamics {
            Dynamics::Jump => Propagator::Jump(Jumps::new(system, inputs, agenda)),
            _ => Propagator::Langevin(Langevin::new(system, inputs, agenda)),
        };
        let (logs, weights) = (vec![0.0; count], vec![1.0 / count as f64; count]);
        Self {
            size: system.size,
            reactions: system.reactions.len(),
            propagator,
            sensors: Sensors::new(system, inputs),
            states,
            queues,
            logs,
            weights,
            history: None,
            stuck_at: None,
        }
    }

    /// Returns the log of an unbiased estimate of the series' likelihood. Even if it is not guided, the Langevin
    /// equation takes its steps from the guide.
    pub fn run(&mut self, series: &Series, guide: &Guide, is_guided: bool, rng: &mut Rng) -> f64 {
        let is_jump = matches!(self.propagator, Propagator::Jump(_));
        if guide.stages.is_empty() && !is_jump {
            return f64::NEG_INFINITY;
        }
        draw_ties(self.propagator.agenda(), rng);
        let (firings, mut total) = ((guide.work.max(0.0) * EXPLOSION + SPARE_FIRINGS) as usize, 0.0);
        for (index, time_point) in series.time_points.iter().enumerate() {
            let stage = guide.stages.get(index).filter(|_| is_guided || !is_jump);
            let parents = self.resample(rng);
            for group in 0..self.states.len() / self.size {
                self.advance(group, time_point, stage, is_guided, firings, rng);
            }
            let log_mean = softmax_log_mean(&mut self.weights);
            if log_mean == f64::NEG_INFINITY {
                self.stuck_at = Some(index);
                return log_mean;
            }
            self.logs.iter_mut().for_each(|log| *log -= log_mean);
            total += log_mean;
            if let Some(history) = &mut self.history {
                history.push((self.states.clone(), parents.unwrap_or_else(|| (0..self.logs.len()).collect())));
            }
        }
        total
    }

    /// Moves one group to the next time point, and leaves the logs of its weights in `weights`.
    fn advance(
        &mut self,
        group: usize,
        time_point: &TimePoint,
        stage: Option<&Stage>,
        is_guided: bool,
        mut firings: usize,
        rng: &mut Rng,
    ) {
        let (state, mut weight) = (&mut self.states[group * self.size..][..self.size], PathWeight::ONE);
        let width = self.size + 2;
        let legs = stage.map_or(&[][..], |it| &it.legs).rchunks_exact(1 + width * self.reactions);
        if let Some(agenda) = self.propagator.agenda() {
            agenda.events.queue = std::mem::take(&mut self.queues[group]);
            agenda.begin(state, time_point.time, time_point.gap);
        }
        match (&mut self.propagator, stage) {
            (Propagator::Jump(jumps), Some(_)) => {
                for leg in legs {
                    jumps.advance(state, leg[0], &leg[1..], &mut weight, &mut firings, rng);
                }
            }
            (Propagator::Jump(jumps), None) => {
                jumps.advance(state, time_point.gap, &[], &mut weight, &mut firings, rng)
            }
            (Propagator::Langevin(langevin), _) => {
                let mut owed = 0.0;
                for leg in legs {
                    langevin.flow(state, (owed + leg[0] / 2.0).into());
                    langevin.rates.run(state);
                    langevin.kick(
                        state,
                        leg[0].into(),
                        &mut weight,
                        rng,
                        #[inline(always)]
                        |reaction, state| {
                            let section = &leg[1 + reaction * width..];
                            let steering = [-Lanes::dot(state, &section[2..]) + section[0], section[1].into()];
                            if is_guided { steering } else { [Lanes::ZERO; 2] }
                        },
                    );
                    owed = leg[0] / 2.0;
                }
                langevin.flow(state, owed.into());
            }
        }
        // The legs add up to the gap only within their rounding and their hops, and a reading may lie on a switch.
        match &mut self.propagator {
            _ if self.queues.is_empty() => {}
            Propagator::Jump(jumps) => jumps.advance(state, f64::INFINITY, &[], &mut weight, &mut firings, rng),
            Propagator::Langevin(langevin) => langevin.flow(state, f64::INFINITY.into()),
        }
        if let Some(agenda) = self.propagator.agenda() {
            self.queues[group] = std::mem::take(&mut agenda.events.queue);
        }
        let own = group * LANES..(group + 1) * LANES;
        let gained = weight.log() + self.sensors.log_likelihood(state, &time_point.readings);
        vectorised(
            #[inline(always)]
            || {
                let logs = alive(state).choose(Lanes::from_fn(|lane| self.logs[own.start + lane]) + gained, f64::NAN);
                let seen = logs + stage.filter(|_| is_guided).map_or(Lanes::ZERO, |stage| lookahead(stage, state));
                self.logs[own.clone()].copy_from_slice(&logs.max(f64::NEG_INFINITY).0);
                self.weights[own.clone()].copy_from_slice(&seen.finite_or(f64::NEG_INFINITY).0);
            },
        );
    }

    /// Resamples if the effective sample size is too low, and then returns each particle's parent.
    fn resample(&mut self, rng: &mut Rng) -> Option<Vec<usize>> {
        let (count, size) = (self.logs.len(), self.size);
        if effective_sample_size(&self.weights) >= MIN_ESS_FRACTION * count as f64 {
            return None;
        }
        let parents = systematic(&self.weights, count, rng.random());
        let gather = |index: usize| {
            Lanes::from_fn(|lane| value(&self.states, size, parents[index / size * LANES + lane], index % size))
        };
        self.states = (0..self.states.len()).map(gather).collect();
        let pending = |particle: usize| self.queues[parents[particle] / LANES][parents[particle] % LANES].clone();
        self.queues =
            (0..self.queues.len()).map(|group| std::array::from_fn(|lane| pending(group * LANES + lane))).collect();
        self.logs = parents.iter().map(|&it| self.logs[it] - (self.weights[it] * count as f64).ln()).collect();
        Some(parents)
    }

    /// Draws one particle by its weight, and returns its state at each time point. The run must have kept `history`.
    pub fn path(&self, rng: &mut Rng) -> Vec<Vec<f64>> {
        let mut particle = pick(self.weights.iter().copied(), rng);
        let mut path = Vec::new();
        for (states, parents) in self.history.iter().flatten().rev() {
            path.push((0..self.size).map(|variable| value(states, self.size, particle, variable)).collect());
            particle = parents[particle];
        }
        path.reverse();
        path
    }
}

fn value(states: &[Lanes], size: usize, particle: usize, variable: usize) -> f64 {
    states[particle / LANES * size + variable].0[particle % LANES]
}
