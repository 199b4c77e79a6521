//! Fuzzes the parser that `FUZZ_TARGET` names. `scripts/fuzz` builds and runs it, and `src/fuzz.rs` holds the targets.

#![no_main]

use std::sync::LazyLock;

use basewise::fuzz::FuzzTarget;

static TARGET: LazyLock<FuzzTarget> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    FuzzTarget::named(&name).expect("FUZZ_TARGET must name a folder of fuzz/seeds")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Refusing is right for most inputs, but the message must be made too.
    if let Err(error) = TARGET.parse(bytes) {
        assert!(!error.to_string().is_empty());
    }
});
