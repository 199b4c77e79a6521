//! The record of what was done with each contig and each end, and why. `--decisions` and the JSON report list it.

use serde::Serialize;

use super::pieces::Piece;

/// What was done with a contig, an end or a pair of ends. Those before `Declined` change the draft.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Joined,
    /// The two ends of one sequence were joined into a circle.
    Closed,
    /// A run of `N` was replaced.
    Filled,
    /// A contig was placed within a fill.
    Placed,
    Dropped,
    Trimmed,
    Declined,
    /// An end has no candidate join.
    Open,
}

/// Why an action was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Spanned,
    Overlap,
    Assembled,
    Embedded,
    /// The reads disagree with the contig's last bases.
    Contradicted,
    Gap,
    /// The bases are the second arm of a false palindrome.
    Palindrome,
    Rivals,
    TooFewReads,
    Depth,
    /// No read reaches beyond the repeats at both ends.
    WithinRepeat,
    NoConsensus,
    NoReads,
    /// Reads continue beyond the end, but reach no other end.
    NotSpanned,
}

/// The classes of candidate joins in POSTME (Lam 2016, chapter 6), the surest first. When joins are counted, each class
/// includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Class {
    T1,
    T2,
    T3,
    T4,
}

impl Class {
    pub fn of(unique_reads: usize, has_rivals: bool) -> Self {
        match (unique_reads, has_rivals) {
            (0, _) => Self::T4,
            (_, true) => Self::T3,
            (1 | 2, false) => Self::T2,
            _ => Self::T1,
        }
    }
}

#[derive(Clone)]
pub struct Decision {
    pub action: Action,
    pub reason: Reason,
    /// In a join, `second` follows `first`, each on its strand. Otherwise `second` is the piece at which `first` lies.
    pub first: Piece,
    pub second: Option<Piece>,
    /// The number of bases between the two ends, which is negative for an overlap.
    pub distance: Option<isize>,
    /// The numbers of the reads that support it.
    pub reads: Vec<usize>,
    pub reads_against: usize,
    pub class: Option<Class>,
}

impl Decision {
    pub fn new(action: Action, reason: Reason, first: Piece, second: Option<Piece>) -> Self {
        Self { action, reason, first, second, distance: None, reads: Vec::new(), reads_against: 0, class: None }
    }
}
