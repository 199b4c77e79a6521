//! What it means where two contigs match and then part: a repeat if reads confirm both ways, and else a bad read.

use std::ops::Range;

use rayon::prelude::*;

use super::contig::Contig;
use super::matches::{Match, Side};
use super::online_params::OnlineParams;
use super::spans::{Support, span};
use crate::stats::weighted_median;

/// One read may be a chimera, or have a stretch of junk. A second confirms it.
const CONFIRMING_READS: usize = 2;

/// Deep reads repeat an error. A way with less than this share of its rival's depth, and of the typical one, is weak too.
const WEAK_SHARE: f64 = 0.1;

/// A stretch of a contig that stands elsewhere too.
#[derive(Clone)]
pub struct Repeat {
    pub range: Range<usize>,
    /// At its start and at its end: the other copy is known to part there. Otherwise one of the contigs ends.
    pub parts: [bool; 2],
    /// The other copy's contig, and its end that lies in the repeat if only one does.
    pub other: (usize, Option<usize>),
    /// The other copy comes later in the table.
    pub is_first: bool,
}

/// Where too few reads go a contig's own way.
pub struct WeakPlace {
    pub position: usize,
    /// The reads that go the other.
    pub rivals: usize,
}

/// Of one contig.
#[derive(Default)]
pub struct Findings {
    /// By their starts.
    pub repeats: Vec<Repeat>,
    pub weak_places: Vec<WeakPlace>,
}

/// To within `margin` at either end.
pub fn covers(outer: &Range<usize>, inner: &Range<usize>, margin: usize) -> bool {
    outer.start <= inner.start + margin && inner.end <= outer.end + margin
}

/// The depth of the median base among those that have more than one read.
fn typical_depth(contigs: &[Contig]) -> f64 {
    let mut depths: Vec<(f64, usize)> = contigs.par_iter().map(|contig| (contig.depth(), contig.len())).collect();
    depths.retain(|&(depth, _)| depth > 1.0);
    weighted_median(depths).unwrap_or(0.0)
}

/// By contig.
pub fn judge(contigs: &[Contig], matches: &[Match], scale: &OnlineParams) -> Vec<Findings> {
    let margin = scale.margin;
    // A read that has not been merged yet speaks for what it matches.
    let mut spans: Vec<_> = contigs.iter().map(|contig| contig.spans.clone()).collect();
    for side in matches.iter().filter(|it| !it.is_within_one()).flat_map(|it| it.sides(margin)) {
        spans[side.contig].push(span(side.range));
    }
    let (supports, typical) = (spans.into_par_iter().map(Support::of).collect::<Vec<_>>(), typical_depth(contigs));
    let way = |side: &Side, end: usize| {
        let border = side.border(end);
        let ahead = if end == 0 { border - margin..border } else { border..border + margin };
        (supports[side.contig].over(&(border..border), margin), contigs[side.contig].pile.mean_depth(ahead))
    };

    let mut findings: Vec<Findings> = contigs.iter().map(|_| Findings::default()).collect();
    for found in matches {
        let (sides, turn) = (found.sides(margin), usize::from(found.chain.is_reverse));
        let mut is_confirmed = [false; 2];
        for end in (0..2).filter(|&end| sides[0].parts[end]) {
            let ends = [end, end ^ turn];
            let ways = [0, 1].map(|own| way(&sides[own], ends[own]));
            is_confirmed[end] = true;
            for own in 0..2 {
                let ((reads, depth), (rivals, rival_depth)) = (ways[own], ways[1 - own]);
                if reads < CONFIRMING_READS || depth < WEAK_SHARE * rival_depth.min(typical) {
                    let position = sides[own].border(ends[own]);
                    findings[sides[own].contig].weak_places.push(WeakPlace { position, rivals });
                    is_confirmed[end] = false;
                }
            }
        }
        for own in (0..2).filter(|_| is_confirmed.contains(&true)) {
            let (side, other) = (&sides[own], &sides[1 - own]);
            let ends_within = |end: usize| other.border(end).abs_diff(end * found.lengths[1 - own]) <= margin;
            findings[side.contig].repeats.push(Repeat {
                range: side.range.clone(),
                parts: [0, 1].map(|end| is_confirmed[end ^ (turn * own)]),
                other: (other.contig, (0..2).find(|&end| ends_within(end))),
                is_first: own == 0,
            });
        }
        // Copies that touch are a tandem array, whose count only a read across all of them shows.
        if found.is_within_one() && is_confirmed.contains(&true) && sides[1].range.start <= sides[0].range.end + margin
        {
            let range = sides[0].range.start..sides[1].range.end;
            let array = Repeat { range, parts: [true; 2], other: (found.query, None), is_first: true };
            findings[found.query].repeats.push(array);
        }
    }
    findings.iter_mut().for_each(|it| it.repeats.sort_by_key(|repeat| repeat.range.start));
    findings
}

impl Findings {
    /// The stretches that a read must span to say anything about their flanks.
    ///
    /// Another copy may be known only in two parts, one that enters and one that leaves. Where those meet, they
    /// stand for one that goes through.
    pub fn stretches(&self, margin: usize) -> Vec<Range<usize>> {
        let mut stretches: Vec<_> = self.repeats.iter().map(|repeat| repeat.range.clone()).collect();
        let leaving = Vec::from_iter(self.repeats.iter().filter(|repeat| repeat.parts == [false, true]));
        for entering in self.repeats.iter().filter(|repeat| repeat.parts == [true, false]) {
            let begun = &leaving[..leaving.partition_point(|it| it.range.start <= entering.range.end + margin)];
            let ends = begun.iter().map(|it| it.range.end).filter(|&end| end > entering.range.start + 2 * margin);
            stretches.extend(ends.min().map(|end| entering.range.start..end));
        }
        stretches
    }
}
