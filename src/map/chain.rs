//! Links seed hits into collinear chains by dynamic programming. The hits come from `seeds`, and the chains go to
//! `overlap`, `seed_mapper` and the online assembler.

use std::ops::Range;

use super::seeds::{MAX_DRIFT, SeedHit, SeedIndex};
use crate::seq::mirrored;

/// A hit tries up to `MAX_LOOKBACK` earlier hits as its predecessor. Once it has found a good one, the search ends
/// after `MAX_FAILURES` that are no better.
const MAX_LOOKBACK: usize = 128;
const MAX_FAILURES: usize = 3;

/// Sequencing errors seldom shift the diagonal by more than this between two seeds.
const NOISE_DRIFT: usize = 16;

/// A chain must score this many bases more than it takes to single out one position of the index: a factor of 4^7 for
/// the positions of a read, and 4^3 to spare.
const SIGNIFICANT_BASES: i32 = 10;

/// A seed in a tandem array is kept as an anchor after this many bases without one, because aligning a stretch costs
/// the square of its length.
const MAX_UNANCHORED: u32 = 1500;

/// A chain needs this many seeds, because fewer line up by chance.
const MIN_ANCHORS: usize = 3;

/// A pair of positions at which the target and the query correspond.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    pub target: u32,
    pub query: u32,
}

/// A run of collinear seeds between a query and one target. Positions in the query count along the strand that matches.
#[derive(Clone, Debug)]
pub struct Chain {
    pub target: usize,
    pub is_reverse: bool,
    pub score: i32,
    /// The start of each seed, followed by the end of the last. They increase on both sequences.
    pub anchors: Vec<Anchor>,
}

/// The limits within which hits are chained.
#[derive(Clone, Copy)]
pub struct Chaining {
    /// The longest stretch without a seed that a chain may cross.
    pub max_gap: usize,
    /// The fewest bases of the query that a chain must span.
    pub min_span: usize,
}

impl Chain {
    pub fn on_target(&self) -> Range<usize> {
        self.anchors[0].target as usize..self.anchors[self.anchors.len() - 1].target as usize
    }

    pub fn on_query(&self) -> Range<usize> {
        self.anchors[0].query as usize..self.anchors[self.anchors.len() - 1].query as usize
    }

    pub fn score_per_base(&self) -> f64 {
        f64::from(self.score) / self.on_query().len() as f64
    }

    /// Returns whether the `other` chain is for most of the query's bases that this one is for.
    pub fn competes_with(&self, other: &Self, query_length: usize) -> bool {
        2 * self.shared(other, query_length).len() > self.on_query().len()
    }

    /// Returns the chain's interval on the query's forward strand.
    pub fn on_forward_query(&self, query_length: usize) -> Range<usize> {
        if self.is_reverse { mirrored(self.on_query(), query_length) } else { self.on_query() }
    }

    /// Returns the query position that corresponds to a target position, which is clamped to the chain.
    pub fn query_at(&self, target: usize) -> usize {
        self.interpolate(target, |anchor| (anchor.target, anchor.query))
    }

    pub fn target_at(&self, query: usize) -> usize {
        self.interpolate(query, |anchor| (anchor.query, anchor.target))
    }

    /// Returns the part of the chain over a stretch of the target, with one more anchor on either side, or `None` if
    /// that leaves fewer than two anchors.
    pub fn around(&self, range: Range<usize>) -> Option<Self> {
        let [first, end] =
            [range.start, range.end].map(|it| self.anchors.partition_point(|anchor| (anchor.target as usize) < it));
        let anchors = self.anchors[first.saturating_sub(1)..(end + 1).min(self.anchors.len())].to_vec();
        (anchors.len() > 1).then_some(Self { anchors, ..*self })
    }

    /// Returns the chain for a query whose first `bases` bases are cut off.
    pub fn shifted_back(mut self, bases: usize) -> Self {
        self.anchors.iter_mut().for_each(|anchor| anchor.query -= bases as u32);
        self
    }

    /// Returns the chain for a query that has `bases` more bases before its start.
    pub fn shifted_on(mut self, bases: usize) -> Self {
        self.anchors.iter_mut().for_each(|anchor| anchor.query += bases as u32);
        self
    }

    fn interpolate(&self, position: usize, axes: impl Fn(&Anchor) -> (u32, u32)) -> usize {
        let next = self.anchors.partition_point(|anchor| axes(anchor).0 as usize <= position);
        let next = next.clamp(1, self.anchors.len() - 1);
        let [(from, to), (next_from, next_to)] = [next - 1, next].map(|index| axes(&self.anchors[index]));
        let offset = (position as u64).clamp(from.into(), next_from.into()) - u64::from(from);
        to as usize + (offset * u64::from(next_to - to) / u64::from(next_from - from).max(1)) as usize
    }
}

impl SeedIndex {
    /// Returns the chains among sorted hits.
    pub fn chains(&self, hits: &[SeedHit], chaining: Chaining) -> Vec<Chain> {
        let mut chains = Vec::new();
        self.each_chain(hits, chaining, &mut |chain, _| chains.push(chain));
        chains
    }

