//! Estimates a patch's error rate along its length, from the number of reads at each position. That rate decides
//! whether the user's bases or the patch's are trusted.

use std::ops::Range;

use crate::stats::binomial_cdf;

/// Some errors recur among reads, so a consensus keeps at least this fraction of a read's error rate.
const LASTING_FRACTION: f64 = 0.005;

/// The error rate of a stretch is averaged over this many positions.
const SAMPLES: usize = 16;

/// The errors of one consensus may be this many times those expected, plus `ERROR_DEVIATIONS` standard deviations.
const ERROR_FACTOR: f64 = 1.5;
const ERROR_DEVIATIONS: f64 = 2.0;

/// Returns the most errors that a consensus of this length and error rate can plausibly have.
pub fn most_errors(length: usize, error_rate: f64) -> f64 {
    let expected = error_rate * length as f64;
    ERROR_FACTOR * expected + ERROR_DEVIATIONS * expected.sqrt()
}

/// The reads behind one patch.
pub struct Accuracy {
    /// The reads' error rate.
    pub error_rate: f64,
    /// The stretch of the patch that each read covers.
    pub reads: Vec<Range<usize>>,
}

/// Returns the error rate of a majority vote among this many reads.
fn consensus_error(reads: usize, error_rate: f64) -> f64 {
    // A tie is won half of the time, so an even number does as well as one less.
    let reads = (reads.max(1) - 1) | 1;
    let outvoted = binomial_cdf(reads / 2, reads, 1.0 - error_rate.clamp(1e-4, 0.4));
    outvoted.max(LASTING_FRACTION * error_rate)
}

impl Accuracy {
    /// Returns the expected errors per base in a stretch. The thinly covered middle of a long patch has most of them.
    pub fn errors(&self, stretch: Range<usize>) -> f64 {
        let places = (0..SAMPLES).map(|number| stretch.start + stretch.len() * (2 * number + 1) / (2 * SAMPLES));
        let depths = places.map(|place| self.reads.iter().filter(|read| read.contains(&place)).count());
        depths.map(|depth| consensus_error(depth, self.error_rate)).sum::<f64>() / SAMPLES as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_follow_the_majority_of_the_reads_at_each_place() {
        let accuracy = Accuracy { error_rate: 0.1, reads: vec![0..320, 0..160, 0..160] };
        let of_three = 3.0 * 0.1 * 0.1 * 0.9 + 0.001;
        for (stretch, expected) in [(0..160, of_three), (160..320, 0.1), (0..320, 0.1f64.midpoint(of_three))] {
            assert!((accuracy.errors(stretch) - expected).abs() < 1e-12);
        }
    }
}
