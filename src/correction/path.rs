//! One candidate for a read's true sequence, as far as it has come.

use super::error_model::RUN_CLASSES;
use super::forks::{History, MAX_CONTEXT_LENGTH};
use super::origins::Surprises;
use super::differences::Link;
use crate::kmer::{Kmer, KmerHasher};
use crate::seq::UNKNOWN;

/// An anchor is chosen for its support, so it is trusted like a stretch of this many shared contexts.
const ANCHOR_RUN: u32 = 6;

#[derive(Clone, Copy, Default)]
pub struct Path {
    pub weight: f32,
    pub history: History,
    /// The shortest context.
    pub word: Kmer,
    /// How many of the latest bases are known, and how many are the read's own.
    pub known: u32,
    pub own: u32,
    /// The contexts in a row that other reads share.
    pub run: u32,
    /// Whether its last step was one that the other reads speak against.
    pub has_turned_off: bool,
    pub left: Option<Leaving>,
    /// The bases whose context no other read has.
    pub lost: u32,
    pub last: Link,
    pub surprises: Surprises,
}

/// Where a path first came to a context that no other read has.
#[derive(Clone, Copy)]
pub struct Leaving {
    pub position: u32,
    /// They go on another way, rather than end.
    pub has_turned_off: bool,
}

impl Path {
    /// A path that has read these bases, of which the last `own` are the read's.
    pub fn after(bases: &[u8], own: usize, shape: KmerHasher) -> Self {
        let mut path = Self { weight: 1.0, run: ANCHOR_RUN, ..Self::default() };
        bases[bases.len().saturating_sub(MAX_CONTEXT_LENGTH)..].iter().for_each(|&base| path.push(base, shape));
        Self { own: own as u32, ..path }
    }

    #[inline]
    pub fn push(&mut self, base: u8, shape: KmerHasher) {
        self.history = self.history << 2 | History::from(base & 3);
        self.word = shape.push(self.word, base);
        self.known = if base == UNKNOWN { 0 } else { self.known + 1 };
        self.own += 1;
    }

    /// Takes the read's next `count` bases, which the other reads confirm and which end in `word`.
    #[inline]
    pub fn leap(&mut self, count: usize, word: Kmer) {
        self.history = self.history << (2 * count) | History::from(word.forward & ((1 << (2 * count)) - 1));
        (self.word, self.has_turned_off) = (word, false);
        [&mut self.known, &mut self.own, &mut self.run].into_iter().for_each(|length| *length += count as u32);
    }

    /// The class of an indel of this base after the path: 0, or the length of the run that it would change.
    pub fn run_class(&self, base: u8) -> usize {
        let same = History::from(base & 3) * (History::MAX / 3);
        ((self.history ^ same).trailing_zeros() as usize / 2).min(RUN_CLASSES - 1)
    }
}
