//! Calls a pileup's consensus by majority vote (Lam 2016, Algorithm 22, step 5), extended to indels. The `table` runs
//! this in every round. The losing votes are kept, so later reads can overturn a call.

use super::indel_thresholds::{IndelThresholds, LONGEST_RUN, PileupStats};
use super::pileup::{AltVotes, ContigPileup, DELETED, Insertion, add_votes};

/// A column needs this depth to have a consensus. With fewer reads, an error in a vote cannot be told from one in the
/// base itself.
pub const MIN_CONSENSUS_DEPTH: u32 = 3;

/// An insertion of several bases is forgotten unless one read in this many has it, or such insertions would accumulate
/// without limit.
const KEPT_ONE_IN: u32 = 10;

/// An old position, and the offset that converts it and later ones to positions after the vote.
pub type PositionShift = (usize, isize);

/// The insertion and deletion that the vote makes at one position.
struct IndelCall {
    position: usize,
    /// The bases to insert before the position, each with the votes for deleting it again.
    added: Vec<(u8, u32)>,
    /// If the position's base is deleted, the votes for putting it back.
    restoring: Option<u32>,
}

/// Returns whether an indel has more than the `threshold` fraction of the votes. One read alone changes nothing.
fn wins(votes: u32, threshold: f64, depth: u32) -> bool {
    votes > 1 && f64::from(votes) > threshold * f64::from(depth)
}

/// Returns the votes for undoing an indel, which are as far below their own threshold as the indel's were above theirs.
fn undoing(votes: u32, depth: u32, threshold: f64, threshold_to_undo: f64) -> u32 {
    (f64::from(depth.saturating_sub(votes)) * threshold_to_undo / (1.0 - threshold)) as u32
}

/// Counts the votes for the insertions that have `base` anywhere after their first `skipped` bases.
fn votes_holding(insertions: &[Insertion], skipped: usize, base: u8) -> u32 {
    insertions.iter().filter(|it| it.bases.iter().skip(skipped).any(|&own| own == base)).map(|it| it.votes).sum()
}

impl ContigPileup {
    /// Gives each position to its majority; a tie changes nothing. Returns the vote's statistics, and the shifts in
    /// position that its indels caused.
    pub fn call(&mut self, thresholds: &IndelThresholds) -> (PileupStats, Vec<PositionShift>) {
        self.gather_insertions();
        let insertions = std::mem::take(&mut self.insertions);
        let (mut stats, mut rest, mut indels) = (PileupStats::default(), &insertions[..], Vec::new());
        for position in 0..self.len() {
            let count = rest.iter().take_while(|it| it.position == position).count();
            let (long, depth) = (rest.split_off(..count).unwrap_or_default(), self.depths[position]);
            let has_consensus = depth >= MIN_CONSENSUS_DEPTH;
            if count > 0 || self.alts[position] != AltVotes::default() {
                let indel = self.indel_at(position, long, thresholds);
                let is_substituted = indel.restoring.is_none() && self.substitute(position);
                let is_indel = indel.restoring.is_some() || !indel.added.is_empty();
                stats.edits += u64::from(has_consensus && (is_indel || is_substituted));
                // What a read inserts beyond the winning bases stays a vote.
                let lasting =
                    long.iter().filter(|it| KEPT_ONE_IN * it.votes >= depth && it.bases.len() > indel.added.len());
                self.insertions
                    .extend(lasting.map(|it| Insertion { bases: it.bases[indel.added.len()..].to_vec(), ..*it }));
                if is_indel {
                    indels.push(indel);
                    continue;
                }
            }
            if has_consensus {
                self.count(position, long, &mut stats);
            }
        }
        (stats, self.apply(indels))
    }

    /// Returns the length of the homopolymer of `base` from a position on, up to `LONGEST_RUN`.
    fn run_of(&self, base: u8, position: usize) -> usize {
        self.bases[position..].iter().take(LONGEST_RUN).take_while(|&&it| it == base).count()
    }

    /// Adds a column's votes to the statistics. `long` are its insertions of several bases.
    fn count(&self, position: usize, long: &[Insertion], stats: &mut PileupStats) {
        let (alts, depth, base) = (&self.alts[position], u64::from(self.depths[position]), self.bases[position]);
        let inserted: u64 = long.iter().map(|it| u64::from(it.votes) * it.bases.len() as u64).sum();
        stats.votes += depth;
        stats.errors += inserted + u64::from(alts.against() + alts.inserting());
        if position == 0 || self.bases[position - 1] != base {
            let alike = u64::from(alts.inserted[usize::from(base)]);
            let run = &mut stats.runs[self.run_of(base, position)];
            run.all += depth;
            run.shorter += u64::from(alts.differing[DELETED]);
            run.longer += alike + u64::from(votes_holding(long, 0, base));
            // The two bases that are unlike both neighbours have homopolymers of length zero here.
            stats.runs[0].all += 2 * depth;
            stats.runs[0].longer += u64::from(alts.inserting()) - alike;
        }
    }

