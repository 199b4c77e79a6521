//! What a k-mer spectrum says about the genome, the depth and the errors.

use std::collections::BTreeMap;
use std::ops::Range;

use super::survey::Totals;
use crate::stats::ASSUMED_QUALITY;

/// A true word's count lies within this many standard deviations of its mean.
const PEAK_WIDTH: f64 = 3.0;

/// Past a valley there are always a few words, of repeats and adapters. To be the genome, they must account for this
/// share of the words that were seen more than once.
const MIN_PEAK_SHARE: f64 = 0.25;

/// This quantile of the repeated words' occurrences lies in the genome's peak even for noisy reads. No one error comes
/// to a thirtieth of that count.
const GENOME_QUANTILE: f64 = 0.7;
const MIN_TRUE_PER_ERROR: u64 = 30;

/// Words with errors are kept until they outnumber the genome's words by this factor.
const MAX_ERRONEOUS_PER_TRUE: f64 = 2.0;

/// So many repeated words take 50 MB. They are kept in any case, as they may be a genome beside a much deeper phage or
/// adapter.
const HARMLESS_WORDS: f64 = 4e6;

/// Three substitutions, and as many again for gaps and for the error of a sample.
const VARIANTS_PER_BASE: f64 = 6.0;

pub struct Spectrum {
    pub word_length: usize,
    /// How many distinct words were seen how often.
    pub distinct: BTreeMap<u64, u64>,
    /// The reads' bases for each word in them.
    pub bases_per_word: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The mean count of a word that the genome holds once.
    pub word_depth: f64,
    /// With every copy of a repeat.
    pub genome_size: f64,
    pub depth: f64,
    pub error_rate: f64,
}

impl Estimate {
    /// For reads that hardly overlap.
    pub fn unknown(totals: &Totals) -> Self {
        Self { word_depth: 1.0, genome_size: totals.bases as f64, depth: 1.0, error_rate: ASSUMED_QUALITY.error() }
    }
}

impl Spectrum {
    fn words(&self, counts: impl std::ops::RangeBounds<u64>) -> f64 {
        self.distinct.range(counts).map(|(_, &words)| words as f64).sum()
    }

    fn occurrences(&self, counts: impl std::ops::RangeBounds<u64>) -> f64 {
        self.distinct.range(counts).map(|(&count, &words)| (count * words) as f64).sum()
    }

    /// The count below which this share of the occurrences from `lowest` on lies.
    fn quantile(&self, lowest: u64, share: f64) -> Option<u64> {
        let mut left = share * self.occurrences(lowest..);
        let reached = self.distinct.range(lowest..).find(|&(&count, &words)| {
            left -= (count * words) as f64;
            left <= 0.0
        });
        reached.map(|(&count, _)| count)
    }

    /// Bins widen with the count, so that noise makes no valley.
    fn bins(from: u64, end: u64) -> impl Iterator<Item = Range<u64>> {
        let bin = |count: u64| count..count + count.div_ceil(4);
        std::iter::successors(Some(bin(from)), move |last| Some(bin(last.end))).take_while(move |bin| bin.start < end)
    }

    fn height(&self, bin: &Range<u64>) -> f64 {
        self.occurrences(bin.clone()) / (bin.end - bin.start) as f64
    }

    /// The count at which the falling flank of errors meets a peak.
    fn first_valley(&self) -> Option<u64> {
        let bins = || Self::bins(2, self.distinct.last_key_value().map_or(0, |last| 2 * last.0));
        let (bin, _) = bins().zip(bins().skip(1)).find(|(bin, next)| self.height(bin) < self.height(next))?;
        Some(bin.start).filter(|&valley| self.occurrences(valley..) >= MIN_PEAK_SHARE * self.occurrences(2..))
    }

    /// The count from which words are the genome's. Very deep reads repeat each error, so errors have a peak of their
    /// own, and another valley after it.
    fn valley(&self) -> Option<u64> {
        let first = self.first_valley()?;
        let errors_end = self.quantile(first, GENOME_QUANTILE)? / MIN_TRUE_PER_ERROR;
        let lowest = Self::bins(first, errors_end).max_by(|a, b| self.height(b).total_cmp(&self.height(a)));
        // More words than the deep ones can have variants are another genome.
        let most_variants = |valley: u64| VARIANTS_PER_BASE * self.word_length as f64 * self.words(valley..);
        Some(
            lowest.map(|bin| bin.start).filter(|&last| self.words(first..last) <= most_variants(last)).unwrap_or(first),
        )
    }

