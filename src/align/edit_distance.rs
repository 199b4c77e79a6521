//! Edit-distance alignment with bit vectors (Myers 1999). Its cost does not grow with the number of errors, so mapping,
//! assembly and scaffolding use it for noisy reads.
//!
//! The dynamic-programming table has a row for each base of the query and a column for each base of the target. A
//! machine word holds 64 rows of one column, as differences between neighbouring cells.

use super::{Op, OpKind};
use crate::seq::masks::places_by_base;
use crate::seq::{shared_prefix, shared_suffix};

const WORD: usize = u64::BITS as usize;

/// An extension scores 1 for a match and loses this much for an error. Unrelated sequences then score below zero, and
/// two reads of 20% error each still score above it.
const EXTENSION_PENALTY: i32 = 2;

/// An extension is aligned this many bases at a time.
const EXTENSION_STEP: usize = 2 * WORD;

/// One machine word of a column of the table, with a bit for each row.
#[derive(Clone, Copy, Default)]
struct DeltaWord {
    /// The rows whose cell is one more (`plus`) or one less (`minus`) than the cell above.
    plus: u64,
    minus: u64,
    /// The rows whose cell equals the one before it on the diagonal.
    level: u64,
}

impl DeltaWord {
    /// Returns a column inside the common prefix of query and target, where a cell is its distance from the diagonal.
    fn within_shared(column: usize) -> Self {
        let plus = u64::MAX.unbounded_shl(column as u32);
        Self { plus, minus: !plus, level: u64::MAX }
    }

    /// Returns the same word of the next column, and the rows whose cell rises and falls by one from this column to
    /// that one. The carries come from the word above.
    #[inline(always)]
    fn next(self, matches: u64, (carry_plus, carry_minus): (u64, u64)) -> (Self, u64, u64) {
        let equal = matches | carry_minus;
        let level = ((equal & self.plus).wrapping_add(self.plus) ^ self.plus) | equal | self.minus;
        let (rises, falls) = (self.minus | !(level | self.plus), self.plus & level);
        let (risen, fallen) = (rises << 1 | carry_plus, falls << 1 | carry_minus);
        (Self { plus: fallen | !(level | risen), minus: risen & level, level }, rises, falls)
    }
}

/// An edit-distance aligner. It keeps its buffers from one alignment to the next.
#[derive(Default)]
pub struct Aligner {
    /// For each word of the query and each base, the rows at which the query has that base.
    masks: Vec<[u64; 5]>,
    /// The table, stored column after column. The first column stands before the target's first base.
    blocks: Vec<DeltaWord>,
    /// The edit distance of the whole query to each prefix of the target.
    last_row: Vec<u32>,
    /// The steps of the latest alignment, last first. `true` marks a match.
    path: Vec<(OpKind, bool)>,
}

/// Appends a CIGAR operation, merging it with the last one if that is of the same kind.
pub fn push_op(ops: &mut Vec<Op>, kind: OpKind, length: usize) {
    match ops.last_mut() {
        _ if length == 0 => {}
        Some(last) if last.kind() == kind => *last = Op::new(kind, last.len() + length),
        _ => ops.push(Op::new(kind, length)),
    }
}

impl Aligner {
    /// Makes room for `columns` columns after the first, and returns the number of words in each.
    fn prepare(&mut self, query: &[u8], columns: usize) -> usize {
        self.masks.clear();
        self.masks.extend(query.chunks(WORD).map(places_by_base));
        self.blocks.resize(self.blocks.len().max(self.masks.len() * (columns + 1)), DeltaWord::default());
        self.masks.len()
    }

    /// Fills the table for [`Self::trace`] when the query fits one word, as most stretches between two seeds do.
    fn fill_word(&mut self, query: &[u8], target: &[u8]) {
        self.prepare(query, target.len());
        let (shared, masks) = (shared_prefix(query, target), self.masks[0]);
        let (known, rest) = self.blocks.split_at_mut(shared + 1);
        known.iter_mut().enumerate().for_each(|(column, block)| *block = DeltaWord::within_shared(column));
        let mut block = known[shared];
        for (own, &base) in rest.iter_mut().zip(&target[shared..]) {
            block = block.next(masks[usize::from(base)], (1, 0)).0;
            *own = block;
        }
    }

