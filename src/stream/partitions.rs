//! Distributes small records among partitions in scratch space, from all threads at once. Counting k-mers and sorting
//! suffixes begin this way, and then work on one partition at a time.
//!
//! A partition gives its records back in no fixed order. Its chunks form a chain on disk, so memory does not grow with
//! the records.

use std::sync::{Mutex, PoisonError};

use super::{BATCH_BYTES, Scratch, take_array};
use crate::error::Result;
use crate::simd::prefetch;

/// A chunk ends with a link of this size, which holds the offset and length of the chunk before it. The link also lets
/// a reader load 16 bytes at any record.
const LINK_BYTES: usize = 16;

/// The limits on a chunk's size. Smaller chunks spend their time in system calls, and larger ones gain nothing.
const CHUNK_BYTES: std::ops::RangeInclusive<usize> = 256..=16 << 10;

/// Partitions that are being written. [`Self::seal`] makes them readable.
pub struct Partitions {
    count: usize,
    record_bytes: usize,
    chunk_bytes: usize,
    /// The idle writers, one for each thread that has written at the same time as others. They share no file, and so no
    /// lock.
    writers: Mutex<Vec<PartitionWriter>>,
}

/// One thread's buffers, one for each partition, and the scratch space that they are flushed to.
pub struct PartitionWriter {
    record_bytes: usize,
    chunk_bytes: usize,
    buffers: Vec<u8>,
    filled: Vec<u32>,
    /// The offset and length of each partition's last chunk.
    last: Vec<(usize, usize)>,
    scratch: Scratch,
    /// The first failure to write, which is kept here so that [`Self::push`] need not return one.
    outcome: Result<()>,
}

impl PartitionWriter {
    /// Adds the first `record_bytes` of `record` to a partition.
    #[inline]
    pub fn push<const N: usize>(&mut self, partition: usize, record: [u8; N]) {
        const { assert!(N <= LINK_BYTES) };
        let (start, filled) = (partition * self.stride(), self.filled[partition] as usize);
        self.buffers[start + filled..][..N].copy_from_slice(&record);
        prefetch(self.buffers.as_ptr().wrapping_add(start + filled + 64));
        self.filled[partition] += self.record_bytes as u32;
        if filled + self.record_bytes >= self.chunk_bytes {
            self.flush(partition);
        }
    }

    /// Returns the distance between buffers. It is not a power of two, or they would compete for the same cache lines.
    fn stride(&self) -> usize {
        self.chunk_bytes + 64
    }

    #[cold]
    fn flush(&mut self, partition: usize) {
        let (start, filled) = (partition * self.stride(), std::mem::take(&mut self.filled[partition]) as usize);
        let chunk = &mut self.buffers[start..start + filled + LINK_BYTES];
        let (offset, length) = std::mem::replace(&mut self.last[partition], (self.scratch.len(), chunk.len()));
        chunk[filled..].copy_from_slice(&((length as u128) << 64 | offset as u128).to_le_bytes());
        if self.outcome.is_ok() {
            self.outcome = self.scratch.append(chunk);
        }
    }
}

impl Partitions {
    /// Makes `count` partitions. The threads' buffers together take at most about `memory_bytes`.
    pub fn new(count: usize, record_bytes: usize, memory_bytes: usize) -> Self {
        let per_buffer = memory_bytes / rayon::current_num_threads() / count;
        let chunk_bytes = per_buffer.clamp(*CHUNK_BYTES.start(), *CHUNK_BYTES.end());
        Self { count, record_bytes, chunk_bytes, writers: Mutex::default() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Lends a writer to `fill`. Any number of threads may call this at once.
    pub fn write(&self, fill: impl FnOnce(&mut PartitionWriter)) -> Result<()> {
        let writers = || self.writers.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = writers().pop();
        let mut writer = idle.unwrap_or_else(|| PartitionWriter {
            record_bytes: self.record_bytes,
            chunk_bytes: self.chunk_bytes,
            buffers: vec![0; self.count * (self.chunk_bytes + 64)],
            filled: vec![0; self.count],
            last: vec![(0, 0); self.count],
            scratch: Scratch::holding(BATCH_BYTES / 2),
            outcome: Ok(()),
        });
        fill(&mut writer);
        let outcome = std::mem::replace(&mut writer.outcome, Ok(()));
        writers().push(writer);
        outcome
    }

    pub fn seal(self) -> Result<SealedPartitions> {
        let mut chains = Vec::new();
        for mut writer in self.writers.into_inner().unwrap_or_else(PoisonError::into_inner) {
            (0..self.count).for_each(|partition| writer.flush(partition));
            writer.outcome?;
            chains.push((writer.scratch, writer.last));
        }
        Ok(SealedPartitions { record_bytes: self.record_bytes, chains })
    }
}

/// Partitions that are complete, and that any thread can read.
pub struct SealedPartitions {
    record_bytes: usize,
    /// Each writer's scratch space, with the offset and length of each partition's last chunk in it.
    chains: Vec<(Scratch, Vec<(usize, usize)>)>,
}

impl SealedPartitions {
    /// Passes a partition's records to `take`, some hundreds at a time.
    pub fn read(&self, partition: usize, mut take: impl FnMut(PartitionRecords)) -> Result<()> {
        let mut chunk = Vec::new();
        for (scratch, last) in &self.chains {
            let (mut offset, mut length) = last[partition];
            while length > 0 {
                chunk.resize(length, 0);
                scratch.read_into(offset, &mut chunk)?;
                let mask = u128::MAX >> (8 * (LINK_BYTES - self.record_bytes));
                take(PartitionRecords { rest: &chunk, record_bytes: self.record_bytes, mask });
                let link = u128::from_le_bytes(take_array(&mut &chunk[length - LINK_BYTES..]));
                (offset, length) = (link as usize, (link >> 64) as usize);
            }
        }
        Ok(())
    }
}

/// Yields the records of one chunk, each as a little-endian number.
pub struct PartitionRecords<'a> {
    rest: &'a [u8],
    record_bytes: usize,
    mask: u128,
}

impl Iterator for PartitionRecords<'_> {
    type Item = u128;

    #[inline]
    fn next(&mut self) -> Option<u128> {
        let record = *self.rest.first_chunk().filter(|_| self.rest.len() > LINK_BYTES)?;
        self.rest = &self.rest[self.record_bytes..];
        Some(u128::from_le_bytes(record) & self.mask)
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn every_record_comes_back_from_its_own_partition() {
        let (partitions, total) = (Partitions::new(7, 3, 0), 600_000);
        (0..6).into_par_iter().for_each(|part| {
            let numbers = (part..total).step_by(6);
            let fill = |writer: &mut PartitionWriter| {
                numbers.for_each(|number: u64| writer.push(number as usize % 7, (number | 0xff << 24).to_le_bytes()))
            };
            partitions.write(fill).unwrap();
        });
        let sealed = partitions.seal().unwrap();
        for partition in 0..7 {
            let mut numbers = Vec::new();
            sealed.read(partition, |records| numbers.extend(records.map(|record| record as u64))).unwrap();
            numbers.sort_unstable();
            assert!(numbers.into_iter().eq((partition as u64..total).step_by(7)));
        }
    }
}
