//! Works out the bases between two ends that `links` has chosen to join, and makes the join.
//!
//! `apply_joins` runs these steps for the joins of one round:
//!
//! 1. `splice` looks for a direct overlap of the two ends. Failing that, it picks the reads that cover the gap.
//! 2. `fill_consensus` makes a patch from those reads, and `accuracy` estimates its error rate.
//! 3. `splice` aligns both ends to the patch, to find where the user's bases stop and resume.
//! 4. `tiles` puts the user's short contigs in the place of the consensus, wherever the patch holds them.

mod accuracy;
mod apply_joins;
mod fill_consensus;
mod splice;
mod tiles;

pub use accuracy::most_errors;
pub use apply_joins::JoinApplier;
