//! Summarises the lengths of many reads or contigs, in memory that does not grow with their number.

use std::collections::BTreeMap;

/// A histogram: the number of sequences of each length.
#[derive(Clone, Debug, Default)]
pub struct Lengths(BTreeMap<usize, usize>);

impl Lengths {
    pub fn add(&mut self, length: usize) {
        *self.0.entry(length).or_default() += 1;
    }

    pub fn count(&self) -> usize {
        self.0.values().sum()
    }

    pub fn total(&self) -> usize {
        self.0.iter().map(|(length, count)| length * count).sum()
    }

    /// Returns the number of k-mers that the sequences hold.
    pub fn kmers(&self, k: usize) -> usize {
        self.0.iter().map(|(length, count)| (length + 1).saturating_sub(k) * count).sum()
    }

    pub fn spanning(&self) -> Spanning {
        let (mut reads, mut bases) = (0, 0);
        let sum = |(&length, count): (&usize, &usize)| {
            (reads, bases) = (reads + count, bases + length * count);
            AtLeast { length, reads, bases }
        };
        Spanning(self.0.iter().rev().map(sum).collect())
    }

    /// Returns the N50: half of all bases are in sequences of this length or more.
    pub fn n50(&self) -> usize {
        self.nx(50)
    }

    /// Returns the length such that this percentage of the bases is in sequences at least as long.
    pub fn nx(&self, percent: usize) -> usize {
        let mut left = (self.total() * percent).div_ceil(100);
        let reached = self.0.iter().rev().find(|&(length, count)| {
            left = left.saturating_sub(length * count);
            left == 0
        });
        reached.map_or(0, |(&length, _)| length)
    }
}

/// Cumulative read lengths, from the longest down, which tell quickly how many reads span a stretch of any length.
pub struct Spanning(Vec<AtLeast>);

/// The number of reads of at least this length, and their bases.
struct AtLeast {
    length: usize,
    reads: usize,
    bases: usize,
}

impl Spanning {
    /// Returns the fraction of the reads over a base that are expected to span a whole stretch of this length.
    pub fn fraction(&self, length: usize) -> f64 {
        let long_enough = self.0[..self.0.partition_point(|it| it.length >= length)].last();
        let places = long_enough.map_or(0, |it| it.bases + it.reads - length * it.reads);
        places as f64 / self.0.last().map_or(0, |all| all.bases).max(1) as f64
    }
}

impl FromIterator<usize> for Lengths {
    fn from_iter<I: IntoIterator<Item = usize>>(lengths: I) -> Self {
        let mut all = Self::default();
        lengths.into_iter().for_each(|length| all.add(length));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_n50_is_the_length_at_half_of_the_bases() {
        let lengths = Lengths::from_iter([2, 2, 2, 3, 3, 4, 8, 8]);
        assert_eq!((lengths.count(), lengths.total(), lengths.n50()), (8, 32, 8));
        assert_eq!(Lengths::from_iter([2, 2, 2, 3, 3, 4, 8, 7]).n50(), 4);
        assert_eq!(Lengths::default().n50(), 0);
    }

    #[test]
    fn a_read_spans_a_stretch_from_as_many_places_as_it_has_kmers_of_that_length() {
        let spanning = Lengths::from_iter([2, 2, 5, 7]).spanning();
        assert_eq!([1, 2, 3, 7, 8].map(|length| 16.0 * spanning.fraction(length)), [16.0, 12.0, 8.0, 1.0, 0.0]);
    }
}
