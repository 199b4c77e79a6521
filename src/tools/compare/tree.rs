//! Links the samples by a minimum spanning tree. Without its edges above a threshold, it falls into the clusters of
//! single linkage.

use std::cmp::Reverse;

use super::Distances;

/// Returns the samples in an order in which to list the tree, each with its parent. The root is the sample nearest to
/// all others. A parent comes before its children, and a cluster's samples are together.
pub fn spanning_tree(distances: &Distances, threshold: u32) -> Vec<(usize, Option<usize>)> {
    let count = distances.count();
    let total = |&own: &usize| (0..count).map(|other| u64::from(distances.between(own, other))).sum::<u64>();
    let Some(root) = (0..count).min_by_key(total) else { return Vec::new() };
    // This is Prim's algorithm. Each sample outside the tree is listed with its nearest one inside.
    let mut outside =
        Vec::from_iter((0..count).filter(|&it| it != root).map(|own| (distances.between(own, root), own, root)));
    let mut children = vec![Vec::new(); count];
    while let Some(nearest) = (0..outside.len()).min_by_key(|&index| outside[index]) {
        let (distance, joined, parent) = outside.swap_remove(nearest);
        children[parent].push((distance, joined));
        for it in outside.iter_mut().filter(|it| distances.between(it.1, joined) < it.0) {
            *it = (distances.between(it.1, joined), it.1, joined);
        }
    }
    let (mut walk, mut near, mut far) = (Vec::new(), vec![(root, None)], Vec::new());
    while let Some((own, parent)) = near.pop().or_else(|| far.pop()) {
        walk.push((own, parent));
        children[own].sort_by_key(|&it| Reverse(it));
        for &(distance, child) in &children[own] {
            if distance <= threshold { &mut near } else { &mut far }.push((child, Some(own)));
        }
    }
    walk
}

/// Returns the number of each sample's cluster, from 1 for the largest. A sample on its own has none.
pub fn clusters(walk: &[(usize, Option<usize>)], distances: &Distances, threshold: u32) -> Vec<Option<usize>> {
    let is_near = |_: &_, &(own, parent): &(usize, Option<usize>)| {
        parent.is_some_and(|it| distances.between(own, it) <= threshold)
    };
    let (mut groups, mut numbers) =
        (Vec::from_iter(walk.chunk_by(is_near).filter(|it| it.len() > 1)), vec![None; walk.len()]);
    groups.sort_by_key(|group| Reverse(group.len()));
    for (group, number) in groups.into_iter().zip(1..) {
        group.iter().for_each(|&(own, _)| numbers[own] = Some(number));
    }
    numbers
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn the_tree_and_its_clusters_are_kruskals(values in vec(0..40u32, 45), threshold in 0..9u32) {
            let distances = Distances((0..10).map(|row: usize| values[row * row.saturating_sub(1) / 2..][..row].to_vec()).collect());
            let mut pairs = Vec::from_iter((0..10).flat_map(|a| (0..a).map(move |b| (a, b))));
            pairs.sort_by_key(|&(a, b)| distances.between(a, b));
            let (mut groups, mut total, mut expected) = (Vec::from_iter(0..10), 0, Vec::from_iter(0..10));
            for (a, b) in pairs {
                let (old, new) = (groups[a], groups[b]);
                total += if old == new { 0 } else { distances.between(a, b) };
                groups.iter_mut().filter(|it| **it == old).for_each(|it| *it = new);
                expected = if distances.between(a, b) <= threshold { groups.clone() } else { expected };
            }
            let walk = spanning_tree(&distances, threshold);
            prop_assert_eq!(walk.iter().filter_map(|&(own, parent)| Some(distances.between(own, parent?))).sum::<u32>(), total);
            let found = clusters(&walk, &distances, threshold);
            for (a, b) in (0..10).flat_map(|a| (0..a).map(move |b| (a, b))) {
                prop_assert_eq!(found[a].is_some() && found[a] == found[b], expected[a] == expected[b]);
            }
        }
    }
}
