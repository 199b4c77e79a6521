//! Describes a scaffold as a list of intervals of other sequences, much as an AGP file does.

use std::ops::Range;

/// An interval of a contig or of a fill, on one strand.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    /// The index in `Draft::sources`: one of the user's contigs, or after those a fill.
    pub source: usize,
    pub range: Range<usize>,
    pub is_reverse: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Scaffold {
    pub pieces: Vec<Piece>,
    pub is_circle: bool,
}

impl Scaffold {
    pub fn length(&self) -> usize {
        length(&self.pieces)
    }
}

impl Piece {
    pub fn whole(source: usize, length: usize) -> Self {
        Self { source, range: 0..length, is_reverse: false }
    }

    pub fn flip(&self) -> Self {
        Self { is_reverse: !self.is_reverse, ..self.clone() }
    }

    /// Returns a subinterval. `part` is counted along the piece's own strand.
    pub fn within(&self, part: Range<usize>) -> Self {
        let Range { start, end } = self.range;
        let range =
            if self.is_reverse { end - part.end..end - part.start } else { start + part.start..start + part.end };
        Self { range, ..*self }
    }
}

pub fn length(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.range.len()).sum()
}

pub fn flipped(pieces: &[Piece]) -> Vec<Piece> {
    pieces.iter().rev().map(Piece::flip).collect()
}

/// Returns where each piece lies in the sequence that they make.
pub fn ranges(pieces: &[Piece]) -> impl Iterator<Item = Range<usize>> {
    pieces.iter().scan(0, |end, piece| {
        *end += piece.range.len();
        Some(*end - piece.range.len()..*end)
    })
}

/// Returns the pieces that make up a range of that sequence.
pub fn slice(pieces: &[Piece], range: Range<usize>) -> Vec<Piece> {
    let part = |(piece, Range { start, end }): (&Piece, Range<usize>)| {
        let own = range.start.max(start)..range.end.min(end);
        (!own.is_empty()).then(|| piece.within(own.start - start..own.end - start))
    };
    pieces.iter().zip(ranges(pieces)).filter_map(part).collect()
}

/// Merges neighbouring pieces that also follow each other in their source.
pub fn merge_adjacent(pieces: &mut Vec<Piece>) {
    pieces.dedup_by(|next, last| {
        let [low, high] = if last.is_reverse { [&next.range, &last.range] } else { [&last.range, &next.range] };
        let goes_on = (next.source, next.is_reverse) == (last.source, last.is_reverse) && low.end == high.start;
        if goes_on {
            last.range = low.start..high.end;
        }
        goes_on
    });
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    /// Lists each base as its source, position and strand.
    fn listed(pieces: &[Piece]) -> Vec<(usize, usize, bool)> {
        let of = |it: &Piece| {
            let mut own = Vec::from_iter(it.range.clone().map(|position| (it.source, position, it.is_reverse)));
            own.sort_by_key(|base| if it.is_reverse { usize::MAX - base.1 } else { base.1 });
            own
        };
        pieces.iter().flat_map(of).collect()
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn slices_hold_the_same_bases_and_merge_again(
            given in vec((0..3usize, 0..5usize, 1..6usize, any::<bool>()), 1..6),
            cut in 0..30usize,
        ) {
            let pieces = given.iter().map(|it| Piece { source: it.0, range: it.1..it.1 + it.2, is_reverse: it.3 });
            let pieces = Vec::from_iter(pieces);
            let (all, cut) = (listed(&pieces), cut.min(length(&pieces)));
            let halves = [slice(&pieces, 0..cut), slice(&pieces, cut..all.len())];
            prop_assert_eq!(&listed(&halves[0])[..], &all[..cut]);
            let mut whole = halves.concat();
            merge_adjacent(&mut whole);
            prop_assert!(whole.len() <= pieces.len() && listed(&flipped(&flipped(&whole))) == all);
        }
    }
}
