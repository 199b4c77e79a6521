//! Splits the scaffolds at their runs of `N` into parts, on which a round works, and puts them together again with the
//! round's new joins.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Draft;
use super::pieces::{Piece, Scaffold, flipped, merge_adjacent, ranges, slice};
use crate::assembly::graph::{Oriented, Step};
use crate::scaffold::MIN_ANCHOR;
use crate::seq::{UNKNOWN, mirrored};

/// The shortest run of `N` that is a gap. Scaffolders write at least this many, and fewer are ambiguous calls.
const MIN_GAP: usize = 5;

/// An end may have this many bases that the reads do not support, but no more than `MAX_FALSE_FRACTION` of its part.
pub const MAX_FALSE_END: usize = 1000;
const MAX_FALSE_FRACTION: f64 = 0.25;

/// A connection from one end to the start of another part.
#[derive(Clone)]
pub struct Join {
    pub to: Oriented,
    /// The number of bases trimmed from the end that the join leaves, and from the one that it enters.
    pub trims: [usize; 2],
    /// What lies between the two ends.
    pub pieces: Vec<Piece>,
}

/// The joins, keyed by the end that they leave. Each is stored in both directions.
#[derive(Clone, Default)]
pub struct Joins(BTreeMap<Oriented, Join>);

impl Joins {
    pub fn get(&self, from: Oriented) -> Option<&Join> {
        self.0.get(&from)
    }

    pub fn insert(&mut self, from: Oriented, join: Join) {
        let back = Join { to: from.flip(), trims: [join.trims[1], join.trims[0]], pieces: flipped(&join.pieces) };
        self.0.extend([(join.to.flip(), back), (from, join)]);
    }

    /// Returns the parts that follow an end, in order. On a circle the iterator never ends.
    pub fn onward(&self, from: Oriented) -> impl Iterator<Item = Oriented> {
        std::iter::successors(self.get(from), |join| self.get(join.to)).map(|join| join.to)
    }

    pub fn trim(&self, exit: Oriented) -> usize {
        self.get(exit).map_or(0, |join| join.trims[0])
    }
}

/// The stretches between the gaps of those scaffolds that are long enough to anchor a read. Each vector has one entry
/// for each part.
#[derive(Default)]
pub struct Parts {
    pub pieces: Vec<Vec<Piece>>,
    /// Where each of the part's pieces starts within it.
    starts: Vec<Vec<usize>>,
    pub bases: Vec<Vec<u8>>,
    /// The index of the part's scaffold.
    pub owners: Vec<usize>,
    /// The joins that the scaffolds have already: across gaps, and (with no pieces) across the origins of circles.
    pub existing_joins: Joins,
}

/// Returns whether the bases hold a gap. A fill must hold none, or it would be filled again without end.
pub fn has_gap(bases: &[u8]) -> bool {
    bases.windows(MIN_GAP).any(|it| it == [UNKNOWN; MIN_GAP])
}

/// Returns the gaps of a sequence. Runs of `N` that lie too close to anchor a read between them count as one gap, and
/// runs near an end do not count.
pub fn gaps(bases: &[u8]) -> Vec<Range<usize>> {
    let (mut gaps, mut end) = (Vec::<Range<usize>>::new(), 0);
    for run in bases.chunk_by(|&a, &b| (a == UNKNOWN) == (b == UNKNOWN)) {
        end += run.len();
        match gaps.last_mut() {
            _ if run[0] != UNKNOWN || run.len() < MIN_GAP => {}
            Some(last) if end - run.len() < last.end + MIN_ANCHOR => last.end = end,
            _ => gaps.push(end - run.len()..end),
        }
    }
    gaps.retain(|gap| gap.start >= MIN_ANCHOR && gap.end + MIN_ANCHOR <= bases.len());
    gaps
}

impl Parts {
    pub fn of(draft: &Draft) -> Self {
        let mut parts = Self::default();
        for (owner, scaffold) in draft.scaffolds.iter().enumerate().filter(|it| it.1.length() >= MIN_ANCHOR) {
            let (bases, first, mut start) = (draft.spell(&scaffold.pieces), parts.bases.len(), 0);
            for gap in gaps(&bases).into_iter().chain(std::iter::once(bases.len()..bases.len())) {
                let id = parts.bases.len();
                parts.pieces.push(slice(&scaffold.pieces, start..gap.start));
                parts.starts.push(ranges(&parts.pieces[id]).map(|range| range.start).collect());
                parts.bases.push(bases[start..gap.start].to_vec());
                parts.owners.push(owner);
                start = gap.end;
                if !gap.is_empty() || scaffold.is_circle {
                    let to = Oriented::new(if gap.is_empty() { first } else { id + 1 }, false);
                    parts.existing_joins.insert(
                        Oriented::new(id, false),
                        Join { to, trims: [0; 2], pieces: slice(&scaffold.pieces, gap) },
                    );
                }
            }
        }
        parts
    }

