//! Pairs the branches into a repeat with the branches out of it, by the reads that take both. Such a read either
//! bridges the repeat, or has been labelled by `phase`. `split` then separates the pairs.

use super::repeat_node::RepeatNode;
use crate::stats::depth::is_same_depth;

/// The support that a phased read gives. Phasing mislabels a read now and then, so one such read is not enough.
const PHASED_READ: f64 = 0.5;

/// A pair is noise if it has at most this fraction of the support of its rivals, the best pairs on its two branches.
const NOISE_FRACTION: f64 = 0.15;

/// Up to this fraction, a pair is noise if its rivals alone account for the depth.
const MAX_SURPLUS_FRACTION: f64 = 0.5;

/// If every pair seen has this much support, another that is as common would have been seen too.
const AMPLE_SUPPORT: f64 = 6.0;

/// One copy of a repeat, as the branches by which it enters and leaves.
#[derive(Clone, Copy, Debug)]
pub struct BranchPair {
    /// The indices of its branches at the repeat's start and at its end.
    pub branches: [usize; 2],
    /// The number of reads that take both branches. A phased read counts for less than one.
    pub support: f64,
}

/// Returns the pairs that can be separated. Those that share a branch are separated together or not at all.
pub fn by_reads(repeat: &RepeatNode, splits_arrays: bool) -> Vec<BranchPair> {
    let pairs = without_noise(repeat, count(repeat));
    let mut trusted: Vec<BranchPair> =
        groups(pairs).into_iter().filter(|group| is_trusted(repeat, group, splits_arrays)).flatten().collect();
    let is_left = |side: usize| {
        (0..repeat.branches[side].len()).any(|branch| trusted.iter().all(|pair| pair.branches[side] != branch))
    };
    // A branch that would be left without any partner means that a copy has been missed, unless all pairs have ample
    // support.
    if is_left(0) != is_left(1) && trusted.iter().any(|pair| pair.support < AMPLE_SUPPORT) {
        trusted.clear();
    }
    trusted
}

/// Returns every pair of branches that some read takes, with its support.
pub fn count(repeat: &RepeatNode) -> Vec<BranchPair> {
    let mut pairs: Vec<BranchPair> = Vec::new();
    for traversal in &repeat.traversals {
        let [Some(first), Some(second)] = traversal.branches else { continue };
        let (branches, support) = ([first, second], if traversal.is_phased { PHASED_READ } else { 1.0 });
        match pairs.iter_mut().find(|pair| pair.branches == branches) {
            Some(pair) => pair.support += support,
            None => pairs.push(BranchPair { branches, support }),
        }
    }
    pairs.sort_by_key(|pair| pair.branches);
    pairs
}

/// Returns whether reads show a branch of these pairs with another partner.
pub fn is_contradicted(repeat: &RepeatNode, pairs: &[BranchPair]) -> bool {
    let is_rival = |seen: &BranchPair| {
        pairs.iter().any(|it| (it.branches[0] == seen.branches[0]) != (it.branches[1] == seen.branches[1]))
    };
    without_noise(repeat, count(repeat)).iter().any(|seen| seen.support > 1.0 && is_rival(seen))
}

fn without_noise(repeat: &RepeatNode, pairs: Vec<BranchPair>) -> Vec<BranchPair> {
    let is_balanced = |pair: &BranchPair| {
        is_same_depth(repeat.branches[0][pair.branches[0]].flow, repeat.branches[1][pair.branches[1]].flow)
    };
    let is_noise = |pair: &BranchPair| {
        let rivals = [0, 1].map(|side| {
            let sharing = pairs.iter().filter(|other| other.branches[side] == pair.branches[side]);
            sharing.max_by(|a, b| a.support.total_cmp(&b.support)).unwrap_or(pair)
        });
        let fraction = pair.support / rivals[0].support.min(rivals[1].support);
        let is_stray =
            pair.support <= 1.0 && rivals.iter().any(|rival| rival.support >= AMPLE_SUPPORT && is_balanced(rival));
        pair.support < 1.0
            || is_stray
            || fraction <= NOISE_FRACTION
            || (fraction <= MAX_SURPLUS_FRACTION && rivals.into_iter().all(is_balanced))
    };
    pairs.iter().filter(|pair| !is_noise(pair)).copied().collect()
}

/// Groups the pairs that are connected through shared branches.
fn groups(mut pairs: Vec<BranchPair>) -> Vec<Vec<BranchPair>> {
    let mut groups = Vec::new();
    while let Some(first) = pairs.pop() {
        let (mut group, mut done) = (vec![first], 0);
        while let Some(&BranchPair { branches, .. }) = group.get(done) {
            group.extend(
                pairs.extract_if(.., |other| other.branches[0] == branches[0] || other.branches[1] == branches[1]),
            );
            done += 1;
        }
        groups.push(group);
    }
    groups
}

/// Returns whether a group of pairs is complete: no copy that shares a branch with it can have been missed.
fn is_trusted(repeat: &RepeatNode, group: &[BranchPair], splits_arrays: bool) -> bool {
    let node = |pair: &BranchPair, side: usize| repeat.branches[side][pair.branches[side]].node;
    // Splitting a tandem array only moves its loop along by a unit, so it is a last resort.
    let is_array = group.len() > 1 && group.iter().any(|pair| node(pair, 0) == node(pair, 1).flip());
    let flows = [0, 1].map(|side| {
        let branches = repeat.branches[side].iter().enumerate();
        branches
            .filter(|(branch, _)| group.iter().any(|pair| pair.branches[side] == *branch))
            .map(|(_, branch)| branch.flow)
            .sum::<f64>()
    });
    (splits_arrays || !is_array)
        && (group.iter().all(|pair| pair.support >= AMPLE_SUPPORT) || is_same_depth(flows[0], flows[1]))
}
