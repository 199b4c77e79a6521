//! Builds the suffix and LCP arrays of a text too large for memory, one slice at a time, for `basewise correct --method
//! suffix-array`.
//!
//! Suffixes are ordered by their first [`DEPTH`] bases, so common prefixes are exact up to that length. They are
//! partitioned in scratch space by their first few bases, and each partition sorts to one slice of the whole array.

use crate::error::Result;
use crate::seq::UNKNOWN;
use crate::stream::{PartitionWriter, Partitions, map_in_order};

/// The number of bases by which suffixes are sorted. With six bits for the length, they fill a machine word.
pub const DEPTH: usize = 29;
const LENGTH_MASK: u64 = 63;

/// The number of a label's lowest bits that are kept.
const LABEL_BITS: u32 = 48;

/// Slices of about this many suffixes sort within the last-level cache.
const SLICE_SUFFIXES: u64 = 200_000;
/// At most this many of a suffix's first bases choose its slice.
const MAX_SLICE_BASES: u32 = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Suffix {
    /// The first bases, then their number. A suffix ends at its text's end or at an unknown base, and an end sorts
    /// before any base.
    prefix: u64,
    /// The caller's own number for the suffix, which stands for its position.
    pub label: u64,
}

impl Suffix {
    pub fn len(self) -> usize {
        (self.prefix & LENGTH_MASK) as usize
    }

    pub fn base(self, offset: usize) -> Option<u8> {
        (offset < self.len()).then(|| (self.prefix >> (62 - 2 * offset)) as u8 & 3)
    }

    /// Returns the length of the common prefix.
    fn shared(self, other: Self) -> usize {
        ((self.prefix ^ other.prefix).leading_zeros() as usize / 2).min(self.len()).min(other.len())
    }
}

/// One slice of the suffix array.
pub struct SuffixArray {
    pub suffixes: Vec<Suffix>,
    /// The number of bases that each suffix shares with the one before it in this slice.
    pub lcp: Vec<u8>,
}

/// Collects suffixes from all threads, and then sorts them slice by slice.
pub struct SuffixSorter {
    partitions: Partitions,
    slice_bases: u32,
}

/// One thread's handle for adding texts to a [`SuffixSorter`].
pub struct SuffixWriter<'a> {
    writer: &'a mut PartitionWriter,
    slice_bases: u32,
}

impl SuffixWriter<'_> {
    /// Adds the suffixes of a text. `label` gets each one's offset and its length, up to [`DEPTH`], and returns `None`
    /// to leave it out.
    pub fn add(&mut self, bases: &[u8], mut label: impl FnMut(usize, usize) -> Option<u64>) {
        let (mut packed, mut length) = (0u64, 0);
        for (offset, &base) in bases.iter().enumerate().rev() {
            (packed, length) = match base {
                UNKNOWN => (0, 0),
                _ => ((packed >> 2 | u64::from(base) << 62) & !LENGTH_MASK, (length + 1).min(DEPTH)),
            };
            if let Some(label) = label(offset, length) {
                let record = u128::from(label) << 64 | u128::from(packed | length as u64);
                self.writer.push((packed >> (64 - 2 * self.slice_bases)) as usize, record.to_le_bytes());
            }
        }
    }
}

impl SuffixSorter {
    /// Prepares to sort about this many suffixes. Suffixes in different slices share at most six bases.
    pub fn new(suffixes: u64, buffer_bytes: usize) -> Self {
        let slice_bases = (suffixes / SLICE_SUFFIXES).max(1).ilog(4).clamp(1, MAX_SLICE_BASES);
        let record_bytes = size_of::<u64>() + LABEL_BITS as usize / 8;
        Self { partitions: Partitions::new(1 << (2 * slice_bases), record_bytes, buffer_bytes), slice_bases }
    }

    pub fn add(&self, fill: impl FnOnce(&mut SuffixWriter)) -> Result<()> {
        self.partitions.write(|writer| fill(&mut SuffixWriter { writer, slice_bases: self.slice_bases }))
    }

    /// Sorts each slice and runs `work` on it, on all threads, and passes the results to `take` in order. Equal
    /// suffixes come in no fixed order.
    pub fn map_slices<R: Send>(
        self,
        work: impl Fn(&SuffixArray) -> R + Sync,
        take: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let (slices, sealed) = (self.partitions.count(), self.partitions.seal()?);
        let sort = |slice: usize| {
            let suffix = |record: u128| Suffix { prefix: record as u64, label: (record >> 64) as u64 };
            let mut suffixes = Vec::new();
            sealed.read(slice, |records| suffixes.extend(records.map(suffix)))?;
            suffixes.sort_unstable_by_key(|suffix| suffix.prefix);
            let shared = suffixes.windows(2).map(|pair| pair[0].shared(pair[1]) as u8);
            let lcp = std::iter::once(0).chain(shared).take(suffixes.len()).collect();
            Ok(work(&SuffixArray { suffixes, lcp }))
        };
        map_in_order((0..slices).map(Ok), sort, take)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seq::testing::seeded())]
        #[test]
        fn slices_join_to_the_sorted_suffixes(unit in vec(prop_oneof![20 => 0..4u8, 1 => Just(UNKNOWN)], 1..50)) {
            let text = unit.repeat(3);
            let suffix = |offset: usize| -> Vec<u8> {
                text[offset..].iter().copied().take(DEPTH).take_while(|&base| base != UNKNOWN).collect()
            };
            let sorter = SuffixSorter::new(1, 0);
            sorter.add(|writer| writer.add(&text, |offset, length| (length > 0).then_some(offset as u64))).unwrap();
            let mut found = Vec::new();
            let rows = |slice: &SuffixArray| -> Vec<_> {
                slice.suffixes.iter().zip(&slice.lcp).map(|(it, &lcp)| (suffix(it.label as usize), lcp)).collect()
            };
            sorter.map_slices(rows, |rows| { found.extend(rows); Ok(()) }).unwrap();

            let mut sorted: Vec<Vec<u8>> = (0..text.len()).map(suffix).filter(|it| !it.is_empty()).collect();
            sorted.sort();
            let shared = |a: &[u8], b: &[u8]| a.iter().zip(b).take_while(|(a, b)| a == b).count() as u8;
            let lcp = |index: usize| index.checked_sub(1).map_or(0, |before| shared(&sorted[before], &sorted[index]));
            prop_assert_eq!(found, (0..sorted.len()).map(|index| (sorted[index].clone(), lcp(index))).collect::<Vec<_>>());
        }
    }
}
