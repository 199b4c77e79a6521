//! The branching model: given the supports of a context's best base and of a rival, the odds that the rival is one more
//! read's true base.
//!
//! `hypotheses` fits it to the counts of `branch_counts`. The decoder reads its probabilities from it, and it decides
//! which contexts are forks.

use rayon::prelude::*;

use super::branch_counts::BranchCounts;
use super::error_model::ByWeight;
use super::hypotheses::{EM_ROUNDS, RivalOdds, fit_class};
use super::weight::{BaseSupport, CODES, MAX_WEIGHT};

/// A rival matters if it is at least this likely, relative to the best base. A weaker rival changes no call.
const MIN_RIVAL_ODDS: f32 = 0.003;

/// The fitted odds of a rival, for every pair of supports.
pub struct BranchingModel {
    /// The odds, indexed by the support of the best base and then by that of the rival.
    rivals: Vec<[RivalOdds; CODES]>,
    /// For each support of the best base, the least support with which a rival matters.
    contested_from: [u8; CODES],
    /// The mean weight of a base in the reads.
    pub mean_weight: f32,
}

impl BranchingModel {
    /// Returns the model that the priors give, without fitting.
    pub fn prior(branches: &BranchCounts, bases: &ByWeight) -> Self {
        Self::after(0, branches, bases)
    }

    pub fn fit(branches: &BranchCounts, bases: &ByWeight) -> Self {
        Self::after(EM_ROUNDS, branches, bases)
    }

    /// Returns the model after this many rounds of EM.
    fn after(rounds: usize, branches: &BranchCounts, bases: &ByWeight) -> Self {
        let deepest = branches.0.iter().rposition(|row| row.iter().any(|&count| count > 0)).unwrap_or(0).max(1);
        let codes: Vec<u8> = (1..=deepest as u8).collect();
        // Repeats and mixed sites are likelier at some depths than at others, so each octave has its own fit.
        let octave = |code: &u8| (BaseSupport(*code).sum() / (MAX_WEIGHT as u32 + 1)).checked_ilog2();
        let classes: Vec<&[u8]> = codes.chunk_by(|a, b| octave(a) == octave(b)).collect();
        let mut rivals = vec![[RivalOdds { odds: 1.0, corroboration: 1.0 }; CODES]];
        rivals.par_extend(classes.par_iter().flat_map_iter(|codes| fit_class(codes, branches, bases, rounds)));
        rivals.resize(CODES, rivals[deepest]);
        let contested_from = std::array::from_fn(|best| {
            (1..CODES).find(|&rival| rivals[best][rival].odds >= MIN_RIVAL_ODDS).unwrap_or(CODES - 1) as u8
        });
        Self { rivals, contested_from, mean_weight: bases.mean_weight() as f32 }
    }

    /// Returns the odds that one more read's true base is the rival rather than the best.
    #[inline]
    pub fn odds(&self, best: BaseSupport, rival: BaseSupport) -> f32 {
        self.rivals[usize::from(best.0)][usize::from(rival.0)].odds
    }

    /// Returns how much likelier the rival's support is at a variant of a rare relative than at an arbitrary site.
    pub fn corroboration(&self, best: BaseSupport, rival: BaseSupport) -> f32 {
        self.rivals[usize::from(best.0)][usize::from(rival.0)].corroboration
    }

    /// Whether the rival has enough support to matter.
    #[inline]
    pub fn is_contested(&self, best: BaseSupport, rival: BaseSupport) -> bool {
        rival.0 >= self.contested_from[usize::from(best.0)]
    }

    /// Whether the side is contested, and longer contexts could tell more. With only two reads they cannot.
    #[inline]
    pub fn is_fork(&self, best: BaseSupport, rival: BaseSupport) -> bool {
        self.is_contested(best, rival) & (usize::from(best.0) + usize::from(rival.0) > 2 * MAX_WEIGHT)
    }

    /// Counts the forks: the rivals in `branches` that this model takes for real.
    pub fn count_forks(&self, branches: &BranchCounts) -> u64 {
        let cells = (0..=u8::MAX).flat_map(|best| (1..=best).map(move |rival| (BaseSupport(best), BaseSupport(rival))));
        let forks = cells.filter(|&(best, rival)| self.is_fork(best, rival));
        forks.map(|(best, rival)| branches.0[usize::from(best.0)][usize::from(rival.0)]).sum()
    }

    /// Returns about how many reads give this support.
    pub fn reads(&self, support: BaseSupport) -> f32 {
        support.sum() as f32 / self.mean_weight
    }
}
