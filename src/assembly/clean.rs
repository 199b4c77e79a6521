//! Removes from an assembly graph what read errors have put there.
//!
//! 1. `long_reads` removes the tips, weak nodes, weak links and bubbles of a long-read graph, before and during repeat
//!    resolution. A de Bruijn graph has its own rules, in `short/clean`.
//! 2. `drop_components` removes tiny and low-complexity components, in every assembler, once repeats are resolved.
//! 3. `trim_ends` cuts back the poorly covered ends of a long-read graph, after polishing.

mod drop_components;
mod long_reads;
mod trim_ends;

pub use drop_components::{MIN_CIRCLE, drop_components};
pub use long_reads::{clean_graph, pop_bubbles};
pub use trim_ends::trim_thin_ends;
