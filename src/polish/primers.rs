//! The primers of an amplicon scheme. Their bases come from the oligo, not from the sample, so `pileup` cuts them off
//! the reads.

use std::ops::Range;

use crate::align::Alignment;

/// A read's end may lie this many bases outside its primer, where a mapper has aligned a few bases of adapter.
const SLACK: usize = 5;

/// A stretch that one pair of primers copies. With alternative primers, each range spans all of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Amplicon {
    pub name: String,
    pub contig: usize,
    pub left: Range<usize>,
    pub right: Range<usize>,
}

impl Amplicon {
    /// Returns the range between the primers. It is empty for an amplicon that crosses the origin of a circle.
    pub fn insert(&self) -> Range<usize> {
        self.left.end..self.right.start.max(self.left.end)
    }
}

/// Returns the contig positions at which a read is free of its own primers. `amplicons` are those near the read.
pub fn unprimed(amplicons: &[&Amplicon], read: &Alignment) -> Range<usize> {
    let (start, end) = (read.start as usize, read.end as usize);
    let starts_in = |it: &&&Amplicon| start + SLACK >= it.left.start && start < it.left.end;
    let ends_in = |it: &&&Amplicon| end > it.right.start && end <= it.right.end + SLACK;
    let left = amplicons.iter().filter(starts_in).max_by_key(|it| it.left.end);
    let right = amplicons.iter().filter(ends_in).min_by_key(|it| it.right.start);
    match (left, right) {
        // A read that merely runs out over a neighbour's primer has the sample's bases there.
        (Some(own), Some(_)) if !read.is_reverse() && end <= own.right.start => own.left.end..usize::MAX,
        (Some(_), Some(own)) if read.is_reverse() && start >= own.left.end => 0..own.right.start,
        _ => left.map_or(0, |it| it.left.end)..right.map_or(usize::MAX, |it| it.right.start),
    }
}
