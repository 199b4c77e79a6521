//! The hypothesis test behind `branching`: is a second base beside a context real, or a sum of errors?
//!
//! Under each hypothesis the second base's support is a compound Poisson sum, whose distribution is computed exactly.
//! How common real second bases are, and how strong, is fitted to all contexts by EM. So a pure isolate, a diploid and
//! a mixture each get their own thresholds, and the rate of variants that no other read shows follows from the rate of
//! those that a few show.

use super::branch_counts::BranchCounts;
use super::error_model::ByWeight;
use super::weight::{BaseSupport, CODES, MAX_WEIGHT, log_odds};

/// Sites differ in how often they are misread. Each pair is a factor on the error rate and the prior fraction of sites
/// that have it.
const SITE_FACTORS: [(f64, f64); 3] = [(1.0, 0.85), (0.4, 0.1), (3.0, 0.05)];

/// The same pairs for the few sites that are far harder to read.
const HARD_SITES: [(f64, f64); 2] = [(8.0, 0.005), (25.0, 0.001)];
/// A hard site is considered only while at most this many reads are expected to show one wrong base there. Only then
/// can low weights tell its errors from a variant.
const MAX_HARD_SITE_READS: f64 = 3.0;

/// By the prior, one site in a thousand has a real second base, which may be any of three.
const PRIOR_VARIANT_RATE: f64 = 1e-3 / 3.0;
/// The priors weigh as much as this many observed sites.
const PRIOR_SITES: f64 = 3000.0;

/// An error can give this context to a read from elsewhere in the genome. Such stray reads come singly, and say nothing
/// about variants. This is their mean number at the sites that attract them.
const STRAY_READS: f64 = 0.05;
/// The prior fraction of sites that attract stray reads.
const PRIOR_STRAY_FRACTION: f64 = 0.02;

/// A variant that is expected in fewer reads cannot be told from a misjudged error rate.
const MIN_EXPECTED_READS: f64 = 0.5;

pub const EM_ROUNDS: usize = 40;

/// Support this far above that of the worst site's errors is real beyond doubt: a dozen good reads.
const BEYOND_DOUBT: f64 = 80.0;

/// The mean number of other reads at each variant of a rare relative. At this depth, half of its variants show in no
/// other read.
const RELATIVE_READS: f64 = std::f64::consts::LN_2;

/// What a rival's support implies. See the methods of the same names on `BranchingModel`.
#[derive(Clone, Copy)]
pub struct RivalOdds {
    pub odds: f32,
    pub corroboration: f32,
}

/// One explanation of a second base's support.
#[derive(Clone, Copy)]
struct Hypothesis {
    /// The number of reads that truly have the second base, for each read of the best base.
    ratio: f64,
    /// The factor on the site's error rate.
    site_factor: f64,
    /// The mean number of reads from elsewhere that show the second base.
    strays: f64,
    prior: f64,
}

/// Lists the hypotheses for a context whose best base has this many reads: errors, stray reads, and real bases in 1,
/// 1/2, 1/4, ... times as many reads.
fn hypotheses(reads: f64, bases: &ByWeight) -> Vec<Hypothesis> {
    let error_reads = reads
        * bases.fractions.iter().zip(bases.errors).skip(1).map(|(fraction, error)| fraction * error / 3.0).sum::<f64>();
    let hard = HARD_SITES.into_iter().filter(|(factor, _)| factor * error_reads <= MAX_HARD_SITE_READS);
    let halvings = (reads / MIN_EXPECTED_READS).log2().max(0.0) as i32;
    let prior = PRIOR_VARIANT_RATE / f64::from(halvings + 1);
    let variants =
        (0..=halvings).map(|halving| Hypothesis { ratio: 0.5f64.powi(halving), site_factor: 1.0, strays: 0.0, prior });
    let errors = SITE_FACTORS.into_iter().chain(hard).map(|(site_factor, prior)| Hypothesis {
        ratio: 0.0,
        site_factor,
        strays: 0.0,
        prior,
    });
    let strays = Hypothesis { ratio: 0.0, site_factor: 1.0, strays: STRAY_READS, prior: PRIOR_STRAY_FRACTION };
    // The rare relative comes last. Its prior is 0, since it serves only to compute the corroboration.
    let relative = Hypothesis { strays: RELATIVE_READS, prior: 0.0, ..strays };
    errors.chain([strays]).chain(variants).chain([relative]).collect()
}

/// Returns the log probability of each support code below `codes`, for a sum of weights `w` that each occur a Poisson
/// number of times with mean `rates[w]`. This is the recursion of Panjer 1981.
fn log_distribution(rates: &[f64; MAX_WEIGHT + 1], codes: usize) -> Vec<f64> {
    const RESCALE: f64 = 1e100;
    let (mut recent, mut log_scale) = ([0.0; MAX_WEIGHT + 1], -rates[1..].iter().sum::<f64>());
    recent[0] = 1.0;
    let mut logs = vec![log_scale];
    for code in 1..codes {
        let mut total = 0.0;
        for sum in BaseSupport(code as u8).sum()..BaseSupport(code as u8 + 1).sum() {
            recent.rotate_right(1);
            recent[0] = (1..=MAX_WEIGHT).map(|w| w as f64 * rates[w] * recent[w]).sum::<f64>() / f64::from(sum);
            total += recent[0];
            if total > RESCALE {
                recent.iter_mut().chain([&mut total]).for_each(|value| *value /= RESCALE);
                log_scale += RESCALE.ln();
            }
        }
        logs.push(total.max(f64::MIN_POSITIVE).ln() + log_scale);
    }
    logs
}

