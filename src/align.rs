//! Pairwise alignment, and the records that say where a read is aligned.
//!
//! The files are independent tools, not steps:
//!
//! 1. `record` holds [`Alignment`], a SAM record with its bases, which `io` and `map` produce and `polish` consumes.
//! 2. `mapping` holds [`Mapping`], a PAF record without bases, which `break-merge` works from.
//! 3. `edit_distance` aligns noisy sequences at unit costs, for mapping, assembly and scaffolding.
//! 4. `wavefronts` aligns similar sequences with affine gap costs, and `diff` lists the edits between them.
//! 5. `pair_hmm` computes the likelihood of a haplotype from reads, summed over all alignments, for `polish`.
//! 6. `overlap_kind` tells whether a match is a containment, a dovetail or internal, for assembly and scaffolding.

mod diff;
mod edit_distance;
mod mapping;
mod overlap_kind;
mod pair_hmm;
mod record;
mod wavefronts;

pub use diff::diff;
pub use edit_distance::{Aligner, push_op};
pub use mapping::{MAX_INDEL, Mapping};
pub use overlap_kind::{CloseEnds, OverlapKind, classify_overlap};
pub use pair_hmm::{GapExtension, HmmColumn, HmmRow, Lattice, ReadSet, ReadSlice, draw_alignment};
pub use record::{Alignment, Flags, Op, OpKind, Ops};
pub use wavefronts::{AlignmentEnd, ExtensionScores, Wavefronts, align_gaps_left};
