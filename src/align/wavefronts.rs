//! Wavefront alignment with affine gap costs (Marco-Sola et al. 2021), from end to end or as an extension.
//!
//! The time grows with the number of differences, not with the length, which suits a read against its own haplotype or a
//! near reference. `diff` turns the result into edits, and the mappers turn it into a CIGAR.

use std::ops::{Range, RangeInclusive};

use super::{Op, OpKind, push_op};
use crate::seq::shared_prefix;

/// The cost of each base in a gap, which is the unit of all costs.
const GAP_EXTEND: usize = 1;

/// A diagonal this many bases behind the best one is dropped, which keeps long alignments linear in time and memory.
const MAX_LAG: i32 = 120;

const UNREACHED: i32 = i32::MIN / 2;

/// For each cost and diagonal, the furthest position reached in the old sequence. A diagonal is the old position minus
/// the new position.
#[derive(Default)]
pub struct Wavefronts<const MISMATCH: usize, const GAP_OPEN: usize> {
    /// The lengths of the old and the new sequence.
    lengths: [i32; 2],
    /// For each cost, the diagonals that are stored, and the index at which diagonal 0 is or would be.
    fronts: Vec<(RangeInclusive<i32>, isize)>,
    /// The positions reached by alignments that end in any state, in an insertion, and in a deletion.
    any: Vec<i32>,
    insertion: Vec<i32>,
    deletion: Vec<i32>,
    /// The length of those three that the fronts and their padding take.
    used: usize,
}

/// How an extension is scored. Each base that it covers, in either sequence, adds `per_base`.
pub struct ExtensionScores {
    pub per_base: i32,
    pub per_cost: i32,
    /// The bonus for reaching the end of the new sequence.
    pub end_bonus: i32,
    /// A diagonal is dropped once it has fallen this far below the best score.
    pub drop: i32,
}

/// Where an alignment ends in the old and in the new sequence, and its cost.
#[derive(Clone, Copy, Default)]
pub struct AlignmentEnd {
    pub old: usize,
    pub new: usize,
    pub cost: usize,
}

impl<const MISMATCH: usize, const GAP_OPEN: usize> Wavefronts<MISMATCH, GAP_OPEN> {
    /// Each front is stored between this many unreached diagonals, so that a step reads earlier fronts without checks.
    const PADDING: usize = GAP_OPEN + GAP_EXTEND + MISMATCH;

    /// Returns the position that `state` reaches on a diagonal at a cost of `cost - less`.
    fn at(&self, state: &[i32], cost: usize, less: usize, diagonal: i32) -> i32 {
        match cost.checked_sub(less).map(|cost| &self.fronts[cost]) {
            Some((stored, origin)) if stored.contains(&diagonal) => state[(origin + diagonal as isize) as usize],
            _ => UNREACHED,
        }
    }

    /// Pads the `count` positions from `first` on, and returns them after all that lie before them.
    #[inline(always)]
    fn cleared(state: &mut [i32], first: usize, count: usize) -> (&[i32], &mut [i32]) {
        state[first - Self::PADDING..][..Self::PADDING].fill(UNREACHED);
        state[first + count..][..Self::PADDING].fill(UNREACHED);
        let (before, own) = state.split_at_mut(first);
        (before, &mut own[..count])
    }

