//! Finds the peaks of a posterior by gradient searches from many starts.
//!
//! Tempering alone misses a narrow peak, since no point lands on it while the temperature still allows a move there. A
//! gradient search only needs to start in its basin, which is far wider.
//!
//! `climb` is one search, and `peaks` chooses the starts and gathers their ends.

mod climb;
mod peaks;

use std::sync::atomic::{AtomicUsize, Ordering};

use super::smc::Prior;
use crate::simd::Lanes;
pub use peaks::{Peak, find_peaks, highest_likelihood, is_confirmed};

/// What a search asks of the likelihood.
#[derive(Clone, Copy)]
pub struct Request {
    /// The fraction of the data to use, from its beginning.
    pub fraction: f64,
    /// Whether the sets of parameters are all but equal, and their differences will be taken for derivatives.
    pub is_for_slopes: bool,
    /// Whether a rough answer will do, as it does far from a peak.
    pub is_rough: bool,
}

/// The likelihood of up to `LANES` sets of parameters.
#[derive(Default)]
pub struct Fit {
    pub log_likelihood: Lanes,
    /// Each reading's distance from its forecast, and the standard deviation of that distance.
    pub residuals: Vec<[Lanes; 2]>,
    /// The work that it took, in operations on lanes, and the steps that each lane needed.
    pub work: usize,
    pub steps: Lanes,
}

type Evaluate<'a> = dyn Fn(&[&[f64]], Request) -> Fit + Sync + 'a;

/// A likelihood and its priors, over parameters on the working scale.
pub struct Surface<'a> {
    priors: &'a [Prior],
    /// Each prior's spread, which is the unit in which a step's length is measured.
    spreads: Vec<f64>,
    evaluate: &'a Evaluate<'a>,
    work: AtomicUsize,
}

impl<'a> Surface<'a> {
    pub fn new(priors: &'a [Prior], evaluate: &'a Evaluate<'a>) -> Self {
        Self { priors, spreads: priors.iter().map(|prior| prior.spread()).collect(), evaluate, work: 0.into() }
    }

    fn fit(&self, parameter_sets: &[Vec<f64>], request: Request) -> Fit {
        let fit = (self.evaluate)(&Vec::from_iter(parameter_sets.iter().map(Vec::as_slice)), request);
        self.work.fetch_add(fit.work, Ordering::Relaxed);
        fit
    }
}
