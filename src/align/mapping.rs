//! The place of part of a read on a contig, without its bases, as in a PAF record. `io` reads these from PAF or BAM,
//! and `break-merge` tests contigs with them.

use std::ops::Range;

use super::record::{Op, OpKind};
use crate::stats::stable_hash;

/// A longer insertion or deletion is a misassembly, as QUAST counts them.
pub const MAX_INDEL: usize = 1000;

/// One stretch of a read, and the stretch of a contig that it aligns to.
#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    /// An identifier that all mappings of one read share.
    pub read: u64,
    pub read_length: usize,
    /// The stretch of the read, counted along the strand that matches the contig.
    pub on_read: Range<usize>,
    pub contig: usize,
    pub on_contig: Range<usize>,
    pub is_reverse: bool,
}

impl Mapping {
    /// Returns the identifier for a read of this name.
    pub fn read_id(name: &[u8]) -> u64 {
        stable_hash(name, 0)
    }

    /// Splits the mapping at each gap longer than [`MAX_INDEL`]. `ops` is its CIGAR, whose clips are ignored.
    pub fn split_at_long_gaps(&self, ops: &[Op]) -> Vec<Self> {
        let is_break = |op: &Op| op.len() > MAX_INDEL && op.kind() != OpKind::Aligned;
        let (ops, mut parts) = (Vec::from_iter(ops.iter().copied().filter(|op| !op.is_clip())), Vec::new());
        let mut start = (self.on_read.start, self.on_contig.start);
        for run in ops.chunk_by(|a, b| is_break(a) == is_break(b)) {
            let end = run.iter().fold(start, |at, op| (at.0 + op.read_len(), at.1 + op.reference_len()));
            if !is_break(&run[0]) {
                parts.push(Self { on_read: start.0..end.0, on_contig: start.1..end.1, ..*self });
            }
            start = end;
        }
        parts
    }
}
