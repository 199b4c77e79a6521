//! How data reaches a tool and leaves it, in bounded memory and in a fixed order. `io` provides the sources and sinks,
//! and the tools consume them.
//!
//! This file defines [`Source`], [`Sink`] and the stored [`Genome`]. The files below it, each of which builds on those
//! before, are:
//!
//! 1. `pipeline` works on batches in parallel, and returns the results in input order.
//! 2. `scratch` holds bytes or items that may not fit in memory, in temporary files.
//! 3. `reads` stores reads there for several passes, or for access by number.
//! 4. `partitions` groups small records there by key, for counting k-mers and sorting suffixes.
//! 5. `sort` is an external merge sort.
//! 6. `freed_memory` makes the allocator return memory at once, where the peak matters more than speed.

mod freed_memory;
mod partitions;
mod pipeline;
mod reads;
mod scratch;
mod sort;

use std::ops::Range;

pub use freed_memory::PromptReturn;
pub use partitions::{PartitionWriter, Partitions, SealedPartitions};
use pipeline::hand_over;
pub use pipeline::{map_in_order, spawn};
pub use reads::{Mate, Page, ReadIndex, ReadStore, StoredRead};
pub use scratch::{Scratch, Spill, Spool, put_bytes, take_array, take_bytes};
pub use sort::{Keyed, Sorter};

use crate::error::Result;
use crate::seq::{Contig, decode};

/// A stream of items in batches of about a megabyte. A tool that needs a second pass copies them to a [`Spool`].
pub type Source<'a, T> = Box<dyn Iterator<Item = Result<Vec<T>>> + 'a>;

/// The bytes that a batch should hold: enough to hide the cost of handing it over, few enough to stay in cache.
pub const BATCH_BYTES: usize = 1 << 20;

/// Gathers items into batches. `next` returns `None` at the end, and `size` gives the bytes that an item holds on the
/// heap.
pub fn batched<'a, T: 'a>(
    mut next: impl FnMut() -> Result<Option<T>> + 'a,
    size: impl Fn(&T) -> usize + 'a,
) -> Source<'a, T> {
    let mut finished = false;
    Box::new(std::iter::from_fn(move || {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while !finished && bytes < BATCH_BYTES {
            match next() {
                Ok(Some(item)) => {
                    bytes += size(&item) + size_of::<T>();
                    batch.push(item);
                }
                Ok(None) => finished = true,
                Err(error) => {
                    finished = true;
                    return Some(Err(error));
                }
            }
        }
        (!batch.is_empty()).then_some(Ok(batch))
    }))
}

/// Takes a tool's results, in order.
pub trait Sink<T> {
    fn put(&mut self, item: T) -> Result<()>;
}

impl<T, F: FnMut(T) -> Result<()>> Sink<T> for F {
    fn put(&mut self, item: T) -> Result<()> {
        self(item)
    }
}

/// Contigs whose letters can be read at any place, by any thread. Large ones are kept in scratch space.
#[derive(Default)]
pub struct Genome {
    contigs: Vec<Contig>,
    offsets: Vec<usize>,
    letters: Scratch,
}

impl Genome {
    /// Returns these sequences of bases as contigs, named by their numbers.
    pub fn of(sequences: &[impl AsRef<[u8]>]) -> Result<Self> {
        let mut genome = Self::default();
        for (number, bases) in sequences.iter().enumerate() {
            genome.begin_contig(number.to_string().into());
            genome.extend(&decode(bases.as_ref()))?;
        }
        Ok(genome)
    }

    pub fn begin_contig(&mut self, header: Vec<u8>) {
        self.contigs.push(Contig { header, length: 0 });
        self.offsets.push(self.letters.len());
    }

    /// Appends letters to the contig that was begun last.
    pub fn extend(&mut self, letters: &[u8]) -> Result<()> {
        if let Some(contig) = self.contigs.last_mut() {
            contig.length += letters.len();
        }
        self.letters.append(letters)
    }

    pub fn contigs(&self) -> &[Contig] {
        &self.contigs
    }

    pub fn total_length(&self) -> usize {
        self.letters.len()
    }

    pub fn letters(&self, contig: usize, range: Range<usize>) -> Result<Vec<u8>> {
        assert!(range.end <= self.contigs[contig].length);
        self.letters.read(self.offsets[contig] + range.start, range.len())
    }

    pub fn whole(&self, contig: usize) -> Result<Vec<u8>> {
        self.letters(contig, 0..self.contigs[contig].length)
    }

    /// Returns a genome that holds only these contigs.
    pub fn subset(&self, contigs: &[usize]) -> Result<Self> {
        let mut alone = Self::default();
        for &contig in contigs {
            alone.begin_contig(self.contigs[contig].header.clone());
            self.pieces(contig).try_for_each(|piece| alone.extend(&piece?))?;
        }
        Ok(alone)
    }

    /// Yields a contig's letters a batch at a time, so that a contig of any size fits in memory.
    pub fn pieces(&self, contig: usize) -> impl Iterator<Item = Result<Vec<u8>>> {
        let length = self.contigs[contig].length;
        (0..length).step_by(BATCH_BYTES).map(move |start| self.letters(contig, start..length.min(start + BATCH_BYTES)))
    }
}
