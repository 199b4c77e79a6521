//! How a cluster's bases become intensities (section 2.3 of Shen's thesis). `docs/basecall-method.md` has the equations.

use nalgebra::Matrix4;
use serde::{Deserialize, Serialize};

/// A smaller share of a cluster's strands is lost in any noise.
const MIN_SHARE: f64 = 2e-4;

/// No chemistry that gives reads is worse.
pub const MAX_PHASING: f64 = 0.1;

/// The degrees of freedom that the noise may have. With these, its density is a power that squaring reaches.
pub const FREEDOMS: [u32; 6] = [4, 12, 28, 60, 124, NORMAL_FREEDOM];

/// The most stand for normal noise.
pub const NORMAL_FREEDOM: u32 = 252;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Cycle {
    /// By base, then channel.
    pub crosstalk: [[f64; 4]; 4],
    pub offset: [f64; 4],
    /// The noise's scatter matrix, for a signal of 1.
    pub noise: [[f64; 4]; 4],
    /// The share of the last cycle's intensities that stays.
    pub residue: f64,
    /// A typical cluster's. The ratio of two is the thesis' decay.
    pub brightness: f64,
}

impl Cycle {
    /// Turns noise of 1 in each channel into this cycle's.
    pub fn noise_root(&self) -> Matrix4<f64> {
        Matrix4::from(self.noise).cholesky().map_or(Matrix4::identity(), |it| it.l())
    }
}

/// For one read. Each starts from a new primer.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ReadModel {
    /// The shares of strands that add no base in a cycle, and two.
    pub phasing: f64,
    pub prephasing: f64,
    /// The deviation of a cluster's relative change of brightness in one cycle.
    pub flicker: f64,
    /// Of the noise, which is Student's.
    pub freedom: u32,
    /// The deviation of the log of the clusters' own factors on the noise's variance.
    pub noise_spread: f64,
    /// The deviation of a cluster's own background, such as a neighbour's light, in units of its noise.
    pub background_spread: f64,
    pub cycles: Vec<Cycle>,
}

/// The models of a tile's reads.
#[derive(Clone, Serialize, Deserialize)]
pub struct TileModel {
    pub lane: u32,
    pub tile: u32,
    pub reads: Vec<ReadModel>,
}

/// A column of the thesis' H: the shares of a cluster's strands that show each base in one cycle.
#[derive(Clone)]
pub struct Shares {
    first: usize,
    shares: Vec<f64>,
}

impl Shares {
    pub fn of(&self, base: usize) -> f64 {
        self.shares.get(base.wrapping_sub(self.first)).copied().unwrap_or(0.0)
    }

    pub fn bases(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.shares.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.bases().zip(self.shares.iter().copied())
    }

    /// The shares that show A, C, G and T.
    pub fn mix(&self, bases: &[u8]) -> [f64; 4] {
        let mut mix = [0.0; 4];
        self.iter().for_each(|(base, share)| mix[usize::from(bases[base])] += share);
        mix
    }
}

impl ReadModel {
    /// By cycle, of a template of so many bases.
    pub fn shares(&self, bases: usize) -> Vec<Shares> {
        let (steps, mut lengths) =
            ([self.phasing, 1.0 - self.phasing - self.prephasing, self.prephasing], vec![0.0; bases + 1]);
        lengths[0] = 1.0;
        let next = |_| {
            for length in (0..=bases).rev() {
                lengths[length] = (0..=length.min(2)).map(|step| steps[step] * lengths[length - step]).sum();
            }
            let first = lengths[1..].iter().position(|&it| it >= MIN_SHARE).unwrap_or(bases - 1);
            let end = lengths[1..].iter().rposition(|&it| it >= MIN_SHARE).unwrap_or(first) + 1;
            Shares { first, shares: lengths[1..][first..end].to_vec() }
        };
        (0..self.cycles.len()).map(next).collect()
    }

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
        let is_sound = |cycle: &Cycle| {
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

    pub fn planted(cycles: usize, [phasing, prephasing]: [f64; 2], noise: f64) -> ReadModel {
        let crosstalk = [[1.0, 0.7, 0.0, 0.0], [0.2, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.5], [0.0, 0.0, 0.1, 1.0]];
        let noise = (Matrix4::identity() * noise * noise).into();
        let cycles = vec![Cycle { crosstalk, offset: [0.0; 4], noise, residue: 0.0, brightness: 1.0 }; cycles];
        ReadModel { phasing, prephasing, flicker: 0.0, freedom: 28, noise_spread: 0.0, background_spread: 0.0, cycles }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn shares_are_trinomial() {
        let shares = super::testing::planted(3, [0.1, 0.05], 0.1).shares(5);
        let expected =
            [3.0 * 0.01 * 0.85, 3.0 * 0.1 * 0.85 * 0.85 + 3.0 * 0.01 * 0.05, 0.85f64.powi(3) + 6.0 * 0.1 * 0.85 * 0.05];
        assert!((0..3).all(|base| (shares[2].of(base) - expected[base]).abs() < 1e-12));
    }
}
