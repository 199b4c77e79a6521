//! The linear noise approximation: a Kalman filter whose mean follows the rate equations.
//!
//! It gives `likelihood` the quick likelihood of stochastic dynamics, and `guide` a trace to smooth. Each lane has its
//! own parameters and its own steps.
//!
//! An event that the time sets off maps the covariance as it maps the state. One that the mean sets off has happened in
//! about half of the real paths, so it adds the variance of that choice.

use crate::network::formula::Evaluator;
use crate::network::kinetics::{Linearization, abandon, adopt, alive};
use crate::network::lane_matrix::LaneMatrix;
use crate::network::noise::log_gaussian;
use crate::network::series::{Reading, TimePoint};
use crate::network::{Agenda, Forecast, Sensors, System};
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

/// A rate rule's variable has no noise to measure its error by, so it takes this fraction of its value instead.
const RULED_SPREAD: f64 = 0.03;

/// Where a trigger reads an amount, the mean is looked at this many times between two readings.
const THRESHOLD_STEPS: f64 = 32.0;

/// An event's derivatives are differences over this fraction of each variable, or of one molecule.
const EVENT_NUDGE: f64 = 1e-7;

/// One entry of the forward pass' trace, which the smoother in `guide` reads backwards.
pub enum Event {
    /// A step in time, with the mean and covariance before it. Lanes that stood still have a span of 0. `half` is the
    /// Jacobian times half the span.
    Step { span: Lanes, mean: Vec<Lanes>, covariance: LaneMatrix, half: LaneMatrix },
    /// A change of the state by events, with the mean and covariance before it, the mean after it, and the transposed
    /// derivative of the new state by the old.
    Jolt { mean: Vec<Lanes>, covariance: LaneMatrix, after: Vec<Lanes>, transposed: LaneMatrix },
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
    agenda: Option<Agenda<'a>>,
    mean: Vec<Lanes>,
    covariance: LaneMatrix,
    /// The dynamics, linearised at the mean.
    here: Linearization,
    /// The dynamics, linearised at the end of the step that is being tried.
    there: Linearization,
    matrices: [LaneMatrix; 3],
    vectors: [Vec<Lanes>; 3],
    pub log_likelihood: Lanes,
    /// The work done so far, in operations on lanes, and the steps that each lane has tried.
    pub work: usize,
    pub steps: Lanes,
    /// The forecasts of the readings so far. They are recorded only if the caller sets this to `Some`.
    pub forecasts: Option<Vec<Forecast>>,
    /// The events so far. They are recorded only if the caller sets this to `Some`.
    pub trace: Option<Vec<Event>>,
}

