//! Algorithm 1: reads are joined by their longest overlaps first, under the repeat-aware rule.
//!
//! It takes a wrong turn at any repeat that no read bridges. For the other methods it is only a way to a draft of all
//! sequence, from which they build a graph.

use std::ops::Range;

use super::overlap_params::OverlapParams;
use super::redundant::{Held, worth_drafting};
use crate::align::Aligner;
use crate::assembly::graph::Oriented;
use crate::error::Result;
use crate::map::Overlap;
use crate::seq::mirrored;
use crate::stream::ReadIndex;

/// An overlap may stop this short of a read's end. It is the thesis' `l_iid` for good reads; noisy ones get more.
const END_SLACK: f64 = 20.0;
const END_SLACK_PER_ERROR: f64 = 500.0;

/// A short read needs only this share of its length to overlap, or small plasmids would be lost.
const MIN_OWN_SHARE: f64 = 0.4;

pub struct Overlapped<'a> {
    pub reads: &'a ReadIndex<'a>,
    /// Each read's number among all, and the stretch of it that is kept.
    pub chosen: &'a [usize],
    pub kept: &'a [Range<usize>],
    pub overlaps: &'a [Overlap],
    /// Each read's overlaps, with its side in them.
    pub by_read: &'a [Vec<(usize, usize)>],
    pub tuning: &'a OverlapParams,
}

/// The end of one read runs into the start of another.
#[derive(Clone, Copy)]
struct Dovetail {
    from: Oriented,
    to: Oriented,
    length: usize,
    /// The bases between the shared seeds' ends: of `from` after them and `to` after them, and of both before them.
    rest: [usize; 2],
    rest_backwards: [usize; 2],
    overlap: usize,
}

impl Dovetail {
    fn mirrored(self) -> Self {
        Self {
            from: self.to.flip(),
            to: self.from.flip(),
            rest: self.rest_backwards,
            rest_backwards: self.rest,
            ..self
        }
    }
}

