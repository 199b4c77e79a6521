//! Builds guides: the proposals that steer `particle_filter` towards all later readings.
//!
//! The linear noise approximation is run forward and smoothed, and the readings' `information` is carried back along
//! the smoothed path. That is done in legs, short intervals in which the steering is fixed. Importance weights make up
//! for the steering, so a guide need not be right.

use super::information::{Information, Section};
use super::linear_noise::{Event, Kalman, even_step};
use crate::network::formula::Evaluator;
use crate::network::kinetics::langevin::{MIN_KICKS, PACE};
use crate::network::kinetics::{Linearization, along, fire};
use crate::network::lane_matrix::LaneMatrix;
use crate::network::series::Series;
use crate::network::{Dynamics, Sensors, System};
use crate::simd::{LANES, Lanes, add_scaled, vectorised};

/// Smoothed amounts are raised to at least this. One near zero stands for paths of which some have a molecule, so its
/// reactions must stay possible.
const LEAST_AMOUNT: f64 = 0.25;

/// A jump guide is fixed within a leg, so a leg's noise may take away only this fraction of the information.
const MAX_FADING: f64 = 0.5;

/// Jumps are exact with legs of any length. Fast modes therefore get at most this many legs between two time points.
const MAX_PACED_LEGS: f64 = 200.0;
/// The shortest leg of a jump guide as it nears a reading, as a fraction of the gap between the time points.
const SHORTEST_LEG: f64 = 1e-6;

/// The part of a guide that leads from one time point to the next.
#[derive(Clone, Default)]
pub struct Stage {
    /// The legs, with the last one first. Each has its span and then, for each reaction, a `Section`'s slope, curvature
    /// and pull on every variable.
    pub legs: Vec<f64>,
    /// The log likelihood of later readings, as a quadratic in the state at this time point: the slope, and then the
    /// curvature by rows.
    pub lookahead: Vec<f64>,
}

/// The guide for one set of parameters and one series.
#[derive(Clone)]
pub struct Guide {
    /// The series' log likelihood under the linear noise approximation.
    pub approximate_log: f64,
    /// A stage for each time point. There are none if the approximation failed.
    pub stages: Vec<Stage>,
    /// The number of steps or firings that a particle is expected to take.
    pub work: f64,
}

/// The state of the backward pass, for all lanes at once.
struct Builder<'a> {
    system: &'a System,
    linear: Evaluator<'a>,
    information: Information,
    local: Linearization,
    section: Section,
    sections: Vec<Section>,
    matrices: [LaneMatrix; 3],
    vectors: [Vec<Lanes>; 2],
    work: Lanes,
}

