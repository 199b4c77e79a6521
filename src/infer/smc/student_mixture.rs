//! A mixture of Student's t distributions that `moves` fits to a population's points, to propose more like them. The
//! first points are drawn from one too.
//!
//! The components are fitted as Gaussians by expectation maximisation (EM), and then given heavy tails.

use std::f64::consts::PI;

use nalgebra::{Cholesky, DMatrix, DVector};
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use crate::stats::{Rng, pick, softmax_log_mean};

/// The numbers of components that are tried after one, for as long as the fit improves.
const COMPONENT_COUNTS: [usize; 3] = [2, 4, 8];
const ROUNDS_OF_EM: usize = 10;

/// The degrees of freedom, beyond one for each dimension. The tails are then heavy, and cost about as much in any
/// dimension.
const EXTRA_FREEDOM: f64 = 4.0;

/// Each variance grows by this fraction, which keeps a covariance invertible.
const RIDGE: f64 = 1e-9;

/// A component ignores the points for which its responsibility is below this.
const MIN_RESPONSIBILITY: f64 = 1e-4;

/// A component needs this many points for each dimension. Fewer give a covariance that is nearly flat in some
/// direction.
const MIN_POINTS_PER_DIMENSION: f64 = 3.0;

/// The penalty for each parameter of the mixture, in nats. Akaike's is 1, for points that are independent, which these
/// are not quite.
const PARAMETER_COST: f64 = 1.5;

/// A multivariate normal distribution.
#[derive(Clone)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// The covariance's lower Cholesky factor.
    root: DMatrix<f64>,
    /// The log of that factor's determinant.
    pub log_volume: f64,
}

impl Gaussian {
    pub fn fit<'a>(weighted: impl Iterator<Item = (&'a [f64], f64)> + Clone, dimension: usize) -> Self {
        let (total, mut mean) = (weighted.clone().map(|it| it.1).sum::<f64>(), vec![0.0; dimension]);
        for (point, weight) in weighted.clone() {
            mean.iter_mut().zip(point).for_each(|(mean, value)| *mean += value * weight / total);
        }
        let (mut covariance, mut offset) = (DMatrix::zeros(dimension, dimension), DVector::zeros(dimension));
        for (point, weight) in weighted {
            offset.iter_mut().zip(point).zip(&mean).for_each(|((offset, value), mean)| *offset = value - mean);
            covariance.syger(weight / total, &offset, &offset, 1.0);
        }
        for (index, mean) in mean.iter().enumerate() {
            // Points that are all alike still get a width, from which moves can grow.
            covariance[(index, index)] += covariance[(index, index)] * RIDGE + 1e-24 * (1.0 + mean * mean);
        }
        Self::new(mean, covariance)
    }

    /// Takes the lower triangle of a covariance that is positive definite.
    pub fn new(mean: Vec<f64>, covariance: DMatrix<f64>) -> Self {
        let root = Cholesky::new_unchecked(covariance).unpack();
        let log_volume = (0..mean.len()).map(|index| root[(index, index)].ln()).sum();
        Self { mean, root, log_volume }
    }

    /// Returns the squared Mahalanobis distance of a point. `standard` is scratch space of the point's size.
    pub fn distance(&self, point: &[f64], standard: &mut DVector<f64>) -> f64 {
        standard.iter_mut().zip(point).zip(&self.mean).for_each(|((offset, value), mean)| *offset = value - mean);
        self.root.solve_lower_triangular_unchecked_mut(standard);
        standard.norm_squared()
    }

    /// Draws a point about `centre`, with this covariance times the square of `scale`.
    pub fn scatter(&self, centre: &[f64], scale: f64, rng: &mut Rng) -> Vec<f64> {
        let standard = DVector::from_fn(centre.len(), |_, _| rng.sample::<f64, _>(StandardNormal));
        let mut point = DVector::from_column_slice(centre);
        point.gemv(scale, &self.root, &standard, 1.0);
        point.data.into()
    }
}

/// The components of a mixture, each with the log of its weight.
type Components = Vec<(f64, Gaussian)>;

pub struct StudentMixture {
    pub components: Components,
    freedom: f64,
    log_constant: f64,
}

/// The M step: fits components to the points' responsibilities. One with too few points for a covariance is dropped.
fn maximise(points: &[&[f64]], responsibilities: &[Vec<f64>]) -> Components {
    let (dimension, count) = (points[0].len(), responsibilities[0].len());
    let component = |index: usize| {
        let own = points
            .iter()
            .zip(responsibilities)
            .map(|(&point, responsibilities)| (point, responsibilities[index]))
            .filter(|it| it.1 > MIN_RESPONSIBILITY);
        let total: f64 = own.clone().map(|it| it.1).sum();
        (count == 1 || total >= MIN_POINTS_PER_DIMENSION * (dimension + 1) as f64)
            .then(|| (total, Gaussian::fit(own, dimension)))
    };
    let kept: Components = (0..count).filter_map(component).collect();
    let total: f64 = kept.iter().map(|it| it.0).sum();
    kept.into_iter().map(|(own, gaussian)| ((own / total).ln(), gaussian)).collect()
}

