//! Sums the weights of the bases beside each context. Occurrences wait in scratch space, in partitions by key, so
//! that each partition is summed in cache, and contexts with errors never take memory all at once.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::sums::{NEIGHBOUR_BITS, PAYLOAD_BITS, Sums, Tally};
use super::table::{Table, Value};
use crate::error::Result;
use crate::stream::{PartitionWriter, Partitions, Sealed, map_in_order};

/// A partition of this many occurrences is summed in the second-level cache.
const PARTITION_OCCURRENCES: u64 = 200_000;
const PARTITION_BITS: std::ops::RangeInclusive<u32> = 2..=12;

/// Less would not hold one chunk of records.
const MIN_SUMMING_BYTES: usize = 1 << 20;

/// A record is 64 bits. Longer keys are cut to this, at which two of a billion contexts seldom meet.
const MAX_KEY_BITS: u32 = 52;

/// A base beside a context, with its weight.
#[derive(Clone, Copy, Default)]
pub struct Neighbour(u8);

impl Neighbour {
    /// An unknown base weighs nothing.
    #[inline]
    pub fn new(base: u8, weight: u8) -> Self {
        Self(if base < 4 { weight << 2 | base } else { 0 })
    }

    #[inline]
    pub fn complement(self) -> Self {
        Self(self.0 ^ 3)
    }
}

#[derive(Clone, Copy)]
struct Layout {
    key_bits: u32,
    partition_bits: u32,
}

pub struct Counter {
    layout: Layout,
    partitions: Partitions,
}

pub struct Recorder<'a> {
    layout: Layout,
    writer: &'a mut PartitionWriter,
}

impl Recorder<'_> {
    #[inline]
    pub fn add(&mut self, key: u64, [before, after]: [Neighbour; 2]) {
        let Layout { key_bits, partition_bits } = self.layout;
        let rest = key << partition_bits >> (64 - key_bits + partition_bits);
        let record = rest << PAYLOAD_BITS | u64::from(after.0) << NEIGHBOUR_BITS | u64::from(before.0);
        self.writer.push((key >> (64 - partition_bits)) as usize, record.to_le_bytes());
    }
}

impl Counter {
    /// Keys have their `key_bits` at the top.
    pub fn new(key_bits: u32, occurrences: u64, memory_bytes: usize) -> Self {
        let wanted = (occurrences / PARTITION_OCCURRENCES).max(1).ilog2();
        let partition_bits = wanted.clamp(*PARTITION_BITS.start(), *PARTITION_BITS.end());
        let key_bits = key_bits.min(MAX_KEY_BITS);
        let record_bytes = (key_bits - partition_bits + PAYLOAD_BITS).div_ceil(8) as usize;
        let partitions = Partitions::new(1 << partition_bits, record_bytes, memory_bytes);
        Self { layout: Layout { key_bits, partition_bits }, partitions }
    }

    pub fn record(&self, fill: impl FnOnce(&mut Recorder)) -> Result<()> {
        self.partitions.write(|writer| fill(&mut Recorder { layout: self.layout, writer }))
    }

    /// Keeps the contexts seen `min_count` times. Each partition has an `S` that watches them go by.
    ///
    /// Summing takes `work_bytes`, and the table `table_bytes`, at most.
    pub fn into_table<S: Default + Send>(
        self,
        min_count: u32,
        (work_bytes, table_bytes): (usize, usize),
        describe: impl Fn(&Tally, &mut S) -> Value + Sync,
        mut take: impl FnMut(S),
    ) -> Result<Table> {
        let (layout, count) = (self.layout, self.partitions.count());
        let (sealed, memory_bytes) = (self.partitions.seal()?, work_bytes / rayon::current_num_threads());
        let summing = Summing { sealed, layout, min_count, memory_bytes, keys: AtomicUsize::new(0) };
        let mut table = Table::new(layout.key_bits, layout.partition_bits, table_bytes);
        let geometry = table.geometry();
        map_in_order(
            (0..count).map(Ok),
            |partition| {
                let (mut entries, mut watcher) = (Vec::new(), S::default());
                summing.sum(partition, |key, tally| entries.push((key, describe(tally, &mut watcher))))?;
                Ok((geometry.shard(entries), watcher))
            },
            |(shard, watcher)| {
                take(watcher);
                table.push(shard)
            },
        )?;
        Ok(table)
    }
}

struct Summing {
    sealed: Sealed,
    layout: Layout,
    min_count: u32,
    memory_bytes: usize,
    /// Of the latest partition, which is much like the next.
    keys: AtomicUsize,
}

impl Summing {
    /// A partition with too many distinct contexts for memory is read again for each half of them.
    fn sum(&self, partition: usize, mut take: impl FnMut(u64, &Tally)) -> Result<()> {
        let Layout { key_bits, partition_bits } = self.layout;
        let (mut pending, mut wanted) = (Vec::new(), Vec::new());
        pending.push(0..1u64 << (key_bits - partition_bits));
        while let Some(keys) = pending.pop() {
            let is_single = keys.end - keys.start < 2;
            let mut sums = Sums::expecting(self.keys.load(Ordering::Relaxed));
            let fits = |sums: &Sums| sums.bytes() <= self.memory_bytes.max(MIN_SUMMING_BYTES) || is_single;
            self.sealed.read(partition, |records| {
                wanted.clear();
                wanted.extend(
                    records.map(|record| record as u64).filter(|record| keys.contains(&(record >> PAYLOAD_BITS))),
                );
                if fits(&sums) {
                    sums.add_all(&wanted);
                }
            })?;
            if fits(&sums) {
                self.keys.store(sums.keys, Ordering::Relaxed);
                let prefix = (partition as u64) << (64 - partition_bits);
                sums.each(self.min_count, |rest, tally| take(prefix | rest << (64 - key_bits), tally));
            } else {
                self.keys.store(0, Ordering::Relaxed);
                let middle = keys.start.midpoint(keys.end);
                pending.extend([middle..keys.end, keys.start..middle]);
            }
        }
        Ok(())
    }
}
