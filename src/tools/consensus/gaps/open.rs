//! Handles a site that `join` could not close: says why it stays open, and keeps the new sequence that each side
//! gained.

use std::collections::HashMap;
use std::ops::Range;

use super::{GapOutcome, GapWalk, WalkEnd};
use crate::kmer::kmers;
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, reverse_complement, shared_prefix};

/// The archives' convention for a gap of unknown length.
const UNKNOWN_GAP: [u8; 100] = [UNKNOWN; 100];

/// A walk has left the draft once it has this many other bases. Fewer may be the adapter of two duplicate reads.
const MIN_EXTENSION: usize = 60;

/// Sequence is *known* if it shares a k-mer of length `KNOWN_K` with the draft at least once in `KNOWN_EVERY` bases, as
/// even a noisy read does.
const KNOWN_K: usize = 19;
const KNOWN_EVERY: usize = 200;

/// For each k-mer of the walks that did not arrive, whether the draft has it.
pub struct OpenSides(HashMap<u64, bool>);

/// One side's walk, from where it leaves the draft.
struct Departure<'a> {
    /// The number of the draft's bases that the walk followed first.
    followed: usize,
    has_left: bool,
    /// The walk's new bases, without the known sequence that it ends in, which the consensus must not get twice.
    new: &'a [u8],
    ends_elsewhere: bool,
}

impl OpenSides {
    pub fn new(drafts: &[Vec<u8>], walks: [&[GapWalk]; 2]) -> Self {
        let mut in_draft = HashMap::new();
        for walk in walks.into_iter().flatten().filter(|walk| !matches!(walk.end, WalkEnd::Reached { .. })) {
            in_draft.extend(kmers(&walk.bases, KNOWN_K).map(|(_, kmer)| (kmer, false)));
        }
        for draft in drafts.iter().take(if in_draft.is_empty() { 0 } else { drafts.len() }) {
            for (_, kmer) in kmers(draft, KNOWN_K).chain(kmers(&reverse_complement(draft), KNOWN_K)) {
                in_draft.get_mut(&kmer).into_iter().for_each(|is_known| *is_known = true);
            }
        }
        Self(in_draft)
    }

    /// Finds where a walk leaves the draft, whose bases in the walk's direction are `ahead`.
    fn departure<'a>(&self, walk: &'a GapWalk, ahead: &[u8]) -> Departure<'a> {
        let (own, followed) = followed(&walk.bases, ahead);
        let rest = &walk.bases[own..];
        let known: Vec<usize> =
            kmers(rest, KNOWN_K).filter(|(_, kmer)| self.0.get(kmer) == Some(&true)).map(|(at, _)| at).collect();
        let new = known.iter().rev().fold(rest.len(), |end, &at| if at + KNOWN_EVERY >= end { at } else { end });
        let ends_elsewhere = rest.len() - new >= KNOWN_EVERY && !matches!(walk.end, WalkEnd::Fork(_));
        Departure {
            followed,
            has_left: rest.len() >= MIN_EXTENSION,
            new: &rest[..if new < MIN_EXTENSION { 0 } else { new }],
            ends_elsewhere,
        }
    }

    /// Returns why the site stays open, and its edits. Each side's new bases go in where its walk leaves the draft, and
    /// a run of `N` marks the break.
    pub fn judge(
        &self,
        draft: &[u8],
        site: Range<usize>,
        rightward: &GapWalk,
        leftward: &GapWalk,
    ) -> (GapOutcome, Vec<Edit>) {
        let behind = reverse_complement(&draft[site.end.saturating_sub(2 * leftward.bases.len())..site.end]);
        let (left, right) = (self.departure(rightward, &draft[site.start..]), self.departure(leftward, &behind));
        let outcome = match [&rightward.end, &leftward.end] {
            _ if left.ends_elsewhere || right.ends_elsewhere => GapOutcome::LeadsElsewhere,
            [WalkEnd::Cycle, _] | [_, WalkEnd::Cycle] => return (GapOutcome::TandemRepeat, Vec::new()),
            [WalkEnd::Fork(_), _] | [_, WalkEnd::Fork(_)] => GapOutcome::Fork,
            _ => GapOutcome::NoReads,
        };
        let (left_end, right_start) = (site.start + left.followed, site.end - right.followed);
        let has_left = [left.has_left && left_end <= site.end, right.has_left && right_start >= site.start];
        let from_right = reverse_complement(right.new);
        if has_left == [true; 2] && left_end + MIN_EXTENSION >= right_start {
            // Where the sides overlap, as at a duplicated target site, both keep the shared bases.
            let shared = &draft[right_start.min(left_end)..left_end];
            return (
                outcome,
                vec![Edit::new(
                    left_end..right_start.max(left_end),
                    &[left.new, &UNKNOWN_GAP, &from_right, shared].concat(),
                )],
            );
        }
        // A run of N that is there already marks the gap well enough.
        let spacer = if draft[site].contains(&UNKNOWN) { &[][..] } else { &UNKNOWN_GAP };
        let edits = [
            Edit::new(left_end..left_end, &[left.new, spacer].concat()),
            Edit::new(right_start..right_start, &[spacer, &from_right].concat()),
        ];
        (
            outcome,
            edits
                .into_iter()
                .zip(has_left)
                .filter(|(edit, has_left)| *has_left && !edit.bases.is_empty())
                .map(|(edit, _)| edit)
                .collect(),
        )
    }
}

/// Returns how far a walk runs along the draft, errors aside, in bases of the walk and of the draft.
fn followed(walk: &[u8], draft: &[u8]) -> (usize, usize) {
    /// After an error, the two must share a k-mer within `REACH` bases and `DRIFT` diagonals. Unrelated sequences share
    /// none of length `K` that near.
    const K: usize = 12;
    const DRIFT: usize = 6;
    const REACH: usize = 60;
    let mut at = (0, 0);
    loop {
        let same = shared_prefix(&walk[at.0..], &draft[at.1..]);
        at = (at.0 + same, at.1 + same);
        let ahead = (0..REACH)
            .flat_map(|step| (step.saturating_sub(DRIFT)..=step + DRIFT).map(move |other| (at.0 + step, at.1 + other)));
        let kmer = |bases: &[u8], start: usize| bases.get(start..start + K).map(<[u8]>::to_vec);
        match ahead
            .into_iter()
            .find(|&(ours, theirs)| kmer(walk, ours).is_some_and(|own| Some(own) == kmer(draft, theirs)))
        {
            Some(next) => at = next,
            None => return at,
        }
    }
}
