//! The one error type, and the exit code of each kind.

use std::fmt::Display;
use std::io;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Flags that parse one by one but make no sense together.
    #[error("{0}")]
    Usage(String),
    /// `place` is a file, with the line or record where there is one.
    #[error("{place}: {problem}")]
    Input { place: String, problem: String },
    #[error("{place}: {source}")]
    Io { place: String, source: io::Error },
    /// The alignments and the reference contradict each other. Raised below the layer that knows their file names.
    #[error("{0}")]
    Mismatch(String),
    /// Alignments that were said to be sorted are not. A caller that can read them again sorts them.
    #[error("{0}")]
    OutOfOrder(Box<Error>),
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub fn input(place: impl Display, problem: impl Display) -> Self {
        Self::Input { place: place.to_string(), problem: problem.to_string() }
    }

    /// The system gives the same error when a thread's stack finds no memory as when there are too many threads.
    pub fn no_thread(cause: impl Display) -> Self {
        Self::Failed(format!("could not start a thread ({cause}); give the job more memory, or use fewer threads"))
    }

    pub fn exit_code(&self) -> u8 {
        if matches!(self, Self::Usage(_)) { 2 } else { 1 }
    }

    /// Whoever read our output has stopped, as `head` does.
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
