//! A sorted array of k-mer keys, with an index by their highest bits. The short-read assembler looks up its k-mers in
//! it.

use crate::simd::prefetch;

/// The least mean number of keys in a bucket. So few keys share a cache line.
const KEYS_PER_BUCKET: usize = 4;

/// Keys in rising order. They are hashes, so buckets by their highest bits fill evenly.
pub struct SortedKeys {
    keys: Vec<u64>,
    /// The index of each bucket's first key, and then the number of keys.
    starts: Vec<usize>,
    shift: u32,
}

impl std::ops::Index<usize> for SortedKeys {
    type Output = u64;

    fn index(&self, place: usize) -> &u64 {
        &self.keys[place]
    }
}

impl SortedKeys {
    /// Indexes `keys`, which must be in rising order.
    pub fn new(keys: Vec<u64>) -> Self {
        let bits = (keys.len() / KEYS_PER_BUCKET).max(2).ilog2();
        let (shift, mut starts) = (64 - bits, vec![0; (1 << bits) + 1]);
        keys.iter().for_each(|key| starts[(key >> shift) as usize + 1] += 1);
        (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        Self { keys, starts, shift }
    }

    /// Returns the index of the first key that equals `key`.
    #[inline]
    pub fn find(&self, key: u64) -> Option<usize> {
        let bucket = (key >> self.shift) as usize;
        (self.starts[bucket]..self.starts[bucket + 1]).find(|&place| self.keys[place] == key)
    }

    /// Does [`Self::find`] for many keys, prefetching so that the waits for memory overlap.
    pub fn find_all<'a>(&'a self, keys: &'a [u64]) -> impl Iterator<Item = Option<usize>> {
        /// The distance of the prefetches: about as many loads as a core keeps in flight.
        const AHEAD: usize = 16;
        let start = |index: usize| keys.get(index).map(|key| &self.starts[(key >> self.shift) as usize]);
        keys.iter().enumerate().map(move |(index, &key)| {
            start(index + 2 * AHEAD).into_iter().for_each(|start| prefetch(start));
            start(index + AHEAD).into_iter().for_each(|&start| prefetch(self.keys.as_ptr().wrapping_add(start)));
            self.find(key)
        })
    }
}
