//! Derives the support length `w` and the threshold `T` from the reads' error profile, before the first iteration (Shen
//! 2014, section 4.3).

use std::ops::RangeInclusive;

/// The lengths that a support may have. The support, the base after it and the two bases that settle a tie must all lie
/// within the sorted prefix of a suffix.
pub const SUPPORT_LENGTHS: RangeInclusive<usize> = 8..=crate::kmer::suffix_array::DEPTH - 3;

/// The reads' accuracy by cycle, with their number and the genome's size.
pub struct AccuracyProfile {
    /// The probability that a base is right, by cycle.
    pub right: Vec<f64>,
    /// The fraction of reads that are long enough to have each cycle.
    pub reached: Vec<f64>,
    pub reads: f64,
    pub genome_size: f64,
}

/// The probabilities that one read shows a given true pair of a support and a base, and a given pair with one error.
/// They are `p_c` and `p_e` in Shen 2014.
#[derive(Clone, Copy, Debug)]
pub struct PairProbabilities {
    pub correct: f64,
    pub erroneous: f64,
    reads: f64,
}

impl PairProbabilities {
    /// Returns the log odds that a pair which `support` reads show is correct. This is the log of `Mc(k) / Me(k)`, in
    /// which the binomial coefficients cancel.
    pub fn log_odds(&self, support: u32) -> f64 {
        let (shown, hidden) = (f64::from(support), self.reads - f64::from(support));
        shown * (self.correct / self.erroneous).ln() + hidden * ((-self.correct).ln_1p() - (-self.erroneous).ln_1p())
    }

    /// Returns `T` by Shen 2014, equation 4.4, but at least 2. A pair's own read is counted, so a threshold of 1 would
    /// call nothing wrong.
    pub fn threshold(&self) -> u32 {
        let step = self.log_odds(1) - self.log_odds(0);
        ((-self.log_odds(0) / step).floor() + 1.0).max(2.0) as u32
    }
}

impl AccuracyProfile {
    /// Returns the mean read length.
    fn length(&self) -> f64 {
        self.reached.iter().sum()
    }

    pub fn error_rate(&self) -> f64 {
        1.0 - self.right.iter().zip(&self.reached).map(|(right, reached)| right * reached).sum::<f64>() / self.length()
    }

    /// Computes Shen 2014, equations 4.1 and 4.3.
    pub fn pair_probabilities(&self, w: usize) -> PairProbabilities {
        let (mut correct, mut erroneous) = (0.0, 0.0);
        for (window, reached) in self.right.windows(w + 1).zip(self.reached.iter().skip(w)) {
            let all_right = reached * window.iter().product::<f64>();
            correct += all_right;
            erroneous += all_right * window.iter().map(|right| (1.0 - right) / 3.0 / right).sum::<f64>();
        }
        let per_place = |sum: f64| (sum / self.genome_size).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
        PairProbabilities {
            correct: per_place(correct),
            erroneous: per_place(erroneous / (w + 1) as f64),
            reads: self.reads,
        }
    }

    /// Returns the fraction of reads in which no `w` bases in a row are right, which is `U(w) / n` in Shen 2014.
    fn uncorrectable(&self, w: usize) -> f64 {
        let error = self.error_rate();
        // `runs[i]` is the probability that the read so far ends in `i` right bases, and has never had `w` in a row.
        let mut runs = vec![0.0; w];
        runs[0] = 1.0;
        for _ in 0..self.length().round() as usize {
            let wrong = error * runs.iter().sum::<f64>();
            runs.rotate_right(1);
            runs.iter_mut().for_each(|probability| *probability *= 1.0 - error);
            runs[0] = wrong;
        }
        runs.iter().sum()
    }

    /// Returns the probability that a right base follows a misread support, which the genome holds elsewhere before
    /// another base.
    pub fn misled(&self, w: usize) -> f64 {
        let right = 1.0 - self.error_rate();
        let in_genome = -(self.genome_size * (-0.25f64.powi(w as i32)).ln_1p()).exp_m1();
        (1.0 - right.powi(w as i32)) * right * in_genome * 0.75
    }

