//! Stores reads in scratch space, for the tools that pass over them several times or fetch them by number. The reads
//! stay packed in pages, so a pass allocates nothing for each read.

use std::ops::Range;

use super::{BATCH_BYTES, Scratch, Source, hand_over, map_in_order, put_bytes, take_array, take_bytes};
use crate::error::Result;
use crate::seq::{Lengths, Read, Template, encode, reverse_complement};

/// A read's place in its template.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mate {
    Single,
    First,
    Second,
}

impl Mate {
    pub const ALL: [Self; 3] = [Self::Single, Self::First, Self::Second];
}

/// A read that is borrowed from a [`Page`].
#[derive(Clone, Copy)]
pub struct StoredRead<'a> {
    pub header: &'a [u8],
    pub letters: &'a [u8],
    pub qualities: &'a [u8],
    pub mate: Mate,
}

/// Some consecutive reads, packed in one buffer. Mates share a page.
#[derive(Default)]
pub struct Page {
    bytes: Vec<u8>,
    count: usize,
    /// The page's index in the store.
    pub number: usize,
    /// The number of reads in the store before this page.
    pub first_read: usize,
}

impl Page {
    pub fn of(templates: &[Template]) -> Self {
        let mut page = Self { bytes: Vec::with_capacity(BATCH_BYTES), ..Self::default() };
        for template in templates {
            let first = if template.second.is_some() { Mate::First } else { Mate::Single };
            for (read, mate) in template.reads().zip([first, Mate::Second]) {
                page.push(StoredRead {
                    header: &read.header,
                    letters: &read.letters,
                    qualities: &read.qualities,
                    mate,
                });
            }
        }
        page
    }

    pub fn push(&mut self, read: StoredRead) {
        self.bytes.push(read.mate as u8);
        put_bytes(&mut self.bytes, read.header);
        put_bytes(&mut self.bytes, read.letters);
        self.bytes.extend_from_slice(read.qualities);
        self.count += 1;
    }

    /// Returns the single reads and pairs that have a `wanted` read, by its number on the page.
    pub fn templates_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<Template> {
        let owned = |it: StoredRead| Read {
            header: it.header.into(),
            letters: it.letters.into(),
            qualities: it.qualities.into(),
        };
        let (mut reads, mut templates) = (self.reads().enumerate(), Vec::new());
        while let Some((number, first)) = reads.next() {
            let second = if first.mate == Mate::First { reads.next() } else { None };
            if wanted(number) || second.is_some_and(|it| wanted(it.0)) {
                templates.push(Template { first: owned(first), second: second.map(|it| owned(it.1)) });
            }
        }
        templates
    }

    pub fn reads(&self) -> impl Iterator<Item = StoredRead<'_>> {
        let mut rest = &self.bytes[..];
        (0..self.count).map(move |_| {
            let [mate] = take_array(&mut rest);
            let (header, letters) = (take_bytes(&mut rest), take_bytes(&mut rest));
            let qualities = rest.split_off(..letters.len()).unwrap_or_default();
            StoredRead { header, letters, qualities, mate: Mate::ALL[usize::from(mate)] }
        })
    }
}

/// All of a run's reads, in pages and in input order.
pub struct ReadStore {
    scratch: Scratch,
    /// The number of bytes and of reads before each page, and after the last.
    starts: Vec<(usize, usize)>,
}

impl Default for ReadStore {
    fn default() -> Self {
        Self { scratch: Scratch::holding(BATCH_BYTES), starts: vec![(0, 0)] }
    }
}

impl ReadStore {
    pub fn of(source: Source<Template>) -> Result<Self> {
        let mut store = Self::default();
        hand_over(source.map(|batch| Ok(Page::of(&batch?))), |page| store.push(&page))?;
        Ok(store)
    }

    pub fn push(&mut self, page: &Page) -> Result<()> {
        self.scratch.append(&page.bytes)?;
        self.starts.push((self.scratch.len(), self.reads() + page.count));
        Ok(())
    }

    pub fn pages(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn reads(&self) -> usize {
        self.starts[self.pages()].1
    }

    pub fn page(&self, number: usize) -> Result<Page> {
        let ((start, first_read), (end, next_read)) = (self.starts[number], self.starts[number + 1]);
        Ok(Page { bytes: self.scratch.read(start, end - start)?, count: next_read - first_read, number, first_read })
    }

    pub fn replay(&self) -> Source<'_, Template> {
        self.replay_where(|_| true)
    }

