//! A mixture of Student's t distributions that is fitted to points, to propose more like them.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use crate::stats::{Rng, pick, softmax_log_mean};

const COMPONENT_COUNTS: [usize; 3] = [2, 4, 8];
const ROUNDS_OF_EM: usize = 10;

/// Degrees of freedom, beyond one for each dimension. Tails are heavy, and cost about as much in any dimension.
const EXTRA_FREEDOM: f64 = 4.0;

/// Each variance grows by this share, which keeps a covariance invertible.
const RIDGE: f64 = 1e-9;

/// A point with a smaller share in a component does not change its fit.
const MIN_SHARE: f64 = 1e-4;

/// Fewer give a covariance that is nearly flat in some direction.
const MIN_POINTS_PER_DIMENSION: f64 = 3.0;

/// In nats. Akaike's cost is 1, for points that are independent, which these are not quite.
const PARAMETER_COST: f64 = 1.5;

#[derive(Clone)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// Rows of the covariance's Cholesky factor.
    root: Vec<Vec<f64>>,
    log_volume: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Gaussian {
    pub fn fit<'a>(weighted: impl Iterator<Item = (&'a [f64], f64)> + Clone, dimension: usize) -> Self {
        let (total, mut mean) = (weighted.clone().map(|it| it.1).sum::<f64>(), vec![0.0; dimension]);
        for (point, weight) in weighted.clone() {
            mean.iter_mut().zip(point).for_each(|(mean, value)| *mean += value * weight / total);
        }
        let (mut root, mut offset) = (Vec::from_iter((1..=dimension).map(|length| vec![0.0; length])), mean.clone());
        for (point, weight) in weighted {
            offset.iter_mut().zip(point).zip(&mean).for_each(|((offset, value), mean)| *offset = value - mean);
            for (row, own) in root.iter_mut().zip(&offset) {
                let factor = own * weight / total;
                row.iter_mut().zip(&offset).for_each(|(cell, other)| *cell += factor * other);
            }
        }
        for row in 0..dimension {
            // Points that are all alike still get a width, from which moves can grow.
            let least = root[row][row] * RIDGE + 1e-24 * (1.0 + mean[row] * mean[row]);
            for column in 0..=row {
                let rest = root[row][column] - dot(&root[row][..column], &root[column]);
                root[row][column] =
                    if column == row { (rest.max(0.0) + least).sqrt() } else { rest / root[column][column] };
            }
        }
        let log_volume = (0..dimension).map(|row| root[row][row].ln()).sum();
        Self { mean, root, log_volume }
    }

    /// The square of Mahalanobis' distance.
    fn distance(&self, point: &[f64], standard: &mut Vec<f64>) -> f64 {
        standard.clear();
        for (index, row) in self.root.iter().enumerate() {
            standard.push((point[index] - self.mean[index] - dot(row, standard)) / row[index]);
        }
        dot(standard, standard)
    }

    /// A draw with this covariance times the square of `scale`, about another centre.
    pub fn scatter(&self, centre: &[f64], scale: f64, rng: &mut Rng) -> Vec<f64> {
        let standard = Vec::from_iter(centre.iter().map(|_| rng.sample::<f64, _>(StandardNormal)));
        centre.iter().zip(&self.root).map(|(centre, row)| centre + scale * dot(row, &standard)).collect()
    }
}

/// Each with the log of its share.
type Components = Vec<(f64, Gaussian)>;

pub struct Mixture {
    components: Components,
    freedom: f64,
    log_constant: f64,
}

/// From each point's shares of the components. One with too few points for a covariance is dropped.
fn maximise(points: &[&[f64]], shares: &[Vec<f64>]) -> Components {
    let (dimension, count) = (points[0].len(), shares[0].len());
    let component = |index: usize| {
        let own =
            points.iter().zip(shares).map(|(&point, shares)| (point, shares[index])).filter(|it| it.1 > MIN_SHARE);
        let total: f64 = own.clone().map(|it| it.1).sum();
        (count == 1 || total >= MIN_POINTS_PER_DIMENSION * (dimension + 1) as f64)
            .then(|| (total, Gaussian::fit(own, dimension)))
    };
    let kept: Components = (0..count).filter_map(component).collect();
    let total: f64 = kept.iter().map(|it| it.0).sum();
    kept.into_iter().map(|(own, gaussian)| ((own / total).ln(), gaussian)).collect()
}

