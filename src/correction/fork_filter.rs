//! Which contexts may fork, in few enough bits to stay in cache. It spares most lookups.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::branching::Branching;
use super::side::Side;
use super::table::{Geometry, Table};
use crate::error::Result;

/// With this many bits for a fork, few other contexts pass for one.
const BITS_PER_FORK: u64 = 128;

/// As powers of two: one word, and four megabytes.
const SIZES: std::ops::RangeInclusive<u32> = 6..=25;

pub struct ForkFilter {
    geometry: Geometry,
    words: Vec<AtomicU64>,
}

impl ForkFilter {
    pub fn new(contexts: &Table, branching: &Branching, forks: u64) -> Result<Self> {
        let size = (forks * BITS_PER_FORK).next_power_of_two().ilog2().clamp(*SIZES.start(), *SIZES.end());
        let words = std::iter::repeat_with(AtomicU64::default).take(1 << (size - 6)).collect();
        let filter = Self { geometry: contexts.geometry(), words };
        contexts.each(|tag, value| {
            if Side::unpack(value, false).into_iter().any(|side| branching.is_fork(side.best(), side.second())) {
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
