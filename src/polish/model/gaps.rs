//! How reads lose and gain bases. Everything here is in the direction in which the read was sequenced.

use std::array::from_fn;
use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use super::QUALITIES;
use crate::align::{Column, GapExtension};
use crate::seq::{UNKNOWN, run_lengths};

/// Longer homopolymers are too rare to learn apart.
pub const RUN_LENGTHS: usize = 12;

/// Qualities mean something else in a read's homopolymers than outside them, up to about this length.
const READ_RUNS: usize = 4;
/// A gap is an insertion or a deletion of a base, and lies beside so many of its like in the read.
pub const GAP_CLASSES: usize = 2 * READ_RUNS;

/// However the rates add up, the chance of no gap is kept above 1 less this.
const MAX_GAP_CHANCE: f64 = 0.9;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gaps {
    pub mean: f64,
    /// Chances per base, by base and by the length of the homopolymer that holds it, from 1.
    pub deletion_by_run: [Vec<f64>; 4],
    pub repetition_by_run: [Vec<f64>; 4],
    /// Of the repetitions at a homopolymer's ends, those before it.
    pub leading_share: f64,
    /// Of each base, between two others.
    pub insertion: [f64; 4],
    pub deletion_extension: f64,
    pub insertion_extension: f64,
    /// Of an insertion's later bases, those that repeat the one before.
    pub extension_repeat_share: f64,
    /// By class of gap: how much commoner each quality is at a gap than elsewhere.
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

/// A stretch of a read. Its methods give entries of [`Gaps::scale_by_quality`].
pub struct Signal {
    pub bases: Vec<u8>,
    pub qualities: Vec<u8>,
    runs: Vec<usize>,
}

impl Signal {
    pub fn new(bases: Vec<u8>, qualities: Vec<u8>) -> Self {
        Self { runs: run_lengths(&bases).map(|run| run.min(READ_RUNS)).collect(), bases, qualities }
    }

    /// If this base was inserted.
    pub fn insertion(&self, index: usize) -> [usize; 2] {
        [self.runs[index] - 1, self.qualities[index].into()]
    }

    /// For a loss after this base: its entry if it was like this base, like the next one, or like neither. A neighbour
    /// of the same kind may have swallowed it, so that one tells.
    #[inline]
    pub fn losses(&self, index: usize) -> ([u8; 2], [[usize; 2]; 3]) {
        let next = (index + 1).min(self.bases.len() - 1);
        let entry = |run: usize, quality: u8| [READ_RUNS + run.min(READ_RUNS - 1), quality.into()];
        let (bases, other) = ([self.bases[index], self.bases[next]], self.qualities[next]);
        let own = self.qualities[index].min(select_unpredictable(bases[0] == bases[1], other, u8::MAX));
        (bases, [entry(self.runs[index], own), entry(self.runs[next], other), entry(0, other)])
    }

    /// What `value` makes of the entry, if each base was lost after this one.
    #[inline]
    pub fn deletions<T: Copy>(&self, index: usize, value: impl Fn([usize; 2]) -> T) -> [T; 4] {
        let ([base, next], [own, following, neither]) = self.losses(index);
        let (own, following, neither) = (value(own), value(following), value(neither));
        let other = |lost: u8| select_unpredictable(lost == next, following, neither);
        from_fn(|lost| select_unpredictable(lost as u8 == base, own, other(lost as u8)))
    }
}

pub fn run_bin(run: usize) -> usize {
    run.min(RUN_LENGTHS) - 1
}

impl Gaps {
    pub fn columns(&self, haplotype: &[u8]) -> Vec<Column> {
        let mut columns: Vec<Column> = Vec::with_capacity(haplotype.len());
        for (index, (&base, run)) in haplotype.iter().zip(run_lengths(haplotype)).enumerate() {
            let deletion = self.deletion_by_run.get(usize::from(base)).map_or(self.mean / 2.0, |it| it[run_bin(run)]);
            columns.push(Column { base, deletion: deletion.min(MAX_GAP_CHANCE), insertion: self.insertion });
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
            if total > MAX_GAP_CHANCE {
                column.insertion.iter_mut().for_each(|chance| *chance *= MAX_GAP_CHANCE / total);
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

    /// The chance that an insertion that goes on does so with this base of the read.
    pub fn continuation(&self, signal: &Signal, index: usize) -> f64 {
        let repeats = index > 0 && signal.bases[index - 1] == signal.bases[index];
        if repeats { self.extension_repeat_share } else { (1.0 - self.extension_repeat_share) / 3.0 }
    }

    pub fn rates(&mut self) -> impl Iterator<Item = &mut f64> {
        let by_run = self.deletion_by_run.iter_mut().chain(&mut self.repetition_by_run).flatten();
        by_run.chain(&mut self.insertion).chain([&mut self.mean])
    }
}
