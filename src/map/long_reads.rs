//! Stored long reads, with the settings by which assembly and scaffolding map them to a consensus.

use super::seeding::Seeding;
use crate::stream::ReadIndex;

/// Long reads, and what is needed to compare them.
#[derive(Clone, Copy)]
pub struct LongReads<'a> {
    pub index: &'a ReadIndex<'a>,
    /// The seeds by which the reads are mapped to a consensus.
    pub seeding: Seeding,
    pub error_rate: f64,
    /// Half of all bases are in reads of this length or more.
    pub n50: usize,
}
