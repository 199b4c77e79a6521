//! Turns the walks from both sides of each site into edits. A site closes if one walk reaches a far flank or if two
//! walks meet; the other sites go to `open`.

use std::ops::Range;

use memchr::memmem;

use super::open::OpenSides;
use super::signals::GapSignal;
use super::sites::GapSite;
use super::{GapOutcome, GapWalk, JudgedGap, MayJoin, WalkEnd};
use crate::align::diff;
use crate::map::ReadType;
use crate::polish::LARGE_GAP;
use crate::seq::edit::{Edit, shift_left};
use crate::seq::reverse_complement;

/// Two walks meet if they share at least this many bases, which does not happen by chance.
const MIN_OVERLAP: usize = 20;

/// A deletion may pass over this many sites, where repeats inside it have drawn reads.
const MAX_SITES_JOINED: usize = 30;

/// A fill must change this many bases. Smaller differences are left to polishing, which weighs them better than a
/// walk's plain vote.
const MIN_CHANGED_BASES: usize = 5;

/// The differences that are put down to errors in a long-read walk, which has one read's bases: one in so many bases,
/// and a burst of this length.
const LONG_BASES_PER_ERROR: usize = 3;
const LONG_BURST: usize = 20;

/// Such a walk is too long or too short by at most one base in so many.
const LONG_BASES_PER_DRIFT: usize = 10;

/// Returns the gaps in genome order. `walks` are those to the right and those to the left, one of each for every site.
pub fn decide(
    drafts: &[Vec<u8>],
    sites: &[GapSite],
    walks: [&[GapWalk]; 2],
    may_join: MayJoin,
    read_type: ReadType,
) -> Vec<JudgedGap> {
    let (mut gaps, mut index, [rightward, leftward]) = (Vec::<JudgedGap>::new(), 0, walks);
    let sides = OpenSides::new(drafts, walks);
    while let Some(site) = sites.get(index) {
        let (draft, walk) = (&drafts[site.contig], &rightward[index]);
        let meeting = |to: usize| {
            let fill = match leftward[to].end {
                WalkEnd::Reached { site: reached, offset } if reached == index => {
                    Edit::new(site.left.end - offset..sites[to].right.start, &reverse_complement(&leftward[to].bases))
                }
                _ => meet(drafts, [site, &sites[to]], [walk, &leftward[to]]).filter(|_| may_join(index, to))?,
            };
            Some((to, fill, walk.support.min(leftward[to].support)))
        };
        let closure = match walk.end {
            WalkEnd::Reached { site: to, offset } => {
                Some((to, Edit::new(site.left.end..sites[to].right.start + offset, &walk.bases), walk.support))
            }
            _ => (index..sites.len())
                .take(MAX_SITES_JOINED)
                .take_while(|&to| sites[to].contig == site.contig)
                .find_map(meeting),
        };
        let range = site.left.end..site.right.start;
        let gap = |range, outcome, edits, support| JudgedGap {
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
            // The draft follows one branch of a fork, but many reads take another. As a rule that is a tandem
            // duplication.
            let has_other_branch =
                site.signal == GapSignal::ClippedReads && matches!(walk.end, WalkEnd::Fork(_)) && !site.is_origin;
            match is_substantial(&fill, draft, read_type) {
                true => Some(gap(fill.range(), GapOutcome::Closed, vec![fill], support)),
                false => has_other_branch.then(|| gap(range, GapOutcome::Fork, Vec::new(), 0)),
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

/// Returns whether a fill differs from the draft by more than the walk's own errors.
fn is_substantial(fill: &Edit, draft: &[u8], read_type: ReadType) -> bool {
    let old = &draft[fill.range()];
    let changed: usize = diff(old, &fill.bases).iter().map(|edit| edit.range().len().max(edit.bases.len())).sum();
    let shared = old.len().min(fill.bases.len());
    let noise = if read_type == ReadType::Short { 0 } else { shared / LONG_BASES_PER_ERROR + LONG_BURST };
    // Errors go both ways, so they change the length far less than they change the bases.
    changed >= MIN_CHANGED_BASES + noise || fill.growth().unsigned_abs() >= LARGE_GAP + shared / LONG_BASES_PER_DRIFT
}

/// Cuts off the bases that the edit leaves as they are, without moving it out of its own range.
fn trim(edit: &mut Edit, draft: &[u8]) {
    let mut local = vec![Edit::new(0..edit.range().len(), &edit.bases)];
    shift_left(&mut local, &draft[edit.range()]);
    *edit = local.pop().unwrap_or(Edit::new(0..0, &[])).moved(edit.start);
}

/// Returns the fill, if the walk from the left ends on the path of the walk from the right.
fn meet(drafts: &[Vec<u8>], [from, to]: [&GapSite; 2], [rightward, leftward]: [&GapWalk; 2]) -> Option<Edit> {
    let draft = &drafts[from.contig];
    let left = [&draft[from.left.clone()], &rightward.bases].concat();
    let right = [&reverse_complement(&leftward.bases), &draft[to.right.clone()]].concat();
    // Two possible overlaps mean a tandem repeat of unknown length.
    let front = &left[left.len().checked_sub(MIN_OVERLAP)?..];
    let mut overlaps =
        right.windows(MIN_OVERLAP).enumerate().filter(|(_, kmer)| *kmer == front).map(|(at, _)| at + MIN_OVERLAP);
    let overlap = overlaps.next().filter(|&overlap| overlaps.next().is_none() && left.ends_with(&right[..overlap]))?;
    let joined = [&left[..], &right[overlap..]].concat();

    // Both walks may have stopped on leaving a repeat. If its other branches all lead into known sequence, they belong
    // to other copies. One that leads into unknown sequence might belong here, between two copies.
    let holds = |sequence: &[u8], branch: &[u8]| {
        memmem::find(sequence, branch).or_else(|| memmem::find(sequence, &reverse_complement(branch))).is_some()
    };
    let is_explained = |branch: &Vec<u8>| holds(&joined, branch) || drafts.iter().any(|draft| holds(draft, branch));
    let may_stop = |walk: &GapWalk| match &walk.end {
        WalkEnd::Fork(branches) => !branches.is_empty() && branches.iter().all(is_explained),
        WalkEnd::NoReads => true,
        WalkEnd::Cycle | WalkEnd::Reached { .. } => false,
    };
    (may_stop(rightward) && may_stop(leftward)).then(|| Edit::new(from.left.start..to.right.end, &joined))
}

/// Brings a gap's positions back from the second turn of an unrolled circle. An edit across the origin is cut there.
pub fn roll_up(gap: &mut JudgedGap, length: usize) {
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
