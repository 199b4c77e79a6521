//! Stretches over which two sequences are alike: the similarity metric of the thesis' framework, with gaps.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::contig::Contig;
use super::online_params::OnlineParams;
use crate::align::{Aligner, Op, OpKind, push_op};
use crate::error::Result;
use crate::map::{Anchor, Chain, MAX_COPIES, SeedIndex};
use crate::seq::{mirrored, reverse_complement};

/// A chain whose ends are exact, and whose score is that of its bases.
pub struct Aligned {
    pub chain: Chain,
    pub ops: Vec<Op>,
}

/// A place in an alignment: an operation, an offset in it, and the positions there.
#[derive(Clone, Copy)]
struct Cursor {
    op: usize,
    offset: usize,
    at: Anchor,
}

/// The best-scoring stretches of a chain's alignment. `query` is the strand that matches.
pub fn align(chain: &Chain, query: &[u8], target: &[u8], scale: &OnlineParams, aligner: &mut Aligner) -> Vec<Aligned> {
    // No match outlasts a gap of a margin's length, and it would be slow to align.
    let may_go_on = |a: &Anchor, b: &Anchor| (b.query - a.query).abs_diff(b.target - a.target) as usize <= scale.margin;
    let mut found = Vec::new();
    for anchors in chain.anchors.chunk_by(may_go_on) {
        let mut part = Chain { anchors: anchors.to_vec(), ..*chain };
        part.extend(aligner, query, target);
        if part.on_query().len() >= scale.min_match {
            add_best_stretches(&part, &part.operations(aligner, query, target), (query, target), scale, &mut found);
        }
    }
    found
}

fn add_best_stretches(
    chain: &Chain,
    ops: &[Op],
    (query, target): (&[u8], &[u8]),
    scale: &OnlineParams,
    found: &mut Vec<Aligned>,
) {
    let mut keep = |start: Cursor, end: Cursor, score: i32| {
        if score > 0 && (end.at.query - start.at.query).min(end.at.target - start.at.target) >= scale.min_match as u32 {
            found.push(between(chain, ops, [start, end], score));
        }
    };
    let mut start = Cursor { op: 0, offset: 0, at: chain.anchors[0] };
    let (mut best, mut best_score, mut score, mut at) = (start, 0, 0, start.at);
    for (number, op) in ops.iter().enumerate() {
        let (on_query, on_target, mut offset) = (op.read_len().min(1), op.reference_len().min(1), 0);
        while offset < op.len() {
            let pairs = query[at.query as usize..].iter().zip(&target[at.target as usize..]).take(op.len() - offset);
            let equal = if op.kind() == OpKind::Aligned { pairs.take_while(|(a, b)| a == b).count() } else { 0 };
            let steps = equal.max(1);
            at = Anchor { target: at.target + (steps * on_target) as u32, query: at.query + (steps * on_query) as u32 };
            (offset, score) = (offset + steps, score + if equal > 0 { equal as i32 } else { -scale.penalty });
            let here = Cursor { op: number, offset, at };
            if score > best_score {
                (best, best_score) = (here, score);
            } else if equal == 0 && (score <= 0 || score < best_score - scale.max_drop) {
                keep(start, best, best_score);
                (start, best, best_score, score) = (here, here, 0, 0);
            }
        }
    }
    keep(start, best, best_score);
}

fn between(chain: &Chain, ops: &[Op], [start, end]: [Cursor; 2], score: i32) -> Aligned {
    let mut own = Vec::with_capacity(end.op + 1 - start.op);
    for (number, op) in ops.iter().enumerate().take(end.op + 1).skip(start.op) {
        let (from, to) =
            (start.offset * usize::from(number == start.op), if number == end.op { end.offset } else { op.len() });
        push_op(&mut own, op.kind(), to - from);
    }
    let precedes = |a: &Anchor, b: &Anchor| a.target < b.target && a.query < b.query;
    let inner = chain.anchors.iter().filter(|it| precedes(&start.at, it) && precedes(it, &end.at));
    let anchors = [&start.at].into_iter().chain(inner).chain([&end.at]).copied().collect();
    Aligned { chain: Chain { anchors, score, ..*chain }, ops: own }
}

/// Between two contigs, or two places of one. The chain's target comes first in the table, so it is no shorter.
pub struct Match {
    pub query: usize,
    pub chain: Chain,
    /// The target's, and the query's.
    pub lengths: [usize; 2],
}

/// A match as one of its two contigs sees it, along that one's forward strand.
#[derive(Clone)]
pub struct Side {
    pub contig: usize,
    pub range: Range<usize>,
    /// At its start and at its end: both contigs go on, and differ.
    pub parts: [bool; 2],
}

impl Side {
    pub fn border(&self, end: usize) -> usize {
        if end == 0 { self.range.start } else { self.range.end }
    }
}

impl Match {
    /// Before it and after it, along the target: the bases that the target has left, and that the query has.
    pub fn beyond(&self) -> [[usize; 2]; 2] {
        let (target, query) = (self.chain.on_target(), self.chain.on_query());
        [[target.start, query.start], [self.lengths[0] - target.end, self.lengths[1] - query.end]]
    }