    /// Yields the single reads and pairs that have a `wanted` read, by its number in the store.
    pub fn replay_where<'a>(&'a self, wanted: impl Fn(usize) -> bool + 'a) -> Source<'a, Template> {
        let of_page = move |page: Page| page.templates_where(|read| wanted(page.first_read + read));
        Box::new((0..self.pages()).map(move |number| self.page(number).map(&of_page)))
    }

    /// Runs `work` on every page, on all threads, and passes the results to `take` in order.
    pub fn map_pages<R: Send>(
        &self,
        work: impl Fn(Page) -> Result<R> + Sync,
        take: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        map_in_order((0..self.pages()).map(Ok), |number| work(self.page(number)?), take)
    }

    /// Returns about this fraction of the reads, without their names and in small pages. They are taken in short blocks
    /// from all over the input, because its start is often poorer.
    pub fn sample(&self, fraction: f64) -> Result<Vec<Page>> {
        const BLOCK_READS: usize = 256;
        let period = (BLOCK_READS as f64 / fraction.clamp(1e-9, 1.0)) as usize;
        let mut pages = vec![Page::default()];
        for (number, ends) in self.starts.windows(2).enumerate() {
            let is_chosen = |read: usize| read % period < BLOCK_READS;
            if (ends[0].1..ends[1].1).any(is_chosen) {
                let page = self.page(number)?;
                for (read, _) in page.reads().zip(page.first_read..).filter(|(_, number)| is_chosen(*number)) {
                    let last = pages.len() - 1;
                    pages[last].push(StoredRead { header: b"", ..read });
                    pages.extend((pages[last].bytes.len() > BATCH_BYTES / 8).then(Page::default));
                }
            }
        }
        Ok(pages)
    }
}

/// Fetches any read of a store by its number, from any thread.
pub struct ReadIndex<'a> {
    store: &'a ReadStore,
    /// The offset of each read's letters in the store, and their number. Its qualities follow them.
    places: Vec<(usize, usize)>,
}

impl<'a> ReadIndex<'a> {
    pub fn new(store: &'a ReadStore) -> Result<Self> {
        let mut places = Vec::with_capacity(store.reads());
        let of_page = |page: Page| {
            let offset = |read: &StoredRead| read.letters.as_ptr().addr() - page.bytes.as_ptr().addr();
            let start = store.starts[page.number].0;
            Ok(page.reads().map(|read| (start + offset(&read), read.letters.len())).collect::<Vec<_>>())
        };
        store.map_pages(of_page, |own| {
            places.extend(own);
            Ok(())
        })?;
        Ok(Self { store, places })
    }

    /// Returns an index of only these reads, numbered in their order.
    pub fn subset(&self, reads: &[usize]) -> Self {
        Self { store: self.store, places: reads.iter().map(|&read| self.places[read]).collect() }
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    pub fn length(&self, read: usize) -> usize {
        self.places[read].1
    }

    pub fn lengths(&self) -> Lengths {
        self.places.iter().map(|place| place.1).collect()
    }

    pub fn bases(&self, read: usize) -> Result<Vec<u8>> {
        self.stretch(read, 0..self.length(read), false)
    }

    /// Returns the bases of a range of the read as it was given, or the reverse complement of that range.
    pub fn stretch(&self, read: usize, range: Range<usize>, is_reverse: bool) -> Result<Vec<u8>> {
        let bases = encode(&self.store.scratch.read(self.places[read].0 + range.start, range.len())?);
        Ok(if is_reverse { reverse_complement(&bases) } else { bases })
    }

    /// Returns the qualities that go with [`Self::stretch`].
    pub fn qualities(&self, read: usize, range: Range<usize>, is_reverse: bool) -> Result<Vec<u8>> {
        let (start, length) = self.places[read];
        let mut qualities = self.store.scratch.read(start + length + range.start, range.len())?;
        if is_reverse {
            qualities.reverse();
        }
        Ok(qualities)
    }

    /// Runs `work` on each job, on all threads, and passes the results to `take` in order. Jobs are batched as if each
    /// handled one read.
    pub fn map<J: Sync, R: Send>(
        &self,
        jobs: &[J],
        work: impl Fn(&J) -> Result<R> + Sync,
        mut take: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let mean_length = self.store.scratch.len() / self.store.reads().max(1) + 1;
        let of_batch = |batch: &[J]| batch.iter().map(&work).collect::<Result<Vec<R>>>();
        let batches = jobs.chunks((BATCH_BYTES / 2).div_ceil(mean_length)).map(Ok);
        map_in_order(batches, of_batch, |results| results.into_iter().try_for_each(&mut take))
    }
}
