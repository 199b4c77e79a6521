//! What was done with each contig and each end, and why.

use serde::Serialize;

use super::pieces::Piece;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Joined,
    /// The two ends of one sequence.
    Closed,
    /// A run of `N`.
    Filled,
    /// A contig within a fill.
    Placed,
    Dropped,
    Trimmed,
    Declined,
    /// An end with no candidate.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Spanned,
    Overlap,
    Assembled,
    Embedded,
    /// The reads go on differently from the contig's last bases.
    Contradicted,
    Gap,
    /// The second arm of a false one.
    Palindrome,
    Rivals,
    TooFewReads,
    Depth,
    /// No read reaches beyond the repeats at both ends.
    WithinRepeat,
    NoConsensus,
    NoReads,
    /// Reads go on, but reach no other end.
    NotSpanned,
}

/// POSTME's classes of candidate joins. Each holds those before it.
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
    /// For a join, the second follows the first as they are read. Otherwise the second is where the first lies.
    pub first: Piece,
    pub second: Option<Piece>,
    /// Negative for an overlap.
    pub distance: Option<isize>,
    pub reads: Vec<usize>,
    pub reads_against: usize,
    pub class: Option<Class>,
}

impl Decision {
    pub fn new(action: Action, reason: Reason, first: Piece, second: Option<Piece>) -> Self {
        Self { action, reason, first, second, distance: None, reads: Vec::new(), reads_against: 0, class: None }
    }
}