    /// The target's, and the query's.
    pub fn sides(&self, margin: usize) -> [Side; 2] {
        let parts = self.beyond().map(|[target, query]| target.min(query) > margin);
        let turned = if self.chain.is_reverse { [parts[1], parts[0]] } else { parts };
        [
            Side { contig: self.chain.target, range: self.chain.on_target(), parts },
            Side { contig: self.query, range: self.chain.on_given(self.lengths[1]), parts: turned },
        ]
    }

    pub fn is_within_one(&self) -> bool {
        self.query == self.chain.target
    }
}

/// Puts the longest contig first, and finds each match once.
pub fn find_matches(contigs: &mut [Contig], scale: &OnlineParams) -> Result<Vec<Match>> {
    contigs.sort_by_key(|contig| Reverse(contig.len()));
    let (index, contigs) = (SeedIndex::of(scale.seeding, contigs)?, &*contigs);
    Ok((0..contigs.len()).into_par_iter().flat_map_iter(|query| matches_of(query, contigs, &index, scale)).collect())
}

fn matches_of(query: usize, contigs: &[Contig], index: &SeedIndex, scale: &OnlineParams) -> Vec<Match> {
    let (bases, start) = (contigs[query].as_ref(), index.starts[query]);
    let mut hits = index.hits(bases, 0..start + bases.len(), MAX_COPIES);
    hits.retain(|hit| {
        let seed = hit.query as usize..hit.query as usize + scale.seeding.length;
        let position = if hit.is_reverse() { mirrored(seed, bases.len()).start } else { seed.start };
        hit.place() < start || hit.place() + scale.margin <= start + position
    });
    let turned = reverse_complement(bases);
    let aligned = |aligner: &mut Aligner, chain: Chain| {
        let (own, target) = (if chain.is_reverse { &turned } else { bases }, contigs[chain.target].as_ref());
        let chains = align(&chain, own, target, scale, aligner).into_iter().map(|it| it.chain);
        let apart =
            chains.filter_map(|it| if it.target == query { off_itself(it, bases.len(), scale) } else { Some(it) });
        apart.map(|chain| Match { query, chain, lengths: [target.len(), bases.len()] }).collect::<Vec<_>>()
    };
    let chains = index.chains(&hits, scale.chaining).into_par_iter();
    let mut found: Vec<Match> = chains.map_init(Aligner::default, aligned).flatten_iter().collect();
    // Two chains of one match extend to the same ends.
    let place =
        |it: &Match| (it.chain.target, it.chain.is_reverse, it.chain.on_target().start, it.chain.on_query().start);
    found.sort_by_key(|it| (place(it), -it.chain.score));
    found.dedup_by_key(|it| place(it));
    found
}

/// An alignment of a contig to itself can slip to where each base meets itself, or run through a palindrome's middle.
fn off_itself(mut chain: Chain, length: usize, scale: &OnlineParams) -> Option<Chain> {
    if chain.is_reverse {
        chain.anchors.retain(|it| (it.target + it.query) as usize <= length);
        return (chain.anchors.len() > 1 && chain.on_target().len() >= scale.min_match).then_some(chain);
    }
    chain.anchors.iter().all(|it| it.target as usize + scale.margin / 2 <= it.query as usize).then_some(chain)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::online::online_params::Given;
    use crate::seq::testing::{misread, random_bases, rng};

    fn sides(sequences: &[Vec<u8>], scale: &OnlineParams) -> Vec<[Side; 2]> {
        let mut contigs = Vec::from_iter(sequences.iter().map(|bases| Contig::of_read(bases.clone(), 0)));
        find_matches(&mut contigs, scale).unwrap().iter().map(|it| it.sides(scale.margin)).collect()
    }

    fn is_near(side: &Side, range: Range<usize>, slack: usize) -> bool {
        side.range.start.abs_diff(range.start) <= slack && side.range.end.abs_diff(range.end) <= slack
    }

    #[test]
    fn a_planted_repeat_is_found_once_and_parts_at_both_ends() {
        for is_reverse in [false, true] {
            let mut bases = random_bases(&mut rng(1), 10_000);
            let copy = crate::seq::strand(&bases[2000..3000], is_reverse).to_vec();
            bases[6000..7000].copy_from_slice(&copy);
            let [[first, second]] = &sides(&[bases], &OnlineParams::of_exact_reads(2000))[..] else {
                panic!("one match")
            };
            assert!(is_near(first, 2000..3000, 10) && is_near(second, 6000..7000, 10));
            assert_eq!([first.parts, second.parts], [[true; 2]; 2]);
        }
    }

    #[test]
    fn noisy_reads_match_over_their_overlap_and_nowhere_else() {
        let rng = &mut rng(1);
        let truth = random_bases(rng, 9000);
        let reads = [0..4000, 2500..5500, 7000..9000].map(|range| misread(rng, &truth[range], 0.08));
        let [[first, second]] = &sides(&reads, &OnlineParams::new(3000, Some(0.08), Given::default()))[..] else {
            panic!("one match")
        };
        assert!(is_near(first, 2500..4000, 50) && is_near(second, 0..1500, 50));
        assert_eq!([first.parts, second.parts], [[false; 2]; 2]);
    }
}
