//! Runs gradient searches in rounds of doubling size, until more would hardly find a new peak that matters.

use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rayon::prelude::*;

use super::Surface;
use super::climb::{Goal, Point};
use crate::infer::smc::{Gaussian, Prior};
use crate::simd::LANES;
use crate::stats::{Rng, stream};

/// The searches of the first round, and the most in all. The most is lower once they have cost `SPARE_WORK`.
const FIRST_STARTS: usize = 32;
const MAX_STARTS: usize = 4096;
const MAX_COSTLY_STARTS: usize = 512;

/// This many operations on lanes take a second or two, which anyone would spend to be sure of the peak.
const SPARE_WORK: usize = 500_000_000;

/// By Good and Turing's rule, the fraction of searches that alone found their peak is the chance that the next finds a
/// new one. Below this, the landscape is known.
const MAX_NEW_CHANCE: f64 = 0.02;

/// The highest peak is confirmed once this many searches from fresh starts have reached it.
const CONFIRMATIONS: usize = 3;

/// Two ends are one peak if their heights differ by less than this many nats, and they lie within each other's reach.
const SAME_HEIGHT: f64 = 1.0;

/// The number of the highest peaks that later searches start beside, and from which the likelihood's is sought.
const LEADERS: usize = 8;

/// A start beside a peak draws this many of its parameters afresh, on average.
const REDRAWN: f64 = 2.0;

/// Some searches first fit these fractions of the data, where an oscillation has had no time to drift out of phase.
const PREFIXES: [f64; 2] = [0.25, 0.5];

/// A peak's curvature is measured this far aside, in the units of `Surface::nudge`. A climb is drawn to any small cliff
/// that a solver's steps leave in the likelihood, and differences across one would make the peak a needle.
const ASIDE: f64 = 3e-5;

const POSTERIOR: Goal = Goal { fraction: 1.0, pull: 1.0, least_gain: 0.01, is_rough: false };

/// A search begins with a rough likelihood and a weak pull, so that a faint slope on a plateau can still lead it off.
const SCOUTING: Goal = Goal { pull: 0.01, least_gain: 0.01, is_rough: true, ..POSTERIOR };

/// The likelihood's own peak is reached as the pull fades through these weights.
const FADING_PULLS: [f64; 3] = [0.03, 1e-3, 1e-6];
const LIKELIHOOD_GAIN: f64 = 1e-5;

#[derive(Clone)]
pub struct Peak {
    /// The Laplace approximation, whose mean is the peak.
    pub shape: Gaussian,
    /// The log of the posterior mass that the approximation gives it, up to a constant.
    pub log_mass: f64,
    point: Point,
    /// The number of searches that ended here, and of those that began at a fresh draw from the priors.
    finds: usize,
    fresh_finds: usize,
}

