//! Finds the edits between two similar sequences, by wavefront alignment with affine gap costs (Marco-Sola et al.
//! 2021).
//!
//! The cost grows with the number of differences, not with the length, which suits a read against its own haplotype.
//! `polish` and gap closing use it to turn sequences into edits.

use std::cell::RefCell;
use std::ops::RangeInclusive;

use crate::seq::edit::{Edit, shift_left};
use crate::seq::{shared_prefix, shared_suffix};
use crate::simd::vectorised;

/// With these costs a substitution is cheaper than a one-base gap, two substitutions are cheaper than a pair of gaps,
/// and a long gap stays whole.
const MISMATCH: usize = 2;
const GAP_OPEN: usize = 2;
const GAP_EXTEND: usize = 1;

/// A diagonal this many bases behind the best one is dropped, which keeps long alignments linear in time and memory.
const MAX_LAG: i32 = 120;

const UNREACHED: i32 = i32::MIN / 2;

/// Each front is stored between this many unreached diagonals, so that a step reads earlier fronts without checks.
const PADDING: i32 = (GAP_OPEN + GAP_EXTEND + 1) as i32;

/// For each cost and diagonal, the furthest position reached in the old sequence. A diagonal is the old position minus
/// the new position.
#[derive(Default)]
struct Wavefronts {
    /// For each cost, the diagonals that are stored, and the index at which diagonal 0 is or would be.
    fronts: Vec<(RangeInclusive<i32>, isize)>,
    /// The positions reached by alignments that end in any state, in an insertion, and in a deletion.
    any: Vec<i32>,
    insertion: Vec<i32>,
    deletion: Vec<i32>,
}

impl Wavefronts {
    /// Returns the position that `state` reaches on a diagonal at a cost of `cost - less`.
    fn at(&self, state: &[i32], cost: usize, less: usize, diagonal: i32) -> i32 {
        match cost.checked_sub(less).map(|cost| &self.fronts[cost]) {
            Some((stored, origin)) if stored.contains(&diagonal) => state[(origin + diagonal as isize) as usize],
            _ => UNREACHED,
        }
    }

