//! The likelihood of a haplotype under many reads at once, summed over all alignments.
//!
//! Reads sit side by side in vector lanes. With the forward and backward matrices of one haplotype at hand, a similar
//! one costs only the columns in which it differs. Likelihoods are odds against random bases, in plain `f64`: they
//! neither overflow nor vanish for haplotypes of up to [`Lattice::MAX_LENGTH`] bases.

mod draw;

use std::array::from_fn;

pub use draw::draw_alignment;

use crate::seq::UNKNOWN;
use crate::simd::vectorised;

const LANES: usize = 8;
type Lanes = [f64; LANES];
const ZERO: Lanes = [0.0; LANES];

/// One base of a haplotype, with the chances that a read drops it or adds a base after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    pub base: u8,
    pub deletion: f64,
    /// Of each base.
    pub insertion: [f64; 4],
}

impl Column {
    fn no_insertion(&self) -> f64 {
        1.0 - self.insertion.iter().sum::<f64>()
    }
}

/// The chance that a gap goes on for another base.
#[derive(Clone, Copy, Debug)]
pub struct GapExtension {
    pub deletion: f64,
    pub insertion: f64,
}

/// One base of a read.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub base: u8,
    /// The chance of this observation under each true base.
    pub likelihood: [f64; 4],
    /// Its quality multiplies the chance that it was inserted, and that each base was lost after it.
    pub insertion_scale: f64,
    pub deletion_scales: [f64; 4],
    /// The chance that an insertion that goes on does so with this base.
    pub continuation: f64,
}

impl Row {
    fn odds(&self, truth: u8) -> f64 {
        self.likelihood.get(usize::from(truth)).map_or(1.0, |chance| 4.0 * chance)
    }

    /// If an insertion began here with `inserted`.
    fn opening_odds(&self, inserted: u8) -> f64 {
        let odds = if self.base == UNKNOWN { 1.0 } else { 4.0 * f64::from(u8::from(self.base == inserted)) };
        odds * self.insertion_scale
    }

    fn extension_odds(&self, extension: GapExtension) -> f64 {
        4.0 * extension.insertion * self.continuation * self.insertion_scale
    }

    fn deletion_scale(&self, lost: u8) -> f64 {
        self.deletion_scales.get(usize::from(lost)).copied().unwrap_or(1.0)
    }
}

/// The part of a read that lies over the haplotype.
#[derive(Clone, Debug)]
pub struct Fragment {
    pub rows: Vec<Row>,
    /// The read begins, or ends, somewhere inside the haplotype.
    pub loose_start: bool,
    pub loose_end: bool,
}

/// The same row of up to [`LANES`] fragments. Row `i` stands for `i` bases read.
#[derive(Clone, Default)]
struct LaneRow {
    /// By haplotype base, the unknown one included.
    odds: [Lanes; 5],
    deletion_scales: [Lanes; 5],
    /// By inserted base. Like all odds, these are 0 past a fragment's end.
    opening: [Lanes; 4],
    extending: Lanes,
    /// The weight of starting, or ending, in this row: at the haplotype's own end, and inside it.
    start: Lanes,
    end: Lanes,
    loose_start: Lanes,
    loose_end: Lanes,
}

struct Group {
    rows: Vec<LaneRow>,
    loose: bool,
    fragments: usize,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// Ending in a match or an insertion.
    read: Lanes,
    deleting: Lanes,
}

pub struct ReadSet {
    groups: Vec<Group>,
    extension: GapExtension,
    /// The chance of an insertion before the first column.
    leading_insertion: f64,
}

impl ReadSet {
    /// `break_chance` is the chance that a read's loose end turns into something else, such as an adapter.
    pub fn new(fragments: &[Fragment], extension: GapExtension, leading_insertion: f64, break_chance: f64) -> Self {
        let group = |fragments: &[Fragment]| {
            let height = fragments.iter().map(|fragment| fragment.rows.len() + 1).max().unwrap_or(1);
            let mut rows = vec![LaneRow::default(); height];
            for (lane, fragment) in fragments.iter().enumerate() {
                let last = fragment.rows.len();
                for (row, base) in rows[1..].iter_mut().zip(&fragment.rows) {
                    for truth in 0..=UNKNOWN {
                        row.odds[usize::from(truth)][lane] = base.odds(truth);
                        row.deletion_scales[usize::from(truth)][lane] = base.deletion_scale(truth);
                    }
                    (0..4).for_each(|inserted| row.opening[inserted][lane] = base.opening_odds(inserted as u8));
                    row.extending[lane] = base.extension_odds(extension);
                }
                rows[0].deletion_scales = [[1.0; LANES]; 5];
                for (index, row) in rows[..=last].iter_mut().enumerate() {
                    let weight = |whole: bool, loose: bool| if whole { 1.0 } else { break_chance * f64::from(loose) };
                    row.start[lane] = weight(index == 0, fragment.loose_start);
                    row.end[lane] = weight(index == last, fragment.loose_end);
                    row.loose_start[lane] = row.start[lane] * f64::from(fragment.loose_start);
                    row.loose_end[lane] = row.end[lane] * f64::from(fragment.loose_end);
                }
            }
            let loose = fragments.iter().any(|fragment| fragment.loose_start || fragment.loose_end);
            Group { rows, loose, fragments: fragments.len() }
        };
        Self { groups: fragments.chunks(LANES).map(group).collect(), extension, leading_insertion }
    }

