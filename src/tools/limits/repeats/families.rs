//! Finds repeats of many copies. These make too many triples to list, so `unbridged` takes each family whole.

use std::collections::BTreeMap;
use std::ops::Range;

use super::locus::GenomeMolecule;
use super::obstacles::RepeatCopies;
use super::suffixes::Suffixes;

/// Families with more copies than this are too short to matter, or a tandem run that a smaller one stands for.
const MAX_COPIES: usize = 1 << 16;

/// Returns, for each number of copies from 3 up in steps of about 1.4 times, the longest string that occurs so often.
pub fn longest_by_size(suffixes: &Suffixes, molecules: &[GenomeMolecule]) -> Vec<RepeatCopies> {
    let mut longest = BTreeMap::<u32, (u32, Range<usize>)>::new();
    // This stack holds the nested blocks of suffixes that have not ended yet, each as its match's length and its first
    // rank.
    let mut open: Vec<(u32, usize)> = Vec::new();
    for (rank, &matched) in suffixes.matched.iter().chain(&[0]).enumerate().skip(1) {
        let mut first = rank - 1;
        while let Some((length, start)) = open.pop_if(|(length, _)| *length >= matched) {
            first = start;
            if length > matched && (3..=MAX_COPIES).contains(&(rank - start)) {
                let best = longest.entry((rank - start).pow(2).ilog2()).or_default();
                if length > best.0 {
                    *best = (length, start..rank);
                }
            }
        }
        open.push((matched, first));
    }
    let family = |(length, ranks): (u32, Range<usize>)| {
        let mut copies: Vec<_> = ranks.map(|rank| suffixes.locus(rank, length, molecules)).collect();
        copies.sort_unstable();
        RepeatCopies { copies }
    };
    longest.into_values().map(family).collect()
}
