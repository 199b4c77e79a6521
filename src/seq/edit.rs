//! Edits to a sequence. VCF records, chain files and the new sequence itself all come from one list of them.
//!
//! This file applies edits and lifts positions across them. `compose` merges two rounds of edits into one, and
//! `normalize` trims and left-aligns them for output.

mod compose;
mod normalize;

use std::ops::Range;

pub use compose::compose;
pub use normalize::{join_touching, shift_left, slide_range};

/// Replaces `start..end` of the old sequence with `bases`. `note` carries the evidence, where there is any.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edit<N = ()> {
    pub start: usize,
    pub end: usize,
    pub bases: Vec<u8>,
    pub note: N,
}

impl Edit {
    pub fn new(range: Range<usize>, bases: &[u8]) -> Self {
        Self { start: range.start, end: range.end, bases: bases.to_vec(), note: () }
    }
}

impl<N> Edit<N> {
    pub fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Returns the change in the sequence's length.
    pub fn growth(&self) -> isize {
        self.bases.len() as isize - self.range().len() as isize
    }

    pub fn is_insertion(&self) -> bool {
        self.start == self.end
    }

    pub fn is_deletion(&self) -> bool {
        self.bases.is_empty()
    }

    /// Whether the edit changes bases of `range`, or inserts between them. An insertion at either border does neither.
    pub fn disturbs(&self, range: &Range<usize>) -> bool {
        self.start < range.end && range.start < self.end
    }

    /// Returns the bases that the edit's VCF record covers. An insertion or deletion borrows the base before it, or at
    /// the start of the sequence the base after.
    pub fn footprint(&self) -> Range<usize> {
        match (self.is_insertion() || self.is_deletion(), self.start) {
            (false, _) => self.range(),
            (true, 0) => 0..self.end + 1,
            (true, start) => start - 1..self.end,
        }
    }

    /// Returns the bases that stand for the edit where it is masked. An insertion has none, and takes the one before
    /// it.
    pub fn marked(&self) -> Range<usize> {
        if self.is_insertion() { self.footprint() } else { self.range() }
    }

    /// Returns the same edit with another note.
    pub fn noted<M>(self, note: M) -> Edit<M> {
        Edit { start: self.start, end: self.end, bases: self.bases, note }
    }

    pub fn moved(self, by: usize) -> Self {
        Self { start: self.start + by, end: self.end + by, ..self }
    }
}

/// Returns the new sequence. The edits must be in order and must not overlap.
pub fn apply<N>(old: &[u8], edits: &[Edit<N>]) -> Vec<u8> {
    let (mut new, mut copied) = (Vec::with_capacity(old.len() + 8), 0);
    for edit in edits {
        new.extend_from_slice(&old[copied..edit.start]);
        new.extend_from_slice(&edit.bases);
        copied = edit.end;
    }
    new.extend_from_slice(&old[copied..]);
    new
}

/// Does [`apply`] to a sequence's qualities. New bases get their edit's, and a deletion lowers that of the next base.
pub fn apply_to_qualities<Q: Copy + Ord>(old: &[Q], edits: &[Edit<Q>]) -> Vec<Q> {
    let (mut old, mut new, mut copied) = (old.to_vec(), Vec::with_capacity(old.len() + 8), 0);
    for edit in edits {
        new.extend_from_slice(&old[copied..edit.start]);
        new.resize(new.len() + edit.bases.len(), edit.note);
        old.get_mut(edit.end).filter(|_| edit.bases.is_empty()).into_iter().for_each(|it| *it = edit.note.min(*it));
        copied = edit.end;
    }
    new.extend_from_slice(&old[copied..]);
    new
}

/// Does [`apply`] to a sequence of letters, which keep their case where they are not edited.
pub fn apply_to_letters<N>(old: &[u8], edits: &[Edit<N>]) -> Vec<u8> {
    apply(old, &Vec::from_iter(edits.iter().map(|edit| Edit::new(edit.range(), &super::decode(&edit.bases)))))
}

/// Returns the union of the ranges, as ranges in order that do not touch.
pub fn merge_ranges(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    ranges
}

/// Lifts positions over from the old sequence to the new one, and back.
#[derive(Default)]
pub struct Lift {
    /// The old and the new range of each edit that changes the length.
    steps: Vec<(Range<usize>, Range<usize>)>,
}