impl<'a> Kalman<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        let mut agenda = Agenda::new(system, inputs);
        Self {
            system,
            linear: system.linear.with(inputs),
            sensors: Sensors::new(system, inputs),
            mean: system.start(inputs, agenda.as_mut(), false),
            agenda,
            covariance: LaneMatrix::zeros(system.size),
            here: Linearization::new(system),
            there: Linearization::new(system),
            matrices: std::array::from_fn(|_| LaneMatrix::zeros(system.size)),
            vectors: std::array::from_fn(|_| vec![Lanes::ZERO; system.size]),
            log_likelihood: Lanes::ZERO,
            work: 0,
            steps: Lanes::ZERO,
            forecasts: None,
            trace: None,
        }
    }

    /// Advances to the next time point, and takes in its readings.
    pub fn observe(&mut self, time_point: &TimePoint) {
        vectorised(
            #[inline(always)]
            || {
                self.agenda.iter_mut().for_each(|agenda| agenda.begin(&self.mean, time_point.time, time_point.gap));
                self.advance(time_point.gap);
                for reading in &time_point.readings {
                    self.read(reading);
                }
                self.log_likelihood =
                    alive(&self.mean).choose(self.log_likelihood.max(f64::NEG_INFINITY), f64::NEG_INFINITY);
            },
        );
        self.trace.iter_mut().for_each(|trace| trace.push(Event::TimePoint { mean: self.mean.clone() }));
        self.meet_thresholds();
    }

    /// Has the events happen that the mean has set off.
    fn meet_thresholds(&mut self) {
        if let Some(agenda) = self.agenda.as_mut().filter(|_| self.system.has_thresholds) {
            let before = self.mean.clone();
            agenda.events.happen(&mut self.mean);
            let change = Vec::from_iter(self.mean.iter().zip(&before).map(|(&new, &old)| (new - old).finite_or(0.0)));
            self.jolt(before, |_| None);
            self.covariance.add_outer(0.25.into(), &change);
        }
    }

    /// Has all happen that is due, and returns the time until which the mean may then go on.
    fn plan(&mut self) -> Option<Lanes> {
        self.meet_thresholds();
        let agenda = self.agenda.as_mut()?;
        let (before, earlier) = (self.mean.clone(), self.system.has_events().then(|| agenda.clone()));
        let stop = agenda.plan(&mut self.mean, agenda.horizon.into());
        self.jolt(before, |nudged| {
            let mut agenda = earlier.clone()?;
            agenda.events.resume(nudged);
            Some(agenda.plan(nudged, agenda.horizon.into()))
        });
        Some(stop)
    }

    /// Takes the covariance through the events that have changed the mean from `before`, if any have. `repeat` has them
    /// happen to a nudged state, and returns `None` if they shift all states alike.
    fn jolt(&mut self, before: Vec<Lanes>, repeat: impl Fn(&mut [Lanes]) -> Option<Lanes>) {
        let variables = self.system.variables.len();
        // A reset to the value that the mean already has still resets the variance, and the time then shows it.
        if !self.system.has_events()
            || !before.iter().zip(&self.mean).any(|(old, &new)| (*old - new).abs().above(0.0).any())
        {
            return;
        }
        let mut transposed = LaneMatrix::zeros(before.len());
        for (variable, value) in before.iter().enumerate() {
            let (mut nudged, nudge) = (before.clone(), (value.abs() + 1.0) * EVENT_NUDGE);
            nudged[variable] += nudge;
            transposed[variable][variable] = Lanes::ONE;
            if variable < variables && repeat(&mut nudged).is_some() {
                for (row, (&moved, &plain)) in nudged.iter().zip(&self.mean).enumerate().take(variables) {
                    // A nudge that flips a switch has no slope.
                    let slope = (moved - plain) / nudge;
                    transposed[variable][row] = (slope.abs() * EVENT_NUDGE.sqrt()).below(1.0).choose(slope, 0.0);
                }
            }
        }
        let (covariance, mut matrix) = (self.covariance.clone(), transposed.clone());
        matrix.transpose();
        self.covariance.sandwich(&matrix, &mut self.matrices[0]);
        if let Some(trace) = &mut self.trace {
            trace.push(Event::Jolt { mean: before, covariance, after: self.mean.clone(), transposed });
        }
    }

    #[inline(always)]
    fn advance(&mut self, span: f64) {
        self.here.read(&mut self.linear, &self.mean);
        let (mut left, mut wanted) = (alive(&self.mean) * span, Lanes::from(FIRST_PACE) / self.here.jacobian.speed());
        let time = self.system.size - 1;
        for _ in 0..MAX_STEPS {
            let (mut reach, now) = (left, self.mean[time]);
            let stop = self.plan();
            if let (Some(stop), Some(agenda)) = (stop, &self.agenda) {
                let until = |end: Lanes| alive(&self.mean).choose(end - self.mean[time], 0.0).max(0.0);
                left = until(agenda.horizon.into());
                reach = until(stop).min(if self.system.has_thresholds { span / THRESHOLD_STEPS } else { span });
                self.here.read(&mut self.linear, &self.mean);
                let has_hopped = now.differs(self.mean[time]);
                wanted = has_hopped.choose(Lanes::from(FIRST_PACE) / self.here.jacobian.speed(), wanted);
            }
            let (goes_on, now) = (left.above(0.0), self.mean[time]);
            if !goes_on.any() {
                return;
            }
            self.steps += goes_on;
            let even = even_step(left, wanted);
            let step = goes_on.choose(even.min(reach), 0.0);
            let error = self.attempt(step);
            let accepted = goes_on * error.below(1.0);
            // The error grows with the step's cube, but a square root is cheaper than a cube root.
            let next = step * (Lanes::from(0.9) / error.sqrt()).max(0.2).min(2.0);
            wanted = (accepted * reach.below(even)).choose(wanted, next);
            if let Some(stop) = stop {
                self.vectors[0][time] = (now + step).min(stop);
            }
            if accepted.any() {
                self.accept(accepted, accepted * step);
                let exploded =
                    self.mean[..self.system.counted].iter().fold(Lanes::ZERO, |sum, it| sum + it.abs()).above(EXPLODED);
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
        let (mut sum, mut greatest) = (Lanes::ZERO, Lanes::ZERO);
        for index in 0..self.system.variables.len() {
            let error = (bend[index] - curve[index]) / TOLERANCE;
            // A variance can grow while the mean stands still, and a step must not outrun that.
            let growth = Lanes::ZERO.max(self.here.jacobian[index][index] * step);
            let size = self.mean[index].abs();
            let ruled = (size.max(end[index].abs()) + greatest * f64::EPSILON.sqrt()) * RULED_SPREAD;
            let least = if index < self.system.counted { size + 1.0 } else { ruled * ruled + f64::MIN_POSITIVE };
            sum += error * error / (least + self.covariance[index][index].abs()) + growth * growth;
            greatest = greatest.max(size);
        }
        self.work += self.system.linear.cost() + 4 * self.system.size * self.system.size * (self.system.size + 4);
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
        if let Some(forecasts) = &mut self.forecasts {
            let (value, deviation) = (self.sensors.value(reading.column), (spread + innovation.variance).sqrt());
            forecasts.push(Forecast { value, distance: innovation.distance, deviation });
        }
        add_scaled(&mut self.mean, pull, shared);
        self.covariance.add_outer(-precision, shared);
        for amount in &mut self.mean[..self.system.counted] {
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
