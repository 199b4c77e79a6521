//! A pair hidden Markov model: the likelihood of a haplotype given many reads at once, summed over all alignments.
//! `polish` uses it to choose between haplotypes around indels.
//!
//! A matrix has a column for each base of the haplotype and a row for each base of the read. Reads sit side by side in
//! vector lanes. With the forward and backward matrices of one haplotype at hand, a similar one costs only the columns
//! in which it differs. Likelihoods are odds against random bases, in plain `f64`: they neither overflow nor vanish for
//! haplotypes of up to [`Lattice::MAX_LENGTH`] bases.

mod draw;

pub use draw::draw_alignment;

use crate::seq::UNKNOWN;
use crate::simd::vectorised;

const LANES: usize = 8;
type ReadLanes = [f64; LANES];
const ZERO: ReadLanes = [0.0; LANES];

/// Computes each lane. The standard function is not always inlined, and the loops here are then several times as slow.
#[inline(always)]
fn from_fn(of_lane: impl Fn(usize) -> f64) -> ReadLanes {
    let mut values = ZERO;
    #[expect(clippy::needless_range_loop, reason = "iterators here are not always inlined")]
    for lane in 0..LANES {
        values[lane] = of_lane(lane);
    }
    values
}

/// One base of a haplotype, with the probabilities that a read deletes it or inserts a base after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HmmColumn {
    pub base: u8,
    pub deletion: f64,
    /// The probability that an insertion after this column begins with each base.
    pub insertion: [f64; 4],
}

impl HmmColumn {
    fn no_insertion(&self) -> f64 {
        1.0 - self.insertion.iter().sum::<f64>()
    }
}

/// The probabilities that a gap goes on for another base.
#[derive(Clone, Copy, Debug)]
pub struct GapExtension {
    pub deletion: f64,
    pub insertion: f64,
}

/// One base of a read, with what its quality says about errors.
#[derive(Clone, Copy, Debug)]
pub struct HmmRow {
    pub base: u8,
    /// The probability of this observation under each true base.
    pub likelihood: [f64; 4],
    /// Factors from the base's quality: on the probability that it was inserted, and on the probability that each kind
    /// of base was deleted after it.
    pub insertion_scale: f64,
    pub deletion_scales: [f64; 4],
    /// The probability that an insertion that goes on does so with this base.
    pub continuation: f64,
}

impl HmmRow {
    /// Returns the odds of this observation under the base `truth`, against a random base.
    fn odds(&self, truth: u8) -> f64 {
        self.likelihood.get(usize::from(truth)).map_or(1.0, |probability| 4.0 * probability)
    }

    /// Returns the odds of this observation if it is the first base of an insertion that begins with `inserted`.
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
pub struct ReadSlice {
    pub rows: Vec<HmmRow>,
    /// Whether the read begins, or ends, somewhere inside the haplotype.
    pub loose_start: bool,
    pub loose_end: bool,
}

/// The same row of up to [`LANES`] reads. Row `i` is the state after `i` bases of the read.
#[derive(Clone, Default)]
struct LaneRow {
    /// The match odds and the deletion factors, indexed by the haplotype's base, which may be unknown.
    odds: [ReadLanes; 5],
    deletion_scales: [ReadLanes; 5],
    /// The odds of opening an insertion with each base, and of extending one. All odds are 0 past a read's end.
    opening: [ReadLanes; 4],
    extending: ReadLanes,
    /// The weights of starting and of ending in this row: at the haplotype's own ends, and (`loose_`) inside it.
    start: ReadLanes,
    end: ReadLanes,
    loose_start: ReadLanes,
    loose_end: ReadLanes,
}

/// Up to [`LANES`] reads that are aligned together.
struct LaneGroup {
    rows: Vec<LaneRow>,
    /// Whether any of the reads begins or ends inside the haplotype.
    loose: bool,
    slices: usize,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// The weight of the alignments that end in a match or an insertion.
    read: ReadLanes,
    /// The weight of the alignments that end in a deletion.
    deleting: ReadLanes,
}

/// Reads laid out in vector lanes, ready to be aligned to one haplotype after another.
pub struct ReadSet {
    groups: Vec<LaneGroup>,
    extension: GapExtension,
    /// The probability of an insertion before the first column.
    leading_insertion: f64,
}

impl ReadSet {
    /// `break_probability` is the probability that a read's loose end turns into something else, such as an adapter.
    pub fn new(slices: &[ReadSlice], extension: GapExtension, leading_insertion: f64, break_probability: f64) -> Self {
        let group = |slices: &[ReadSlice]| {
            let height = slices.iter().map(|slice| slice.rows.len() + 1).max().unwrap_or(1);
            let mut rows = vec![LaneRow::default(); height];
            for (lane, slice) in slices.iter().enumerate() {
                let last = slice.rows.len();
                for (row, base) in rows[1..].iter_mut().zip(&slice.rows) {
                    for truth in 0..=UNKNOWN {
                        row.odds[usize::from(truth)][lane] = base.odds(truth);
                        row.deletion_scales[usize::from(truth)][lane] = base.deletion_scale(truth);
                    }
                    (0..4).for_each(|inserted| row.opening[inserted][lane] = base.opening_odds(inserted as u8));
                    row.extending[lane] = base.extension_odds(extension);
                }
                rows[0].deletion_scales = [[1.0; LANES]; 5];
                for (index, row) in rows[..=last].iter_mut().enumerate() {
                    let weight =
                        |whole: bool, loose: bool| if whole { 1.0 } else { break_probability * f64::from(loose) };
                    row.start[lane] = weight(index == 0, slice.loose_start);
                    row.end[lane] = weight(index == last, slice.loose_end);
                    row.loose_start[lane] = row.start[lane] * f64::from(slice.loose_start);
                    row.loose_end[lane] = row.end[lane] * f64::from(slice.loose_end);
                }
            }
            let loose = slices.iter().any(|slice| slice.loose_start || slice.loose_end);
            LaneGroup { rows, loose, slices: slices.len() }
        };
        Self { groups: slices.chunks(LANES).map(group).collect(), extension, leading_insertion }
    }