    /// Adds the front for the next cost: the positions that one more edit reaches, before matches extend them.
    #[inline(always)]
    fn step(&mut self, low: i32, high: i32, old: i32, new: i32) {
        let (cost, first, count) = (self.fronts.len(), self.any.len() + PADDING as usize, (high - low + 1) as usize);
        self.fronts.push((low..=high, first as isize - low as isize));
        // A front before the first is read from the first one's padding.
        let earlier = |less: usize, shift: i32| {
            cost.checked_sub(less).map_or(0, |cost| (self.fronts[cost].1 + (low + shift) as isize) as usize)
        };
        let [(any_before, any), (insertion_before, insertion), (deletion_before, deletion)] =
            [&mut self.any, &mut self.insertion, &mut self.deletion].map(|state| {
                state.resize(first + count + PADDING as usize, UNREACHED);
                let (before, own) = state.split_at_mut(first);
                (before, &mut own[..count])
            });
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

    /// Advances until the ends of both sequences are reached, and returns the cost.
    #[inline(always)]
    fn fill(&mut self, old: &[u8], new: &[u8]) -> usize {
        self.fronts.clear();
        [&mut self.any, &mut self.insertion, &mut self.deletion].into_iter().for_each(Vec::clear);
        let (old_length, new_length) = (old.len() as i32, new.len() as i32);
        let (goal, mut low, mut high) = (old_length - new_length, 0, 0);
        loop {
            self.step(low, high, old_length, new_length);
            let (cost, origin) = (self.fronts.len() - 1, self.fronts[self.fronts.len() - 1].1);
            let front = &mut self.any[(origin + low as isize) as usize..];
            for (reach, diagonal) in front.iter_mut().zip(low..=high).filter(|(reach, _)| **reach >= 0) {
                *reach += shared_prefix(&old[*reach as usize..], &new[(*reach - diagonal) as usize..]) as i32;
            }
            if self.at(&self.any, cost, 0, goal) == old_length {
                return cost;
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

    /// Traces back from the final `cost`, and returns the edits in order.
    fn trace(&self, mut cost: usize, old: &[u8], new: &[u8]) -> Vec<Edit> {
        let mut diagonal = old.len() as i32 - new.len() as i32;
        let mut edits = Vec::new();
        while cost > 0 {
            let (inserted, deleted) =
                (self.at(&self.insertion, cost, 0, diagonal), self.at(&self.deletion, cost, 0, diagonal));
            let substituted = self.at(&self.any, cost, MISMATCH, diagonal) + 1;
            let fits = substituted <= old.len() as i32 && substituted - diagonal <= new.len() as i32;
            let reach = inserted.max(deleted).max(if fits { substituted } else { UNREACHED });
            let (x, y) = (reach as usize, (reach - diagonal) as usize);
            if reach == substituted {
                edits.push(Edit::new(x - 1..x, &new[y - 1..y]));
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
            edits.push(if deleting { Edit::new(x - length..x, &[]) } else { Edit::new(x..x, &new[y - length..y]) });
        }
        edits.reverse();
        edits
    }
}

/// Returns the single-base substitutions and left-aligned indels that turn `old` into `new`.
pub fn diff(old: &[u8], new: &[u8]) -> Vec<Edit> {
    thread_local!(static FRONTS: RefCell<Wavefronts> = RefCell::default());
    if old == new {
        return Vec::new();
    }
    let suffix = shared_suffix(old, new);
    let (old_head, new_head) = (&old[..old.len() - suffix], &new[..new.len() - suffix]);
    let prefix = shared_prefix(old_head, new_head);
    let mut edits = if prefix == old_head.len() || prefix == new_head.len() {
        vec![Edit::new(prefix..old_head.len(), &new_head[prefix..])]
    } else if old_head.len() == prefix + 1 && new_head.len() == prefix + 1 {
        return vec![Edit::new(prefix..prefix + 1, &new_head[prefix..])];
    } else {
        FRONTS.with_borrow_mut(|fronts| {
            let cost = vectorised(
                #[inline(always)]
                || fronts.fill(old_head, new_head),
            );
            fronts.trace(cost, old_head, new_head)
        })
    };
    shift_left(&mut edits, old);
    edits
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::edit::apply;
    use crate::seq::testing::{random_bases, rng, seeded};

    /// Computes the least cost by trying every gap length in every cell.
    fn least_cost(old: &[u8], new: &[u8]) -> usize {
        let mut table = vec![vec![0; new.len() + 1]; old.len() + 1];
        for (x, y) in (0..=old.len()).flat_map(|x| (0..=new.len()).map(move |y| (x, y))).skip(1) {
            let deleted = (1..=x).map(|length| table[x - length][y] + GAP_OPEN + GAP_EXTEND * length);
            let inserted = (1..=y).map(|length| table[x][y - length] + GAP_OPEN + GAP_EXTEND * length);
            let paired =
                (x > 0 && y > 0).then(|| table[x - 1][y - 1] + MISMATCH * usize::from(old[x - 1] != new[y - 1]));
            table[x][y] = deleted.chain(inserted).chain(paired).min().unwrap();
        }
        table[old.len()][new.len()]
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn edits_are_right_and_cheapest(old in vec(0..3u8, 0..30), new in vec(0..3u8, 0..30)) {
            let edits = diff(&old, &new);
            prop_assert_eq!(apply(&old, &edits), new.clone());
            let cost = |edit: &Edit| match edit.growth().unsigned_abs() {
                0 => MISMATCH,
                length => GAP_OPEN + GAP_EXTEND * length,
            };
            prop_assert_eq!(edits.iter().map(cost).sum::<usize>(), least_cost(&old, &new));
        }
    }

    #[test]
    fn long_unrelated_sequences_still_align() {
        let rng = &mut rng(1);
        for (old, new) in [(3000, 2000), (10, 3000), (3000, 10)] {
            let (old, new) = (random_bases(rng, old), random_bases(rng, new));
            assert_eq!(apply(&old, &diff(&old, &new)), new);
        }
    }
}
