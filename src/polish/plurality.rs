//! A quick plurality consensus, for drafts that are too raw for the full model.

mod replace_bursts;
mod rounds;
mod vote;

pub use replace_bursts::{ReadSpan, mends};
pub use rounds::polish_roughly;
pub use vote::VoteCounts;
