//! Measures how far the assembly has come after each round, and whether more reads would change it. `rounds` reports
//! this, and may stop reading once the assembly is complete.

use std::fmt;

use super::majority::MIN_CONSENSUS_DEPTH;
use super::online_params::OnlineParams;
use super::table::ContigTable;
use crate::seq::Lengths;

/// The depth must be so high that the majority gets any base of the genome wrong with at most this probability.
const FAILURE_PROBABILITY: f64 = 0.01;

/// For this many rounds in a row, the contigs' length and N50 must have changed by less than `QUIET_FRACTION`.
const QUIET_ROUNDS: usize = 2;
const QUIET_FRACTION: f64 = 0.002;

/// The latest vote may have changed at most one base in this many.
const BASES_PER_EDIT: u64 = 100_000;

/// If a larger fraction of a round's bases is unmapped, a molecule may be missing. A given genome size settles that
/// instead.
const MAX_UNMAPPED_FRACTION: f64 = 0.02;

/// Collapsed repeats keep an assembly below the genome's size, though seldom below this fraction of it.
pub const MIN_GENOME_FRACTION: f64 = 0.9;

/// The statistics of the contigs that are deep enough to have a consensus.
#[derive(Clone, Copy, Default)]
pub struct OnlineProgress {
    pub contigs: usize,
    pub length: usize,
    n50: usize,
    depth: f64,
    /// The least depth among the contigs that are longer than two reads, or at least as long as the N50.
    least_depth: f64,
    /// The number of rounds in a row in which the length and the N50 have hardly changed.
    quiet_rounds: usize,
}

/// Returns the depth at which a majority gets every base right even if all errors agree, by Chernoff's bound for
/// Poisson votes. Lam 2016, Proposition B.2.2, approximates the votes as normal, which asks for too little.
fn needed_depth(genome_size: usize, error_rate: f64) -> f64 {
    (genome_size as f64 / FAILURE_PROBABILITY).ln() / ((1.0 - error_rate).sqrt() - error_rate.sqrt()).powi(2)
}

impl OnlineProgress {
    /// Returns the progress after one more round.
    pub fn next(self, table: &ContigTable, settings: &OnlineParams) -> Self {
        let all = table.contigs.iter().map(|contig| (contig.len(), contig.depth()));
        let solid = Vec::from_iter(all.filter(|&(_, depth)| depth >= MIN_CONSENSUS_DEPTH.into()));
        let lengths = Lengths::from_iter(solid.iter().map(|it| it.0));
        let (length, n50) = (lengths.total(), lengths.n50());
        let is_same = |new: usize, old: usize| (new.abs_diff(old) as f64) < QUIET_FRACTION * new as f64;
        let long = solid.iter().filter(|it| it.0 > 2 * settings.read_length || it.0 >= n50);
        Self {
            contigs: solid.len(),
            length,
            n50,
            depth: solid.iter().map(|&(length, depth)| length as f64 * depth).sum::<f64>() / length.max(1) as f64,
            least_depth: long.map(|it| it.1).reduce(f64::min).unwrap_or(0.0),
            quiet_rounds: if is_same(length, self.length) && is_same(n50, self.n50) {
                self.quiet_rounds + 1
            } else {
                0
            },
        }
    }

    /// Returns whether the assembly holds the whole genome, has stopped changing, and is deep enough. `edits` and
    /// `unmapped_fraction` are those of the latest round.
    pub fn is_complete(&self, error_rate: f64, edits: u64, unmapped_fraction: f64, genome_size: Option<usize>) -> bool {
        let has_all = genome_size.map_or(unmapped_fraction <= MAX_UNMAPPED_FRACTION, |size| {
            self.length as f64 >= MIN_GENOME_FRACTION * size as f64
        });
        let is_settled = self.quiet_rounds >= QUIET_ROUNDS && edits * BASES_PER_EDIT <= self.length as u64;
        has_all && is_settled && self.least_depth >= needed_depth(self.length, error_rate)
    }
}

impl fmt::Display for OnlineProgress {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { contigs, length, n50, depth, .. } = self;
        if *contigs == 0 {
            return write!(formatter, "no contig has a consensus yet");
        }
        write!(formatter, "{contigs} contigs of {length} bases with an N50 of {n50}, depth {depth:.1}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the probability that the right base has no more votes than all wrong ones, at a Poisson depth.
    fn probability_of_losing(depth: f64, error_rate: f64) -> f64 {
        let poisson = |mean: f64| {
            let next =
                |&(count, probability): &(u32, f64)| Some((count + 1, probability * mean / f64::from(count + 1)));
            Vec::from_iter(std::iter::successors(Some((0, (-mean).exp())), next).take(200).map(|it| it.1))
        };
        let (right, wrong) = (poisson(depth * (1.0 - error_rate)), poisson(depth * error_rate));
        right.iter().enumerate().map(|(votes, probability)| probability * wrong[votes..].iter().sum::<f64>()).sum()
    }

    #[test]
    fn the_needed_depth_is_enough_by_the_exact_sum_and_not_much_more() {
        for (size, error_rate) in [(1000, 0.0), (50_000, 0.005), (5_000_000, 0.01), (5_000_000, 0.06)] {
            let wrong_bases = |depth: f64| size as f64 * probability_of_losing(depth, error_rate);
            let depth = needed_depth(size, error_rate);
            assert!(
                wrong_bases(depth) <= 1.001 * FAILURE_PROBABILITY && wrong_bases(0.8 * depth) > FAILURE_PROBABILITY
            );
        }
    }
}
