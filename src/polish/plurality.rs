//! A quick plurality consensus, for drafts that are too raw for the full model. Long-read assembly runs it on its first
//! drafts, and scaffolding on the sequences that fill gaps.
//!
//! 1. `rounds` maps the reads to the drafts and runs the other two files.
//! 2. `replace_bursts` replaces the stretches that most reads cannot be aligned to.
//! 3. `vote` decides every other column by counting.

mod replace_bursts;
mod rounds;
mod vote;

pub use replace_bursts::ReadSpan;
pub use rounds::{polish_roughly, vote_once};
