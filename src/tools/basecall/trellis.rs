//! The default method: the forward-backward algorithm over each cycle's window of bases, for 16 clusters at once.
//! `caller` takes the bases' probabilities from it, and `learn` draws bases from it.
//!
//! Given the brightness, this is exact except for the bases beyond the windows. Each pass takes those bases and the
//! brightness from the pass before.

use rand::RngExt;

use super::brightness::ClusterTraits;
use super::plan::{CallingPlan, CycleSignal, WIDEST};
use super::vec4::{ONE, Vec4, ZERO, dot, plus, scale_sub, times};
use crate::simd::{LanesF32, vectorised};
use crate::stats::{Rng, pick};

/// One cycle lowers a branch's relative probability to no less than this, so that products of three do not underflow.
const FLOOR: f32 = 1e-9;

/// A third pass changes few calls, and is made only if a read has fewer branches than this in all.
const MAX_BRANCHES_FOR_THREE_PASSES: usize = 12_000;

/// The working memory and the results of the algorithm. One is reused for batch after batch.
#[derive(Default)]
pub struct Trellis {
    /// The density of the signal, by cycle and branch.
    fits: Vec<Vec<LanesF32>>,
    /// Scratch space for the precisions of one cycle's branches.
    precisions: Vec<LanesF32>,
    /// The forward messages: for each cycle, the probabilities that earlier cycles give to the bases that its window
    /// keeps from the one before.
    entering: Vec<Vec<LanesF32>>,
    /// The posterior probabilities of the four bases at each template position.
    pub probabilities: Vec<Vec4>,
    pub traits: ClusterTraits,
}

#[inline(always)]
fn normalize(values: &mut [LanesF32]) {
    let mut total = ZERO;
    for &value in values.iter() {
        total += value;
    }
    let scale = ONE / total;
    for value in values {
        *value = (*value * scale).max(FLOOR);
    }
}

/// Fills `fits` with the density of a cycle's signal under each branch, up to a common factor.
#[inline(always)]
fn fit(
    plan: &CallingPlan,
    cycle: usize,
    signal: &CycleSignal,
    probabilities: &[Vec4],
    traits: &ClusterTraits,
    fits: &mut Vec<LanesF32>,
    precisions: &mut [LanesF32],
) {
    let (step, freedom, noise) = (&plan.steps[cycle], plan.freedom, traits.factor * plan.freedom);
    let (mut rest, mut blur) = ([ZERO; 4], ZERO);
    for &(base, fraction) in &step.beyond {
        for letter in 0..4 {
            rest[letter] += probabilities[base][letter] * fraction;
        }
        blur += (ONE - dot(&probabilities[base], &probabilities[base])) * (fraction * fraction);
    }
    let own = scale_sub(
        &signal.values,
        ONE / traits.brightness[cycle],
        &plus(&times(&step.response, &rest), &traits.background),
    );
    let added = dot(&rest, &rest) + blur + blur * (step.blur * freedom) / noise + 1e-6;
    let twice = plus(&rest, &rest);

    let mut best = ZERO;
    fits.resize(step.branches.len(), ZERO);
    for ((fit, precision), branch) in fits.iter_mut().zip(&mut *precisions).zip(&step.branches) {
        let (residual, variance) =
            (scale_sub(&own, ONE, &branch.response), added + dot(&twice, &branch.mix) + branch.power);
        *precision = ONE / variance;
        *fit = noise / (noise + dot(&residual, &residual) * *precision);
        best = best.max(*fit);
    }
    let exponent = freedom / 2.0 + 2.0;
    let (scale, least, unseen) = (ONE / best, FLOOR.powf(1.0 / exponent), ONE - signal.is_seen);
    for (fits, precisions) in fits.chunks_exact_mut(4).zip(precisions.chunks_exact(4)) {
        let mut powers = [ZERO; 4];
        for it in 0..4 {
            powers[it] = (fits[it] * scale).max(least);
        }
        for _ in 0..(exponent as u32).ilog2() {
            for power in &mut powers {
                *power = *power * *power;
            }
        }
        for it in 0..4 {
            fits[it] = powers[it] * precisions[it] * precisions[it] * signal.is_seen + unseen;
        }
    }
}

