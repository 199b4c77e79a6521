//! Removes from an assembly graph what read errors have put there.

mod drop_components;
mod long_reads;
mod trim_ends;

pub use drop_components::{MIN_CIRCLE, drop_components};
pub use long_reads::{pop_bubbles, tidy};
pub use trim_ends::trim_thin_ends;
