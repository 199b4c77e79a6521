//! A stable external merge sort, for items that may not fit in memory, such as unsorted alignments. Sorted runs spill
//! to scratch space, and are merged at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use rayon::slice::ParallelSliceMut;

use super::scratch::{PAGE_BYTES, buffer_for, decode};
use super::{BATCH_BYTES, Source, Spill, Spool, batched};
use crate::error::Result;
use crate::simd::{CACHE_LINE, prefetch};

/// Where an encoded item lies among the batches of a run. Entries sort by key, and then in the order of arrival.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry<K> {
    key: K,
    batch: u32,
    start: u32,
    end: u32,
}

/// A batch of items, ready for a [`Sorter`]. The thread that made them can encode and free them while they are in its
/// cache, which leaves the sorter's own thread little to do.
pub struct Keyed<K> {
    bytes: Vec<u8>,
    entries: Vec<Entry<K>>,
}

impl<K> Keyed<K> {
    pub fn new<T: Spill>(items: &[T], key: fn(&T) -> K) -> Self {
        let mut bytes = buffer_for(items);
        let entry = |item: &T| {
            let start = bytes.len() as u32;
            item.write(&mut bytes);
            Entry { key: key(item), batch: 0, start, end: bytes.len() as u32 }
        };
        Self { entries: items.iter().map(entry).collect(), bytes }
    }
}

/// Takes items in batches, and gives them back sorted by `key`.
pub struct Sorter<T, K> {
    key: fn(&T) -> K,
    /// The size of the next run, and how much larger each is than the last.
    memory_bytes: usize,
    growth_bytes: usize,
    /// The items that are not yet in a run.
    batches: Vec<Vec<u8>>,
    entries: Vec<Entry<K>>,
    held_bytes: usize,
    spool: Spool<T>,
    /// The sorted runs so far. The last may still be on its way to the spool.
    runs: Vec<SortedRun<T, K>>,
}

impl<T: Spill + 'static, K: Ord + Send + 'static> Sorter<T, K> {
    /// A small run sorts within the cache. The merge holds a page of each, so runs grow by about that much, and neither
    /// step takes far more memory than the other.
    const FIRST_RUN_BYTES: usize = 24 << 20;
    const GROWTH_BYTES: usize = BATCH_BYTES / 2;

    /// A full run is written this many times as fast as new items come. If it were written at once, it would stall the
    /// threads that make them.
    const SPILL_PACE: usize = 3;

    pub fn new(key: fn(&T) -> K) -> Self {
        Self {
            key,
            memory_bytes: Self::FIRST_RUN_BYTES,
            growth_bytes: Self::GROWTH_BYTES,
            batches: Vec::new(),
            entries: Vec::new(),
            held_bytes: 0,
            spool: Spool::default(),
            runs: Vec::new(),
        }
    }

    /// Makes the sorter spill whenever it holds more than this many bytes.
    pub fn holding(self, memory_bytes: usize) -> Self {
        Self { memory_bytes, growth_bytes: 0, ..self }
    }

    pub fn push(&mut self, items: &[T]) -> Result<()> {
        self.push_keyed(Keyed::new(items, self.key))
    }

    /// Adds a batch that was made with this sorter's key.
    pub fn push_keyed(&mut self, Keyed { bytes, entries }: Keyed<K>) -> Result<()> {
        let (size, batch) = (bytes.capacity() + size_of_val(&entries[..]), self.batches.len() as u32);
        self.spill(size * Self::SPILL_PACE)?;
        self.held_bytes += size + size_of::<Vec<u8>>();
        self.entries.extend(entries.into_iter().map(|entry| Entry { batch, ..entry }));
        self.batches.push(bytes);
        if self.held_bytes > self.memory_bytes {
            self.spill(usize::MAX)?;
            self.end_run();
        }
        Ok(())
    }

    fn end_run(&mut self) {
        self.entries.par_sort_unstable();
        self.runs.push(SortedRun {
            items: Vec::new().into_iter(),
            pages: self.spool.pages()..self.spool.pages(),
            batches: std::mem::take(&mut self.batches),
            unwritten: std::mem::take(&mut self.entries).into_iter(),
        });
        (self.held_bytes, self.memory_bytes) = (0, self.memory_bytes + self.growth_bytes);
    }

