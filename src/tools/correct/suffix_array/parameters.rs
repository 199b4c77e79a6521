//! The support length `w` and the threshold `T`, from the reads' error profile (section 4.3).

use std::ops::RangeInclusive;

/// Two bases after the support's own next one settle a tie, and all must lie within a sorted prefix.
pub const SUPPORT_LENGTHS: RangeInclusive<usize> = 8..=crate::kmer::suffix_array::DEPTH - 3;

pub struct Profile {
    /// By cycle: the chance that a base is right, and the share of reads that are long enough to have it.
    pub right: Vec<f64>,
    pub reached: Vec<f64>,
    pub reads: f64,
    pub genome_size: f64,
}

/// The chances that one read shows a given true pair of a support and a base, and a given pair with one error.
#[derive(Clone, Copy, Debug)]
pub struct PairChances {
    pub correct: f64,
    pub erroneous: f64,
    reads: f64,
}

impl PairChances {
    /// The log of `Mc(k) / Me(k)`, in which the binomial coefficients cancel.
    pub fn log_odds(&self, support: u32) -> f64 {
        let (shown, hidden) = (f64::from(support), self.reads - f64::from(support));
        shown * (self.correct / self.erroneous).ln() + hidden * ((-self.correct).ln_1p() - (-self.erroneous).ln_1p())
    }

    /// Equation 4.4. A pair's own read is counted, so a threshold of 1 would call nothing wrong.
    pub fn threshold(&self) -> u32 {
        let step = self.log_odds(1) - self.log_odds(0);
        ((-self.log_odds(0) / step).floor() + 1.0).max(2.0) as u32
    }
}

impl Profile {
    fn length(&self) -> f64 {
        self.reached.iter().sum()
    }

    pub fn error_rate(&self) -> f64 {
        1.0 - self.right.iter().zip(&self.reached).map(|(right, reached)| right * reached).sum::<f64>() / self.length()
    }

    /// Equations 4.1 and 4.3.
    pub fn pair_chances(&self, w: usize) -> PairChances {
        let (mut correct, mut erroneous) = (0.0, 0.0);
        for (window, reached) in self.right.windows(w + 1).zip(self.reached.iter().skip(w)) {
            let all_right = reached * window.iter().product::<f64>();
            correct += all_right;
            erroneous += all_right * window.iter().map(|right| (1.0 - right) / 3.0 / right).sum::<f64>();
        }
        let per_place = |sum: f64| (sum / self.genome_size).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
        PairChances { correct: per_place(correct), erroneous: per_place(erroneous / (w + 1) as f64), reads: self.reads }
    }

    /// `U(w) / n`: the share of reads in which no `w` bases in a row are right.
    fn uncorrectable(&self, w: usize) -> f64 {
        let error = self.error_rate();
        // By the length of the run of right bases that ends here.
        let mut runs = vec![0.0; w];
        runs[0] = 1.0;
        for _ in 0..self.length().round() as usize {
            let wrong = error * runs.iter().sum::<f64>();
            runs.rotate_right(1);
            runs.iter_mut().for_each(|chance| *chance *= 1.0 - error);
            runs[0] = wrong;
        }
        runs.iter().sum()
    }

    /// The chance that a right base follows a support with errors that the genome holds before another base.
    pub fn misled(&self, w: usize) -> f64 {
        let right = 1.0 - self.error_rate();
        let in_genome = -(self.genome_size * (-0.25f64.powi(w as i32)).ln_1p()).exp_m1();
        (1.0 - right.powi(w as i32)) * right * in_genome * 0.75
    }

    /// `D(w) / n`: the share of reads that such a support spoils.
    fn destructible(&self, w: usize) -> f64 {
        1.0 - (1.0 - self.misled(w)).powf((self.length() - w as f64).max(0.0))
    }

    /// Equation 4.5.
    pub fn best_support_length(&self) -> usize {
        let lost = |w: &usize| self.uncorrectable(*w) + self.destructible(*w);
        SUPPORT_LENGTHS.min_by(|a, b| lost(a).total_cmp(&lost(b))).unwrap_or(*SUPPORT_LENGTHS.start())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(right: Vec<f64>, reads: f64, genome_size: f64) -> Profile {
        Profile { reached: vec![1.0; right.len()], right, reads, genome_size }
    }

    /// Every way to misread a read, with its chance. Outcome 0 is the right base, and 1 to 3 are the wrong ones.
    fn outcomes(right: &[f64]) -> impl Iterator<Item = (Vec<usize>, f64)> {
        (0..1usize << (2 * right.len())).map(move |number| {
            let read: Vec<usize> = (0..right.len()).map(|cycle| number >> (2 * cycle) & 3).collect();
            let chance = read.iter().zip(right).map(|(&it, &right)| if it == 0 { right } else { (1.0 - right) / 3.0 });
            (read.clone(), chance.product())
        })
    }

    #[test]
    fn the_threshold_is_that_of_direct_enumeration() {
        let (right, w, genome_size) = (vec![0.99, 0.98, 0.97, 0.95, 0.9, 0.85, 0.8], 3, 50.0);
        let (mut correct, mut erroneous) = (0.0, 0.0);
        for (read, chance) in outcomes(&right) {
            // Each start in the genome puts the pair at one offset of the read.
            for pair in read.windows(w + 1) {
                match pair.iter().filter(|&&outcome| outcome != 0).count() {
                    0 => correct += chance / genome_size,
                    1 => erroneous += chance / genome_size / (3 * (w + 1)) as f64,
                    _ => {}
                }
            }
        }
        let mut thresholds = Vec::new();
        for reads in [150, 400, 1000, 2500] {
            // The chance of each support, by adding one read at a time.
            let supports = |chance: f64| {
                (0..reads).fold(vec![1.0], |before, _| {
                    let at = |k: usize| before.get(k).unwrap_or(&0.0);
                    (0..=before.len()).map(|k| at(k) * (1.0 - chance) + at(k.wrapping_sub(1)) * chance).collect()
                })
            };
            let expected = supports(correct).iter().zip(supports(erroneous)).position(|(mc, me)| *mc > me).unwrap();
            let derived = profile(right.clone(), reads.into(), genome_size).pair_chances(w);
            assert!(
                (derived.correct / correct - 1.0).abs() < 1e-9 && (derived.erroneous / erroneous - 1.0).abs() < 1e-9
            );
            assert_eq!(derived.threshold() as usize, expected);
            thresholds.push(expected);
        }
        assert!(thresholds.is_sorted_by(|a, b| a < b), "{thresholds:?}");
    }

    #[test]
    fn the_uncorrectable_share_is_that_of_direct_enumeration() {
        let right = vec![0.8; 8];
        for w in 1..=8 {
            let has_no_run = |read: &[usize]| read.windows(w).all(|window| window.iter().any(|&outcome| outcome != 0));
            let expected: f64 = outcomes(&right).filter(|(read, _)| has_no_run(read)).map(|(_, chance)| chance).sum();
            assert!((profile(right.clone(), 1.0, 1.0).uncorrectable(w) - expected).abs() < 1e-9, "{w}");
        }
    }

    #[test]
    fn the_support_grows_with_the_genome_and_shrinks_with_the_errors() {
        let best = |right: f64, genome_size: f64| profile(vec![right; 100], 4e6, genome_size).best_support_length();
        assert!(best(0.975, 5e3) < best(0.975, 4.6e6) && best(0.93, 4.6e6) < best(0.975, 4.6e6));
    }
}
