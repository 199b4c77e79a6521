//! The `basewise` binary: it sets the allocator, runs the command and turns its error into an exit code.

use std::io::Write;
use std::process::ExitCode;

/// Records are made on one thread and freed on another, a million a second, which the system's allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match basewise::run() {
        Err(error) if !error.is_closed_pipe() => {
            let _ = writeln!(std::io::stderr(), "basewise: error: {error}");
            ExitCode::from(error.exit_code())
        }
        _ => ExitCode::SUCCESS,
    }
}
