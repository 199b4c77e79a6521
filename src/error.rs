//! The one error type of the crate, and the exit code of each kind. Errors travel up to `main`, which prints them and
//! exits.

use std::fmt::Display;
use std::io;

pub type Result<T> = std::result::Result<T, Error>;

/// Why a run failed. The message is shown to the user as it is.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The flags parse one by one, but make no sense together.
    #[error("{0}")]
    Usage(String),
    /// An input is malformed. `place` is a file, with the line or record where there is one.
    #[error("{place}: {problem}")]
    Input { place: String, problem: String },
    /// The operating system failed to read or write `place`.
    #[error("{place}: {source}")]
    Io { place: String, source: io::Error },
    /// The alignments and the reference contradict each other. This is raised below the layer that knows their file
    /// names.
    #[error("{0}")]
    Mismatch(String),
    /// Alignments that were said to be sorted are not. A caller that can read them again sorts them.
    #[error("{0}")]
    OutOfOrder(Box<Error>),
    /// The run failed for a reason that has no kind of its own.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub fn input(place: impl Display, problem: impl Display) -> Self {
        Self::Input { place: place.to_string(), problem: problem.to_string() }
    }

    /// Returns the error for a thread that could not start. It names two remedies, because the system gives the same
    /// error when a thread's stack finds no memory as when there are too many threads.
    pub fn no_thread(cause: impl Display) -> Self {
        Self::Failed(format!("could not start a thread ({cause}); give the job more memory, or use fewer threads"))
    }

    /// Returns 2 for bad usage, and 1 for any other failure.
    pub fn exit_code(&self) -> u8 {
        if matches!(self, Self::Usage(_)) { 2 } else { 1 }
    }

    /// Whether the program that read our output has stopped, as `head` does.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
    }
}

/// Names the file in an operating-system error.
pub trait At<T> {
    fn at(self, place: impl Display) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|source| Error::Io { place: place.to_string(), source })
    }
}
