//! The `basewise` binary: it sets the allocator, runs the command and turns its error into an exit code.

use std::io::Write;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: basewise::Allocator = basewise::Allocator;

fn main() -> ExitCode {
    match basewise::run() {
        Err(error) if !error.is_closed_pipe() => {
            let _ = writeln!(std::io::stderr(), "basewise: error: {error}");
            ExitCode::from(error.exit_code())
        }
        _ => ExitCode::SUCCESS,
    }
}
