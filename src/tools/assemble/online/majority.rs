//! Step 5 of Algorithm 22, the majority vote, with gaps. The losing votes are kept, so later reads can overturn it.

use std::ops::AddAssign;

use super::pile::{DELETED, Dissent, Insertion, Pile, raise};

/// With fewer reads, dissent cannot be told from the base's own error.
pub const MIN_CONSENSUS_DEPTH: u32 = 3;

/// An insertion of several bases with less than this share of the votes is forgotten, or there would be ever more.
const KEPT_ONE_IN: u32 = 10;

/// Over the positions that have a consensus.
#[derive(Clone, Copy, Default)]
pub struct Turnout {
    pub positions: u64,
    pub votes: u64,
    pub dissenting: u64,
    pub edits: u64,
}

impl AddAssign for Turnout {
    fn add_assign(&mut self, other: Self) {
        self.positions += other.positions;
        self.votes += other.votes;
        self.dissenting += other.dissenting;
        self.edits += other.edits;
    }
}

impl Turnout {
    pub fn error_rate(&self) -> Option<f64> {
        (self.votes > 0).then(|| self.dissenting as f64 / self.votes as f64)
    }
}

/// From this old position on, the new ones are so many further.
pub type Shift = (usize, isize);

impl Pile {
    /// Gives each position to its majority. A tie changes nothing.
    pub fn call(&mut self) -> (Turnout, Vec<Shift>) {
        self.gather_insertions();
        let insertions = std::mem::take(&mut self.insertions);
        let (mut turnout, mut rest, mut gaps) = (Turnout::default(), &insertions[..], Vec::new());
        for position in 0..self.len() {
            let count = rest.iter().take_while(|it| it.position == position).count();
            let (long, depth) = (rest.split_off(..count).unwrap_or_default(), self.depths[position]);
            let (mut dissenting, mut edits) = (0, 0);
            if count > 0 || self.dissent[position] != Dissent::default() {
                let added = self.winning_insertion(position, long);
                let is_deleted = 2 * u32::from(self.dissent[position].differing[DELETED]) > depth;
                edits = u32::from(is_deleted || self.substitute(position)) + u32::from(!added.is_empty());
                let dissent = &self.dissent[position];
                let inserting = dissent.inserting() + long.iter().map(|it| it.votes * it.bases.len() as u32).sum::<u32>();
                dissenting = if is_deleted { self.assent(position) } else { dissent.against() };
                if added.is_empty() {
                    dissenting += inserting;
                    self.insertions.extend(long.iter().filter(|it| KEPT_ONE_IN * it.votes >= depth).cloned());
                }
                gaps.extend((is_deleted || !added.is_empty()).then_some((position, added, is_deleted)));
            }
            if depth >= MIN_CONSENSUS_DEPTH {
                turnout += Turnout { positions: 1, votes: depth.into(), dissenting: dissenting.into(), edits: edits.into() };
            }
        }
        (turnout, self.apply(gaps))
    }

    /// Moves each insertion as far back as it can go, where its other votes are, and adds them up.
    fn gather_insertions(&mut self) {
        for position in (1..self.len()).rev() {
            let base = usize::from(self.bases[position - 1]);
            let votes = std::mem::take(&mut self.dissent[position].inserted[base]);
            raise(&mut self.dissent[position - 1].inserted[base], votes.into());
        }
        for it in &mut self.insertions {
            while it.position > 0 && it.bases.last() == Some(&self.bases[it.position - 1]) {
                it.bases.rotate_right(1);
                it.position -= 1;
            }
        }
        self.insertions.sort_unstable();
        self.insertions.dedup_by(|later, kept| {
            let is_same = later.position == kept.position && later.bases == kept.bases;
            kept.votes += later.votes * u32::from(is_same);
            is_same
        });
    }

    fn substitute(&mut self, position: usize) -> bool {
        let dissent = self.dissent[position];
        let shift = (1..4u8).max_by_key(|&shift| dissent.differing[usize::from(shift)]).unwrap_or(1);
        let wins = u32::from(dissent.differing[usize::from(shift)]) > self.assent(position);
        if wins {
            self.bases[position] ^= shift;
            self.dissent[position] = dissent.against_other(shift, self.depths[position]);
        }
        wins
    }

    /// As many bases as most reads insert, each with the reads that insert at least as many.
    fn winning_insertion(&self, position: usize, long: &[Insertion]) -> Vec<(u8, u32)> {
        let (single, mut added) = (self.dissent[position].inserted.map(u32::from), Vec::new());
        loop {
            let mut votes = if added.is_empty() { single } else { [0; 4] };
            for it in long {
                it.bases.get(added.len()).inspect(|&&base| votes[usize::from(base)] += it.votes);
            }
            let inserting: u32 = votes.iter().sum();
            if position == 0 || 2 * inserting <= self.depth_before(position) {
                return added;
            }
            added.push(((0..4).max_by_key(|&base| votes[usize::from(base)]).unwrap_or(0), inserting));
        }
    }

    /// Each gap is a position, the bases to insert before it, and whether it goes.
    fn apply(&mut self, gaps: Vec<(usize, Vec<(u8, u32)>, bool)>) -> Vec<Shift> {
        if gaps.is_empty() {
            return Vec::new();
        }
        let (mut kept, mut shifts) = (std::mem::take(&mut self.insertions), Vec::new());
        let (mut called, mut start, mut outvoted) = (Self::default(), 0, Vec::<(usize, Insertion)>::new());
        let length = self.len() + gaps.iter().map(|gap| gap.1.len()).sum::<usize>();
        called.reserve(length);
        for (position, added, is_deleted) in gaps {
            called.extend(self, start..position);
            let depth = self.depth_before(position);
            for &(base, inserting) in &added {
                let mut dissent = Dissent::default();
                raise(&mut dissent.differing[DELETED], depth.saturating_sub(inserting));
                called.push(base, depth, dissent);
                self.dissent[position].inserted = [0; 4];
            }
            start = position + usize::from(is_deleted);
            shifts.push((start, called.len() as isize - start as isize));
            if is_deleted {
                let (base, votes) = (self.bases[position], self.assent(position));
                match outvoted.last_mut().filter(|(end, _)| *end == position && added.is_empty()) {
                    Some((end, it)) => {
                        (*end, it.votes) = (start, it.votes.min(votes));
                        it.bases.push(base);
                    }
                    None => outvoted.push((start, Insertion { position: called.len(), bases: vec![base], votes })),
                }
            }
        }
        called.extend(self, start..self.len());
        kept.iter_mut().for_each(|it| it.position = shifted(&shifts, it.position));
        for it in kept.into_iter().chain(outvoted.into_iter().map(|(_, it)| it)).filter(|it| it.votes > 0) {
            called.vote_insertion(it.position, &it.bases, it.votes);
        }
        *self = called;
        shifts
    }
}

pub fn shifted(shifts: &[Shift], position: usize) -> usize {
    let passed = &shifts[..shifts.partition_point(|shift| shift.0 <= position)];
    position.saturating_add_signed(passed.last().map_or(0, |shift| shift.1))
}