    /// Visits each chain, with the longest distance between two of its seeds, which need not all be anchors. Each run of
    /// nearby hits on one strand of one target is chained on its own.
    pub fn each_chain(&self, mut hits: &[SeedHit], chaining: Chaining, visit: &mut dyn FnMut(Chain, usize)) {
        let mut table = Vec::new();
        while let Some(&first) = hits.first() {
            let is_near = |pair: &[SeedHit]| pair[1].place().wrapping_sub(pair[0].place()) <= chaining.max_gap;
            let near = 1 + hits
                .windows(2)
                .take_while(|pair| is_near(pair) && pair[1].is_reverse() == first.is_reverse())
                .count();
            if near < MIN_ANCHORS {
                hits = &hits[near..];
                continue;
            }
            let (mut group, rest) = hits.split_at(near);
            while let Some(first) = group.first() {
                let target = self.starts.partition_point(|&start| start <= first.place()) - 1;
                let (own, later) = group.split_at(group.partition_point(|hit| hit.place() < self.starts[target + 1]));
                self.chain_group(own, target, chaining, &mut table, visit);
                group = later;
            }
            hits = rest;
        }
    }

    /// Turns a chain's hits, given last to first, into anchors. In a tandem array a seed may have hit the wrong unit,
    /// so most such hits are left out, and the alignment of the bases decides there.
    fn firm_anchors(&self, hits: Vec<SeedHit>, target: usize) -> Vec<Anchor> {
        let mut anchors: Vec<Anchor> = Vec::with_capacity(hits.len() + 1);
        for (index, hit) in hits.into_iter().enumerate().rev() {
            let is_far = anchors.last().is_none_or(|last| hit.query - last.query > MAX_UNANCHORED);
            if !hit.is_tandem || is_far || index == 0 {
                anchors.push(Anchor { target: (hit.place() - self.starts[target]) as u32, query: hit.query });
            }
        }
        anchors
    }

    /// Chains the hits on one strand of one target, and visits the significant chains. `table` is scratch
    /// space for each hit's best score and predecessor.
    fn chain_group(
        &self,
        hits: &[SeedHit],
        target: usize,
        chaining: Chaining,
        table: &mut Vec<(i32, u32)>,
        visit: &mut dyn FnMut(Chain, usize),
    ) {
        const NONE: u32 = u32::MAX;
        let length = self.seeding.k as i32;
        let min_score = ((self.everywhere().len() + 1).ilog2() as i32 / 2 + SIGNIFICANT_BASES).max(2 * length);
        table.clear();
        for (index, hit) in hits.iter().enumerate() {
            let (mut best, mut failures, mut has_good_predecessor) = ((length, NONE), 0, false);
            for earlier in (index.saturating_sub(MAX_LOOKBACK)..index).rev() {
                let target_gap = hit.place() - hits[earlier].place();
                let query_gap = hit.query.wrapping_sub(hits[earlier].query) as usize;
                let drift = target_gap.abs_diff(query_gap);
                if target_gap > chaining.max_gap || failures == MAX_FAILURES {
                    break;
                } else if target_gap > 0 && (1..=chaining.max_gap).contains(&query_gap) && drift <= MAX_DRIFT {
                    // Errors make the diagonal drift, the more so the longer the gap. A seed also loses the bases that
                    // it takes to single it out among the positions where it could have fallen.
                    let positions = (drift + 1) * if target_gap as i32 > length { target_gap } else { 1 };
                    let cost = drift.saturating_sub(target_gap / 16) / 6 + positions.ilog2() as usize / 2;
                    let score = table[earlier].0 + length.min(target_gap.min(query_gap) as i32) - cost as i32;
                    // In a tandem array, the nearest hits are to other units. They must not end the search.
                    failures += usize::from(score <= best.0 && has_good_predecessor);
                    has_good_predecessor |= drift <= NOISE_DRIFT.min(1 + target_gap / 4) && score >= best.0;
                    best = if score > best.0 { (score, earlier as u32) } else { best };
                    if drift == 0
                        && earlier + 1 == index
                        && table[earlier].1.wrapping_add(1) == earlier as u32
                        && earlier > 0
                    {
                        break;
                    }
                }
            }
            table.push(best);
        }

        let is_peak =
            |&index: &usize| table.get(index + 1).is_none_or(|next| next.1 != index as u32 || next.0 <= table[index].0);
        let mut ends: Vec<usize> =
            (0..hits.len()).filter(|&index| table[index].0 > min_score).filter(is_peak).collect();
        ends.sort_by_key(|&index| -table[index].0);
        let mut is_used = vec![false; if ends.is_empty() { 0 } else { hits.len() }];
        for end in ends {
            let (mut anchors, mut at) = (Vec::new(), end as u32);
            while at != NONE && !std::mem::replace(&mut is_used[at as usize], true) {
                anchors.push(hits[at as usize]);
                at = table[at as usize].1;
            }
            let score = table[end].0 - table.get(at as usize).map_or(0, |shared| shared.0);
            if anchors.len() >= MIN_ANCHORS && score > min_score {
                let longest_gap = anchors.windows(2).map(|it| it[0].place() - it[1].place()).max().unwrap_or(0);
                let mut anchors = self.firm_anchors(anchors, target);
                let last = anchors[anchors.len() - 1];
                anchors.push(Anchor { target: last.target + length as u32, query: last.query + length as u32 });
                let chain = Chain { target, is_reverse: hits[0].is_reverse(), score, anchors };
                if chain.on_query().len() >= chaining.min_span {
                    visit(chain, longest_gap);
                }
            }
        }
    }
}
