//! Step 5 of Algorithm 22, the majority vote, with gaps. The losing votes are kept, so later reads can overturn it.

use super::indel_thresholds::{LONGEST_RUN, Quorums, Turnout};
use super::pileup::{DELETED, Dissent, Insertion, Pile, raise};

/// With fewer reads, dissent cannot be told from the base's own error.
pub const MIN_CONSENSUS_DEPTH: u32 = 3;

/// An insertion of several bases with less than this share of the votes is forgotten, or there would be ever more.
const KEPT_ONE_IN: u32 = 10;

/// From this old position on, the new ones are so many further.
pub type Shift = (usize, isize);

/// What the vote does at one position.
struct Gap {
    position: usize,
    /// Before it: each base with the votes for deleting it again.
    added: Vec<(u8, u32)>,
    /// If it goes, the votes for putting it back.
    restoring: Option<u32>,
}

/// One read alone changes nothing.
fn wins(votes: u32, quorum: f64, depth: u32) -> bool {
    votes > 1 && f64::from(votes) > quorum * f64::from(depth)
}

/// The votes for undoing a gap: as far below their own quorum as the gap's were above theirs.
fn undoing(votes: u32, depth: u32, quorum: f64, quorum_to_undo: f64) -> u32 {
    (f64::from(depth.saturating_sub(votes)) * quorum_to_undo / (1.0 - quorum)) as u32
}

/// For the insertions that have a base anywhere after their first `skipped`.
fn votes_holding(insertions: &[Insertion], skipped: usize, base: u8) -> u32 {
    insertions.iter().filter(|it| it.bases.iter().skip(skipped).any(|&own| own == base)).map(|it| it.votes).sum()
}

impl Pile {
    /// Gives each position to its majority. A tie changes nothing.
    pub fn call(&mut self, quorums: &Quorums) -> (Turnout, Vec<Shift>) {
        self.gather_insertions();
        let insertions = std::mem::take(&mut self.insertions);
        let (mut turnout, mut rest, mut gaps) = (Turnout::default(), &insertions[..], Vec::new());
        for position in 0..self.len() {
            let count = rest.iter().take_while(|it| it.position == position).count();
            let (long, depth) = (rest.split_off(..count).unwrap_or_default(), self.depths[position]);
            let has_consensus = depth >= MIN_CONSENSUS_DEPTH;
            if count > 0 || self.dissent[position] != Dissent::default() {
                let gap = self.gap_at(position, long, quorums);
                let is_substituted = gap.restoring.is_none() && self.substitute(position);
                let is_gap = gap.restoring.is_some() || !gap.added.is_empty();
                turnout.edits += u64::from(has_consensus && (is_gap || is_substituted));
                // What a read inserts beyond the winning bases stays a vote.
                let lasting =
                    long.iter().filter(|it| KEPT_ONE_IN * it.votes >= depth && it.bases.len() > gap.added.len());
                self.insertions
                    .extend(lasting.map(|it| Insertion { bases: it.bases[gap.added.len()..].to_vec(), ..*it }));
                if is_gap {
                    gaps.push(gap);
                    continue;
                }
            }
            if has_consensus {
                self.count(position, long, &mut turnout);
            }
        }
        (turnout, self.apply(gaps))
    }

    /// How often a base stands in a row from a position on.
    fn run_of(&self, base: u8, position: usize) -> usize {
        self.bases[position..].iter().take(LONGEST_RUN).take_while(|&&it| it == base).count()
    }

