//! Merges two rounds of edits into one, so that the result of several rounds of polishing is stated against the
//! original sequence.

use super::{Edit, apply};

/// Returns the edits that do `first` and then `second`. `middle` is the sequence between the two, which `second` refers
/// to.
///
/// Edits that meet in `middle` become one, with the note that `join_notes` makes of theirs.
pub fn compose<N: Clone>(
    first: &[Edit<N>],
    second: &[Edit<N>],
    middle: &[u8],
    join_notes: impl Fn(N, N) -> N,
) -> Vec<Edit<N>> {
    let (mut first, mut second) = (first.iter().peekable(), second.iter().peekable());
    let (mut composed, mut growth) = (Vec::new(), 0);
    loop {
        let starts =
            [first.peek().map(|edit| edit.start.saturating_add_signed(growth)), second.peek().map(|edit| edit.start)];
        let Some(start) = starts.into_iter().flatten().min() else { return composed };
        let (old_start, mut end) = (start.saturating_add_signed(-growth), start);
        let (mut later, mut notes) = (Vec::new(), Vec::new());
        loop {
            // Two substitutions side by side stay two.
            let meets = |at: usize| notes.is_empty() && at == start || at < end;
            if let Some(edit) = first.next_if(|edit| {
                meets(edit.start.saturating_add_signed(growth))
                    || edit.is_deletion() && edit.start.saturating_add_signed(growth) == end
            }) {
                growth += edit.growth();
                end = end.max(edit.end.saturating_add_signed(growth));
                notes.push(edit.note.clone());
            } else if let Some(edit) =
                second.next_if(|edit| meets(edit.start) || edit.is_insertion() && edit.start == end)
            {
                end = end.max(edit.end);
                later.push(Edit::new(edit.start - start..edit.end - start, &edit.bases));
                notes.push(edit.note.clone());
            } else {
                break;
            }
        }
        let edit = Edit::new(old_start..end.saturating_add_signed(-growth), &apply(&middle[start..end], &later));
        composed.extend(notes.into_iter().reduce(&join_notes).map(|note| edit.noted(note)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seq::edit::tests::sequence_with_edits;

    proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 2000, ..crate::seq::testing::seeded() })]
        #[test]
        fn composed_edits_do_both_rounds((old, first) in sequence_with_edits(), (_, mut second) in sequence_with_edits()) {
            let middle = apply(&old, &first);
            second.retain(|edit| edit.end <= middle.len());
            prop_assert_eq!(apply(&old, &compose(&first, &second, &middle, |(), ()| ())), apply(&middle, &second));
        }
    }
}
