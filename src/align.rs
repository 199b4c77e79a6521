//! Pairwise alignment, and the record of a read aligned to a genome.

mod bitwise;
mod diff;
mod mapping;
mod pair_hmm;
mod record;

pub use bitwise::{Aligner, push_op};
pub use diff::diff;
pub use mapping::{MAX_INDEL, Mapping};
pub use pair_hmm::{Column, Fragment, GapExtension, Lattice, ReadSet, Row, draw_alignment};
pub use record::{Alignment, Flags, Op, OpKind, Ops};
