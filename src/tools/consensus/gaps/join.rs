//! Turns the walks from both sides of each site into edits.

use std::ops::Range;

use memchr::memmem;

use super::open::Sides;
use super::signals::Signal;
use super::sites::Site;
use super::{End, Gap, GapOutcome, MayJoin, Walk};
use crate::align::diff;
use crate::map::ReadType;
use crate::seq::edit::{Edit, shift_left};
use crate::seq::reverse_complement;

/// Two walks meet if they share this many bases at least, which chance does not give.
const MIN_OVERLAP: usize = 20;

/// A deletion may pass over this many sites, where repeats inside it have drawn reads.
const MAX_SITES_JOINED: usize = 30;

/// Smaller differences are for polishing to decide, which weighs them better than a walk's plain vote.
const MIN_CHANGED_BASES: usize = 5;

/// A long walk has one read's bases, of which fewer than one in so many are wrong, but for a burst of this length.
const LONG_BASES_PER_ERROR: usize = 3;
const LONG_BURST: usize = 20;

/// `walks` are those to the right and those to the left, one of each for every site.
pub fn decide(
    drafts: &[Vec<u8>],
    sites: &[Site],
    walks: [&[Walk]; 2],
    may_join: MayJoin,
    read_type: ReadType,
) -> Vec<Gap> {
    let (mut gaps, mut index, [rightward, leftward]) = (Vec::<Gap>::new(), 0, walks);
    let sides = Sides::new(drafts, walks);
    while let Some(site) = sites.get(index) {
        let (draft, walk) = (&drafts[site.contig], &rightward[index]);
        let meeting = |to: usize| {
            let fill = match leftward[to].end {
                End::Reached { site: reached, offset } if reached == index => {
                    Edit::new(site.left.end - offset..sites[to].right.start, &reverse_complement(&leftward[to].bases))
                }
                _ => meet(drafts, [site, &sites[to]], [walk, &leftward[to]]).filter(|_| may_join(index, to))?,
            };
            Some((to, fill, walk.support.min(leftward[to].support)))
        };
        let closure = match walk.end {
            End::Reached { site: to, offset } => {
                Some((to, Edit::new(site.left.end..sites[to].right.start + offset, &walk.bases), walk.support))
            }
            _ => (index..sites.len())
                .take(MAX_SITES_JOINED)
                .take_while(|&to| sites[to].contig == site.contig)
                .find_map(meeting),
        };
        let range = site.left.end..site.right.start;
        let gap = |range, outcome, edits, support| Gap {
            contig: site.contig,
            range,
            signal: site.signal,
            outcome,
            edits,
            support,
        };
        let found = if let Some((to, mut fill, support)) = closure {
            index = to;
            trim(&mut fill, draft);
            // The draft's way is one of a fork's, but many reads take the other: a tandem duplication, as a rule.
            let has_other_way =
                site.signal == Signal::ClippedReads && matches!(walk.end, End::Fork(_)) && !site.is_origin;
            match is_substantial(&fill, draft, read_type) {
                true => Some(gap(fill.range(), GapOutcome::Closed, vec![fill], support)),
                false => has_other_way.then(|| gap(range, GapOutcome::Fork, Vec::new(), 0)),
            }
        } else {
            let (outcome, edits) = sides.judge(draft, range.clone(), walk, &leftward[index]);
            Some(gap(range, outcome, edits, 0))
        };
        let end_of_last = gaps
            .last()
            .filter(|last| last.contig == site.contig)
            .and_then(|last| last.edits.last())
            .map_or(0, |edit| edit.end);
        gaps.extend(found.filter(|gap| gap.edits.iter().all(|edit| edit.start >= end_of_last)));
        index += 1;
    }
    gaps
}

/// Whether a fill is more than the draft again, with the walk's own errors.
fn is_substantial(fill: &Edit, draft: &[u8], read_type: ReadType) -> bool {
    let old = &draft[fill.range()];
    let changed: usize = diff(old, &fill.bases).iter().map(|edit| edit.range().len().max(edit.bases.len())).sum();
    let shared = old.len().min(fill.bases.len());
    let noise = if read_type == ReadType::Short { 0 } else { shared / LONG_BASES_PER_ERROR + LONG_BURST };
    changed >= MIN_CHANGED_BASES + noise
}

/// Cuts off what the edit leaves as it is, without moving it out of its own range.
fn trim(edit: &mut Edit, draft: &[u8]) {
    let mut local = vec![Edit::new(0..edit.range().len(), &edit.bases)];
    shift_left(&mut local, &draft[edit.range()]);
    *edit = local.pop().unwrap_or(Edit::new(0..0, &[])).moved(edit.start);
}

/// The fill, if the walk from the left ends on the path of the walk from the right.
fn meet(drafts: &[Vec<u8>], [from, to]: [&Site; 2], [rightward, leftward]: [&Walk; 2]) -> Option<Edit> {
    let draft = &drafts[from.contig];
    let left = [&draft[from.left.clone()], &rightward.bases].concat();
    let right = [&reverse_complement(&leftward.bases), &draft[to.right.clone()]].concat();
    // Two ways to overlap mean a tandem repeat of unknown length.
    let tip = &left[left.len().checked_sub(MIN_OVERLAP)?..];
    let mut overlaps =
        right.windows(MIN_OVERLAP).enumerate().filter(|(_, word)| *word == tip).map(|(at, _)| at + MIN_OVERLAP);
    let overlap = overlaps.next().filter(|&overlap| overlaps.next().is_none() && left.ends_with(&right[..overlap]))?;
    let joined = [&left[..], &right[overlap..]].concat();

    // Both walks may have stopped on leaving a repeat. If its other ways out all lead into known sequence, they are
    // other copies'. One that leads into the unknown might belong here, between two copies.
    let holds = |sequence: &[u8], way: &[u8]| {
        memmem::find(sequence, way).or_else(|| memmem::find(sequence, &reverse_complement(way))).is_some()
    };
    let is_explained = |way: &Vec<u8>| holds(&joined, way) || drafts.iter().any(|draft| holds(draft, way));
    let may_stop = |walk: &Walk| match &walk.end {
        End::Fork(ways) => !ways.is_empty() && ways.iter().all(is_explained),
        End::NoReads => true,
        End::Cycle | End::Reached { .. } => false,
    };
    (may_stop(rightward) && may_stop(leftward)).then(|| Edit::new(from.left.start..to.right.end, &joined))
}

/// Brings a gap back from a circle's second turn. An edit across the origin is cut there.
pub fn roll_up(gap: &mut Gap, length: usize) {
    let parts = |edit: Edit| match (edit.start > length, edit.end > length) {
        (true, _) => vec![Edit::new(edit.start - length..edit.end - length, &edit.bases)],
        (false, true) => vec![Edit::new(edit.start..length, &edit.bases), Edit::new(0..edit.end - length, &[])],
        (false, false) => vec![edit],
    };
    gap.edits = std::mem::take(&mut gap.edits)
        .into_iter()
        .flat_map(parts)
        .filter(|edit| edit.growth() != 0 || !edit.is_deletion())
        .collect();
    let Range { start, end } = gap.range;
    gap.range = if start > length { start - length..end - length } else { start..end.min(length) };
}