    /// The forward values before the first column.
    fn first_column(&self, group: &Group, cells: &mut [Cell]) {
        let edge = Column { base: UNKNOWN, deletion: 0.0, insertion: [self.leading_insertion; 4] };
        let (mut inserting, mut above) = (ZERO, ZERO);
        for (cell, row) in cells.iter_mut().zip(&group.rows) {
            let (_, opening, _) = weights(row, &edge);
            inserting = from_fn(|l| above[l] * opening[l] + inserting[l] * row.extending[l]);
            above = row.start;
            let read = from_fn(|l| row.start[l] + inserting[l] * (1.0 - self.extension.insertion));
            *cell = Cell { read, deleting: ZERO };
        }
    }

    /// Crosses one column. Returns the weight of the reads that had ended before it.
    #[inline(always)]
    fn forward(&self, group: &Group, column: &Column, before: &[Cell], after: &mut [Cell]) -> Lanes {
        let GapExtension { deletion: more_deleted, insertion: more_inserted } = self.extension;
        let (stay, closed) = (1.0 - column.deletion, column.no_insertion());
        let (mut diagonal, mut matched_above, mut inserting) = (ZERO, ZERO, ZERO);
        for ((row, left), cell) in group.rows.iter().zip(before).zip(&mut *after) {
            let (odds, opening, deletion) = weights(row, column);
            let matched: Lanes = from_fn(|l| diagonal[l] * odds[l]);
            inserting = from_fn(|l| matched_above[l] * opening[l] + inserting[l] * row.extending[l]);
            cell.read = from_fn(|l| matched[l] * closed + inserting[l] * (1.0 - more_inserted));
            cell.deleting = from_fn(|l| left.read[l] * deletion[l] + left.deleting[l] * more_deleted);
            diagonal = from_fn(|l| left.read[l] * stay + left.deleting[l] * (1.0 - more_deleted));
            matched_above = matched;
        }
        let mut ended = ZERO;
        if group.loose {
            for ((row, left), cell) in group.rows.iter().zip(before).zip(after) {
                ended = from_fn(|l| ended[l] + left.read[l] * row.loose_end[l]);
                cell.read = from_fn(|l| cell.read[l] + row.loose_start[l]);
            }
        }
        ended
    }

    /// The transpose of [`Self::forward`]. Returns the weight of the reads that start right after the column.
    #[inline(always)]
    fn backward(&self, group: &Group, column: &Column, after: &[Cell], before: &mut [Cell]) -> Lanes {
        let GapExtension { deletion: more_deleted, insertion: more_inserted } = self.extension;
        let (stay, closed) = (1.0 - column.deletion, column.no_insertion());
        let (mut diagonal, mut opened_below, mut extended_below, mut started) = (ZERO, ZERO, ZERO, ZERO);
        for ((row, right), cell) in group.rows.iter().zip(after).zip(before).rev() {
            let (odds, opening, deletion) = weights(row, column);
            cell.read = from_fn(|l| diagonal[l] * stay + right.deleting[l] * deletion[l] + row.loose_end[l]);
            cell.deleting = from_fn(|l| diagonal[l] * (1.0 - more_deleted) + right.deleting[l] * more_deleted);
            diagonal = from_fn(|l| (right.read[l] * closed + opened_below[l]) * odds[l]);
            let inserting: Lanes = from_fn(|l| right.read[l] * (1.0 - more_inserted) + extended_below[l]);
            opened_below = from_fn(|l| inserting[l] * opening[l]);
            extended_below = from_fn(|l| inserting[l] * row.extending[l]);
            started = from_fn(|l| started[l] + right.read[l] * row.loose_start[l]);
        }
        started
    }
}

