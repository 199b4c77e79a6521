//! The likelihood of a haplotype under many reads at once, summed over all alignments.
//!
//! Reads sit side by side in vector lanes. With the forward and backward matrices of one haplotype at hand, a similar
//! one costs only the columns in which it differs. Likelihoods are odds against random bases, in plain `f64`: they
//! neither overflow nor vanish for haplotypes of up to [`Lattice::MAX_LENGTH`] bases.

use std::array::from_fn;

const LANES: usize = 8;
type Lanes = [f64; LANES];
const ZERO: Lanes = [0.0; LANES];

/// However poor a base, the chance of no gap beside it is kept above this.
const MIN_STAY: f64 = 0.1;

/// One base of a haplotype, with the chances that a read drops it or adds a base after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    pub base: u8,
    pub deletion: f64,
    /// An extra copy of `base`, on top of `insertion`.
    pub repetition: f64,
    /// Any one of the four bases.
    pub insertion: f64,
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
    /// Multiplies the chances of gaps here.
    pub gap_scale: f64,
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
    is_base: [Lanes; 5],
    /// 0 past a fragment's end.
    exists: Lanes,
    gap_scale: Lanes,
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
                    (0..4).for_each(|truth| row.odds[truth][lane] = 4.0 * base.likelihood[truth]);
                    row.is_base[usize::from(base.base)][lane] = 1.0;
                    (row.odds[4][lane], row.exists[lane], row.gap_scale[lane]) = (1.0, 1.0, base.gap_scale);
                }
                rows[0].gap_scale[lane] = fragment.rows.first().map_or(1.0, |row| row.gap_scale);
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
        let (mut inserting, mut above) = (ZERO, ZERO);
        for (cell, row) in cells.iter_mut().zip(&group.rows) {
            let opened: Lanes = from_fn(|l| above[l] * 4.0 * self.leading_insertion * row.gap_scale[l]);
            inserting = from_fn(|l| opened[l] + inserting[l] * self.extension.insertion * row.exists[l]);
            above = row.start;
            let read = from_fn(|l| row.start[l] + inserting[l] * (1.0 - self.extension.insertion));
            *cell = Cell { read, deleting: ZERO };
        }
    }

    /// Crosses one column. Returns the weight of the reads that had ended before it.
    #[inline(always)]
    fn forward(&self, group: &Group, column: &Column, before: &[Cell], after: &mut [Cell]) -> Lanes {
        let GapExtension { deletion: more_deleted, insertion: more_inserted } = self.extension;
        let (mut diagonal, mut matched_above, mut inserting) = (ZERO, ZERO, ZERO);
        for ((row, left), cell) in group.rows.iter().zip(before).zip(&mut *after) {
            let (odds, opening, stay) = weights(row, column);
            let matched: Lanes = from_fn(|l| diagonal[l] * odds[l]);
            inserting = from_fn(|l| matched_above[l] * opening[l] + inserting[l] * (more_inserted * row.exists[l]));
            cell.read = from_fn(|l| matched[l] + inserting[l] * (1.0 - more_inserted));
            cell.deleting =
                from_fn(|l| left.read[l] * (column.deletion * row.gap_scale[l]) + left.deleting[l] * more_deleted);
            diagonal = from_fn(|l| left.read[l] * stay[l] + left.deleting[l] * (1.0 - more_deleted));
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
        let (mut diagonal, mut opened_below, mut extended_below, mut started) = (ZERO, ZERO, ZERO, ZERO);
        for ((row, right), cell) in group.rows.iter().zip(after).zip(before).rev() {
            let (odds, opening, stay) = weights(row, column);
            let deleted: Lanes = from_fn(|l| right.deleting[l] * (column.deletion * row.gap_scale[l]));
            cell.read = from_fn(|l| diagonal[l] * stay[l] + deleted[l] + row.loose_end[l]);
            cell.deleting = from_fn(|l| diagonal[l] * (1.0 - more_deleted) + right.deleting[l] * more_deleted);
            diagonal = from_fn(|l| (right.read[l] + opened_below[l]) * odds[l]);
            let inserting: Lanes = from_fn(|l| right.read[l] * (1.0 - more_inserted) + extended_below[l]);
            opened_below = from_fn(|l| inserting[l] * opening[l]);
            extended_below = from_fn(|l| inserting[l] * (more_inserted * row.exists[l]));
            started = from_fn(|l| started[l] + right.read[l] * row.loose_start[l]);
        }
        started
    }
}

/// The odds of matching a row to a column, of inserting it after the column, and of no gap after the row.
#[inline(always)]
fn weights(row: &LaneRow, column: &Column) -> (Lanes, Lanes, Lanes) {
    let base = usize::from(column.base).min(4);
    let (repetition, insertion) = (4.0 * column.repetition, 4.0 * column.insertion);
    let any_gap = column.deletion + column.repetition + insertion;
    let opening = from_fn(|l| (insertion + repetition * row.is_base[base][l]) * row.gap_scale[l]);
    let stay = from_fn(|l| {
        let stay = 1.0 - any_gap * row.gap_scale[l];
        if stay > MIN_STAY { stay } else { MIN_STAY }
    });
    (row.odds[base], opening, stay)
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
            pulp::Arch::new().dispatch(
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
            let total = pulp::Arch::new().dispatch(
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
