//! Vector code that is chosen at run time.

/// Runs `work` as compiled for the widest vectors that this processor has.
///
/// Only what is inlined here is compiled so. Mark the closure, and what it calls, `#[inline(always)]`. The bound
/// matters too: without it the closure is reached through a shim, which is compiled for the oldest processors.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
