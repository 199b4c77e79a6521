//! Defines a read together with what its file says about it, as the parsers hand it on to be paired.

use crate::seq::Read;
use crate::stream::Mate;

/// Whether a read may be used, or why its file marks it as unusable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Usable,
    FailedQc,
    Duplicate,
    /// One of the two strands from which Dorado made a duplex read. That read stands for the molecule.
    DuplexParent,
}

impl Status {
    pub const ALL: [Self; 4] = [Self::Usable, Self::FailedQc, Self::Duplicate, Self::DuplexParent];
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReadEntry {
    pub read: Read,
    pub status: Status,
    /// Which mate SAM's flags say this is. A read from FASTQ is `Single` here, and is paired by its name.
    pub mate: Mate,
    /// A hash of the name and the read group, which flagged mates share.
    pub key: u64,
}

/// A read and its mate, if it has one.
pub type MatedEntries = (ReadEntry, Option<ReadEntry>);
