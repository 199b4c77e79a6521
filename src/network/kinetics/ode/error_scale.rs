//! Says how much error a step may make in each variable. That is a fraction of the variable's own value, whatever the
//! others are, since a drug may be a billionth of the cells and a population may regrow from next to nothing.
//!
//! Two cases need more. A variable that starts at zero has no scale yet, so it borrows one from the others, and the
//! interval is solved again if that was too coarse. And one that is only the rounding error of a difference can never
//! be followed, so it earns slack.

use crate::simd::Lanes;

/// A variable that starts at zero borrows this fraction of the greatest one as its scale.
const BORROWED_SCALE: f64 = 1e-8;

/// When it is solved again, its scale is this fraction of what it reached the first time.
const KNOWN_SCALE: f64 = 1e-3;

/// Below this fraction of its greatest value, a variable's error may be up to `MAX_FADED_ERROR` times the tolerance.
/// Following a decay through many powers of ten would otherwise take most of the steps.
const FADED: f64 = 1e-4;
const MAX_FADED_ERROR: f64 = 100.0;

/// Slack begins at this fraction of the error allowed, so that a few spoilt steps change nothing.
const FIRST_SLACK: f64 = 1e-4;

/// It grows by the first of these with each step that a variable's noise holds back, and by the second with each step
/// that is taken.
const SLACK_GROWTH: [f64; 2] = [4.0, 0.9];

/// A variable holds the steps back if it makes this fraction of the error that it is allowed.
const LIMITING_ERROR: f64 = 0.3;

/// Slack stays below this fraction of the greatest variable, or of 1, which is some dozens of their rounding errors.
const MAX_SLACK: f64 = 1e-14;

/// This much error is always allowed, so that variables that are all zero divide nothing by zero.
const LEAST_ERROR: f64 = 1e-290;

#[derive(Clone, Copy)]
pub struct Accuracy {
    /// The error allowed in a step, as a fraction of each variable.
    pub tolerance: f64,
    /// A variable is followed down to this fraction of its greatest value.
    pub depth: f64,
}

impl Accuracy {
    /// For likelihoods. The error is far below any instrument's noise, and the depth is one molecule of a mole.
    pub const FITTING: Self = Self { tolerance: 1e-6, depth: 1e-24 };
    /// For the first steps of a search, which only need to point the right way.
    pub const ROUGH: Self = Self { tolerance: 1e-3, ..Self::FITTING };
    /// For the few solutions whose numbers are written out.
    pub const SHOWING: Self = Self { tolerance: 1e-9, depth: 1e-50 };
}

#[derive(Clone)]
struct VariableScale {
    /// Its greatest size so far.
    greatest: Lanes,
    /// Until it reaches this fraction of the greatest variable, that is its scale.
    borrowed: Lanes,
    /// A mask of the lanes in which it was still zero when the interval began.
    is_new: Lanes,
    slack: Lanes,
    /// The inverse of the error allowed in the last step.
    weight: Lanes,
}

pub struct ErrorScale {
    accuracy: Accuracy,
    variables: Vec<VariableScale>,
    /// The greatest size of any variable so far.
    greatest: Lanes,
    /// A mask of the lanes that took their last step.
    was_accepted: Lanes,
}

impl ErrorScale {
    /// `start` has the variables that have a differential equation.
    pub fn new(start: &[Lanes], accuracy: Accuracy) -> Self {
        let zero = Lanes::ZERO;
        let scale = |value: &Lanes| VariableScale {
            greatest: value.abs(),
            borrowed: zero,
            is_new: zero,
            slack: zero,
            weight: zero,
        };
        let greatest = start.iter().fold(zero, |greatest, value| value.abs().max(greatest));
        Self { accuracy, variables: start.iter().map(scale).collect(), greatest, was_accepted: zero }
    }

    /// Begins an interval. Returns whether any variable is still zero, so that it may have to be solved again.
    pub fn begin(&mut self) -> bool {
        let mut has_new = false;
        for own in &mut self.variables {
            own.is_new = own.greatest.above(0.0).unset();
            own.borrowed = own.is_new.choose(BORROWED_SCALE, own.borrowed.min(self.accuracy.depth));
            has_new |= own.is_new.any();
        }
        has_new
    }