    /// Fills the table and `last_row` for a query that is not empty. Without `IS_TRACED`, each column overwrites the
    /// one before. With `is_start_free`, the alignment may start anywhere in the target.
    fn fill<const IS_TRACED: bool>(&mut self, query: &[u8], target: &[u8], is_start_free: bool) {
        let words = self.prepare(query, if IS_TRACED { target.len() } else { 0 });
        self.blocks[..words].fill(DeltaWord::within_shared(0));
        self.last_row.clear();
        self.last_row.push(query.len() as u32);
        let (last_bit, mut distance) = ((query.len() - 1) % WORD, query.len() as u32);
        for (column, &base) in target.iter().enumerate() {
            let (mut carries, mut rises, mut falls) = ((u64::from(!is_start_free), 0), 0, 0);
            let mut step = |before: DeltaWord, masks: &[u64; 5]| {
                let own;
                (own, rises, falls) = before.next(masks[usize::from(base)], carries);
                carries = (rises >> (WORD - 1), falls >> (WORD - 1));
                own
            };
            if IS_TRACED {
                let (before, own) = self.blocks[column * words..][..2 * words].split_at_mut(words);
                own.iter_mut()
                    .zip(&*before)
                    .zip(&self.masks)
                    .for_each(|((own, before), masks)| *own = step(*before, masks));
            } else {
                self.blocks.iter_mut().zip(&self.masks).for_each(|(own, masks)| *own = step(*own, masks));
            }
            distance = distance + (rises >> last_bit & 1) as u32 - (falls >> last_bit & 1) as u32;
            self.last_row.push(distance);
        }
    }

    /// Traces the alignment back from its end, and calls `take(kind, is_match, length)` for each step. Matches are
    /// preferred, which leaves each gap as far left as it can go.
    fn trace(&mut self, query: &[u8], target: &[u8], mut take: impl FnMut(OpKind, bool, usize)) {
        let (words, mut row, mut column) = (self.masks.len(), query.len(), target.len());
        while row > 0 && column > 0 {
            let matches = shared_suffix(&query[..row], &target[..column]);
            take(OpKind::Aligned, true, matches);
            (row, column) = (row - matches, column - matches);
            if row == 0 || column == 0 {
                break;
            }
            let (block, bit) = (self.blocks[column * words + (row - 1) / WORD], 1 << ((row - 1) % WORD));
            let kind = match (block.level & bit == 0, block.plus & bit != 0) {
                (true, _) => OpKind::Aligned,
                (false, true) => OpKind::Insertion,
                (false, false) => OpKind::Deletion,
            };
            take(kind, false, 1);
            (row, column) =
                (row - usize::from(kind != OpKind::Deletion), column - usize::from(kind != OpKind::Insertion));
        }
        take(OpKind::Insertion, false, row);
        take(OpKind::Deletion, false, column);
    }

    /// Appends the operations of a best global alignment to `ops`, the last one first.
    pub fn align_backwards(&mut self, query: &[u8], target: &[u8], ops: &mut Vec<Op>) {
        let shared = shared_suffix(query, target);
        let (query, target) = (&query[..query.len() - shared], &target[..target.len() - shared]);
        push_op(ops, OpKind::Aligned, shared);
        match query.len() {
            0 => {}
            1..=WORD => self.fill_word(query, target),
            _ => self.fill::<true>(query, target, false),
        }
        self.trace(query, target, |kind, _, length| push_op(ops, kind, length));
    }

    /// Returns the edit distance of a global alignment.
    pub fn distance(&mut self, query: &[u8], target: &[u8]) -> usize {
        if query.is_empty() {
            return target.len();
        }
        self.fill::<false>(query, target, false);
        self.last_row[target.len()] as usize
    }

    /// Returns the least edit distance of the query to any stretch of the target.
    pub fn distance_within(&mut self, query: &[u8], target: &[u8]) -> usize {
        if query.is_empty() {
            return 0;
        }
        self.fill::<false>(query, target, true);
        self.last_row.iter().min().map_or(0, |&distance| distance as usize)
    }

