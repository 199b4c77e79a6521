//! Finds the overlaps between all pairs of long reads, and says how far each read goes on beyond them. The long-read
//! assembler trims its reads and lays them out by these.

use std::ops::Range;

use super::chain::Chaining;
use super::seeding::Seeding;
use super::seeds::SeedIndex;
use crate::error::Result;
use crate::seq::mirrored;
use crate::stream::{ReadIndex, map_in_order};

/// A seed with more copies than this is skipped. It lies in a high-copy repeat, and would cost the square of its
/// copies.
const MAX_COPIES: usize = 500;

/// Seeds fall at random, so the last lies more than this many mean distances from the end once in a thousand times.
const MISSED_SEEDS: usize = 7;
/// An overlap may also end this many bases early because of an adapter.
const ADAPTER_BASES: usize = 150;

const READS_PER_JOB: usize = 64;

/// An overlap between two reads, from their first shared seed to their last. Each span is on its read's forward strand.
#[derive(Clone, Debug)]
pub struct Overlap {
    pub reads: [u32; 2],
    pub is_reverse: bool,
    spans: [Range<u32>; 2],
    /// The number of anchored seeds in the overlap.
    pub seeds: u32,
    adapter_bases: u16,
}

impl Overlap {
    pub fn span(&self, side: usize) -> Range<usize> {
        self.spans[side].start as usize..self.spans[side].end as usize
    }

    /// Returns how far the reads may go on beyond the last seed and yet agree, since seeds can be missed and adapters
    /// differ.
    pub fn end_tolerance(&self) -> usize {
        usize::from(self.adapter_bases) + MISSED_SEEDS * self.spans[0].len() / self.seeds as usize
    }

    /// Returns the overlap's layout along the read on `side`, once both reads are trimmed to their `kept` ranges, or
    /// `None` if trimming leaves nothing of it.
    pub fn seen_from(&self, side: usize, kept: [&Range<usize>; 2]) -> Option<OverlapLayout> {
        let [own, other] = [side, 1 - side].map(|side| {
            let (span, kept) = (self.span(side), kept[side]);
            [span.start as isize - kept.start as isize, kept.end as isize - span.end as isize]
        });
        let other = if self.is_reverse { [other[1], other[0]] } else { other };
        // Where the shared part runs out of either kept stretch, it is cut short on both.
        let cuts = [0, 1].map(|end| (-own[end].min(other[end])).max(0));
        let span = self.span(side);
        let shared = span.start + cuts[0] as usize..span.end.checked_sub(cuts[1] as usize)?;
        let beyond = [0, 1].map(|end| [own[end], other[end]].map(|length| (length + cuts[end]) as usize));
        (!shared.is_empty()).then_some(OverlapLayout { shared, beyond })
    }
}

/// An overlap as seen along one of its two reads.
pub struct OverlapLayout {
    /// The part of this read that the other shares.
    pub shared: Range<usize>,
    /// At the start and at the end of the shared part: how far this read goes on, and how far the other does.
    pub beyond: [[usize; 2]; 2],
}

impl OverlapLayout {
    /// Returns the overhangs at the start and at the end: the bases that both reads have beyond the shared seeds.
    pub fn overhangs(&self) -> [usize; 2] {
        self.beyond.map(|[own, other]| own.min(other))
    }

    /// Returns the overlap's length, including its overhangs.
    pub fn length(&self) -> usize {
        self.shared.len() + self.overhangs().iter().sum::<usize>()
    }
}

/// Finds the overlaps among the `chosen` reads, comparing each pair once. An overlap names its reads by their indices
/// in `chosen`.
pub fn find_overlaps(
    reads: &ReadIndex,
    chosen: &[usize],
    seeding: Seeding,
    chaining: Chaining,
) -> Result<Vec<Overlap>> {
    let lengths = chosen.iter().map(|&read| reads.length(read));
    let index = SeedIndex::new(seeding, lengths, |number| Ok(reads.bases(chosen[number])?.into()))?;
    let narrow = |range: Range<usize>| range.start as u32..range.end as u32;
    let of_read = |number: usize, overlaps: &mut Vec<Overlap>| {
        let bases = reads.bases(chosen[number])?;
        let hits = index.hits(&bases, 0..index.starts[number], MAX_COPIES);
        overlaps.extend(index.chains(&hits, chaining).into_iter().map(|chain| {
            let own = if chain.is_reverse { mirrored(chain.on_query(), bases.len()) } else { chain.on_query() };
            Overlap {
                reads: [chain.target as u32, number as u32],
                is_reverse: chain.is_reverse,
                spans: [narrow(chain.on_target()), narrow(own)],
                seeds: chain.anchors.len() as u32 - 1,
                adapter_bases: seeding.scaled(ADAPTER_BASES) as u16,
            }
        }));
        Ok(())
    };
    let mut overlaps = Vec::new();
    map_in_order(
        (0..chosen.len()).step_by(READS_PER_JOB).map(Ok),
        |first| {
            let mut found = Vec::new();
            (first..chosen.len().min(first + READS_PER_JOB))
                .try_for_each(|number| of_read(number, &mut found))
                .map(|()| found)
        },
        |found| {
            overlaps.extend(found);
            Ok(())
        },
    )?;
    Ok(overlaps)
}
