//! Scratch space for what may not fit in memory: [`Scratch`] holds bytes, and [`Spool`] holds typed items. The other
//! stores of `stream` are built on them. Their temporary files have no name, so no kind of exit leaves them behind.

use std::fs::File;
use std::io::Write;
use std::marker::PhantomData;
use std::os::unix::fs::FileExt;

use super::{BATCH_BYTES, Source, hand_over};
use crate::error::{At, Error, Result};
use crate::seq::{Read, Template};

/// By default, scratch space stays in memory up to this size, so that runs on bacteria need no disk.
const IN_MEMORY_BYTES: usize = 16 << 20;

/// A write of this size hides the cost of its system call. Gathering more would only copy it through cold memory.
const WRITE_BYTES: usize = 256 << 10;

/// Names the scratch space in an error message.
fn place() -> String {
    format!("scratch space in {} (set TMPDIR to move it)", std::env::temp_dir().display())
}

/// A store of bytes that are appended, and read back from any offset.
pub struct Scratch {
    file: Option<File>,
    on_disk: usize,
    /// The bytes after the first `on_disk`, which are still in memory.
    tail: Vec<u8>,
    in_memory_bytes: usize,
}

impl Default for Scratch {
    fn default() -> Self {
        Self::holding(IN_MEMORY_BYTES)
    }
}

impl Scratch {
    /// Returns an empty store that goes to disk once it holds this many bytes.
    pub fn holding(in_memory_bytes: usize) -> Self {
        Self { file: None, on_disk: 0, tail: Vec::new(), in_memory_bytes }
    }

    pub fn len(&self) -> usize {
        self.on_disk + self.tail.len()
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.tail.len() + bytes.len() < self.in_memory_bytes {
            self.tail.extend_from_slice(bytes);
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().at(place())?),
        };
        file.write_all(&self.tail).and_then(|()| file.write_all(bytes)).at(place())?;
        self.on_disk += self.tail.len() + bytes.len();
        self.in_memory_bytes = self.in_memory_bytes.min(WRITE_BYTES);
        self.tail.clear();
        self.tail.shrink_to(2 * WRITE_BYTES);
        Ok(())
    }

    pub fn read(&self, offset: usize, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.read_into(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// Yields all the bytes, a batch at a time.
    pub fn pieces(&self) -> impl Iterator<Item = Result<Vec<u8>>> {
        (0..self.len()).step_by(BATCH_BYTES).map(|start| self.read(start, BATCH_BYTES.min(self.len() - start)))
    }

    pub fn read_into(&self, offset: usize, bytes: &mut [u8]) -> Result<()> {
        let (from_disk, from_tail) = bytes.split_at_mut(self.on_disk.saturating_sub(offset).min(bytes.len()));
        if let Some(file) = &self.file {
            file.read_exact_at(from_disk, offset as u64).map_err(|source| Error::Io { place: place(), source })?;
        }
        from_tail.copy_from_slice(&self.tail[offset.saturating_sub(self.on_disk)..][..from_tail.len()]);
        Ok(())
    }
}

/// An item that can wait in scratch space. The encoding never outlives the process.
pub trait Spill: Sized {
    /// Appends the item's encoding to `out`.
    fn write(&self, out: &mut Vec<u8>);
    /// Takes one item from the front of `bytes`.
    fn read(bytes: &mut &[u8]) -> Self;
    /// Returns the memory that the item holds beyond its own size.
    fn heap_bytes(&self) -> usize;
}

/// Appends `bytes` after their length, for [`take_bytes`] to read.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend_from_slice(bytes);
}

pub fn take_array<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let array = std::array::from_fn(|index| bytes[index]);
    *bytes = &bytes[N..];
    array
}

pub fn take_bytes<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let length = u32::from_le_bytes(take_array(bytes)) as usize;
    let (taken, rest) = bytes.split_at(length);
    *bytes = rest;
    taken
}

impl Spill for Read {
    fn write(&self, out: &mut Vec<u8>) {
        [&self.header, &self.letters, &self.qualities].into_iter().for_each(|part| put_bytes(out, part));
    }

