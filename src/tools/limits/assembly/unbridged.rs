//! Bounds the probability that reads leave some obstacle with no copy bridged. `depths` turns it into the depth below
//! which no method succeeds.
//!
//! Reads start as a Poisson process of `rate` per base. An obstacle stays open if none starts in the set `W` of
//! positions from which it would bridge a copy, which has the probability `exp(-rate |W|)`. The plain sum of these
//! counts a failure many times over where obstacles share copies. So each term is the probability that its obstacle is
//! the first one open. Given that `W` is empty, an earlier obstacle is closed with the probability `1 - exp(-rate |W' \
//! W|)`, and by Harris' inequality all of them are with at least the product. The sum is thus a lower bound, whichever
//! obstacles it covers.
//!
//! A repeat of hundreds of copies makes more triples than can be summed. The number of its unbridged copies is
//! binomial, which gives a second lower bound.

use std::ops::Range;

use crate::tools::limits::repeats::{CopyLocus, GenomeMolecule, RepeatCopies};

/// Only the likeliest obstacles are summed, since the time grows with the square of their number.
const MAX_TERMS: usize = 512;

/// Molecules are laid on one axis this far apart, which is more than any molecule and read together.
const MOLECULE_SPACING: i64 = 1 << 33;

pub struct Unbridged {
    read_length: f64,
    terms: Vec<Term>,
    families: Vec<Family>,
}

/// One obstacle's term of the sum.
struct Term {
    /// The number of read starts that bridge one of its copies.
    starts: f64,
    /// For each earlier obstacle, the number of its starts that are not also this one's.
    earlier: Vec<f64>,
}

/// Copies that no one read can bridge two of, so that each is bridged independently.
struct Family {
    starts: f64,
    copies: f64,
}

impl Unbridged {
    /// Prepares the bound for one read length. Returns `None` if no read of this length can bridge some obstacle.
    pub fn new(
        obstacles: &[RepeatCopies],
        families: &[RepeatCopies],
        read_length: usize,
        molecules: &[GenomeMolecule],
    ) -> Option<Self> {
        let read_length = read_length as i64;
        let ease = |obstacle: &RepeatCopies| obstacle.copies.iter().map(|copy| slack(copy, read_length)).sum::<i64>();
        let mut likeliest: Vec<(i64, usize)> = obstacles.iter().map(ease).zip(0..).collect();
        likeliest.sort_unstable();
        let sets = likeliest.iter().map(|&(_, index)| Starts::bridging(&obstacles[index], read_length, molecules));
        let mut sets: Vec<Starts> = sets.take(MAX_TERMS).collect();
        sets.sort_by_key(Starts::count);

        let (mut kept, mut terms) = (Vec::<&Starts>::new(), Vec::new());
        for set in &sets {
            let earlier: Vec<f64> = kept.iter().map(|earlier| (earlier.count() - earlier.common(set)) as f64).collect();
            // An obstacle that is never open without an earlier one adds nothing.
            if !earlier.contains(&0.0) {
                terms.push(Term { starts: set.count() as f64, earlier });
                kept.push(set);
            }
        }
        let families: Vec<Family> =
            families.iter().filter_map(|family| Family::new(family, read_length, molecules)).collect();
        let can_bridge =
            terms.iter().all(|term| term.starts > 0.0) && families.iter().all(|family| family.starts > 0.0);
        can_bridge.then_some(Self { read_length: read_length as f64, terms, families })
    }

    /// Returns the larger of the two lower bounds at this depth.
    pub fn probability(&self, depth: f64) -> f64 {
        let empty = |starts: f64| (-starts * depth / self.read_length).exp();
        let is_first = |term: &Term| term.earlier.iter().map(|&starts| 1.0 - empty(starts)).product::<f64>();
        let summed = self.terms.iter().map(|term| empty(term.starts) * is_first(term)).sum();
        self.families.iter().map(|family| family.three_or_more(empty(family.starts))).fold(summed, f64::max)
    }
}

impl Family {
    fn new(family: &RepeatCopies, read_length: i64, molecules: &[GenomeMolecule]) -> Option<Self> {
        let starts = slack(family.copies.first()?, read_length);
        let (mut copies, mut taken_to) = (0, i64::MIN);
        // Starts that lie across an origin might be those of the circle's last copy too.
        for copy in
            family.copies.iter().filter(|copy| !copy.on(molecules).is_circular || i64::from(copy.start) >= starts)
        {
            let end = i64::from(copy.molecule) * MOLECULE_SPACING + i64::from(copy.start);
            if end - starts >= taken_to {
                (copies, taken_to) = (copies + 1, end);
            }
        }
        (copies >= 3).then_some(Self { starts: starts as f64, copies: f64::from(copies) })
    }

    /// Returns the probability that three or more copies are unbridged, if each is with the probability given.
    fn three_or_more(&self, unbridged: f64) -> f64 {
        let exactly = |count: f64, combinations: f64| {
            combinations * unbridged.powf(count) * (1.0 - unbridged).powf(self.copies - count)
        };
        1.0 - exactly(0.0, 1.0) - exactly(1.0, self.copies) - exactly(2.0, self.copies * (self.copies - 1.0) / 2.0)
    }
}

/// Returns the number of starts from which a read holds the copy and a base on each side.
fn slack(copy: &CopyLocus, read_length: i64) -> i64 {
    (read_length - i64::from(copy.length) - 1).max(0)
}

