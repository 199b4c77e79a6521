//! The hash table behind both indexes of contexts: a read-only map from keys to five bytes, at 13 bytes an entry and
//! one cache line a lookup. `count` builds it, one shard for each partition.
//!
//! A key's highest bits choose a shard and a bucket, and its lowest 24 are stored as a fingerprint. That is exact for
//! contexts of the derived length; with longer keys, one in three million is taken for another. Shards that do not fit
//! in memory are read from scratch space, with the same answers.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::simd::prefetch;
use crate::stream::Scratch;

/// A stored value, in the lowest five bytes. 0 stands for an absent key.
pub type Value = u64;

/// The number of entries that a bucket holds.
const SLOTS: usize = 8;

/// The bytes of a slot: its value, and the high byte of its fingerprint.
const VALUE_BYTES: usize = 6;
const VALUE_BITS: u32 = 40;

/// The mean number of entries in a bucket. At this load, one lookup in thirty needs a second bucket.
const MEAN_LOAD: usize = 5;

/// One cache line of entries. It holds the values, then the low two bytes of their fingerprints, which are compared all
/// at once. Slots fill in order.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct TableBucket([u8; 64]);

impl TableBucket {
    const EMPTY: Self = Self([0; 64]);

    /// Returns the high byte of a slot's fingerprint, and its value.
    #[inline]
    fn entry(&self, slot: usize) -> (u8, Value) {
        let bytes = self.0[slot % SLOTS * VALUE_BYTES..].first_chunk();
        let entry = bytes.map_or(0, |&bytes| u64::from_le_bytes(bytes));
        ((entry >> VALUE_BITS) as u8, entry & ((1 << VALUE_BITS) - 1))
    }

    /// Returns the value with this fingerprint, or 0 if it is absent. Returns `None` if the bucket is full, since the
    /// key may then have overflowed into the next.
    #[inline]
    fn find(&self, fingerprint: u32) -> Option<Value> {
        const ONES: u128 = u128::MAX / 0xffff;
        const LOW_BITS: u128 = ONES * 0x7fff;
        let stored = self.0.last_chunk().map_or(0, |&bytes| u128::from_le_bytes(bytes));
        let differences = stored ^ (ONES * u128::from(fingerprint as u16));
        let mut equal = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
        while equal != 0 {
            let (high, value) = self.entry(equal.trailing_zeros() as usize / 16);
            if high == (fingerprint >> u16::BITS) as u8 {
                return Some(value);
            }
            equal &= equal - 1;
        }
        (self.entry(SLOTS - 1).1 == 0).then_some(0)
    }
}

/// The part of a table whose keys share their highest bits.
pub struct TableShard {
    /// The number of buckets that keys hash to. The buckets after them take the overflow.
    homes: usize,
    /// This is empty if the buckets are in scratch space, from `offset` on.
    buckets: Vec<TableBucket>,
    offset: usize,
    spilled_bytes: usize,
    entries: usize,
}

/// How a key's bits are divided among its shard, its bucket and its fingerprint.
#[derive(Clone, Copy)]
pub struct TableGeometry {
    key_bits: u32,
    shard_bits: u32,
}

impl TableGeometry {
    #[inline]
    fn home(self, key: u64, homes: usize) -> usize {
        let kept = key >> (64 - self.key_bits) << (64 - self.key_bits);
        ((u128::from(kept << self.shard_bits) * homes as u128) >> 64) as usize
    }

    #[inline]
    fn fingerprint(self, key: u64) -> u32 {
        (key >> (64 - self.key_bits)) as u32 & 0xff_ffff
    }

    /// Returns the bits of a key that [`ContextTable::each`] can recover: its shard, and the low two bytes of its
    /// fingerprint.
    #[inline]
    pub fn tag(self, key: u64) -> usize {
        ((key >> (64 - self.shard_bits)) as usize) << u16::BITS | usize::from(self.fingerprint(key) as u16)
    }

    /// Builds the shard of these entries, which is the same in whatever order they come.
    pub fn shard(self, mut entries: Vec<(u64, Value)>) -> TableShard {
        entries.retain(|entry| entry.1 != 0);
        entries.sort_unstable_by_key(|entry| entry.0);
        let homes = entries.len() / MEAN_LOAD + 1;
        let mut buckets = Vec::with_capacity(homes + 4);
        let mut free = 0;
        for &(key, value) in &entries {
            free = (self.home(key, homes) * SLOTS).max(free);
            buckets.resize(free / SLOTS + 1, TableBucket::EMPTY);
            let (bytes, slot) = (&mut buckets[free / SLOTS].0, free % SLOTS);
            let entry = u64::from(self.fingerprint(key) >> u16::BITS) << VALUE_BITS | value;
            bytes[slot * VALUE_BYTES..][..VALUE_BYTES].copy_from_slice(&entry.to_le_bytes()[..VALUE_BYTES]);
            bytes[SLOTS * VALUE_BYTES + 2 * slot..][..2].copy_from_slice(&self.fingerprint(key).to_le_bytes()[..2]);
            free += 1;
        }
        // The last bucket is never full, so every search ends.
        buckets.resize(homes.max(free / SLOTS + 1), TableBucket::EMPTY);
        TableShard { homes, buckets, offset: 0, spilled_bytes: 0, entries: entries.len() }
    }
}