    fn read(bytes: &mut &[u8]) -> Self {
        let [header, letters, qualities] = std::array::from_fn(|_| take_bytes(bytes).to_vec());
        Self { header, letters, qualities }
    }

    fn heap_bytes(&self) -> usize {
        self.header.len() + self.letters.len() + self.qualities.len()
    }
}

impl Spill for Template {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(self.second.is_some().into());
        self.reads().for_each(|read| read.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Self {
        let is_pair = take_array(bytes) == [1];
        Self { first: Read::read(bytes), second: is_pair.then(|| Read::read(bytes)) }
    }

    fn heap_bytes(&self) -> usize {
        self.bytes()
    }
}

/// A merge holds one page of every run, so pages are smaller than batches.
pub const PAGE_BYTES: usize = BATCH_BYTES / 4;

/// Returns an empty buffer with about the room that the items take when encoded.
pub fn buffer_for<T: Spill>(items: &[T]) -> Vec<u8> {
    Vec::with_capacity(size_of_val(items) + items.iter().map(T::heap_bytes).sum::<usize>())
}

/// Returns the items of a page.
pub fn decode<T: Spill>(mut page: &[u8]) -> Vec<T> {
    std::iter::from_fn(|| (!page.is_empty()).then(|| T::read(&mut page))).collect()
}

/// A store of items for later passes, in pages. They are not compressed, which would cost more than a pass over them.
pub struct Spool<T> {
    scratch: Scratch,
    page_starts: Vec<usize>,
    item: PhantomData<fn() -> T>,
}

impl<T> Default for Spool<T> {
    fn default() -> Self {
        Self { scratch: Scratch::default(), page_starts: vec![0], item: PhantomData }
    }
}

impl<T: Spill> Spool<T> {
    pub fn of(source: Source<T>) -> Result<Self> {
        let mut spool = Self::default();
        hand_over(source.map(|batch| Ok(Self::encode(&batch?))), |pages| spool.store(pages))?;
        Ok(spool)
    }

    pub fn push(&mut self, items: &[T]) -> Result<()> {
        self.store(Self::encode(items))
    }

    /// Returns the items' bytes, and where each page ends in them.
    fn encode(items: &[T]) -> (Vec<u8>, Vec<usize>) {
        let mut bytes = buffer_for(items);
        let mut ends = Vec::new();
        for (index, item) in items.iter().enumerate() {
            item.write(&mut bytes);
            if bytes.len() - ends.last().unwrap_or(&0) >= PAGE_BYTES || index + 1 == items.len() {
                ends.push(bytes.len());
            }
        }
        (bytes, ends)
    }

    fn store(&mut self, (bytes, ends): (Vec<u8>, Vec<usize>)) -> Result<()> {
        let start = self.scratch.len();
        self.page_starts.extend(ends.into_iter().map(|end| start + end));
        self.scratch.append(&bytes)
    }

    /// Adds a page of items that are encoded already.
    pub(super) fn push_page(&mut self, page: Vec<u8>) -> Result<()> {
        let ends = vec![page.len()];
        self.store((page, ends))
    }

    pub fn pages(&self) -> usize {
        self.page_starts.len() - 1
    }

    pub fn page(&self, number: usize) -> Result<Vec<T>> {
        let start = self.page_starts[number];
        Ok(decode(&self.scratch.read(start, self.page_starts[number + 1] - start)?))
    }

    /// Returns the items as a source, from the first on.
    pub fn replay(&self) -> Source<'_, T> {
        Box::new((0..self.pages()).map(|number| self.page(number)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_cross_from_disk_to_memory() {
        let bytes: Vec<u8> = (0..IN_MEMORY_BYTES + 1000).map(|index| (index % 251) as u8).collect();
        let mut scratch = Scratch::default();
        scratch.append(&bytes[..IN_MEMORY_BYTES + 500]).unwrap();
        scratch.append(&bytes[IN_MEMORY_BYTES + 500..]).unwrap();
        assert_eq!(scratch.on_disk, IN_MEMORY_BYTES + 500);
        for offset in [0, IN_MEMORY_BYTES + 450, IN_MEMORY_BYTES + 900] {
            assert_eq!(scratch.read(offset, 100).unwrap(), bytes[offset..offset + 100]);
        }
    }
}