impl Lift {
    pub fn new<N>(edits: &[Edit<N>]) -> Self {
        let mut lift = Self::default();
        edits.iter().for_each(|edit| lift.push(edit.range(), edit.bases.len()));
        lift
    }

    /// Adds an edit that lies after all others.
    pub fn push(&mut self, old: Range<usize>, new_length: usize) {
        if old.len() != new_length {
            let start = self.steps.last().map_or(old.start, |(before, after)| after.end + old.start - before.end);
            self.steps.push((old, start..start + new_length));
        }
    }

    /// Returns the new position of an old base. A deleted base goes to the base that follows the deletion.
    pub fn forward(&self, position: usize) -> usize {
        let step = self.steps[..self.steps.partition_point(|(old, _)| old.start <= position)].last();
        step.map_or(position, |(old, new)| carry(position, old, new))
    }

    /// Returns the old position of a new base. An inserted base goes to the base that follows the insertion.
    pub fn backward(&self, position: usize) -> usize {
        let step = self.steps[..self.steps.partition_point(|(_, new)| new.start <= position)].last();
        step.map_or(position, |(old, new)| carry(position, new, old))
    }

    /// Returns the new range of an old one. An insertion at either border stays outside it.
    pub fn range(&self, old: &Range<usize>) -> Range<usize> {
        let start = self.forward(old.start);
        start..if old.is_empty() { start } else { self.forward(old.end).min(self.forward(old.end - 1) + 1) }
    }

    /// Whether a change of length falls inside an old range.
    pub fn disturbs(&self, range: Range<usize>) -> bool {
        let next = self.steps.get(self.steps.partition_point(|(old, _)| old.end <= range.start));
        next.is_some_and(|(old, _)| old.start < range.end)
    }

    /// Returns the stretches of `old` between changes of length, each with its new start. They are the blocks of a
    /// chain file.
    pub fn blocks(&self, old: Range<usize>) -> Vec<(Range<usize>, usize)> {
        let (mut blocks, mut from) = (Vec::new(), (old.start, old.start));
        for (before, after) in &self.steps {
            blocks.push((from.0..before.start, from.1));
            from = (before.end, after.end);
        }
        blocks.push((from.0..old.end, from.1));
        blocks.retain(|(range, _)| !range.is_empty());
        blocks
    }
}

/// Returns the new place of a position that lies in or after the range `from`, when that range becomes `to`.
fn carry(position: usize, from: &Range<usize>, to: &Range<usize>) -> usize {
    if position >= from.end { to.end + position - from.end } else { to.end.min(to.start + position - from.start) }
}

#[cfg(test)]
pub mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    /// Draws a sequence and edits to it. Two letters make repeats common, and repeats are where edits go wrong.
    pub fn sequence_with_edits() -> impl Strategy<Value = (Vec<u8>, Vec<Edit>)> {
        (vec(0..2u8, 1..60), vec((0..9usize, 0..3usize, vec(0..2u8, 0..3)), 0..8)).prop_map(|(old, steps)| {
            let (mut edits, mut at) = (Vec::new(), 0);
            for (kept, removed, bases) in steps {
                let range = at + kept..at + kept + removed;
                if range.end <= old.len() && old[range.clone()] != bases {
                    at = range.end;
                    edits.push(Edit::new(range, &bases));
                }
            }
            (old, edits)
        })
    }

    proptest! {
        #![proptest_config(crate::seq::testing::seeded())]
        #[test]
        fn untouched_bases_are_found_where_they_lift((old, edits) in sequence_with_edits()) {
            let numbered: Vec<u8> = (0..old.len() as u8).map(|index| index + 10).collect();
            let (new, lift) = (apply(&numbered, &edits), Lift::new(&edits));
            for position in (0..old.len()).filter(|position| !edits.iter().any(|edit| edit.range().contains(position))) {
                prop_assert_eq!(new[lift.forward(position)], numbered[position]);
                prop_assert_eq!(lift.backward(lift.forward(position)), position);
                let blocks = lift.blocks(0..old.len());
                let (range, start) = blocks.iter().find(|(range, _)| range.contains(&position)).unwrap();
                prop_assert_eq!(start + position - range.start, lift.forward(position));
            }
            prop_assert_eq!(lift.forward(old.len()), new.len());
        }
    }
}