    /// Writes at least this many more bytes of the last run to the spool, if it has them.
    fn spill(&mut self, bytes: usize) -> Result<()> {
        let Some(run) = self.runs.last_mut() else { return Ok(()) };
        for _ in 0..bytes.div_ceil(PAGE_BYTES) {
            let Some(page) = run.next_unwritten() else { break };
            self.spool.push_page(page)?;
            run.pages.end = self.spool.pages();
        }
        Ok(())
    }

    /// Returns all the items in order, by merging the runs.
    pub fn finish(mut self) -> Result<Source<'static, T>> {
        self.end_run();
        let Self { key, spool, mut runs, .. } = self;
        let mut heads = BinaryHeap::new();
        for (number, run) in runs.iter_mut().enumerate() {
            heads.extend(run.peek(&spool)?.map(|item| Reverse((key(item), number))));
        }
        let next = move || {
            let Some(mut head) = heads.peek_mut() else { return Ok(None) };
            let run = &mut runs[head.0.1];
            let item = run.items.next();
            match run.peek(&spool)? {
                Some(next) => head.0.0 = key(next),
                None => drop(PeekMut::pop(head)),
            }
            Ok(item)
        };
        Ok(batched(next, T::heap_bytes))
    }
}

/// One sorted run. Its items are those loaded in `items`, then those in the spool's `pages`, then those that were never
/// written.
struct SortedRun<T, K> {
    items: std::vec::IntoIter<T>,
    pages: Range<usize>,
    batches: Vec<Vec<u8>>,
    unwritten: std::vec::IntoIter<Entry<K>>,
}

impl<T: Spill, K> SortedRun<T, K> {
    /// Gathers the next page of the items that are still in memory.
    fn next_unwritten(&mut self) -> Option<Vec<u8>> {
        /// The items lie anywhere in the run, so each is fetched this many items before its turn.
        const AHEAD: usize = 8;
        let bytes = |entry: &Entry<K>| &self.batches[entry.batch as usize][entry.start as usize..entry.end as usize];
        let mut page = Vec::with_capacity(self.unwritten.as_slice().first().map(|_| PAGE_BYTES + PAGE_BYTES / 8)?);
        while page.len() < PAGE_BYTES
            && let Some(entry) = self.unwritten.next()
        {
            let coming = self.unwritten.as_slice().get(AHEAD).map_or(&[][..], bytes);
            coming.chunks(CACHE_LINE).take(AHEAD).for_each(|line| prefetch(line.as_ptr()));
            page.extend_from_slice(bytes(&entry));
        }
        if self.unwritten.len() == 0 {
            // An iterator at its end still holds its array.
            (self.batches, self.unwritten) = Default::default();
        }
        Some(page)
    }

    fn peek(&mut self, spool: &Spool<T>) -> Result<Option<&T>> {
        if self.items.len() == 0 {
            self.items = match self.pages.next() {
                Some(page) => spool.page(page)?.into_iter(),
                None => decode(&self.next_unwritten().unwrap_or_default()).into_iter(),
            };
        }
        Ok(self.items.as_slice().first())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::stream::take_array;

    impl Spill for [u8; 2] {
        fn write(&self, out: &mut Vec<u8>) {
            out.extend(self);
        }
        fn read(bytes: &mut &[u8]) -> Self {
            take_array(bytes)
        }
        fn heap_bytes(&self) -> usize {
            0
        }
    }

    proptest! {
        #![proptest_config(crate::seq::testing::seeded())]
        #[test]
        fn spilling_equals_a_stable_sort_in_memory(items: Vec<[u8; 2]>, memory_bytes in 0..120usize) {
            let key = |item: &[u8; 2]| item[0] / 32;
            let mut sorter = Sorter::new(key).holding(memory_bytes);
            for batch in items.chunks(7) {
                sorter.push(batch).unwrap();
            }
            let sorted: Vec<_> = sorter.finish().unwrap().flat_map(Result::unwrap).collect();
            let mut expected = items;
            expected.sort_by_key(key);
            prop_assert_eq!(sorted, expected);
        }
    }
}