impl Surface<'_> {
    fn peak(&self, point: Point, goal: Goal, is_fresh: bool) -> Peak {
        let (count, spreads) = (self.priors.len(), &self.spreads);
        let mut precision = DMatrix::identity(count, count);
        let aside = point.parameters.iter().enumerate().map(|(index, value)| value + self.nudge(index, ASIDE));
        if let Some(bowl) = self.bowl(&Vec::from_iter(aside), goal) {
            // A bound counts twice, so that few draws fall beyond it even where there are many.
            let is_bounded = |index: usize| self.priors[index].bounds().iter().any(|it| it.is_finite());
            let stiffness = DVector::from_fn(count, |index, _| {
                (bowl.stiffness[index] * if is_bounded(index) { 2.0 } else { 1.0 }).max(1.0)
            });
            precision = bowl.information + DMatrix::from_diagonal(&stiffness);
        }
        // The ridge keeps the covariance positive definite where its widths lie many powers of ten apart.
        let ridge = |matrix: &mut DMatrix<f64>| matrix.set_diagonal(&(matrix.diagonal() * (1.0 + 1e-10)));
        ridge(&mut precision);
        let scaled = precision.cholesky().map_or(DMatrix::identity(count, count), |it| it.inverse());
        let mut covariance =
            DMatrix::from_fn(count, count, |row, column| scaled[(row, column)] * spreads[row] * spreads[column]);
        ridge(&mut covariance);
        let shape = Gaussian::new(point.parameters.clone(), covariance);
        let log_mass = point.log_likelihood + Prior::log_joint(self.priors, &point.parameters) + shape.log_volume;
        Peak { shape, log_mass, point, finds: 1, fresh_finds: usize::from(is_fresh) }
    }

    /// Runs search `number`. Every second one starts beside one of the leaders among the `known` peaks.
    fn search(&self, number: usize, known: &[Peak], rng: &mut Rng) -> Option<Peak> {
        let leaders = &known[..known.len().min(LEADERS)];
        let base = (number % 2 == 1 && !leaders.is_empty())
            .then(|| &leaders[rng.random_range(0..leaders.len())].point.parameters);
        let count = self.priors.len();
        let is_drawn =
            Vec::from_iter((0..count).map(|_| base.is_none() || rng.random::<f64>() * (count as f64) < REDRAWN));
        let surely_drawn = rng.random_range(0..count);
        let mut draw = |index: usize| match base.filter(|_| !is_drawn[index] && index != surely_drawn) {
            Some(base) => base[index],
            None => self.priors[index].draw(rng),
        };
        let mut from =
            self.highest((0..LANES).map(|_| (0..count).map(&mut draw).collect()).collect(), SCOUTING)?.1.parameters;
        for fraction in PREFIXES.into_iter().filter(|_| number % 4 == 2) {
            from = self.climb(from, Goal { fraction, least_gain: 0.1, ..SCOUTING })?.parameters;
        }
        let rough = Goal { is_rough: true, ..POSTERIOR };
        let end = self.climb(self.climb(from, SCOUTING)?.parameters, rough)?;
        let found = self.peak(end, rough, base.is_none());
        if let Some(same) = known.iter().find(|peak| peak.is_same(&found)) {
            return Some(Peak { finds: 1, fresh_finds: found.fresh_finds, ..same.clone() });
        }
        Some(self.peak(self.climb(found.point.parameters, POSTERIOR)?, POSTERIOR, base.is_none()))
            .filter(|it| it.log_mass.is_finite())
    }
}

impl Peak {
    fn is_same(&self, other: &Self) -> bool {
        let count = self.shape.mean.len();
        let is_near = |a: &Self, b: &Self| a.shape.distance(&b.shape.mean, &mut DVector::zeros(count)) < count as f64;
        (self.point.height - other.point.height).abs() < SAME_HEIGHT && is_near(self, other) && is_near(other, self)
    }
}

/// Adds the end of a search to the `peaks`, which stay in the order of their height.
fn gather(peaks: &mut Vec<Peak>, mut found: Peak) {
    if let Some(index) = peaks.iter().position(|peak| peak.is_same(&found)) {
        let known = peaks.remove(index);
        let (finds, fresh_finds) = (known.finds + found.finds, known.fresh_finds + found.fresh_finds);
        found = Peak { finds, fresh_finds, ..if known.point.height >= found.point.height { known } else { found } };
    }
    peaks.insert(peaks.partition_point(|peak| peak.point.height >= found.point.height), found);
}

/// Returns the peaks that were found, the highest first, and the number of searches. `progress` is told of each.
pub fn find_peaks(surface: &Surface, seed: u64, progress: &(dyn Fn(String) + Sync)) -> (Vec<Peak>, usize) {
    let (mut peaks, mut starts, done) = (Vec::<Peak>::new(), 0, AtomicUsize::new(0));
    loop {
        let round = starts..(2 * starts).max(FIRST_STARTS);
        let best = peaks
            .first()
            .map_or(String::new(), |it| format!(", and the best log-likelihood is {:.1}", it.point.log_likelihood));
        let search = |number: usize| {
            progress(format!("{} of {} searches are done{best}", done.fetch_add(1, Ordering::Relaxed), round.end));
            surface.search(number, &peaks, &mut stream(seed, "search", number))
        };
        let ends: Vec<_> = round.clone().into_par_iter().with_max_len(1).filter_map(search).collect();
        ends.into_iter().for_each(|end| gather(&mut peaks, end));
        starts = round.end;

        let top = peaks.first().map_or(0.0, |it| it.point.height);
        let fresh_finds =
            |height: f64| peaks.iter().filter(|it| it.point.height > height).map(|it| it.fresh_finds).sum::<usize>();
        let lone = peaks.iter().filter(|it| it.fresh_finds == 1).count();
        let is_known = lone as f64 <= MAX_NEW_CHANCE * fresh_finds(f64::NEG_INFINITY) as f64;
        let is_costly = surface.work.load(Ordering::Relaxed) > SPARE_WORK;
        let is_confirmed = fresh_finds(top - SAME_HEIGHT) >= CONFIRMATIONS;
        if is_confirmed && (is_known || is_costly) || starts >= if is_costly { MAX_COSTLY_STARTS } else { MAX_STARTS } {
            return (peaks, starts);
        }
    }
}

