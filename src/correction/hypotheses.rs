//! The hypothesis test: is a second base beside a context real, or a sum of errors?
//!
//! Under each hypothesis the second base's support is a compound Poisson sum, whose distribution is computed exactly.
//! How common real second bases are, and how strong, is fitted to all contexts by EM. So a pure isolate, a diploid and
//! a mixture each get their own thresholds, and the rate of variants that no other read shows follows from the rate of
//! those that a few show.

use super::branching::{Branches, CODES};
use super::error_model::ByWeight;
use super::weight::{MAX_WEIGHT, Support, log_odds};

/// Sites differ in how often they are misread: these factors on the error rate, with their prior shares.
const SITE_FACTORS: [(f64, f64); 3] = [(1.0, 0.85), (0.4, 0.1), (3.0, 0.05)];

/// Some sites are far harder to read. Their errors can be told from a variant by their low weights only while they are
/// this few.
const HARD_SITES: [(f64, f64); 2] = [(8.0, 0.005), (25.0, 0.001)];
const MAX_HARD_SITE_READS: f64 = 3.0;

/// Before the data speak, one site in a thousand has a real second base. This weighs as much as that many sites.
const PRIOR_VARIANT_RATE: f64 = 1e-3 / 3.0;
const PRIOR_SITES: f64 = 3000.0;

/// An error can give a read from elsewhere this context. Such strays come singly, and say nothing about variants:
/// their mean number where there are any, and the prior share of such sites.
const STRAY_READS: f64 = 0.05;
const PRIOR_STRAY_SHARE: f64 = 0.02;

/// A variant that is expected in fewer reads cannot be told from a misjudged error rate.
const MIN_EXPECTED_READS: f64 = 0.5;

pub const EM_ROUNDS: usize = 40;

/// Support this far above that of the worst site's errors is real beyond doubt: a dozen good reads.
const BEYOND_DOUBT: f64 = 80.0;

/// A relative so rare that half of its variants show in no other read has this many at each.
const RELATIVE_READS: f64 = std::f64::consts::LN_2;

#[derive(Clone, Copy)]
pub struct Rival {
    pub odds: f32,
    pub corroboration: f32,
}

/// One explanation of a second base's support.
#[derive(Clone, Copy)]
struct Hypothesis {
    /// Its true reads for each of the best base's.
    ratio: f64,
    site_factor: f64,
    strays: f64,
    prior: f64,
}

fn hypotheses(reads: f64, bases: &ByWeight) -> Vec<Hypothesis> {
    let error_reads =
        reads * bases.shares.iter().zip(bases.errors).map(|(share, error)| share * error / 3.0).sum::<f64>();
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
    let strays = Hypothesis { ratio: 0.0, site_factor: 1.0, strays: STRAY_READS, prior: PRIOR_STRAY_SHARE };
    // This one is last, and only for comparison.
    let relative = Hypothesis { strays: RELATIVE_READS, prior: 0.0, ..strays };
    errors.chain([strays]).chain(variants).chain([relative]).collect()
}

