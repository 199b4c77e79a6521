//! Finds the edits between two similar sequences, with affine gap costs. `polish` and gap closing use it to turn
//! sequences into edits.

use std::cell::RefCell;

use super::wavefronts::Wavefronts;
use crate::seq::edit::{Edit, shift_left};
use crate::seq::{shared_prefix, shared_suffix};
use crate::simd::vectorised;

/// With these costs a substitution is cheaper than a one-base gap, two substitutions are cheaper than a pair of gaps,
/// and a long gap stays whole.
const MISMATCH: usize = 2;
const GAP_OPEN: usize = 2;

/// Returns the single-base substitutions and left-aligned indels that turn `old` into `new`.
pub fn diff(old: &[u8], new: &[u8]) -> Vec<Edit> {
    thread_local!(static FRONTS: RefCell<Wavefronts<MISMATCH, GAP_OPEN>> = RefCell::default());
    if old == new {
        return Vec::new();
    }
    let suffix = shared_suffix(old, new);
    let (old_head, new_head) = (&old[..old.len() - suffix], &new[..new.len() - suffix]);
    let prefix = shared_prefix(old_head, new_head);
    let mut edits = if prefix == old_head.len() || prefix == new_head.len() {
        vec![Edit::new(prefix..old_head.len(), &new_head[prefix..])]
    } else if old_head.len() == prefix + 1 && new_head.len() == prefix + 1 {
        return vec![Edit::new(prefix..prefix + 1, &new_head[prefix..])];
    } else {
        FRONTS.with_borrow_mut(|fronts| {
            let end = vectorised(
                #[inline(always)]
                || fronts.fill(old_head, new_head),
            );
            let mut edits = Vec::new();
            fronts.trace(end, |old, own| edits.push(Edit::new(old, &new[own])));
            edits.reverse();
            edits
        })
    };
    shift_left(&mut edits, old);
    edits
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::align::wavefronts::tests::least_costs;
    use crate::seq::edit::apply;
    use crate::seq::testing::{random_bases, rng, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn edits_are_right_and_cheapest(old in vec(0..3u8, 0..30), new in vec(0..3u8, 0..30)) {
            let edits = diff(&old, &new);
            prop_assert_eq!(apply(&old, &edits), new.clone());
            let cost = |edit: &Edit| match edit.growth().unsigned_abs() {
                0 => MISMATCH,
                length => GAP_OPEN + length,
            };
            prop_assert_eq!(edits.iter().map(cost).sum::<usize>(), least_costs(&old, &new, MISMATCH, GAP_OPEN)[old.len()][new.len()]);
        }
    }

    #[test]
    fn long_unrelated_sequences_still_align() {
        let rng = &mut rng(1);
        for (old, new) in [(3000, 2000), (10, 3000), (3000, 10)] {
            let (old, new) = (random_bases(rng, old), random_bases(rng, new));
            assert_eq!(apply(&old, &diff(&old, &new)), new);
        }
    }
}
