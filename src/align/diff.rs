//! The edits between two similar sequences, by wavefront alignment with affine gaps.
//!
//! The cost grows with the differences, not with the length, which suits a read beside its own haplotype.

use std::cell::RefCell;

use crate::edit::{Edit, shift_left};

/// A substitution costs less than a one-base gap, two of them less than a pair of gaps, and a long gap stays whole.
const MISMATCH: usize = 2;
const GAP_OPEN: usize = 2;
const GAP_EXTEND: usize = 1;

/// A diagonal this far behind the leader is given up, which keeps long alignments linear in time and memory.
const MAX_LAG: i32 = 120;

const UNREACHED: i32 = i32::MIN / 2;

/// How far along the old sequence one diagonal has come, ending in each state.
#[derive(Clone, Copy)]
struct Reach {
    any: i32,
    insertion: i32,
    deletion: i32,
}

const NOTHING: Reach = Reach { any: UNREACHED, insertion: UNREACHED, deletion: UNREACHED };

/// The diagonals (old position less new position) alive at one cost.
struct Front {
    low: i32,
    high: i32,
    /// Where diagonal 0 is, or would be, in `Fronts::cells`.
    origin: isize,
}

#[derive(Default)]
struct Fronts {
    fronts: Vec<Front>,
    cells: Vec<Reach>,
}

impl Fronts {
    /// The diagonal's reach at `cost - less`.
    fn at(&self, cost: usize, less: usize, diagonal: i32) -> Reach {
        match cost.checked_sub(less).map(|cost| &self.fronts[cost]) {
            Some(front) if front.low <= diagonal && diagonal <= front.high => {
                self.cells[(front.origin + diagonal as isize) as usize]
            }
            _ => NOTHING,
        }
    }

    /// The reach of one more edit, before matches extend it.
    fn step(&self, cost: usize, diagonal: i32, old: &[u8], new: &[u8]) -> Reach {
        let inside = |x: i32| if x <= old.len() as i32 && x - diagonal <= new.len() as i32 { x } else { UNREACHED };
        let opened = |from: i32| self.at(cost, GAP_OPEN + GAP_EXTEND, from).any;
        let insertion = inside(opened(diagonal + 1).max(self.at(cost, GAP_EXTEND, diagonal + 1).insertion));
        let deletion = inside(opened(diagonal - 1).max(self.at(cost, GAP_EXTEND, diagonal - 1).deletion) + 1);
        let substituted = if cost == 0 { 0 } else { inside(self.at(cost, MISMATCH, diagonal).any + 1) };
        Reach { any: substituted.max(insertion).max(deletion), insertion, deletion }
    }

    /// Advances until the ends of both sequences are reached, and returns the cost.
    fn fill(&mut self, old: &[u8], new: &[u8]) -> usize {
        self.fronts.clear();
        self.cells.clear();
        let goal = old.len() as i32 - new.len() as i32;
        let (mut low, mut high, mut cost) = (0, 0, 0);
        loop {
            let origin = self.cells.len() as isize - low as isize;
            for diagonal in low..=high {
                let mut reach = self.step(cost, diagonal, old, new);
                if reach.any >= 0 {
                    let (x, y) = (reach.any as usize, (reach.any - diagonal) as usize);
                    reach.any += old[x..].iter().zip(&new[y..]).take_while(|(a, b)| a == b).count() as i32;
                }
                self.cells.push(reach);
            }
            let reached = |diagonal: i32| self.cells[(origin + diagonal as isize) as usize].any;
            if high - low > MAX_LAG {
                let remaining = |diagonal: i32| old.len() as i32 - reached(diagonal) + (diagonal - goal).max(0);
                let least = (low..=high).map(remaining).min().unwrap_or(0);
                while low < goal.min(high) && remaining(low) > least + MAX_LAG {
                    low += 1;
                }
                while high > goal.max(low) && remaining(high) > least + MAX_LAG {
                    high -= 1;
                }
            }
            self.fronts.push(Front { low, high, origin });
            if self.at(cost, 0, goal).any == old.len() as i32 {
                return cost;
            }
            cost += 1;
            if cost > GAP_OPEN {
                (low, high) = ((low - 1).max(-(new.len() as i32)), (high + 1).min(old.len() as i32));
            }
        }
    }

    fn trace(&self, mut cost: usize, old: &[u8], new: &[u8]) -> Vec<Edit> {
        let mut diagonal = old.len() as i32 - new.len() as i32;
        let mut edits = Vec::new();
        while cost > 0 {
            let reach = self.step(cost, diagonal, old, new);
            let (x, y) = (reach.any as usize, (reach.any - diagonal) as usize);
            if reach.any == self.at(cost, MISMATCH, diagonal).any + 1 {
                edits.push(Edit::new(x - 1..x, &new[y - 1..y]));
                cost -= MISMATCH;
                continue;
            }
            let deleting = reach.any == reach.deletion;
            let mut length = 0;
            loop {
                length += 1;
                diagonal += if deleting { -1 } else { 1 };
                let before = self.at(cost, GAP_EXTEND, diagonal);
                let (extended, needed) = if deleting { (before.deletion, x - length) } else { (before.insertion, x) };
                cost -= GAP_EXTEND;
                if extended != needed as i32 {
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

/// Single substitutions and left-aligned insertions and deletions that turn `old` into `new`.
pub fn diff(old: &[u8], new: &[u8]) -> Vec<Edit> {
    thread_local!(static FRONTS: RefCell<Fronts> = RefCell::default());
    if old == new {
        return Vec::new();
    }
    let suffix = old.iter().rev().zip(new.iter().rev()).take_while(|(a, b)| a == b).count();
    let (old_head, new_head) = (&old[..old.len() - suffix], &new[..new.len() - suffix]);
    let prefix = old_head.iter().zip(new_head).take_while(|(a, b)| a == b).count();
    let mut edits = if prefix == old_head.len() || prefix == new_head.len() {
        vec![Edit::new(prefix..old_head.len(), &new_head[prefix..])]
    } else {
        FRONTS.with_borrow_mut(|fronts| {
            let cost = fronts.fill(old_head, new_head);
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
    use crate::edit::apply;
    use crate::seq::testing::{random_bases, rng, seeded};

    /// The least cost, by trying every gap length in every cell.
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