/// The log probability of each code below `codes`, for a sum of weights `w` that each occur a Poisson number of times
/// with mean `rates[w]`. This is Panjer's recursion.
fn log_distribution(rates: &[f64; MAX_WEIGHT + 1], codes: usize) -> Vec<f64> {
    const RESCALE: f64 = 1e100;
    let (mut recent, mut log_scale) = ([0.0; MAX_WEIGHT + 1], -rates.iter().sum::<f64>());
    recent[0] = 1.0;
    let mut logs = vec![log_scale];
    for code in 1..codes {
        let mut total = 0.0;
        for sum in Support(code as u8).sum()..Support(code as u8 + 1).sum() {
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

/// For each support of a rival, up to the first beyond doubt: its likelihood under each hypothesis, up to a factor.
fn likelihoods(best: Support, hypotheses: &[Hypothesis], bases: &ByWeight) -> Vec<Vec<f64>> {
    let reads = f64::from(best.sum()) / bases.mean_weight();
    let rates = |it: &Hypothesis| -> [f64; MAX_WEIGHT + 1] {
        std::array::from_fn(|w| {
            bases.shares[w] * (it.strays + reads * (it.ratio + it.site_factor * bases.errors[w] / 3.0))
        })
    };
    let worst = rates(&hypotheses[SITE_FACTORS.len() - 1]);
    let error_sum: f64 = worst.iter().enumerate().map(|(weight, rate)| weight as f64 * rate).sum();
    let codes = usize::from(Support::of((2.0 * error_sum + BEYOND_DOUBT) as u32).min(best).0.min(254)) + 1;
    let logs: Vec<Vec<f64>> = hypotheses.iter().map(|it| log_distribution(&rates(it), codes)).collect();
    let row = |code: usize| {
        let highest = logs.iter().map(|logs| logs[code]).fold(f64::NEG_INFINITY, f64::max);
        logs.iter().map(|logs| (logs[code] - highest).exp()).collect()
    };
    (0..codes).map(row).collect()
}

fn posterior<'a>(likelihood: &'a [f64], shares: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    let total: f64 = likelihood.iter().zip(shares).map(|(likelihood, share)| likelihood * share).sum();
    likelihood.iter().zip(shares).map(move |(likelihood, share)| likelihood * share / total)
}

/// The odds for contexts whose best support has one of these codes, which share one mixture of hypotheses.
pub fn fit_class(codes: &[u8], branches: &Branches, bases: &ByWeight, rounds: usize) -> Vec<[Rival; CODES]> {
    let hypotheses = hypotheses(f64::from(Support(codes[0]).sum()) / bases.mean_weight(), bases);
    let rows: Vec<_> = codes.iter().map(|&code| likelihoods(Support(code), &hypotheses, bases)).collect();
    let mut shares: Vec<f64> = hypotheses.iter().map(|it| it.prior).collect();
    for _ in 0..rounds {
        let mut sites: Vec<f64> = hypotheses.iter().map(|it| PRIOR_SITES * it.prior).collect();
        for (&code, row) in codes.iter().zip(&rows) {
            for (&count, likelihood) in branches.0[usize::from(code)].iter().zip(row).filter(|it| *it.0 > 0) {
                sites
                    .iter_mut()
                    .zip(posterior(likelihood, &shares))
                    .for_each(|(sum, share)| *sum += count as f64 * share);
            }
        }
        shares = sites;
    }
    // The first base may itself be the error.
    let nats_per_weight = (1..=MAX_WEIGHT).map(|w| bases.shares[w] * log_odds(bases.errors[w]).max(0.0)).sum::<f64>()
        / bases.mean_weight();
    let odds = |best: u8, row: &[Vec<f64>], rival: usize| {
        let (best, rival_sum) = (f64::from(Support(best).sum()), f64::from(Support(rival as u8).sum()));
        let expected_ratio = row.get(rival).map_or(rival_sum / best, |likelihood| {
            posterior(likelihood, &shares).zip(&hypotheses).map(|(share, it)| share * it.ratio).sum()
        });
        let corroboration = row.get(rival).map_or(1.0, |likelihood| {
            let anywhere: f64 = likelihood.iter().zip(&shares).map(|(likelihood, share)| likelihood * share).sum();
            likelihood[hypotheses.len() - 1] * shares.iter().sum::<f64>() / anywhere
        });
        let odds = (expected_ratio + (nats_per_weight * (rival_sum - best)).exp()).min(1.0);
        Rival { odds: odds as f32, corroboration: corroboration as f32 }
    };
    codes.iter().zip(&rows).map(|(&best, row)| std::array::from_fn(|rival| odds(best, row, rival))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recursion_gives_the_sum_over_all_counts() {
        let poisson = |count: u32, mean: f64| (1..=count).fold((-mean).exp(), |chance, k| chance * mean / f64::from(k));
        let (mut rates, mut expected) = ([0.0; MAX_WEIGHT + 1], vec![0.0; 256]);
        (rates[2], rates[7]) = (9.0, 14.0);
        for (low, high) in (0..100).flat_map(|low| (0..100).map(move |high| (low, high))) {
            expected[usize::from(Support::of(2 * low + 7 * high).0)] += poisson(low, 9.0) * poisson(high, 14.0);
        }
        for (log, expected) in log_distribution(&rates, 134).iter().zip(expected) {
            assert!((log.exp() - expected).abs() <= 1e-9 * expected + 1e-300, "{log} {expected}");
        }
    }
}