/// The E step: returns the responsibilities, and Akaike's criterion, the log likelihood that new points would have.
fn expect(points: &[&[f64]], components: &Components) -> (Vec<Vec<f64>>, f64) {
    let (dimension, mut scratch) = (points[0].len(), DVector::zeros(points[0].len()));
    let mut score = -((components.len() * (dimension + 1) * (dimension + 2) / 2) as f64) * PARAMETER_COST;
    let responsibilities = points.iter().map(|point| {
        let log =
            |(log_weight, own): &(f64, Gaussian)| log_weight - own.log_volume - 0.5 * own.distance(point, &mut scratch);
        let mut logs = Vec::from_iter(components.iter().map(log));
        score += softmax_log_mean(&mut logs) + (logs.len() as f64).ln();
        logs
    });
    (responsibilities.collect(), score)
}

impl StudentMixture {
    /// Fits a mixture to the points, which should be distinct.
    pub fn fit(points: &[&[f64]], rng: &mut Rng) -> Self {
        let mut scratch = DVector::zeros(points[0].len());
        let mut components = maximise(points, &vec![vec![1.0]; points.len()]);
        let (whole, mut best) = (components[0].1.clone(), expect(points, &components).1);
        for count in COMPONENT_COUNTS {
            let seeds = Vec::from_iter(
                (0..count)
                    .map(|_| Gaussian { mean: points[rng.random_range(0..points.len())].to_vec(), ..whole.clone() }),
            );
            let nearest = |point: &&[f64]| {
                let mut logs = Vec::from_iter(seeds.iter().map(|seed| -seed.distance(point, &mut scratch)));
                softmax_log_mean(&mut logs);
                logs
            };
            let (mut responsibilities, mut trial, mut score) =
                (Vec::from_iter(points.iter().map(nearest)), Vec::new(), f64::NAN);
            for _ in 0..ROUNDS_OF_EM {
                trial = maximise(points, &responsibilities);
                if trial.is_empty() {
                    break;
                }
                (responsibilities, score) = expect(points, &trial);
            }
            if trial.is_empty() || score.is_nan() || score <= best {
                break;
            }
            (components, best) = (trial, score);
        }
        Self::of(components)
    }

    /// Gives heavy tails to Gaussians, which come with the logs of weights that add up to 1.
    pub fn of(components: Components) -> Self {
        let dimension = components[0].1.mean.len() as f64;
        let freedom = EXTRA_FREEDOM + dimension;
        let log_constant = libm::lgamma((freedom + dimension) / 2.0)
            - libm::lgamma(freedom / 2.0)
            - dimension / 2.0 * (freedom * PI).ln();
        Self { components, freedom, log_constant }
    }

    /// Returns the components' responsibilities for a point, and its log density.
    fn explain(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (power, mut scratch) = ((self.freedom + point.len() as f64) / 2.0, DVector::zeros(point.len()));
        let log = |(log_weight, own): &(f64, Gaussian)| {
            log_weight - own.log_volume - power * (own.distance(point, &mut scratch) / self.freedom).ln_1p()
        };
        let mut responsibilities = Vec::from_iter(self.components.iter().map(log));
        let log_density =
            softmax_log_mean(&mut responsibilities) + (responsibilities.len() as f64).ln() + self.log_constant;
        (responsibilities, log_density)
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        self.explain(point).1
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let own = &self.components[pick(self.components.iter().map(|it| it.0.exp()), rng)].1;
        let chi_squared = ChiSquared::new(self.freedom).map_or(1.0, |it| rng.sample(it));
        own.scatter(&own.mean, (self.freedom / chi_squared).sqrt(), rng)
    }

    /// Proposes a move that leaves the mixture invariant: an independent draw if `reach` is 1, and else a
    /// Crank-Nicolson step within the point's component. Also returns the log densities of the old point and the new.
    pub fn propose(&self, from: &[f64], reach: f64, rng: &mut Rng) -> (Vec<f64>, [f64; 2]) {
        let (responsibilities, before) = self.explain(from);
        if reach >= 1.0 {
            let point = self.draw(rng);
            let after = self.log_density(&point);
            return (point, [before, after]);
        }
        let own = &self.components[pick(responsibilities.into_iter(), rng)].1;
        // Student's t is a Gaussian of random width.
        let distance = own.distance(from, &mut DVector::zeros(from.len()));
        let chi_squared = ChiSquared::new(self.freedom + from.len() as f64).map_or(1.0, |it| rng.sample(it));
        let kept = (1.0 - reach * reach).sqrt();
        let centre = Vec::from_iter(own.mean.iter().zip(from).map(|(mean, from)| mean + kept * (from - mean)));
        let point = own.scatter(&centre, reach * ((self.freedom + distance) / chi_squared).sqrt(), rng);
        let after = self.log_density(&point);
        (point, [before, after])
    }
}
