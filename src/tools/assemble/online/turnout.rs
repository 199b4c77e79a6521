//! What a vote says about the reads' errors, and the share that a gap needs to win the next one.

use std::ops::AddAssign;

/// Longer homopolymers are too rare to be measured apart.
pub const LONGEST_RUN: usize = 8;

/// A read shows a true gap in its own column only if it has this many bases around it right.
const BASES_AROUND_GAP: i32 = 3;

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
            *own = RunVotes { all: own.all + other.all, shorter: own.shorter + other.shorter, longer: own.longer + other.longer };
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

    /// Each lies midway between the share that errors give, and the share that a true gap would get. Without errors
    /// that is a half. A half with errors would shorten homopolymers, which many reads get too short.
    pub fn quorums(&self) -> Quorums {
        let clean = (1.0 - self.error_rate().unwrap_or(0.0).min(0.5)).powi(BASES_AROUND_GAP);
        let rates = |run: usize| {
            let measured = self.runs[..=run.min(LONGEST_RUN)].iter().rev().find(|it| it.all >= MIN_RUN_VOTES);
            measured.map_or((0.0, 0.0), |it| (it.shorter as f64 / it.all as f64, it.longer as f64 / it.all as f64))
        };
        let midway = |by_error: f64, missed: f64| { let (a, b): (f64, f64) = (by_error.min(0.5), clean * (1.0 - missed.min(0.5))); let e = |n: &str, d: f64| std::env::var(n).map_or(d, |it| it.parse().unwrap()); if e("LLR", 0.0) > 0.0 { let (a,b) = (a.max(e("LLR", 0.0)), b.min(1.0 - e("LLR", 0.0))); let z = ((1.0-a)/(1.0-b)).ln(); z / (z + (b/a).ln()) } else { a.midpoint(b) } };
        Quorums {
            longer: std::array::from_fn(|run| std::env::var("LF").map_or(1.0, |it| it.parse().unwrap()) * midway(rates(run).1, rates(run + 1).0)),
            shorter: std::array::from_fn(|run| midway(rates(run).0, rates(run.saturating_sub(1)).1)),
        }
    }
}