    /// Adds the front for the next cost: the positions that one more edit reaches, before matches extend them.
    #[inline(always)]
    fn step(&mut self, low: i32, high: i32) {
        let [old, new] = self.lengths;
        let (cost, first, count) = (self.fronts.len(), self.used + Self::PADDING, (high - low + 1) as usize);
        self.fronts.push((low..=high, first as isize - low as isize));
        // A front before the first is read from the first one's padding.
        let earlier = |less: usize, shift: i32| {
            cost.checked_sub(less).map_or(0, |cost| (self.fronts[cost].1 + (low + shift) as isize) as usize)
        };
        let length = first + count + Self::PADDING;
        if self.any.len() < length {
            [&mut self.any, &mut self.insertion, &mut self.deletion].into_iter().for_each(|it| it.resize(length, 0));
        }
        let (any_before, any) = Self::cleared(&mut self.any, first, count);
        let (insertion_before, insertion) = Self::cleared(&mut self.insertion, first, count);
        let (deletion_before, deletion) = Self::cleared(&mut self.deletion, first, count);
        self.used = length;
        let opened = |shift: i32| &any_before[earlier(GAP_OPEN + GAP_EXTEND, shift)..][..count];
        let (opened_above, opened_below) = (opened(1), opened(-1));
        let inserting = &insertion_before[earlier(GAP_EXTEND, 1)..][..count];
        let deleting = &deletion_before[earlier(GAP_EXTEND, -1)..][..count];
        let matching = &any_before[earlier(MISMATCH, 0)..][..count];
        for index in 0..count {
            let limit = old.min(new + low + index as i32);
            let inside = |reach: i32| if reach <= limit { reach } else { UNREACHED };
            insertion[index] = inside(opened_above[index].max(inserting[index]));
            deletion[index] = inside(opened_below[index].max(deleting[index]) + 1);
            any[index] = inside(matching[index] + 1).max(insertion[index]).max(deletion[index]);
        }
        if cost == 0 {
            any[0] = 0;
        }
    }

    #[inline(always)]
    fn begin(&mut self, old: &[u8], new: &[u8]) {
        self.lengths = [old.len() as i32, new.len() as i32];
        self.fronts.clear();
        self.used = 0;
    }

    /// Adds the next front, and yields its positions with their diagonals, to be extended by matches.
    #[inline(always)]
    fn advance(&mut self, low: i32, high: i32) -> impl Iterator<Item = (&mut i32, i32)> {
        self.step(low, high);
        let front = &mut self.any[(self.fronts[self.fronts.len() - 1].1 + low as isize) as usize..];
        front[..(high - low + 1) as usize].iter_mut().zip(low..)
    }

    /// Returns the end of the best-scoring alignment that begins at the start of both sequences.
    #[inline(always)]
    pub fn extend(&mut self, old: &[u8], new: &[u8], scores: &ExtensionScores) -> AlignmentEnd {
        self.begin(old, new);
        let ([old_length, new_length], mut best, mut last_hope) = (self.lengths, (-1, AlignmentEnd::default()), 0);
        for cost in 0usize.. {
            let (width, loss) = (cost.saturating_sub(GAP_OPEN) as i32, scores.per_cost * cost as i32);
            let most = scores.per_base * (2 * new_length + width) + scores.end_bonus - loss;
            // A front can be empty until a gap may open.
            if most <= best.0 || cost > last_hope + GAP_OPEN.max(MISMATCH) + GAP_EXTEND {
                break;
            }
            let (floor, score) =
                (best.0 - scores.drop, |reach: i32, diagonal: i32| scores.per_base * (2 * reach - diagonal) - loss);
            for (reach, diagonal) in self.advance(-width.min(new_length), width.min(old_length)) {
                if *reach < 0 || score(*reach, diagonal) < floor {
                    *reach = UNREACHED;
                    continue;
                }
                *reach += shared_prefix(&old[*reach as usize..], &new[(*reach - diagonal) as usize..]) as i32;
                let score =
                    score(*reach, diagonal) + if *reach - diagonal == new_length { scores.end_bonus } else { 0 };
                if score > best.0 {
                    best = (score, AlignmentEnd { old: *reach as usize, new: (*reach - diagonal) as usize, cost });
                }
                last_hope = cost;
            }
        }
        best.1
    }

