//! Finds the local alignments among the table's contigs, which `repeats` and `merge` then interpret. They are the
//! similarity metric of Lam 2016, section 3.3, extended to gaps. `place_reads` aligns reads in the same way.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::contig::MergedContig;
use super::online_params::OnlineParams;
use crate::align::{Aligner, Op, OpKind, push_op};
use crate::error::Result;
use crate::map::{Anchor, Chain, MAX_COPIES, SeedIndex};
use crate::seq::{mirrored, reverse_complement};

/// A chain with its alignment. Its ends are exact, and its score is that of its bases.
pub struct AlignedChain {
    pub chain: Chain,
    pub ops: Vec<Op>,
}

/// A point in an alignment: an operation, an offset in it, and the positions there.
#[derive(Clone, Copy)]
struct AlignmentCursor {
    op: usize,
    offset: usize,
    at: Anchor,
}

/// Aligns a chain, and returns the best-scoring stretches of the alignment. `query` is the strand that matches.
pub fn align(
    chain: &Chain,
    query: &[u8],
    target: &[u8],
    settings: &OnlineParams,
    aligner: &mut Aligner,
) -> Vec<AlignedChain> {
    // No match outlasts a gap of a margin's length, and it would be slow to align.
    let may_go_on =
        |a: &Anchor, b: &Anchor| (b.query - a.query).abs_diff(b.target - a.target) as usize <= settings.margin;
    let mut found = Vec::new();
    for anchors in chain.anchors.chunk_by(may_go_on) {
        let mut part = Chain { anchors: anchors.to_vec(), ..*chain };
        part.extend(aligner, query, target);
        if part.on_query().len() >= settings.min_match {
            add_best_stretches(&part, &part.operations(aligner, query, target), (query, target), settings, &mut found);
        }
    }
    found
}

/// Scans an alignment with an X-drop rule, and appends each best-scoring stretch that is long enough to `found`.
fn add_best_stretches(
    chain: &Chain,
    ops: &[Op],
    (query, target): (&[u8], &[u8]),
    settings: &OnlineParams,
    found: &mut Vec<AlignedChain>,
) {
    let mut keep = |start: AlignmentCursor, end: AlignmentCursor, score: i32| {
        if score > 0
            && (end.at.query - start.at.query).min(end.at.target - start.at.target) >= settings.min_match as u32
        {
            found.push(between(chain, ops, [start, end], score));
        }
    };
    let mut start = AlignmentCursor { op: 0, offset: 0, at: chain.anchors[0] };
    let (mut best, mut best_score, mut score, mut at) = (start, 0, 0, start.at);
    for (number, op) in ops.iter().enumerate() {
        let (on_query, on_target, mut offset) = (op.read_len().min(1), op.reference_len().min(1), 0);
        while offset < op.len() {
            let pairs = query[at.query as usize..].iter().zip(&target[at.target as usize..]).take(op.len() - offset);
            let equal = if op.kind() == OpKind::Aligned { pairs.take_while(|(a, b)| a == b).count() } else { 0 };
            let steps = equal.max(1);
            at = Anchor { target: at.target + (steps * on_target) as u32, query: at.query + (steps * on_query) as u32 };
            (offset, score) = (offset + steps, score + if equal > 0 { equal as i32 } else { -settings.penalty });
            let here = AlignmentCursor { op: number, offset, at };
            if score > best_score {
                (best, best_score) = (here, score);
            } else if equal == 0 && (score <= 0 || score < best_score - settings.max_drop) {
                keep(start, best, best_score);
                (start, best, best_score, score) = (here, here, 0, 0);
            }
        }
    }
    keep(start, best, best_score);
}

/// Returns the part of an alignment between two cursors.
fn between(chain: &Chain, ops: &[Op], [start, end]: [AlignmentCursor; 2], score: i32) -> AlignedChain {
    let mut own = Vec::with_capacity(end.op + 1 - start.op);
    for (number, op) in ops.iter().enumerate().take(end.op + 1).skip(start.op) {
        let (from, to) =
            (start.offset * usize::from(number == start.op), if number == end.op { end.offset } else { op.len() });
        push_op(&mut own, op.kind(), to - from);
    }
    let precedes = |a: &Anchor, b: &Anchor| a.target < b.target && a.query < b.query;
    let inner = chain.anchors.iter().filter(|it| precedes(&start.at, it) && precedes(it, &end.at));
    let anchors = [&start.at].into_iter().chain(inner).chain([&end.at]).copied().collect();
    AlignedChain { chain: Chain { anchors, score, ..*chain }, ops: own }
}

/// A local alignment between two contigs, or two places of one. The chain's target comes first in the table, so it is
/// no shorter than the query.
pub struct LocalMatch {
    pub query: usize,
    pub chain: Chain,
    /// The lengths of the target and of the query.
    pub lengths: [usize; 2],
}

/// A match as one of its two contigs sees it, along that one's forward strand.
#[derive(Clone)]
pub struct MatchSide {
    pub contig: usize,
    pub range: Range<usize>,
    /// Whether, at the match's start and at its end, both contigs go on and differ.
    pub diverges: [bool; 2],
}

impl MatchSide {
    /// Returns the position of the match's start, for 0, or of its end, for 1.
    pub fn border(&self, end: usize) -> usize {
        if end == 0 { self.range.start } else { self.range.end }
    }
}

impl LocalMatch {
    /// Returns how many bases the query and the target each have left, before the match and after it along the target.
    pub fn beyond(&self) -> [[usize; 2]; 2] {
        let (target, query) = (self.chain.on_target(), self.chain.on_query());
        [[query.start, target.start], [self.lengths[1] - query.end, self.lengths[0] - target.end]]
    }

