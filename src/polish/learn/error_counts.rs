//! Counts how the reads of one pileup differ from their consensus, and how the consensus differs from the reference.
//! `learn` adds up these counts over its sample and fits the model to them.

use std::ops::Range;

use rand::SeedableRng;
use rayon::prelude::*;

use super::gap_counts::{GapCounts, MAX_COUNTED_GAP};
use super::rates::EventCounts;
use crate::align::{Lattice, diff, draw_alignment};
use crate::polish::model::gaps::run_bin;
use crate::polish::model::{ReadErrors, TableIndices};
use crate::polish::pileup::{AlignedSegment, Pileup};
use crate::polish::stretch::EditEvidence;
use crate::seq::edit::{Edit, Lift, apply};
use crate::seq::{UNKNOWN, is_transition, run_lengths, strand};

/// Reads are aligned to the consensus again in pieces of this many columns.
const PIECE: usize = 256;

/// One parallel task counts about this many bases. That is some milliseconds' work, beside which setting up its own
/// tables costs nothing.
const BASES_PER_TASK: usize = 1 << 16;

/// A piece of one read, from which the spread of reliability between reads is estimated.
pub struct CountedPiece {
    /// The range of its bases in [`ErrorCounts::bases`].
    pub bins: Range<usize>,
    /// The number of those that were wrong.
    pub errors: f64,
}

/// The errors of some reads, or the variants of one window.
#[derive(Default)]
pub struct ErrorCounts {
    /// The table indices of each base seen, and of each wrong one.
    pub bases: Vec<TableIndices>,
    pub wrong_bases: Vec<TableIndices>,
    pub pieces: Vec<CountedPiece>,
    pub substitutions: EventCounts,
    pub gaps: GapCounts,
    /// The number of read ends that are clipped in a reliable column, and not on purpose.
    pub breaks: f64,
    /// The number of columns in which variants were counted.
    pub columns: f64,
    pub variant_substitutions: EventCounts,
    pub variant_indels: EventCounts,
}

/// The consensus of a pileup, which stands in for the true sequence.
struct TrustedConsensus {
    bases: Vec<u8>,
    /// Lifts the pileup's columns to positions in `bases`.
    lift: Lift,
    /// The homopolymer bin of each base, or `None` where the base is not reliable.
    runs: Vec<Option<u8>>,
}

impl ErrorCounts {
    /// Counts over the columns of `core` that are `reliable`, where the consensus can be taken for the truth. `edits`
    /// turn the reference into the consensus. The counts come in parts, to be added up.
    pub fn of(
        pileup: &Pileup,
        core: Range<usize>,
        edits: &[Edit<EditEvidence>],
        reliable: impl Fn(usize) -> bool,
    ) -> Vec<Self> {
        let mut variants = Self::default();
        let (consensus, lift) = (apply(&pileup.reference, edits), Lift::new(edits));
        let mut runs: Vec<Option<u8>> = run_lengths(&consensus).map(|run| Some(run_bin(run) as u8)).collect();
        for column in 0..pileup.width() {
            if !reliable(column) || pileup.reference[column] == UNKNOWN {
                runs[lift.forward(column)..lift.forward(column + 1)].fill(None);
            } else if core.contains(&column) {
                variants.columns += 1.0;
            }
        }
        let counted = |edit: &&Edit<EditEvidence>| {
            core.contains(&edit.start) && reliable(edit.start) && pileup.reference[edit.start] != UNKNOWN
        };
        for edit in edits.iter().filter(counted) {
            match edit.growth().unsigned_abs() {
                0 => variants
                    .variant_substitutions
                    .add(usize::from(is_transition(pileup.reference[edit.start], edit.bases[0]))),
                length => variants.variant_indels.add(length.min(MAX_COUNTED_GAP) - 1),
            }
        }
        let truth = TrustedConsensus { bases: consensus, lift, runs };
        let count = |segments: &[AlignedSegment]| {
            let mut counts = Self::default();
            segments
                .iter()
                .filter(|segment| !segment.multimapped)
                .for_each(|segment| counts.add_segment(pileup, segment, &core, &truth));
            counts
        };
        let bases: usize = pileup.segments.iter().map(|segment| segment.columns.len()).sum();
        let per_task = (BASES_PER_TASK * pileup.segments.len() / bases.max(1)).max(1);
        pileup.segments.par_chunks(per_task).map(count).chain([variants]).collect()
    }

    fn add_segment(
        &mut self,
        pileup: &Pileup,
        segment: &AlignedSegment,
        core: &Range<usize>,
        TrustedConsensus { bases, lift, runs }: &TrustedConsensus,
    ) {
        let columns = segment.columns.start.max(core.start)..segment.columns.end.min(core.end);
        for start in columns.clone().step_by(PIECE) {
            let end = columns.end.min(start + PIECE);
            let (offsets, truth) = (
                pileup.offset_at(segment, start)..pileup.offset_at(segment, end),
                lift.forward(start)..lift.forward(end),
            );
            self.add_piece(&segment.errors, offsets, &bases[truth.clone()], &runs[truth]);
        }
        let inner = |column: usize| {
            core.contains(&column) && column > 0 && runs.get(lift.forward(column)).is_some_and(Option::is_some)
        };
        let broken_left = inner(segment.columns.start) && segment.usable.start < pileup.offset_at(segment, 0);
        let broken_right = inner(segment.columns.end) && segment.usable.end > pileup.offset_at(segment, pileup.width());
        self.breaks += f64::from(broken_left) + f64::from(broken_right);
    }

    /// Aligns the read's bases at `offsets` to `truth` and counts their errors. `runs` has the homopolymer bin of each
    /// base of `truth` that is reliable.
    fn add_piece(&mut self, read: &ReadErrors, offsets: Range<usize>, truth: &[u8], runs: &[Option<u8>]) {
        let (sequenced, truth, mut runs) =
            (read.sequenced(&offsets), strand(truth, read.read.is_reverse()), runs.to_vec());
        if read.read.is_reverse() {
            runs.reverse();
        }
        let mut edits = diff(&truth, &sequenced.bases);
        if edits.iter().any(|edit| edit.growth() != 0) && truth.len() <= Lattice::MAX_LENGTH {
            let (gaps, seed) = (&read.model.gaps, read.read.name_hash ^ offsets.start as u64);
            let rng = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
            let drawn = draw_alignment(&gaps.columns(&truth), &read.rows(&offsets), gaps.extension(), &edits, rng);
            edits = drawn.unwrap_or(edits);
        }
        self.gaps.add(&sequenced, &truth, &runs, &edits);

        let first_cycle = if offsets.is_empty() { 0 } else { read.read.cycle(read.offset(&offsets, 0)) };
        let (first, mut errors, mut at) = (self.bases.len(), 0.0, (0, 0));
        for edit in edits.iter().chain([&Edit::new(truth.len()..truth.len(), &[])]) {
            let substituted = edit.growth() == 0 && !edit.is_insertion();
            for (column, index) in (at.0..edit.start + usize::from(substituted)).zip(at.1..) {
                let base = sequenced.bases[index];
                if runs[column].is_some() && base != UNKNOWN {
                    let bins = read.bins_at(first_cycle + index, sequenced.qualities[index]);
                    self.bases.push(bins);
                    if base != truth[column] {
                        errors += 1.0;
                        self.wrong_bases.push(bins);
                        self.substitutions.add(usize::from(is_transition(truth[column], base)));
                    }
                }
            }
            at = (edit.end, at.1 + edit.start - at.0 + edit.bases.len());
        }
        self.pieces.push(CountedPiece { bins: first..self.bases.len(), errors });
    }
}
