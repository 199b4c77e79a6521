//! Joins a user's contigs by long reads, and keeps track of every base. `docs/finish-method.md` explains the steps.

mod draft;
mod fill;
mod join_params;
mod links;
mod round;
mod rounds;

pub use draft::{Account, Action, Draft, MAX_FALSE_END, Outcome, Piece, Reason, Scaffold, Standstill, gaps, ranges};
pub use fill::{FLANK_READ_LENGTHS, most_errors};
pub use join_params::{Depths, JoinParams};
pub use links::{Profile, Sample};
pub use rounds::{Joiner, tune};

/// A shorter contig gives a noisy read too little to tell it from its relatives. It can still lie within a fill.
const MIN_ANCHOR: usize = 400;

/// A read must have this many bases of a contig beyond a repeat to be of that copy.
pub const MIN_FLANK: usize = 200;

/// A read that goes on for this many bases beyond its alignment goes elsewhere. Fewer may be an adapter or a poor end.
pub const MIN_OVERHANG: usize = 300;

/// Bias and a growing chromosome change the depth of one molecule by less. It lies between one copy and two.
const MAX_DEPTH_RATIO: f64 = 1.4;