    /// Advances until the ends of both sequences are reached.
    #[inline(always)]
    pub fn fill(&mut self, old: &[u8], new: &[u8]) -> AlignmentEnd {
        self.begin(old, new);
        let [old_length, new_length] = self.lengths;
        let (goal, mut low, mut high) = (old_length - new_length, 0, 0);
        loop {
            for (reach, diagonal) in self.advance(low, high).filter(|(reach, _)| **reach >= 0) {
                *reach += shared_prefix(&old[*reach as usize..], &new[(*reach - diagonal) as usize..]) as i32;
            }
            let (cost, origin) = (self.fronts.len() - 1, self.fronts[self.fronts.len() - 1].1);
            if self.at(&self.any, cost, 0, goal) == old_length {
                return AlignmentEnd { old: old.len(), new: new.len(), cost };
            }
            if high - low > MAX_LAG {
                let remaining = |diagonal: i32| {
                    old_length - self.any[(origin + diagonal as isize) as usize] + (diagonal - goal).max(0)
                };
                let least = (low..=high).map(remaining).min().unwrap_or(0);
                while low < goal.min(high) && remaining(low) > least + MAX_LAG {
                    low += 1;
                }
                while high > goal.max(low) && remaining(high) > least + MAX_LAG {
                    high -= 1;
                }
            }
            if cost >= GAP_OPEN {
                (low, high) = ((low - 1).max(-new_length), (high + 1).min(old_length));
            }
        }
    }

    /// Traces back from an `end`, and tells `visit` the old and the new range of each substitution and gap.
    pub fn trace(&self, end: AlignmentEnd, mut visit: impl FnMut(Range<usize>, Range<usize>)) {
        let (mut cost, mut diagonal) = (end.cost, end.old as i32 - end.new as i32);
        while cost > 0 {
            let (inserted, deleted) =
                (self.at(&self.insertion, cost, 0, diagonal), self.at(&self.deletion, cost, 0, diagonal));
            let substituted = self.at(&self.any, cost, MISMATCH, diagonal) + 1;
            let fits = substituted <= self.lengths[0] && substituted - diagonal <= self.lengths[1];
            let reach = inserted.max(deleted).max(if fits { substituted } else { UNREACHED });
            let (x, y) = (reach as usize, (reach - diagonal) as usize);
            if reach == substituted {
                visit(x - 1..x, y - 1..y);
                cost -= MISMATCH;
                continue;
            }
            let (deleting, mut length) = (reach == deleted, 0);
            loop {
                length += 1;
                diagonal += if deleting { -1 } else { 1 };
                let (state, needed) = if deleting { (&self.deletion, x - length) } else { (&self.insertion, x) };
                cost -= GAP_EXTEND;
                if self.at(state, cost, 0, diagonal) != needed as i32 {
                    break;
                }
            }
            cost -= GAP_OPEN;
            if deleting { visit(x - length..x, y..y) } else { visit(x..x, y - length..y) }
        }
    }

    /// Appends the operations of the alignment to `end`, the last one first. The old sequence is the reference.
    pub fn push_backwards(&self, end: AlignmentEnd, ops: &mut Vec<Op>) {
        let mut at = end.old;
        self.trace(end, |old, new| {
            if old.len() != new.len() {
                push_op(ops, OpKind::Aligned, at - old.end);
                push_op(ops, OpKind::Deletion, old.len());
                push_op(ops, OpKind::Insertion, new.len());
                at = old.start;
            }
        });
        push_op(ops, OpKind::Aligned, at);
    }
}

/// Moves each gap of a CIGAR as far left as it can go, so that all reads put it in one place.
pub fn align_gaps_left(ops: &mut [Op], read: &[u8], reference: &[u8]) {
    let (mut offset, mut position) = (0, 0);
    for index in 1..ops.len().saturating_sub(1) {
        let [before, gap, after] = [ops[index - 1], ops[index], ops[index + 1]];
        (offset, position) = (offset + before.read_len(), position + before.reference_len());
        if before.kind() == OpKind::Aligned && after.kind() == OpKind::Aligned {
            let (bases, at) = if gap.kind() == OpKind::Deletion { (reference, position) } else { (read, offset) };
            let shift = (1..before.len()).take_while(|back| bases[at - back] == bases[at + gap.len() - back]).count();
            ops[index - 1] = Op::new(OpKind::Aligned, before.len() - shift);
            ops[index + 1] = Op::new(OpKind::Aligned, after.len() + shift);
            (offset, position) = (offset - shift, position - shift);
        }
    }
}

