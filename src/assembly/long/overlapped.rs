//! The reads after subsampling, overlapping and trimming: the input of `greedy` and of `redundant`.

use std::ops::Range;

use super::overlap_params::OverlapParams;
use crate::map::Overlap;
use crate::stream::ReadIndex;

/// The subsampled reads, with their trimming and their overlaps.
pub struct OverlappedReads<'a> {
    pub reads: &'a ReadIndex<'a>,
    /// Each chosen read's index among all reads. The overlaps and the other fields number reads by their place here.
    pub chosen: &'a [usize],
    /// The stretch of each read that trimming kept.
    pub kept: &'a [Range<usize>],
    pub overlaps: &'a [Overlap],
    /// Each read's overlaps, as an index into `overlaps` and the read's side (0 or 1) in that overlap.
    pub by_read: &'a [Vec<(usize, usize)>],
    pub params: &'a OverlapParams,
}

impl OverlappedReads<'_> {
    /// Returns the kept stretches of an overlap's two reads.
    pub fn kept(&self, overlap: &Overlap) -> [&Range<usize>; 2] {
        overlap.reads.map(|read| &self.kept[read as usize])
    }
}
