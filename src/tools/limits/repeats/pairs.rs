//! Draws maximal pairs from the suffix array, longest first, in time proportional to the number drawn.
//!
//! Neighbouring suffixes are joined into blocks in the order of their matches' lengths. When two blocks join, each
//! suffix of one matches each of the other for just that length. Such a pair is maximal if the preceding bases differ.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::locus::{GenomeMolecule, RepeatPair};
use super::suffixes::Suffixes;
use crate::seq::UNKNOWN;

pub fn longest_first(
    suffixes: &Suffixes,
    preceding: &Preceding,
    molecules: &[GenomeMolecule],
) -> impl Iterator<Item = RepeatPair> {
    joins(&suffixes.matched).flat_map(move |(length, upper, lower)| {
        // Runs of one preceding base are skipped whole, or the inside of a many-copy repeat would take quadratic time.
        let maximal = preceding.runs(upper).flat_map(move |(base, upper)| {
            let differing = preceding.runs(lower.clone()).filter(move |&(other, _)| !same(base, other));
            differing.flat_map(|(_, lower)| lower).flat_map(move |lower| upper.clone().map(move |upper| [upper, lower]))
        });
        maximal.map(move |ranks| RepeatPair::new(ranks.map(|rank| suffixes.locus(rank, length, molecules))))
    })
}

/// Yields each join of two blocks, longest match first, as the match's length and the ranks of the two blocks.
fn joins(matched: &[u32]) -> impl Iterator<Item = (u32, Range<usize>, Range<usize>)> {
    let mut waiting: BinaryHeap<(u32, u32)> = matched.iter().copied().zip(0..).collect();
    // This holds the rank of a block's other end, and is kept true only at the ends of a block.
    let mut other_end: Vec<u32> = (0..matched.len() as u32).collect();
    std::iter::from_fn(move || {
        let (length, rank) = waiting.pop().filter(|&(length, _)| length > 0)?;
        let rank = rank as usize;
        let (first, last) = (other_end[rank - 1], other_end[rank]);
        (other_end[first as usize], other_end[last as usize]) = (last, first);
        Some((length, first as usize..rank, rank..last as usize + 1))
    })
}

fn same(first: u8, second: u8) -> bool {
    first == second && first != UNKNOWN
}

/// The bases that precede the suffixes (the Burrows-Wheeler transform), in runs of one base.
pub struct Preceding<'a> {
    bases: &'a [u8],
    /// For each rank, the rank at which its run ends.
    run_ends: Vec<u32>,
}

impl<'a> Preceding<'a> {
    pub fn of(suffixes: &'a Suffixes) -> Self {
        let mut run_ends = Vec::with_capacity(suffixes.preceding.len());
        for run in suffixes.preceding.chunk_by(|&first, &second| same(first, second)) {
            let end = run_ends.len() + run.len();
            run_ends.resize(end, end as u32);
        }
        Self { bases: &suffixes.preceding, run_ends }
    }

    fn runs(&self, mut block: Range<usize>) -> impl Iterator<Item = (u8, Range<usize>)> {
        std::iter::from_fn(move || {
            let start = block.next()?;
            block.start = block.end.min(self.run_ends[start] as usize);
            Some((self.bases[start], start..block.start))
        })
    }
}