/// Returns a guide for each lane. Those whose work would pass `budget` are left unfinished.
pub fn guides(system: &System, inputs: &[Lanes], series: &Series, budget: f64) -> Vec<Guide> {
    let mut kalman = Kalman::new(system, inputs);
    kalman.trace = Some(Vec::new());
    series.time_points.iter().for_each(|time_point| kalman.observe(time_point));
    let (size, is_sound) = (system.size, kalman.log_likelihood.above(f64::NEG_INFINITY));
    let mut builder = Builder::new(system, inputs);
    let mut stages = vec![vec![Stage::default(); series.time_points.len()]; LANES];
    let (mut sensors, mut time_point) = (Sensors::new(system, inputs), series.time_points.len());
    // This is the Bryson-Frazier smoother: the smoothed state is the mean plus the covariance times the adjoint.
    let (mut adjoint, mut later, mut matrix) = (vec![Lanes::ZERO; size], Vec::new(), LaneMatrix::zeros(size));
    for event in kalman.trace.take().into_iter().flatten().rev() {
        match event {
            Event::TimePoint { mean } => {
                if time_point == series.time_points.len() {
                    later = mean;
                }
                time_point -= 1;
                let Information { slope, curvature, .. } = &builder.information;
                for (lane, stages) in stages.iter_mut().enumerate() {
                    stages[time_point].lookahead = slope.iter().chain(&curvature.cells).map(|it| it.0[lane]).collect();
                }
                builder.settle(&later, &later, Lanes::ZERO);
                sensors.run(&builder.vectors[0]);
                builder.information.read(&sensors, &series.time_points[time_point].readings, &builder.vectors[0]);
            }
            Event::Reading { gradient, gain, pull } => {
                let surprise = pull - Lanes::dot(&gain, &adjoint);
                add_scaled(&mut adjoint, surprise, &gradient);
            }
            Event::Jolt { mut mean, covariance, after, mut transposed } => {
                transposed.times(&adjoint.clone(), &mut adjoint);
                transposed.transpose();
                let shift = Vec::from_iter((0..size).map(|row| after[row] - Lanes::dot(&transposed[row], &mean)));
                transposed.transpose();
                builder.information.pull_back(&transposed, &shift, &mut matrix);
                mean.iter_mut().enumerate().for_each(|(row, mean)| *mean += Lanes::dot(&covariance[row], &adjoint));
                later = mean;
            }
            Event::Step { span, mut mean, covariance, mut half } => {
                half.transpose();
                matrix.set_shifted(1.0, -Lanes::ONE, &half);
                matrix.factor();
                let mut solved = adjoint.clone();
                matrix.solve(&mut solved);
                adjoint.iter_mut().zip(solved).for_each(|(own, solved)| *own = solved * 2.0 - *own);
                mean.iter_mut().enumerate().for_each(|(row, mean)| *mean += Lanes::dot(&covariance[row], &adjoint));
                let mut left = is_sound.choose(span, 0.0);
                while (left.above(0.0) * builder.work.below(budget)).any() {
                    let leg = builder.leg([&mean, &later], left, span, series.time_points[time_point].gap);
                    for lane in (0..LANES).filter(|&lane| leg.0[lane] > 0.0 && builder.work.0[lane] < budget) {
                        builder.record(lane, leg.0[lane], &mut stages[lane][time_point].legs);
                    }
                    left -= leg;
                }
                later = mean;
            }
        }
    }
    let guide = |(lane, mut stages): (usize, Vec<Stage>)| {
        let is_finite = |stage: &Stage| stage.legs.iter().chain(&stage.lookahead).sum::<f64>().is_finite();
        if is_sound.0[lane] == 0.0 || !stages.iter().all(is_finite) {
            stages.clear();
        }
        Guide { approximate_log: kalman.log_likelihood.0[lane], stages, work: builder.work.0[lane] }
    };
    stages.into_iter().enumerate().map(guide).collect()
}

