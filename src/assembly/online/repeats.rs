//! Interprets the places where two contigs match and then diverge. If reads confirm both branches, the match is a
//! repeat; otherwise the weak branch comes from a bad read. `matches` runs before this, and `split` and `merge` act on
//! the findings.

use std::ops::Range;

use rayon::prelude::*;

use super::contig::MergedContig;
use super::matches::{LocalMatch, MatchSide};
use super::online_params::OnlineParams;
use super::spans::{SpanCounter, span};

/// A branch needs this many reads. One read may be a chimera, or have a stretch of junk, and a second confirms it.
const CONFIRMING_READS: usize = 2;

/// A branch is also weak with less than this fraction of both the other branch's depth and the typical depth, since at
/// high depth several reads repeat an error.
const WEAK_FRACTION: f64 = 0.1;

/// A stretch of a contig that also occurs elsewhere.
#[derive(Clone)]
pub struct RepeatStretch {
    pub range: Range<usize>,
    /// Whether the other copy is known to diverge, at the stretch's start and at its end. If not, one of the contigs
    /// ends there, or a branch is weak.
    pub diverges: [bool; 2],
    /// The other copy's contig, and which end of that contig lies in the repeat, if any: 0 for its start, 1 for its
    /// end.
    pub other: (usize, Option<usize>),
    /// Whether the other copy comes later in the table.
    pub is_first: bool,
}

/// A position where two contigs diverge, and too few reads follow this one.
pub struct WeakBranch {
    pub position: usize,
    /// The number of reads that take the other branch.
    pub other_reads: usize,
}

/// The repeats and the weak branches of one contig.
#[derive(Default)]
pub struct ContigFindings {
    /// The repeats, sorted by their starts.
    pub repeats: Vec<RepeatStretch>,
    pub weak_branches: Vec<WeakBranch>,
}

/// Returns whether `outer` covers `inner`, to within `margin` at either end.
pub fn covers(outer: &Range<usize>, inner: &Range<usize>, margin: usize) -> bool {
    outer.start <= inner.start + margin && inner.end <= outer.end + margin
}

/// Returns the findings for each contig.
pub fn find_repeats(contigs: &[MergedContig], matches: &[LocalMatch], settings: &OnlineParams) -> Vec<ContigFindings> {
    let margin = settings.margin;
    // A read that has not been merged yet supports the stretch that it matches.
    let mut spans: Vec<_> = contigs.iter().map(|contig| contig.spans.clone()).collect();
    for side in matches.iter().filter(|it| !it.is_within_one()).flat_map(|it| it.sides(margin)) {
        spans[side.contig].push(span(side.range));
    }
    let supports: Vec<_> = spans.into_par_iter().map(SpanCounter::of).collect();
    let depths: Vec<f64> = contigs.par_iter().map(MergedContig::depth).collect();
    let branch = |side: &MatchSide, end: usize| {
        let border = side.border(end);
        let ahead = if end == 0 { border - margin..border } else { border..border + margin };
        (supports[side.contig].over(&(border..border), margin), contigs[side.contig].pileup.mean_depth(ahead))
    };

    let mut findings: Vec<ContigFindings> = contigs.iter().map(|_| ContigFindings::default()).collect();
    for found in matches {
        let (sides, turn) = (found.sides(margin), usize::from(found.chain.is_reverse));
        let mut is_confirmed = [false; 2];
        for end in (0..2).filter(|&end| sides[0].diverges[end]) {
            let ends = [end, end ^ turn];
            let branches = [0, 1].map(|own| branch(&sides[own], ends[own]));
            is_confirmed[end] = true;
            for own in 0..2 {
                let ((reads, depth), (other_reads, other_depth)) = (branches[own], branches[1 - own]);
                if reads < CONFIRMING_READS || depth < WEAK_FRACTION * other_depth.min(depths[sides[1 - own].contig]) {
                    let position = sides[own].border(ends[own]);
                    findings[sides[own].contig].weak_branches.push(WeakBranch { position, other_reads });
                    is_confirmed[end] = false;
                }
            }
        }
        for own in (0..2).filter(|_| is_confirmed.contains(&true)) {
            let (side, other) = (&sides[own], &sides[1 - own]);
            let ends_within = |end: usize| other.border(end).abs_diff(end * found.lengths[1 - own]) <= margin;
            findings[side.contig].repeats.push(RepeatStretch {
                range: side.range.clone(),
                diverges: [0, 1].map(|end| is_confirmed[end ^ (turn * own)]),
                other: (other.contig, (0..2).find(|&end| ends_within(end))),
                is_first: own == 0,
            });
        }
        // Copies that touch are a tandem array, whose copy number only a read across all of them shows.
        if found.is_within_one() && is_confirmed.contains(&true) && sides[1].range.start <= sides[0].range.end + margin
        {
            let range = sides[0].range.start..sides[1].range.end;
            let array = RepeatStretch { range, diverges: [true; 2], other: (found.query, None), is_first: true };
            findings[found.query].repeats.push(array);
        }
    }
    findings.iter_mut().for_each(|it| it.repeats.sort_by_key(|repeat| repeat.range.start));
    findings
}

impl ContigFindings {
    /// Returns the stretches that a read must span to say anything about their flanks.
    ///
    /// Another copy may be known only in two parts, one that enters and one that leaves. Where those meet, they stand
    /// for one that goes through.
    pub fn stretches(&self, margin: usize) -> Vec<Range<usize>> {
        let mut stretches: Vec<_> = self.repeats.iter().map(|repeat| repeat.range.clone()).collect();
        let leaving = Vec::from_iter(self.repeats.iter().filter(|repeat| repeat.diverges == [false, true]));
        for entering in self.repeats.iter().filter(|repeat| repeat.diverges == [true, false]) {
            let begun = &leaving[..leaving.partition_point(|it| it.range.start <= entering.range.end + margin)];
            let ends = begun.iter().map(|it| it.range.end).filter(|&end| end > entering.range.start + 2 * margin);
            stretches.extend(ends.min().map(|end| entering.range.start..end));
        }
        stretches
    }
}
