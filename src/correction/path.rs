//! One path of the beam search: a candidate for a read's true sequence, as far as the search has come.

use super::differences::TracebackLink;
use super::error_model::RUN_CLASSES;
use super::forks::{History, MAX_CONTEXT_LENGTH};
use super::origins::RelativeEvidence;
use crate::kmer::{Kmer, KmerHasher};
use crate::seq::UNKNOWN;

/// An anchor is chosen for its support, so it is trusted like a stretch of this many shared contexts.
const ANCHOR_RUN: u32 = 6;

/// The state at the end of a path. Its earlier differences from the read are kept in the traceback.
#[derive(Clone, Copy, Default)]
pub struct BeamPath {
    /// The path's probability, relative to that of the best path.
    pub weight: f32,
    pub history: History,
    /// The path's latest shortest context.
    pub kmer: Kmer,
    /// The number of latest bases that are known, which is the distance back to an `N`.
    pub known: u32,
    /// The number of latest bases that are the read's own, which is the distance back to a repair.
    pub own: u32,
    /// The number of contexts in a row that other reads share.
    pub run: u32,
    /// Whether its last step was one that the other reads speak against.
    pub has_turned_off: bool,
    pub left: Option<CoverageExit>,
    /// The number of bases whose context no other read has.
    pub lost: u32,
    /// The path's latest difference from the read.
    pub last: TracebackLink,
    pub relative_evidence: RelativeEvidence,
}

/// The place where a path first came to a context that no other read has.
#[derive(Clone, Copy)]
pub struct CoverageExit {
    pub position: u32,
    /// Whether the other reads continue with a different sequence there, rather than end.
    pub has_turned_off: bool,
}

impl BeamPath {
    /// Returns a path that has passed these bases, of which the last `own` are the read's.
    pub fn after(bases: &[u8], own: usize, hasher: KmerHasher) -> Self {
        let mut path = Self { weight: 1.0, run: ANCHOR_RUN, ..Self::default() };
        bases[bases.len().saturating_sub(MAX_CONTEXT_LENGTH)..].iter().for_each(|&base| path.push(base, hasher));
        Self { own: own as u32, ..path }
    }

    #[inline]
    pub fn push(&mut self, base: u8, hasher: KmerHasher) {
        self.history = self.history << 2 | History::from(base & 3);
        self.kmer = hasher.push(self.kmer, base);
        self.known = if base == UNKNOWN { 0 } else { self.known + 1 };
        self.own += 1;
    }

    /// Takes the read's next `count` bases, which the other reads confirm and which end in `kmer`.
    #[inline]
    pub fn leap(&mut self, count: usize, kmer: Kmer) {
        self.history = self.history << (2 * count) | History::from(kmer.forward & ((1 << (2 * count)) - 1));
        (self.kmer, self.has_turned_off) = (kmer, false);
        [&mut self.known, &mut self.own, &mut self.run].into_iter().for_each(|length| *length += count as u32);
    }

    /// Returns the homopolymer class of an indel of this base after the path: the number of times that the path ends in
    /// the base, up to a cap.
    pub fn run_class(&self, base: u8) -> usize {
        let same = History::from(base & 3) * (History::MAX / 3);
        ((self.history ^ same).trailing_zeros() as usize / 2).min(RUN_CLASSES - 1)
    }
}
