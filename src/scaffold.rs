//! Joins a user's contigs by long reads, and keeps track of every base. `finish` and `break-merge` call it, and
//! `docs/finish-method.md` explains the method.
//!
//! Each module imports only from those listed before it:
//!
//! 1. `draft` holds the contigs, the scaffolds made of them so far, and the decisions taken.
//! 2. `links` maps the reads, and judges which ends should be joined.
//! 3. `fill` works out the bases between two such ends, and makes the join.
//! 4. `rounds` repeats steps 2 and 3 until nothing more can be joined.
//! 5. `outcome` gathers the result, and accounts for the input's bases.
//!
//! These terms are used throughout:
//!
//! - A *piece* is an interval of a contig or of a fill, on one strand. A scaffold is a list of pieces.
//! - A *part* is a stretch of a scaffold between its gaps (runs of `N`). Reads are mapped to parts.
//! - An *end* or *exit* is an oriented part, and stands for the end by which a read in that direction leaves it.
//! - An *anchor* is a part that the sample is taken to hold only once. The other parts are repeats.
//! - A *patch* is the reads' consensus across a join, with a margin of either contig.
//! - A *fill* is a stretch of a patch that goes into a scaffold.

mod draft;
mod fill;
mod links;
mod outcome;
mod rounds;

pub use draft::{Action, Draft, MAX_FALSE_END, Piece, Reason, Scaffold, gaps, ranges};
pub use fill::most_errors;
pub use links::{ContigDepths, DepthProfile, DepthSample, JoinParams};
pub use outcome::{Account, JoinRecord, ScaffoldOutcome};
pub use rounds::{FLANK_READ_LENGTHS, OpenEnds, Scaffolder, fit_overlap_params};

/// The shortest sequence that reads are mapped to. A shorter contig gives a noisy read too little to tell it from its
/// relatives, but it can still lie within a fill.
const MIN_ANCHOR: usize = 400;

/// A read must cover this many bases of a contig beyond a repeat to be assigned to that copy of the repeat.
pub const MIN_FLANK: usize = 200;

/// A read that continues for this many bases beyond its alignment goes elsewhere. Fewer may be an adapter or a poor
/// end.
pub const MIN_OVERHANG: usize = 300;
