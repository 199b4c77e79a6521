//! Counts the reads' votes in each column of a draft and takes the plurality. This brings a draft made of raw reads
//! close enough for the full model to be affordable.

use crate::align::{Alignment, OpKind};
use crate::seq::UNKNOWN;
use crate::seq::edit::Edit;

/// The number of an insertion's bases that are voted on. A longer insertion comes in over several rounds.
const INSERTED_BASES: usize = 2;

/// A longer deletion gets no vote, as it may be a read that slipped a unit of a tandem array. Arrays would shrink if
/// slips counted in only one direction.
const MAX_DELETED_BASES: usize = 7;

/// The cap on the error rate that lowers a gap's threshold. Beyond it, errors themselves would win as gaps.
const MAX_ERROR_RATE: f64 = 0.15;

/// The number of bases around a true gap that a read must have right to show the gap in its own column.
const BASES_AROUND_GAP: i32 = 3;

/// The index of the votes for a deletion.
const DELETED: usize = 4;

/// The least depth at which a column is voted on. With fewer reads, the draft's own base is as good as theirs.
const MIN_DEPTH: u8 = 3;

#[derive(Clone, Copy, Default)]
struct VoteColumn {
    /// The votes for each base, and for a deletion.
    votes: [u8; 5],
    /// The votes for the first bases of an insertion before this position.
    inserted: [[u8; 4]; INSERTED_BASES],
    depth: u8,
}

impl VoteColumn {
    /// Returns the number of votes against the commonest choice, inserted bases included.
    fn minority_votes(&self) -> usize {
        let inserting: usize = self.inserted.as_flattened().iter().map(|&votes| usize::from(votes)).sum();
        usize::from(self.depth - self.votes.into_iter().fold(0, u8::max)) + inserting
    }

    /// Appends the winning bases to `called`. A gap needs more than `gap_fraction` of the votes, and a tie between
    /// bases goes to the draft's `own`.
    fn call(&self, own: u8, gap_fraction: f64, called: &mut Vec<u8>) {
        let best = |votes: &[u8]| (0..4u8).max_by_key(|&base| (votes[usize::from(base)], base == own)).unwrap_or(own);
        let wins = |votes: u8| f64::from(votes) > gap_fraction * f64::from(self.depth) && votes >= MIN_DEPTH - 1;
        let extra = self.inserted.iter().take_while(|votes| wins(votes[usize::from(best(*votes))]));
        called.extend(extra.map(|votes| best(votes)));
        called.extend((!wins(self.votes[DELETED])).then(|| best(&self.votes)));
    }
}

/// What one round of voting changed and measured.
pub struct VoteStats {
    /// The fraction of the voted columns that changed.
    pub changed_fraction: f64,
    /// The number of bursts that were replaced.
    pub replaced_bursts: usize,
    /// The reads' errors per base, measured against the plurality.
    pub error_rate: f64,
}

/// The votes in every column of every draft.
pub struct VoteCounts(Vec<Vec<VoteColumn>>);

impl VoteCounts {
    pub fn new(drafts: &[Vec<u8>]) -> Self {
        Self(drafts.iter().map(|draft| vec![VoteColumn::default(); draft.len() + 1]).collect())
    }

    pub fn add(&mut self, record: &Alignment) {
        let (mut columns, mut bases) = (&mut self.0[record.contig as usize][record.start as usize..], record.bases());
        let vote = |column: &mut VoteColumn, choice: u8| {
            // A full column takes no more, so that its counts stay in proportion.
            let counts = u8::from(column.depth < u8::MAX);
            column.votes[usize::from(choice)] += counts;
            column.depth += counts;
        };
        for op in record.ops() {
            let read = bases.split_off(..op.read_len()).unwrap_or_default();
            let own = columns.split_off_mut(..op.reference_len()).unwrap_or_default();
            match op.kind() {
                OpKind::Aligned => {
                    let known = own.iter_mut().zip(read).filter(|(_, base)| **base != UNKNOWN);
                    known.for_each(|(column, &base)| vote(column, base));
                }
                OpKind::Insertion if columns[0].depth < u8::MAX => {
                    let slots = columns[0].inserted.iter_mut().zip(read).filter(|(_, base)| **base != UNKNOWN);
                    slots.for_each(|(votes, &base)| {
                        votes[usize::from(base)] = votes[usize::from(base)].saturating_add(1)
                    });
                }
                _ if own.len() > MAX_DELETED_BASES => {}
                _ => own.iter_mut().for_each(|column| vote(column, DELETED as u8)),
            }
        }
    }

    /// Rewrites the drafts by the votes. In the stretches that `replacements` cover, the votes do not count.
    pub fn apply(self, drafts: &mut [Vec<u8>], replacements: &[Vec<Edit>]) -> VoteStats {
        let voted = || self.0.iter().flatten().filter(|column| column.depth >= MIN_DEPTH);
        let (columns, votes, minority_votes) =
            voted().fold((0usize, 0usize, 0), |(columns, votes, minority_votes), it| {
                (columns + 1, votes + usize::from(it.depth), minority_votes + it.minority_votes())
            });
        let error_rate = minority_votes as f64 / votes.max(1) as f64;
        // A read shows a true gap in its own column only if it has the bases around it right.
        let gap_fraction = 0.5 * (1.0 - error_rate.min(MAX_ERROR_RATE)).powi(BASES_AROUND_GAP);
        let mut changes = 0;
        for ((draft, columns), replacements) in drafts.iter_mut().zip(self.0).zip(replacements) {
            let (mut called, mut start) = (Vec::with_capacity(draft.len()), 0);
            for replacement in replacements.iter().chain([&Edit::new(draft.len()..draft.len(), &[])]) {
                for (&own, column) in draft[start..replacement.start].iter().zip(&columns[start..]) {
                    let before = called.len();
                    match column.depth < MIN_DEPTH {
                        true => called.push(own),
                        false => column.call(own, gap_fraction, &mut called),
                    }
                    changes += usize::from(called[before..] != [own]);
                }
                called.extend_from_slice(&replacement.bases);
                start = replacement.end;
            }
            *draft = called;
        }
        let replaced_bursts = replacements.iter().map(Vec::len).sum();
        VoteStats { changed_fraction: changes as f64 / columns.max(1) as f64, replaced_bursts, error_rate }
    }
}
