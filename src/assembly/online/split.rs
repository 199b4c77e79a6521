//! Breaks contigs by the findings of `repeats`, before `merge` runs. It cuts the joins that only a bad read made, and
//! splits at the repeats that no read bridges (Lam 2016, appendix B.1).

use std::cmp::Reverse;
use std::ops::Range;

use super::contig::MergedContig;
use super::online_params::OnlineParams;
use super::repeats::ContigFindings;
use super::spans::SpanCounter;

#[derive(Clone, Copy, Default)]
pub struct BreakCounts {
    /// The number of contigs that were cut at a weak branch.
    pub cuts: usize,
    /// The number of splits at repeats.
    pub splits: usize,
}

/// Cuts each contig at its weak branches, and splits it at its unbridged repeats. `is_due` says whether to cut a weak
/// branch now, given the number of reads on the other branch.
pub fn break_up(
    contigs: &mut Vec<MergedContig>,
    findings: &[ContigFindings],
    settings: &OnlineParams,
    is_due: impl Fn(&MergedContig, usize) -> bool,
) -> BreakCounts {
    let mut breaks = BreakCounts::default();
    for (contig, findings) in std::mem::take(contigs).into_iter().zip(findings) {
        let due = findings.weak_branches.iter().filter(|place| is_due(&contig, place.other_reads));
        let mut places = Vec::from_iter(due.map(|place| place.position..place.position));
        breaks.cuts += usize::from(!places.is_empty());
        places.extend(unbridged(&contig, findings.stretches(settings.margin), settings.margin));
        breaks.splits += split(contig, places, settings, contigs);
    }
    breaks
}

/// Returns those of the stretches that have two flanks, and that no read bridges.
pub fn unbridged(contig: &MergedContig, mut stretches: Vec<Range<usize>>, margin: usize) -> Vec<Range<usize>> {
    stretches.retain(|it| margin < it.start && it.end + margin < contig.len());
    if !stretches.is_empty() {
        let support = SpanCounter::of(contig.spans.clone());
        stretches.retain(|stretch| support.over(stretch, margin) == 0);
    }
    stretches
}

/// Splits a contig at each stretch, and appends the pieces that are long enough to `pieces`. One piece ends with the
/// stretch and the next begins with it, each with half of its votes. An empty stretch is a plain cut. Returns the
/// number of splits at stretches that were not empty.
pub fn split(
    contig: MergedContig,
    mut stretches: Vec<Range<usize>>,
    settings: &OnlineParams,
    pieces: &mut Vec<MergedContig>,
) -> usize {
    if stretches.is_empty() {
        pieces.push(contig);
        return 0;
    }
    // A stretch that holds another is split with it, and so is one that is the same but for its ragged ends.
    stretches.sort_by_key(|stretch| (stretch.end, Reverse(stretch.start)));
    stretches
        .dedup_by(|later, kept| later.start <= kept.start + settings.margin * usize::from(!Range::is_empty(later)));
    let splits = stretches.iter().filter(|stretch| stretch.start < stretch.end).count();
    let mut before = 0..0;
    for after in stretches.into_iter().chain(std::iter::once(contig.len()..contig.len())) {
        if after.end >= before.start + settings.min_overlap {
            let mut piece = contig.slice(before.start..after.end);
            piece.pileup.halve(0..before.len());
            piece.pileup.halve(after.start - before.start..piece.len());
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
        let (bases, settings) = (random_bases(&mut rng(1), 1000), OnlineParams::of_exact_reads(150));
        let mut contig = MergedContig::of_read(bases.clone(), 0);
        contig.pileup.depths.fill(10);
        contig.spans = vec![0..150, 180..330, 480..630, 590..740];
        let repeats = unbridged(&contig, vec![200..300, 500..700], settings.margin);
        let mut pieces = Vec::new();
        assert_eq!(split(contig, repeats, &settings, &mut pieces), 1);
        assert_eq!(Vec::from_iter(pieces.iter().map(MergedContig::as_ref)), [&bases[..700], &bases[500..]]);
        assert_eq!(pieces.iter().flat_map(|it| &it.pileup.depths).sum::<u32>(), 10 * 1000);
    }
}