    /// Returns the fraction of reads that a misleading support spoils, which is `D(w) / n` in Shen 2014.
    fn destructible(&self, w: usize) -> f64 {
        1.0 - (1.0 - self.misled(w)).powf((self.length() - w as f64).max(0.0))
    }

    /// Returns the `w` that loses the fewest reads (Shen 2014, equation 4.5).
    pub fn best_support_length(&self) -> usize {
        let lost = |w: &usize| self.uncorrectable(*w) + self.destructible(*w);
        SUPPORT_LENGTHS.min_by(|a, b| lost(a).total_cmp(&lost(b))).unwrap_or(*SUPPORT_LENGTHS.start())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(right: Vec<f64>, reads: f64, genome_size: f64) -> AccuracyProfile {
        AccuracyProfile { reached: vec![1.0; right.len()], right, reads, genome_size }
    }

    /// Yields every way to misread a read, with its probability. Outcome 0 is the right base, and 1 to 3 are the wrong
    /// ones.
    fn outcomes(right: &[f64]) -> impl Iterator<Item = (Vec<usize>, f64)> {
        (0..1usize << (2 * right.len())).map(move |number| {
            let read: Vec<usize> = (0..right.len()).map(|cycle| number >> (2 * cycle) & 3).collect();
            let probability =
                read.iter().zip(right).map(|(&it, &right)| if it == 0 { right } else { (1.0 - right) / 3.0 });
            (read.clone(), probability.product())
        })
    }

    #[test]
    fn the_threshold_is_that_of_direct_enumeration() {
        let (right, w, genome_size) = (vec![0.99, 0.98, 0.97, 0.95, 0.9, 0.85, 0.8], 3, 50.0);
        let (mut correct, mut erroneous) = (0.0, 0.0);
        for (read, probability) in outcomes(&right) {
            // Each start in the genome puts the pair at one offset of the read.
            for pair in read.windows(w + 1) {
                match pair.iter().filter(|&&outcome| outcome != 0).count() {
                    0 => correct += probability / genome_size,
                    1 => erroneous += probability / genome_size / (3 * (w + 1)) as f64,
                    _ => {}
                }
            }
        }
        let mut thresholds = Vec::new();
        for reads in [150, 400, 1000, 2500] {
            // The distribution of the number of reads that show a pair is built by adding one read at a time.
            let supports = |probability: f64| {
                (0..reads).fold(vec![1.0], |before, _| {
                    let at = |k: usize| before.get(k).unwrap_or(&0.0);
                    (0..=before.len())
                        .map(|k| at(k) * (1.0 - probability) + at(k.wrapping_sub(1)) * probability)
                        .collect()
                })
            };
            let expected = supports(correct).iter().zip(supports(erroneous)).position(|(mc, me)| *mc > me).unwrap();
            let derived = profile(right.clone(), reads.into(), genome_size).pair_probabilities(w);
            assert!(
                (derived.correct / correct - 1.0).abs() < 1e-9 && (derived.erroneous / erroneous - 1.0).abs() < 1e-9
            );
            assert_eq!(derived.threshold() as usize, expected);
            thresholds.push(expected);
        }
        assert!(thresholds.is_sorted_by(|a, b| a < b), "{thresholds:?}");
    }

    #[test]
    fn the_uncorrectable_fraction_is_that_of_direct_enumeration() {
        let right = vec![0.8; 8];
        for w in 1..=8 {
            let has_no_run = |read: &[usize]| read.windows(w).all(|window| window.iter().any(|&outcome| outcome != 0));
            let expected: f64 =
                outcomes(&right).filter(|(read, _)| has_no_run(read)).map(|(_, probability)| probability).sum();
            assert!((profile(right.clone(), 1.0, 1.0).uncorrectable(w) - expected).abs() < 1e-9, "{w}");
        }
    }

    #[test]
    fn the_support_grows_with_the_genome_and_shrinks_with_the_errors() {
        let best = |right: f64, genome_size: f64| profile(vec![right; 100], 4e6, genome_size).best_support_length();
        assert!(best(0.975, 5e3) < best(0.975, 4.6e6) && best(0.93, 4.6e6) < best(0.975, 4.6e6));
    }
}
