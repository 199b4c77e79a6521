//! Phred scores, which state the quality of a base or a call, and the stand-ins for a missing quality.

/// The highest quality that FASTQ can state.
pub const MAX_STATED_QUALITY: u8 = 93;

/// Stands in for the quality of a base that came without one.
pub const NO_QUALITY: u8 = MAX_STATED_QUALITY + 1;

/// A base without a quality is taken to have this one.
pub const ASSUMED_QUALITY: Phred = Phred(20);

/// The confidence in a call: -10 log10 of the probability that it is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Phred(pub u8);

impl Phred {
    /// The highest score that is computed. Below one in a million, what the model leaves out (a mapper's mistakes, PCR)
    /// outweighs what it computes.
    pub const CEILING: Self = Self(60);

    /// Returns the nearest score to an error probability, up to [`Self::CEILING`].
    pub fn from_error(error: f64) -> Self {
        Self((-10.0 * error.log10()).round().clamp(0.0, f64::from(Self::CEILING.0)) as u8)
    }

    /// Returns the probability that the call is wrong.
    pub fn error(self) -> f64 {
        10f64.powf(-f64::from(self.0) / 10.0)
    }
}

/// Returns the sum of the error probabilities. The ceiling is a bound and no estimate, so it adds nothing.
pub fn expected_errors(qualities: &[Phred]) -> f64 {
    let mut counts = [0; Phred::CEILING.0 as usize];
    qualities.iter().for_each(|it| counts.get_mut(usize::from(it.0)).into_iter().for_each(|count| *count += 1));
    counts.into_iter().zip(0..).map(|(count, quality)| f64::from(count) * Phred(quality).error()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phred_rounds_and_stays_in_range() {
        assert_eq!([1.0, 0.01, 0.0].map(Phred::from_error), [Phred(0), Phred(20), Phred::CEILING]);
        assert!((Phred(30).error() - 0.001).abs() < 1e-12);
    }
}
