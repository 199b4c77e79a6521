//! What polishing says about a stretch of the reference.

use std::ops::Range;

use crate::seq::Locus;
use crate::seq::edit::Edit;
use crate::stats::Phred;

/// Why an edit was made. Counts are of molecules, on the forward and the reverse strand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Evidence {
    pub depth: u32,
    pub for_reference: [u32; 2],
    pub for_edit: [u32; 2],
    pub quality: Phred,
}

impl Evidence {
    /// Edits written as one record are as good as the weakest.
    pub fn weaker(self, other: Self) -> Self {
        let strength = |it: &Self| (it.quality, it.for_edit[0] + it.for_edit[1]);
        if strength(&other) < strength(&self) { other } else { self }
    }
}

/// Whether a position has a call, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Masking {
    Called,
    NoReads,
    LowDepth,
    /// There are reads, but only the prior speaks for the best base.
    Unsupported,
    /// No base has the share of the reads that the user asked for. The letter is `N` or an IUPAC code.
    Mixed,
    ByUser,
}

#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub letter: u8,
    pub masking: Masking,
    pub quality: Phred,
    pub depth: u32,
    /// The reads on each strand that show the reference's base.
    pub agreeing: [u32; 2],
    /// The reads show two bases, beyond what errors explain.
    pub is_mixed: bool,
}

pub struct Stretch {
    /// The contig, or the region of it, that this stretch is part of.
    pub locus: Locus,
    pub range: Range<usize>,
    /// In order, in contig positions, inside `range`, and clear of masked positions.
    pub edits: Vec<Edit<Evidence>>,
    /// Alleles that were seen but not called.
    pub minor: Vec<Edit<Evidence>>,

    /// One for each position of `range`.
    pub positions: Vec<Position>,
    /// The locus begins with this stretch.
    pub is_first: bool,
}

impl Stretch {
    /// Adds the stretch that comes next, or starts with it.
    pub fn append(whole: &mut Option<Self>, next: Self) {
        let Some(whole) = whole.as_mut() else { return *whole = Some(next) };
        whole.range.end = next.range.end;
        whole.edits.extend(next.edits);
        whole.minor.extend(next.minor);
        whole.positions.extend(next.positions);
    }

    /// Gives up the positions before `start`.
    pub fn start_at(&mut self, start: usize) {
        self.positions.drain(..self.positions.len().min(start - self.range.start));
        self.range = start..self.range.end.max(start);
        self.edits.retain(|edit| edit.start >= start);
    }
}