    /// About how many distinct words the sample's genomes have, and at most a hundred times too many.
    pub fn repeated_words(&self) -> f64 {
        self.words(self.first_valley().unwrap_or(2)..)
    }

    /// The mean of a Poisson distribution of which only these counts are trusted, by `c P(c) = mean P(c - 1)`.
    fn poisson_mean(&self, low: u64, high: u64) -> Option<f64> {
        let below = self.words(low..high);
        (below > 0.0).then(|| self.occurrences(low + 1..=high) / below).filter(|&mean| mean > 0.0)
    }

    /// `None` if too few words recur to tell.
    pub fn estimate(&self) -> Option<Estimate> {
        let valley = self.valley();
        let lowest = valley.unwrap_or(2);
        let word_depth = if valley.is_some() {
            // The median lies in the main peak, whatever repeats and contaminants there are.
            let median = self.quantile(lowest, 0.5)? as f64;
            let reach = (PEAK_WIDTH * median.sqrt()).max(median / 3.0);
            let low = lowest.max((median - reach) as u64);
            self.poisson_mean(low, (median + reach) as u64).unwrap_or(median).clamp(median - reach, median + reach)
        } else {
            self.poisson_mean(2, 4)?
        };
        // The share of true occurrences that lies below the lowest trusted count.
        let terms = (0..lowest - 1).scan(-word_depth, |log, count| {
            let term = log.exp();
            *log += (word_depth / (count + 1) as f64).ln();
            Some(term)
        });
        let all = self.occurrences(..);
        let true_occurrences = (self.occurrences(lowest..) / (1.0 - terms.sum::<f64>()).max(1e-3)).min(all);
        let clean_share = true_occurrences / all;
        Some(Estimate {
            word_depth,
            genome_size: true_occurrences / word_depth,
            depth: word_depth / clean_share * self.bases_per_word,
            error_rate: 1.0 - clean_share.powf(1.0 / self.word_length as f64),
        })
    }

    /// The lowest count that is worth keeping. It rises with the depth, so that memory follows the genome.
    pub fn min_count(&self, genome_size: f64) -> u64 {
        let lowest_true = self.valley().unwrap_or(2);
        let allowed = MAX_ERRONEOUS_PER_TRUE * self.words(lowest_true..).max(genome_size);
        let fits = |&count: &u64| {
            self.words(count..lowest_true) <= if count > 1 { allowed.max(HARMLESS_WORDS) } else { allowed }
        };
        (1..lowest_true).find(fits).unwrap_or(lowest_true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected spectrum of a million unique 21-mers with even errors.
    fn ideal(word_depth: f64, error_rate: f64) -> Spectrum {
        let mut distinct = BTreeMap::new();
        let mut add = |words: f64, mean: f64| {
            let mut log = -mean;
            for count in 1..2000 {
                log += (mean / count as f64).ln();
                *distinct.entry(count).or_default() += (words * log.exp()).round() as u64;
            }
        };
        let all = word_depth / (1.0 - error_rate).powi(21);
        let one_error = word_depth * error_rate / 3.0 / (1.0 - error_rate);
        add(1e6, word_depth);
        add(63e6, one_error);
        *distinct.entry(1).or_default() += (1e6 * (all - word_depth - 63.0 * one_error)) as u64;
        distinct.retain(|_, words| *words > 0);
        Spectrum { word_length: 21, distinct, bases_per_word: 1.0 }
    }

    #[test]
    fn estimates_recover_an_ideal_spectrums_parameters() {
        for (word_depth, tolerance) in [(1.5, 0.1), (3.0, 0.1), (7.0, 0.03), (20.0, 0.01), (1000.0, 0.01)] {
            let estimate = ideal(word_depth, 0.01).estimate().unwrap();
            assert!((estimate.word_depth / word_depth - 1.0).abs() < tolerance, "{word_depth} {estimate:?}");
            assert!((estimate.genome_size / 1e6 - 1.0).abs() < tolerance, "{word_depth} {estimate:?}");
            assert!((estimate.error_rate / 0.01 - 1.0).abs() < 3.0 * tolerance, "{word_depth} {estimate:?}");
        }
    }

    #[test]
    fn the_words_kept_follow_the_genome_at_any_depth() {
        for word_depth in [5.0, 30.0, 100.0, 1000.0] {
            let spectrum = ideal(word_depth, 0.01);
            assert!((0.95e6..5.1e6).contains(&spectrum.words(spectrum.min_count(1e6)..)), "{word_depth}");
        }
    }
}