    /// Returns how far two sequences that start together stay alike, in bases of the query and of the target.
    pub fn extend(&mut self, query: &[u8], target: &[u8]) -> (usize, usize) {
        let mut reached = (0, 0);
        loop {
            let (rest, ahead) = (&query[reached.0..], &target[reached.1..]);
            let ahead = &ahead[..ahead.len().min(EXTENSION_STEP * 5 / 4)];
            let part = &rest[..rest.len().min(EXTENSION_STEP).min(ahead.len() * 5 / 4)];
            if part.is_empty() {
                return reached;
            }
            self.fill::<true>(part, ahead, false);
            let end = (0..=ahead.len()).rev().min_by_key(|&end| self.last_row[end]).unwrap_or(0);
            let mut path = std::mem::take(&mut self.path);
            path.clear();
            self.trace(part, &ahead[..end], |kind, is_match, length| {
                path.resize(path.len() + length, (kind, is_match))
            });
            let (mut at, mut score, mut best) = ((0, 0), 0, (0, (0, 0)));
            for &(kind, is_match) in path.iter().rev() {
                at = (at.0 + usize::from(kind != OpKind::Deletion), at.1 + usize::from(kind != OpKind::Insertion));
                score += if is_match { 1 } else { -EXTENSION_PENALTY };
                best = best.max((score, at));
            }
            self.path = path;
            reached = (reached.0 + best.1.0, reached.1 + best.1.1);
            if best.1.0 < EXTENSION_STEP / 2 {
                return reached;
            }
        }
    }

    /// Like [`Self::extend`], but for two sequences that end together. It looks at their last `limit` bases only.
    pub fn extend_back(&mut self, query: &[u8], target: &[u8], limit: usize) -> (usize, usize) {
        let [query, target] = [query, target].map(|bases| bases.iter().rev().take(limit).copied().collect::<Vec<_>>());
        self.extend(&query, &target)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::{misread, random_bases, rng, seeded};

    fn last_row(query: &[u8], target: &[u8], is_start_free: bool) -> Vec<usize> {
        let first = (0..=target.len()).map(|column| if is_start_free { 0 } else { column }).collect();
        query.iter().fold(first, |above: Vec<usize>, &base| {
            let mut row = vec![above[0] + 1];
            for (column, &other) in target.iter().enumerate() {
                row.push((above[column] + usize::from(base != other)).min(above[column + 1] + 1).min(row[column] + 1));
            }
            row
        })
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn distances_and_alignments_are_those_of_the_plain_table(
            [start, end] in [vec(0..3u8, 0..20), vec(0..3u8, 0..20)],
            middles in [vec(0..3u8, 0..150), vec(0..3u8, 0..150)],
        ) {
            let [query, target] = middles.map(|middle| [&start[..], &middle, &end].concat());
            let (mut aligner, mut ops) = (Aligner::default(), Vec::new());
            let expected = last_row(&query, &target, false)[target.len()];
            prop_assert_eq!(aligner.distance(&query, &target), expected);
            let within = last_row(&query, &target, true).into_iter().min();
            prop_assert_eq!(Some(aligner.distance_within(&query, &target)), within);
            aligner.align_backwards(&query, &target, &mut ops);
            let (mut row, mut column, mut cost) = (0, 0, 0);
            for op in ops.iter().rev() {
                let differing = (0..op.len())
                    .filter(|step| op.kind() != OpKind::Aligned || query[row + step] != target[column + step]);
                (cost, row, column) = (cost + differing.count(), row + op.read_len(), column + op.reference_len());
            }
            prop_assert_eq!((row, column, cost), (query.len(), target.len(), expected));
        }
    }

    #[test]
    fn an_extension_ends_where_noisy_sequences_diverge() {
        let rng = &mut rng(1);
        for _ in 0..20 {
            let shared = random_bases(rng, 700);
            let [query, target] =
                [misread(rng, &shared, 0.15), shared].map(|start| [start, random_bases(rng, 500)].concat());
            assert!(Aligner::default().extend(&query, &target).1.abs_diff(700) < 25);
        }
    }
}
