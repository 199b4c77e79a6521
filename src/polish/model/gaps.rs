//! The model's indel errors: how reads lose and gain bases, by homopolymer and by quality. They give the pair HMM its
//! transition probabilities. Everything here is in the direction in which the read was sequenced.

use std::array::from_fn;
use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use super::QUALITIES;
use crate::align::{GapExtension, HmmColumn};
use crate::seq::{UNKNOWN, run_lengths};

/// The number of homopolymer lengths with rates of their own. Longer ones are too rare to learn apart.
pub const RUN_LENGTHS: usize = 12;

/// Qualities mean something else in a read's homopolymers than outside them, up to about this length.
const READ_RUNS: usize = 4;
/// The number of classes of gap. A class says whether the gap is an insertion or a deletion, and how long the read's
/// homopolymer of that base is at the gap.
pub const GAP_CLASSES: usize = 2 * READ_RUNS;

/// The cap on a column's probability of a deletion, and on that of an insertion, however the rates add up.
const MAX_GAP_PROBABILITY: f64 = 0.9;

/// The rates of the reads' insertion and deletion errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gaps {
    /// The mean number of gaps per base.
    pub mean: f64,
    /// The probability that a base is deleted, indexed by the base and by the length of its homopolymer, from 1.
    pub deletion_by_run: [Vec<f64>; 4],
    /// The probability that a base is read twice, indexed likewise.
    pub repetition_by_run: [Vec<f64>; 4],
    /// Of the repetitions at either end of a homopolymer, the fraction that come before it.
    pub leading_share: f64,
    /// The probability that each base is inserted between two other bases.
    pub insertion: [f64; 4],
    /// The probabilities that a deletion, and an insertion, goes on for another base.
    pub deletion_extension: f64,
    pub insertion_extension: f64,
    /// Of an insertion's bases after the first, the fraction that repeat the one before.
    pub extension_repeat_share: f64,
    /// For each class of gap, how much commoner each quality is at a gap than elsewhere.
    pub scale_by_quality: Vec<Vec<f64>>,
}

impl Default for Gaps {
    fn default() -> Self {
        Self {
            mean: 2e-3,
            deletion_by_run: from_fn(|_| vec![1e-3; RUN_LENGTHS]),
            repetition_by_run: from_fn(|_| vec![4e-4; RUN_LENGTHS]),
            leading_share: 0.5,
            insertion: [2e-4; 4],
            deletion_extension: 0.2,
            insertion_extension: 0.2,
            extension_repeat_share: 0.25,
            scale_by_quality: vec![vec![1.0; QUALITIES]; GAP_CLASSES],
        }
    }
}

/// A stretch of a read in the order of sequencing. Its methods return *entries* of [`Gaps::scale_by_quality`], each a
/// class of gap and a quality.
pub struct SequencedBases {
    pub bases: Vec<u8>,
    pub qualities: Vec<u8>,
    /// The length of the homopolymer that holds each base, up to [`READ_RUNS`].
    runs: Vec<usize>,
}

impl SequencedBases {
    pub fn new(bases: Vec<u8>, qualities: Vec<u8>) -> Self {
        Self { runs: run_lengths(&bases).map(|run| run.min(READ_RUNS)).collect(), bases, qualities }
    }

    /// Returns the entry that applies if this base was inserted.
    pub fn insertion(&self, index: usize) -> [usize; 2] {
        [self.runs[index] - 1, self.qualities[index].into()]
    }

    /// Returns this base and the next, and three entries for a deletion between them: of a base like this one, like the
    /// next, or like neither. A neighbour of the same kind may have absorbed the lost base, so its quality is used.
    #[inline]
    pub fn losses(&self, index: usize) -> ([u8; 2], [[usize; 2]; 3]) {
        let next = (index + 1).min(self.bases.len() - 1);
        let entry = |run: usize, quality: u8| [READ_RUNS + run.min(READ_RUNS - 1), quality.into()];
        let (bases, other) = ([self.bases[index], self.bases[next]], self.qualities[next]);
        let own = self.qualities[index].min(select_unpredictable(bases[0] == bases[1], other, u8::MAX));
        (bases, [entry(self.runs[index], own), entry(self.runs[next], other), entry(0, other)])
    }

    /// Returns `value` of the entry for a deletion after this base, for each kind of deleted base.
    #[inline]
    pub fn deletions<T: Copy>(&self, index: usize, value: impl Fn([usize; 2]) -> T) -> [T; 4] {
        let ([base, next], [own, following, neither]) = self.losses(index);
        let (own, following, neither) = (value(own), value(following), value(neither));
        let other = |lost: u8| select_unpredictable(lost == next, following, neither);
        from_fn(|lost| select_unpredictable(lost as u8 == base, own, other(lost as u8)))
    }
}

/// Returns the index of a homopolymer length in the tables by run.
pub fn run_bin(run: usize) -> usize {
    run.min(RUN_LENGTHS) - 1
}

impl Gaps {
    /// Returns a haplotype as columns for the pair HMM, each with the gap probabilities of its context.
    pub fn columns(&self, haplotype: &[u8]) -> Vec<HmmColumn> {
        let mut columns: Vec<HmmColumn> = Vec::with_capacity(haplotype.len());
        for (index, (&base, run)) in haplotype.iter().zip(run_lengths(haplotype)).enumerate() {
            let deletion = self.deletion_by_run.get(usize::from(base)).map_or(self.mean / 2.0, |it| it[run_bin(run)]);
            columns.push(HmmColumn { base, deletion: deletion.min(MAX_GAP_PROBABILITY), insertion: self.insertion });
            if base == UNKNOWN {
                continue;
            }
            let (slot, rate) = (usize::from(base), self.repetition_by_run[usize::from(base)][run_bin(run)]);
            if index > 0 && haplotype[index - 1] != base {
                columns[index - 1].insertion[slot] = rate * self.leading_share;
            }
            let is_last = haplotype.get(index + 1) != Some(&base);
            columns[index].insertion[slot] = if is_last { rate * (1.0 - self.leading_share) } else { rate };
        }
        for column in &mut columns {
            let total: f64 = column.insertion.iter().sum();
            if total > MAX_GAP_PROBABILITY {
                column.insertion.iter_mut().for_each(|probability| *probability *= MAX_GAP_PROBABILITY / total);
            }
        }
        columns
    }

    pub fn extension(&self) -> GapExtension {
        GapExtension { deletion: self.deletion_extension, insertion: self.insertion_extension }
    }

    pub fn mean_insertion(&self) -> f64 {
        self.insertion.iter().sum::<f64>() / 4.0
    }

    pub fn scale(&self, [class, quality]: [usize; 2]) -> f64 {
        self.scale_by_quality[class][quality]
    }

    /// Returns the probability that an insertion that goes on does so with this base of the read.
    pub fn continuation(&self, sequenced: &SequencedBases, index: usize) -> f64 {
        let repeats = index > 0 && sequenced.bases[index - 1] == sequenced.bases[index];
        if repeats { self.extension_repeat_share } else { (1.0 - self.extension_repeat_share) / 3.0 }
    }

    /// Returns every rate that scales with the overall error rate.
    pub fn rates(&mut self) -> impl Iterator<Item = &mut f64> {
        let by_run = self.deletion_by_run.iter_mut().chain(&mut self.repetition_by_run).flatten();
        by_run.chain(&mut self.insertion).chain([&mut self.mean])
    }
}