    /// Left-aligns each insertion, which brings it to its other votes, and adds up equal ones.
    fn gather_insertions(&mut self) {
        for position in (1..self.len()).rev() {
            let base = usize::from(self.bases[position - 1]);
            let votes = std::mem::take(&mut self.alts[position].inserted[base]);
            add_votes(&mut self.alts[position - 1].inserted[base], votes.into());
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

    /// Replaces a base if another has more votes, and returns whether it did.
    fn substitute(&mut self, position: usize) -> bool {
        let alts = self.alts[position];
        let shift = (1..4u8).max_by_key(|&shift| alts.differing[usize::from(shift)]).unwrap_or(1);
        let wins = u32::from(alts.differing[usize::from(shift)]) > self.ref_count(position);
        if wins {
            self.bases[position] ^= shift;
            self.alts[position] = alts.relative_to(shift, self.depths[position]);
        }
        wins
    }

    /// Calls the indel at one position. An insertion grows for as long as enough reads have its next base.
    fn indel_at(&self, position: usize, long: &[Insertion], thresholds: &IndelThresholds) -> IndelCall {
        let (alts, depth, mut added) = (&self.alts[position], self.depth_before(position), Vec::new());
        loop {
            let single = if added.is_empty() { alts.inserted.map(u32::from) } else { [0; 4] };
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
            if !wins(inserting, thresholds.to_lengthen(run), depth) {
                break;
            }
            added.push((base, undoing(inserting, depth, thresholds.to_lengthen(run), thresholds.to_shorten(run + 1))));
        }
        let (deleting, depth) = (u32::from(alts.differing[DELETED]), self.depths[position]);
        let run = if deleting > 1 { self.run_of(self.bases[position], position) } else { 1 };
        let restoring = wins(deleting, thresholds.to_shorten(run), depth)
            .then(|| undoing(deleting, depth, thresholds.to_shorten(run), thresholds.to_lengthen(run - 1)));
        IndelCall { position, added, restoring }
    }

    /// Rebuilds the pileup with the called indels, and returns the shifts in position.
    fn apply(&mut self, indels: Vec<IndelCall>) -> Vec<PositionShift> {
        if indels.is_empty() {
            return Vec::new();
        }
        let (mut kept, mut shifts) = (std::mem::take(&mut self.insertions), Vec::new());
        let (mut called, mut start, mut deleted) = (Self::default(), 0, Vec::<Insertion>::new());
        called.reserve(self.len() + indels.iter().map(|indel| indel.added.len()).sum::<usize>());
        for IndelCall { position, added, restoring } in indels {
            called.extend(self, start..position);
            for (base, deleting) in added {
                let mut alts = AltVotes::default();
                add_votes(&mut alts.differing[DELETED], deleting);
                called.push(base, self.depth_before(position), alts);
                self.alts[position].inserted = [0; 4];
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

/// Converts a position from before a vote to after it.
pub fn shifted(shifts: &[PositionShift], position: usize) -> usize {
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

    fn vote(pileup: &mut ContigPileup, read: &[u8]) {
        pileup.add_read(read, 0, &aligned(read, &pileup.bases));
    }

    fn call(pileup: &mut ContigPileup) -> PileupStats {
        pileup.call(&PileupStats::default().thresholds()).0
    }

    #[test]
    fn votes_that_are_called_on_the_way_and_on_either_strand_give_each_columns_commonest_base() {
        let (rng, whole) = (&mut rng(1), [Op::new(OpKind::Aligned, 300)]);
        let reads: Vec<Vec<u8>> = (0..25).map(|_| random_bases(rng, 300)).collect();
        let mut pileup = ContigPileup::of_read(reads[0].clone());
        for read in &reads[1..] {
            if rng.random() {
                pileup.reverse();
                pileup.add_pileup(&ContigPileup::of_read(reverse_complement(read)), 0, 0, &whole);
                pileup.reverse();
            } else {
                pileup.add_read(read, 0, &whole);
            }
            call(&mut pileup);
        }
        for (position, &called) in pileup.bases.iter().enumerate() {
            let votes = |base: u8| reads.iter().filter(|read| read[position] == base).count() as u32;
            assert_eq!([votes(called), pileup.ref_count(position)], [(0..4).map(votes).max().unwrap(); 2]);
        }
    }

    #[test]
    fn later_reads_overturn_substitutions_and_gaps() {
        let first = random_bases(&mut rng(1), 200);
        let later = [&first[..40], &[first[40] ^ 1], &first[41..80], &first[81..120], &[0, 1], &first[120..]].concat();
        let mut pileup = ContigPileup::of_read(first.clone());
        for (read, count, expected) in
            [(&first, 4, &first), (&later, 4, &first), (&later, 3, &later), (&first, 4, &first)]
        {
            (0..count).for_each(|_| vote(&mut pileup, read));
            call(&mut pileup);
            assert_eq!(&pileup.bases, expected);
        }
    }

    #[test]
    fn noisy_reads_give_the_truth_and_their_error_rate() {
        let rng = &mut rng(1);
        let truth = random_bases(rng, 1000);
        let noisy = |rng: &mut _| [&truth[..10], &misread(rng, &truth[10..990], 0.05), &truth[990..]].concat();
        let (mut pileup, mut stats) = (ContigPileup::of_read(noisy(rng)), PileupStats::default());
        for _ in 0..8 {
            (0..4).for_each(|_| vote(&mut pileup, &noisy(rng)));
            stats = pileup.call(&stats.thresholds()).0;
        }
        assert_eq!(pileup.bases, truth);
        assert!((stats.error_rate().unwrap() - 0.05).abs() < 0.01);
    }
}
