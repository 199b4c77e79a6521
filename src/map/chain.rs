//! Shared seeds that lie in order along two sequences.

use std::ops::Range;

use super::seeds::{Hit, SeedIndex};
use crate::seq::mirrored;

/// How many earlier hits each one tries to follow, and how many failures after a success end the search.
const MAX_LOOKBACK: usize = 128;
const MAX_FAILURES: usize = 3;

/// Errors seldom move the diagonal further between two seeds.
const NOISE_DRIFT: usize = 16;

/// A chain must score this much over what singles out one place of the index: 4^7 for the places of a read, and 4^3 to
/// spare.
const SIGNIFICANT_BASES: i32 = 10;

/// Aligning a stretch costs the square of its length.
const MAX_UNANCHORED: u32 = 1500;

/// Fewer seeds line up by chance.
const MIN_ANCHORS: usize = 3;

/// A larger insertion or deletion ends a chain. The graph has to show it.
pub const MAX_DRIFT: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    pub target: u32,
    pub query: u32,
}

/// Positions in the query count along the strand that matches.
#[derive(Clone, Debug)]
pub struct Chain {
    pub target: usize,
    pub is_reverse: bool,
    pub score: i32,
    /// Rising on both sequences: where each seed starts, and at last where the final one ends.
    pub anchors: Vec<Anchor>,
}

#[derive(Clone, Copy)]
pub struct Chaining {
    /// The longest stretch without a seed.
    pub max_gap: usize,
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

    /// On the query as it was given.
    pub fn on_given(&self, query_length: usize) -> Range<usize> {
        if self.is_reverse { mirrored(self.on_query(), query_length) } else { self.on_query() }
    }

    /// The query's position at one of the target, within the chain.
    pub fn query_at(&self, target: usize) -> usize {
        self.interpolate(target, |anchor| (anchor.target, anchor.query))
    }

    pub fn target_at(&self, query: usize) -> usize {
        self.interpolate(query, |anchor| (anchor.query, anchor.target))
    }

    /// The anchors over a stretch of the target, with one more on either side. `None` if it has none there.
    pub fn around(&self, range: Range<usize>) -> Option<Self> {
        let [first, end] =
            [range.start, range.end].map(|it| self.anchors.partition_point(|anchor| (anchor.target as usize) < it));
        let anchors = self.anchors[first.saturating_sub(1)..(end + 1).min(self.anchors.len())].to_vec();
        (anchors.len() > 1).then_some(Self { anchors, ..*self })
    }

    /// For the query without its first bases.
    pub fn shifted_back(mut self, bases: usize) -> Self {
        self.anchors.iter_mut().for_each(|anchor| anchor.query -= bases as u32);
        self
    }

    /// For the query with so many bases put before it.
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
    pub fn chains(&self, mut hits: &[Hit], chaining: Chaining) -> Vec<Chain> {
        let (mut chains, mut table) = (Vec::new(), Vec::new());
        while let Some(&first) = hits.first() {
            let is_near = |pair: &[Hit]| pair[1].place().wrapping_sub(pair[0].place()) <= chaining.max_gap;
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
                self.chain_group(own, target, chaining, &mut table, &mut chains);
                group = later;
            }
            hits = rest;
        }
        chains
    }

    /// In a tandem array a seed may have hit the wrong unit, so there the bases are left to decide. `hits` fall.
    fn firm_anchors(&self, hits: Vec<Hit>, target: usize) -> Vec<Anchor> {
        let mut anchors: Vec<Anchor> = Vec::with_capacity(hits.len() + 1);
        for (index, hit) in hits.into_iter().enumerate().rev() {
            let is_far = anchors.last().is_none_or(|last| hit.query - last.query > MAX_UNANCHORED);
            if !hit.is_tandem || is_far || index == 0 {
                anchors.push(Anchor { target: (hit.place() - self.starts[target]) as u32, query: hit.query });
            }
        }
        anchors
    }

    /// `table` holds each hit's best score, and the hit that it follows.
    fn chain_group(
        &self,
        hits: &[Hit],
        target: usize,
        chaining: Chaining,
        table: &mut Vec<(i32, u32)>,
        chains: &mut Vec<Chain>,
    ) {
        const NONE: u32 = u32::MAX;
        let length = self.seeding.length as i32;
        let by_chance = ((self.everywhere().len() + 1).ilog2() as i32 / 2 + SIGNIFICANT_BASES).max(2 * length);
        table.clear();
        for (index, hit) in hits.iter().enumerate() {
            let (mut best, mut failures, mut has_kin) = ((length, NONE), 0, false);
            for earlier in (index.saturating_sub(MAX_LOOKBACK)..index).rev() {
                let along = hit.place() - hits[earlier].place();
                let across = hit.query.wrapping_sub(hits[earlier].query) as usize;
                let drift = along.abs_diff(across);
                if along > chaining.max_gap || failures == MAX_FAILURES {
                    break;
                } else if along > 0 && (1..=chaining.max_gap).contains(&across) && drift <= MAX_DRIFT {
                    // Noise makes the diagonal wander, the more the longer the gap.
                    // A seed also loses the bases that it takes to pick it from so many places.
                    let places = (drift + 1) * if along as i32 > length { along } else { 1 };
                    let cost = drift.saturating_sub(along / 16) / 6 + places.ilog2() as usize / 2;
                    let score = table[earlier].0 + length.min(along.min(across) as i32) - cost as i32;
                    // In a tandem array, the nearest hits are to other units. They must not end the search.
                    failures += usize::from(score <= best.0 && has_kin);
                    has_kin |= drift <= NOISE_DRIFT.min(1 + along / 4) && score >= best.0;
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
            (0..hits.len()).filter(|&index| table[index].0 > by_chance).filter(is_peak).collect();
        ends.sort_by_key(|&index| -table[index].0);
        let mut is_used = vec![false; if ends.is_empty() { 0 } else { hits.len() }];
        for end in ends {
            let (mut anchors, mut at) = (Vec::new(), end as u32);
            while at != NONE && !std::mem::replace(&mut is_used[at as usize], true) {
                anchors.push(hits[at as usize]);
                at = table[at as usize].1;
            }
            let score = table[end].0 - table.get(at as usize).map_or(0, |shared| shared.0);
            if anchors.len() >= MIN_ANCHORS && score > by_chance {
                let mut anchors = self.firm_anchors(anchors, target);
                let last = anchors[anchors.len() - 1];
                anchors.push(Anchor { target: last.target + length as u32, query: last.query + length as u32 });
                let chain = Chain { target, is_reverse: hits[0].is_reverse(), score, anchors };
                chains.extend((chain.on_query().len() >= chaining.min_span).then_some(chain));
            }
        }
    }
}
