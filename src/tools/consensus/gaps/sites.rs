//! Merges the suspect runs from `signals` into sites: the places where the draft stops fitting the reads, each between
//! two flanks that can be trusted. The walks start from those flanks.

use std::ops::Range;

use super::signals::{BreakScale, GapSignal, LONGEST_INSERT, SuspectRun, find_runs};
use super::{PolishedDraft, spanned};
use crate::align::Alignment;
use crate::error::Result;
use crate::map::ReadType;
use crate::stream::Spool;

/// Depth tapers toward a break, and the last few reads may be strays. So a site grows over the positions with less than
/// the typical depth divided by `THIN_DEPTH_DIVISOR`, for up to `MAX_TAPER_MARGINS` margins.
const THIN_DEPTH_DIVISOR: u32 = 4;
const MAX_TAPER_MARGINS: usize = 4;

/// This many bases of a deletion may still have reads: a transposon's worth, from its copies elsewhere.
const MAX_COVERED_IN_DELETION: usize = 2000;

pub struct GapSite {
    pub contig: usize,
    pub signal: GapSignal,
    /// Whether the site is a circle's origin, where reads are clipped whatever the sample is like.
    pub is_origin: bool,
    /// The site's range in aligned positions.
    aligned: Range<usize>,
    /// The trusted stretches of the draft on either side.
    pub left: Range<usize>,
    pub right: Range<usize>,
    /// The depth of a single copy at this site.
    pub depth: u32,
}

/// Returns the sites in genome order. A linear contig's ends are not sites, since they have only one side. A circle's
/// origin always is one, and its right flank lies in the circle's second turn.
pub fn find(
    drafts: &[PolishedDraft],
    records: &Spool<Alignment>,
    read_type: ReadType,
    typical_depth: u32,
) -> Result<Vec<GapSite>> {
    let (scale, mut sites) = (BreakScale::of(read_type), Vec::new());
    let mut all = find_runs(drafts, records, scale)?;
    if read_type != ReadType::Short {
        for (runs, stretches) in all.iter_mut().zip(spanned::find(drafts, records, scale.min_flank)?) {
            runs.extend(stretches.into_iter().map(|stretch| (stretch, GapSignal::ClippedReads)));
            runs.sort_by_key(|(run, _)| run.start);
        }
    }
    for (contig, (draft, runs)) in drafts.iter().zip(all).enumerate() {
        let runs = widened(draft, runs, scale, typical_depth);
        sites.extend((0..runs.len()).filter_map(|number| GapSite::of(contig, draft, &runs, number, scale)));
    }
    Ok(sites)
}

/// Widens the runs by their margins, and merges those with no room for a flank between them. A circle's runs go on into
/// a second turn.
fn widened(
    PolishedDraft { depth, is_circular, .. }: &PolishedDraft,
    runs: Vec<SuspectRun>,
    scale: &BreakScale,
    typical_depth: u32,
) -> Vec<SuspectRun> {
    let (length, mut widened) = (depth.len(), Vec::<SuspectRun>::new());
    let margin = |outward: &mut dyn Iterator<Item = &u32>| {
        let taper = outward.take(MAX_TAPER_MARGINS * scale.margin);
        scale.margin + taper.take_while(|&&depth| depth < typical_depth / THIN_DEPTH_DIVISOR).count()
    };
    let origin = |at: usize| (*is_circular && length > 0).then_some((at..at + 1, GapSignal::ClippedReads));
    for (run, signal) in origin(0).into_iter().chain(runs).chain(origin(length.saturating_sub(1))) {
        let (before, after) = (margin(&mut depth[..run.start].iter().rev()), margin(&mut depth[run.end..].iter()));
        let run = run.start.saturating_sub(before)..length.min(run.end + after);
        match widened.last_mut() {
            Some((last, first_signal)) if run.start < last.end + scale.min_flank => {
                (*last, *first_signal) = (last.start.min(run.start)..last.end.max(run.end), signal.min(*first_signal));
            }
            _ => widened.push((run, signal)),
        }
    }
    if *is_circular && widened.len() > 1 {
        let (first_end, second_start, last) = (widened[0].0.end, widened[1].0.start, widened.len() - 1);
        widened[last].0.end = length + first_end;
        widened.push((length + second_start..2 * length, GapSignal::ClippedReads));
    }
    widened
}

impl GapSite {
    /// Makes a site of run `number`, if it starts in the first turn and has room for both flanks.
    fn of(
        contig: usize,
        draft: &PolishedDraft,
        runs: &[SuspectRun],
        number: usize,
        scale: &BreakScale,
    ) -> Option<Self> {
        let ((aligned, signal), length) = (runs[number].clone(), draft.depth.len());
        let from = runs[..number].last().map_or(0, |(before, _)| before.end);
        let to = runs.get(number + 1).map_or(length, |(next, _)| next.start);
        let left = from.max(aligned.start.saturating_sub(scale.max_flank))..aligned.start;
        let right = aligned.end..to.min(aligned.end + scale.max_flank);
        if aligned.start >= length || left.len().min(right.len()) < scale.min_flank {
            return None;
        }
        let mean_depth = |range: &Range<usize>| {
            range.clone().map(|at| draft.depth[at % length] as usize).sum::<usize>() / range.len()
        };
        // A plasmid is deeper than the chromosome on both sides; a repeat seldom is.
        let depth = mean_depth(&left).min(mean_depth(&right)) as u32;
        let on_draft = |position: usize| match position > length {
            true => draft.bases.len() + draft.lift.forward(position - length),
            false => draft.lift.forward(position),
        };
        let [left, right] = [left, right].map(|range| on_draft(range.start)..on_draft(range.end));
        Some(Self { contig, signal, is_origin: aligned.end > length, aligned, left, right, depth })
    }
}

/// Returns whether the read is near enough to a site that a walk might need it to set out or to arrive.
pub fn is_near(drafts: &[PolishedDraft], sites: &[GapSite], read: &Alignment) -> bool {
    let (contig, span) = (read.contig as usize, read.span());
    let turn = drafts.get(contig).filter(|draft| draft.is_circular).map(|draft| draft.depth.len());
    reaches(sites, contig, span.clone())
        || turn.is_some_and(|turn| reaches(sites, contig, span.start + turn..span.end + turn))
}

fn reaches(sites: &[GapSite], contig: usize, span: Range<usize>) -> bool {
    let next = sites
        .get(sites.partition_point(|site| (site.contig, site.aligned.end + LONGEST_INSERT) < (contig, span.start)));
    next.is_some_and(|site| site.contig == contig && site.aligned.start < span.end + LONGEST_INSERT)
}

/// Returns whether everything from the first site to the last may be replaced. It may not if the depth shows that the
/// sample still has much of it.
pub fn may_join(drafts: &[PolishedDraft], sites: &[GapSite]) -> bool {
    let [first, .., last] = sites else { return true };
    if first.contig != last.contig {
        return false;
    }
    let (depth, between) = (&drafts[first.contig].depth, first.aligned.start..last.aligned.end);
    // A walk through a repeat asks about far sites again and again, so the depth is only sampled.
    const SAMPLES: usize = 500;
    let step = between.len().div_ceil(SAMPLES).max(1);
    let is_covered = |at: &usize| 2 * depth[at % depth.len()] > first.depth.min(last.depth);
    step * between.clone().step_by(step).filter(is_covered).count() <= MAX_COVERED_IN_DELETION.max(between.len() / 4)
}
