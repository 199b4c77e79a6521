//! Expresses the last round's calls on the user's own reference. After `rounds`, the calls are on a contig that has
//! been edited several times, but every output is in the reference's positions.

use rayon::prelude::*;

use super::render::{RenderedStretch, Uncovered};
use super::rounds::ContigState;
use super::zones::is_large;
use crate::align::diff;
use crate::polish::{Doubt, EditEvidence, LARGE_GAP, Masking, Position, Stretch};
use crate::seq::edit::{Edit, Lift, compose, join_touching};
use crate::seq::{UNKNOWN, encode};
use crate::stats::Phred;

/// Returns one contig's final sequence, with the edits of all rounds composed into edits of `reference`.
pub fn rebase(
    reference: &[u8],
    ContigState { history, letters, mut calls, .. }: ContigState,
    uncovered: Uncovered,
    min_quality: Phred,
) -> RenderedStretch {
    let (history, mut middle) = (&history[..], encode(&letters));
    calls.minor.sort_by_key(|edit| edit.footprint().start);
    let lift = Lift::new(history);
    discount_own_edits(&mut calls, history, &lift, min_quality);
    let mut piece = RenderedStretch::new(calls, uncovered);
    let (bases, calls) = (encode(reference), &mut piece.stretch);
    // New sequence has no position on the reference for a mask, so its record carries the `N`.
    for edit in history.iter().filter(|edit| uncovered == Uncovered::N && edit.bases.len() >= LARGE_GAP) {
        let own = middle.iter_mut().zip(&calls.positions).skip(new_start(edit, &lift)).take(edit.bases.len());
        own.filter(|(_, it)| it.masking != Masking::Called).for_each(|(base, _)| *base = UNKNOWN);
    }
    let middle = &middle[..];
    let last_seen =
        |position: usize| calls.positions.get(lift.forward(position).min(middle.len().saturating_sub(1))).copied();

    let mut composed = compose(history, &calls.edits, middle, EditEvidence::weaker);
    // A substitution that the last round took back by masking it is no longer in the sequence.
    let masking = |edit: &Edit<EditEvidence>| {
        last_seen(edit.start).filter(|_| edit.growth() == 0 && edit.bases.len() == 1).map(|it| it.masking)
    };
    let is_hidden = |edit: &mut Edit<EditEvidence>| match masking(edit) {
        None | Some(Masking::Called) => false,
        Some(masking) => masking == Masking::Mixed || uncovered != Uncovered::Reference,
    };
    let mixed: Vec<_> =
        composed.extract_if(.., is_hidden).filter(|edit| masking(edit) == Some(Masking::Mixed)).collect();

    let items = composed.into_iter().flat_map(|edit| itemize(edit, &bases));
    let items = items.filter(|edit| edit.growth() != 0 || edit.bases != [UNKNOWN]);
    let mut edits = join_touching(items.collect(), &bases, EditEvidence::weaker);
    for edit in edits.iter_mut().filter(|edit| !is_large(edit) || edit.note.for_edit == [0; 2]) {
        // The last round saw the most reads. Unless it made the edit itself, they are the ones that agree with it.
        let at = new_start(edit, &lift);
        let next_call = calls.edits.get(calls.edits.partition_point(|call| call.end < at));
        if let Some(seen) =
            calls.positions.get(at).filter(|_| next_call.is_none_or(|call| call.start > at + edit.bases.len()))
        {
            let alt_count = seen.depth.saturating_sub(seen.ref_count[0] + seen.ref_count[1]);
            let forward = edit.note.for_reference[0].min(alt_count);
            let for_reference = [forward, edit.note.for_reference[1].min(alt_count - forward)];
            let for_reference = if is_large(edit) { edit.note.for_reference } else { for_reference };
            let depth = seen.depth.max(seen.ref_count.iter().chain(&for_reference).sum());
            edit.note = EditEvidence { depth, for_reference, for_edit: seen.ref_count, quality: seen.quality };
        }
    }

    let unseen = Position {
        letter: b'N',
        masking: Masking::NoReads,
        quality: Phred(0),
        depth: 0,
        ref_count: [0; 2],
        is_mixed: false,
    };
    let mut positions: Vec<Position> =
        (0..reference.len()).into_par_iter().map(|position| last_seen(position).unwrap_or(unseen)).collect();
    for edit in edits.iter().filter(|edit| edit.growth() != 0 && !edit.bases.contains(&UNKNOWN)) {
        positions[edit.range()].iter_mut().for_each(|position| position.masking = Masking::Called);
    }
    // A minor allele inside an insertion has no place on the reference.
    let on_reference = |edit: &Edit<EditEvidence>| {
        let range = lift.backward(edit.start)..lift.backward(edit.end);
        let is_same =
            lift.range(&range) == edit.range() && range.len() == edit.range().len() && !lift.disturbs(range.clone());
        ((is_same || is_large(edit) && !range.is_empty()) && bases[range.clone()] != edit.bases)
            .then(|| Edit::new(range, &edit.bases).noted(edit.note))
    };
    calls.minor = calls.minor.iter().filter_map(on_reference).chain(mixed).collect();
    (calls.range, calls.locus.range) = (0..reference.len(), 0..reference.len());
    (calls.edits, calls.positions) = (edits, positions);

    let dropped_or_edited =
        piece.resized.iter().map(|(range, length)| Edit::new(range.clone(), &vec![UNKNOWN; *length]));
    piece.resized = match uncovered {
        Uncovered::Drop => {
            let history: Vec<Edit> = history.iter().map(|edit| Edit::new(edit.range(), &edit.bases)).collect();
            let composed = compose(&history, &dropped_or_edited.collect::<Vec<_>>(), middle, |(), ()| ());
            composed.iter().map(|edit| (edit.range(), edit.bases.len())).collect()
        }
        _ => piece.stretch.edits.iter().map(|edit| (edit.range(), edit.bases.len())).collect(),
    };
    piece
}

