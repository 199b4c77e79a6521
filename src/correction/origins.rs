//! Judges how likely each difference is to be an error, given all of the read's differences. This is the last step of
//! decoding a read.
//!
//! A read's *origin* is its hidden class: a read of the main genome, of some quality, or a read of a relative. Several
//! differences at good bases are better explained by a rare relative, or a rare copy of a repeat, than by as many
//! errors. Several at poor bases are better explained by a poor read.

use super::differences::{Difference, INDELS_PER_VARIANT, Repair};
use crate::stats::normalize_logs;

/// One class that a read may belong to.
#[derive(Clone, Copy)]
struct Origin {
    /// The factor on the read's error rate, beyond what its qualities say.
    error_factor: f32,
    /// The fraction of bases at which the read's source differs from the main genome.
    divergence: f32,
    prior: f64,
}

/// The origins: reads as good as they claim, better, worse and much worse; then reads of another strain or repeat copy,
/// and of a sister species.
const ORIGINS: [Origin; 6] = [
    Origin { error_factor: 1.0, divergence: 0.0, prior: 0.85 },
    Origin { error_factor: 0.3, divergence: 0.0, prior: 0.1 },
    Origin { error_factor: 3.0, divergence: 0.0, prior: 0.05 },
    Origin { error_factor: 8.0, divergence: 0.0, prior: 4e-4 },
    Origin { error_factor: 1.0, divergence: 0.02, prior: 1e-4 },
    Origin { error_factor: 1.0, divergence: 0.07, prior: 1e-4 },
];

/// The indexes in [`ORIGINS`] of the worse and the much worse reads.
const POOR: usize = 2;
const WORST: usize = 3;
/// The fraction of much worse reads is at most this times the square of that of worse reads. Read quality has a tail,
/// but no second peak: that would be a relative. With this factor the tail is as heavy as that of a gamma distribution
/// of shape 1.
const WORST_PER_POOR_SQUARED: f64 = 0.15;

/// The fit is kept short. Without qualities, poor reads and relatives look alike, and a long fit would drift from one
/// to the other. Where they differ, a few rounds are enough.
const EM_ROUNDS: usize = 5;

/// However many other reads share a difference, it is no likelier than the path's own base.
const MAX_VARIANT_PROBABILITY: f32 = 0.5;

/// No origin is ever taken to have less than this fraction of the reads.
const MIN_FRACTION: f64 = 1e-5;

/// The number of origins, at the end of [`ORIGINS`], that are relatives.
const RELATIVES: usize = 2;

/// The likelihood ratio in favour of each relative, from the bases of the read that a path keeps against most other
/// reads.
#[derive(Clone, Copy)]
pub struct RelativeEvidence([f32; RELATIVES]);

impl Default for RelativeEvidence {
    fn default() -> Self {
        Self([1.0; RELATIVES])
    }
}

impl RelativeEvidence {
    /// Adds a kept base, to which the other reads gave this probability.
    pub fn add(&mut self, probability: f32, corroboration: f32) {
        for (ratio, origin) in self.0.iter_mut().zip(&ORIGINS[ORIGINS.len() - RELATIVES..]) {
            *ratio = (*ratio * (1.0 + origin.variant_probability(corroboration) / probability)).min(f32::MAX);
        }
    }
}

/// A value for each origin.
pub type ByOrigin = [f64; ORIGINS.len()];

impl Origin {
    /// Returns the probability that such a read truly has one given other base at a site.
    fn variant_probability(self, corroboration: f32) -> f32 {
        (self.divergence / 3.0 * corroboration).min(MAX_VARIANT_PROBABILITY)
    }

    /// Returns the probabilities that such a read shows this difference by an error, and by a variant.
    fn probabilities(self, difference: &Difference) -> (f32, f32) {
        if difference.fills_unknown {
            return (1.0, 0.0);
        }
        let kind = if matches!(difference.repair, Repair::Replace(_)) { 1.0 } else { INDELS_PER_VARIANT };
        let as_relative = kind * self.variant_probability(difference.corroboration);
        // No factor makes a base worse than a guess.
        let as_error = (self.error_factor * difference.as_error).min(difference.as_error.max(0.25));
        (as_error, difference.as_variant + as_relative)
    }
}

