//! The greedy set cover of POSTME (Lam 2016, chapter 6), by which `choose` picks few reads that hold all short contigs.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

/// Returns the indices of sets that cover all elements. Each step takes the set with the most uncovered elements, and
/// the first of those on a tie.
pub fn greedy_cover(sets: &[BTreeSet<usize>]) -> Vec<usize> {
    let mut pending = BinaryHeap::from_iter(sets.iter().enumerate().map(|(number, set)| (set.len(), Reverse(number))));
    let (mut covered, mut chosen) = (BTreeSet::new(), Vec::new());
    while let Some((promised, Reverse(number))) = pending.pop().filter(|it| it.0 > 0) {
        let gain = sets[number].iter().filter(|element| !covered.contains(*element)).count();
        if gain < promised {
            pending.push((gain, Reverse(number)));
        } else {
            covered.extend(sets[number].iter().copied());
            chosen.push(number);
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn the_cover_is_whole_and_within_the_harmonic_bound_of_the_least(
            sets in vec(btree_set(0..12usize, 0..5), 0..9),
        ) {
            let union = |numbers: &mut dyn Iterator<Item = usize>| {
                BTreeSet::from_iter(numbers.flat_map(|it| sets[it].clone()))
            };
            let (all, chosen) = (union(&mut (0..sets.len())), greedy_cover(&sets));
            prop_assert_eq!(&union(&mut chosen.iter().copied()), &all);
            let covers = |mask: &u32| union(&mut (0..sets.len()).filter(|it| mask >> it & 1 == 1)) == all;
            let least = (0..1 << sets.len()).filter(covers).map(u32::count_ones).min().unwrap();
            prop_assert!(chosen.len() as f64 <= 25.0 / 12.0 * f64::from(least));
        }
    }
}
