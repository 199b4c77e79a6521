//! Weighs two alleles of one site by reads that are not independent witnesses. `belief_propagation` uses this for
//! columns, and `haplotype` for the edits of an active region.
//!
//! Three things can make reads show an allele that is not the sample's: their own errors, a site that one strand is
//! prone to misread, and a minority of the molecules. The fraction of the reads that either of the last two affects is
//! summed over. So the evidence of one strand levels off, and a mixed site is only as certain as its majority.

use std::array::from_fn;

use super::model::AllelePrior;
use super::model::shared::{BANDS, ProneRates, SharedErrors};
use crate::seq::{UNKNOWN, complement};
use crate::stats::add_logs;

/// The fractions between 0 and 1 are summed over this many midpoints.
const STEPS: usize = 16;

/// More reads than this count as this many. The steps are too coarse for more, and a majority that needs more to show
/// is within the bias of any library.
const MAX_READS: f64 = 200.0;

/// How much rarer a mixed site is with the reference's allele in the minority, by the band of that minority. The
/// frequencies of new alleles fall off as one over the frequency.
const REVERSED_MIXTURES: [f64; 2] = [0.4, 0.6];

/// An allele with these prior log-odds over the other is the reference's. Between any other two, mixtures are symmetric.
const REFERENCE_LOG_ODDS: f64 = 3.0;

/// However rare mixed sites are, this fraction of the variants has the reference's allele in a quarter to a half of the
/// reads, and in fewer, through reads of other samples.
const CONTAMINATED_VARIANTS: [f64; 2] = [3e-3, 3e-2];

/// A site is this much less often prone to an error for each further base that the error has.
const FURTHER_ERROR: f64 = 0.1;

/// Returns the fraction of the reads that show the second allele, at a point of a [`Curve`].
fn fraction(point: usize) -> f64 {
    ((point as f64 - 0.5) / STEPS as f64).clamp(0.0, 1.0)
}

/// The log-likelihood of some reads, for each fraction of them that shows the second allele: none, the midpoints, and
/// all.
#[derive(Clone, Copy, Default)]
pub struct Curve([f64; STEPS + 2]);

impl Curve {
    /// Makes the curve from each read's likelihood under the two alleles.
    fn of_reads(likelihoods: impl Iterator<Item = [f64; 2]>) -> Self {
        let mixed = |[first, second]: [f64; 2]| from_fn(|point| first + fraction(point) * (second - first));
        Self(log_products([0.0; STEPS + 2], likelihoods.map(mixed)))
    }

    /// Makes the curve of `reads` reads, of which `second` show the second allele. One read takes either allele for the
    /// other with the probability `error`.
    pub fn of_counts(second: u32, reads: u32, error: f64) -> Self {
        Self(from_fn(|point| {
            let shown = error + fraction(point) * (1.0 - 2.0 * error);
            f64::from(second) * shown.ln() + f64::from(reads - second) * (1.0 - shown).ln()
        }))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self(from_fn(|point| self.0[point] + other.0[point]))
    }

    /// Returns the log-likelihood if every read shows the first allele.
    pub fn pure(&self) -> f64 {
        self.0[0]
    }

    /// Returns the log of the mean likelihood in each band of the second allele's fraction.
    pub fn bands(&self) -> [f64; BANDS] {
        from_fn(|band| {
            let logs = &self.0[1 + band * STEPS / BANDS..][..STEPS / BANDS];
            let top = logs.iter().copied().fold(f64::MIN, f64::max);
            top + (logs.iter().map(|log| (log - top).exp()).sum::<f64>() / logs.len() as f64).ln()
        })
    }
}

/// Adds the logs of `N` series of probabilities to `logs`, taking one logarithm for many factors.
pub fn log_products<const N: usize>(mut logs: [f64; N], factors: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    const FACTORS_WITHOUT_UNDERFLOW: usize = 16;
    let mut products = [1.0; N];
    for (index, factor) in factors.enumerate() {
        products = from_fn(|i| products[i] * factor[i]);
        if (index + 1).is_multiple_of(FACTORS_WITHOUT_UNDERFLOW) {
            (logs, products) = (from_fn(|i| logs[i] + products[i].ln()), [1.0; N]);
        }
    }
    from_fn(|i| logs[i] + products[i].ln())
}

/// One molecule at the site.
pub struct Witness {
    /// The number of the read's error model. Reads of different models share no errors.
    pub group: usize,
    pub is_reverse: bool,
    /// The likelihood of what it shows, under each allele.
    pub likelihoods: [f64; 2],
}

/// How the reads of one group and strand share errors at the site.
pub struct Sharing {
    /// The rates at which the site is prone to show the other allele, if each is the true one.
    pub prone: [ProneRates; 2],
    /// The correlation between the errors of two reads, on either strand.
    pub correlation: f64,
}

impl Sharing {
    /// Returns the sharing for two bases at the position `at` of `bases`.
    pub fn of_bases(shared: &SharedErrors, alleles: [u8; 2], bases: &[u8], at: usize, is_reverse: bool) -> Self {
        let sequenced = |base: u8| if is_reverse { complement(base) } else { base };
        let around = |offset: isize| {
            let position = at.checked_add_signed(if is_reverse { -offset } else { offset });
            position.and_then(|position| bases.get(position)).map_or(UNKNOWN, |&base| sequenced(base))
        };
        let [first, second] = alleles.map(sequenced);
        let prone = [shared.prone_to(first, second, &around), shared.prone_to(second, first, &around)];
        Self { prone, correlation: 0.0 }
    }

