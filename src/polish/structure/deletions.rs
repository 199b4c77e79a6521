//! Finds the large deletions: borders whose reads come back to the reference further on. Each is judged by the
//! molecules across its two ends, which see it and its absence equally well. The reads that span it whole do not.

use std::collections::HashMap;
use std::ops::Range;

use memchr::memmem;

use super::Surroundings;
use super::borders::{Border, Departure, Molecules, Side};
use crate::polish::Params;
use crate::polish::local_depth::LocalDepth;
use crate::polish::stretch::EditEvidence;
use crate::polish::window::{LARGE_GAP, MAX_GAP, Window, is_multimapped};
use crate::seq::edit::slide_range;
use crate::stats::{Phred, binomial_cdf};

/// A clip is looked for in the reference by this many of its bases, which occur by chance once in 400,000 searches.
const SOUGHT_BASES: usize = 16;

/// The fewest reads that must agree on where the deletion ends.
const MIN_AGREEING: usize = 2;

/// The reads across the two ends of a minor deletion differ in number by at most this factor. Otherwise the sample has
/// moved or copied the far end, and has not lost what lies between.
const MAX_END_RATIO: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DeletionFate {
    Applied,
    /// Most molecules do not have it.
    Minor,
    /// Neither side has the majority that a call needs.
    Undecided,
    /// This locus has lost the stretch, but reads from another still cover it.
    Displaced,
    /// This round has dropped too many of the reads to tell.
    Unjudged,
}

pub struct LargeDeletion {
    pub range: Range<usize>,
    pub evidence: EditEvidence,
    pub fate: DeletionFate,
}

/// Returns the stretch that a read skips when it leaves to the right, by its next alignment or by its clipped bases.
/// `arrivals` holds each molecule's departures to the left.
fn skipped(
    from: &Departure,
    arrivals: &HashMap<u64, Vec<&Departure>>,
    reference: &Surroundings,
) -> Option<Range<usize>> {
    let goes_on = |to: &&&Departure| from.is_continued_by(to) && to.position > from.position;
    let aligned =
        arrivals.get(&from.read.name_hash).and_then(|all| all.iter().filter(goes_on).min_by_key(|it| it.position));
    let end = aligned.and_then(|to| (to.position + from.offset).checked_sub(to.offset)).or_else(|| {
        let (clip, ahead) = (from.bases(0, SOUGHT_BASES), reference.get(from.position..from.position + MAX_GAP));
        let mut places =
            memmem::find_iter(ahead, clip).take(if from.is_clip && clip.len() == SOUGHT_BASES { 2 } else { 0 });
        places.next().filter(|_| places.next().is_none()).map(|place| from.position + place)
    })?;
    let is_large = (from.position + LARGE_GAP..=from.position + MAX_GAP).contains(&end) && end < reference.range.end;
    is_large.then(|| {
        let start = slid(from.position..end, reference).start;
        start..start + end - from.position
    })
}

/// Returns the span of all the places where a deletion could be written.
fn slid(range: Range<usize>, reference: &Surroundings) -> Range<usize> {
    let first = reference.range.start;
    let own = slide_range(&reference.bases, range.start - first..range.end - first, &[]);
    own.start + first..own.end + first
}

/// Returns the deletion that most of a border's reads show, if they show one.
fn commonest(mut shown: Vec<Range<usize>>, border: &Border) -> Option<Range<usize>> {
    shown.sort_by_key(|range| (range.len(), range.start));
    let length = shown.get(shown.len() / 2)?.len();
    shown.retain(|range| range.len().abs_diff(length) <= border.precision.scatter);
    let is_usual = shown.len() >= MIN_AGREEING && 3 * shown.len() >= border.departures.len();
    let exact =
        shown.chunk_by(|a, b| a == b).max_by_key(|same| (same.len(), usize::MAX - same[0].len().abs_diff(length)));
    exact.filter(|_| is_usual).map(|same| same[0].clone())
}

