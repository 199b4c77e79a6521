//! Keeps the corrections of all iterations so far, by page, in scratch space. The stored reads are never rewritten:
//! each iteration applies these fixes as it reads them.

use crate::error::Result;
use crate::stream::{BATCH_BYTES, Scratch, Source, Spill, take_array};

/// A new base for one place in the reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fix {
    /// The page's number times [`Fixes::stride`], plus the base's index among the page's bases.
    pub place: u64,
    pub base: u8,
    /// The votes for the base that it replaces, and for the new base.
    pub supports: [u32; 2],
}

impl Fix {
    /// Returns the sort key. Where the two strands disagree, the better-supported fix comes first.
    pub fn order(&self) -> (u64, u32, u8, u32) {
        (self.place, u32::MAX - self.supports[1], self.base, self.supports[0])
    }
}

impl Spill for Fix {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend((self.place << 2 | u64::from(self.base)).to_le_bytes());
        out.extend(self.supports.iter().flat_map(|support| support.to_le_bytes()));
    }

    fn read(bytes: &mut &[u8]) -> Self {
        let first = u64::from_le_bytes(take_array(bytes));
        Self {
            place: first >> 2,
            base: first as u8 & 3,
            supports: [(); 2].map(|()| u32::from_le_bytes(take_array(bytes))),
        }
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

pub struct Fixes {
    pub stride: u64,
    scratch: Scratch,
    page_starts: Vec<usize>,
}

impl Fixes {
    /// Returns an empty set of fixes. Every page must have fewer than `stride` bases.
    pub fn none(pages: usize, stride: u64) -> Self {
        Self { stride, scratch: Scratch::holding(BATCH_BYTES), page_starts: vec![0; pages + 1] }
    }

    /// Returns a page's fixes in order, at most one for a base.
    pub fn of_page(&self, page: usize) -> Result<Vec<Fix>> {
        let bytes = self.scratch.read(self.page_starts[page], self.page_starts[page + 1] - self.page_starts[page])?;
        let mut rest = &bytes[..];
        Ok(std::iter::from_fn(|| (!rest.is_empty()).then(|| Fix::read(&mut rest))).collect())
    }

    /// Adds one iteration's fixes, which are in [`Fix::order`]. Returns how many bases they change.
    pub fn update(&mut self, mut sorted: Source<Fix>) -> Result<u64> {
        let pages = self.page_starts.len() - 1;
        let (mut updated, mut waiting, mut changed) = (Self::none(pages, self.stride), Vec::<Fix>::new(), 0);
        for page in 0..pages {
            let end = (page as u64 + 1) * self.stride;
            while waiting.last().is_none_or(|fix| fix.place < end) {
                let Some(batch) = sorted.next() else { break };
                waiting.extend(batch?);
            }
            let mut fixes: Vec<Fix> = waiting.drain(..waiting.partition_point(|fix| fix.place < end)).collect();
            fixes.dedup_by_key(|fix| fix.place);
            changed += fixes.len() as u64;
            fixes.extend(self.of_page(page)?);
            fixes.sort_by_key(|fix| fix.place);
            fixes.dedup_by_key(|fix| fix.place);
            let mut bytes = Vec::new();
            fixes.iter().for_each(|fix| fix.write(&mut bytes));
            updated.scratch.append(&bytes)?;
            updated.page_starts[page + 1] = updated.scratch.len();
        }
        *self = updated;
        Ok(changed)
    }
}
