//! The output of polishing: for a stretch of the reference, its edits and each position's depth, quality and masking.
//! `polish_window` makes one for each window, and the tools write their sequences and reports from them.

use std::ops::Range;

use crate::seq::Locus;
use crate::seq::edit::Edit;
use crate::stats::Phred;

/// The reads for and against an edit. Counts are of molecules, on the forward and the reverse strand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EditEvidence {
    pub depth: u32,
    pub for_reference: [u32; 2],
    pub for_edit: [u32; 2],
    pub quality: Phred,
}

impl EditEvidence {
    /// Returns the weaker of two, since edits that are written as one record are only as good as the weakest.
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
    /// There are reads, but only the prior supports the best base.
    Unsupported,
    /// No base has the fraction of the reads that the user asked for. The letter is `N` or an IUPAC code.
    Mixed,
    ByUser,
}

/// What polishing found at one position of the reference.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    /// The reference's letter, before any edit. At a [`Masking::Mixed`] position it is the letter to write.
    pub letter: u8,
    pub masking: Masking,
    pub quality: Phred,
    pub depth: u32,
    /// The number of reads on each strand that show the reference's base.
    pub ref_count: [u32; 2],
    /// Whether the reads show two bases, beyond what errors explain.
    pub is_mixed: bool,
}

/// The calls for a range of one contig.
pub struct Stretch {
    /// The contig, or the region of it, that this stretch is part of.
    pub locus: Locus,
    pub range: Range<usize>,
    /// The edits, in order and in contig positions. They lie inside `range` and clear of masked positions.
    pub edits: Vec<Edit<EditEvidence>>,
    /// The alleles that were seen but not called.
    pub minor: Vec<Edit<EditEvidence>>,

    /// One entry for each position of `range`.
    pub positions: Vec<Position>,
    /// Whether the locus begins with this stretch.
    pub is_first: bool,
}

impl Stretch {
    /// Appends the stretch that comes next to `whole`, or starts `whole` with it.
    pub fn append(whole: &mut Option<Self>, next: Self) {
        let Some(whole) = whole.as_mut() else { return *whole = Some(next) };
        whole.range.end = next.range.end;
        whole.edits.extend(next.edits);
        whole.minor.extend(next.minor);
        whole.positions.extend(next.positions);
    }

    /// Drops the positions and edits before `start`.
    pub fn start_at(&mut self, start: usize) {
        self.positions.drain(..self.positions.len().min(start - self.range.start));
        self.range = start..self.range.end.max(start);
        self.edits.retain(|edit| edit.start >= start);
    }
}
