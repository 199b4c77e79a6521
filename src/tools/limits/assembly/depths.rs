//! Computes the depth that reads of a given length need: to cover the genome, for any method, and for each named
//! method.

use super::iid::Iid;
use super::summary::{DepthsAtLength, Methods};
use super::unbridged::Unbridged;
use super::{Params, bisect};
use crate::stats::{poisson_cdf, rounded};
use crate::tools::limits::repeats::{GenomeMolecule, LongestRepeats, RepeatCatalogue, RepeatCopies};

/// The proofs of Lam 2016 divide the probability of failure equally among this many causes.
const CAUSES: f64 = 3.0;

/// The number of votes that phase a repeat in Lam 2016, Table 2.1, which has two polymorphisms between its flanks.
const PHASING_STEPS: f64 = 3.0;

/// Phasing that needs more reads across each exact repeat than this is of no use.
const MAX_BRIDGING_READS: u32 = 201;

/// The figures of one genome from which the depths at any read length follow.
pub struct RequiredDepths<'a> {
    molecules: &'a [GenomeMolecule],
    obstacles: Vec<RepeatCopies>,
    families: &'a [RepeatCopies],
    exact: RepeatLengths,
    approximate: RepeatLengths,
    genome_size: f64,
    failure_chance: f64,
    pub iid: Iid,
    /// The number of reads that must span each exact repeat for phasing.
    pub bridging_reads: Option<u32>,
}

struct RepeatLengths {
    longest: usize,
    critical: usize,
}

impl RepeatLengths {
    fn of(longest_repeats: &LongestRepeats) -> Self {
        let longest = longest_repeats.longest.as_ref().map_or(0, RepeatCopies::length);
        Self { longest: longest as usize, critical: longest_repeats.critical_length() as usize }
    }
}

impl<'a> RequiredDepths<'a> {
    pub fn new(
        molecules: &'a [GenomeMolecule],
        repeats: &'a RepeatCatalogue,
        base_counts: [usize; 5],
        params: &Params,
    ) -> Self {
        Self {
            molecules,
            obstacles: repeats.obstacles(molecules),
            families: &repeats.families,
            exact: RepeatLengths::of(&repeats.exact),
            approximate: RepeatLengths::of(&repeats.approximate),
            genome_size: base_counts.iter().sum::<usize>() as f64,
            failure_chance: params.failure_chance,
            iid: Iid::new(base_counts, params),
            bridging_reads: bridging_reads(params.error_rate, params.failure_chance / CAUSES),
        }
    }

    /// Returns the shortest read that bridges the critical length, which takes one more base on each side.
    pub fn shortest_useful(&self) -> usize {
        self.exact.critical + 2
    }

    /// Returns how far a noisy read must reach into the two flanks, or into its two neighbours, in all.
    fn anchors(&self) -> usize {
        2 * self.iid.overlap
    }

    pub fn least_read_lengths(&self) -> Methods<usize> {
        let multibridge = self.approximate.critical + self.anchors() + 1;
        let methods = Methods {
            greedy: Some(self.approximate.longest + self.anchors() + 1),
            de_bruijn: Some(multibridge),
            multibridge: Some(multibridge),
            x_phased: Some(if self.bridging_reads.is_some() { self.anchors() + 1 } else { multibridge }),
            online: self.online_read_length(),
        };
        methods.and_then(|length| Some(length.max(self.shortest_useful())))
    }

    /// Returns twice `K` (Lam 2016, equation 3.4). The method's proof also needs that no k-mer of that size occurs
    /// twice.
    fn online_read_length(&self) -> Option<usize> {
        self.iid.read_length.map(|k| 2 * k.max(self.exact.longest + 1))
    }

    pub fn at(&self, read_length: usize) -> DepthsAtLength {
        let reads = PoissonReads { length: read_length, genome_size: self.genome_size };
        let lander_waterman = reads.to_overlap(0, self.failure_chance).unwrap_or(0.0);
        let lower_bound =
            Unbridged::new(&self.obstacles, self.families, read_length, self.molecules).map(|unbridged| {
                // Between two genomes that give the same reads, a guess is wrong half of the time.
                least_depth(lander_waterman, |depth| unbridged.probability(depth) / 2.0 <= self.failure_chance)
            });
        let recovery = |depth: f64| (read_length >= self.iid.recovery_read_length).then(|| rounded(depth));
        DepthsAtLength {
            read_length,
            lander_waterman: rounded(lander_waterman),
            lower_bound: lower_bound.map(rounded),
            // Lam's propositions assume one long repeat of each kind. With many, they can fall below the lower bound.
            methods: self.methods(reads).and_then(|depth| Some(rounded(depth.max(lower_bound?)))),
            iid_recovery_lower: recovery(self.iid.recovery_lower),
            iid_recovery_upper: recovery(self.iid.recovery_upper),
        }
    }

    /// Returns each method's depth (Lam 2016, Propositions 2.7.1 and 2.7.2, Theorem A.1.4, Table 2.1 and equation 3.5).
    fn methods(&self, reads: PoissonReads) -> Methods<f64> {
        let (probability, anchors) = (self.failure_chance / CAUSES, self.anchors());
        let covered = reads.to_overlap(anchors, probability);
        let bridged = |stretch: usize, count: u32| Some(reads.to_span(stretch, count, probability)?.max(covered?));
        let multibridge = bridged(self.approximate.critical + anchors, 1);
        let phased = self.bridging_reads.and_then(|count| bridged(self.exact.critical + 1, count));
        Methods {
            greedy: bridged(self.approximate.longest + anchors, 1),
            de_bruijn: reads.to_overlap(self.approximate.critical + anchors, probability),
            multibridge,
            // X-phased multibridging phases only what multibridging has left.
            x_phased: phased.into_iter().chain(multibridge).reduce(f64::min),
            online: self.online_read_length().filter(|&least| reads.length >= least).map(|_| self.iid.depth),
        }
    }
}

