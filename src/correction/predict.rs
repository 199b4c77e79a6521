//! Predicts a path's next true base from the other reads, for `step`. It starts from the shortest context, and at a
//! fork each longer context that other reads share sharpens the prediction.

use super::CorrectionModel;
use super::branching::BranchingModel;
use super::forks::{self, Forks};
use super::path::BeamPath;
use super::side::{ContextSide, SupportColumn, without};
use super::strand::Strand;
use super::weight::BaseSupport;

/// A longer context's reads may all happen to agree, though both of its branches are real. This is the prior weight, in
/// reads, of its branching in other proportions than the shorter context.
const OTHER_PROPORTIONS: f32 = 0.05;

/// What the other reads say about the base after a path.
pub struct Prediction {
    /// The probability that each base is the true one.
    pub probabilities: [f32; 4],
    /// The supports after the shortest context.
    pub column: SupportColumn,
    /// The supports after the longest context that other reads share, which has `context_length` bases.
    pub longest: SupportColumn,
    pub context_length: usize,
    /// Whether `column` has every base that matters. Until longer contexts are counted, a third base at a fork is
    /// missing.
    pub is_complete: bool,
}

/// Returns the probability of each base, or `None` if no base has support.
fn probabilities(column: SupportColumn, branching: &BranchingModel) -> Option<[f32; 4]> {
    let best = column.into_iter().max().filter(|best| best.0 > 0)?;
    let odds = column.map(|support| if support == best { 1.0 } else { branching.odds(best, support) });
    let scale = 1.0 / odds.iter().sum::<f32>();
    Some(odds.map(|odds| odds * scale))
}

impl CorrectionModel {
    /// Returns the index of longer contexts, if it has been built and this side is a fork.
    #[inline]
    pub(super) fn forks_at(&self, side: ContextSide) -> Option<&Forks> {
        self.forks.as_ref().filter(|_| self.branching.is_fork(side.best(), side.second()))
    }

    /// Whether other reads show the read's base at `position` after this path, and no rival to it.
    #[inline]
    pub(super) fn confirms(&self, side: ContextSide, path: &BeamPath, strand: &Strand, position: usize) -> bool {
        let own_weight = if path.own as usize >= self.contexts.hasher.k { strand.weight(position) } else { 0 };
        let others = side.best().without(own_weight);
        side.best_base() == strand.bases[position]
            && others.0 > 0
            && !self.branching.is_contested(others, side.second())
    }

    /// Predicts the base that follows a path at a `position` of the read. `side` follows the path's shortest context.
    /// The read's own base is left out of the supports. Returns `None` if no other read has the context.
    pub(super) fn predict(
        &self,
        side: ContextSide,
        path: &BeamPath,
        strand: &Strand,
        position: usize,
    ) -> Option<Prediction> {
        let (shortest, branching, forks) = (self.contexts.hasher.k, &self.branching, self.forks_at(side));
        let leave_out = |column: SupportColumn, length: usize, weight: u8| {
            if path.own as usize >= length { without(column, strand.bases[position], weight) } else { column }
        };
        let at_fork = |forks: &Forks, length: usize| {
            leave_out(forks.column(path.history, length), length, forks::weight(self, strand.qualities[position]))
        };
        let whole = forks.map(|forks| at_fork(forks, shortest)).filter(|whole| *whole != SupportColumn::default());
        let column = whole.unwrap_or_else(|| leave_out(side.column(), shortest, strand.weight(position)));
        let is_complete = whole.is_some() || !branching.is_fork(side.best(), side.second());
        let mut prediction = Prediction {
            probabilities: probabilities(column, branching)?,
            column,
            longest: column,
            context_length: shortest,
            is_complete,
        };
        let Some(forks) = forks else { return Some(prediction) };
        for &length in forks.lengths[1..].iter().take_while(|&&length| length <= path.known as usize) {
            let longer = at_fork(forks, length);
            let Some(own) = probabilities(longer, branching) else { break };
            // That fewer reads share a longer context is no evidence for a base that none of them shows.
            let own: [f32; 4] = std::array::from_fn(|base| {
                if longer[base].0 > 0 { own[base] } else { own[base].min(prediction.probabilities[base]) }
            });
            // `same` is the odds that the longer context branches just as the shorter one does, and these reads hide
            // it.
            let best = (0..4).max_by_key(|&base| longer[base]).unwrap_or(0);
            let reads = branching.reads(longer.into_iter().max().unwrap_or(BaseSupport(0)));
            let same = prediction.probabilities[best].powf(reads - 1.0).min(1.0) + OTHER_PROPORTIONS / reads.max(1.0);
            prediction.probabilities =
                std::array::from_fn(|base| (own[base] + same * prediction.probabilities[base]) / (1.0 + same));
            (prediction.longest, prediction.context_length) = (longer, length);
        }
        Some(prediction)
    }
}
