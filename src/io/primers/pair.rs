//! Pairs the primers of a scheme. Trimming needs no pairs, but the report gives the depth of each amplicon.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{ListedPrimer, names};
use crate::polish::Amplicon;

/// A primer may share a partner if their product is at most this many times as long as the scheme's longest. In a tiled
/// scheme that has lost a line, it would be nearly twice as long.
const MAX_SHARED_LENGTH: f64 = 1.5;

fn span(primers: &[&ListedPrimer]) -> Range<usize> {
    let ranges = primers.iter().map(|it| it.primer.range.clone());
    ranges.reduce(|all, next| all.start.min(next.start)..all.end.max(next.end)).unwrap_or_default()
}

/// Returns the amplicon of these primers, under the stem of `namesake`.
fn amplicon(left: &[&ListedPrimer], right: &[&ListedPrimer], namesake: &ListedPrimer) -> Amplicon {
    let name = namesake.stem.clone().unwrap_or_default();
    Amplicon { name, contig: namesake.primer.contig, left: span(left), right: span(right) }
}

/// Pairs the primers that have the same key, and returns the others. Within a key, left primers pair with the right
/// ones that follow them, so that alternatives are one amplicon and the copies of a repeat are several.
fn pair_by<'a, K: Ord>(
    primers: Vec<&'a ListedPrimer>,
    key: impl Fn(&'a str) -> Option<K>,
    amplicons: &mut Vec<Amplicon>,
) -> Vec<&'a ListedPrimer> {
    let (mut groups, mut single) = (BTreeMap::<K, Vec<_>>::new(), Vec::new());
    for primer in primers {
        primer.stem.as_deref().and_then(&key).map_or(&mut single, |key| groups.entry(key).or_default()).push(primer);
    }
    for group in groups.values() {
        let runs = Vec::from_iter(group.chunk_by(|a, b| a.primer.is_left == b.primer.is_left));
        let (before, runs) = runs.split_at(usize::from(!group[0].primer.is_left));
        let (pairs, after) = runs.as_chunks::<2>();
        amplicons.extend(pairs.iter().map(|[left, right]| amplicon(left, right, left[0])));
        match (before, pairs, after) {
            ([right], [], [left]) => amplicons.push(amplicon(left, right, left[0])),
            _ => single.extend(before.iter().chain(after).copied().flatten()),
        }
    }
    single.sort_by_key(|it| it.primer.range.start);
    single
}

/// Returns the amplicons in the genome's order, and the primers without a partner. `listed` must be in that order too.
pub(super) fn amplicons(listed: &[ListedPrimer]) -> (Vec<Amplicon>, Vec<&ListedPrimer>) {
    let (mut amplicons, mut left_over) = (Vec::new(), Vec::new());
    let contigs = || listed.chunk_by(|a, b| a.primer.contig == b.primer.contig);
    for primers in contigs() {
        let (is_first, single) = (amplicons.len(), pair_by(primers.iter().collect(), Some, &mut amplicons));
        let single = pair_by(single, names::number, &mut amplicons);
        let (left, right): (Vec<&ListedPrimer>, Vec<_>) = single.iter().partition(|it| it.primer.is_left);
        // Where no name pairs, the nth primer on the plus strand goes with the nth on the minus strand.
        if amplicons.len() == is_first && left.len() == right.len() {
            amplicons.extend(left.iter().zip(&right).map(|(&left, &right)| amplicon(&[left], &[right], left)));
        } else {
            left_over.extend(single.into_iter().map(|primer| (primer, primers)));
        }
    }
    let longest = amplicons.iter().filter_map(|it| it.right.end.checked_sub(it.left.start)).max();
    let mut single = Vec::new();
    for (own, primers) in left_over {
        let facing = primers.iter().filter(|other| other.primer.is_left != own.primer.is_left);
        let pairs = facing.map(|other| if own.primer.is_left { [own, other] } else { [other, own] });
        let products =
            pairs.map(|[left, right]| amplicon(&[left], &[right], own)).filter(|it| it.left.end < it.right.start);
        let is_plausible = |it: &Amplicon| {
            longest.is_none_or(|longest| (it.right.end - it.left.start) as f64 <= MAX_SHARED_LENGTH * longest as f64)
        };
        match products.min_by_key(|it| it.right.end - it.left.start).filter(is_plausible) {
            Some(shared) => amplicons.push(shared),
            None => single.push(own),
        }
    }
    amplicons.sort_by_key(|it| (it.contig, it.left.start, it.right.start));
    amplicons.dedup_by(|a, b| (a.contig, &a.left, &a.right) == (b.contig, &b.left, &b.right));
    for (index, amplicon) in amplicons.iter_mut().enumerate().filter(|(_, it)| it.name.is_empty()) {
        amplicon.name = format!("amplicon_{}", index + 1);
    }
    (amplicons, single)
}