/// The odds of matching a row to a column, of inserting it after the column, and of losing the column after the row.
#[inline(always)]
fn weights(row: &LaneRow, column: &Column) -> (Lanes, Lanes, Lanes) {
    let (base, [a, c, g, t], odds) = (usize::from(column.base).min(4), column.insertion, &row.opening);
    let opening = from_fn(|l| (a * odds[0][l] + c * odds[1][l]) + (g * odds[2][l] + t * odds[3][l]));
    (row.odds[base], opening, from_fn(|l| column.deletion * row.deletion_scales[base][l]))
}

/// One group's matrices, a column after another.
#[derive(Default)]
struct Matrices {
    forward: Vec<Cell>,
    backward: Vec<Cell>,
    /// By column: the weight of the alignments that end before it, and of those that start after it.
    ended: Vec<Lanes>,
    starting: Vec<Lanes>,
}

/// A haplotype aligned to a read set. It is reused from one haplotype to the next, to keep its memory.
#[derive(Default)]
pub struct Lattice {
    columns: Vec<Column>,
    matrices: Vec<Matrices>,
    scratch: [Vec<Cell>; 2],
}

impl Lattice {
    /// Each matched base multiplies the odds by up to 4, and 4^480 is near the largest `f64`.
    pub const MAX_LENGTH: usize = 480;

    pub fn fill(&mut self, reads: &ReadSet, columns: &[Column]) {
        self.columns = columns.to_vec();
        self.matrices.resize_with(reads.groups.len().max(self.matrices.len()), Matrices::default);
        for (group, matrices) in reads.groups.iter().zip(&mut self.matrices) {
            let (height, width) = (group.rows.len(), columns.len());
            let Matrices { forward, backward, ended, starting } = matrices;
            for cells in [&mut *forward, &mut *backward] {
                cells.resize(cells.len().max(height * (width + 1)), Cell::default());
            }
            (*ended, *starting) = (vec![ZERO; width + 1], vec![ZERO; width + 1]);
            reads.first_column(group, forward);
            for (cell, row) in backward[height * width..].iter_mut().zip(&group.rows) {
                *cell = Cell { read: row.end, deleting: row.end };
            }
            vectorised(
                #[inline(always)]
                || {
                    for (index, column) in columns.iter().enumerate() {
                        let (before, after) = forward[height * index..].split_at_mut(height);
                        let more = reads.forward(group, column, before, &mut after[..height]);
                        ended[index + 1] = from_fn(|l| ended[index][l] + more[l]);
                    }
                    for (index, column) in columns.iter().enumerate().rev() {
                        let (before, after) = backward[height * index..].split_at_mut(height);
                        let more = reads.backward(group, column, &after[..height], before);
                        starting[index] = from_fn(|l| starting[index + 1][l] + more[l]);
                    }
                },
            );
        }
    }

    /// Each fragment's likelihood under `columns`, which is cheap where they resemble those last filled.
    pub fn likelihoods(&mut self, reads: &ReadSet, columns: &[Column]) -> Vec<f64> {
        let shared = |(a, b): &(&Column, &Column)| a == b;
        let prefix = self.columns.iter().zip(columns).take_while(shared).count();
        let suffix = self.columns[prefix..].iter().rev().zip(columns[prefix..].iter().rev()).take_while(shared).count();
        let link = self.columns.len() - suffix;
        let mut likelihoods = Vec::with_capacity(reads.groups.len() * LANES);
        for (group, matrices) in reads.groups.iter().zip(&self.matrices) {
            let height = group.rows.len();
            let [current, next] = &mut self.scratch;
            current.clear();
            current.extend_from_slice(&matrices.forward[height * prefix..][..height]);
            next.resize(height, Cell::default());
            let total = vectorised(
                #[inline(always)]
                || {
                    let mut total: Lanes = from_fn(|l| matrices.ended[prefix][l] + matrices.starting[link][l]);
                    for column in &columns[prefix..columns.len() - suffix] {
                        let ended = reads.forward(group, column, current, next);
                        total = from_fn(|l| total[l] + ended[l]);
                        std::mem::swap(current, next);
                    }
                    for (from, to) in current.iter().zip(&matrices.backward[height * link..]) {
                        total = from_fn(|l| total[l] + from.read[l] * to.read[l] + from.deleting[l] * to.deleting[l]);
                    }
                    total
                },
            );
            likelihoods.extend(total[..group.fragments].iter().map(|total| total.clamp(f64::MIN_POSITIVE, f64::MAX)));
        }
        likelihoods
    }
}

#[cfg(test)]
mod tests;
