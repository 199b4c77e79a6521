//! Spells each dense cluster of edits in one way. There, the columns and the haplotypes may reach the same sequence by
//! different edits, and two samples that agree would seem to differ. `call`'s edits pass through here before masking.

use super::call::WindowCalls;
use super::stretch::EditEvidence;
use crate::align::diff;
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, apply, shift_left};

/// Edits this near each other may have another alignment, if there are `MIN_EDITS` of them.
const MAX_DISTANCE: usize = 12;
const MIN_EDITS: usize = 3;

/// A longer cluster is a diverged stretch or a long gap, whose edits keep their own evidence.
const MAX_LENGTH: usize = 150;

/// Replaces each cluster with the edits of its best alignment. A new edit has the evidence of the weakest old one.
pub fn respell(calls: &mut WindowCalls, reference: &[u8]) {
    let mut all = Vec::with_capacity(calls.edits.len());
    for cluster in calls.edits.chunk_by(|a, b| b.start < a.end + MAX_DISTANCE) {
        let (first, last) = (cluster[0].start, cluster[cluster.len() - 1].end);
        let range = first.saturating_sub(MAX_DISTANCE / 2 - 1)..reference.len().min(last + MAX_DISTANCE / 2 - 1);
        let (old, is_long) = (&reference[range.clone()], |edit: &Edit<EditEvidence>| edit.bases.len() > MAX_LENGTH);
        if cluster.len() < MIN_EDITS || old.len() > MAX_LENGTH || old.contains(&UNKNOWN) || cluster.iter().any(is_long)
        {
            all.extend_from_slice(cluster);
            continue;
        }
        let own =
            Vec::from_iter(cluster.iter().map(|it| Edit::new(it.start - range.start..it.end - range.start, &it.bases)));
        let mut best = diff(old, &apply(old, &own));
        shift_left(&mut best, old);
        calls.realigned[range.clone()].iter_mut().for_each(|it| *it |= best != own);
        let lost = || cluster.iter().zip(&own).filter(|(_, own)| !best.contains(own)).map(|(edit, _)| edit.note);
        let weakest = lost().reduce(EditEvidence::weaker).unwrap_or(cluster[0].note);
        let note = |edit: &Edit| own.iter().position(|it| it == edit).map_or(weakest, |index| cluster[index].note);
        all.extend(best.iter().map(|edit| edit.clone().noted(note(edit)).moved(range.start)));
    }
    calls.edits = all;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::encode;
    use crate::stats::Phred;

    #[test]
    fn two_spellings_of_one_sequence_become_the_same() {
        let reference = encode(b"TTGACCATGCACGTAGCTAGGATCCTTAGAC");
        let respelled = |edits: Vec<Edit>| {
            let note = EditEvidence { depth: 9, for_reference: [0; 2], for_edit: [4, 5], quality: Phred(40) };
            let edits = edits.into_iter().map(|edit| edit.noted(note)).collect();
            let realigned = vec![false; reference.len()];
            let mut calls =
                WindowCalls { edits, qualities: Vec::new(), unsupported: Vec::new(), realigned, rejected: Vec::new() };
            respell(&mut calls, &reference);
            calls.edits
        };
        let gaps = vec![Edit::new(10..11, &[]), Edit::new(20..20, &[3]), Edit::new(23..24, &[0])];
        let sample = apply(&reference, &gaps);
        let differing = (0..sample.len()).filter(|&at| sample[at] != reference[at]);
        let substitutions = Vec::from_iter(differing.map(|at| Edit::new(at..at + 1, &sample[at..=at])));
        assert!(substitutions.len() > 8 && apply(&reference, &respelled(gaps.clone())) == sample);
        assert_eq!(respelled(substitutions), respelled(gaps));
    }
}
