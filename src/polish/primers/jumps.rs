//! Finds the primers after which the reads jump, as at a deletion that begins where the primer ends. Once the primer is
//! cut off, nothing anchors such a read before the gap, so it cannot vote for the deletion, and a few misaligned reads
//! would confirm the reference. A primer that bound at the wrong place looks the same. So `polish_window` masks a jump
//! that no edit explains.

use std::ops::Range;

use super::{ContigPrimers, WIDE_SLACK};
use crate::align::{Alignment, OpKind};
use crate::polish::pileup::Pileup;
use crate::polish::stretch::EditEvidence;
use crate::polish::window::Window;
use crate::seq::edit::Edit;
use crate::stats::Phred;

/// The number of bases that anchor a read. So many of a primer's last bases do not occur nearby by chance, and a gap
/// this far from the primer has enough of the read before it.
const ANCHOR: usize = 12;

/// A read is searched for a primer up to this far from where its alignment begins. A longer jump leaves a hole in the
/// depth and a junction, like any large deletion.
const MAX_JUMP: usize = 300;

/// An edit of this quality explains a jump.
const SURE: Phred = Phred(20);

/// Returns by how many bases the reference gains on the read just after the primer, if the read holds the primer.
/// `tip` is the primer's last bases, which end at `edge`.
fn jump(read: &Alignment, tip: &[u8], edge: usize, is_left: bool) -> Option<isize> {
    let (mut position, mut offset, mut blocks) = (read.start as isize, 0, Vec::new());
    for op in read.ops() {
        blocks.extend((op.kind() == OpKind::Aligned).then_some((offset, op.len() as isize, position - offset)));
        (position, offset) = (position + op.reference_len() as isize, offset + op.read_len() as isize);
    }
    let (bases, mut tips) = (read.bases(), read.bases().windows(ANCHOR));
    if is_left {
        let end = (tips.take(blocks.first()?.0 as usize + 4 * WIDE_SLACK).position(|it| it == tip)? + ANCHOR) as isize;
        let (.., diagonal) = blocks.iter().find(|(offset, length, _)| offset + length > end + ANCHOR as isize)?;
        Some(diagonal - (edge as isize - end))
    } else {
        let searched = bases.len() + 4 * WIDE_SLACK - blocks.last().map(|it| it.0 + it.1)? as usize;
        let start = tips.rposition(|it| it == tip).filter(|start| start + searched >= bases.len())? as isize;
        let (.., diagonal) = blocks.iter().rfind(|(offset, ..)| *offset < start - ANCHOR as isize)?;
        Some(edge as isize - start - diagonal)
    }
}

/// Returns the contig positions of each jump that most reads of a primer make, and that the `edits` do not explain.
pub fn unexplained(window: &Window, pileup: &Pileup, edits: &[Edit<EditEvidence>]) -> Vec<Range<usize>> {
    let of_primer = |(primer, is_left): (&Range<usize>, bool)| {
        let edge = if is_left { primer.end } else { primer.start };
        let inward = |bases: usize| if is_left { edge..edge + bases } else { edge.saturating_sub(bases)..edge };
        let tip = pileup.columns(&if is_left { edge.saturating_sub(ANCHOR)..edge } else { edge..edge + ANCHOR });
        let tip = Some(&pileup.reference[tip]).filter(|tip| tip.len() == ANCHOR)?;
        let near = primer.start.saturating_sub(WIDE_SLACK).min(inward(MAX_JUMP).start)
            ..inward(MAX_JUMP).end.max(primer.end + WIDE_SLACK);
        let ending = window
            .reads(near.clone())
            .filter(|(it, _)| near.contains(&(if is_left { it.start } else { it.end - 1 } as usize)));
        let mut jumps = Vec::from_iter(ending.filter_map(|(read, _)| jump(read, tip, edge, is_left)));
        jumps.sort_unstable();
        let typical = *jumps.get(jumps.len() / 2).filter(|&&it| it != 0)?;
        let span = inward(typical.max(0) as usize + ANCHOR);
        // An edit is aligned to the left, and so may lie inside the primer.
        let around = pileup.columns(&(span.start.min(primer.start)..span.end.max(primer.end)));
        let sure = edits.iter().filter(|edit| edit.disturbs(&around) && edit.note.quality >= SURE);
        (sure.map(Edit::growth).sum::<isize>() != -typical).then_some(span)
    };
    let ContigPrimers { left, right, .. } = &pileup.primers;
    let sides = left.iter().map(|it| (it, true)).chain(right.iter().map(|it| (it, false)));
    sides.filter_map(of_primer).collect()
}
