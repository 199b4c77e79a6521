//! Joins a user's contigs by long reads, and keeps track of every base. `docs/finish-method.md` explains the steps.

mod accuracy;
mod anchors;
mod choose;
mod cover;
mod decision;
mod draft;
mod likeness;
mod local;
mod parts;
mod pieces;
mod round;
mod sewing;
mod splice;
mod standstill;
mod tally;
mod tiles;
mod traces;

pub use choose::Terms;
pub use decision::{Action, Class, Decision, Reason};
pub use draft::Draft;
pub use pieces::{Piece, Scaffold};
pub use round::Joiner;
pub use standstill::Standstill;

/// A shorter contig gives a noisy read too little to tell it from its relatives. It can still lie within a fill.
const MIN_ANCHOR: usize = 400;

/// A read must have this many bases of a contig beyond a repeat to be of that copy.
const MIN_FLANK: usize = 200;

/// A read that goes on for this many bases beyond its alignment goes elsewhere. Fewer may be an adapter or a poor end.
const MIN_OVERHANG: usize = 300;
