//! What no method can beat, and the data that a goal needs.

pub mod assembly;
pub mod consensus;
pub mod network;
mod repeats;