impl Overlapped<'_> {
    pub fn kept(&self, overlap: &Overlap) -> [&Range<usize>; 2] {
        overlap.reads.map(|read| &self.kept[read as usize])
    }

    fn bases(&self, read: Oriented) -> Result<Vec<u8>> {
        self.reads.stretch(self.chosen[read.id()], self.kept[read.id()].clone(), read.is_reverse())
    }

    /// The repeat-aware rule: the bases agree up to both ends of the overlap, not only on the whole.
    fn matches_at_ends(&self, overlap: &Overlap) -> Result<bool> {
        let Some(layout) = overlap.seen_from(0, self.kept(overlap)) else { return Ok(false) };
        let slack = (END_SLACK + END_SLACK_PER_ERROR * self.tuning.error_rate) as usize;
        let reads = [
            Oriented::new(overlap.reads[0] as usize, false),
            Oriented::new(overlap.reads[1] as usize, overlap.is_reverse),
        ];
        for (end, beyond) in
            layout.beyond.into_iter().enumerate().filter(|(_, beyond)| beyond[0].min(beyond[1]) > slack)
        {
            let overhang = beyond[0].min(beyond[1]);
            let [own, other] = [0, 1].map(|side| {
                let (read, kept) = (reads[side].flip_if(end == 0), &self.kept[reads[side].id()]);
                let tail = kept.len() - beyond[side]..(kept.len() - beyond[side] + 2 * overhang).min(kept.len());
                let tail = if read.is_reverse() { mirrored(tail, kept.len()) } else { tail };
                self.reads.stretch(
                    self.chosen[read.id()],
                    kept.start + tail.start..kept.start + tail.end,
                    read.is_reverse(),
                )
            });
            let reached = Aligner::default().extend(&own?, &other?);
            if reached.0.max(reached.1) + slack < overhang {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The dovetails between reads that no other contains, the longest first; and which reads those are.
    fn dovetails(&self) -> Result<(Vec<Dovetail>, Vec<bool>)> {
        let is_worthy = worth_drafting(self);
        let mut is_free = is_worthy.clone();
        let mut dovetails = Vec::new();
        for (number, overlap) in self.overlaps.iter().enumerate() {
            let (kept, [first, second]) = (self.kept(overlap), overlap.reads.map(|read| read as usize));
            let Some(layout) = overlap.seen_from(0, kept).filter(|_| is_worthy[first] && is_worthy[second]) else {
                continue;
            };
            if layout.overhangs().iter().any(|&overhang| overhang > overlap.end_tolerance().min(layout.shared.len())) {
                continue;
            }
            let [start, end] = layout.beyond;
            let (own, other) = (Oriented::new(first, false), Oriented::new(second, overlap.is_reverse));
            if start[0].cmp(&start[1]).is_ne() && start[0].cmp(&start[1]) == end[1].cmp(&end[0]) {
                let (length, rest, rest_backwards) = (layout.length(), end, [start[1], start[0]]);
                let dovetail = Dovetail { from: own, to: other, length, rest, rest_backwards, overlap: number };
                let turned =
                    Dovetail { from: other, to: own, rest: [end[1], end[0]], rest_backwards: start, ..dovetail };
                dovetails.push(if start[0] > start[1] { dovetail } else { turned });
                continue;
            }
            // By length, so that no two reads can contain each other.
            let inner = if (kept[0].len(), second) < (kept[1].len(), first) { first } else { second };
            if is_free[inner] && self.matches_at_ends(overlap)? {
                is_free[inner] = false;
            }
        }
        dovetails.retain(|dovetail| is_free[dovetail.from.id()] && is_free[dovetail.to.id()]);
        dovetails.sort_by_key(|dovetail| usize::MAX - dovetail.length);
        Ok((dovetails, is_free))
    }

    /// The longest first. With `is_strict`, no overlap is used that fails the repeat-aware rule.
    pub fn drafts(&self, is_strict: bool) -> Result<Vec<Vec<u8>>> {
        let (dovetails, is_free) = self.dovetails()?;
        let is_long = |dovetail: &Dovetail| {
            let shorter = self.kept[dovetail.from.id()].len().min(self.kept[dovetail.to.id()].len());
            dovetail.length >= self.tuning.min_overlap.min((MIN_OWN_SHARE * shorter as f64) as usize)
        };
        let (long, short): (Vec<Dovetail>, Vec<Dovetail>) = dovetails.into_iter().partition(is_long);
        let mut chains = Chains::new(self.kept.len());
        let mut doubtful = Vec::new();
        for &dovetail in &long {
            if chains.is_open(dovetail) {
                match self.matches_at_ends(&self.overlaps[dovetail.overlap])? {
                    true => chains.join(dovetail),
                    false => doubtful.push(dovetail),
                }
            }
        }
        doubtful.into_iter().filter(|_| !is_strict).for_each(|dovetail| chains.join(dovetail));
        // A short overlap may be a repeat that the graph will not show, so it only joins ends that have nothing else.
        let continued: std::collections::HashSet<Oriented> =
            long.iter().flat_map(|it| [it.from, it.to.flip()]).collect();
        for dovetail in
            short.into_iter().filter(|it| !continued.contains(&it.from) && !continued.contains(&it.to.flip()))
        {
            if chains.is_open(dovetail) && self.matches_at_ends(&self.overlaps[dovetail.overlap])? {
                chains.join(dovetail);
            }
        }

        let starts = (0..is_free.len()).filter(|&read| is_free[read]).flat_map(Oriented::exits);
        let starts = starts
            .filter(|&start| chains.after(start.flip()).is_none() && start.flip() < chains.far_end[&start.flip()]);
        let path = |start| std::iter::successors(Some(start), |&read| Some(chains.after(read)?.to)).collect();
        let mut paths: Vec<Vec<Oriented>> = starts.map(path).collect();
        paths.sort_by_cached_key(|path| usize::MAX - path.iter().map(|read| self.kept[read.id()].len()).sum::<usize>());
        let (mut held, mut drafts) = (Held::new(self), Vec::new());
        for path in paths {
            let mut is_new: Vec<bool> = path.iter().map(|read| held.is_new(read.id())).collect();
            if is_strict && is_new.contains(&true) {
                is_new.fill(true);
            }
            let marked: Vec<(Oriented, bool)> = path.into_iter().zip(is_new).collect();
            for run in marked.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1) {
                run.iter().for_each(|(read, _)| held.add(read.id()));
                drafts.push(self.spell(run[0].0, run.len(), &chains)?);
            }
        }
        drafts.sort_by_key(|draft| usize::MAX - draft.len());
        Ok(drafts)
    }

    /// Each read gives way to the next at the last seed that they share.
    fn spell(&self, start: Oriented, reads: usize, chains: &Chains) -> Result<Vec<u8>> {
        let mut draft = self.bases(start)?;
        let dovetails = std::iter::successors(chains.after(start), |dovetail| chains.after(dovetail.to));
        for dovetail in dovetails.take(reads - 1) {
            let next = self.bases(dovetail.to)?;
            draft.truncate(draft.len().saturating_sub(dovetail.rest[0]));
            draft.extend_from_slice(&next[next.len().saturating_sub(dovetail.rest[1])..]);
        }
        Ok(draft)
    }
}

/// Reads joined end to end.
struct Chains {
    joins: std::collections::HashMap<Oriented, Dovetail>,
    /// For an open end of a chain, its other end. Both are given as the readings that leave by them.
    far_end: std::collections::HashMap<Oriented, Oriented>,
    /// The ends of chains that would close into a circle. The graph closes it.
    closed: std::collections::HashSet<Oriented>,
}

impl Chains {
    fn new(reads: usize) -> Self {
        let far_end = (0..reads).flat_map(Oriented::exits).map(|end| (end, end.flip())).collect();
        Self { joins: Default::default(), far_end, closed: Default::default() }
    }

    fn after(&self, read: Oriented) -> Option<Dovetail> {
        self.joins.get(&read).copied()
    }

    fn is_open(&self, dovetail: Dovetail) -> bool {
        [dovetail.from, dovetail.to.flip()]
            .iter()
            .all(|end| !self.joins.contains_key(end) && !self.closed.contains(end))
    }

    fn join(&mut self, dovetail: Dovetail) {
        let ends = [dovetail.from, dovetail.to.flip()];
        if !self.is_open(dovetail) {
        } else if self.far_end[&ends[0]] == ends[1] {
            self.closed.extend(ends);
        } else {
            let [first, last] = ends.map(|end| self.far_end[&end]);
            self.far_end.extend([(first, last), (last, first)]);
            self.joins.extend(ends.into_iter().zip([dovetail, dovetail.mirrored()]));
        }
    }
}
