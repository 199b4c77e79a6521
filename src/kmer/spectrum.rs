//! Estimates the genome's size, the depth and the error rate from a k-mer spectrum, which `survey` usually provides.
//!
//! K-mers with errors are rare, and form a falling flank at low counts. The genome's k-mers form a peak around the
//! k-mer depth. The *valley* between the two separates them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::totals::ReadTotals;
use crate::stats::ASSUMED_QUALITY;

/// A true k-mer's count lies within this many standard deviations of its mean.
const PEAK_WIDTH: f64 = 3.0;

/// Past a valley there are always a few k-mers, of repeats and adapters. To be the genome, they must account for this
/// fraction of the occurrences of k-mers seen more than once.
const MIN_PEAK_FRACTION: f64 = 0.25;

/// This quantile of the repeated k-mers' occurrences lies in the genome's peak, even for noisy reads.
const GENOME_QUANTILE: f64 = 0.7;
/// The count at that quantile is at least this many times the count of any one error.
const MIN_TRUE_PER_ERROR: u64 = 30;

/// K-mers with errors are kept until they outnumber the genome's k-mers by this factor.
const MAX_ERRONEOUS_PER_TRUE: f64 = 2.0;

/// This many repeated k-mers take 50 MB. They are kept in any case, as they may be a genome beside a much deeper phage
/// or adapter.
const HARMLESS_KMERS: f64 = 4e6;

/// The most erroneous k-mers that each base of a true k-mer can give: three substitutions, and as many again for indels
/// and for sampling error.
const VARIANTS_PER_BASE: f64 = 6.0;

/// The histogram of k-mer counts in a set of reads.
pub struct Spectrum {
    pub k: usize,
    /// For each count, the number of distinct k-mers that were seen that often.
    pub distinct: BTreeMap<u64, u64>,
    /// The number of bases in the reads for each k-mer in them.
    pub bases_per_kmer: f64,
}

/// What a spectrum says about the sample.
#[derive(Clone, Copy, Debug)]
pub struct SpectrumEstimate {
    /// The mean count of a k-mer that the genome holds once.
    pub kmer_depth: f64,
    /// The genome's size in bases, counting every copy of a repeat.
    pub genome_size: f64,
    /// The mean number of reads that cover a base.
    pub depth: f64,
    pub error_rate: f64,
}

impl SpectrumEstimate {
    /// Returns a stand-in for reads that overlap too little to be measured.
    pub fn unknown(totals: &ReadTotals) -> Self {
        Self { kmer_depth: 1.0, genome_size: totals.bases as f64, depth: 1.0, error_rate: ASSUMED_QUALITY.error() }
    }
}

impl Spectrum {
    /// Returns the number of distinct k-mers whose count is in this range.
    fn kmers(&self, counts: impl std::ops::RangeBounds<u64>) -> f64 {
        self.distinct.range(counts).map(|(_, &kmers)| kmers as f64).sum()
    }

    /// Returns the number of occurrences of those k-mers.
    fn occurrences(&self, counts: impl std::ops::RangeBounds<u64>) -> f64 {
        self.distinct.range(counts).map(|(&count, &kmers)| (count * kmers) as f64).sum()
    }

    /// Returns the count at which this fraction is reached, of the occurrences of k-mers seen at least `lowest` times.
    fn quantile(&self, lowest: u64, fraction: f64) -> Option<u64> {
        let mut left = fraction * self.occurrences(lowest..);
        let reached = self.distinct.range(lowest..).find(|&(&count, &kmers)| {
            left -= (count * kmers) as f64;
            left <= 0.0
        });
        reached.map(|(&count, _)| count)
    }

    /// Divides the counts into bins that widen with the count, so that noise makes no valley.
    fn bins(from: u64, end: u64) -> impl Iterator<Item = Range<u64>> {
        let bin = |count: u64| count..count + count.div_ceil(4);
        std::iter::successors(Some(bin(from)), move |last| Some(bin(last.end))).take_while(move |bin| bin.start < end)
    }

    fn height(&self, bin: &Range<u64>) -> f64 {
        self.occurrences(bin.clone()) / (bin.end - bin.start) as f64
    }

    /// Returns the count at which the falling flank of errors meets a peak.
    fn first_valley(&self) -> Option<u64> {
        let bins = || Self::bins(2, self.distinct.last_key_value().map_or(0, |last| 2 * last.0));
        let (bin, _) = bins().zip(bins().skip(1)).find(|(bin, next)| self.height(bin) < self.height(next))?;
        Some(bin.start).filter(|&valley| self.occurrences(valley..) >= MIN_PEAK_FRACTION * self.occurrences(2..))
    }

    /// Returns the count from which k-mers are the genome's. Very deep reads repeat each error, so errors have a peak
    /// of their own, and another valley after it.
    fn valley(&self) -> Option<u64> {
        let first = self.first_valley()?;
        let errors_end = self.quantile(first, GENOME_QUANTILE)? / MIN_TRUE_PER_ERROR;
        let lowest = Self::bins(first, errors_end).max_by(|a, b| self.height(b).total_cmp(&self.height(a)));
        // If the first peak has more k-mers than errors in the deep ones could give, it is another genome.
        let most_variants = |valley: u64| VARIANTS_PER_BASE * self.k as f64 * self.kmers(valley..);
        Some(
            lowest.map(|bin| bin.start).filter(|&last| self.kmers(first..last) <= most_variants(last)).unwrap_or(first),
        )
    }

