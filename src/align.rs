//! Pairwise alignment, and the record of a read aligned to a genome.

mod diff;
mod edit_distance;
mod mapping;
mod pair_hmm;
mod record;

pub use diff::diff;
pub use edit_distance::{Aligner, push_op};
pub use mapping::{MAX_INDEL, Mapping};
pub use pair_hmm::{Column, Fragment, GapExtension, Lattice, ReadSet, Row, draw_alignment};
pub use record::{Alignment, Flags, Op, OpKind, Ops};