#[cfg(test)]
pub mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    /// Computes the least cost for all pairs of prefixes, by trying every gap length in every cell.
    pub fn least_costs(old: &[u8], new: &[u8], mismatch: usize, open: usize) -> Vec<Vec<usize>> {
        let mut table = vec![vec![0; new.len() + 1]; old.len() + 1];
        for (x, y) in (0..=old.len()).flat_map(|x| (0..=new.len()).map(move |y| (x, y))).skip(1) {
            let deleted = (1..=x).map(|length| table[x - length][y] + open + length);
            let inserted = (1..=y).map(|length| table[x][y - length] + open + length);
            let paired =
                (x > 0 && y > 0).then(|| table[x - 1][y - 1] + mismatch * usize::from(old[x - 1] != new[y - 1]));
            table[x][y] = deleted.chain(inserted).chain(paired).min().unwrap();
        }
        table
    }

    /// Returns the bases that a CIGAR covers in both sequences, and its cost.
    fn walk(ops: &[Op], old: &[u8], new: &[u8], mismatch: usize, open: usize) -> (usize, usize, usize) {
        ops.iter().fold((0, 0, 0), |(x, y, cost), op| {
            let own = match op.kind() {
                OpKind::Aligned => mismatch * (0..op.len()).filter(|it| old[x + it] != new[y + it]).count(),
                _ => open + op.len(),
            };
            (x + op.reference_len(), y + op.read_len(), cost + own)
        })
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn an_extension_has_the_best_score_of_any_two_prefixes(old in vec(0..2u8, 0..30), new in vec(0..2u8, 0..25)) {
            let scores = ExtensionScores { per_base: 3, per_cost: 10, end_bonus: 30, drop: 1000 };
            let score = |x: usize, y: usize, cost: usize| 3 * (x + y) as i32 - 10 * cost as i32 + 30 * i32::from(y == new.len());
            let (mut fronts, mut ops, table) = (Wavefronts::<3, 4>::default(), Vec::new(), least_costs(&old, &new, 3, 4));
            let end = fronts.extend(&old, &new, &scores);
            let all = (0..=old.len()).flat_map(|x| (0..=new.len()).map(move |y| (x, y)));
            prop_assert_eq!(Some(score(end.old, end.new, end.cost)), all.map(|(x, y)| score(x, y, table[x][y])).max());
            fronts.push_backwards(end, &mut ops);
            ops.reverse();
            prop_assert_eq!(walk(&ops, &old, &new, 3, 4), (end.old, end.new, end.cost));
        }

        #[test]
        fn a_whole_alignment_is_cheapest_with_its_gaps_moved_left(old in vec(0..3u8, 0..30), new in vec(0..3u8, 0..30)) {
            let (mut fronts, mut ops) = (Wavefronts::<2, 1>::default(), Vec::new());
            let end = fronts.fill(&old, &new);
            fronts.push_backwards(end, &mut ops);
            ops.reverse();
            align_gaps_left(&mut ops, &new, &old);
            let least = least_costs(&old, &new, 2, 1)[old.len()][new.len()];
            prop_assert_eq!(walk(&ops, &old, &new, 2, 1), (old.len(), new.len(), least));
        }
    }

    #[test]
    fn a_gap_in_a_run_goes_to_its_start() {
        let cigar = |left: usize| [(OpKind::Aligned, left), (OpKind::Deletion, 1), (OpKind::Aligned, 6 - left)];
        let mut ops = cigar(5).map(|(kind, length)| Op::new(kind, length));
        align_gaps_left(&mut ops, &[0, 1, 2, 2, 2, 3], &[0, 1, 2, 2, 2, 2, 3]);
        assert_eq!(ops.map(|op| (op.kind(), op.len())), cigar(2));
    }
}
