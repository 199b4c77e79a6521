//! Finds where two copies stop being similar and a random flank begins (Lam 2016, appendix A.4 and Algorithm 21).
//! `approximate` extends each exact pair that far.

/// This many differences within a window mark a random flank. Unrelated sequence differs at 3 bases in 4, and Lam 2016,
/// appendix A.4, takes 7 in 10 as the sign of it.
const RANDOM_DIFFERENCES: usize = 35;

/// The window is about the overlap by which noisy reads tell loci apart, so a shorter burst of differences is no flank
/// to them.
const WINDOW: u32 = 50;

/// A stretch that differs at more than this fraction of its bases is no part of the repeat (Lam 2016, Algorithm 21,
/// step 5).
const MAX_DIVERGENCE: f64 = 0.2;

pub struct Reach {
    /// The number of bases beyond the exact repeat that belong to the approximate one.
    pub extension: u32,
    /// The number of bases that were compared to find that.
    pub compared: u32,
}

/// Returns how far a repeat extends. `differs` compares the copies outward from the end of the exact repeat, and
/// whatever lies past its last item counts as different.
pub fn reach(differs: impl Iterator<Item = bool>) -> Reach {
    let mut differences = Vec::new();
    for (offset, _) in (0..).zip(differs.chain(std::iter::repeat(true))).filter(|&(_, differs)| differs) {
        differences.push(offset);
        if differences.iter().nth_back(RANDOM_DIFFERENCES - 1).is_some_and(|first| offset - first < WINDOW) {
            break;
        }
    }
    let gaps: Vec<u32> = differences.windows(2).map(|pair| pair[1] - pair[0] - 1).collect();
    // The algorithm finds one change of rate. If that is between two parts of the repeat, the flank is still to come.
    let mut inside = 0;
    while let taken @ 1.. = gaps_inside(&gaps[inside..]) {
        inside += taken;
    }
    Reach { extension: differences[inside], compared: differences[gaps.len()] }
}

/// Returns how many of the `gaps` lie within the repeat (Lam 2016, Algorithm 21). They are the runs of equal bases
/// between differences, and are geometric at one rate and then at another.
fn gaps_inside(gaps: &[u32]) -> usize {
    let total: f64 = gaps.iter().map(|&gap| f64::from(gap)).sum();
    let (mut equal, mut best, mut best_fit) = (0.0, (0, 0.0), f64::NEG_INFINITY);
    for (count, &gap) in (1..).zip(gaps) {
        equal += f64::from(gap);
        let fit =
            best_log_likelihood(count as f64, equal) + best_log_likelihood((gaps.len() - count) as f64, total - equal);
        if fit > best_fit {
            (best, best_fit) = ((count, count as f64 / (count as f64 + equal)), fit);
        }
    }
    let (count, divergence) = best;
    if divergence > MAX_DIVERGENCE { 0 } else { count }
}

/// Returns the log-likelihood of these counts of differing and equal bases, at the rate that suits them best.
fn best_log_likelihood(differing: f64, equal: f64) -> f64 {
    [differing, equal]
        .iter()
        .filter(|&&count| count > 0.0)
        .map(|count| count * (count / (differing + equal)).ln())
        .sum()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::{Rng, rng};

    fn differing(rng: &mut Rng, stretches: &[(usize, f64)]) -> Vec<bool> {
        let rates = stretches.iter().flat_map(|&(length, rate)| std::iter::repeat_n(rate, length));
        std::iter::once(true).chain(rates.map(|rate| rng.random_bool(rate))).collect()
    }

    #[test]
    fn algorithm_21_finds_the_maximum_of_equation_a7_over_a_grid_of_rates() {
        let rng = &mut rng(1);
        let rates: Vec<f64> = (0..=400).map(|step| 0.98f64.powi(step) * (1.0 - 1e-9)).collect();
        let best_rate = |gaps: &[u32]| {
            let fit = |rate: f64| gaps.iter().map(|&gap| f64::from(gap) * (1.0 - rate).ln() + rate.ln()).sum::<f64>();
            rates.iter().map(|&rate| (fit(rate), rate)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
        };
        let mut outcomes = [0, 0];
        for inner_rate in [0.01, 0.05, 0.1, 0.4, 0.75].repeat(20) {
            let rates = [vec![inner_rate; rng.random_range(1..20)], vec![0.75; 30]].concat();
            let gaps: Vec<u32> =
                rates.iter().map(|&rate| (0..).take_while(|_| !rng.random_bool(rate)).count() as u32).collect();
            let fit = |count: usize| best_rate(&gaps[..count]).0 + best_rate(&gaps[count..]).0;
            let direct = (1..=gaps.len()).max_by(|&a, &b| fit(a).total_cmp(&fit(b))).unwrap();
            let found = gaps_inside(&gaps);
            // The grid's steps are 2%.
            match found {
                0 => assert!(best_rate(&gaps[..direct]).1 > 0.98 * MAX_DIVERGENCE, "{gaps:?}"),
                _ => assert!(fit(found) > fit(direct) - 0.01 && best_rate(&gaps[..found]).1 < 0.205, "{gaps:?}"),
            }
            outcomes[usize::from(found > 0)] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 20), "{outcomes:?}");
    }

    #[test]
    fn the_repeat_ends_where_the_random_flank_begins() {
        let rng = &mut rng(2);
        let repeats: [&[(usize, f64)]; 5] =
            [&[], &[(3000, 0.002)], &[(500, 0.1)], &[(5000, 0.002), (2000, 0.12)], &[(20, 1.0), (400, 0.0)]];
        for repeat in repeats.repeat(10) {
            let differs = differing(rng, &[repeat, &[(1000, 0.75), (5000, 0.0)]].concat());
            let (found, planted) = (reach(differs.into_iter()).extension, repeat.iter().map(|it| it.0).sum());
            assert!((found as usize).abs_diff(planted) < 30, "{found} for {repeat:?}");
        }
    }

    #[test]
    fn the_repeat_may_reach_the_end_of_what_is_compared() {
        assert_eq!(reach((0..1000).map(|offset| offset % 100 == 0)).extension, 1000);
        assert_eq!(reach(std::iter::empty()).extension, 0);
    }
}
