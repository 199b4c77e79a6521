//! Removes from an assembly graph what read errors have put there. Each assembler has its own cleaner:
//!
//! - `long_reads` removes the tips, weak nodes, weak links and bubbles of a long-read graph, before and during repeat
//!   resolution.
//! - `short_reads` does the same for a de Bruijn graph.
//! - `online` removes the tips and shallow components of the online assembler's graph.
//!
//! Two more steps follow once repeats are resolved:
//!
//! - `drop_components` removes tiny and low-complexity components, in every assembler.
//! - `trim_ends` cuts back the poorly covered dead ends of a long-read or a de Bruijn graph.
//!
//! `sweep` has the loops over nodes, links and components to which the cleaners give their tests.

mod drop_components;
mod long_reads;
mod online;
mod short_reads;
mod sweep;
mod trim_ends;

pub use drop_components::{MIN_CIRCLE, drop_components};
pub use long_reads::{clean_long_read_graph, pop_bubbles};
pub use online::clean_online_graph;
pub use short_reads::clean_de_bruijn_graph;
pub use trim_ends::{trim_singleton_ends, trim_thin_ends};
