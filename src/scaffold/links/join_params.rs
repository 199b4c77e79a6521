//! The settings by which `finish` and `break-merge` control which joins are made.

use super::depth_profile::DepthProfile;
use crate::scaffold::draft::Piece;

/// A contig that keeps this depth although another is like it is a strain, as no read would prefer a duplicate's
/// errors.
pub const MIN_STRAIN_DEPTH: f64 = 3.0;

pub struct JoinParams<'a> {
    /// The fewest reads that a join needs: `m` in POSTME (Lam 2016, chapter 6). `None` asks for as many as the depth
    /// makes likely.
    pub min_reads: Option<usize>,
    /// The confidence of the C-test: POSTME's `q`. It is `None` for a single genome, whose depths are not compared.
    pub confidence: Option<f64>,
    pub depths: ContigDepths<'a>,
    /// Whether contigs that are alike from end to end may be of two strains, which single reads tell apart.
    pub has_strains: bool,
    /// Whether later rounds reuse the first local assembly.
    pub assembles_once: bool,
}

/// Where the contigs' depths come from.
pub enum ContigDepths<'a> {
    /// Each round counts its long reads. Short reads are preferred where a contig has them: `short_read_starts` is the
    /// mean number of them that start at each of its bases.
    Counted { short_read_starts: Vec<Option<f64>> },
    /// The depths were measured beforehand on all long reads, so that the rounds need only the reads near the ends.
    Profiled(&'a DepthProfile),
}

impl JoinParams<'_> {
    pub(super) fn may_be_strain(&self, pieces: &[Piece]) -> bool {
        self.has_strains && matches!(self.depths, ContigDepths::Profiled(it) if it.depth(pieces) >= MIN_STRAIN_DEPTH)
    }
}
