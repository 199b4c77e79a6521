//! Turns the walks from both sides of each site into edits.

use std::ops::Range;

use memchr::memmem;

use super::sites::Site;
use super::{Draft, End, Gap, MayJoin, Outcome, Walk};
use crate::align::diff;
use crate::edit::{Edit, shift_left};
use crate::seq::{UNKNOWN, reverse_complement};

/// Two walks meet if they share this many bases at least, which chance does not give.
const MIN_OVERLAP: usize = 20;

/// A deletion may pass over this many sites, where repeats inside it have drawn reads.
const MAX_SITES_JOINED: usize = 30;

/// The archives' convention for a gap of unknown length.
const UNKNOWN_GAP: [u8; 100] = [UNKNOWN; 100];

/// An open side is extended only by this many new bases or more: fewer may be the adapter of two duplicate reads.
const MIN_EXTENSION: usize = 60;

/// Smaller differences are for polishing to decide, which weighs them better than a walk's plain vote.
const MIN_CHANGED_BASES: usize = 5;

pub fn decide(drafts: &[Draft], sites: &[Site], rightward: &[Walk], leftward: &[Walk], may_join: MayJoin) -> Vec<Gap> {
    let (mut gaps, mut index) = (Vec::new(), 0);
    while let Some(site) = sites.get(index) {
        let (draft, walk) = (&drafts[site.contig], &rightward[index]);
        let meeting = |to: usize| {
            if let End::Reached { site: reached, offset } = leftward[to].end
                && reached == index
            {
                let fill =
                    Edit::new(site.left.end - offset..sites[to].right.start, &reverse_complement(&leftward[to].bases));
                return Some((to, fill, leftward[to].support));
            }
            let fill = meet(drafts, [site, &sites[to]], [walk, &leftward[to]]).filter(|_| may_join(index, to))?;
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
        let (mut gap, range) = (None, site.left.end..site.right.start);
        let new = |range, outcome, edits, support| {
            Some(Gap { contig: site.contig, range, signal: site.signal, outcome, edits, support })
        };
        if let Some((to, fill, support)) = closure {
            let mut edits = vec![fill];
            trim(&mut edits[0], &draft.bases);
            let changes = diff(&draft.bases[edits[0].range()], &edits[0].bases);
            if changes.iter().map(|edit| edit.range().len().max(edit.bases.len())).sum::<usize>() >= MIN_CHANGED_BASES {
                gap = new(edits[0].range(), Outcome::Closed, edits, support);
            }
            index = to;
        } else {
            let outcome = match [&walk.end, &leftward[index].end] {
                [End::Cycle, _] | [_, End::Cycle] => Outcome::TandemRepeat,
                [End::Fork(_), _] | [_, End::Fork(_)] => Outcome::Fork,
                _ => Outcome::NoReads,
            };
            let edits = if outcome == Outcome::TandemRepeat {
                Vec::new()
            } else {
                extensions(draft, range.clone(), walk, &leftward[index])
            };
            gap = new(range, outcome, edits, 0);
        }
        if let Some(mut gap) = gap {
            let end_of_last = gaps
                .last()
                .filter(|last: &&Gap| last.contig == gap.contig)
                .and_then(|last| last.edits.last())
                .map_or(0, |edit| edit.end);
            gap.edits.retain(|edit| edit.start >= end_of_last);
            if gap.edits.iter().any(|edit| draft.protected.iter().any(|range| edit.disturbs(range))) {
                (gap.outcome, gap.edits) = (Outcome::Masked, Vec::new());
            }
            gaps.push(gap);
        }
        index += 1;
    }
    gaps
}

/// Cuts off what the edit leaves as it is, without moving it out of its own range.
fn trim(edit: &mut Edit, draft: &[u8]) {
    let mut local = vec![Edit::new(0..edit.range().len(), &edit.bases)];
    shift_left(&mut local, &draft[edit.range()]);
    *edit = local.pop().unwrap_or(Edit::new(0..0, &[])).moved(edit.start);
}

/// The fill, if the walk from the left ends on the path of the walk from the right.
fn meet(drafts: &[Draft], [from, to]: [&Site; 2], [rightward, leftward]: [&Walk; 2]) -> Option<Edit> {
    let draft = &drafts[from.contig].bases;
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
    let is_explained = |way: &Vec<u8>| holds(&joined, way) || drafts.iter().any(|draft| holds(&draft.bases, way));
    let may_stop = |walk: &Walk| match &walk.end {
        End::Fork(ways) => !ways.is_empty() && ways.iter().all(is_explained),
        End::NoReads => true,
        End::Cycle | End::Reached { .. } => false,
    };
    (may_stop(rightward) && may_stop(leftward)).then(|| Edit::new(from.left.start..to.right.end, &joined))
}

/// What each side of an open site gained, put in where it leaves the draft.
fn extensions(draft: &Draft, site: Range<usize>, rightward: &Walk, leftward: &Walk) -> Vec<Edit> {
    let from_right = reverse_complement(&leftward.bases);
    let left_kept = followed(&rightward.bases, &draft.bases[site.start..]);
    let behind = reverse_complement(&draft.bases[site.end.saturating_sub(2 * from_right.len())..site.end]);
    let right_kept = followed(&leftward.bases, &behind);
    let (left_end, right_start) = (site.start + left_kept.1, site.end - right_kept.1);
    let (left_new, right_new) = (&rightward.bases[left_kept.0..], &from_right[..from_right.len() - right_kept.0]);
    let is_new = [
        left_new.len() >= MIN_EXTENSION && left_end <= site.end,
        right_new.len() >= MIN_EXTENSION && right_start >= site.start,
    ];
    if is_new == [true; 2] && left_end + MIN_EXTENSION >= right_start {
        return vec![Edit::new(site, &[&rightward.bases[..], &UNKNOWN_GAP, &from_right].concat())];
    }
    // A run of N that is there already marks the gap well enough.
    let spacer = if draft.bases[site].contains(&UNKNOWN) { &[][..] } else { &UNKNOWN_GAP };
    let edits = [
        Edit::new(left_end..left_end, &[left_new, spacer].concat()),
        Edit::new(right_start..right_start, &[spacer, right_new].concat()),
    ];
    edits.into_iter().zip(is_new).filter(|(_, is_new)| *is_new).map(|(edit, _)| edit).collect()
}

/// How far a walk runs along the draft, errors aside: in the walk, and in the draft.
fn followed(walk: &[u8], draft: &[u8]) -> (usize, usize) {
    /// A word that two unrelated sequences do not share nearby, and how far off and ahead the next may lie.
    const WORD: usize = 12;
    const DRIFT: usize = 6;
    const REACH: usize = 60;
    let mut at = (0, 0);
    loop {
        let same = walk[at.0..].iter().zip(&draft[at.1..]).take_while(|(a, b)| a == b).count();
        at = (at.0 + same, at.1 + same);
        let ahead = (0..REACH)
            .flat_map(|step| (step.saturating_sub(DRIFT)..=step + DRIFT).map(move |other| (at.0 + step, at.1 + other)));
        let word = |bases: &[u8], start: usize| bases.get(start..start + WORD).map(<[u8]>::to_vec);
        match ahead
            .into_iter()
            .find(|&(ours, theirs)| word(walk, ours).is_some_and(|own| Some(own) == word(draft, theirs)))
        {
            Some(next) => at = next,
            None => return at,
        }
    }
}