/// Returns the likelihood of each support of a rival under each hypothesis, up to a factor. The list stops at the
/// support that is real beyond doubt.
fn likelihoods(best: BaseSupport, hypotheses: &[Hypothesis], bases: &ByWeight) -> Vec<Vec<f64>> {
    let reads = f64::from(best.sum()) / bases.mean_weight();
    let rates = |it: &Hypothesis| -> [f64; MAX_WEIGHT + 1] {
        std::array::from_fn(|w| {
            bases.fractions[w] * (it.strays + reads * (it.ratio + it.site_factor * bases.errors[w] / 3.0))
        })
    };
    let worst = rates(&hypotheses[SITE_FACTORS.len() - 1]);
    let error_sum: f64 = worst.iter().enumerate().map(|(weight, rate)| weight as f64 * rate).sum();
    let codes = usize::from(BaseSupport::of((2.0 * error_sum + BEYOND_DOUBT) as u32).min(best).0.min(254)) + 1;
    let logs: Vec<Vec<f64>> = hypotheses.iter().map(|it| log_distribution(&rates(it), codes)).collect();
    let row = |code: usize| {
        let highest = logs.iter().map(|logs| logs[code]).fold(f64::NEG_INFINITY, f64::max);
        logs.iter().map(|logs| (logs[code] - highest).exp()).collect()
    };
    (0..codes).map(row).collect()
}

/// Returns the posterior probability of each hypothesis, given their mixture fractions.
fn posterior<'a>(likelihood: &'a [f64], fractions: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    let total: f64 = likelihood.iter().zip(fractions).map(|(likelihood, fraction)| likelihood * fraction).sum();
    likelihood.iter().zip(fractions).map(move |(likelihood, fraction)| likelihood * fraction / total)
}

/// Fits one mixture of the hypotheses to the contexts whose best support has one of these codes. Returns, for each
/// code, the odds of a rival with every support.
pub fn fit_class(codes: &[u8], branches: &BranchCounts, bases: &ByWeight, rounds: usize) -> Vec<[RivalOdds; CODES]> {
    let hypotheses = hypotheses(f64::from(BaseSupport(codes[0]).sum()) / bases.mean_weight(), bases);
    let rows: Vec<_> = codes.iter().map(|&code| likelihoods(BaseSupport(code), &hypotheses, bases)).collect();
    let mut fractions: Vec<f64> = hypotheses.iter().map(|it| it.prior).collect();
    for _ in 0..rounds {
        let mut sites: Vec<f64> = hypotheses.iter().map(|it| PRIOR_SITES * it.prior).collect();
        for (&code, row) in codes.iter().zip(&rows) {
            for (&count, likelihood) in branches.0[usize::from(code)].iter().zip(row).filter(|it| *it.0 > 0) {
                sites
                    .iter_mut()
                    .zip(posterior(likelihood, &fractions))
                    .for_each(|(sum, fraction)| *sum += count as f64 * fraction);
            }
        }
        fractions = sites;
    }
    // The best base may itself be the error, with log odds that follow the difference between the two supports.
    let nats_per_weight =
        (1..=MAX_WEIGHT).map(|w| bases.fractions[w] * log_odds(bases.errors[w]).max(0.0)).sum::<f64>()
            / bases.mean_weight();
    let odds = |best: u8, row: &[Vec<f64>], rival: usize| {
        let (best, rival_sum) = (f64::from(BaseSupport(best).sum()), f64::from(BaseSupport(rival as u8).sum()));
        let expected_ratio = row.get(rival).map_or(rival_sum / best, |likelihood| {
            posterior(likelihood, &fractions).zip(&hypotheses).map(|(fraction, it)| fraction * it.ratio).sum()
        });
        let corroboration = row.get(rival).map_or(1.0, |likelihood| {
            let anywhere: f64 =
                likelihood.iter().zip(&fractions).map(|(likelihood, fraction)| likelihood * fraction).sum();
            likelihood[hypotheses.len() - 1] * fractions.iter().sum::<f64>() / anywhere
        });
        let odds = (expected_ratio + (nats_per_weight * (rival_sum - best)).exp()).min(1.0);
        RivalOdds { odds: odds as f32, corroboration: corroboration as f32 }
    };
    codes.iter().zip(&rows).map(|(&best, row)| std::array::from_fn(|rival| odds(best, row, rival))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recursion_gives_the_sum_over_all_counts() {
        let poisson =
            |count: u32, mean: f64| (1..=count).fold((-mean).exp(), |probability, k| probability * mean / f64::from(k));
        let (mut rates, mut expected) = ([0.0; MAX_WEIGHT + 1], vec![0.0; 256]);
        (rates[2], rates[7]) = (9.0, 14.0);
        for (low, high) in (0..100).flat_map(|low| (0..100).map(move |high| (low, high))) {
            expected[usize::from(BaseSupport::of(2 * low + 7 * high).0)] += poisson(low, 9.0) * poisson(high, 14.0);
        }
        for (log, expected) in log_distribution(&rates, 134).iter().zip(expected) {
            assert!((log.exp() - expected).abs() <= 1e-9 * expected + 1e-300, "{log} {expected}");
        }
    }
}