/// Returns the position in the edited contig at which an edit's new bases begin, or for a deletion the base after it.
fn new_start(edit: &Edit<EditEvidence>, lift: &Lift) -> usize {
    edit.start.checked_sub(1).map_or(0, |before| lift.forward(before) + 1)
}

/// Caps the quality of the bases that earlier rounds edited. A later round takes such an edit for part of the
/// reference, and so counts the same reads twice. Unless more reads have come to support it, the edit keeps the
/// confidence it had.
fn discount_own_edits(calls: &mut Stretch, history: &[Edit<EditEvidence>], lift: &Lift, min_quality: Phred) {
    const CONVINCING_GAIN: u32 = 3;
    for edit in history {
        let reads_before: u32 = edit.note.for_edit.iter().sum();
        for position in calls.positions.iter_mut().skip(new_start(edit, lift)).take(edit.bases.len().max(1)) {
            if position.ref_count.iter().sum::<u32>() < reads_before + CONVINCING_GAIN {
                position.quality = position.quality.min(edit.note.quality);
                if position.masking == Masking::Called && position.quality < min_quality {
                    position.masking = Masking::Doubtful(Doubt::WeakEvidence);
                }
            }
        }
    }
}

/// Splits a replacement into its single changes, if the old and the new sequence are related at all.
fn itemize(edit: Edit<EditEvidence>, reference: &[u8]) -> Vec<Edit<EditEvidence>> {
    const MAX_ALIGNED: usize = 50_000;
    let (old, shorter) = (&reference[edit.range()], edit.range().len().min(edit.bases.len()));
    if shorter == 0 || shorter > MAX_ALIGNED || old.contains(&UNKNOWN) {
        return vec![edit];
    }
    // Unrelated sequences align with an edit at every second or third base, or with hardly a base kept.
    let items = diff(old, &edit.bases);
    let kept = old.len() - items.iter().map(|item| item.range().len()).sum::<usize>();
    if items.len() > 2 + shorter / 4 || kept + 2 < 3 * shorter / 4 {
        return vec![edit];
    }
    items.into_iter().map(|item| item.moved(edit.start).noted(edit.note)).collect()
}