    /// Writes the forward values that stand before the first column.
    fn first_column(&self, group: &LaneGroup, cells: &mut [Cell]) {
        let edge = HmmColumn { base: UNKNOWN, deletion: 0.0, insertion: [self.leading_insertion; 4] };
        let (mut inserting, mut above) = (ZERO, ZERO);
        for (cell, row) in cells.iter_mut().zip(&group.rows) {
            let (_, opening, _) = weights(row, &edge);
            inserting = from_fn(|l| above[l] * opening[l] + inserting[l] * row.extending[l]);
            above = row.start;
            let read = from_fn(|l| row.start[l] + inserting[l] * (1.0 - self.extension.insertion));
            *cell = Cell { read, deleting: ZERO };
        }
    }

    /// Advances the forward values over one column. Returns the weight of the alignments that ended before it.
    #[inline(always)]
    fn forward(&self, group: &LaneGroup, column: &HmmColumn, before: &[Cell], after: &mut [Cell]) -> ReadLanes {
        let GapExtension { deletion: more_deleted, insertion: more_inserted } = self.extension;
        let (stay, closed) = (1.0 - column.deletion, column.no_insertion());
        let (mut diagonal, mut matched_above, mut inserting) = (ZERO, ZERO, ZERO);
        for ((row, left), cell) in group.rows.iter().zip(before).zip(&mut *after) {
            let (odds, opening, deletion) = weights(row, column);
            let matched: ReadLanes = from_fn(|l| diagonal[l] * odds[l]);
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

    /// Runs the transpose of [`Self::forward`]. Returns the weight of the alignments that start right after the column.
    #[inline(always)]
    fn backward(&self, group: &LaneGroup, column: &HmmColumn, after: &[Cell], before: &mut [Cell]) -> ReadLanes {
        let GapExtension { deletion: more_deleted, insertion: more_inserted } = self.extension;
        let (stay, closed) = (1.0 - column.deletion, column.no_insertion());
        let (mut diagonal, mut opened_below, mut extended_below, mut started) = (ZERO, ZERO, ZERO, ZERO);
        for ((row, right), cell) in group.rows.iter().zip(after).zip(before).rev() {
            let (odds, opening, deletion) = weights(row, column);
            cell.read = from_fn(|l| diagonal[l] * stay + right.deleting[l] * deletion[l] + row.loose_end[l]);
            cell.deleting = from_fn(|l| diagonal[l] * (1.0 - more_deleted) + right.deleting[l] * more_deleted);
            diagonal = from_fn(|l| (right.read[l] * closed + opened_below[l]) * odds[l]);
            let inserting: ReadLanes = from_fn(|l| right.read[l] * (1.0 - more_inserted) + extended_below[l]);
            opened_below = from_fn(|l| inserting[l] * opening[l]);
            extended_below = from_fn(|l| inserting[l] * row.extending[l]);
            started = from_fn(|l| started[l] + right.read[l] * row.loose_start[l]);
        }
        started
    }
}

/// Returns the odds of matching a row to a column, of inserting the row after the column, and of deleting the column
/// after the row.
#[inline(always)]
fn weights(row: &LaneRow, column: &HmmColumn) -> (ReadLanes, ReadLanes, ReadLanes) {
    let (base, [a, c, g, t], odds) = (usize::from(column.base).min(4), column.insertion, &row.opening);
    let opening = from_fn(|l| (a * odds[0][l] + c * odds[1][l]) + (g * odds[2][l] + t * odds[3][l]));
    (row.odds[base], opening, from_fn(|l| column.deletion * row.deletion_scales[base][l]))
}

/// The forward and backward matrices of one group, stored column after column.
#[derive(Default)]
struct Matrices {
    forward: Vec<Cell>,
    backward: Vec<Cell>,
    /// For each column, the weight of the alignments that end before it, and of those that start after it.
    ended: Vec<ReadLanes>,
    starting: Vec<ReadLanes>,
}

/// A haplotype aligned to a read set. It is reused from one haplotype to the next, to keep its memory.
#[derive(Default)]
pub struct Lattice {
    columns: Vec<HmmColumn>,
    matrices: Vec<Matrices>,
    scratch: [Vec<Cell>; 2],
}

impl Lattice {
    /// Each matched base multiplies the odds by up to 4, and 4^480 is near the largest `f64`.
    pub const MAX_LENGTH: usize = 480;

    /// Computes the forward and backward matrices of a haplotype.
    pub fn fill(&mut self, reads: &ReadSet, columns: &[HmmColumn]) {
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

    /// Returns each read's likelihood under the haplotype `columns`. Only the columns that differ from those of the
    /// last [`Self::fill`] are computed again.
    pub fn likelihoods(&mut self, reads: &ReadSet, columns: &[HmmColumn]) -> Vec<f64> {
        let shared = |(a, b): &(&HmmColumn, &HmmColumn)| a == b;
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
                    let mut total: ReadLanes = from_fn(|l| matrices.ended[prefix][l] + matrices.starting[link][l]);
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
            likelihoods.extend(total[..group.slices].iter().map(|total| total.clamp(f64::MIN_POSITIVE, f64::MAX)));
        }
        likelihoods
    }
}

#[cfg(test)]
mod tests;
