//! The bases between two contig ends that are joined.

mod accuracy;
mod apply_joins;
mod fill_consensus;
mod splice;
mod tiles;

pub use accuracy::most_errors;
pub use apply_joins::Sewing;
