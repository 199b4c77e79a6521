//! Vector (SIMD) code whose instruction set is chosen at run time, so that one binary serves any processor.
//!
//! Hot loops all over the crate run inside [`vectorised`]. `lanes` has the array type with which the reaction networks
//! and `basecall` work on 16 particles or clusters at once, and `exponential` two functions of it.

mod exponential;
mod lanes;

pub use lanes::{LANES, Lanes, LanesF32, LanesOf, add_scaled};

/// Runs `work` as compiled for the widest vectors that this processor has.
///
/// Only what is inlined here is compiled so. Mark the closure, and what it calls, `#[inline(always)]`. The bound
/// matters too: without it the closure is reached through a shim, which is compiled for the oldest processors.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The bytes that one [`prefetch`] loads, at least.
pub const CACHE_LINE: usize = 64;

/// Asks the processor to load memory that will soon be used into its cache.
#[inline]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the instruction is a hint that never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the instruction is a hint that never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags));
    }
}
