//! Joins dead ends that overlap by less than k, as they do where the depth is low. It runs on the cleaned graph, before
//! repeats are resolved.

use std::collections::{BTreeMap, HashMap};

use super::read_paths::UnitigPaths;
use crate::assembly::graph::{AssemblyGraph, Link, Oriented};

/// Without pairs, an overlap must have at most this probability of arising at random between any two of the dead ends.
const MAX_P_VALUE: f64 = 1e-4;

/// With this many pairs across the gap, the overlap need only be unlikely between those two ends, and
/// `MIN_PAIRED_OVERLAP` bases are enough.
const MIN_PAIRS: usize = 2;
const MIN_PAIRED_OVERLAP: usize = 8;

/// An overlap is a simple repeat if fewer than this fraction of its 3-mers are distinct. Unrelated ends match if both
/// stop in one.
const MIN_DISTINCT_FRACTION: f64 = 0.6;

fn is_simple(bases: &[u8]) -> bool {
    let seen = bases.windows(3).fold(0u64, |seen, it| seen | 1 << ((it[0] & 3) << 4 | (it[1] & 3) << 2 | it[2] & 3));
    f64::from(seen.count_ones()) < MIN_DISTINCT_FRACTION * (bases.len() - 2) as f64
}

/// Counts the pairs whose mates point at two dead ends, by the link that would join those ends.
fn pairs_across(assembly: &AssemblyGraph, paths: &UnitigPaths) -> BTreeMap<Link, usize> {
    let mut counts = BTreeMap::new();
    for (read, mate) in &paths.fragments {
        let Some((&from, &back)) = read.nodes.last().zip(mate.as_ref().and_then(|mate| mate.nodes.last())) else {
            continue;
        };
        if assembly.graph.next(from).is_empty() && assembly.graph.next(back).is_empty() {
            *counts.entry(Link::new(from, back.flip())).or_default() += 1;
        }
    }
    counts
}

/// Joins each two dead ends that overlap each other and no third. Returns the number of gaps closed.
pub fn close_gaps(assembly: &mut AssemblyGraph, paths: &UnitigPaths) -> usize {
    let (graph, pairs) = (&assembly.graph, pairs_across(assembly, paths));
    let ends = Vec::from_iter(graph.exits().filter(|&exit| graph.next(exit).is_empty()));
    let min_overlap = ((ends.len() as f64).powi(2) / MAX_P_VALUE).log(4.0).ceil() as usize;

    let mut found: BTreeMap<Oriented, Vec<(Oriented, usize)>> = BTreeMap::new();
    for length in MIN_PAIRED_OVERLAP..=assembly.overlap {
        let mut by_head: HashMap<Vec<u8>, Vec<Oriented>> = HashMap::new();
        ends.iter()
            .for_each(|end| by_head.entry(assembly.head(end.flip(), length).into()).or_default().push(end.flip()));
        for &from in &ends {
            let tail = assembly.tail(from, length);
            let is_backed = |to: Oriented| pairs.get(&Link::new(from, to)).is_some_and(|&count| count >= MIN_PAIRS);
            let partners =
                by_head.get(&tail).into_iter().flatten().filter(|&&to| length >= min_overlap || is_backed(to));
            found.entry(from).or_default().extend(partners.filter(|_| !is_simple(&tail)).map(|&to| (to, length)));
        }
    }

    let mut closed = 0;
    for (&from, partners) in &found {
        let &[(to, length)] = &partners[..] else { continue };
        if from >= to.flip() || found[&to.flip()].len() > 1 {
            continue;
        }
        let (shared, mut last) = (assembly.overlap, from);
        if length < shared {
            let bases = [&assembly.tail(from, shared), &assembly.head(to, shared)[length..]].concat();
            last = Oriented::new(assembly.add_at_depth(bases, false, 1.0), false);
            assembly.link_by_reads(from, last, 1);
        }
        assembly.link_by_reads(last, to, 1);
        closed += 1;
    }
    closed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::short::read_paths::UnitigPath;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn a_long_overlap_is_joined_and_a_short_one_only_with_pairs() {
        let genome = random_bases(&mut rng(3), 400);
        let joined = |overlap: usize, pairs: i32| {
            let mut assembly = AssemblyGraph::overlapping(30);
            let [left, right] = [&genome[..200 + overlap], &genome[200..]].map(|it| assembly.add(it.to_vec(), false));
            let path = |id, start| UnitigPath { nodes: vec![Oriented::new(id, id == right)], start, end: start + 50 };
            let fragments = (0..pairs).map(|start| (path(left, start), Some(path(right, start)))).collect();
            close_gaps(&mut assembly, &UnitigPaths { fragments, ..UnitigPaths::default() });
            assembly.compact();
            assembly.sequences.contains(&genome)
        };
        assert_eq!(
            [joined(30, 0), joined(12, 0), joined(8, 1), joined(8, 2), joined(7, 9)],
            [true, true, false, true, false]
        );
    }
}
