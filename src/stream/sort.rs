//! A stable external merge sort, for items that may not fit in memory, such as unsorted alignments. Sorted runs spill
//! to scratch space, and are merged at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use rayon::slice::ParallelSliceMut;

use super::{BATCH_BYTES, Source, Spill, Spool, batched};
use crate::error::Result;

/// Takes items in batches, and gives them back sorted by `key`.
pub struct Sorter<T, K> {
    key: fn(&T) -> K,
    /// The size of the next run, and how much larger each is than the last.
    memory_bytes: usize,
    growth_bytes: usize,
    /// The items that are not yet in a run.
    held: Vec<T>,
    held_bytes: usize,
    spool: Spool<T>,
    /// The sorted runs so far. The last may still be on its way to the spool.
    runs: Vec<SortedRun<T>>,
}

/// Returns the memory that an item takes.
fn item_bytes<T: Spill>(item: &T) -> usize {
    item.heap_bytes() + size_of::<T>()
}

impl<T: Spill + Send + 'static, K: Ord + Send + 'static> Sorter<T, K> {
    /// A small run sorts within the cache. The merge holds a page of each, so runs grow by about that much, and neither
    /// step takes far more memory than the other.
    const FIRST_RUN_BYTES: usize = 32 << 20;
    const GROWTH_BYTES: usize = BATCH_BYTES / 2;

    /// A full run is written this many times as fast as new items come. If it were written at once, it would stall the
    /// threads that make them.
    const SPILL_PACE: usize = 3;

    pub fn new(key: fn(&T) -> K) -> Self {
        let (memory_bytes, growth_bytes) = (Self::FIRST_RUN_BYTES, Self::GROWTH_BYTES);
        Self {
            key,
            memory_bytes,
            growth_bytes,
            held: Vec::new(),
            held_bytes: 0,
            spool: Spool::default(),
            runs: Vec::new(),
        }
    }

    /// Makes the sorter spill whenever it holds more than this many bytes.
    pub fn holding(self, memory_bytes: usize) -> Self {
        Self { memory_bytes, growth_bytes: 0, ..self }
    }

    pub fn push(&mut self, items: Vec<T>) -> Result<()> {
        let bytes: usize = items.iter().map(item_bytes).sum();
        self.spill(bytes * Self::SPILL_PACE)?;
        self.held_bytes += bytes;
        self.held.extend(items);
        if self.held_bytes > self.memory_bytes {
            self.spill(usize::MAX)?;
            self.end_run();
        }
        Ok(())
    }

    fn end_run(&mut self) {
        self.held.par_sort_by_cached_key(self.key);
        let (pages, unwritten) = (self.spool.pages()..self.spool.pages(), std::mem::take(&mut self.held).into_iter());
        self.runs.push(SortedRun { items: Vec::new().into_iter(), pages, unwritten });
        (self.held_bytes, self.memory_bytes) = (0, self.memory_bytes + self.growth_bytes);
    }

    /// Writes about this many more bytes of the last run to the spool.
    fn spill(&mut self, mut bytes: usize) -> Result<()> {
        let Some(run) = self.runs.last_mut() else { return Ok(()) };
        while bytes > 0 && run.unwritten.len() > 0 {
            let (mut batch, rest) = (Vec::new(), bytes.saturating_sub(BATCH_BYTES));
            while bytes > rest
                && let Some(item) = run.unwritten.next()
            {
                bytes = bytes.saturating_sub(item_bytes(&item));
                batch.push(item);
            }
            self.spool.push(&batch)?;
            run.pages.end = self.spool.pages();
        }
        if run.unwritten.len() == 0 {
            // An iterator at its end still holds its array.
            run.unwritten = Vec::new().into_iter();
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
struct SortedRun<T> {
    items: std::vec::IntoIter<T>,
    pages: Range<usize>,
    unwritten: std::vec::IntoIter<T>,
}

impl<T: Spill> SortedRun<T> {
    fn peek(&mut self, spool: &Spool<T>) -> Result<Option<&T>> {
        if self.items.len() == 0 {
            self.items = match self.pages.next() {
                Some(page) => spool.page(page)?.into_iter(),
                None => std::mem::take(&mut self.unwritten),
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
                sorter.push(batch.to_vec()).unwrap();
            }
            let sorted: Vec<_> = sorter.finish().unwrap().flat_map(Result::unwrap).collect();
            let mut expected = items;
            expected.sort_by_key(key);
            prop_assert_eq!(sorted, expected);
        }
    }
}
