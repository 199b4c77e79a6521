//! All assembly: the graph, its cleaning and its repeats, and the assemblers that `assemble` chooses from.

pub mod clean;
pub mod flow;
pub mod graph;
pub mod inserts;
pub mod long;
pub mod online;
pub mod repeats;
pub mod short;