/// A set of read starts, as sorted ranges that do not touch.
struct Starts(Vec<Range<i64>>);

impl Starts {
    fn bridging(obstacle: &RepeatCopies, read_length: i64, molecules: &[GenomeMolecule]) -> Self {
        let mut ranges = Vec::new();
        for copy in &obstacle.copies {
            let (molecule, origin) = (copy.on(molecules), i64::from(copy.molecule) * MOLECULE_SPACING);
            let (size, end) = (molecule.bases.len() as i64, origin + i64::from(copy.start));
            let mut start = end - slack(copy, read_length);
            // A circle shorter than the reads is unrolled, or it would get too few of them for its depth.
            if molecule.is_circular && start < origin && read_length < size {
                ranges.push(start + size..origin + size);
                start = origin;
            }
            ranges.push(start..end);
        }
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
        Self(ranges)
    }

    fn count(&self) -> i64 {
        self.0.iter().map(|range| range.end - range.start).sum()
    }

    fn common(&self, other: &Self) -> i64 {
        let overlap =
            |own: &Range<i64>, other: &Range<i64>| (own.end.min(other.end) - own.start.max(other.start)).max(0);
        self.0.iter().flat_map(|own| other.0.iter().map(move |other| overlap(own, other))).sum()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    const SIZE: u32 = 3000;

    fn obstacle(copies: &[(u32, u32)]) -> RepeatCopies {
        let locus = |&(start, length)| CopyLocus { molecule: 0, start, length, is_reverse: false };
        RepeatCopies { copies: copies.iter().map(locus).collect() }
    }

    fn probability(obstacles: &[RepeatCopies], read_length: usize, depth: f64) -> Option<f64> {
        let circle = [GenomeMolecule { bases: vec![0; SIZE as usize], is_circular: true }];
        Unbridged::new(obstacles, &[], read_length, &circle).map(|unbridged| unbridged.probability(depth))
    }

    #[test]
    fn independent_and_nested_obstacles_have_their_closed_forms() {
        let interleaved = obstacle(&[(100, 500), (1000, 500), (700, 80), (1700, 80)]);
        let (triple, inside) =
            (obstacle(&[2000, 2300, 2600].map(|it| (it, 90))), [2001, 2301, 2601].map(|it| (it, 80)));
        let open = |starts: f64| (-starts * 5.0 / 100.0).exp();
        let either = 1.0 - (1.0 - open(2.0 * 19.0)) * (1.0 - open(3.0 * 9.0));
        let obstacles = [obstacle(&inside), interleaved, triple];
        assert!((probability(&obstacles, 100, 5.0).unwrap() - either).abs() < 1e-12);
        assert!(probability(&obstacles, 91, 5.0).is_none() && probability(&obstacles, 92, 5.0).is_some());
        assert_eq!(probability(&[], 100, 5.0), Some(0.0));
    }

    #[test]
    fn a_family_counts_the_copies_that_are_bridged_independently() {
        let circle = [GenomeMolecule { bases: vec![0; SIZE as usize], is_circular: true }];
        // Reads of 100 bridge a copy from 20 starts. Those of the first and third copies are shared with others.
        let family = obstacle(&[5, 500, 519, 520, 1000, 2990].map(|start| (start, 79)));
        let (found, open) = (Unbridged::new(&[], &[family], 100, &circle).unwrap().probability(5.0), (-1f64).exp());
        assert!((found - 4.0 * open.powi(3) * (1.0 - open) - open.powi(4)).abs() < 1e-12);
    }

    #[test]
    fn the_bound_is_at_most_the_fraction_of_simulated_failures_and_at_least_half() {
        const TRIALS: usize = 20_000;
        let triples = |starts: [u32; 6]| -> Vec<RepeatCopies> {
            let chosen = |set: u32| (0..6).filter(move |bit| set >> bit & 1 == 1).map(move |bit| (starts[bit], 79));
            (0..64u32).filter(|set| set.count_ones() == 3).map(|set| obstacle(&Vec::from_iter(chosen(set)))).collect()
        };
        let (spread, tandem) = (triples([5, 500, 1000, 1500, 2000, 2500]), triples([2976, 2984, 2992, 0, 8, 16]));
        let rng = &mut rng(1);
        for (obstacles, depth) in [(&spread, 8.0), (&spread, 12.0), (&tandem, 10.0)] {
            let mean = rand_distr::Poisson::new(depth * f64::from(SIZE) / 100.0).unwrap();
            let mut fails = || {
                let reads: Vec<u32> =
                    (0..rng.sample::<f64, _>(mean) as usize).map(|_| rng.random_range(0..SIZE)).collect();
                let is_bridged = |copy: &CopyLocus| {
                    reads.iter().any(|read| (1..100 - copy.length).contains(&((copy.start + SIZE - read) % SIZE)))
                };
                obstacles.iter().any(|obstacle| !obstacle.copies.iter().any(is_bridged))
            };
            let seen = (0..TRIALS).filter(|_| fails()).count() as f64;
            let bound = TRIALS as f64 * probability(obstacles, 100, depth).unwrap();
            assert!(bound < seen + 3.0 * seen.sqrt() && bound > 0.5 * seen, "{bound} against {seen}");
        }
    }
}
