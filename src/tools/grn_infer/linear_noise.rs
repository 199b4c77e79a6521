//! The linear noise approximation: a Kalman filter whose mean follows the rate equations.
//!
//! It gives `likelihood` the quick likelihood of stochastic dynamics, and `guide` a trace to smooth. Each lane has its
//! own parameters and its own steps.

use crate::network::formula::Evaluator;
use crate::network::kinetics::{Linearization, abandon, adopt, alive};
use crate::network::lane_matrix::LaneMatrix;
use crate::network::noise::log_gaussian;
use crate::network::series::{Reading, TimePoint};
use crate::network::{Clock, Sensors, System};
use crate::simd::{Lanes, add_scaled, vectorised};

/// The error that a step may make in an amount, in that amount's standard deviations. The particle filter corrects what
/// is left.
const TOLERANCE: f64 = 0.03;

/// After a reading, the first step is this over the fastest rate, and steps then at most double. The scheme does not
/// damp a mode in one long step, but one of these steps is about right for each mode.
const FIRST_PACE: f64 = 0.5;

/// The limit on steps between two time points. Dozens of cycles or powers of ten fit into these.
const MAX_STEPS: usize = 400;

/// A lane whose amounts add up to more than this has exploded. No count of molecules that shows its noise is so large.
const EXPLODED: f64 = 1e15;

/// One entry of the forward pass' trace, which the smoother in `guide` reads backwards.
pub enum Event {
    /// A step in time, with the mean and covariance before it. Lanes that stood still have a span of 0. `half` is the
    /// Jacobian times half the span.
    Step { span: Lanes, mean: Vec<Lanes>, covariance: LaneMatrix, half: LaneMatrix },
    /// The update by one reading. `pull` is the innovation over its variance.
    Reading { gradient: Vec<Lanes>, gain: Vec<Lanes>, pull: Lanes },
    /// The end of a time point, with the mean after its readings.
    TimePoint { mean: Vec<Lanes> },
}

/// The Kalman filter of one series.
pub struct Kalman<'a> {
    system: &'a System,
    linear: Evaluator<'a>,
    sensors: Sensors<'a>,
    clock: Clock<'a>,
    mean: Vec<Lanes>,
    covariance: LaneMatrix,
    /// The dynamics, linearised at the mean.
    here: Linearization,
    /// The dynamics, linearised at the end of the step that is being tried.
    there: Linearization,
    matrices: [LaneMatrix; 3],
    vectors: [Vec<Lanes>; 3],
    pub log_likelihood: Lanes,
    /// The sum of the readings' squared distances from their forecasts, in standard deviations.
    pub misfit: Lanes,
    /// The events so far. They are recorded only if the caller sets this to `Some`.
    pub trace: Option<Vec<Event>>,
}

