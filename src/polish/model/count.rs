//! Counts how reads differ from their consensus, and the consensus from the reference.

use std::ops::Range;

use super::{CYCLE_BINS, QUALITIES, READ_QUALITIES, RUN_LENGTHS};
use crate::align::diff;
use crate::edit::{Edit, Lift, apply};
use crate::polish::pile::{Pile, Track};
use crate::polish::stretch::Evidence;
use crate::seq::{UNKNOWN, is_transition, run_lengths};

/// Reads are aligned to the consensus again in pieces of this many columns.
const PIECE: usize = 256;

/// Mappers hide true indels this near a read's end, and that is no error of the sequencer's.
const END_ZONE: usize = 4;

/// A longer gap is more likely a second haplotype than a slip, and says nothing about how slips extend.
const MAX_COUNTED_GAP: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Changes {
    pub events: f64,
    /// Transitions among substitutions; bases beyond the first among gaps.
    pub marked: f64,
}

impl Changes {
    fn add(&mut self, marked: usize) {
        self.events += 1.0;
        self.marked += marked as f64;
    }
}

/// A piece of one read: its bases' bins, and how many of them were wrong.
pub struct Piece {
    pub bins: Range<usize>,
    pub errors: f64,
}

#[derive(Default)]
pub struct Counts {
    /// For each base seen, and for each wrong one, its entries in the substitution tables, packed.
    pub bases: Vec<u32>,
    pub wrong_bases: Vec<u32>,
    pub pieces: Vec<Piece>,
    pub substitutions: Changes,
    pub deletions: Changes,
    pub insertions: Changes,
    /// By homopolymer length.
    pub bases_in_runs: [f64; RUN_LENGTHS],
    pub deletions_in_runs: [f64; RUN_LENGTHS],
    pub repetitions_in_runs: [f64; RUN_LENGTHS],
    /// The quality at each gap.
    pub gap_qualities: Vec<u8>,
    pub breaks: f64,
    pub columns: f64,
    pub variant_substitutions: Changes,
    pub variant_indels: Changes,
}

pub const PACKED_BINS: usize = READ_QUALITIES * 2 * CYCLE_BINS * QUALITIES;

fn pack([quality, mate, cycle, read_quality]: [usize; 4]) -> u32 {
    (((read_quality * 2 + mate) * CYCLE_BINS + cycle) * QUALITIES + quality) as u32
}

pub fn unpack(packed: usize) -> [usize; 4] {
    let (rest, quality) = (packed / QUALITIES, packed % QUALITIES);
    [quality, rest / CYCLE_BINS % 2, rest % CYCLE_BINS, rest / CYCLE_BINS / 2]
}

impl Counts {
    /// Counts over the columns of `core` that are `reliable`: those where the consensus can be taken for the truth.
    pub fn add(&mut self, pile: &Pile, core: Range<usize>, edits: &[Edit<Evidence>], reliable: impl Fn(usize) -> bool) {
        let (consensus, lift) = (apply(&pile.reference, edits), Lift::new(edits));
        let mut runs: Vec<Option<u8>> =
            run_lengths(&consensus).map(|run| Some(run.min(RUN_LENGTHS) as u8 - 1)).collect();
        for column in 0..pile.width() {
            if !reliable(column) || pile.reference[column] == UNKNOWN {
                runs[lift.forward(column)..lift.forward(column + 1)].fill(None);
            } else if core.contains(&column) {
                self.columns += 1.0;
            }
        }
        let counted = |edit: &&Edit<Evidence>| {
            core.contains(&edit.start) && reliable(edit.start) && pile.reference[edit.start] != UNKNOWN
        };
        for edit in edits.iter().filter(counted) {
            match edit.growth().unsigned_abs() {
                0 => self
                    .variant_substitutions
                    .add(usize::from(is_transition(pile.reference[edit.start], edit.bases[0]))),
                length => self.variant_indels.add(length.min(MAX_COUNTED_GAP) - 1),
            }
        }
        for track in pile.tracks.iter().filter(|track| !track.tied) {
            let columns = track.columns.start.max(core.start)..track.columns.end.min(core.end);
            for start in columns.clone().step_by(PIECE) {
                let end = columns.end.min(start + PIECE);
                let (offsets, truth) =
                    (pile.offset_at(track, start)..pile.offset_at(track, end), lift.forward(start)..lift.forward(end));
                self.add_piece(track, offsets, &consensus[truth.clone()], &runs[truth]);
            }
            let inner = |column: usize| {
                core.contains(&column) && column > 0 && runs.get(lift.forward(column)).is_some_and(Option::is_some)
            };
            let broken_left = inner(track.columns.start) && track.usable.start < pile.offset_at(track, 0);
            let broken_right = inner(track.columns.end) && track.usable.end > pile.offset_at(track, pile.width());
            self.breaks += f64::from(broken_left) + f64::from(broken_right);
        }
    }

    /// `runs` has the homopolymer bin of each base of `truth` that can be relied on.
    fn add_piece(&mut self, track: &Track, offsets: Range<usize>, truth: &[u8], runs: &[Option<u8>]) {
        let (bases, qualities) = (track.read.bases(), track.read.qualities());
        let (first, mut errors, mut at) = (self.bases.len(), 0.0, (0, offsets.start));
        let end = Edit::new(truth.len()..truth.len(), &[]);
        for edit in diff(truth, &bases[offsets.clone()]).iter().chain([&end]) {
            let substituted = edit.growth() == 0 && !edit.is_insertion();
            let offset = at.1 + edit.start - at.0;
            for (index, offset) in (at.0..edit.start + usize::from(substituted)).zip(at.1..) {
                let Some(run) = runs[index].filter(|_| bases[offset] != UNKNOWN) else { continue };
                let bins = pack(track.errors.bins(offset));
                self.bases.push(bins);
                self.bases_in_runs[usize::from(run)] += 1.0;
                if bases[offset] != truth[index] {
                    errors += 1.0;
                    self.wrong_bases.push(bins);
                    self.substitutions.add(usize::from(is_transition(truth[index], bases[offset])));
                }
            }
            at = (edit.end, offset + edit.bases.len());
            let inside = offset >= offsets.start + END_ZONE && at.1 + END_ZONE <= offsets.end;
            let run = runs.get(edit.start).copied().flatten().filter(|_| inside && !substituted);
            let Some(run) = run.map(usize::from) else { continue };
            let extra = edit.growth().unsigned_abs().min(MAX_COUNTED_GAP) - 1;
            if edit.is_deletion() {
                self.deletions.add(extra);
                self.deletions_in_runs[run] += 1.0;
            } else {
                self.insertions.add(extra);
                self.repetitions_in_runs[run] += f64::from(edit.bases[0] == truth[edit.start]);
            }
            self.gap_qualities.push(qualities[offset - usize::from(edit.is_deletion())]);
        }
        self.pieces.push(Piece { bins: first..self.bases.len(), errors });
    }
}
