//! What the reads say about structure: gaps in a draft, and the order of what lies between repeats.

mod collapse;
mod copies;
pub mod depth_steps;
mod gaps;
mod mend;
mod patches;
mod polishing;
mod repeats;
mod spare;
mod strays;
mod thread;
mod voting;
mod zip;

pub use collapse::{Collapsed, Tile, collapse};
pub use copies::{Copy, SAME_CUT, find_copies};
pub use gaps::{Draft, Gap, Outcome, Signal, close_gaps, excess_depth, is_in_excess};
pub use patches::{Voter, agree_on};
pub use polishing::polish_graph;
pub use repeats::{Evidence, Resolution, Rules, array_copies, forced_paths, is_same_depth, resolve_repeats, tidy};
pub use spare::spare_bridged;
pub use strays::stray_reads;
pub use thread::thread_reads;
pub use voting::polish_roughly;
pub use zip::zip_siblings;

use crate::map::Seeding;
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
