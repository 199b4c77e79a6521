//! The code of the `basewise` command. `docs/architecture.md` explains the folders and their rules.
//!
//! This library exists so that the binary, the fuzzer and the benchmarks share one build. Its Rust interface is not promised.

mod align;
mod assembly;
pub mod bench;
mod cli;
mod correction;
mod error;
#[cfg(any(test, feature = "fuzz"))]
pub mod fuzz;
mod genes;
mod infer;
mod intensity;
mod io;
mod kmer;
mod map;
mod network;
mod polish;
mod report;
mod scaffold;
mod seq;
mod simd;
mod stats;
mod stream;
mod tools;

pub use cli::{Allocator, run};
pub use error::Error;
