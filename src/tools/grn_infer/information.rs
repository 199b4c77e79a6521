//! A backward information filter, which `guide` and `mcmc_move` use to steer particles.
//!
//! It holds the log likelihood of the later readings as a quadratic in the state `x`: `slope x - x curvature x / 2`.

use crate::network::kinetics::along;
use crate::network::lane_matrix::LaneMatrix;
use crate::network::series::Reading;
use crate::network::{Sensors, Stoichiometry};
use crate::simd::{Lanes, add_scaled};

pub struct Information {
    pub slope: Vec<Lanes>,
    pub curvature: LaneMatrix,
    scratch: Vec<Lanes>,
}

/// The quadratic along one reaction's stoichiometry. Its slope at a state `x` is `slope - pull x`.
#[derive(Clone)]
pub struct Section {
    pub slope: Lanes,
    pub curvature: Lanes,
    pub pull: Vec<Lanes>,
}

impl Section {
    pub fn zeros(size: usize) -> Self {
        Self { slope: Lanes::ZERO, curvature: Lanes::ZERO, pull: vec![Lanes::ZERO; size] }
    }
}

impl Information {
    pub fn none(size: usize) -> Self {
        Self { slope: vec![Lanes::ZERO; size], curvature: LaneMatrix::zeros(size), scratch: vec![Lanes::ZERO; size] }
    }

    /// Adds the information in some readings, linearised at the state `near`. `sensors` must have run at the state that
    /// the readings are expected to see, which `near` leads to.
    #[inline(always)]
    pub fn read(&mut self, sensors: &Sensors, readings: &[Reading], near: &[Lanes]) {
        for reading in readings {
            let innovation = sensors.innovation(reading, Lanes::ZERO);
            let precision = (Lanes::ONE / innovation.variance).finite_or(0.0);
            self.scratch.iter_mut().zip(sensors.gradient(reading.column)).for_each(|(own, slope)| *own = slope);
            let aim = (innovation.distance + Lanes::dot(&self.scratch, near)).finite_or(0.0);
            add_scaled(&mut self.slope, aim * precision, &self.scratch);
            self.curvature.add_outer(precision, &self.scratch);
        }
    }

    /// Fills `section` with the quadratic along a reaction.
    #[inline(always)]
    pub fn cut(&self, changes: &Stoichiometry, section: &mut Section) {
        for (row, pull) in section.pull.iter_mut().enumerate() {
            *pull = along(&self.curvature[row], changes);
        }
        (section.slope, section.curvature) =
            (along(&self.slope, changes), Lanes::ZERO.max(along(&section.pull, changes)));
    }

    /// Carries the information back over a reaction's noise. Leaves in `section` what should steer that noise.
    #[inline(always)]
    pub fn blur(&mut self, changes: &Stoichiometry, variance: Lanes, section: &mut Section) {
        self.cut(changes, section);
        let loss = -variance / (variance * section.curvature + 1.0);
        add_scaled(&mut self.slope, loss * section.slope, &section.pull);
        self.curvature.add_outer(loss, &section.pull);
    }

    /// Carries the information back over the map from `x` to `M x + shift`, given the transpose of `M`.
    #[inline(always)]
    pub fn pull_back(&mut self, transposed: &LaneMatrix, shift: &[Lanes], spare: &mut LaneMatrix) {
        for (row, value) in self.scratch.iter_mut().enumerate() {
            *value = self.slope[row] - Lanes::dot(&self.curvature[row], shift);
        }
        transposed.times(&self.scratch, &mut self.slope);
        self.curvature.sandwich(transposed, spare);
    }
}
