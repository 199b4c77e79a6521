//! A small square matrix in every lane, with the linear algebra that the Kalman filter and the guides need.

use std::ops::{Index, IndexMut};

use crate::simd::{Lanes, add_scaled, vectorised};

/// A square matrix in every lane. Indexing gives a row.
#[derive(Clone)]
pub struct LaneMatrix {
    size: usize,
    /// The entries, row after row.
    pub cells: Vec<Lanes>,
}

impl Index<usize> for LaneMatrix {
    type Output = [Lanes];

    #[inline(always)]
    fn index(&self, row: usize) -> &[Lanes] {
        &self.cells[row * self.size..][..self.size]
    }
}

impl IndexMut<usize> for LaneMatrix {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.cells[row * self.size..][..self.size]
    }
}

impl LaneMatrix {
    pub fn zeros(size: usize) -> Self {
        Self { size, cells: vec![Lanes::ZERO; size * size] }
    }

    /// Sets this matrix to `diagonal` times the identity, plus `factor` times `other`.
    #[inline(always)]
    pub fn set_shifted(&mut self, diagonal: impl Into<Lanes> + Copy, factor: Lanes, other: &Self) {
        for (cell, &value) in self.cells.iter_mut().zip(&other.cells) {
            *cell = factor * value;
        }
        for index in 0..self.size {
            self[index][index] += diagonal;
        }
    }

    #[inline(always)]
    pub fn times(&self, vector: &[Lanes], product: &mut [Lanes]) {
        for (row, value) in product.iter_mut().enumerate() {
            *value = Lanes::dot(&self[row], vector);
        }
    }

    /// Adds `factor` times the outer product of `vector` with itself.
    #[inline(always)]
    pub fn add_outer(&mut self, factor: Lanes, vector: &[Lanes]) {
        for (row, &value) in vector.iter().enumerate() {
            add_scaled(&mut self[row], factor * value, vector);
        }
    }

    pub fn transpose(&mut self) {
        for row in 0..self.size {
            (0..row).for_each(|column| self.cells.swap(row * self.size + column, column * self.size + row));
        }
    }

    /// Sets this matrix to `left` times the transpose of `right`.
    pub fn set_product(&mut self, left: &Self, right: &Self) {
        vectorised(
            #[inline(always)]
            || {
                for row in 0..self.size {
                    right.times(&left[row], &mut self[row]);
                }
            },
        );
    }

    /// Replaces this symmetric matrix S by `outer` times S times the transpose of `outer`.
    pub fn sandwich(&mut self, outer: &Self, scratch: &mut Self) {
        scratch.set_product(outer, self);
        vectorised(
            #[inline(always)]
            || {
                for row in 0..self.size {
                    for column in 0..=row {
                        let value = Lanes::dot(&scratch[row], &outer[column]);
                        (self[row][column], self[column][row]) = (value, value);
                    }
                }
            },
        );
    }

    /// Replaces the matrix by its LU factors, with the diagonal inverted.
    ///
    /// There is no pivoting, since lanes cannot each swap their own rows. They need not: these matrices approach the
    /// identity as a step shrinks, and a step that fails is tried again shorter.
    pub fn factor(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                let size = self.size;
                for pivot in 0..size {
                    let inverse = Lanes::ONE / self[pivot][pivot];
                    self[pivot][pivot] = inverse;
                    let (above, below) = self.cells.split_at_mut((pivot + 1) * size);
                    for row in below.chunks_exact_mut(size) {
                        let multiplier = row[pivot] * inverse;
                        row[pivot] = multiplier;
                        add_scaled(&mut row[pivot + 1..], -multiplier, &above[pivot * size + pivot + 1..]);
                    }
                }
            },
        );
    }

    /// Turns a right-hand side into the solution, in place. `factor` must have run.
    pub fn solve(&self, vector: &mut [Lanes]) {
        vectorised(
            #[inline(always)]
            || {
                for row in 1..self.size {
                    let known = Lanes::dot(&self[row][..row], vector);
                    vector[row] -= known;
                }
                for row in (0..self.size).rev() {
                    let known = Lanes::dot(&self[row][row + 1..], &vector[row + 1..]);
                    vector[row] = (vector[row] - known) * self[row][row];
                }
            },
        );
    }

    /// Estimates the size of the largest eigenvalue, in a way that does not depend on the variables' units.
    #[inline(always)]
    pub fn speed(&self) -> Lanes {
        let mut sum = Lanes::ZERO;
        for row in 0..self.size {
            for column in 0..self.size {
                sum += (self[row][column] * self[column][row]).abs();
            }
        }
        sum.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, Vector3};

    use super::*;

    #[test]
    fn every_lane_agrees_with_nalgebra() {
        let own =
            |lane: usize| Matrix3::from_fn(|i, j| ((lane + 3 * i + 7 * j) as f64).sin()) + Matrix3::identity() * 3.0;
        let lift = |of: &dyn Fn(usize) -> Matrix3<f64>| LaneMatrix {
            size: 3,
            cells: (0..9).map(|cell| Lanes::from_fn(|lane| of(lane)[(cell / 3, cell % 3)])).collect(),
        };
        let (mut outer, mut inner) = (lift(&own), lift(&|lane| own(lane) + own(lane).transpose()));
        inner.sandwich(&outer, &mut LaneMatrix::zeros(3));
        let expected = lift(&|lane| own(lane) * (own(lane) + own(lane).transpose()) * own(lane).transpose());
        assert!(inner.cells.iter().zip(expected.cells).all(|(&a, b)| !(a - b).abs().above(1e-10).any()));

        let mut vector = Lanes::splat_all(&[1.0, 2.0, 3.0]);
        outer.factor();
        outer.solve(&mut vector);
        for lane in 0..16 {
            let solution = Vector3::from_fn(|row, _| vector[row].0[lane]);
            assert!((own(lane) * solution - Vector3::new(1.0, 2.0, 3.0)).norm() < 1e-12);
        }
    }
}