/// Returns the deletions in order, and takes the borders that they explain out of `borders`.
pub fn find(
    window: &Window,
    reference: &Surroundings,
    depth: &LocalDepth,
    departures: &[Departure],
    borders: &mut Vec<Border>,
    params: &Params,
) -> Vec<LargeDeletion> {
    let mut arrivals: HashMap<u64, Vec<&Departure>> = HashMap::new();
    for arrival in departures.iter().filter(|it| it.side == Side::Left && !borders.is_empty()) {
        arrivals.entry(arrival.read.name_hash).or_default().push(arrival);
    }
    let (mut deletions, mut explained) = (Vec::<LargeDeletion>::new(), Vec::new());
    for border in borders.iter().filter(|border| border.side == Side::Right) {
        let own = &departures[border.departures.clone()];
        let Some(range) = commonest(own.iter().filter_map(|it| skipped(it, &arrivals, reference)).collect(), border)
        else {
            continue;
        };
        // An end lies anywhere in the bases that both ends share.
        let (shared, scatter) = (slid(range.clone(), reference).len() - range.len(), border.precision.scatter);
        let ends = [range.start, range.end].map(|end| end..end + shared);
        let near = ends.clone().map(|end| end.start.saturating_sub(scatter)..end.end + scatter + 1);
        let is_at_an_end = |it: &&Departure| near[usize::from(it.side == Side::Left)].contains(&it.position);
        let carriers = Molecules::of(departures.iter().filter(is_at_an_end).map(|it| (it.read, it.weight)));
        let anchor = border.precision.min_clip;
        let through =
            ends.map(|end| Molecules::across(window, end.start.saturating_sub(anchor)..end.end + anchor, &carriers));
        let Some(mut deletion) = judge(window, range, &carriers, &through, params) else { continue };
        if !depth.is_complete(deletion.range.clone()) {
            deletion.fate = DeletionFate::Unjudged;
        }
        let is_made = |it: &LargeDeletion| it.fate == DeletionFate::Applied;
        if is_made(&deletion) && deletions.iter().any(|it| is_made(it) && it.range.end >= deletion.range.start) {
            continue;
        }
        if matches!(deletion.fate, DeletionFate::Applied | DeletionFate::Minor) {
            explained.push(near);
        }
        deletions.push(deletion);
    }
    let touches = |span: &Range<usize>, near: &Range<usize>| span.start < near.end && near.start <= span.end;
    borders.retain(|it| !explained.iter().any(|near| touches(&it.span, &near[usize::from(it.side == Side::Left)])));
    deletions
}

/// Decides a deletion from the molecules that have it, and those that go `through` each of its ends. Returns `None` if
/// the reads are better explained by an insertion or a rearrangement.
fn judge(
    window: &Window,
    range: Range<usize>,
    carriers: &Molecules,
    through: &[Molecules; 2],
    params: &Params,
) -> Option<LargeDeletion> {
    let for_reference =
        [0, 1].map(|strand| (through[0].by_strand()[strand] + through[1].by_strand()[strand] + strand as u32) / 2);
    let (with, without) = (carriers.count(), for_reference[0] + for_reference[1]);
    let (fewer, more) = (through[0].count().min(through[1].count()), through[0].count().max(through[1].count()));
    // Reads from other copies of a repeat cover it wherever it is lost, so they do not count.
    let inside = window.reads(range.clone()).filter(|(read, _)| !is_multimapped(read) && !carriers.has(read));
    let overlap = |span: Range<usize>| span.end.min(range.end) - span.start.max(range.start);
    let inside =
        inside.map(|(read, weight)| overlap(read.span()) as f64 * f64::from(weight)).sum::<f64>() / range.len() as f64;
    let is_lost = inside <= f64::from(more) + f64::from(with) * 0.6 && with > without;
    let are_ends_alike = more <= MAX_END_RATIO * (fewer + 1);

    // Under a flat prior on the deletion's frequency, this is the probability that the majority is the other way.
    let mixed = binomial_cdf(with.min(without) as usize, (with + without) as usize + 1, 0.5);
    // Most samples are not mixed, and then a deletion that no read contradicts is certain.
    let quality = if fewer == 0 { Phred::CEILING } else { Phred::from_error(mixed) };
    let is_frequent = f64::from(with.max(without)) >= params.mixture.min_frequency * f64::from(with + without);
    let fate = match quality >= params.min_quality && is_frequent {
        _ if with > 2 * more && !is_lost => DeletionFate::Displaced,
        true if is_lost && (are_ends_alike || with > 2 * more) => DeletionFate::Applied,
        _ if !are_ends_alike => return None,
        true if with <= without => DeletionFate::Minor,
        _ => DeletionFate::Undecided,
    };
    let evidence = EditEvidence { depth: with + without, for_reference, for_edit: carriers.by_strand(), quality };
    Some(LargeDeletion { range, evidence, fate })
}