impl Trellis {
    /// Runs two or three passes on a batch, and leaves the result in `probabilities` and `traits`.
    pub fn call(&mut self, plan: &CallingPlan, signals: &[CycleSignal]) {
        vectorised(
            #[inline(always)]
            || {
                (self.probabilities, self.traits) =
                    (vec![[LanesF32::from(0.25); 4]; signals.len()], ClusterTraits::by_sums(plan, signals));
                let branches: usize = plan.steps.iter().map(|step| step.branches.len()).sum();
                for pass in 0..2 + usize::from(branches < MAX_BRANCHES_FOR_THREE_PASSES) {
                    if pass > 0 {
                        self.traits.update(plan, signals, &self.probabilities);
                    }
                    self.pass(plan, signals);
                }
            },
        );
    }

    /// Runs forward and backward once, and updates `probabilities`.
    #[inline(always)]
    pub fn pass(&mut self, plan: &CallingPlan, signals: &[CycleSignal]) {
        self.fits.resize(signals.len(), Vec::new());
        self.precisions.resize(1 << (2 * WIDEST), ZERO);
        self.entering.resize(signals.len() + 1, Vec::new());
        self.entering[0] = vec![ONE];
        for (cycle, (step, signal)) in plan.steps.iter().zip(signals).enumerate() {
            fit(plan, cycle, signal, &self.probabilities, &self.traits, &mut self.fits[cycle], &mut self.precisions);
            let (earlier, later) = self.entering.split_at_mut(cycle + 1);
            let (entering, next, added) = (&earlier[cycle], &mut later[0], 2 * (step.window.len() - plan.kept(cycle)));
            next.clear();
            next.resize(1 << (2 * plan.kept(cycle + 1)), ZERO);
            let mask = next.len() - 1;
            for (choice, &fit) in self.fits[cycle].iter().enumerate() {
                next[choice & mask] += entering[choice >> added] * fit;
            }
            normalize(next);
        }

        let (mut leaving, mut earlier, mut dropped) = (vec![ONE], Vec::new(), Vec::new());
        for (cycle, step) in plan.steps.iter().enumerate().rev() {
            let (added, kept) = (2 * (step.window.len() - plan.kept(cycle)), 2 * plan.kept(cycle + 1));
            for (values, count) in
                [(&mut earlier, self.entering[cycle].len()), (&mut dropped, step.branches.len() >> kept)]
            {
                values.clear();
                values.resize(count, ZERO);
            }
            let (entering, mask) = (&self.entering[cycle], leaving.len() - 1);
            for (choice, &fit) in self.fits[cycle].iter().enumerate() {
                let onward = fit * leaving[choice & mask];
                earlier[choice >> added] += onward;
                dropped[choice >> kept] += onward * entering[choice >> added];
            }
            normalize(&mut earlier);
            normalize(&mut dropped);
            std::mem::swap(&mut leaving, &mut earlier);
            // A base is called in the last window that has it.
            for (digit, base) in (step.window.start..step.window.end - kept / 2).rev().enumerate() {
                self.probabilities[base] = [ZERO; 4];
                for (choice, &probability) in dropped.iter().enumerate() {
                    self.probabilities[base][choice >> (2 * digit) & 3] += probability;
                }
            }
        }
    }

    /// Draws one cluster's bases from the posterior of the last pass, by sampling backwards.
    pub fn draw(&self, plan: &CallingPlan, lane: usize, rng: &mut Rng) -> Vec<u8> {
        let (mut bases, mut known) = (Vec::from_iter(plan.steps.iter().map(|_| rng.random_range(0..4))), 0);
        for (cycle, step) in plan.steps.iter().enumerate().rev() {
            let (added, kept) = (2 * (step.window.len() - plan.kept(cycle)), 2 * plan.kept(cycle + 1));
            let choices = (known..step.branches.len()).step_by(1 << kept);
            let weight =
                |choice: usize| self.fits[cycle][choice].0[lane] * self.entering[cycle][choice >> added].0[lane];
            let choice = known + (pick(choices.map(|it| f64::from(weight(it))), rng) << kept);
            step.window
                .clone()
                .rev()
                .enumerate()
                .for_each(|(digit, base)| bases[base] = (choice >> (2 * digit) & 3) as u8);
            known = choice >> added;
        }
        bases
    }
}
