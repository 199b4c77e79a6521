//! Gathers the evidence for joins, and judges which ends the reads link. `rounds` runs these steps, and hands the
//! accepted joins to `fill`.
//!
//! 1. `contig_overlaps` compares the parts with each other, for embedded contigs, overlaps and repeats at ends.
//! 2. `read_path` maps one read to the parts, and `end_paths` collects the reads that leave some end.
//! 3. `link_votes` counts which part comes next in the reads of each end.
//! 4. `anchors` sets aside the parts that those counts show to be repeats.
//! 5. `choose` accepts or declines each candidate join. For a metagenome it also uses `depth_test` and `set_cover`.
//!
//! `join_params` holds the caller's settings, and `depth_profile` the depths that `break-merge` measures beforehand.

mod anchors;
mod choose;
mod contig_overlaps;
mod depth_profile;
mod depth_test;
mod end_paths;
mod join_params;
mod link_votes;
mod own_reads;
mod read_path;
mod set_cover;

pub use anchors::Anchors;
pub use choose::{AMPLE_READS, JoinCandidate, JoinJudge, prefer_cover};
pub use contig_overlaps::{ContigOverlaps, compare_contigs};
pub use depth_profile::{DepthProfile, DepthSample};
pub use depth_test::DepthTest;
pub use end_paths::EndPaths;
pub use join_params::{ContigDepths, JoinParams};
pub use link_votes::{EndReads, SpanningRead, end_reads};
pub use read_path::{LongReadPath, MappingMode};
