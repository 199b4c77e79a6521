//! Joins a user's contigs by long reads, and keeps track of every base. `docs/finish-method.md` explains the steps.

mod draft;
mod fill;
mod links;
mod outcome;
mod rounds;

pub use draft::{Action, Draft, MAX_FALSE_END, Piece, Reason, Scaffold, gaps, ranges};
pub use fill::most_errors;
pub use links::{Depths, JoinParams, Profile, Sample};
pub use outcome::{Account, Outcome};
pub use rounds::{FLANK_READ_LENGTHS, Joiner, Standstill, tune};

/// A shorter contig gives a noisy read too little to tell it from its relatives. It can still lie within a fill.
const MIN_ANCHOR: usize = 400;

/// A read must have this many bases of a contig beyond a repeat to be of that copy.
pub const MIN_FLANK: usize = 200;

/// A read that goes on for this many bases beyond its alignment goes elsewhere. Fewer may be an adapter or a poor end.
pub const MIN_OVERHANG: usize = 300;

/// Bias and a growing chromosome change the depth of one molecule by less. It lies between one copy and two.
const MAX_DEPTH_RATIO: f64 = 1.4;