    /// Returns the sharing for an edit that takes this many errors of one base, in a homopolymer or tandem repeat of this
    /// length.
    pub fn of_gap(shared: &SharedErrors, errors: usize, repeat_length: usize) -> Self {
        let prone = shared.gaps.map(|rate| rate * FURTHER_ERROR.powi(errors.min(STEPS) as i32 - 1));
        Self { prone: [prone; 2], correlation: shared.correlation_in(repeat_length) }
    }
}

/// Returns the log-odds that the second allele is the one that most of the sample's molecules have. `sharing` is asked
/// about each group and strand that has reads.
pub fn log_odds(witnesses: &[Witness], prior: &AllelePrior, sharing: &dyn Fn(usize, bool) -> Sharing) -> f64 {
    let mut totals = [(-prior.log_odds).min(0.0), prior.log_odds.min(0.0)];
    let mut all = Curve::default();
    for group in 0..witnesses.iter().map(|it| it.group + 1).max().unwrap_or(0) {
        let own = || witnesses.iter().filter(move |it| it.group == group);
        for is_reverse in [false, true].into_iter().filter(|&strand| own().any(|it| it.is_reverse == strand)) {
            let Sharing { prone, correlation } = sharing(group, is_reverse);
            // This is one over Kish's design effect, which turns correlated reads into fewer independent ones.
            let worth = 1.0 / (1.0 + (own().count() - 1) as f64 * correlation);
            let worth = worth.min(MAX_READS / witnesses.len() as f64);
            let curve = Curve::of_reads(own().filter(|it| it.is_reverse == is_reverse).map(|it| it.likelihoods));
            let curve = Curve(curve.0.map(|log| log * worth));
            let bands = curve.bands();
            for (allele, rates) in prone.iter().enumerate() {
                let sound = (1.0 - rates.iter().sum::<f64>()).ln() + curve.0[allele * (STEPS + 1)];
                let misread = |band: usize| rates[band].ln() + bands[if allele == 0 { band } else { BANDS - 1 - band }];
                totals[allele] += (0..BANDS).map(misread).fold(sound, add_logs);
            }
            all = all.plus(&curve);
        }
    }
    let [low, high] = prior.log_mixed;
    let mut mixtures = [low, high, high, low];
    if prior.log_odds.abs() > REFERENCE_LOG_ODDS {
        let reversed = [high + REVERSED_MIXTURES[1].ln(), low.min(high) + REVERSED_MIXTURES[0].ln()];
        let contaminated = CONTAMINATED_VARIANTS.map(|rate| rate.ln() - prior.log_odds.abs());
        mixtures[2..].copy_from_slice(&[0, 1].map(|band| reversed[band].max(contaminated[band])));
    }
    if prior.log_odds > 0.0 {
        mixtures.reverse();
    }
    for (band, (mixture, likelihood)) in mixtures.into_iter().zip(all.bands()).enumerate() {
        totals[2 * band / BANDS] = add_logs(totals[2 * band / BANDS], mixture + likelihood);
    }
    totals[1] - totals[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{binomial_cdf, logistic};

    const ERROR: f64 = 1e-3;

    /// Returns the log-odds for so many reads of each allele, on the forward and then the reverse strand.
    fn weighed(counts: [[usize; 2]; 2], prone: f64, mixed: f64, correlation: f64) -> f64 {
        let mut witnesses = Vec::new();
        for (strand, allele) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let likelihoods = from_fn(|it| if it == allele { 1.0 - ERROR } else { ERROR });
            let witness = |_| Witness { group: 0, is_reverse: strand == 1, likelihoods };
            witnesses.extend((0..counts[strand][allele]).map(witness));
        }
        let prior = AllelePrior { log_odds: -5.0, log_mixed: [mixed.ln(); 2] };
        log_odds(&witnesses, &prior, &|_, _| Sharing { prone: [[prone; BANDS]; 2], correlation })
    }

    #[test]
    fn without_shared_errors_the_reads_add_up() {
        let per_read = ((1.0 - ERROR) / ERROR).ln();
        assert!((weighed([[0, 4], [0, 3]], 1e-200, 1e-200, 0.0) - (7.0 * per_read - 5.0)).abs() < 0.05);
        assert!((weighed([[0, 5], [0, 6]], 1e-200, 1e-200, 0.1) - (5.5 * per_read - 5.0)).abs() < 0.05);
    }

    #[test]
    fn one_strand_levels_off_and_a_clean_strand_outweighs_a_split_one() {
        let alone = |reads: usize| weighed([[0, reads], [0, 0]], 1e-3, 1e-9, 0.0);
        assert!(alone(40) < alone(10) + 3.0 && alone(40) < 6.0);
        assert!(weighed([[6, 30], [8, 0]], 1e-3, 1e-9, 0.0) < -8.0);
        assert!(weighed([[0, 20], [0, 20]], 1e-3, 1e-9, 0.0) > 12.0);
    }

    #[test]
    fn a_mixed_site_is_as_certain_as_a_sign_test_says() {
        // Under a flat prior, the probability that the minority is really the majority is a binomial tail.
        for (first, second) in [(10, 10), (12, 6), (30, 20)] {
            let flat = binomial_cdf(2 * second, 2 * (first + second) + 1, 0.5);
            let expected = flat * REVERSED_MIXTURES[1] / (flat * REVERSED_MIXTURES[1] + 1.0 - flat);
            let found = logistic(weighed([[first, second]; 2], 1e-12, 1e-3, 0.0));
            assert!((found / expected - 1.0).abs() < 0.35, "{found} against {expected}");
        }
    }
}
