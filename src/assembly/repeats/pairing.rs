//! Which ways into a repeat the reads join to which ways out.

use super::repeat_node::RepeatNode;

/// Phasing mislabels a read now and then, so one such read is not enough.
const PHASED_READ: f64 = 0.5;

/// A pair with this share of its rivals' support is noise.
const NOISE_SHARE: f64 = 0.15;

/// Up to this share, it is noise if the rivals alone account for the depth.
const MAX_SURPLUS_SHARE: f64 = 0.5;

/// With this support for every pair seen, one that is as common would have been seen too.
const AMPLE_SUPPORT: f64 = 6.0;

/// Depths that differ by less are those of the same number of copies: it lies between 1 and 2.
const SAME_DEPTH_RATIO: f64 = 1.5;

/// One copy of a repeat.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    /// Its ways at the start and at the end.
    pub ways: [usize; 2],
    pub support: f64,
}

/// Small counts may differ by more, up to two standard deviations.
pub fn is_same_depth(a: f64, b: f64) -> bool {
    a.max(b) <= SAME_DEPTH_RATIO * a.min(b) || (a - b).abs() <= 2.0 * (a + b).sqrt()
}

/// The pairs that can be set apart. Those that share a way go together or not at all.
pub fn by_reads(crossing: &RepeatNode, splits_arrays: bool) -> Vec<Pair> {
    let pairs = without_noise(crossing, count(crossing));
    let mut trusted: Vec<Pair> =
        groups(pairs).into_iter().filter(|group| is_trusted(crossing, group, splits_arrays)).flatten().collect();
    let is_left =
        |side: usize| (0..crossing.ways[side].len()).any(|way| trusted.iter().all(|pair| pair.ways[side] != way));
    // A way that would be left without any partner means that a copy has not been seen, unless its reads had their chance.
    if is_left(0) != is_left(1) && trusted.iter().any(|pair| pair.support < AMPLE_SUPPORT) {
        trusted.clear();
    }
    trusted
}

pub fn count(crossing: &RepeatNode) -> Vec<Pair> {
    let mut pairs: Vec<Pair> = Vec::new();
    for passage in &crossing.passages {
        let [Some(first), Some(second)] = passage.ways else { continue };
        let (ways, support) = ([first, second], if passage.is_phased { PHASED_READ } else { 1.0 });
        match pairs.iter_mut().find(|pair| pair.ways == ways) {
            Some(pair) => pair.support += support,
            None => pairs.push(Pair { ways, support }),
        }
    }
    pairs.sort_by_key(|pair| pair.ways);
    pairs
}

/// Whether reads show one of these ways with another partner.
pub fn is_contradicted(crossing: &RepeatNode, pairs: &[Pair]) -> bool {
    let is_rival = |seen: &Pair| pairs.iter().any(|it| (it.ways[0] == seen.ways[0]) != (it.ways[1] == seen.ways[1]));
    without_noise(crossing, count(crossing)).iter().any(|seen| seen.support > 1.0 && is_rival(seen))
}

fn without_noise(crossing: &RepeatNode, pairs: Vec<Pair>) -> Vec<Pair> {
    let is_balanced =
        |pair: &Pair| is_same_depth(crossing.ways[0][pair.ways[0]].flow, crossing.ways[1][pair.ways[1]].flow);
    let is_noise = |pair: &Pair| {
        let rivals = [0, 1].map(|side| {
            let sharing = pairs.iter().filter(|other| other.ways[side] == pair.ways[side]);
            sharing.max_by(|a, b| a.support.total_cmp(&b.support)).unwrap_or(pair)
        });
        let share = pair.support / rivals[0].support.min(rivals[1].support);
        let is_stray =
            pair.support <= 1.0 && rivals.iter().any(|rival| rival.support >= AMPLE_SUPPORT && is_balanced(rival));
        pair.support < 1.0
            || is_stray
            || share <= NOISE_SHARE
            || (share <= MAX_SURPLUS_SHARE && rivals.into_iter().all(is_balanced))
    };
    pairs.iter().filter(|pair| !is_noise(pair)).copied().collect()
}

fn groups(mut pairs: Vec<Pair>) -> Vec<Vec<Pair>> {
    let mut groups = Vec::new();
    while let Some(first) = pairs.pop() {
        let (mut group, mut done) = (vec![first], 0);
        while let Some(&Pair { ways, .. }) = group.get(done) {
            group.extend(pairs.extract_if(.., |other| other.ways[0] == ways[0] || other.ways[1] == ways[1]));
            done += 1;
        }
        groups.push(group);
    }
    groups
}

/// Whether no copy that shares a way with these can have been missed.
fn is_trusted(crossing: &RepeatNode, group: &[Pair], splits_arrays: bool) -> bool {
    let node = |pair: &Pair, side: usize| crossing.ways[side][pair.ways[side]].node;
    // Splitting a tandem array only moves its loop along by a unit, so it is a last resort.
    let is_array = group.len() > 1 && group.iter().any(|pair| node(pair, 0) == node(pair, 1).flip());
    let flows = [0, 1].map(|side| {
        let ways = crossing.ways[side].iter().enumerate();
        ways.filter(|(way, _)| group.iter().any(|pair| pair.ways[side] == *way)).map(|(_, way)| way.flow).sum::<f64>()
    });
    (splits_arrays || !is_array)
        && (group.iter().all(|pair| pair.support >= AMPLE_SUPPORT) || is_same_depth(flows[0], flows[1]))
}
