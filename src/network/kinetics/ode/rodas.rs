//! Hairer and Wanner's Rosenbrock method RODAS, of order 4, which is stable however stiff the equations are.

use super::sparse::Factors;
use crate::network::formula::Evaluator;
use crate::network::system::System;
use crate::simd::Lanes;

/// The diagonal coefficient of RODAS.
const GAMMA: f64 = 0.25;

/// The coefficients of each stage: how the earlier stages move the state, and how they add to its right-hand side.
#[rustfmt::skip]
const STAGES: [[&[f64]; 2]; 6] = [
    [&[], &[]],
    [&[1.544], &[-5.6688]],
    [&[0.9466785280815826, 0.2557011698983284], &[-2.430093356833875, -0.2063599157091915]],
    [&[3.314825187068521, 2.896124015972201, 0.9986419139977817], &[-0.1073529058151375, -9.594562251023355, -20.47028614809616]],
    [
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
        &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    ],
    [
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
        &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ],
];

pub struct Rodas<'a> {
    linear: Evaluator<'a>,
    drift: Evaluator<'a>,
    factors: Factors<'a>,
    cost: usize,
    /// Each variable's solution at each stage.
    stages: Vec<[Lanes; STAGES.len()]>,
}

impl<'a> Rodas<'a> {
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Self {
        let (equations, stages) = (&system.equations, STAGES.len());
        let of_stage = system.drift.cost() + equations.pattern.cells().count() + 2 * stages * system.size;
        Self {
            linear: equations.linear.with(inputs),
            drift: system.drift.with(inputs),
            factors: Factors::new(&equations.pattern),
            cost: equations.linear.cost() + (stages + 1) * of_stage,
            stages: vec![[Lanes::ZERO; STAGES.len()]; system.size],
        }
    }

    /// Tries one step, and returns the work that it took. The last stage's solution is the error.
    #[inline(always)]
    pub fn attempt(&mut self, state: &[Lanes], step: Lanes, trial: &mut [Lanes], solution: &mut [Lanes]) -> usize {
        let (inverse, size) = (Lanes::ONE / step, state.len());
        self.linear.run(state);
        // A square root's slope at zero is infinite, and of no use to a solver.
        self.factors.factor(
            inverse / GAMMA,
            #[inline(always)]
            |cell| self.linear.get(size + cell).finite_or(0.0),
        );
        for (stage, [moves, adds]) in STAGES.into_iter().enumerate() {
            if stage > 0 {
                for ((value, &start), stages) in trial.iter_mut().zip(state).zip(&self.stages) {
                    *value = start + Lanes::dot(stages, moves);
                }
                self.drift.run(trial);
            }
            let drift = if stage == 0 { &self.linear } else { &self.drift };
            for (variable, (value, stages)) in solution.iter_mut().zip(&self.stages).enumerate() {
                *value = drift.get(variable) + Lanes::dot(stages, adds) * inverse;
            }
            self.factors.solve(solution);
            for (stages, &value) in self.stages.iter_mut().zip(&*solution) {
                stages[stage] = value;
            }
        }
        for (value, &last) in trial.iter_mut().zip(&*solution) {
            *value += last;
        }
        self.cost
    }
}
