//! The iterative C-test (Lam 2016, section 5.3), by which `audit` confirms steps in depth at suspects that no read
//! spans.

use std::ops::Range;

/// Returns the junctions between a contig's `segments` at which the depth changes significantly. Junction `n` follows
/// segment `n`. The least significant is given up first, and its segments are pooled for the tests beside it.
///
/// `p_value` is the C-test of two adjacent runs of segments.
pub fn confirmed(segments: usize, level: f64, p_value: impl Fn([Range<usize>; 2]) -> f64) -> Vec<usize> {
    let mut borders = Vec::from_iter(0..=segments);
    let test = |borders: &[usize]| p_value([borders[0]..borders[1], borders[1]..borders[2]]);
    let mut p_values = Vec::from_iter(borders.windows(3).map(test));
    loop {
        let weakest = crate::stats::argmax(&p_values, 0);
        if p_values.get(weakest).is_none_or(|&p_value| p_value < level) {
            return borders.windows(3).map(|it| it[1] - 1).collect();
        }
        p_values.remove(weakest);
        borders.remove(weakest + 1);
        for junction in weakest.saturating_sub(1)..(weakest + 1).min(p_values.len()) {
            p_values[junction] = test(&borders[junction..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::Poisson;

    use super::*;
    use crate::seq::testing::rng;
    use crate::stats::c_test;

    /// This follows Lam 2016, section 5.5: Poisson counts of 20 or 50, which change at one junction in ten. Pooled
    /// counts give more power, so they can afford a stricter level.
    #[test]
    fn pooling_is_more_precise_than_single_tests_and_finds_as_much() {
        const LEVEL: f64 = 0.05;
        let (rng, mut changes, mut found) = (&mut rng(1), 0.0, [[0.0; 2]; 2]);
        for _ in 0..100 {
            let mut is_deep = false;
            let states = Vec::from_iter((0..100).map(|_| {
                is_deep ^= rng.random_bool(0.1);
                is_deep
            }));
            let draw = |&is_deep: &bool| rng.sample(Poisson::new(if is_deep { 50.0 } else { 20.0 }).unwrap()) as usize;
            let counts = Vec::from_iter(states.iter().map(draw));
            let p_value = |runs: [Range<usize>; 2]| {
                c_test(runs.map(|it| (counts[it.clone()].iter().sum(), it.len() as f64)), 1.0)
            };
            let single = Vec::from_iter((0..99).filter(|&it| p_value([it..it + 1, it + 1..it + 2]) < LEVEL));
            for (outcomes, junctions) in found.iter_mut().zip([single, confirmed(100, LEVEL / 10.0, p_value)]) {
                junctions.iter().for_each(|&it| outcomes[usize::from(states[it] == states[it + 1])] += 1.0);
            }
            changes += states.windows(2).filter(|it| it[0] != it[1]).count() as f64;
        }
        let [single, pooled] = found.map(|[right, wrong]: [f64; 2]| (right / (right + wrong), right / changes));
        assert!(pooled.0 >= 0.87 && pooled.0 > single.0 + 0.1 && pooled.1 >= single.1 - 0.02, "{single:?} {pooled:?}");
    }
}