    /// Returns the match as the target sees it, and as the query does.
    pub fn sides(&self, margin: usize) -> [MatchSide; 2] {
        let diverges = self.beyond().map(|[query, target]| query.min(target) > margin);
        let reversed = if self.chain.is_reverse { [diverges[1], diverges[0]] } else { diverges };
        [
            MatchSide { contig: self.chain.target, range: self.chain.on_target(), diverges },
            MatchSide { contig: self.query, range: self.chain.on_forward_query(self.lengths[1]), diverges: reversed },
        ]
    }

    pub fn is_within_one(&self) -> bool {
        self.query == self.chain.target
    }
}

/// Sorts the contigs longest first, and finds each match once.
pub fn find_matches(contigs: &mut [MergedContig], settings: &OnlineParams) -> Result<Vec<LocalMatch>> {
    contigs.sort_by_key(|contig| Reverse(contig.len()));
    let (index, contigs) = (SeedIndex::of(settings.seeding, contigs)?, &*contigs);
    Ok((0..contigs.len()).into_par_iter().flat_map_iter(|query| matches_of(query, contigs, &index, settings)).collect())
}

/// Finds one contig's matches to the earlier contigs, and to earlier parts of itself.
fn matches_of(query: usize, contigs: &[MergedContig], index: &SeedIndex, settings: &OnlineParams) -> Vec<LocalMatch> {
    let (bases, start) = (contigs[query].as_ref(), index.starts[query]);
    let mut hits = index.hits(bases, 0..start + bases.len(), MAX_COPIES);
    hits.retain(|hit| {
        let seed = hit.query as usize..hit.query as usize + settings.seeding.k;
        let position = if hit.is_reverse() { mirrored(seed, bases.len()).start } else { seed.start };
        hit.place() < start || hit.place() + settings.margin <= start + position
    });
    let reversed = reverse_complement(bases);
    let aligned = |aligner: &mut Aligner, chain: Chain| {
        let (own, target) = (if chain.is_reverse { &reversed } else { bases }, contigs[chain.target].as_ref());
        let chains = align(&chain, own, target, settings, aligner).into_iter().map(|it| it.chain);
        let apart = chains.filter_map(|it| {
            if it.target == query { clean_self_alignment(it, bases.len(), settings) } else { Some(it) }
        });
        apart.map(|chain| LocalMatch { query, chain, lengths: [target.len(), bases.len()] }).collect::<Vec<_>>()
    };
    let chains = index.chains(&hits, settings.chaining).into_par_iter();
    let mut found: Vec<LocalMatch> = chains.map_init(Aligner::default, aligned).flatten_iter().collect();
    // Two chains of one match extend to the same ends.
    let place =
        |it: &LocalMatch| (it.chain.target, it.chain.is_reverse, it.chain.on_target().start, it.chain.on_query().start);
    found.sort_by_key(|it| (place(it), -it.chain.score));
    found.dedup_by_key(|it| place(it));
    found
}

/// Cleans a contig's alignment to itself. One that slips towards the main diagonal, where each base meets itself, is
/// dropped, and one that runs through a palindrome's middle is cut there.
fn clean_self_alignment(mut chain: Chain, length: usize, settings: &OnlineParams) -> Option<Chain> {
    if chain.is_reverse {
        chain.anchors.retain(|it| (it.target + it.query) as usize <= length);
        return (chain.anchors.len() > 1 && chain.on_target().len() >= settings.min_match).then_some(chain);
    }
    chain.anchors.iter().all(|it| it.target as usize + settings.margin / 2 <= it.query as usize).then_some(chain)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::online::online_params::FixedSettings;
    use crate::seq::testing::{misread, random_bases, rng};

    fn sides(sequences: &[Vec<u8>], settings: &OnlineParams) -> Vec<[MatchSide; 2]> {
        let mut contigs = Vec::from_iter(sequences.iter().map(|bases| MergedContig::of_read(bases.clone(), 0)));
        find_matches(&mut contigs, settings).unwrap().iter().map(|it| it.sides(settings.margin)).collect()
    }

    fn is_near(side: &MatchSide, range: Range<usize>, slack: usize) -> bool {
        side.range.start.abs_diff(range.start) <= slack && side.range.end.abs_diff(range.end) <= slack
    }

    #[test]
    fn a_planted_repeat_is_found_once_and_diverges_at_both_ends() {
        for is_reverse in [false, true] {
            let mut bases = random_bases(&mut rng(1), 10_000);
            let copy = crate::seq::strand(&bases[2000..3000], is_reverse).to_vec();
            bases[6000..7000].copy_from_slice(&copy);
            let [[first, second]] = &sides(&[bases], &OnlineParams::of_exact_reads(2000))[..] else {
                panic!("one match")
            };
            assert!(is_near(first, 2000..3000, 10) && is_near(second, 6000..7000, 10));
            assert_eq!([first.diverges, second.diverges], [[true; 2]; 2]);
        }
    }

    #[test]
    fn noisy_reads_match_over_their_overlap_and_nowhere_else() {
        let rng = &mut rng(1);
        let truth = random_bases(rng, 9000);
        let reads = [0..4000, 2500..5500, 7000..9000].map(|range| misread(rng, &truth[range], 0.08));
        let [[first, second]] = &sides(&reads, &OnlineParams::new(3000, Some(0.08), FixedSettings::default()))[..]
        else {
            panic!("one match")
        };
        assert!(is_near(first, 2500..4000, 50) && is_near(second, 0..1500, 50));
        assert_eq!([first.diverges, second.diverges], [[false; 2]; 2]);
    }
}
