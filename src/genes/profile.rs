//! A protein family as a score for each amino acid in each column (Gribskov et al. 1987), and its local alignment to a
//! protein. One protein is a family of one, whose scores are those of BLOSUM62.

use std::ops::Range;

const AMINO_ACIDS: &[u8; 20] = b"ARNDCQEGHILKMFPSTWYV";

/// The substitution scores of Henikoff and Henikoff (1992), in half bits.
#[rustfmt::skip]
const BLOSUM62: [[i8; 20]; 20] = [
    [ 4, -1, -2, -2,  0, -1, -1,  0, -2, -1, -1, -1, -1, -2, -1,  1,  0, -3, -2,  0],
    [-1,  5,  0, -2, -3,  1,  0, -2,  0, -3, -2,  2, -1, -3, -2, -1, -1, -3, -2, -3],
    [-2,  0,  6,  1, -3,  0,  0,  0,  1, -3, -3,  0, -2, -3, -2,  1,  0, -4, -2, -3],
    [-2, -2,  1,  6, -3,  0,  2, -1, -1, -3, -4, -1, -3, -3, -1,  0, -1, -4, -3, -3],
    [ 0, -3, -3, -3,  9, -3, -4, -3, -3, -1, -1, -3, -1, -2, -3, -1, -1, -2, -2, -1],
    [-1,  1,  0,  0, -3,  5,  2, -2,  0, -3, -2,  1,  0, -3, -1,  0, -1, -2, -1, -2],
    [-1,  0,  0,  2, -4,  2,  5, -2,  0, -3, -3,  1, -2, -3, -1,  0, -1, -3, -2, -2],
    [ 0, -2,  0, -1, -3, -2, -2,  6, -2, -4, -4, -2, -3, -3, -2,  0, -2, -2, -3, -3],
    [-2,  0,  1, -1, -3,  0,  0, -2,  8, -3, -3, -1, -2, -1, -2, -1, -2, -2,  2, -3],
    [-1, -3, -3, -3, -1, -3, -3, -4, -3,  4,  2, -3,  1,  0, -3, -2, -1, -3, -1,  3],
    [-1, -2, -3, -4, -1, -2, -3, -4, -3,  2,  4, -2,  2,  0, -3, -2, -1, -2, -1,  1],
    [-1,  2,  0, -1, -3,  1,  1, -2, -1, -3, -2,  5, -1, -3, -1,  0, -1, -3, -2, -2],
    [-1, -1, -2, -3, -1,  0, -2, -3, -2,  1,  2, -1,  5,  0, -2, -1, -1, -1, -1,  1],
    [-2, -3, -3, -3, -2, -3, -3, -3, -1,  0,  0, -3,  0,  6, -4, -2, -2,  1,  3, -1],
    [-1, -2, -2, -1, -3, -1, -1, -2, -2, -3, -3, -1, -2, -4,  7, -1, -1, -4, -3, -2],
    [ 1, -1,  1,  0, -1,  0,  0,  0, -1, -2, -2,  0, -1, -2, -1,  4,  1, -3, -2, -2],
    [ 0, -1,  0, -1, -1, -1, -1, -2, -2, -1, -1, -1, -1, -2, -1,  1,  5, -2, -2,  0],
    [-3, -3, -4, -4, -2, -2, -3, -2, -2, -3, -2, -3, -1,  1, -4, -3, -2, 11,  2, -3],
    [-2, -2, -2, -3, -2, -1, -2, -3,  2, -1, -1, -2, -1,  3, -3, -2, -2,  2,  7, -1],
    [ 0, -3, -3, -3, -1, -2, -2, -3, -3,  3,  1, -2,  1, -1, -2, -2,  0, -3, -1,  4],
];

/// The costs of a gap's first and of each further residue that go with those scores, and the score of an unknown one.
const GAP_OPENING: f32 = 12.0;
const GAP_EXTENSION: f32 = 1.0;
const UNKNOWN_SCORE: f32 = -1.0;

/// The scores of each column, with the last for an unknown residue.
pub struct Profile(Vec<[f32; 21]>);

/// The best local alignment of a protein to a profile.
#[derive(Debug, Default, PartialEq)]
pub struct ProfileHit {
    pub score: f32,
    pub columns: Range<usize>,
    /// The protein's first aligned residue.
    pub start: usize,
}

fn number(residue: u8) -> usize {
    AMINO_ACIDS.iter().position(|&it| it == residue).unwrap_or(AMINO_ACIDS.len())
}

impl Profile {
    /// Averages the scores of aligned proteins of one length. Gaps do not count.
    pub fn of(rows: &[Vec<u8>]) -> Self {
        let column = |column: usize| {
            let seen = Vec::from_iter(rows.iter().filter_map(|row| BLOSUM62.get(number(row[column]))));
            std::array::from_fn(|other| match other < AMINO_ACIDS.len() && !seen.is_empty() {
                true => seen.iter().map(|scores| f32::from(scores[other])).sum::<f32>() / seen.len() as f32,
                false => UNKNOWN_SCORE,
            })
        };
        Self((0..rows[0].len()).map(column).collect())
    }

    pub fn columns(&self) -> usize {
        self.0.len()
    }

    /// Aligns by Gotoh's algorithm. Each cell carries where its alignment began, so no traceback is needed.
    pub fn align(&self, protein: &[u8]) -> ProfileHit {
        type Cell = (f32, [usize; 2]);
        const NONE: Cell = (0.0, [0; 2]);
        let better = |a: Cell, b: Cell| if b.0 > a.0 { b } else { a };
        let gap = |open: Cell, any: Cell| better((open.0 - GAP_EXTENSION, open.1), (any.0 - GAP_OPENING, any.1));
        let (mut row, mut inserted) = (vec![NONE; self.columns()], vec![NONE; self.columns()]);
        let mut best = ProfileHit::default();
        for (at, residue) in protein.iter().map(|&it| number(it)).enumerate() {
            let (mut diagonal, mut left, mut deleted) = (NONE, NONE, NONE);
            for (column, scores) in self.0.iter().enumerate() {
                let matched = (diagonal.0 + scores[residue], if diagonal.0 > 0.0 { diagonal.1 } else { [column, at] });
                (inserted[column], deleted) = (gap(inserted[column], row[column]), gap(deleted, left));
                left = [matched, inserted[column], deleted].into_iter().fold(NONE, better);
                diagonal = std::mem::replace(&mut row[column], left);
                if left.0 > best.score {
                    best = ProfileHit { score: left.0, columns: left.1[0]..column + 1, start: left.1[1] };
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alignment_scores_as_its_sum_by_hand() {
        let profile = Profile::of(&[b"DDWWCCHHWWDD".into()]);
        let (ends, histidines) = (4.0 * 11.0 + 2.0 * 9.0, 2.0 * 8.0);
        let hit = |score: f32| ProfileHit { score, columns: 2..10, start: 1 };
        assert_eq!(profile.align(b"LWWCCHHWWL"), hit(ends + histidines));
        assert_eq!(profile.align(b"LWWCCWWL"), hit(ends - 13.0));
        assert_eq!(profile.align(b"LWWCCLLLHHWWL"), hit(ends + histidines - 14.0));
        assert_eq!(Profile::of(&[b"WC".into(), b"F-".into()]).align(b"WC").score, (11.0 + 1.0) / 2.0 + 9.0);
    }
}
