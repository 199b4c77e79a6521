//! The evidence for joins: which contig ends the reads link.

mod anchors;
mod choose;
mod contig_overlaps;
mod depth_profile;
mod depth_test;
mod end_paths;
mod join_params;
mod link_votes;
mod read_path;
mod set_cover;

pub use anchors::Anchors;
pub use choose::{AMPLE_READS, Candidate, Judge, prefer_cover};
pub use contig_overlaps::{Likeness, compare};
pub use depth_profile::{Profile, Sample};
pub use depth_test::DepthTest;
pub use end_paths::Traces;
pub use join_params::{Depths, JoinParams};
pub use link_votes::{Leads, Sighting, leads};
pub use read_path::{Trace, Tracing};