    pub fn count(&self) -> usize {
        self.bases.len()
    }

    pub fn length(&self, node: Oriented) -> usize {
        self.bases[node.id()].len()
    }

    /// Returns how far from an end an alignment may stop and still be said to reach it.
    pub fn slack(&self, node: Oriented) -> usize {
        MAX_FALSE_END.min((MAX_FALSE_FRACTION * self.length(node) as f64) as usize)
    }

    /// Returns the same step as seen from the other strand of a read of this `length`.
    pub fn turned(&self, step: &Step, length: usize) -> Step {
        step.flip(length, self.length(step.node))
    }

    pub fn ends(&self) -> impl Iterator<Item = Oriented> + use<> {
        (0..self.count()).flat_map(Oriented::exits)
    }

    /// Returns whether an end may be joined, which is so unless it is the origin of a circle.
    pub fn is_open(&self, exit: Oriented) -> bool {
        self.existing_joins.get(exit).is_none_or(|existing| !existing.pieces.is_empty())
    }

    /// Returns whether two ends may be joined. The user's order stands: a gap is only filled, and its sides are never
    /// joined to something else.
    pub fn may_join(&self, from: Oriented, to: Oriented) -> bool {
        let partners = [from, to.flip()].map(|exit| self.existing_joins.get(exit).map(|existing| existing.to));
        self.is_open(from) && from != to.flip() && (partners == [None; 2] || partners[0] == Some(to))
    }

    /// Returns a part's pieces in the node's orientation.
    pub fn read(&self, node: Oriented) -> Vec<Piece> {
        if node.is_reverse() { flipped(&self.pieces[node.id()]) } else { self.pieces[node.id()].clone() }
    }

    /// Returns the pieces of a range of an oriented part. The cost does not grow with the part, which may have a piece
    /// for every contig.
    pub fn slice(&self, node: Oriented, range: Range<usize>) -> Vec<Piece> {
        let Range { start, end } = if node.is_reverse() { mirrored(range, self.length(node)) } else { range };
        let starts = &self.starts[node.id()];
        let [first, last] = [start, end].map(|position| starts.partition_point(|&it| it <= position) - 1);
        let pieces = slice(&self.pieces[node.id()][first..=last], start - starts[first]..end - starts[first]);
        if node.is_reverse() { flipped(&pieces) } else { pieces }
    }

    /// Returns the last piece of the user's contigs before an end, by which reports name that end.
    pub fn name(&self, draft: &Draft, exit: Oriented) -> Piece {
        let mut pieces = self.read(exit);
        pieces.swap_remove(pieces.iter().rposition(|piece| !draft.is_fill(piece)).unwrap_or(0))
    }

    /// Replaces the draft's scaffolds by the parts as the `joins` connect them. Scaffolds keep their order, and each
    /// takes the orientation of its longest contig.
    pub fn rejoin(&self, joins: &Joins, draft: &mut Draft) {
        let old = std::mem::take(&mut draft.scaffolds).into_iter().enumerate();
        let mut all = Vec::from_iter(old.filter(|(owner, _)| self.owners.binary_search(owner).is_err()));
        let mut is_taken = vec![false; self.count()];
        for id in 0..self.count() {
            if is_taken[id] {
                continue;
            }
            let [back, on] = Oriented::exits(id);
            let behind = Vec::from_iter(joins.onward(back).take_while(|node| node.id() != id));
            let is_circle = joins.get(*behind.last().unwrap_or(&back)).is_some();
            let first = behind.last().filter(|_| !is_circle).map_or(on, |node| node.flip());
            let mut pieces = Vec::new();
            for node in [first].into_iter().chain(joins.onward(first).take_while(|&node| node != first)) {
                is_taken[node.id()] = true;
                pieces.extend(self.slice(node, joins.trim(node.flip())..self.length(node) - joins.trim(node)));
                pieces.extend(joins.get(node).into_iter().flat_map(|join| join.pieces.clone()));
            }
            merge_adjacent(&mut pieces);
            let pieces = if draft.longest_contig(&pieces).is_reverse { flipped(&pieces) } else { pieces };
            all.push((self.owners[id], Scaffold { pieces, is_circle }));
        }
        all.sort_by_key(|it| it.0);
        draft.scaffolds = all.into_iter().map(|it| it.1).collect();
    }
}
