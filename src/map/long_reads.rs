//! Stored long reads, with the settings by which they are mapped to a consensus.

use super::seeding::Seeding;
use crate::stream::ReadIndex;

/// Long reads, and what is needed to compare them.
#[derive(Clone, Copy)]
pub struct LongReads<'a> {
    pub index: &'a ReadIndex<'a>,
    /// For placing them on a consensus.
    pub seeding: Seeding,
    pub error_rate: f64,
    /// Half of all bases are in reads of this length or more.
    pub n50: usize,
}
