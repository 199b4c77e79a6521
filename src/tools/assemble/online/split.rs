//! Undoes joins: those that only a bad read made, and, as in appendix B, those across a repeat that no read bridges.

use std::ops::Range;

use super::contig::Contig;
use super::repeats::Findings;
use super::scale::Scale;
use super::spans::Support;

#[derive(Clone, Copy, Default)]
pub struct Breaks {
    pub cuts: usize,
    pub splits: usize,
}

/// Cuts each contig at the weak places that `is_due` picks by their rivals. The others are split at their repeats.
pub fn break_up(
    contigs: &mut Vec<Contig>,
    findings: &[Findings],
    scale: &Scale,
    is_due: impl Fn(&Contig, usize) -> bool,
) -> Breaks {
    let mut breaks = Breaks::default();
    for (contig, findings) in std::mem::take(contigs).into_iter().zip(findings) {
        let due = findings.weak_places.iter().filter(|place| is_due(&contig, place.rivals));
        let mut places = Vec::from_iter(due.map(|place| place.position..place.position));
        breaks.cuts += usize::from(!places.is_empty());
        places.extend(unbridged(&contig, findings.stretches(scale.margin), scale.margin));
        breaks.splits += split(contig, places, scale, contigs);
    }
    breaks
}

/// Of these stretches, those with two flanks that no read joins.
pub fn unbridged(contig: &Contig, mut stretches: Vec<Range<usize>>, margin: usize) -> Vec<Range<usize>> {
    stretches.retain(|it| margin < it.start && it.end + margin < contig.len());
    if !stretches.is_empty() {
        let support = Support::of(contig.spans.clone());
        stretches.retain(|stretch| support.over(stretch, margin) == 0);
    }
    stretches
}

/// One piece ends with each stretch, and the next begins with it. Returns the number of those that were not empty.
pub fn split(contig: Contig, mut stretches: Vec<Range<usize>>, scale: &Scale, pieces: &mut Vec<Contig>) -> usize {
    if stretches.is_empty() {
        pieces.push(contig);
        return 0;
    }
    // A stretch that holds another is split with it, and so is one that is the same but for its ragged ends.
    stretches.sort_by_key(|stretch| (stretch.end, usize::MAX - stretch.start));
    stretches.dedup_by(|later, kept| later.start <= kept.start + scale.margin * usize::from(!Range::is_empty(later)));
    let splits = stretches.iter().filter(|stretch| stretch.start < stretch.end).count();
    let mut before = 0..0;
    for after in stretches.into_iter().chain(std::iter::once(contig.len()..contig.len())) {
        if after.end >= before.start + scale.min_overlap {
            let mut piece = contig.slice(before.start..after.end);
            piece.pile.halve(0..before.len());
            piece.pile.halve(after.start - before.start..piece.len());
            pieces.push(piece);
        }
        before = after;
    }
    splits
}
