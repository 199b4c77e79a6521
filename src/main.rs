//! basewise: from sequencing reads to finished genomes. `docs/architecture.md` explains the layers.

mod align;
mod assembler;
mod cli;
mod edit;
mod error;
mod graph;
mod infer;
mod io;
mod kmer;
mod map;
mod model;
mod polish;
mod prob;
mod report;
mod resolve;
mod scaffold;
mod seq;
mod spectrum;
mod stream;
mod tools;
mod vector;

use std::io::Write;
use std::process::ExitCode;

/// Records are made on one thread and freed on another, a million a second, which the system's allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match cli::run() {
        Err(error) if !error.is_closed_pipe() => {
            let _ = writeln!(std::io::stderr(), "basewise: error: {error}");
            ExitCode::from(error.exit_code())
        }
        _ => ExitCode::SUCCESS,
    }
}