impl<'a> Builder<'a> {
    fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self {
            system,
            linear: system.linear.with(inputs),
            information: Information::none(system.size),
            local: Linearization::new(system),
            section: Section::zeros(system.size),
            sections: vec![Section::zeros(system.size); system.reactions.len()],
            matrices: std::array::from_fn(|_| LaneMatrix::zeros(system.size)),
            vectors: std::array::from_fn(|_| vec![Lanes::ZERO; system.size]),
            work: Lanes::ZERO,
        }
    }

    /// Linearises the dynamics at the state that lies this `fraction` of the way between two others, and leaves that
    /// state in `vectors[0]`.
    #[inline(always)]
    fn settle(&mut self, from: &[Lanes], to: &[Lanes], fraction: Lanes) {
        for (index, value) in self.vectors[0].iter_mut().enumerate() {
            let between = from[index] + (to[index] - from[index]) * fraction;
            *value = if index < self.system.counted { between.max(LEAST_AMOUNT) } else { between };
        }
        self.local.read(&mut self.linear, &self.vectors[0]);
    }

    /// Carries the information back by one leg, within a `step` of the smoothed path of which `left` remains. Returns
    /// the leg's span.
    fn leg(&mut self, [from, to]: [&[Lanes]; 2], left: Lanes, step: Lanes, gap: f64) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                let span = even_step(left, self.longest(gap));
                self.settle(from, to, ((left - span * 0.5) / step).finite_or(1.0));
                self.prepare_flow(span * 0.5);
                self.flow();
                if self.system.dynamics == Dynamics::Jump {
                    self.blur(span * 0.5);
                    self.tilt(span);
                    self.blur(span * 0.5);
                } else {
                    for (reaction, changes) in self.system.reactions.iter().enumerate().rev() {
                        self.information.blur(changes, self.local.rates[reaction] * span, &mut self.sections[reaction]);
                    }
                    self.work += span.above(0.0);
                }
                self.flow();
                span
            },
        )
    }

    /// Returns the longest leg that the dynamics allow, where the time points are `gap` apart.
    #[inline(always)]
    fn longest(&self, gap: f64) -> Lanes {
        let paced = (Lanes::from(PACE) / self.local.jacobian.speed()).min(gap / MIN_KICKS);
        if self.system.dynamics != Dynamics::Jump {
            return paced;
        }
        let mut fading = Lanes::ZERO;
        for (changes, &rate) in self.system.reactions.iter().zip(&self.local.rates) {
            for &(row, change) in changes {
                fading += along(&self.information.curvature[row], changes) * rate * change;
            }
        }
        (Lanes::from(MAX_FADING) / fading.abs()).min(paced.max(gap / MAX_PACED_LEGS)).max(gap * SHORTEST_LEG)
    }

    /// Computes the linearised flow over `span`. Leaves its transposed matrix in `matrices[1]`, and its shift in
    /// `vectors[1]`.
    #[inline(always)]
    fn prepare_flow(&mut self, span: Lanes) {
        let ([matrix, transposed, _], [near, shift]) = (&mut self.matrices, &mut self.vectors);
        matrix.set_shifted(1.0, span * -0.5, &self.local.jacobian);
        matrix.factor();
        for (index, shift) in shift.iter_mut().enumerate() {
            *shift = (self.local.drift[index] - Lanes::dot(&self.local.jacobian[index], near)) * span;
            let row = &mut transposed[index];
            row.fill(Lanes::ZERO);
            row[index] = 2.0.into();
            matrix.solve(row);
            row[index] -= 1.0;
        }
        matrix.solve(shift);
    }

    /// Carries the information back over the flow that `prepare_flow` computed.
    #[inline(always)]
    fn flow(&mut self) {
        let [_, transposed, spare] = &mut self.matrices;
        self.information.pull_back(transposed, &self.vectors[1], spare);
    }

    /// Carries the information back over the noise of all reactions in the time `span`.
    #[inline(always)]
    fn blur(&mut self, span: Lanes) {
        for (changes, &rate) in self.system.reactions.iter().zip(&self.local.rates) {
            self.information.blur(changes, rate * span, &mut self.section);
        }
    }

    /// Computes the tilts of a jump guide. A rate's tilt is one plus the quadratic's slope along its reaction. The
    /// quadratic moves with the steered path, so a section's `slope` and `curvature` become the slope at the leg's
    /// start and its change with time.
    #[inline(always)]
    fn tilt(&mut self, span: Lanes) {
        let velocity = &mut self.section.pull;
        velocity.copy_from_slice(&self.local.drift);
        for ((changes, &rate), section) in self.system.reactions.iter().zip(&self.local.rates).zip(&mut self.sections) {
            self.information.cut(changes, section);
            fire(velocity, changes, rate * (section.slope - Lanes::dot(&section.pull, &self.vectors[0])));
            self.work += rate * span;
        }
        for section in &mut self.sections {
            section.curvature = Lanes::dot(&section.pull, velocity);
            section.slope -= section.curvature * span * 0.5;
        }
    }

    /// Appends one lane's leg to `legs`, in the layout of `Stage::legs`.
    fn record(&self, lane: usize, span: f64, legs: &mut Vec<f64>) {
        legs.push(span);
        for Section { slope, curvature, pull } in &self.sections {
            legs.extend([slope.0[lane], curvature.0[lane]]);
            legs.extend(pull.iter().map(|it| it.0[lane]));
        }
    }
}
