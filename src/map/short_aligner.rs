//! Aligns a short read at the place of one of its seeds, for `short_mapper`. Most reads need only a comparison without
//! gaps. The others are extended from the seed both ways.

use std::cell::RefCell;
use std::ops::Range;

use super::Hit;
use crate::align::{AlignmentEnd, ExtensionScores, Op, OpKind, Ops, Wavefronts, align_gaps_left, push_op};
use crate::seq::{UNKNOWN, mirrored, shared_prefix};

/// The scores follow minimap2's preset for short reads, so that both mappers align a read alike. There a match gains 2,
/// a mismatch loses 8, a gap 12 and 2 for each base, and an end that is not clipped gains 10. Here they are in thirds,
/// with each cost counted against a perfect match.
const SCORES: ExtensionScores = ExtensionScores { per_base: 3, per_cost: 10, end_bonus: 30, drop: 100 };
const MISMATCH: usize = 3;
const GAP_OPEN: usize = 4;

/// The score of one matching base.
pub const MATCH: i32 = 2;

/// An alignment may reach this far beyond the read's length, by deletions.
const MAX_DELETED: usize = 32;

/// Two mismatches within this many bases of an end may be one gap, or a clip. Three that close anywhere may be two
/// gaps.
const CROWDED: usize = 16;

/// Returns the mismatches' number, if they are far enough apart that no other alignment is as good.
fn scattered_mismatches(read: &[u8], target: &[u8]) -> Option<usize> {
    // Either end stands for a mismatch. Positions count from 1.
    let (mut earlier, mut at, mut count) = ([None, Some(0)], 0, 0);
    loop {
        at += shared_prefix(&read[at..], &target[at..]) + 1;
        if earlier[0].is_some_and(|it| at - it <= CROWDED) {
            return None;
        } else if at > read.len() {
            return Some(count);
        }
        (earlier, count) = ([earlier[1], Some(at)], count + 1);
    }
}

/// Extends the alignment both ways from the cut between two bases. Returns its ends and its operations.
fn extend(read: &[u8], offset: usize, target: &[u8], position: usize) -> ([AlignmentEnd; 2], Ops) {
    type Buffers = (Wavefronts<MISMATCH, GAP_OPEN>, Vec<u8>, [Vec<Op>; 2]);
    thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());
    BUFFERS.with_borrow_mut(|(fronts, reversed, [ops, onward])| {
        reversed.clear();
        reversed.extend(target[..position].iter().rev());
        reversed.extend(read[..offset].iter().rev());
        let mut side = |(target, read): (&[u8], &[u8]), ops: &mut Vec<Op>| {
            let end = fronts.extend(target, read, &SCORES);
            ops.clear();
            fronts.push_backwards(end, ops);
            end
        };
        let ends = [side(reversed.split_at(position), ops), side((&target[position..], &read[offset..]), onward)];
        onward.iter().rev().for_each(|op| push_op(ops, op.kind(), op.len()));
        align_gaps_left(ops, &read[offset - ends[0].new..], &target[position - ends[0].old..]);
        (ends, Ops::from_slice(ops))
    })
}

/// Returns the score of aligning `own` of a read to so many bases. A clipped end loses its bonus, or a clip at one copy
/// of a repeat would beat the gap that was preferred to it at another.
fn score(own: &Range<usize>, covered: usize, cost: usize, read_length: usize) -> i32 {
    let clips = i32::from(own.start > 0) + i32::from(own.end < read_length);
    (own.len() + covered) as i32 - (cost as i32 * SCORES.per_cost + clips * SCORES.end_bonus) / SCORES.per_base
}

/// Aligns the strand of a `read` that matches, through its `offset` and the contig's `position`. Returns `None` beside
/// unknown bases of the contig, which these scores do not cover.
pub fn align(read: &[u8], offset: usize, contig: &[u8], position: usize, is_reverse: bool) -> Option<Hit> {
    let from = position.saturating_sub(offset + MAX_DELETED);
    let (target, position) =
        (&contig[from..contig.len().min(position + read.len() - offset + MAX_DELETED)], position - from);
    let hit = |own: Range<usize>, covered: Range<usize>, cost: usize, ops: Ops| Hit {
        start: (from + covered.start) as u32,
        score: score(&own, covered.len(), cost, read.len()),
        read: if is_reverse { mirrored(own, read.len()) } else { own },
        is_reverse,
        ops,
        ..Hit::default()
    };
    if memchr::memchr(UNKNOWN, target).is_some() {
        return None;
    } else if let Some(start) = position.checked_sub(offset)
        && let Some(count) = target.get(start..start + read.len()).and_then(|part| scattered_mismatches(read, part))
    {
        let ops = Ops::from_slice(&[Op::new(OpKind::Aligned, read.len())]);
        return Some(hit(0..read.len(), start..start + read.len(), MISMATCH * count, ops));
    }
    let ([back, on], ops) = extend(read, offset, target, position);
    Some(hit(offset - back.new..offset + on.new, position - back.old..position + on.old, back.cost + on.cost, ops))
}