    /// Ends an interval. Returns whether a variable stayed below its borrowed scale in a lane that `is_alive`. It then
    /// has a finer one, with which the interval must be solved again.
    pub fn tighten(&mut self, is_alive: Lanes) -> bool {
        let mut is_too_coarse = false;
        for own in &mut self.variables {
            let reached = own.greatest / self.greatest;
            let is_lost = is_alive * own.is_new * reached.below(own.borrowed) * reached.above(0.0);
            own.borrowed = is_lost.choose((reached * KNOWN_SCALE).max(self.accuracy.depth), own.borrowed);
            is_too_coarse |= (is_lost * reached.above(self.accuracy.depth)).any();
        }
        if is_too_coarse {
            self.variables.iter_mut().for_each(|own| own.greatest = own.is_new.choose(0.0, own.greatest));
        }
        is_too_coarse
    }

    /// Returns the ratio of a step's error to the error allowed.
    #[inline(always)]
    pub fn judge(&mut self, state: &[Lanes], trial: &[Lanes], error: &[Lanes]) -> Lanes {
        let (mut greatest, mut sum) = (self.greatest, Lanes::ZERO);
        for value in &trial[..self.variables.len()] {
            greatest = value.abs().max(greatest);
        }
        for (own, ((before, after), &error)) in self.variables.iter_mut().zip(state.iter().zip(trial).zip(error)) {
            let borrowed = own.borrowed * greatest;
            let floor = own.greatest.below(borrowed).choose(borrowed, own.greatest * self.accuracy.depth);
            let size = before.abs().max(after.abs()) + floor;
            let size = (size + own.greatest * FADED).min(size * MAX_FADED_ERROR);
            own.weight = Lanes::ONE / (size * self.accuracy.tolerance + own.slack + LEAST_ERROR);
            sum += (error * own.weight) * (error * own.weight);
        }
        sum.sqrt()
    }

    /// Returns the inverse of the error that each variable was allowed in the last step.
    #[inline(always)]
    pub fn weights(&self) -> impl Iterator<Item = Lanes> {
        self.variables.iter().map(|own| own.weight)
    }

    /// Takes in the step that was judged last, which was `accepted` in some lanes and `rejected` in some.
    #[inline(always)]
    pub fn learn(&mut self, state: &[Lanes], trial: &[Lanes], error: &[Lanes], accepted: Lanes, rejected: Lanes) {
        // Only the first of several rejections counts, since a step that is far too long is erratic in every variable.
        let (fading, counts) = (accepted.choose(SLACK_GROWTH[1], 1.0), accepted + rejected * self.was_accepted);
        self.was_accepted = accepted;
        for (own, ((&before, &after), error)) in self.variables.iter_mut().zip(state.iter().zip(trial).zip(error)) {
            own.greatest = accepted.choose(after, before).abs().max(own.greatest);
            self.greatest = own.greatest.max(self.greatest);
            own.slack *= fading;
            let is_limiting = counts * (error.abs() * own.weight).above(LIMITING_ERROR);
            if is_limiting.any() {
                // A smooth variable's error is about the tolerance times its change, and noise's about that change.
                let is_erratic = error.abs().above((after - before).abs() * self.accuracy.tolerance.sqrt());
                let more = (own.slack * SLACK_GROWTH[0]).max(Lanes::from(FIRST_SLACK) / own.weight);
                own.slack = (is_limiting * is_erratic).choose(more.min(self.greatest.max(1.0) * MAX_SLACK), own.slack);
            }
        }
    }

    /// Returns the most that a variable of this `value` may change and still count as steady. One that has fallen to
    /// the fraction `zero` of its greatest value may go on falling.
    pub fn settled_change(&self, variable: usize, value: Lanes, zero: f64) -> Lanes {
        let faded = self.variables.get(variable).map_or(Lanes::ZERO, |own| own.greatest * zero + own.slack);
        value.abs() * self.accuracy.tolerance + faded
    }
}
