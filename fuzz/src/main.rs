//! Fuzzes the parser that `FUZZ_TARGET` names. `scripts/fuzz` builds and runs it.

#![no_main]

mod targets;

/// The product's own source, as far as the readers need it.
#[allow(dead_code, unused_imports)]
#[path = "../../src"]
mod product {
    pub mod align;
    pub mod edit;
    pub mod error;
    pub mod graph;
    pub mod infer;
    pub mod io;
    pub mod model;
    pub mod polish;
    pub mod prob;
    pub mod seq;
    pub mod stream;
    pub mod vector;

    pub mod cli {
        pub mod network;
        pub mod number_table;
        pub mod values;
    }
}

/// Only writers call this, and the real module would bring in every tool.
mod report {
    pub fn pretty(_: &impl serde::Serialize) -> crate::error::Result<Vec<u8>> {
        unreachable!()
    }
}

use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::LazyLock;

use product::*;

/// A file in memory, so that the readers open it by name as they do any other.
struct MemoryFile {
    _file: File,
    path: PathBuf,
}

impl MemoryFile {
    fn holding(bytes: &[u8]) -> Self {
        // SAFETY: the name ends in a zero.
        let descriptor = unsafe { libc::memfd_create(c"input".as_ptr(), 0) };
        assert!(descriptor >= 0, "a reader leaks descriptors");
        // SAFETY: the descriptor is open, and nothing else owns it.
        let file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all_at(bytes, 0).unwrap();
        Self { path: format!("/dev/fd/{}", file.as_raw_fd()).into(), _file: file }
    }
}

static TARGET: LazyLock<targets::Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    targets::named(&name).expect("FUZZ_TARGET must name a folder of fuzz/seeds")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Refusing is right for most inputs, but the message must be made too.
    if let Err(error) = TARGET(&MemoryFile::holding(bytes).path) {
        assert!(!error.to_string().is_empty());
    }
});
