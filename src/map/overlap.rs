//! Overlaps between all reads, and what each one says about their ends.

use std::ops::Range;

use super::chain::Chaining;
use super::seeding::Seeding;
use super::seeds::SeedIndex;
use crate::error::Result;
use crate::seq::mirrored;
use crate::stream::{ReadIndex, map_in_order};

/// A seed with more copies is in a repeat of very many, and would cost the square of that.
const MAX_COPIES: usize = 500;

/// Seeds fall at random, so the last lies more than this many mean distances from the end once in a thousand times.
const MISSED_SEEDS: usize = 7;
const ADAPTER_BASES: usize = 150;

const READS_PER_JOB: usize = 64;

/// The stretches of two reads between their first and last shared seed, each on the read as it was given.
#[derive(Clone, Debug)]
pub struct Overlap {
    pub reads: [u32; 2],
    pub is_reverse: bool,
    spans: [Range<u32>; 2],
    pub seeds: u32,
    adapter_bases: u16,
}

impl Overlap {
    pub fn span(&self, side: usize) -> Range<usize> {
        self.spans[side].start as usize..self.spans[side].end as usize
    }

    /// How far the reads may go on beyond the last seed, and yet agree: seeds can be missed, and adapters differ.
    pub fn end_tolerance(&self) -> usize {
        usize::from(self.adapter_bases) + MISSED_SEEDS * self.spans[0].len() / self.seeds as usize
    }

    /// Seen along one side's read, with only these stretches of the two reads: the part that is shared, and for the
    /// start and for the end how far each read goes on, its own first.
    pub fn seen_from(&self, side: usize, kept: [&Range<usize>; 2]) -> Option<Layout> {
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
        (!shared.is_empty()).then_some(Layout { shared, beyond })
    }
}

pub struct Layout {
    pub shared: Range<usize>,
    pub beyond: [[usize; 2]; 2],
}

impl Layout {
    /// At the start and at the end: the bases that both reads have beyond the shared seeds.
    pub fn overhangs(&self) -> [usize; 2] {
        self.beyond.map(|[own, other]| own.min(other))
    }

    pub fn length(&self) -> usize {
        self.shared.len() + self.overhangs().iter().sum::<usize>()
    }
}

/// Each pair once. The overlaps name the reads by their places in `chosen`.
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
