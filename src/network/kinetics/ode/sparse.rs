//! Sparse LU factors of a multiple of the identity less a Jacobian, in every lane.
//!
//! The order of elimination is chosen once, by Markowitz's rule. There is no pivoting, since lanes cannot each swap
//! their own rows. They need not: the matrix approaches a diagonal one as a step shrinks, and a step that fails is
//! tried again shorter.

use std::ops::Range;

use crate::simd::Lanes;

/// One row of the factors. Its cells are in the order of elimination.
struct Row {
    variable: usize,
    cells: Range<usize>,
    diagonal: usize,
}

/// The cells of the factors that can differ from zero.
pub struct Pattern {
    /// The rows, in the order of elimination.
    rows: Vec<Row>,
    /// The variable of each cell's column.
    columns: Vec<usize>,
    /// The place of each variable in the order of elimination.
    ranks: Vec<usize>,
}

impl Pattern {
    /// `is_filled` says whether the Jacobian can differ from zero in a row and a column.
    pub fn of(size: usize, is_filled: impl Fn(usize, usize) -> bool) -> Self {
        let row = |row: usize| Vec::from_iter((0..size).map(|column| row == column || is_filled(row, column)));
        let mut filled = Vec::from_iter((0..size).map(row));
        // These count each row's and each column's cells, in the part that is not yet eliminated.
        let mut in_row = Vec::from_iter(filled.iter().map(|row| row.iter().filter(|it| **it).count()));
        let mut in_column = Vec::from_iter((0..size).map(|column| filled.iter().filter(|row| row[column]).count()));
        let (mut left, mut order) = (Vec::from_iter(0..size), Vec::new());
        while let Some(place) = (0..left.len()).min_by_key(|&it| (in_row[left[it]] - 1) * (in_column[left[it]] - 1)) {
            let pivot = left.remove(place);
            let columns = Vec::from_iter(left.iter().copied().filter(|&column| filled[pivot][column]));
            columns.iter().for_each(|&column| in_column[column] -= 1);
            for &row in &left {
                if filled[row][pivot] {
                    in_row[row] -= 1;
                    for &column in &columns {
                        let is_new = usize::from(!std::mem::replace(&mut filled[row][column], true));
                        (in_row[row], in_column[column]) = (in_row[row] + is_new, in_column[column] + is_new);
                    }
                }
            }
            order.push(pivot);
        }
        let mut pattern = Self { rows: Vec::new(), columns: Vec::new(), ranks: vec![0; size] };
        for (rank, &variable) in order.iter().enumerate() {
            let (first, is_own) = (pattern.columns.len(), |column: &&usize| filled[variable][**column]);
            pattern.columns.extend(order.iter().filter(is_own));
            let diagonal = first + order[..rank].iter().filter(is_own).count();
            pattern.rows.push(Row { variable, cells: first..pattern.columns.len(), diagonal });
            pattern.ranks[variable] = rank;
        }
        pattern
    }

    /// Returns the row and the column of each cell.
    pub fn cells(&self) -> impl Iterator<Item = [usize; 2]> {
        self.rows.iter().flat_map(|row| self.columns[row.cells.clone()].iter().map(|&column| [row.variable, column]))
    }
}

pub struct Factors<'a> {
    pattern: &'a Pattern,
    /// The value of each cell, with the diagonal inverted.
    cells: Vec<Lanes>,
    /// The row that is being eliminated, by column.
    row: Vec<Lanes>,
}

impl<'a> Factors<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        Self { pattern, cells: vec![Lanes::ZERO; pattern.columns.len()], row: vec![Lanes::ZERO; pattern.rows.len()] }
    }

    /// Factors `shift` times the identity, less the matrix whose cells `jacobian` gives by their number.
    #[inline(always)]
    pub fn factor(&mut self, shift: Lanes, jacobian: impl Fn(usize) -> Lanes) {
        let Pattern { rows, columns, ranks } = self.pattern;
        for Row { variable, cells, diagonal } in rows {
            for cell in cells.clone() {
                self.row[columns[cell]] = -jacobian(cell);
            }
            self.row[*variable] += shift;
            for &column in &columns[cells.start..*diagonal] {
                let above = &rows[ranks[column]];
                let (multiplier, rest) =
                    (self.row[column] * self.cells[above.diagonal], above.diagonal + 1..above.cells.end);
                self.row[column] = multiplier;
                for (&later, &value) in columns[rest.clone()].iter().zip(&self.cells[rest]) {
                    self.row[later] -= multiplier * value;
                }
            }
            for cell in cells.clone() {
                self.cells[cell] = self.row[columns[cell]];
            }
            self.cells[*diagonal] = Lanes::ONE / self.row[*variable];
        }
    }

    /// Returns one variable's entry of `vector`, less the products of some cells of its row with theirs.
    #[inline(always)]
    fn remainder(&self, variable: usize, cells: Range<usize>, vector: &[Lanes]) -> Lanes {
        let mut rest = vector[variable];
        for (&column, &value) in self.pattern.columns[cells.clone()].iter().zip(&self.cells[cells]) {
            rest -= value * vector[column];
        }
        rest
    }

    /// Turns a right-hand side into the solution, in place. `factor` must have run.
    #[inline(always)]
    pub fn solve(&self, vector: &mut [Lanes]) {
        for row in &self.pattern.rows {
            vector[row.variable] = self.remainder(row.variable, row.cells.start..row.diagonal, vector);
        }
        for row in self.pattern.rows.iter().rev() {
            vector[row.variable] =
                self.remainder(row.variable, row.diagonal + 1..row.cells.end, vector) * self.cells[row.diagonal];
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand::RngExt;

    use super::*;
    use crate::stats::stream;

    #[test]
    fn random_sparse_systems_are_solved_as_nalgebra_solves_them() {
        for size in 1..30 {
            let rng = &mut stream(1, "sparse", size);
            let jacobian =
                DMatrix::from_fn(size, size, |_, _| if rng.random_bool(0.15) { rng.random::<f64>() } else { 0.0 });
            let pattern = Pattern::of(size, |row, column| jacobian[(row, column)] != 0.0);
            let (cells, mut factors) = (Vec::from_iter(pattern.cells()), Factors::new(&pattern));
            factors.factor(9.0.into(), |cell| jacobian[(cells[cell][0], cells[cell][1])].into());
            let right = DVector::from_fn(size, |_, _| rng.random::<f64>());
            let mut found = Lanes::splat_all(right.as_slice());
            factors.solve(&mut found);
            let wanted = (DMatrix::identity(size, size) * 9.0 - jacobian).lu().solve(&right).unwrap();
            assert!(found.iter().zip(&wanted).all(|(own, wanted)| (own.0[3] - wanted).abs() < 1e-12), "{size}");
        }
    }

    #[test]
    fn a_hub_is_eliminated_last_and_fills_nothing() {
        assert_eq!(Pattern::of(100, |row, column| row == 0 || column == 0).cells().count(), 298);
    }
}
