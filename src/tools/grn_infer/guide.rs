//! Guides, which steer particles towards all the readings to come. The Gaussian approximation is smoothed, and its
//! information is carried back along the smoothed path. Weights make up for the steering, so a guide need not be right.

use super::linear_noise::{Event, Kalman, even_step};
use super::information::{Information, Section};
use crate::network::formula::Evaluator;
use crate::network::kinetics::langevin::{MIN_KICKS, PACE};
use crate::network::kinetics::{Local, along, fire};
use crate::network::lane_matrix::Square;
use crate::network::series::Series;
use crate::network::{Dynamics, Sensors, System};
use crate::simd::{LANES, Lanes, add_scaled, vectorised};

/// A smoothed amount near zero stands for paths of which some have a molecule, so its reactions stay open.
const LEAST_AMOUNT: f64 = 0.25;

/// A jump guide holds still within a leg, so a leg's noise may take only this share of the information.
const MAX_FADING: f64 = 0.5;

/// Jumps are exact with legs of any length. Fast modes get no more than these, and the last approach no shorter ones.
const MAX_PACED_LEGS: f64 = 200.0;
const SHORTEST_LEG: f64 = 1e-6;

/// The way to one visit.
#[derive(Clone, Default)]
pub struct Stage {
    /// The last leg comes first. Each has its span, and for each reaction two numbers and its pull on every variable.
    pub legs: Vec<f64>,
    /// What later visits say of the state at this one: the slope, and then the curvature by rows.
    pub outlook: Vec<f64>,
}

#[derive(Clone)]
pub struct Guide {
    pub approximate_log: f64,
    /// By visit. There are none if the approximation failed.
    pub stages: Vec<Stage>,
    /// Steps or firings that a particle is expected to take.
    pub work: f64,
}

struct Builder<'a> {
    system: &'a System,
    linear: Evaluator<'a>,
    information: Information,
    local: Local,
    section: Section,
    sections: Vec<Section>,
    matrices: [Square; 3],
    vectors: [Vec<Lanes>; 2],
    work: Lanes,
}

/// A guide for each lane. Those that would take more than `budget` are left unfinished.
pub fn guides(system: &System, inputs: &[Lanes], series: &Series, budget: f64) -> Vec<Guide> {
    let mut kalman = Kalman::new(system, inputs);
    kalman.trace = Some(Vec::new());
    series.visits.iter().for_each(|visit| kalman.visit(visit));
    let (size, is_sound) = (system.size, kalman.log_likelihood.above(f64::NEG_INFINITY));
    let mut builder = Builder::new(system, inputs);
    let mut stages = vec![vec![Stage::default(); series.visits.len()]; LANES];
    let (mut sensors, mut visit) = (Sensors::new(system, inputs), series.visits.len());
    // Bryson and Frazier's smoother: the smoothed state is the mean plus the covariance times the adjoint.
    let (mut adjoint, mut later, mut matrix) = (vec![Lanes::ZERO; size], Vec::new(), Square::zeros(size));
    for event in kalman.trace.take().into_iter().flatten().rev() {
        match event {
            Event::Visit { mean } => {
                if visit == series.visits.len() {
                    later = mean;
                }
                visit -= 1;
                let Information { slope, curvature, .. } = &builder.information;
                for (lane, stages) in stages.iter_mut().enumerate() {
                    stages[visit].outlook = slope.iter().chain(&curvature.cells).map(|it| it.0[lane]).collect();
                }
                builder.settle(&later, &later, Lanes::ZERO);
                sensors.run(&builder.vectors[0]);
                builder.information.read(&sensors, &series.visits[visit].readings, &builder.vectors[0]);
            }
            Event::Reading { gradient, gain, pull } => {
                let surprise = pull - Lanes::dot(&gain, &adjoint);
                add_scaled(&mut adjoint, surprise, &gradient);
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
                    let leg = builder.leg([&mean, &later], left, span, series.visits[visit].gap);
                    for lane in (0..LANES).filter(|&lane| leg.0[lane] > 0.0 && builder.work.0[lane] < budget) {
                        builder.record(lane, leg.0[lane], &mut stages[lane][visit].legs);
                    }
                    left -= leg;
                }
                later = mean;
            }
        }
    }
    let guide = |(lane, mut stages): (usize, Vec<Stage>)| {
        let is_finite = |stage: &Stage| stage.legs.iter().chain(&stage.outlook).sum::<f64>().is_finite();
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
            local: Local::new(system),
            section: Section::zeros(system.size),
            sections: vec![Section::zeros(system.size); system.reactions.len()],
            matrices: std::array::from_fn(|_| Square::zeros(system.size)),
            vectors: std::array::from_fn(|_| vec![Lanes::ZERO; system.size]),
            work: Lanes::ZERO,
        }
    }

    /// Linearises the dynamics at a share of the way between two states, which is left in the first vector.
    #[inline(always)]
    fn settle(&mut self, from: &[Lanes], to: &[Lanes], share: Lanes) {
        for (index, value) in self.vectors[0].iter_mut().enumerate() {
            let between = from[index] + (to[index] - from[index]) * share;
            *value = if index < self.system.variables.len() { between.max(LEAST_AMOUNT) } else { between };
        }
        self.local.read(&mut self.linear, &self.vectors[0]);
    }

    /// Goes back by one leg, within a step of the path of which `left` remains. Gives the leg's span.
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

    /// Leaves the linear flow's transposed matrix second among the matrices, and its shift second among the vectors.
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

    #[inline(always)]
    fn flow(&mut self) {
        let [_, transposed, spare] = &mut self.matrices;
        self.information.pull_back(transposed, &self.vectors[1], spare);
    }

    #[inline(always)]
    fn blur(&mut self, span: Lanes) {
        for (changes, &rate) in self.system.reactions.iter().zip(&self.local.rates) {
            self.information.blur(changes, rate * span, &mut self.section);
        }
    }

    /// A rate's tilt is one plus the parabola's slope along its reaction. The parabola moves with the steered path, so
    /// a section's two numbers become the slope at the leg's start and its change with time.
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

    fn record(&self, lane: usize, span: f64, legs: &mut Vec<f64>) {
        legs.push(span);
        for Section { slope, curvature, pull } in &self.sections {
            legs.extend([slope.0[lane], curvature.0[lane]]);
            legs.extend(pull.iter().map(|it| it.0[lane]));
        }
    }
}
