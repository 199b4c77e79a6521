//! Counts how reads differ from their consensus, and the consensus from the reference.

use std::ops::Range;

use rand::SeedableRng;
use rayon::prelude::*;

use super::gap_counts::{GapCounts, MAX_COUNTED_GAP};
use super::rates::Changes;
use crate::align::{Lattice, diff, draw_alignment};
use crate::polish::model::gaps::run_bin;
use crate::polish::model::{Bins, ReadErrors};
use crate::polish::pileup::{Pileup, Track};
use crate::polish::stretch::Evidence;
use crate::seq::edit::{Edit, Lift, apply};
use crate::seq::{UNKNOWN, is_transition, run_lengths, strand};

/// Reads are aligned to the consensus again in pieces of this many columns.
const PIECE: usize = 256;

/// A thread counts about so many bases at a time: some milliseconds' work, beside which its own tables cost nothing.
const SHARE_BASES: usize = 1 << 16;

/// A piece of one read: its bases' bins, and how many of them were wrong.
pub struct Piece {
    pub bins: Range<usize>,
    pub errors: f64,
}

#[derive(Default)]
pub struct Counts {
    /// For each base seen, and for each wrong one, its entries in the substitution tables.
    pub bases: Vec<Bins>,
    pub wrong_bases: Vec<Bins>,
    pub pieces: Vec<Piece>,
    pub substitutions: Changes,
    pub gaps: GapCounts,
    pub breaks: f64,
    pub columns: f64,
    pub variant_substitutions: Changes,
    pub variant_indels: Changes,
}

/// The consensus over a pile, with the lift from its columns.
struct Truth {
    bases: Vec<u8>,
    lift: Lift,
    runs: Vec<Option<u8>>,
}

impl Counts {
    /// Counts over the columns of `core` that are `reliable`: those where the consensus can be taken for the truth.
    /// The counts come in parts, to be added up.
    pub fn of(
        pile: &Pileup,
        core: Range<usize>,
        edits: &[Edit<Evidence>],
        reliable: impl Fn(usize) -> bool,
    ) -> Vec<Self> {
        let mut variants = Self::default();
        let (consensus, lift) = (apply(&pile.reference, edits), Lift::new(edits));
        let mut runs: Vec<Option<u8>> = run_lengths(&consensus).map(|run| Some(run_bin(run) as u8)).collect();
        for column in 0..pile.width() {
            if !reliable(column) || pile.reference[column] == UNKNOWN {
                runs[lift.forward(column)..lift.forward(column + 1)].fill(None);
            } else if core.contains(&column) {
                variants.columns += 1.0;
            }
        }
        let counted = |edit: &&Edit<Evidence>| {
            core.contains(&edit.start) && reliable(edit.start) && pile.reference[edit.start] != UNKNOWN
        };
        for edit in edits.iter().filter(counted) {
            match edit.growth().unsigned_abs() {
                0 => variants
                    .variant_substitutions
                    .add(usize::from(is_transition(pile.reference[edit.start], edit.bases[0]))),
                length => variants.variant_indels.add(length.min(MAX_COUNTED_GAP) - 1),
            }
        }
        let truth = Truth { bases: consensus, lift, runs };
        let count = |tracks: &[Track]| {
            let mut counts = Self::default();
            tracks.iter().filter(|track| !track.tied).for_each(|track| counts.add_track(pile, track, &core, &truth));
            counts
        };
        let bases: usize = pile.tracks.iter().map(|track| track.columns.len()).sum();
        let share = (SHARE_BASES * pile.tracks.len() / bases.max(1)).max(1);
        pile.tracks.par_chunks(share).map(count).chain([variants]).collect()
    }

    fn add_track(&mut self, pile: &Pileup, track: &Track, core: &Range<usize>, Truth { bases, lift, runs }: &Truth) {
        let columns = track.columns.start.max(core.start)..track.columns.end.min(core.end);
        for start in columns.clone().step_by(PIECE) {
            let end = columns.end.min(start + PIECE);
            let (offsets, truth) =
                (pile.offset_at(track, start)..pile.offset_at(track, end), lift.forward(start)..lift.forward(end));
            self.add_piece(&track.errors, offsets, &bases[truth.clone()], &runs[truth]);
        }
        let inner = |column: usize| {
            core.contains(&column) && column > 0 && runs.get(lift.forward(column)).is_some_and(Option::is_some)
        };
        let broken_left = inner(track.columns.start) && track.usable.start < pile.offset_at(track, 0);
        let broken_right = inner(track.columns.end) && track.usable.end > pile.offset_at(track, pile.width());
        self.breaks += f64::from(broken_left) + f64::from(broken_right);
    }

    /// `runs` has the homopolymer bin of each base of `truth` that can be relied on.
    fn add_piece(&mut self, read: &ReadErrors, offsets: Range<usize>, truth: &[u8], runs: &[Option<u8>]) {
        let (signal, truth, mut runs) = (read.signal(&offsets), strand(truth, read.read.is_reverse()), runs.to_vec());
        if read.read.is_reverse() {
            runs.reverse();
        }
        let mut edits = diff(&truth, &signal.bases);
        if edits.iter().any(|edit| edit.growth() != 0) && truth.len() <= Lattice::MAX_LENGTH {
            let (gaps, seed) = (&read.model.gaps, read.read.name_hash ^ offsets.start as u64);
            let rng = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
            let drawn = draw_alignment(&gaps.columns(&truth), &read.rows(&offsets), gaps.extension(), &edits, rng);
            edits = drawn.unwrap_or(edits);
        }
        self.gaps.add(&signal, &truth, &runs, &edits);

        let first_cycle = if offsets.is_empty() { 0 } else { read.read.cycle(read.offset(&offsets, 0)) };
        let (first, mut errors, mut at) = (self.bases.len(), 0.0, (0, 0));
        for edit in edits.iter().chain([&Edit::new(truth.len()..truth.len(), &[])]) {
            let substituted = edit.growth() == 0 && !edit.is_insertion();
            for (column, index) in (at.0..edit.start + usize::from(substituted)).zip(at.1..) {
                let base = signal.bases[index];
                if runs[column].is_some() && base != UNKNOWN {
                    let bins = read.bins_at(first_cycle + index, signal.qualities[index]);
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
        self.pieces.push(Piece { bins: first..self.bases.len(), errors });
    }
}
