//! Greedy assembly (Lam 2016, Algorithm 1): joins the trimmed reads into drafts, by their longest overlaps first.
//!
//! It follows the repeat-aware rule, that the bases must agree up to both ends of an overlap, but still takes a wrong
//! turn at any repeat that no read bridges. For `--method greedy` the drafts are the contigs. The other methods only
//! need them to hold all sequence, and build a graph from them.

use super::overlapped::OverlappedReads;
use super::redundant::{DraftedCoverage, worth_drafting};
use crate::align::{Aligner, CloseEnds, OverlapKind, classify_overlap};
use crate::assembly::graph::Oriented;
use crate::assembly::greedy_paths::{CircleEnds, DovetailPath, GreedyPaths};
use crate::error::Result;
use crate::map::Overlap;
use crate::seq::mirrored;

/// An overlap may stop this many bases short of a read's end. This is `l_iid` of Lam 2016, for accurate reads.
const END_SLACK: f64 = 20.0;
/// Noisy reads get this many more bases of slack for each unit of error rate.
const END_SLACK_PER_ERROR: f64 = 500.0;

/// A short read need only overlap by this fraction of its length, or small plasmids would be lost.
const MIN_OWN_FRACTION: f64 = 0.4;

/// An overlap in which the end of one read runs into the start of another.
#[derive(Clone, Copy)]
struct ReadDovetail {
    from: Oriented,
    to: Oriented,
    length: usize,
    /// The numbers of bases that `from` and `to` have after their last shared seed.
    rest: [usize; 2],
    /// The same for the reverse complement: the bases that `to` and `from` have before their first shared seed.
    rest_backwards: [usize; 2],
    /// The index of the overlap.
    overlap: usize,
}

impl ReadDovetail {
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

impl OverlappedReads<'_> {
    fn bases(&self, read: Oriented) -> Result<Vec<u8>> {
        self.reads.stretch(self.chosen[read.id()], self.kept[read.id()].clone(), read.is_reverse())
    }

