//! Sums the weights of the bases beside each context, and builds a [`ContextTable`] of the results. Both `contexts` and
//! `forks` count in this way.
//!
//! Occurrences wait in scratch space, partitioned by key. Each partition is then summed in cache, and the contexts with
//! errors never take memory all at once.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::sums::{ContextCounts, NEIGHBOUR_BITS, PAYLOAD_BITS, PartitionSums};
use super::table::{ContextTable, Value};
use crate::error::Result;
use crate::stream::{PartitionWriter, Partitions, SealedPartitions, map_in_order};

/// A partition of this many occurrences is summed in the second-level cache.
const PARTITION_OCCURRENCES: u64 = 200_000;
/// There are between 4 and 4,096 partitions.
const PARTITION_BITS: std::ops::RangeInclusive<u32> = 2..=12;

/// The least memory that a thread sums in. Less would not hold one chunk of records.
const MIN_SUMMING_BYTES: usize = 1 << 20;

/// Longer keys are cut to this many bits, so that a record fits in 64. At this length, two of a billion contexts seldom
/// collide.
const MAX_KEY_BITS: u32 = 52;

/// A base beside a context, in the lowest two bits, with its weight above them.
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

/// How many of a key's highest bits are used, and how many of those choose its partition.
#[derive(Clone, Copy)]
struct KeyLayout {
    key_bits: u32,
    partition_bits: u32,
}

/// Collects the occurrences of contexts from all threads.
pub struct Counter {
    layout: KeyLayout,
    partitions: Partitions,
}

/// One thread's handle for adding occurrences to a [`Counter`].
pub struct Recorder<'a> {
    layout: KeyLayout,
    writer: &'a mut PartitionWriter,
}

impl Recorder<'_> {
    #[inline]
    pub fn add(&mut self, key: u64, [before, after]: [Neighbour; 2]) {
        let KeyLayout { key_bits, partition_bits } = self.layout;
        let rest = key << partition_bits >> (64 - key_bits + partition_bits);
        let record = rest << PAYLOAD_BITS | u64::from(after.0) << NEIGHBOUR_BITS | u64::from(before.0);
        self.writer.push((key >> (64 - partition_bits)) as usize, record.to_le_bytes());
    }
}

impl Counter {
    /// Prepares to count about this many `occurrences` of keys, of which only the highest `key_bits` are used.
    pub fn new(key_bits: u32, occurrences: u64, memory_bytes: usize) -> Self {
        let wanted = (occurrences / PARTITION_OCCURRENCES).max(1).ilog2();
        let partition_bits = wanted.clamp(*PARTITION_BITS.start(), *PARTITION_BITS.end());
        let key_bits = key_bits.min(MAX_KEY_BITS);
        let record_bytes = (key_bits - partition_bits + PAYLOAD_BITS).div_ceil(8) as usize;
        let partitions = Partitions::new(1 << partition_bits, record_bytes, memory_bytes);
        Self { layout: KeyLayout { key_bits, partition_bits }, partitions }
    }

    pub fn record(&self, fill: impl FnOnce(&mut Recorder)) -> Result<()> {
        self.partitions.write(|writer| fill(&mut Recorder { layout: self.layout, writer }))
    }

    /// Sums the occurrences, and stores the value that `describe` gives to each context seen at least `min_count`
    /// times. `describe` can also gather statistics in an `S`, of which each partition has its own; `take` receives
    /// those in order.
    ///
    /// Summing takes at most `work_bytes` of memory, and the table at most `table_bytes`.
    pub fn into_table<S: Default + Send>(
        self,
        min_count: u32,
        (work_bytes, table_bytes): (usize, usize),
        describe: impl Fn(&ContextCounts, &mut S) -> Value + Sync,
        mut take: impl FnMut(S),
    ) -> Result<ContextTable> {
        let (layout, count) = (self.layout, self.partitions.count());
        let (sealed, memory_bytes) = (self.partitions.seal()?, work_bytes / rayon::current_num_threads());
        let summing = Summing { sealed, layout, min_count, memory_bytes, keys: AtomicUsize::new(0) };
        let mut table = ContextTable::new(layout.key_bits, layout.partition_bits, table_bytes);
        let geometry = table.geometry();
        map_in_order(
            (0..count).map(Ok),
            |partition| {
                let (mut entries, mut statistics) = (Vec::new(), S::default());
                summing.sum(partition, |key, counts| entries.push((key, describe(counts, &mut statistics))))?;
                Ok((geometry.shard(entries), statistics))
            },
            |(shard, statistics)| {
                take(statistics);
                table.push(shard)
            },
        )?;
        Ok(table)
    }
}

/// What the threads share while they sum the partitions.
struct Summing {
    sealed: SealedPartitions,
    layout: KeyLayout,
    min_count: u32,
    memory_bytes: usize,
    /// The number of distinct keys in the latest partition, which predicts that of the next.
    keys: AtomicUsize,
}

impl Summing {
    /// Passes each kept context of a partition to `take`. A partition with too many distinct contexts for memory is
    /// read again for each half of its keys.
    fn sum(&self, partition: usize, mut take: impl FnMut(u64, &ContextCounts)) -> Result<()> {
        let KeyLayout { key_bits, partition_bits } = self.layout;
        let (mut pending, mut wanted) = (Vec::new(), Vec::new());
        pending.push(0..1u64 << (key_bits - partition_bits));
        while let Some(keys) = pending.pop() {
            let is_single = keys.end - keys.start < 2;
            let mut sums = PartitionSums::expecting(self.keys.load(Ordering::Relaxed));
            let fits = |sums: &PartitionSums| sums.bytes() <= self.memory_bytes.max(MIN_SUMMING_BYTES) || is_single;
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
                sums.each(self.min_count, |rest, counts| take(prefix | rest << (64 - key_bits), counts));
            } else {
                self.keys.store(0, Ordering::Relaxed);
                let middle = keys.start.midpoint(keys.end);
                pending.extend([middle..keys.end, keys.start..middle]);
            }
        }
        Ok(())
    }
}
