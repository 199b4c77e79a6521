//! A bit set of the contexts that may fork, small enough to stay in cache. It spares most lookups in the main index,
//! when `forks` counts longer contexts and when `beam` leaps.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::branching::BranchingModel;
use super::side::ContextSide;
use super::table::{ContextTable, TableGeometry};
use crate::error::Result;

/// With this many bits for each fork, few other contexts pass for one.
const BITS_PER_FORK: u64 = 128;

/// The filter's least and greatest number of bits, as powers of two: one machine word, and four megabytes.
const SIZES: std::ops::RangeInclusive<u32> = 6..=25;

/// A Bloom filter with a single hash function: it has false positives, but misses no fork.
pub struct ForkFilter {
    geometry: TableGeometry,
    words: Vec<AtomicU64>,
}

impl ForkFilter {
    /// Marks every context of the table that forks on either side. The number of `forks` sets the filter's size.
    pub fn new(contexts: &ContextTable, branching: &BranchingModel, forks: u64) -> Result<Self> {
        let size = (forks * BITS_PER_FORK).next_power_of_two().ilog2().clamp(*SIZES.start(), *SIZES.end());
        let words = std::iter::repeat_with(AtomicU64::default).take(1 << (size - 6)).collect();
        let filter = Self { geometry: contexts.geometry(), words };
        contexts.each(|tag, value| {
            if ContextSide::unpack(value, false).into_iter().any(|side| branching.is_fork(side.best(), side.second())) {
                filter.word(tag).fetch_or(1 << (tag % 64), Relaxed);
            }
        })?;
        Ok(filter)
    }

    #[inline]
    fn word(&self, tag: usize) -> &AtomicU64 {
        &self.words[(tag / 64) & (self.words.len() - 1)]
    }

    #[inline]
    pub fn may_hold(&self, key: u64) -> bool {
        let tag = self.geometry.tag(key);
        self.word(tag).load(Relaxed) >> (tag % 64) & 1 == 1
    }
}