/// The shares, and Akaike's criterion: the log likelihood that new points would have.
fn expect(points: &[&[f64]], components: &Components) -> (Vec<Vec<f64>>, f64) {
    let (dimension, mut scratch) = (points[0].len(), Vec::new());
    let mut score = -((components.len() * (dimension + 1) * (dimension + 2) / 2) as f64) * PARAMETER_COST;
    let shares = points.iter().map(|point| {
        let log = |(share, own): &(f64, Gaussian)| share - own.log_volume - 0.5 * own.distance(point, &mut scratch);
        let mut logs = Vec::from_iter(components.iter().map(log));
        score += softmax_log_mean(&mut logs) + (logs.len() as f64).ln();
        logs
    });
    (shares.collect(), score)
}

impl Mixture {
    /// The points should be distinct.
    pub fn fit(points: &[&[f64]], rng: &mut Rng) -> Self {
        let (dimension, mut scratch) = (points[0].len(), Vec::new());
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
            let (mut shares, mut trial, mut score) = (Vec::from_iter(points.iter().map(nearest)), Vec::new(), f64::NAN);
            for _ in 0..ROUNDS_OF_EM {
                trial = maximise(points, &shares);
                if trial.is_empty() {
                    break;
                }
                (shares, score) = expect(points, &trial);
            }
            if trial.is_empty() || score.is_nan() || score <= best {
                break;
            }
            (components, best) = (trial, score);
        }
        let (freedom, dimension) = (EXTRA_FREEDOM + dimension as f64, dimension as f64);
        let log_constant = libm::lgamma((freedom + dimension) / 2.0)
            - libm::lgamma(freedom / 2.0)
            - dimension / 2.0 * (freedom * PI).ln();
        Self { components, freedom, log_constant }
    }

    /// The point's shares of the components, and its log density.
    fn explain(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (power, mut scratch) = ((self.freedom + point.len() as f64) / 2.0, Vec::with_capacity(point.len()));
        let log = |(share, own): &(f64, Gaussian)| {
            share - own.log_volume - power * (own.distance(point, &mut scratch) / self.freedom).ln_1p()
        };
        let mut shares = Vec::from_iter(self.components.iter().map(log));
        let log_density = softmax_log_mean(&mut shares) + (shares.len() as f64).ln() + self.log_constant;
        (shares, log_density)
    }

    /// A move that leaves the mixture as it is: a fresh draw if `reach` is 1, and else a Crank-Nicolson step within the
    /// point's component. Also the log densities of the old point and the new.
    pub fn propose(&self, from: &[f64], reach: f64, rng: &mut Rng) -> (Vec<f64>, [f64; 2]) {
        let ((shares, before), is_fresh) = (self.explain(from), reach >= 1.0);
        let chances = self.components.iter().zip(shares.iter().copied());
        let own = &self.components[pick(chances.map(|(it, share)| if is_fresh { it.0.exp() } else { share }), rng)].1;
        // A t is a Gaussian of random width.
        let (seen, distance) = if is_fresh { (0, 0.0) } else { (from.len(), own.distance(from, &mut Vec::new())) };
        let chi_squared = ChiSquared::new(self.freedom + seen as f64).map_or(1.0, |it| rng.sample(it));
        let kept = (1.0 - reach * reach).sqrt();
        let centre = Vec::from_iter(own.mean.iter().zip(from).map(|(mean, from)| mean + kept * (from - mean)));
        let point = own.scatter(&centre, reach * ((self.freedom + distance) / chi_squared).sqrt(), rng);
        let after = self.explain(&point).1;
        (point, [before, after])
    }
}
