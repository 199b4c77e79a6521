//! Where a stretch of a read lies, without its bases.

use std::ops::Range;

use super::record::{Op, OpKind};
use crate::stats::stable_hash;

/// A longer insertion or deletion is a misassembly, as QUAST counts them.
pub const MAX_INDEL: usize = 1000;

#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    /// The same for all placings of one read.
    pub read: u64,
    pub read_length: usize,
    /// Along the strand that matches.
    pub on_read: Range<usize>,
    pub contig: usize,
    pub on_contig: Range<usize>,
    pub is_reverse: bool,
}

impl Mapping {
    pub fn read_named(name: &[u8]) -> u64 {
        stable_hash(name, 0)
    }

    /// The stretches between its long gaps. `ops` are its alignment; clips are passed over.
    pub fn parted(&self, ops: &[Op]) -> Vec<Self> {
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
