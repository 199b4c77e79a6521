//! How sure each difference is to be an error, given all of the read's differences.
//!
//! Several differences at good bases are better explained by a rare relative, or a rare copy of a repeat, than by as
//! many errors. Several at poor bases are better explained by a poor read.

use super::step::INDELS_PER_VARIANT;
use super::differences::{Difference, Repair};
use crate::stats::normalize_logs;

/// What kind of read this may be.
#[derive(Clone, Copy)]
struct Origin {
    /// On its error rate, beyond what its qualities say.
    error_factor: f32,
    divergence: f32,
    prior: f64,
}

/// Reads as good as they claim, better, and worse; then those of another strain or copy, and of a sister species.
const ORIGINS: [Origin; 6] = [
    Origin { error_factor: 1.0, divergence: 0.0, prior: 0.85 },
    Origin { error_factor: 0.3, divergence: 0.0, prior: 0.1 },
    Origin { error_factor: 3.0, divergence: 0.0, prior: 0.05 },
    Origin { error_factor: 8.0, divergence: 0.0, prior: 4e-4 },
    Origin { error_factor: 1.0, divergence: 0.02, prior: 1e-4 },
    Origin { error_factor: 1.0, divergence: 0.07, prior: 1e-4 },
];

/// Read quality has a tail, but no second peak: that would be a relative. With this factor the tail is as heavy as
/// that of a gamma distribution of shape 1.
const POOR: usize = 2;
const WORST: usize = 3;
const WORST_PER_POOR_SQUARED: f64 = 0.15;

/// Without qualities, poor reads and relatives look alike, and a long fit would drift from one to the other. Where they
/// differ, a few rounds are enough.
const EM_ROUNDS: usize = 5;

/// However many other reads share a difference, it is no likelier than the path's own base.
const MAX_VARIANT_CHANCE: f32 = 0.5;

/// No origin is ever thought rarer than this.
const MIN_SHARE: f64 = 1e-5;

/// The last origins are relatives.
const RELATIVES: usize = 2;

/// What the read's own bases say for each relative, where a path keeps them against most other reads.
#[derive(Clone, Copy)]
pub struct Surprises([f32; RELATIVES]);

impl Default for Surprises {
    fn default() -> Self {
        Self([1.0; RELATIVES])
    }
}

impl Surprises {
    /// Adds a base that had this chance.
    pub fn add(&mut self, chance: f32, corroboration: f32) {
        for (ratio, origin) in self.0.iter_mut().zip(&ORIGINS[ORIGINS.len() - RELATIVES..]) {
            *ratio = (*ratio * (1.0 + origin.variant_chance(corroboration) / chance)).min(f32::MAX);
        }
    }
}

/// A value for each origin.
pub type ByOrigin = [f64; ORIGINS.len()];

impl Origin {
    fn variant_chance(self, corroboration: f32) -> f32 {
        (self.divergence / 3.0 * corroboration).min(MAX_VARIANT_CHANCE)
    }

    /// The chances of a difference in such a read: as an error, and as a variant.
    fn chances(self, difference: &Difference) -> (f32, f32) {
        if difference.fills_unknown {
            return (1.0, 0.0);
        }
        let kind = if matches!(difference.repair, Repair::Replace(_)) { 1.0 } else { INDELS_PER_VARIANT };
        let as_relative = kind * self.variant_chance(difference.corroboration);
        // No factor makes a base worse than a guess.
        let as_error = (self.error_factor * difference.as_error).min(difference.as_error.max(0.25));
        (as_error, difference.as_variant + as_relative)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub difference: Difference,
    /// The chances that the repair is right, and that the read is right as it is.
    pub right: f32,
    pub needless: f32,
}

impl Finding {
    /// Whether a right base is at most this likely to be spoilt, and the repair at least as likely as any other.
    pub fn is_sure(&self, max_risk: f32) -> bool {
        self.needless <= max_risk && self.difference.other_odds <= 1.0
    }
}

/// The likelihood of a read under each origin, up to a factor. `bases` of it were compared with other reads, and should
/// hold `expected_errors`.
pub fn likelihoods(differences: &[Difference], surprises: Surprises, bases: usize, expected_errors: f32) -> ByOrigin {
    normalize_logs(std::array::from_fn(|index| {
        let origin = ORIGINS[index];
        let kept = (index + RELATIVES).checked_sub(ORIGINS.len()).map_or(1.0, |relative| surprises.0[relative]);
        let ratios = differences.iter().map(|it| {
            let ((as_error, as_variant), usual) = (origin.chances(it), ORIGINS[0].chances(it));
            f64::from((as_error + as_variant) / (usual.0 + usual.1))
        });
        let more_expected = (origin.error_factor - 1.0) * expected_errors + origin.divergence * bases as f32;
        (f64::from(kept) * ratios.product::<f64>()).clamp(f64::MIN_POSITIVE, f64::MAX).ln() - f64::from(more_expected)
    }))
}

/// The share of the reads that has each origin.
pub struct Origins(ByOrigin);

impl Default for Origins {
    fn default() -> Self {
        Self(ORIGINS.map(|origin| origin.prior))
    }
}

impl Origins {
    fn posterior(&self, likelihoods: &ByOrigin) -> ByOrigin {
        let weights: ByOrigin = std::array::from_fn(|origin| self.0[origin] * likelihoods[origin]);
        let scale = 1.0 / weights.iter().sum::<f64>();
        weights.map(|weight| weight * scale)
    }

    pub fn refit(&mut self, reads: &[ByOrigin]) {
        for _ in (0..EM_ROUNDS).filter(|_| !reads.is_empty()) {
            let add = |sums: ByOrigin, own: ByOrigin| std::array::from_fn(|origin| sums[origin] + own[origin]);
            let sums = reads.iter().map(|read| self.posterior(read)).fold(ByOrigin::default(), add);
            self.0 = sums.map(|sum| (sum / reads.len() as f64).max(MIN_SHARE));
            self.0[WORST] = self.0[WORST].min(WORST_PER_POOR_SQUARED * self.0[POOR].powi(2)).max(MIN_SHARE);
        }
    }

    /// `gain` is the odds that the read comes from the sequence that it was compared with, rather than match by chance.
    pub fn judge(&self, differences: &[Difference], likelihoods: &ByOrigin, gain: f64, findings: &mut Vec<Finding>) {
        let shares = self.posterior(likelihoods);
        findings.extend(differences.iter().map(|it| {
            let as_variant = |(origin, share): (&Origin, f64)| {
                let (as_error, as_variant) = origin.chances(it);
                share as f32 * as_variant / (as_error + as_variant)
            };
            let variant: f32 = ORIGINS.iter().zip(shares).map(as_variant).sum();
            let kept_odds = it.kept_odds + (1.0 / gain).min(1e30) as f32;
            let all = 1.0 + kept_odds + it.other_odds;
            Finding { difference: *it, right: (1.0 - variant) / all, needless: (variant + kept_odds) / all }
        }));
    }
}