pub struct ContextTable {
    geometry: TableGeometry,
    shards: Vec<TableShard>,
    memory_bytes: usize,
    resident_bytes: usize,
    spilled: Scratch,
    /// A failed read of scratch space is kept here for [`Self::check`], so that lookups need not return errors.
    fault: Mutex<Option<Error>>,
}

impl ContextTable {
    pub fn new(key_bits: u32, shard_bits: u32, memory_bytes: usize) -> Self {
        let (geometry, spilled) = (TableGeometry { key_bits, shard_bits }, Scratch::holding(0));
        Self { geometry, shards: Vec::new(), memory_bytes, resident_bytes: 0, spilled, fault: Mutex::default() }
    }

    pub fn geometry(&self) -> TableGeometry {
        self.geometry
    }

    /// Adds the next shard, which goes to scratch space if memory is full.
    pub fn push(&mut self, mut shard: TableShard) -> Result<()> {
        let bytes = size_of_val(&shard.buckets[..]);
        if self.resident_bytes + bytes <= self.memory_bytes {
            self.resident_bytes += bytes;
        } else {
            (shard.offset, shard.spilled_bytes) = (self.spilled.len(), bytes);
            let buckets = std::mem::take(&mut shard.buckets);
            self.spilled.append(&buckets.iter().flat_map(|bucket| bucket.0).collect::<Vec<_>>())?;
        }
        self.shards.push(shard);
        Ok(())
    }

    pub fn entries(&self) -> usize {
        self.shards.iter().map(|shard| shard.entries).sum()
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident_bytes
    }

    pub fn spilled_bytes(&self) -> usize {
        self.spilled.len()
    }

    /// Visits each value with its key's [`TableGeometry::tag`], on all threads. Empty slots are visited too.
    pub fn each(&self, visit: impl Fn(usize, Value) + Sync) -> Result<()> {
        self.shards.par_iter().enumerate().try_for_each(|(number, shard)| {
            let spilled = self.spilled.read(shard.offset, shard.spilled_bytes)?;
            for bucket in
                shard.buckets.iter().copied().chain(spilled.as_chunks().0.iter().map(|&bytes| TableBucket(bytes)))
            {
                let fingerprints =
                    bucket.0[SLOTS * VALUE_BYTES..].as_chunks().0.iter().map(|&it| u16::from_le_bytes(it));
                for (slot, fingerprint) in fingerprints.enumerate() {
                    visit(number << u16::BITS | usize::from(fingerprint), bucket.entry(slot).1);
                }
            }
            Ok(())
        })
    }

    #[inline]
    fn locate(&self, key: u64) -> (&TableShard, usize) {
        let shard = &self.shards[(key >> (64 - self.geometry.shard_bits)) as usize];
        (shard, self.geometry.home(key, shard.homes))
    }

    #[inline]
    pub fn prefetch(&self, key: u64) {
        let (shard, home) = self.locate(key);
        prefetch(shard.buckets.as_ptr().wrapping_add(home));
    }

    #[inline]
    pub fn get(&self, key: u64) -> Value {
        let ((shard, mut place), fingerprint) = (self.locate(key), self.geometry.fingerprint(key));
        loop {
            let found = match shard.buckets.get(place) {
                Some(bucket) => bucket.find(fingerprint),
                None => self.load(shard, place).find(fingerprint),
            };
            match found {
                Some(value) => return value,
                None => place += 1,
            }
        }
    }

    /// Reads one bucket from scratch space.
    #[cold]
    fn load(&self, shard: &TableShard, place: usize) -> TableBucket {
        let mut bucket = TableBucket::EMPTY;
        if let Err(error) = self.spilled.read_into(shard.offset + place * size_of::<TableBucket>(), &mut bucket.0) {
            *self.fault.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
            return TableBucket::EMPTY;
        }
        bucket
    }

    /// Fails if any lookup so far could not be answered.
    pub fn check(&self) -> Result<()> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;

    #[test]
    fn every_key_has_the_answer_of_a_plain_map_in_memory_or_not() {
        let rng = &mut crate::seq::testing::rng(1);
        // Many keys agree in their lowest 16 bits.
        let key = |number: u64| (number >> 8 << 16 | number & 0xff) << 38;
        let entries: BTreeMap<u64, Value> =
            (0..5000).map(|_| (key(rng.random_range(0..1 << 18)), rng.random_range(1..1 << VALUE_BITS))).collect();
        for memory_bytes in [usize::MAX, 40_000] {
            let mut table = ContextTable::new(26, 2, memory_bytes);
            for shard in 0..4 {
                let own = entries.iter().filter(|(key, _)| *key >> 62 == shard).map(|(&key, &value)| (key, value));
                table.push(table.geometry().shard(own.collect())).unwrap();
            }
            assert_eq!(table.spilled_bytes() > 0, memory_bytes == 40_000);
            assert!((0..1 << 18).map(key).all(|key| table.get(key) == entries.get(&key).copied().unwrap_or(0)));
            table.check().unwrap();
        }
    }
}