/// Returns whether more than one search got as high as the first of the `peaks`.
pub fn is_confirmed(peaks: &[Peak]) -> bool {
    peaks.iter().filter(|it| it.point.height > peaks[0].point.height - SAME_HEIGHT).map(|it| it.finds).sum::<usize>()
        > 1
}

/// Returns the parameters of the highest likelihood within the priors' bounds, as far as a climb from each of the
/// leading `peaks` and from each of `others` finds it.
pub fn highest_likelihood(surface: &Surface, peaks: &[Peak], others: &[&[f64]]) -> Option<Vec<f64>> {
    let mut peaks = Vec::from_iter(peaks.iter().map(|it| &it.point));
    peaks.sort_by(|a, b| b.log_likelihood.total_cmp(&a.log_likelihood));
    let starts = Vec::from_iter(peaks.iter().take(LEADERS).map(|it| &it.parameters[..]).chain(others.iter().copied()));
    let climb = |from: &[f64]| {
        let goals = FADING_PULLS.map(|pull| Goal { pull, least_gain: (pull / 10.0).max(LIKELIHOOD_GAIN), ..POSTERIOR });
        let first = surface.climb(from.to_vec(), goals[0])?;
        goals[1..].iter().try_fold(first, |point, &goal| surface.climb(point.parameters, goal))
    };
    let ends: Vec<_> = starts.into_par_iter().with_max_len(1).filter_map(climb).collect();
    ends.into_iter().max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood)).map(|it| it.parameters)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::infer::optimise::{Fit, Request};
    use crate::simd::Lanes;

    /// Himmelblau's function, whose four minima are published, as two readings with a deviation of 0.01.
    fn himmelblau(sets: &[&[f64]], _: Request) -> Fit {
        let [x, y] = Lanes::columns(sets)[..] else { panic!() };
        let distances = [x * x + y - 11.0, x + y * y - 7.0];
        let log_likelihood = Lanes::dot(&distances, &distances) * -5000.0;
        Fit { log_likelihood, residuals: distances.map(|it| [it, 0.01.into()]).into(), ..Fit::default() }
    }

    #[test]
    fn all_four_narrow_peaks_are_found_with_their_volumes() {
        let priors = ["uniform(-6,6)".parse::<Prior>().unwrap(); 2];
        let (peaks, _) = find_peaks(&Surface::new(&priors, &himmelblau), 1, &|_| ());
        assert_eq!(peaks.len(), 4);
        for [x, y] in [[3.0, 2.0], [-2.805_118, 3.131_312], [-3.779_310, -3.283_186], [3.584_428, -1.848_126f64]] {
            let peak = peaks.iter().find(|it| (it.shape.mean[0] - x).hypot(it.shape.mean[1] - y) < 1e-3).unwrap();
            assert!((peak.shape.log_volume - (1e-4 / (4.0 * x * y - 1.0).abs()).ln()).abs() < 0.01);
        }
    }

    #[test]
    fn the_highest_likelihood_may_lie_on_a_bound() {
        let priors = ["uniform(-1,2.5)", "uniform(-1,6)"].map(|it| it.parse::<Prior>().unwrap());
        let surface = Surface::new(&priors, &himmelblau);
        let best = highest_likelihood(&surface, &find_peaks(&surface, 1, &|_| ()).0, &[]).unwrap();
        // At x = 2.5, the slope by y is zero where 2 y^3 - 8 y - 4.75 is.
        assert!(
            (best[0] - 2.5).abs() < 1e-6 && (2.0 * best[1].powi(3) - 8.0 * best[1] - 4.75).abs() < 1e-3,
            "{best:?}"
        );
    }
}
