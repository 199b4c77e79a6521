//! A quick plurality vote, which takes a draft made of raw reads to where the full model can afford to work.

use crate::align::{Alignment, OpKind};
use crate::seq::UNKNOWN;
use crate::seq::edit::Edit;

/// Of an insertion, this many bases are voted on. A longer one comes in over several rounds.
const INSERTED_BASES: usize = 2;

/// A longer gap may be a read that slipped a unit of a tandem array. Arrays would shrink if only one direction counted.
const MAX_DELETED_BASES: usize = 7;

/// Beyond this, errors themselves would win as gaps.
const MAX_ERROR_RATE: f64 = 0.15;

const BASES_AROUND_GAP: i32 = 3;

const DELETED: usize = 4;

/// With fewer reads, the draft's own base is as good as theirs.
const MIN_DEPTH: u8 = 3;

#[derive(Clone, Copy, Default)]
struct Column {
    /// By base, and for a deletion.
    votes: [u8; 5],
    /// Before this position.
    inserted: [[u8; 4]; INSERTED_BASES],
    depth: u8,
}

impl Column {
    /// The votes against the commonest base.
    fn dissent(&self) -> usize {
        let inserting: usize = self.inserted.as_flattened().iter().map(|&votes| usize::from(votes)).sum();
        usize::from(self.depth - self.votes.into_iter().fold(0, u8::max)) + inserting
    }

    /// A gap wins with more than `gap_share` of the votes.
    fn call(&self, own: u8, gap_share: f64, called: &mut Vec<u8>) {
        let best = |votes: &[u8]| (0..4u8).max_by_key(|&base| (votes[usize::from(base)], base == own)).unwrap_or(own);
        let wins = |votes: u8| f64::from(votes) > gap_share * f64::from(self.depth) && votes >= MIN_DEPTH - 1;
        let extra = self.inserted.iter().take_while(|votes| wins(votes[usize::from(best(*votes))]));
        called.extend(extra.map(|votes| best(votes)));
        called.extend((!wins(self.votes[DELETED])).then(|| best(&self.votes)));
    }
}

pub struct VoteStats {
    /// Of the drafts' bases.
    pub changed_share: f64,
    pub mended: usize,
    /// Of the reads.
    pub error_rate: f64,
}

pub struct VoteCounts(Vec<Vec<Column>>);

impl VoteCounts {
    pub fn new(drafts: &[Vec<u8>]) -> Self {
        Self(drafts.iter().map(|draft| vec![Column::default(); draft.len() + 1]).collect())
    }

    pub fn add(&mut self, record: &Alignment) {
        let (mut columns, mut bases) = (&mut self.0[record.contig as usize][record.start as usize..], record.bases());
        let vote = |column: &mut Column, choice: u8| {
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

    /// Changes the drafts. In the stretches that `mends` replace, the votes do not count.
    pub fn apply(self, drafts: &mut [Vec<u8>], mends: &[Vec<Edit>]) -> VoteStats {
        let voted = || self.0.iter().flatten().filter(|column| column.depth >= MIN_DEPTH);
        let (columns, votes, dissent) = voted().fold((0usize, 0usize, 0), |(columns, votes, dissent), it| {
            (columns + 1, votes + usize::from(it.depth), dissent + it.dissent())
        });
        let error_rate = dissent as f64 / votes.max(1) as f64;
        // A read shows a true gap in its own column only if it has the bases around it right.
        let gap_share = 0.5 * (1.0 - error_rate.min(MAX_ERROR_RATE)).powi(BASES_AROUND_GAP);
        let mut changes = 0;
        for ((draft, columns), mends) in drafts.iter_mut().zip(self.0).zip(mends) {
            let (mut called, mut start) = (Vec::with_capacity(draft.len()), 0);
            for mend in mends.iter().chain([&Edit::new(draft.len()..draft.len(), &[])]) {
                for (&own, column) in draft[start..mend.start].iter().zip(&columns[start..]) {
                    let before = called.len();
                    match column.depth < MIN_DEPTH {
                        true => called.push(own),
                        false => column.call(own, gap_share, &mut called),
                    }
                    changes += usize::from(called[before..] != [own]);
                }
                called.extend_from_slice(&mend.bases);
                start = mend.end;
            }
            *draft = called;
        }
        let mended = mends.iter().map(Vec::len).sum();
        VoteStats { changed_share: changes as f64 / columns.max(1) as f64, mended, error_rate }
    }
}