impl<'a> Kalman<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        Self {
            system,
            linear: system.linear.with(inputs),
            sensors: Sensors::new(system, inputs),
            clock: system.clock(inputs),
            mean: system.stated_start(inputs),
            covariance: LaneMatrix::zeros(system.size),
            here: Linearization::new(system),
            there: Linearization::new(system),
            matrices: std::array::from_fn(|_| LaneMatrix::zeros(system.size)),
            vectors: std::array::from_fn(|_| vec![Lanes::ZERO; system.size]),
            log_likelihood: Lanes::ZERO,
            misfit: Lanes::ZERO,
            trace: None,
        }
    }

    /// Advances to the next time point, and takes in its readings.
    pub fn observe(&mut self, time_point: &TimePoint) {
        vectorised(
            #[inline(always)]
            || {
                self.advance(time_point.gap);
                for reading in &time_point.readings {
                    self.read(reading);
                }
                self.log_likelihood =
                    alive(&self.mean).choose(self.log_likelihood.max(f64::NEG_INFINITY), f64::NEG_INFINITY);
            },
        );
        self.trace.iter_mut().for_each(|trace| trace.push(Event::TimePoint { mean: self.mean.clone() }));
    }

    #[inline(always)]
    fn advance(&mut self, span: f64) {
        self.here.read(&mut self.linear, &self.mean);
        let (mut left, mut wanted) = (alive(&self.mean) * span, Lanes::from(FIRST_PACE) / self.here.jacobian.speed());
        for _ in 0..MAX_STEPS {
            let goes_on = left.above(0.0);
            if !goes_on.any() {
                return;
            }
            let (longest, even) = (self.clock.stride(&self.mean, span).longest, even_step(left, wanted));
            let step = goes_on.choose(even.min(longest), 0.0);
            let error = self.attempt(step);
            let accepted = goes_on * error.below(1.0);
            // The error grows with the step's cube, but a square root is cheaper than a cube root.
            let next = step * (Lanes::from(0.9) / error.sqrt()).max(0.2).min(2.0);
            wanted = (accepted * longest.below(even)).choose(wanted, next);
            if accepted.any() {
                self.accept(accepted, accepted * step);
                let exploded = self.mean[..self.system.variables.len()]
                    .iter()
                    .fold(Lanes::ZERO, |sum, it| sum + it.abs())
                    .above(EXPLODED);
                abandon(exploded, &mut self.mean);
                left = exploded.choose(0.0, left - accepted * step);
            }
        }
        abandon(left.above(0.0), &mut self.mean);
    }

    /// Tries a linearly implicit midpoint step of the mean, and leaves its end in `vectors[0]`. Returns the ratio of
    /// its error to the error allowed.
    #[inline(always)]
    fn attempt(&mut self, step: Lanes) -> Lanes {
        let ([end, bend, curve], [matrix, ..]) = (&mut self.vectors, &mut self.matrices);
        matrix.set_shifted(1.0, step * -0.5, &self.here.jacobian);
        matrix.factor();
        for (change, &drift) in bend.iter_mut().zip(&self.here.drift) {
            *change = drift * step;
        }
        matrix.solve(bend);
        end.copy_from_slice(&self.mean);
        add_scaled(end, Lanes::ONE, bend);
        self.there.read(&mut self.linear, end);

        // With W the matrix and D the change, the error is (D - trapezoid) / W from the drift's bend, and
        // (1 / W - 1)^2 D / 3 from the path's curve.
        curve.copy_from_slice(bend);
        matrix.solve(curve);
        for (index, bend) in bend.iter_mut().enumerate() {
            curve[index] = (curve[index] - *bend) / 3.0;
            *bend += curve[index] - (self.here.drift[index] + self.there.drift[index]) * step * 0.5;
        }
        matrix.solve(bend);
        let mut sum = Lanes::ZERO;
        for index in 0..self.system.variables.len() {
            let error = (bend[index] - curve[index]) / TOLERANCE;
            // A variance can grow while the mean stands still, and a step must not outrun that.
            let growth = Lanes::ZERO.max(self.here.jacobian[index][index] * step);
            sum +=
                error * error / (self.mean[index].abs() + self.covariance[index][index].abs() + 1.0) + growth * growth;
        }
        sum.sqrt()
    }

    /// Completes the step in the accepted lanes. The covariance takes the same kind of step as the mean, which keeps it
    /// positive and its steady state exact.
    #[inline(always)]
    fn accept(&mut self, accepted: Lanes, span: Lanes) {
        let ([matrix, half, change], size) = (&mut self.matrices, self.system.size);
        for (index, cell) in half.cells.iter_mut().enumerate() {
            *cell = (self.here.jacobian.cells[index] + self.there.jacobian.cells[index]) * span * 0.25;
        }
        if let Some(trace) = &mut self.trace {
            trace.push(Event::Step {
                span,
                mean: self.mean.clone(),
                covariance: self.covariance.clone(),
                half: half.clone(),
            });
        }
        change.set_product(half, &self.covariance);
        for row in 0..size {
            for column in 0..=row {
                let sum = (change[row][column] + change[column][row]) * 2.0;
                (change[row][column], change[column][row]) = (sum, sum);
            }
        }
        for (reaction, changes) in self.system.reactions.iter().enumerate() {
            let firings = accepted.choose((self.here.rates[reaction] + self.there.rates[reaction]) * span * 0.5, 0.0);
            for &(row, by_row) in changes {
                for &(column, by_column) in changes {
                    change[row][column] += firings * (by_row * by_column);
                }
            }
        }
        matrix.set_shifted(1.0, -Lanes::ONE, half);
        matrix.factor();
        (0..size).for_each(|row| matrix.solve(&mut change[row]));
        change.transpose();
        (0..size).for_each(|row| matrix.solve(&mut change[row]));
        for row in 0..size {
            for column in 0..=row {
                let sum = self.covariance[row][column] + change[row][column];
                (self.covariance[row][column], self.covariance[column][row]) = (sum, sum);
            }
        }
        adopt(accepted, &mut self.mean, &self.vectors[0]);
        adopt(accepted, &mut self.here.drift, &self.there.drift);
        adopt(accepted, &mut self.here.jacobian.cells, &self.there.jacobian.cells);
        adopt(accepted, &mut self.here.rates, &self.there.rates);
    }

    /// Updates the mean, the covariance and the likelihood by one reading.
    #[inline(always)]
    fn read(&mut self, reading: &Reading) {
        let [gradient, shared, _] = &mut self.vectors;
        self.sensors.run(&self.mean);
        gradient.iter_mut().zip(self.sensors.gradient(reading.column)).for_each(|(own, slope)| *own = slope);
        self.covariance.times(gradient, shared);
        let spread = Lanes::ZERO.max(Lanes::dot(gradient, shared));
        let innovation = self.sensors.innovation(reading, spread);
        let precision = Lanes::ONE / (spread + innovation.variance);
        let pull = innovation.distance * precision;
        self.log_likelihood += log_gaussian(innovation.distance, spread + innovation.variance) + innovation.excess;
        self.misfit += innovation.distance * pull;
        add_scaled(&mut self.mean, pull, shared);
        self.covariance.add_outer(-precision, shared);
        for amount in &mut self.mean[..self.system.variables.len()] {
            *amount = Lanes::ZERO.max(*amount);
        }
        if let Some(trace) = &mut self.trace {
            let gain = shared.iter().map(|&it| it * precision).collect();
            trace.push(Event::Reading { gradient: gradient.clone(), gain, pull });
        }
    }
}

/// Returns the length of the fewest equal steps, none above `longest`, that cover `span`.
#[inline(always)]
pub fn even_step(span: Lanes, longest: Lanes) -> Lanes {
    // Rounding must not add a step.
    span / (span / longest - 1e-9).map(f64::ceil).max(1.0)
}
