//! What a tool asks of the joins.

use super::depth_profile::Profile;
use crate::scaffold::draft::Piece;

/// No read would prefer a duplicate's errors, so a contig that keeps this depth beside its like is a strain.
const MIN_STRAIN_DEPTH: f64 = 3.0;

pub struct JoinParams<'a> {
    /// POSTME's m. `None` asks for as many as the depth makes likely.
    pub min_reads: Option<usize>,
    /// POSTME's q. `None` for one genome, whose depths are not compared.
    pub confidence: Option<f64>,
    pub depths: Depths<'a>,
    /// Contigs that are alike from end to end may be of two strains, which single reads tell apart.
    pub has_strains: bool,
    /// Later rounds reuse the first assembly around the ends.
    pub assembles_once: bool,
}

/// Where the contigs' depths come from.
pub enum Depths<'a> {
    /// Each round counts its long reads. Short ones are preferred: by contig, how many of them start at each base.
    Counted { short_read_starts: Vec<Option<f64>> },
    /// Measured beforehand on all long reads, so that the rounds need only those near the ends.
    Profiled(&'a Profile),
}

impl JoinParams<'_> {
    pub(super) fn may_be_strain(&self, pieces: &[Piece]) -> bool {
        self.has_strains && matches!(self.depths, Depths::Profiled(it) if it.depth(pieces) >= MIN_STRAIN_DEPTH)
    }
}
