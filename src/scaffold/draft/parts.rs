//! Scaffolds cut at their runs of `N`, and put together again with new joins.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Draft;
use super::pieces::{Piece, Scaffold, flipped, mend, ranges, slice};
use crate::assembly::graph::{Oriented, Step};
use crate::scaffold::MIN_ANCHOR;
use crate::seq::{UNKNOWN, mirrored};

/// Fewer unknown bases in a row are ambiguous calls. Scaffolders write at least this many for a gap.
const MIN_GAP: usize = 5;

/// An end may have this many bases that the reads do not bear out, but no more than a share of its contig.
pub const MAX_FALSE_END: usize = 1000;
const MAX_FALSE_SHARE: f64 = 0.25;

/// What lies between two ends.
#[derive(Clone)]
pub struct Seam {
    pub to: Oriented,
    /// The bases cut from the end that it leaves, and from the one that it enters.
    pub trims: [usize; 2],
    pub pieces: Vec<Piece>,
}

/// By the end that they leave. Each is there in both directions.
#[derive(Clone, Default)]
pub struct Seams(BTreeMap<Oriented, Seam>);

impl Seams {
    pub fn get(&self, from: Oriented) -> Option<&Seam> {
        self.0.get(&from)
    }

    pub fn insert(&mut self, from: Oriented, seam: Seam) {
        let back = Seam { to: from.flip(), trims: [seam.trims[1], seam.trims[0]], pieces: flipped(&seam.pieces) };
        self.0.extend([(seam.to.flip(), back), (from, seam)]);
    }

    /// The parts that follow. Around a circle, they never end.
    pub fn onward(&self, from: Oriented) -> impl Iterator<Item = Oriented> {
        std::iter::successors(self.get(from), |seam| self.get(seam.to)).map(|seam| seam.to)
    }

    pub fn trim(&self, exit: Oriented) -> usize {
        self.get(exit).map_or(0, |seam| seam.trims[0])
    }
}

/// Of the scaffolds that are long enough to anchor a read.
#[derive(Default)]
pub struct Parts {
    pub pieces: Vec<Vec<Piece>>,
    /// Where each of those starts in its part.
    starts: Vec<Vec<usize>>,
    pub bases: Vec<Vec<u8>>,
    /// Each one's scaffold.
    pub owners: Vec<usize>,
    /// Over gaps, and with no pieces over the origins of circles.
    pub ties: Seams,
}

/// A fill must have none, or it would be filled again without end.
pub fn has_gap(bases: &[u8]) -> bool {
    bases.windows(MIN_GAP).any(|it| it == [UNKNOWN; MIN_GAP])
}

/// Runs that lie too close to anchor a read between them are one gap. Those near an end are none.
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
                    parts.ties.insert(
                        Oriented::new(id, false),
                        Seam { to, trims: [0; 2], pieces: slice(&scaffold.pieces, gap) },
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

    /// How far from an end an alignment may stop, and still reach it.
    pub fn slack(&self, node: Oriented) -> usize {
        MAX_FALSE_END.min((MAX_FALSE_SHARE * self.length(node) as f64) as usize)
    }

    /// The same step of the other strand of a sequence of this length.
    pub fn turned(&self, step: &Step, length: usize) -> Step {
        let span = mirrored(step.span.clone(), self.length(step.node));
        Step { node: step.node.flip(), read: mirrored(step.read.clone(), length), span }
    }

    pub fn ends(&self) -> impl Iterator<Item = Oriented> + use<> {
        (0..self.count()).flat_map(Oriented::exits)
    }

    /// It is not the origin of a circle.
    pub fn is_open(&self, exit: Oriented) -> bool {
        self.ties.get(exit).is_none_or(|tie| !tie.pieces.is_empty())
    }

    /// The user's order stands: a gap is only filled, never joined to something else.
    pub fn may_join(&self, from: Oriented, to: Oriented) -> bool {
        let partners = [from, to.flip()].map(|exit| self.ties.get(exit).map(|tie| tie.to));
        self.is_open(from) && from != to.flip() && (partners == [None; 2] || partners[0] == Some(to))
    }

    pub fn read(&self, node: Oriented) -> Vec<Piece> {
        if node.is_reverse() { flipped(&self.pieces[node.id()]) } else { self.pieces[node.id()].clone() }
    }

    /// A stretch of a reading. The cost does not grow with the part, which may have a piece for every contig.
    pub fn slice(&self, node: Oriented, range: Range<usize>) -> Vec<Piece> {
        let Range { start, end } = if node.is_reverse() { mirrored(range, self.length(node)) } else { range };
        let starts = &self.starts[node.id()];
        let [first, last] = [start, end].map(|position| starts.partition_point(|&it| it <= position) - 1);
        let pieces = slice(&self.pieces[node.id()][first..=last], start - starts[first]..end - starts[first]);
        if node.is_reverse() { flipped(&pieces) } else { pieces }
    }

    /// The user's last piece before an end.
    pub fn name(&self, draft: &Draft, exit: Oriented) -> Piece {
        let mut pieces = self.read(exit);
        pieces.swap_remove(pieces.iter().rposition(|piece| !draft.is_fill(piece)).unwrap_or(0))
    }

    /// Replaces the draft's scaffolds, which keep their order. Each runs the way of its longest contig.
    pub fn rejoin(&self, seams: &Seams, draft: &mut Draft) {
        let old = std::mem::take(&mut draft.scaffolds).into_iter().enumerate();
        let mut all = Vec::from_iter(old.filter(|(owner, _)| self.owners.binary_search(owner).is_err()));
        let mut is_taken = vec![false; self.count()];
        for id in 0..self.count() {
            if is_taken[id] {
                continue;
            }
            let [back, on] = Oriented::exits(id);
            let behind = Vec::from_iter(seams.onward(back).take_while(|node| node.id() != id));
            let is_circle = seams.get(*behind.last().unwrap_or(&back)).is_some();
            let first = behind.last().filter(|_| !is_circle).map_or(on, |node| node.flip());
            let mut pieces = Vec::new();
            for node in [first].into_iter().chain(seams.onward(first).take_while(|&node| node != first)) {
                is_taken[node.id()] = true;
                pieces.extend(self.slice(node, seams.trim(node.flip())..self.length(node) - seams.trim(node)));
                pieces.extend(seams.get(node).into_iter().flat_map(|seam| seam.pieces.clone()));
            }
            mend(&mut pieces);
            let pieces = if draft.chief(&pieces).is_reverse { flipped(&pieces) } else { pieces };
            all.push((self.owners[id], Scaffold { pieces, is_circle }));
        }
        all.sort_by_key(|it| it.0);
        draft.scaffolds = all.into_iter().map(|it| it.1).collect();
    }
}
