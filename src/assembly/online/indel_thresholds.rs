//! Holds the error counts that `majority` measures in one vote, and derives from them the fraction of reads that an
//! indel needs to win the next vote, by homopolymer length.

use std::ops::AddAssign;

/// Longer homopolymers are counted as this length, since they are too rare to be measured apart.
pub const LONGEST_RUN: usize = 8;

/// A read shows a true indel in the right column only if it has this many bases around it right.
const BASES_AROUND_INDEL: i32 = 3;

/// No vote is given a lower probability than this, since real reads err far more at some positions than on average.
const MIN_PROBABILITY: f64 = 0.02;

/// A homopolymer length with fewer votes takes the error rates of the next shorter length.
const MIN_RUN_VOTES: u64 = 500;

/// The votes on homopolymers of one length: all of them, and those that shorten or lengthen one.
#[derive(Clone, Copy, Default)]
pub struct HomopolymerVotes {
    pub all: u64,
    pub shorter: u64,
    pub longer: u64,
}

/// The statistics of one vote, over the columns that have a consensus.
#[derive(Clone, Copy, Default)]
pub struct PileupStats {
    /// The sum of the columns' depths.
    pub votes: u64,
    /// The number of substituted, deleted and inserted bases in the votes.
    pub errors: u64,
    /// The number of columns that the vote changed.
    pub edits: u64,
    /// The votes on homopolymers, by their length.
    pub runs: [HomopolymerVotes; LONGEST_RUN + 1],
}

impl AddAssign for PileupStats {
    fn add_assign(&mut self, other: Self) {
        self.votes += other.votes;
        self.errors += other.errors;
        self.edits += other.edits;
        for (own, other) in self.runs.iter_mut().zip(other.runs) {
            *own = HomopolymerVotes {
                all: own.all + other.all,
                shorter: own.shorter + other.shorter,
                longer: own.longer + other.longer,
            };
        }
    }
}

/// The fraction of reads that it takes to make a homopolymer one base longer, or one shorter, by its length.
pub struct IndelThresholds {
    longer: [f64; LONGEST_RUN + 1],
    shorter: [f64; LONGEST_RUN + 1],
}

impl IndelThresholds {
    pub fn to_lengthen(&self, run: usize) -> f64 {
        self.longer[run.min(LONGEST_RUN)]
    }

    pub fn to_shorten(&self, run: usize) -> f64 {
        self.shorter[run.min(LONGEST_RUN)]
    }
}

impl PileupStats {
    pub fn error_rate(&self) -> Option<f64> {
        (self.votes > 0).then(|| self.errors as f64 / self.votes as f64)
    }

    /// Returns the thresholds for the next vote. A threshold of a half throughout would shorten homopolymers, which
    /// many reads get too short.
    pub fn thresholds(&self) -> IndelThresholds {
        let clean = (1.0 - self.error_rate().unwrap_or(0.0).min(0.5)).powi(BASES_AROUND_INDEL);
        let rates = |run: usize| {
            let measured = self.runs[..=run.min(LONGEST_RUN)].iter().rev().find(|it| it.all >= MIN_RUN_VOTES);
            measured.map_or((0.0, 0.0), |it| (it.shorter as f64 / it.all as f64, it.longer as f64 / it.all as f64))
        };
        let threshold = |by_error: f64, missed: f64| break_even_fraction(by_error, clean * (1.0 - missed));
        IndelThresholds {
            longer: std::array::from_fn(|run| threshold(rates(run).1, rates(run + 1).0)),
            shorter: std::array::from_fn(|run| threshold(rates(run).0, rates(run.saturating_sub(1)).1)),
        }
    }
}

/// Returns the fraction of votes at which an indel is as likely to be true as false. A read shows it with probability
/// `if_true` in the one case, and `if_false` in the other. Without errors the fraction is a half.
fn break_even_fraction(if_false: f64, if_true: f64) -> f64 {
    let [if_false, if_true] = [if_false, if_true].map(|it| it.clamp(MIN_PROBABILITY, 1.0 - MIN_PROBABILITY));
    if if_true <= if_false {
        return 0.5;
    }
    let (weight_for, weight_against) = ((if_true / if_false).ln(), ((1.0 - if_false) / (1.0 - if_true)).ln());
    weight_against / (weight_for + weight_against)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_indel_wins_with_just_the_counts_that_make_it_likelier() {
        for (if_false, if_true) in [(0.02f64, 0.98f64), (0.05, 0.6), (0.35, 0.75)] {
            for votes in 0..=31 {
                let likelihood = |probability: f64| probability.powi(votes) * (1.0 - probability).powi(31 - votes);
                let wins = f64::from(votes) > 31.0 * break_even_fraction(if_false, if_true);
                assert_eq!(wins, likelihood(if_true) > likelihood(if_false), "{votes}");
            }
        }
        assert!((PileupStats::default().thresholds().to_lengthen(3) - 0.5).abs() < 1e-9);
    }
}
