//! Joins a user's contigs by long reads, and keeps track of every base. `docs/finish-method.md` explains the steps.

mod accuracy;
mod anchors;
mod choose;
mod cover;
mod decision;
mod depth_test;
mod draft;
mod joiner;
mod likeness;
mod local;
mod outcome;
mod parts;
mod pieces;
mod profile;
mod round;
mod sewing;
mod splice;
mod standstill;
mod tally;
mod terms;
mod tiles;
mod trace;
mod traces;

pub use accuracy::most_errors;
pub use decision::{Action, Class, Decision, Reason};
pub use draft::Draft;
pub use joiner::{Joiner, tune};
pub use local::FLANK_READ_LENGTHS;
pub use outcome::{Account, Outcome};
pub use parts::{MAX_FALSE_END, gaps};
pub use pieces::{Piece, Scaffold, ranges};
pub use profile::{Profile, Sample};
pub use standstill::Standstill;
pub use terms::{Depths, Terms};

/// A shorter contig gives a noisy read too little to tell it from its relatives. It can still lie within a fill.
const MIN_ANCHOR: usize = 400;

/// A read must have this many bases of a contig beyond a repeat to be of that copy.
pub const MIN_FLANK: usize = 200;

/// A read that goes on for this many bases beyond its alignment goes elsewhere. Fewer may be an adapter or a poor end.
pub const MIN_OVERHANG: usize = 300;

/// Bias and a growing chromosome change the depth of one molecule by less. It lies between one copy and two.
const MAX_DEPTH_RATIO: f64 = 1.4;
