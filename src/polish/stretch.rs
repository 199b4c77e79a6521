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
    /// The sample's sequence leaves the reference here, and no edit says how.
    Junction,
    /// The reads here are from another locus, or another organism.
    Foreign,
    /// The call's quality is below the least that was asked for.
    Doubtful(Doubt),
}

/// Why a call has a low quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// Two haplotypes map here, and it is unclear which belongs.
    Paralog,
    /// Most reads fit another copy of a repeat as well.
    Repeat,
    /// The reads differ on a length, as of a homopolymer.
    Indel,
    OneStrand,
    /// Two bases have about as many reads.
    TwoAlleles,
    WeakEvidence,
}

impl Masking {
    /// Returns the reason as `--masked` and the report name it, or `None` for a position with a call.
    pub fn reason(self) -> Option<&'static str> {
        Some(match self {
            Self::Called => return None,
            Self::NoReads => "no_reads",
            Self::LowDepth => "low_depth",
            Self::Unsupported => "unsupported",
            Self::Mixed => "mixed",
            Self::ByUser => "mask",
            Self::Junction => "junction",
            Self::Foreign => "foreign",
            Self::Doubtful(Doubt::Paralog) => "paralog",
            Self::Doubtful(Doubt::Repeat) => "repeat",
            Self::Doubtful(Doubt::Indel) => "indel",
            Self::Doubtful(Doubt::OneStrand) => "one_strand",
            Self::Doubtful(Doubt::TwoAlleles) => "two_alleles",
            Self::Doubtful(Doubt::WeakEvidence) => "weak_evidence",
        })
    }

    /// Returns whether a stretch keeps its edits here. Unless the position has a call, they are *tentative*: a further round
    /// may try them, and [`Stretch::withhold`] takes them out of the last.
    pub fn allows_edits(self) -> bool {
        matches!(self, Self::Called | Self::Junction | Self::Doubtful(_))
    }

    /// Returns whether enough reads of this locus cover the position, whether or not they agree.
    pub fn has_own_reads(self) -> bool {
        matches!(self, Self::Called | Self::Mixed | Self::Doubtful(_))
    }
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
    /// The edits, in order and in contig positions. They lie inside `range`, where the masks allow edits.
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

    /// Takes out the tentative edits, but for those that `keep` chooses by their masking, and masks what they would have
    /// changed.
    pub fn withhold(&mut self, keep: impl Fn(&Edit<EditEvidence>, Masking) -> bool) {
        let (positions, first) = (&mut self.positions, self.range.start);
        self.edits.retain(|edit| {
            let own = edit.marked().start.saturating_sub(first)..positions.len().min(edit.marked().end - first);
            let mut maskings = positions[own.clone()].iter().map(|position| position.masking);
            let tentative = maskings.find(|&it| it != Masking::Called && it.allows_edits() && !keep(edit, it));
            tentative.inspect(|&masking| positions[own].iter_mut().for_each(|it| it.masking = masking)).is_none()
        });
    }

    /// Drops the positions and edits before `start`.
    pub fn start_at(&mut self, start: usize) {
        self.positions.drain(..self.positions.len().min(start - self.range.start));
        self.range = start..self.range.end.max(start);
        self.edits.retain(|edit| edit.start >= start);
    }
}
