//! Normalises edits as VCF expects, so that each change has one form: as short as it can be, and as far left.

use std::ops::Range;

use super::Edit;
use crate::seq::UNKNOWN;

/// Removes the known bases at both ends of an edit that it leaves unchanged.
fn trim<N>(edit: &mut Edit<N>, old: &[u8]) {
    let same = |(a, b): &(&u8, &u8)| a == b && **a < UNKNOWN;
    let suffix = old[edit.range()].iter().rev().zip(edit.bases.iter().rev()).take_while(same).count();
    edit.end -= suffix;
    edit.bases.truncate(edit.bases.len() - suffix);
    let prefix = old[edit.range()].iter().zip(&edit.bases).take_while(same).count();
    edit.start += prefix;
    edit.bases.drain(..prefix);
}

/// Moves a pure insertion or deletion left for as long as the result stays the same, but not past `limit`.
fn slide_left<N>(edit: &mut Edit<N>, old: &[u8], limit: usize) {
    while edit.start > limit && edit.is_insertion() != edit.is_deletion() {
        let last = edit.bases.last().copied().unwrap_or_else(|| old[edit.end - 1]);
        if old[edit.start - 1] != last || last >= UNKNOWN {
            break;
        }
        (edit.start, edit.end) = (edit.start - 1, edit.end - 1);
        if edit.is_insertion() {
            edit.bases.rotate_right(1);
        }
    }
}

/// Trims each edit and moves it left, as far as the edit before it. Edits that change nothing are dropped.
pub fn shift_left<N>(edits: &mut Vec<Edit<N>>, old: &[u8]) {
    let mut limit = 0;
    edits.retain_mut(|edit| {
        trim(edit, old);
        let changes = !(edit.is_insertion() && edit.is_deletion());
        if changes {
            slide_left(edit, old, limit);
            limit = edit.end;
        }
        changes
    });
}

/// Returns the span of all the places where an insertion or deletion could be written to the same effect, which is the
/// repeat that it lies in.
pub fn slide_range(old: &[u8], range: Range<usize>, inserted: &[u8]) -> Range<usize> {
    let unit = if inserted.is_empty() { &old[range.clone()] } else { inserted };
    let same = |(a, b): &(&u8, &u8)| a == b && **a < UNKNOWN;
    let left = old[..range.start].iter().rev().zip(unit.iter().rev().cycle()).take_while(same).count();
    let right = old[range.end..].iter().zip(unit.iter().cycle()).take_while(same).count();
    range.start - left..range.end + right
}

/// Left-aligns edits, and joins those whose VCF records would overlap, since tools apply only one of those.
pub fn join_touching<N>(edits: Vec<Edit<N>>, old: &[u8], join_notes: impl Fn(N, N) -> N) -> Vec<Edit<N>> {
    let mut joined: Vec<Edit<N>> = Vec::with_capacity(edits.len());
    for mut edit in edits {
        loop {
            trim(&mut edit, old);
            if edit.is_insertion() && edit.is_deletion() {
                break;
            }
            slide_left(&mut edit, old, joined.last().map_or(0, |last| last.end));
            let Some(mut last) = joined.pop_if(|last| last.footprint().end > edit.footprint().start) else {
                joined.push(edit);
                break;
            };
            last.bases.extend_from_slice(&old[last.end..edit.start]);
            last.bases.extend(edit.bases);
            edit = Edit { start: last.start, end: edit.end, bases: last.bases, note: join_notes(last.note, edit.note) };
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seq::edit::apply;
    use crate::seq::edit::tests::sequence_with_edits;
    use crate::seq::encode;

    #[test]
    fn a_repeat_unit_moves_to_the_start_of_its_repeat() {
        let old = encode(b"GTCACACAG");
        let mut edits = vec![Edit::new(7..7, &encode(b"AC"))];
        assert_eq!(slide_range(&old, 7..7, &edits[0].bases), 2..8);
        assert_eq!(slide_range(&old, 4..6, &[]), 2..8);
        shift_left(&mut edits, &old);
        assert_eq!(edits, [Edit::new(2..2, &encode(b"CA"))]);
    }

    proptest! {
        #![proptest_config(crate::seq::testing::seeded())]
        #[test]
        fn normal_forms_give_the_same_sequence((old, edits) in sequence_with_edits()) {
            let mut shifted = edits.clone();
            shift_left(&mut shifted, &old);
            prop_assert_eq!(apply(&old, &shifted), apply(&old, &edits));
            let joined = join_touching(edits.clone(), &old, |(), ()| ());
            prop_assert_eq!(apply(&old, &joined), apply(&old, &edits));
            prop_assert!(joined.windows(2).all(|pair| pair[0].footprint().end <= pair[1].footprint().start));
            for edit in joined {
                let mut alone = vec![edit.clone()];
                shift_left(&mut alone, &old);
                prop_assert_eq!(alone, [edit]);
            }
        }
    }
}
