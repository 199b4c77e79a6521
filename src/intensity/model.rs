//! The model of how a cluster's bases become intensities (Shen 2014, thesis, section 2.3).
//!
//! `basecall` learns it for each read of each tile, and `simulate intensities` draws from it. `docs/basecall-method.md`
//! has the equations.

use nalgebra::Matrix4;
use serde::{Deserialize, Serialize};

/// A base that a smaller fraction of a cluster's strands show is left out, since it is lost in any noise.
const MIN_STRAND_FRACTION: f64 = 2e-4;

/// The highest rate of phasing or prephasing. No chemistry that gives reads is worse.
pub const MAX_PHASING: f64 = 0.1;

/// The degrees of freedom that the Student's t noise may have. With these, the exponent of its density is a power of
/// two, which repeated squaring reaches.
pub const FREEDOMS: [u32; 6] = [4, 12, 28, 60, 124, NORMAL_FREEDOM];

/// The highest number of degrees of freedom, which stands for normal noise.
pub const NORMAL_FREEDOM: u32 = 252;

/// The parameters of one sequencing cycle.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct CycleModel {
    /// The intensity that each base gives in each channel, indexed by base and then by channel.
    pub crosstalk: [[f64; 4]; 4],
    /// The background that is added to each channel.
    pub offset: [f64; 4],
    /// The noise's scatter matrix, for a signal of 1.
    pub noise: [[f64; 4]; 4],
    /// The fraction of the previous cycle's intensities that is carried over into this one.
    pub residue: f64,
    /// The brightness of a typical cluster. The ratio between two cycles gives the decay of Shen's model.
    pub brightness: f64,
}

impl CycleModel {
    /// Returns the Cholesky factor of `noise`, which turns unit noise in each channel into this cycle's noise.
    pub fn noise_root(&self) -> Matrix4<f64> {
        Matrix4::from(self.noise).cholesky().map_or(Matrix4::identity(), |it| it.l())
    }
}

/// The model of one read. Each read has its own, since each starts from a new primer.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ReadModel {
    /// The fraction of strands that add no base in a cycle.
    pub phasing: f64,
    /// The fraction of strands that add two bases in a cycle.
    pub prephasing: f64,
    /// The standard deviation of a cluster's relative change of brightness in one cycle.
    pub flicker: f64,
    /// The degrees of freedom of the noise, which follows Student's t distribution.
    pub freedom: u32,
    /// Each cluster has its own factor on the noise's variance. This is the standard deviation of the factors' logs.
    pub noise_spread: f64,
    /// The standard deviation of a cluster's own background, such as a neighbour's light, in units of its noise.
    pub background_spread: f64,
    pub cycles: Vec<CycleModel>,
}

/// The models of a tile's reads.
#[derive(Clone, Serialize, Deserialize)]
pub struct TileModel {
    pub lane: u32,
    pub tile: u32,
    pub reads: Vec<ReadModel>,
}

/// The fraction of a cluster's strands that show each template position in one cycle: a column of Shen's matrix H.
#[derive(Clone)]
pub struct StrandFractions {
    /// The template position of the first fraction.
    first: usize,
    fractions: Vec<f64>,
}

impl StrandFractions {
    pub fn of(&self, base: usize) -> f64 {
        self.fractions.get(base.wrapping_sub(self.first)).copied().unwrap_or(0.0)
    }

    /// Returns the template positions that show in this cycle.
    pub fn bases(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.fractions.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.bases().zip(self.fractions.iter().copied())
    }

    /// Returns the fractions of strands that show A, C, G and T, if the template is `bases`.
    pub fn mix(&self, bases: &[u8]) -> [f64; 4] {
        let mut mix = [0.0; 4];
        self.iter().for_each(|(base, fraction)| mix[usize::from(bases[base])] += fraction);
        mix
    }
}

impl ReadModel {
    /// Returns the strand fractions of each cycle, for a template of length `bases`.
    pub fn strand_fractions(&self, bases: usize) -> Vec<StrandFractions> {
        let (steps, mut lengths) =
            ([self.phasing, 1.0 - self.phasing - self.prephasing, self.prephasing], vec![0.0; bases + 1]);
        lengths[0] = 1.0;
        let next = |_| {
            for length in (0..=bases).rev() {
                lengths[length] = (0..=length.min(2)).map(|step| steps[step] * lengths[length - step]).sum();
            }
            let first = lengths[1..].iter().position(|&it| it >= MIN_STRAND_FRACTION).unwrap_or(bases - 1);
            let end = lengths[1..].iter().rposition(|&it| it >= MIN_STRAND_FRACTION).unwrap_or(first) + 1;
            StrandFractions { first, fractions: lengths[1..][first..end].to_vec() }
        };
        (0..self.cycles.len()).map(next).collect()
    }

    /// Checks that a model from a file has its parameters in range, and matrices that can be inverted.
    pub fn validate(&self) -> Result<(), String> {
        let is_within = |value: f64, most: f64| (0.0..=most).contains(&value);
        if !(is_within(self.phasing, MAX_PHASING) && is_within(self.prephasing, MAX_PHASING)) {
            return Err(format!("phasing and prephasing must lie from 0 to {MAX_PHASING}"));
        } else if !(is_within(self.flicker, 1.0)
            && is_within(self.noise_spread, 10.0)
            && is_within(self.background_spread, 10.0)
            && FREEDOMS.contains(&self.freedom))
        {
            return Err(format!("flicker or a spread is out of range, or freedom is not one of {FREEDOMS:?}"));
        }
        let is_sound = |cycle: &CycleModel| {
            let has_inverses =
                Matrix4::from(cycle.noise).cholesky().is_some() && Matrix4::from(cycle.crosstalk).is_invertible();
            has_inverses && cycle.brightness > 0.0 && cycle.residue.abs() < 1.0
        };
        match self.cycles.iter().position(|cycle| !is_sound(cycle)) {
            Some(cycle) => Err(format!("cycle {} has a singular matrix, no brightness or a residue over 1", cycle + 1)),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
pub mod testing {
    use super::*;

    /// Returns a model with known parameters, which are the same in every cycle.
    pub fn planted(cycles: usize, [phasing, prephasing]: [f64; 2], noise: f64) -> ReadModel {
        let crosstalk = [[1.0, 0.7, 0.0, 0.0], [0.2, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.5], [0.0, 0.0, 0.1, 1.0]];
        let noise = (Matrix4::identity() * noise * noise).into();
        let cycles = vec![CycleModel { crosstalk, offset: [0.0; 4], noise, residue: 0.0, brightness: 1.0 }; cycles];
        ReadModel { phasing, prephasing, flicker: 0.0, freedom: 28, noise_spread: 0.0, background_spread: 0.0, cycles }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn strand_fractions_are_trinomial() {
        let fractions = super::testing::planted(3, [0.1, 0.05], 0.1).strand_fractions(5);
        let expected =
            [3.0 * 0.01 * 0.85, 3.0 * 0.1 * 0.85 * 0.85 + 3.0 * 0.01 * 0.05, 0.85f64.powi(3) + 6.0 * 0.1 * 0.85 * 0.05];
        assert!((0..3).all(|base| (fractions[2].of(base) - expected[base]).abs() < 1e-12));
    }
}
