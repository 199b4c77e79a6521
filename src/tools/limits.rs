//! `limits`: computes what no method can beat, and the data that a goal needs. Each subcommand has a module, and
//! `repeats` finds a genome's repeats for `assembly`. `docs/limits.md` gives the formulas.

pub mod assembly;
pub mod consensus;
pub mod network;
mod repeats;