/// A difference between a read and its best path, once it has been judged.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub difference: Difference,
    /// The probability that the repair is right.
    pub right: f32,
    /// The probability that the read is right as it is.
    pub needless: f32,
}

impl Finding {
    /// Whether the repair spoils a right base with a probability of at most `max_risk`, and is at least as likely as
    /// the other repairs.
    pub fn is_sure(&self, max_risk: f32) -> bool {
        self.needless <= max_risk && self.difference.other_odds <= 1.0
    }
}

/// Returns the likelihood of a read under each origin, up to a factor. `bases` of its bases were compared with other
/// reads, and their qualities predict `expected_errors`.
pub fn likelihoods(
    differences: &[Difference],
    relative_evidence: RelativeEvidence,
    bases: usize,
    expected_errors: f32,
) -> ByOrigin {
    normalize_logs(std::array::from_fn(|index| {
        let origin = ORIGINS[index];
        let kept = (index + RELATIVES).checked_sub(ORIGINS.len()).map_or(1.0, |relative| relative_evidence.0[relative]);
        let ratios = differences.iter().map(|it| {
            let ((as_error, as_variant), usual) = (origin.probabilities(it), ORIGINS[0].probabilities(it));
            f64::from((as_error + as_variant) / (usual.0 + usual.1))
        });
        let more_expected = (origin.error_factor - 1.0) * expected_errors + origin.divergence * bases as f32;
        (f64::from(kept) * ratios.product::<f64>()).clamp(f64::MIN_POSITIVE, f64::MAX).ln() - f64::from(more_expected)
    }))
}

/// The fraction of the reads that has each origin.
pub struct OriginFractions(ByOrigin);

impl Default for OriginFractions {
    fn default() -> Self {
        Self(ORIGINS.map(|origin| origin.prior))
    }
}

impl OriginFractions {
    fn posterior(&self, likelihoods: &ByOrigin) -> ByOrigin {
        let weights: ByOrigin = std::array::from_fn(|origin| self.0[origin] * likelihoods[origin]);
        let scale = 1.0 / weights.iter().sum::<f64>();
        weights.map(|weight| weight * scale)
    }

    /// Fits the fractions by EM to the likelihoods of a sample of reads.
    pub fn refit(&mut self, reads: &[ByOrigin]) {
        for _ in (0..EM_ROUNDS).filter(|_| !reads.is_empty()) {
            let add = |sums: ByOrigin, own: ByOrigin| std::array::from_fn(|origin| sums[origin] + own[origin]);
            let sums = reads.iter().map(|read| self.posterior(read)).fold(ByOrigin::default(), add);
            self.0 = sums.map(|sum| (sum / reads.len() as f64).max(MIN_FRACTION));
            self.0[WORST] = self.0[WORST].min(WORST_PER_POOR_SQUARED * self.0[POOR].powi(2)).max(MIN_FRACTION);
        }
    }

    /// Appends a finding for each of a read's differences. `gain` is the odds that the read comes from the sequence
    /// that it was compared with, rather than matching it at random.
    pub fn judge(&self, differences: &[Difference], likelihoods: &ByOrigin, gain: f64, findings: &mut Vec<Finding>) {
        let fractions = self.posterior(likelihoods);
        findings.extend(differences.iter().map(|it| {
            let as_variant = |(origin, fraction): (&Origin, f64)| {
                let (as_error, as_variant) = origin.probabilities(it);
                fraction as f32 * as_variant / (as_error + as_variant)
            };
            let variant: f32 = ORIGINS.iter().zip(fractions).map(as_variant).sum();
            let kept_odds = it.kept_odds + (1.0 / gain).min(1e30) as f32;
            let all = 1.0 + kept_odds + it.other_odds;
            Finding { difference: *it, right: (1.0 - variant) / all, needless: (variant + kept_odds) / all }
        }));
    }
}