    /// Returns about how many distinct k-mers the sample's genomes have, and at most a hundred times too many.
    pub fn repeated_kmers(&self) -> f64 {
        self.kmers(self.first_valley().unwrap_or(2)..)
    }

    /// Estimates the mean of a Poisson distribution from the counts `low..=high` alone, by `c P(c) = mean P(c - 1)`.
    fn poisson_mean(&self, low: u64, high: u64) -> Option<f64> {
        let below = self.kmers(low..high);
        (below > 0.0).then(|| self.occurrences(low + 1..=high) / below).filter(|&mean| mean > 0.0)
    }

    /// Returns the estimate, or `None` if too few k-mers recur to tell.
    pub fn estimate(&self) -> Option<SpectrumEstimate> {
        let valley = self.valley();
        let lowest = valley.unwrap_or(2);
        let kmer_depth = if valley.is_some() {
            // The median lies in the main peak, whatever repeats and contaminants there are.
            let median = self.quantile(lowest, 0.5)? as f64;
            let reach = (PEAK_WIDTH * median.sqrt()).max(median / 3.0);
            let low = lowest.max((median - reach) as u64);
            self.poisson_mean(low, (median + reach) as u64).unwrap_or(median).clamp(median - reach, median + reach)
        } else {
            self.poisson_mean(2, 4)?
        };
        // These Poisson terms sum to the fraction of true occurrences that lies below the lowest trusted count.
        let terms = (0..lowest - 1).scan(-kmer_depth, |log, count| {
            let term = log.exp();
            *log += (kmer_depth / (count + 1) as f64).ln();
            Some(term)
        });
        let all = self.occurrences(..);
        let true_occurrences = (self.occurrences(lowest..) / (1.0 - terms.sum::<f64>()).max(1e-3)).min(all);
        let clean_fraction = true_occurrences / all;
        Some(SpectrumEstimate {
            kmer_depth,
            genome_size: true_occurrences / kmer_depth,
            depth: kmer_depth / clean_fraction * self.bases_per_kmer,
            error_rate: 1.0 - clean_fraction.powf(1.0 / self.k as f64),
        })
    }

    /// Returns the lowest count of a k-mer that is worth keeping. It rises with the depth, so that memory follows the
    /// genome's size.
    pub fn min_count(&self, genome_size: f64) -> u64 {
        let lowest_true = self.valley().unwrap_or(2);
        let allowed = MAX_ERRONEOUS_PER_TRUE * self.kmers(lowest_true..).max(genome_size);
        let fits = |&count: &u64| {
            self.kmers(count..lowest_true) <= if count > 1 { allowed.max(HARMLESS_KMERS) } else { allowed }
        };
        (1..lowest_true).find(fits).unwrap_or(lowest_true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the expected spectrum of a million unique 21-mers with uniform errors.
    fn ideal(kmer_depth: f64, error_rate: f64) -> Spectrum {
        let mut distinct = BTreeMap::new();
        let mut add = |kmers: f64, mean: f64| {
            let mut log = -mean;
            for count in 1..2000 {
                log += (mean / count as f64).ln();
                *distinct.entry(count).or_default() += (kmers * log.exp()).round() as u64;
            }
        };
        let all = kmer_depth / (1.0 - error_rate).powi(21);
        let one_error = kmer_depth * error_rate / 3.0 / (1.0 - error_rate);
        add(1e6, kmer_depth);
        add(63e6, one_error);
        *distinct.entry(1).or_default() += (1e6 * (all - kmer_depth - 63.0 * one_error)) as u64;
        distinct.retain(|_, kmers| *kmers > 0);
        Spectrum { k: 21, distinct, bases_per_kmer: 1.0 }
    }

    #[test]
    fn estimates_recover_an_ideal_spectrums_parameters() {
        for (kmer_depth, tolerance) in [(1.5, 0.1), (3.0, 0.1), (7.0, 0.03), (20.0, 0.01), (1000.0, 0.01)] {
            let estimate = ideal(kmer_depth, 0.01).estimate().unwrap();
            assert!((estimate.kmer_depth / kmer_depth - 1.0).abs() < tolerance, "{kmer_depth} {estimate:?}");
            assert!((estimate.genome_size / 1e6 - 1.0).abs() < tolerance, "{kmer_depth} {estimate:?}");
            assert!((estimate.error_rate / 0.01 - 1.0).abs() < 3.0 * tolerance, "{kmer_depth} {estimate:?}");
        }
    }

    #[test]
    fn the_kmers_kept_follow_the_genome_at_any_depth() {
        for kmer_depth in [5.0, 30.0, 100.0, 1000.0] {
            let spectrum = ideal(kmer_depth, 0.01);
            assert!((0.95e6..5.1e6).contains(&spectrum.kmers(spectrum.min_count(1e6)..)), "{kmer_depth}");
        }
    }
}
