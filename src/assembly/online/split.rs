//! Undoes joins: those that only a bad read made, and, as in appendix B, those across a repeat that no read bridges.

use std::cmp::Reverse;
use std::ops::Range;

use super::contig::Contig;
use super::online_params::OnlineParams;
use super::repeats::Findings;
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
    scale: &OnlineParams,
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
pub fn split(
    contig: Contig,
    mut stretches: Vec<Range<usize>>,
    scale: &OnlineParams,
    pieces: &mut Vec<Contig>,
) -> usize {
    if stretches.is_empty() {
        pieces.push(contig);
        return 0;
    }
    // A stretch that holds another is split with it, and so is one that is the same but for its ragged ends.
    stretches.sort_by_key(|stretch| (stretch.end, Reverse(stretch.start)));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn both_pieces_hold_an_unbridged_repeat_and_share_its_votes() {
        let (bases, scale) = (random_bases(&mut rng(1), 1000), OnlineParams::of_exact_reads(150));
        let mut contig = Contig::of_read(bases.clone(), 0);
        contig.pile.depths.fill(10);
        contig.spans = vec![0..150, 180..330, 480..630, 590..740];
        let repeats = unbridged(&contig, vec![200..300, 500..700], scale.margin);
        let mut pieces = Vec::new();
        assert_eq!(split(contig, repeats, &scale, &mut pieces), 1);
        assert_eq!(Vec::from_iter(pieces.iter().map(Contig::as_ref)), [&bases[..700], &bases[500..]]);
        assert_eq!(pieces.iter().flat_map(|it| &it.pile.depths).sum::<u32>(), 10 * 1000);
    }
}