/// Reads of one length that start at random.
#[derive(Clone, Copy)]
struct PoissonReads {
    length: usize,
    genome_size: f64,
}

impl PoissonReads {
    /// Returns the mean number of reads that span a given stretch at depth 1.
    fn spanning(self, stretch: usize) -> Option<f64> {
        (self.length > stretch).then(|| (self.length - stretch) as f64 / self.length as f64)
    }

    /// Returns the depth at which every read overlaps the next by `overlap`, except with the given `probability`.
    fn to_overlap(self, overlap: usize, probability: f64) -> Option<f64> {
        let spanning = self.spanning(overlap)?;
        let count = |depth: f64| (depth * self.genome_size / self.length as f64).max(1.0);
        Some(least_depth(1.0, |depth| count(depth) * (-depth * spanning).exp() <= probability))
    }

    /// Returns the depth at which `count` reads span one stretch, except with the given `probability`.
    fn to_span(self, stretch: usize, count: u32, probability: f64) -> Option<f64> {
        let spanning = self.spanning(stretch)?;
        Some(least_depth(1.0, |depth| poisson_cdf(count as usize - 1, depth * spanning) <= probability))
    }
}

/// Returns the least depth from `floor` up that is enough. Some depth must be.
fn least_depth(floor: f64, is_enough: impl Fn(f64) -> bool) -> f64 {
    let mut high = floor;
    while !is_enough(high) {
        high *= 2.0;
    }
    if high == floor { floor } else { bisect(high / 2.0, high, is_enough) }
}

/// Returns the fewest reads whose majority links each polymorphism to the next, except with the given `probability`.
fn bridging_reads(error_rate: f64, probability: f64) -> Option<u32> {
    (1..=MAX_BRIDGING_READS).step_by(2).find(|&count| phasing_error(error_rate, count) <= probability)
}

/// Returns the probability that the majority of `count` reads is wrong, summed over the phasing steps. A read votes
/// wrongly if it errs at either site. Lam 2016, Table 2.1, gives this binomial tail's first-order bound.
fn phasing_error(error_rate: f64, count: u32) -> f64 {
    let wrong = 1.0 - (1.0 - error_rate).powi(2);
    let (mut probability, mut tail) = ((1.0 - wrong).powi(count as i32), 0.0);
    for votes in 1..=count {
        probability *= f64::from(count + 1 - votes) / f64::from(votes) * wrong / (1.0 - wrong);
        tail += if 2 * votes > count { probability } else { 0.0 };
    }
    PHASING_STEPS * tail
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    #[test]
    fn phasing_errs_no_more_than_table_2_1_says() {
        for (count, bound) in [(1, 0.06), (3, 0.0036), (5, 0.00024)] {
            assert!((0.9 * bound..bound).contains(&phasing_error(0.01, count)));
        }
        for (count, bound) in [(11, 0.089), (21, 0.022), (31, 0.0059)] {
            assert!(phasing_error(0.1, count) < bound);
        }
        assert_eq!(
            [0.001, 0.01, 0.015, 0.4].map(|it| bridging_reads(it, 0.05 / 3.0)),
            [Some(1), Some(3), Some(3), None]
        );
    }

    #[test]
    fn one_read_across_the_critical_length_is_table_2_2s_noiseless_depth() {
        // Each row has a genome size, a critical length, a read length, a depth, and its ratio to the noiseless depth.
        let rows = [(1440371.0, 770, 930, 37.36, 1.57), (1589953.0, 2122, 2440, 40.82, 1.30)];
        for (genome_size, critical, length, depth, ratio) in rows {
            let noiseless = PoissonReads { length, genome_size }.to_span(critical, 1, 0.05 / 3.0).unwrap();
            assert!((depth / noiseless - ratio).abs() < 0.005, "{noiseless}");
        }
    }

    #[test]
    fn simulated_reads_fail_as_often_as_allowed() {
        const TRIALS: usize = 4000;
        let (reads, rng) = (PoissonReads { length: 200, genome_size: 10_000.0 }, &mut rng(1));
        let mut check = |depth: Option<f64>, fails: &dyn Fn(&[f64]) -> bool| {
            let mean = rand_distr::Poisson::new(depth.unwrap() * 50.0).unwrap();
            let mut trial = || {
                let mut starts: Vec<f64> =
                    (0..rng.sample::<f64, _>(mean) as usize).map(|_| rng.random_range(0.0..10_000.0)).collect();
                starts.sort_by(f64::total_cmp);
                starts.push(starts[0] + 10_000.0);
                fails(&starts)
            };
            let fraction = (0..TRIALS).filter(|_| trial()).count() as f64 / TRIALS as f64;
            assert!((fraction - 0.05).abs() < 0.012, "{fraction}");
        };
        check(reads.to_overlap(0, 0.05), &|starts| starts.windows(2).any(|it| it[1] - it[0] > 200.0));
        check(reads.to_overlap(80, 0.05), &|starts| starts.windows(2).any(|it| it[1] - it[0] > 120.0));
        let spans = |start: &&f64| **start <= 5000.0 && **start + 200.0 >= 5120.0;
        check(reads.to_span(120, 3, 0.05), &|starts| starts.iter().filter(spans).count() < 3);
    }
}
