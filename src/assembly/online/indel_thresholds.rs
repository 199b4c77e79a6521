//! What a vote says about the reads' errors, and the share that a gap needs to win the next one.

use std::ops::AddAssign;

/// Longer homopolymers are too rare to be measured apart.
pub const LONGEST_RUN: usize = 8;

/// A read shows a true gap in its own column only if it has this many bases around it right.
const BASES_AROUND_GAP: i32 = 3;

/// Real reads err far more at some places than on average, so no vote counts as rarer than this.
const LEAST_CHANCE: f64 = 0.02;

/// With fewer votes, the rates of a length of run are those of the next shorter.
const MIN_RUN_VOTES: u64 = 500;

/// On homopolymers of one length.
#[derive(Clone, Copy, Default)]
pub struct RunVotes {
    pub all: u64,
    pub shorter: u64,
    pub longer: u64,
}

/// Over the positions that have a consensus.
#[derive(Clone, Copy, Default)]
pub struct Turnout {
    pub votes: u64,
    pub dissenting: u64,
    pub edits: u64,
    /// By length.
    pub runs: [RunVotes; LONGEST_RUN + 1],
}

impl AddAssign for Turnout {
    fn add_assign(&mut self, other: Self) {
        self.votes += other.votes;
        self.dissenting += other.dissenting;
        self.edits += other.edits;
        for (own, other) in self.runs.iter_mut().zip(other.runs) {
            *own = RunVotes {
                all: own.all + other.all,
                shorter: own.shorter + other.shorter,
                longer: own.longer + other.longer,
            };
        }
    }
}

/// By a homopolymer's length: the shares of the reads that make it one base longer, and one shorter.
pub struct Quorums {
    longer: [f64; LONGEST_RUN + 1],
    shorter: [f64; LONGEST_RUN + 1],
}

impl Quorums {
    pub fn to_lengthen(&self, run: usize) -> f64 {
        self.longer[run.min(LONGEST_RUN)]
    }

    pub fn to_shorten(&self, run: usize) -> f64 {
        self.shorter[run.min(LONGEST_RUN)]
    }
}

impl Turnout {
    pub fn error_rate(&self) -> Option<f64> {
        (self.votes > 0).then(|| self.dissenting as f64 / self.votes as f64)
    }

    /// A half for all would shorten homopolymers, which many reads get too short.
    pub fn quorums(&self) -> Quorums {
        let clean = (1.0 - self.error_rate().unwrap_or(0.0).min(0.5)).powi(BASES_AROUND_GAP);
        let rates = |run: usize| {
            let measured = self.runs[..=run.min(LONGEST_RUN)].iter().rev().find(|it| it.all >= MIN_RUN_VOTES);
            measured.map_or((0.0, 0.0), |it| (it.shorter as f64 / it.all as f64, it.longer as f64 / it.all as f64))
        };
        let quorum = |by_error: f64, missed: f64| even_share(by_error, clean * (1.0 - missed));
        Quorums {
            longer: std::array::from_fn(|run| quorum(rates(run).1, rates(run + 1).0)),
            shorter: std::array::from_fn(|run| quorum(rates(run).0, rates(run.saturating_sub(1)).1)),
        }
    }
}

/// The share of votes that is as likely if each read shows a gap with the one chance as with the other. Without errors
/// it is a half.
fn even_share(if_false: f64, if_true: f64) -> f64 {
    let [if_false, if_true] = [if_false, if_true].map(|it| it.clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE));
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
    fn a_gap_wins_with_just_the_counts_that_make_it_likelier() {
        for (if_false, if_true) in [(0.02f64, 0.98f64), (0.05, 0.6), (0.35, 0.75)] {
            for votes in 0..=31 {
                let likelihood = |chance: f64| chance.powi(votes) * (1.0 - chance).powi(31 - votes);
                let wins = f64::from(votes) > 31.0 * even_share(if_false, if_true);
                assert_eq!(wins, likelihood(if_true) > likelihood(if_false), "{votes}");
            }
        }
        assert!((Turnout::default().quorums().to_lengthen(3) - 0.5).abs() < 1e-9);
    }
}