    fn count(&self, position: usize, long: &[Insertion], turnout: &mut Turnout) {
        let (dissent, depth, base) = (&self.dissent[position], u64::from(self.depths[position]), self.bases[position]);
        let inserted: u64 = long.iter().map(|it| u64::from(it.votes) * it.bases.len() as u64).sum();
        turnout.votes += depth;
        turnout.dissenting += inserted + u64::from(dissent.against() + dissent.inserting());
        if position == 0 || self.bases[position - 1] != base {
            let alike = u64::from(dissent.inserted[usize::from(base)]);
            let run = &mut turnout.runs[self.run_of(base, position)];
            run.all += depth;
            run.shorter += u64::from(dissent.differing[DELETED]);
            run.longer += alike + u64::from(votes_holding(long, 0, base));
            // The two bases that are unlike both neighbours have runs of no length here.
            turnout.runs[0].all += 2 * depth;
            turnout.runs[0].longer += u64::from(dissent.inserting()) - alike;
        }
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

    /// An insertion grows for as long as enough reads have its next base.
    fn gap_at(&self, position: usize, long: &[Insertion], quorums: &Quorums) -> Gap {
        let (dissent, depth, mut added) = (&self.dissent[position], self.depth_before(position), Vec::new());
        loop {
            let single = if added.is_empty() { dissent.inserted.map(u32::from) } else { [0; 4] };
            let mut next = single;
            for it in long {
                it.bases.get(added.len()).inspect(|&&base| next[usize::from(base)] += it.votes);
            }
            if next.iter().sum::<u32>() < 2 || position == 0 {
                break;
            }
            let base = (0..4).max_by_key(|&base| next[usize::from(base)]).unwrap_or(0);
            let (inserting, run) =
                (single[usize::from(base)] + votes_holding(long, added.len(), base), self.run_of(base, position));
            if !wins(inserting, quorums.to_lengthen(run), depth) {
                break;
            }
            added.push((base, undoing(inserting, depth, quorums.to_lengthen(run), quorums.to_shorten(run + 1))));
        }
        let (deleting, depth) = (u32::from(dissent.differing[DELETED]), self.depths[position]);
        let run = if deleting > 1 { self.run_of(self.bases[position], position) } else { 1 };
        let restoring = wins(deleting, quorums.to_shorten(run), depth)
            .then(|| undoing(deleting, depth, quorums.to_shorten(run), quorums.to_lengthen(run - 1)));
        Gap { position, added, restoring }
    }

    fn apply(&mut self, gaps: Vec<Gap>) -> Vec<Shift> {
        if gaps.is_empty() {
            return Vec::new();
        }
        let (mut kept, mut shifts) = (std::mem::take(&mut self.insertions), Vec::new());
        let (mut called, mut start, mut deleted) = (Self::default(), 0, Vec::<Insertion>::new());
        called.reserve(self.len() + gaps.iter().map(|gap| gap.added.len()).sum::<usize>());
        for Gap { position, added, restoring } in gaps {
            called.extend(self, start..position);
            for (base, deleting) in added {
                let mut dissent = Dissent::default();
                raise(&mut dissent.differing[DELETED], deleting);
                called.push(base, self.depth_before(position), dissent);
                self.dissent[position].inserted = [0; 4];
            }
            start = position + usize::from(restoring.is_some());
            shifts.push((start, called.len() as isize - start as isize));
            let Some(votes) = restoring else { continue };
            match deleted.last_mut().filter(|it| it.position == called.len()) {
                Some(it) => {
                    it.votes = it.votes.min(votes);
                    it.bases.push(self.bases[position]);
                }
                None => deleted.push(Insertion { position: called.len(), bases: vec![self.bases[position]], votes }),
            }
        }
        called.extend(self, start..self.len());
        kept.iter_mut().for_each(|it| it.position = shifted(&shifts, it.position));
        for it in kept.into_iter().chain(deleted).filter(|it| it.votes > 0) {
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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::align::{Aligner, Op, OpKind};
    use crate::seq::reverse_complement;
    use crate::seq::testing::{misread, random_bases, rng};

    fn aligned(query: &[u8], target: &[u8]) -> Vec<Op> {
        let mut ops = Vec::new();
        Aligner::default().align_backwards(query, target, &mut ops);
        ops.reverse();
        ops
    }

    fn vote(pile: &mut Pile, read: &[u8]) {
        pile.add_read(read, 0, &aligned(read, &pile.bases));
    }

    fn call(pile: &mut Pile) -> Turnout {
        pile.call(&Turnout::default().quorums()).0
    }

    #[test]
    fn votes_that_are_called_on_the_way_and_on_either_strand_give_each_columns_commonest_base() {
        let (rng, whole) = (&mut rng(1), [Op::new(OpKind::Aligned, 300)]);
        let reads: Vec<Vec<u8>> = (0..25).map(|_| random_bases(rng, 300)).collect();
        let mut pile = Pile::of_read(reads[0].clone());
        for read in &reads[1..] {
            if rng.random() {
                pile.reverse();
                pile.add_pile(&Pile::of_read(reverse_complement(read)), 0, 0, &whole);
                pile.reverse();
            } else {
                pile.add_read(read, 0, &whole);
            }
            call(&mut pile);
        }
        for (position, &called) in pile.bases.iter().enumerate() {
            let votes = |base: u8| reads.iter().filter(|read| read[position] == base).count() as u32;
            assert_eq!([votes(called), pile.assent(position)], [(0..4).map(votes).max().unwrap(); 2]);
        }
    }

    #[test]
    fn later_reads_overturn_substitutions_and_gaps() {
        let first = random_bases(&mut rng(1), 200);
        let later = [&first[..40], &[first[40] ^ 1], &first[41..80], &first[81..120], &[0, 1], &first[120..]].concat();
        let mut pile = Pile::of_read(first.clone());
        for (read, count, expected) in
            [(&first, 4, &first), (&later, 4, &first), (&later, 3, &later), (&first, 4, &first)]
        {
            (0..count).for_each(|_| vote(&mut pile, read));
            call(&mut pile);
            assert_eq!(&pile.bases, expected);
        }
    }

    #[test]
    fn noisy_reads_give_the_truth_and_their_error_rate() {
        let rng = &mut rng(1);
        let truth = random_bases(rng, 1000);
        let noisy = |rng: &mut _| [&truth[..10], &misread(rng, &truth[10..990], 0.05), &truth[990..]].concat();
        let (mut pile, mut turnout) = (Pile::of_read(noisy(rng)), Turnout::default());
        for _ in 0..8 {
            (0..4).for_each(|_| vote(&mut pile, &noisy(rng)));
            turnout = pile.call(&turnout.quorums()).0;
        }
        assert_eq!(pile.bases, truth);
        assert!((turnout.error_rate().unwrap() - 0.05).abs() < 0.01);
    }
}