    /// Applies the repeat-aware rule: the bases must agree up to both ends of the overlap, not only on the whole.
    fn matches_at_ends(&self, overlap: &Overlap) -> Result<bool> {
        let Some(layout) = overlap.seen_from(0, self.kept(overlap)) else { return Ok(false) };
        let slack = (END_SLACK + END_SLACK_PER_ERROR * self.params.error_rate) as usize;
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

    /// Returns the dovetails between the usable reads, the longest first, and whether each read is usable. A read is
    /// usable if it is worth drafting from and no other contains it.
    fn dovetails(&self) -> Result<(Vec<ReadDovetail>, Vec<bool>)> {
        let is_worthy = worth_drafting(self);
        let mut is_usable = is_worthy.clone();
        let mut dovetails = Vec::new();
        for (number, overlap) in self.overlaps.iter().enumerate() {
            let (kept, [first, second]) = (self.kept(overlap), overlap.reads.map(|read| read as usize));
            let Some(layout) = overlap.seen_from(0, kept).filter(|_| is_worthy[first] && is_worthy[second]) else {
                continue;
            };
            let slack = overlap.end_tolerance().min(layout.shared.len());
            match classify_overlap(layout.beyond, [slack; 2], CloseEnds::Longer) {
                OverlapKind::Internal => {}
                OverlapKind::Dovetail { is_query_first } => {
                    let (own, other) = (Oriented::new(first, false), Oriented::new(second, overlap.is_reverse));
                    let (length, [start, end]) = (layout.length(), layout.beyond);
                    let (from, to, rest, rest_backwards) = match is_query_first {
                        true => (own, other, end, [start[1], start[0]]),
                        false => (other, own, [end[1], end[0]], start),
                    };
                    dovetails.push(ReadDovetail { from, to, length, rest, rest_backwards, overlap: number });
                }
                OverlapKind::Contained | OverlapKind::Contains => {
                    // The shorter read counts as the contained one, so that no two reads can contain each other.
                    let inner = if (kept[0].len(), second) < (kept[1].len(), first) { first } else { second };
                    if is_usable[inner] && self.matches_at_ends(overlap)? {
                        is_usable[inner] = false;
                    }
                }
            }
        }
        dovetails.retain(|dovetail| is_usable[dovetail.from.id()] && is_usable[dovetail.to.id()]);
        dovetails.sort_by_key(|dovetail| usize::MAX - dovetail.length);
        Ok((dovetails, is_usable))
    }

    /// Joins the usable reads into paths, and returns those with the most bases first. With `is_strict`, no overlap is
    /// used that fails the repeat-aware rule.
    fn paths(&self, is_strict: bool) -> Result<Vec<DovetailPath<ReadDovetail>>> {
        let (dovetails, is_usable) = self.dovetails()?;
        let is_long = |dovetail: &ReadDovetail| {
            let shorter = self.kept[dovetail.from.id()].len().min(self.kept[dovetail.to.id()].len());
            dovetail.length >= self.params.min_overlap.min((MIN_OWN_FRACTION * shorter as f64) as usize)
        };
        let (long, short): (Vec<ReadDovetail>, Vec<ReadDovetail>) = dovetails.into_iter().partition(is_long);
        // The ends of a circle stay unjoined, and the graph closes it.
        let mut joined = GreedyPaths::new(self.kept.len(), CircleEnds::Reserved);
        let join = |joined: &mut GreedyPaths<_>, it: ReadDovetail| joined.join(it.from, it.to, || [it, it.mirrored()]);
        let mut doubtful = Vec::new();
        for &dovetail in &long {
            if joined.is_open(dovetail.from, dovetail.to) {
                match self.matches_at_ends(&self.overlaps[dovetail.overlap])? {
                    true => join(&mut joined, dovetail),
                    false => doubtful.push(dovetail),
                }
            }
        }
        doubtful.into_iter().filter(|_| !is_strict).for_each(|dovetail| join(&mut joined, dovetail));
        // A short overlap may be a repeat that the graph will not show, so it only joins ends that have nothing else.
        let continued: std::collections::HashSet<Oriented> =
            long.iter().flat_map(|it| [it.from, it.to.flip()]).collect();
        for dovetail in
            short.into_iter().filter(|it| !continued.contains(&it.from) && !continued.contains(&it.to.flip()))
        {
            if joined.is_open(dovetail.from, dovetail.to) && self.matches_at_ends(&self.overlaps[dovetail.overlap])? {
                join(&mut joined, dovetail);
            }
        }

        let mut paths = Vec::from_iter(joined.into_paths().filter(|path| is_usable[path.nodes[0].id()]));
        let bases = |reads: &[Oriented]| reads.iter().map(|read| self.kept[read.id()].len()).sum::<usize>();
        paths.sort_by_cached_key(|path| usize::MAX - bases(&path.nodes));
        Ok(paths)
    }

    /// Returns the drafts, the longest first. With `is_strict`, no overlap is used that fails the repeat-aware rule.
    pub fn drafts(&self, is_strict: bool) -> Result<Vec<Vec<u8>>> {
        let paths = self.paths(is_strict)?;
        let (mut drafted, mut drafts) = (DraftedCoverage::new(self), Vec::new());
        for DovetailPath { nodes: reads, dovetails } in paths {
            let mut is_new: Vec<bool> = reads.iter().map(|read| drafted.is_new(read.id())).collect();
            if is_strict && is_new.contains(&true) {
                is_new.fill(true);
            }
            let mut start = 0;
            for run in is_new.chunk_by(|a, b| a == b) {
                let end = start + run.len();
                if run[0] {
                    reads[start..end].iter().for_each(|read| drafted.add(read.id()));
                    drafts.push(self.spell(reads[start], &dovetails[start..end - 1])?);
                }
                start = end;
            }
        }
        drafts.sort_by_key(|draft| usize::MAX - draft.len());
        Ok(drafts)
    }

    /// Spells the path that leads from `start` through these dovetails. Each read gives way to the next at the last
    /// seed that they share.
    fn spell(&self, start: Oriented, dovetails: &[ReadDovetail]) -> Result<Vec<u8>> {
        let mut draft = self.bases(start)?;
        for dovetail in dovetails {
            let next = self.bases(dovetail.to)?;
            draft.truncate(draft.len().saturating_sub(dovetail.rest[0]));
            draft.extend_from_slice(&next[next.len().saturating_sub(dovetail.rest[1])..]);
        }
        Ok(draft)
    }
}
