//! What the other reads say of the next true base, from every context length that has something to say.

use super::Model;
use super::branching::Branching;
use super::forks::{self, Forks};
use super::path::Path;
use super::side::{Column, Side, without};
use super::strand::Strand;
use super::weight::Support;

/// A longer context's reads may all agree by chance, though its two branches are both real. This is the prior weight,
/// in reads, of its branching in other proportions than the shorter context.
const OTHER_PROPORTIONS: f32 = 0.05;

pub struct Prediction {
    pub chances: [f32; 4],
    /// At the shortest context, and at the longest one that other reads share.
    pub column: Column,
    pub longest: Column,
    pub context_length: usize,
    /// Until forks are counted, a third base at one is missing.
    pub is_complete: bool,
}

fn chances(column: Column, branching: &Branching) -> Option<[f32; 4]> {
    let best = column.into_iter().max().filter(|best| best.0 > 0)?;
    let odds = column.map(|support| if support == best { 1.0 } else { branching.odds(best, support) });
    let scale = 1.0 / odds.iter().sum::<f32>();
    Some(odds.map(|odds| odds * scale))
}

impl Model {
    /// The longer contexts, if they have anything to add to this side.
    #[inline]
    pub(super) fn forks_at(&self, side: Side) -> Option<&Forks> {
        self.forks.as_ref().filter(|_| self.branching.is_fork(side.best(), side.second()))
    }

    /// Whether other reads show the read's base at `position` after this path, and no rival to it.
    #[inline]
    pub(super) fn confirms(&self, side: Side, path: &Path, strand: &Strand, position: usize) -> bool {
        let own_weight = if path.own as usize >= self.contexts.shape.length { strand.weight(position) } else { 0 };
        let others = side.best().without(own_weight);
        side.best_base() == strand.bases[position]
            && others.0 > 0
            && !self.branching.is_contested(others, side.second())
    }

    /// What follows a path, whose shortest context has this `side`, at a `position` of the read. The read's own base is
    /// left out. `None` if no other read has the context.
    pub(super) fn predict(&self, side: Side, path: &Path, strand: &Strand, position: usize) -> Option<Prediction> {
        let (shortest, branching, forks) = (self.contexts.shape.length, &self.branching, self.forks_at(side));
        let leave_out = |column: Column, length: usize, weight: u8| {
            if path.own as usize >= length { without(column, strand.bases[position], weight) } else { column }
        };
        let at_fork = |forks: &Forks, length: usize| {
            leave_out(forks.column(path.history, length), length, forks::weight(self, strand.qualities[position]))
        };
        let whole = forks.map(|forks| at_fork(forks, shortest)).filter(|whole| *whole != Column::default());
        let column = whole.unwrap_or_else(|| leave_out(side.column(), shortest, strand.weight(position)));
        let is_complete = whole.is_some() || !branching.is_fork(side.best(), side.second());
        let mut prediction = Prediction {
            chances: chances(column, branching)?,
            column,
            longest: column,
            context_length: shortest,
            is_complete,
        };
        let Some(forks) = forks else { return Some(prediction) };
        for &length in forks.lengths[1..].iter().take_while(|&&length| length <= path.known as usize) {
            let longer = at_fork(forks, length);
            let Some(own) = chances(longer, branching) else { break };
            // That fewer reads share a longer context is no evidence for a base that none of them shows.
            let own: [f32; 4] = std::array::from_fn(|base| {
                if longer[base].0 > 0 { own[base] } else { own[base].min(prediction.chances[base]) }
            });
            // The odds that the longer context branches just as the shorter one does, and these reads hide it.
            let best = (0..4).max_by_key(|&base| longer[base]).unwrap_or(0);
            let reads = branching.reads(longer.into_iter().max().unwrap_or(Support(0)));
            let same = prediction.chances[best].powf(reads - 1.0).min(1.0) + OTHER_PROPORTIONS / reads.max(1.0);
            prediction.chances =
                std::array::from_fn(|base| (own[base] + same * prediction.chances[base]) / (1.0 + same));
            (prediction.longest, prediction.context_length) = (longer, length);
        }
        Some(prediction)
    }
}
