//! Trims each read to the longest stretch that its overlaps support, which leaves out adapters, junk and chimeric
//! junctions. It runs between overlapping and greedy joining.

use std::ops::Range;

use rayon::prelude::*;

use crate::map::{Overlap, Seeding};

/// An overlap that ends at a chimeric junction may pass it by this many bases, through random seed hits.
const JUNCTION_MARGIN: usize = 50;

/// Where another read diverges from this one, it counts against this many of the bases that follow.
const DOUBTED_BASES: usize = 1000;

/// A position that this many other reads pass is good, however many diverge there: that is the end of a repeat.
const AMPLE_SUPPORT: i32 = 2;

/// With less support, a position is bad if this many times more reads diverge there than pass.
const LEAVING_PER_PASSING: i32 = 3;

pub struct Trimmed {
    /// The stretch of each read that is kept. It is empty for a read that overlaps no other.
    pub kept: Vec<Range<usize>>,
    /// The number of reads that had a well-supported stretch on both sides of a bad position.
    pub chimeras: usize,
}

/// Trims every read. `by_read` lists each read's overlaps, as an index into `overlaps` and the read's side in it.
pub fn trim(lengths: &[usize], overlaps: &[Overlap], by_read: &[Vec<(usize, usize)>], seeding: Seeding) -> Trimmed {
    let [junction_margin, doubted_bases] = [JUNCTION_MARGIN, DOUBTED_BASES].map(|bases| seeding.scaled(bases));
    let of_read = |(&length, own): (&usize, &Vec<(usize, usize)>)| {
        // Changes in the counts of passing and of leaving reads, at each position.
        let mut changes: Vec<(usize, [i32; 2])> = Vec::new();
        for &(number, side) in own {
            let (overlap, other) = (&overlaps[number], 0..lengths[overlaps[number].reads[1 - side] as usize]);
            let wholes = if side == 0 { [&(0..length), &other] } else { [&other, &(0..length)] };
            let Some(layout) = overlap.seen_from(side, wholes) else { continue };
            let leaves = layout.overhangs().map(|overhang| overhang > overlap.end_tolerance());
            let start = layout.shared.start + junction_margin * usize::from(leaves[0]);
            let end = layout.shared.end.saturating_sub(junction_margin * usize::from(leaves[1])).max(start);
            changes.extend([(start, [1, 0]), (end, [-1, 0])]);
            let doubted = [start.saturating_sub(doubted_bases)..start, end..end + doubted_bases];
            for (doubted, _) in doubted.into_iter().zip(leaves).filter(|(_, leaves)| *leaves) {
                changes.extend([(doubted.start, [0, 1]), (doubted.end, [0, -1])]);
            }
        }
        good_stretches(changes)
    };
    let stretches: Vec<Vec<Range<usize>>> = lengths.par_iter().zip(by_read).map(of_read).collect();
    let is_chimera =
        |stretches: &&Vec<Range<usize>>| stretches.iter().filter(|it| it.len() > doubted_bases).count() > 1;
    let longest = |stretches: &Vec<Range<usize>>| stretches.iter().max_by_key(|it| it.len()).cloned().unwrap_or(0..0);
    Trimmed { kept: stretches.iter().map(longest).collect(), chimeras: stretches.iter().filter(is_chimera).count() }
}

/// Returns the stretches that begin and end where another read passes, and hold no bad position.
fn good_stretches(mut changes: Vec<(usize, [i32; 2])>) -> Vec<Range<usize>> {
    changes.sort_unstable();
    let (mut stretches, mut is_open, mut counts) = (Vec::<Range<usize>>::new(), false, [0, 0]);
    for pair in changes.windows(2) {
        let (range, change) = (pair[0].0..pair[1].0, pair[0].1);
        counts = [counts[0] + change[0], counts[1] + change[1]];
        let [passing, leaving] = counts;
        match stretches.last_mut() {
            _ if range.is_empty() => {}
            _ if passing < AMPLE_SUPPORT && leaving > LEAVING_PER_PASSING * passing => is_open = false,
            _ if passing == 0 => {}
            Some(last) if is_open => last.end = range.end,
            _ => {
                stretches.push(range);
                is_open = true;
            }
        }
    }
    stretches
}
