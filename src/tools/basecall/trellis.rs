//! The default method: forward and backward over each cycle's window of bases, for many clusters at once.
//!
//! Given the brightness, this is exact but for the bases beyond the windows. Each pass takes those and the brightness
//! from the pass before.

use rand::RngExt;

use super::brightness::Traits;
use super::vec4::{Four, Lanes, ONE, ZERO, dot, plus, scaled_less, times};
use super::plan::{Plan, Signal, WIDEST};
use crate::simd::vectorised;
use crate::stats::{Rng, pick};

/// No choice is ruled out further than this by one cycle. Products of three stay normal numbers.
const FLOOR: f32 = 1e-9;

/// A third pass changes few calls, and is made only if a read has fewer branches than this in all.
const MAX_BRANCHES_FOR_THREE_PASSES: usize = 12_000;

/// Its memory serves one batch after another.
#[derive(Default)]
pub struct Trellis {
    /// By cycle and branch.
    fits: Vec<Vec<Lanes>>,
    /// Room for one cycle's branches.
    precisions: Vec<Lanes>,
    /// By cycle: what the earlier cycles say of the bases that it shares with them.
    entering: Vec<Vec<Lanes>>,
    /// By base.
    pub chances: Vec<Four>,
    pub traits: Traits,
}

#[inline(always)]
fn normalize(values: &mut [Lanes]) {
    let mut total = ZERO;
    for &value in values.iter() {
        total += value;
    }
    let scale = ONE / total;
    for value in values {
        *value = (*value * scale).max(FLOOR);
    }
}

/// Each branch's density, up to a factor.
#[inline(always)]
fn fit(
    plan: &Plan,
    cycle: usize,
    signal: &Signal,
    chances: &[Four],
    traits: &Traits,
    fits: &mut Vec<Lanes>,
    precisions: &mut [Lanes],
) {
    let (step, freedom, noise) = (&plan.steps[cycle], plan.freedom, traits.factor * plan.freedom);
    let (mut rest, mut blur) = ([ZERO; 4], ZERO);
    for &(base, share) in &step.beyond {
        for letter in 0..4 {
            rest[letter] += chances[base][letter] * share;
        }
        blur += (ONE - dot(&chances[base], &chances[base])) * (share * share);
    }
    let own = scaled_less(
        &signal.values,
        ONE / traits.brightness[cycle],
        &plus(&times(&step.response, &rest), &traits.background),
    );
    let added = dot(&rest, &rest) + blur + blur * (step.blur * freedom) / noise + 1e-6;
    let twice = plus(&rest, &rest);

    let mut best = ZERO;
    fits.resize(step.branches.len(), ZERO);
    for ((fit, precision), branch) in fits.iter_mut().zip(&mut *precisions).zip(&step.branches) {
        let (left, variance) =
            (scaled_less(&own, ONE, &branch.response), added + dot(&twice, &branch.mix) + branch.power);
        *precision = ONE / variance;
        *fit = noise / (noise + dot(&left, &left) * *precision);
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
    pub fn call(&mut self, plan: &Plan, signals: &[Signal]) {
        vectorised(
            #[inline(always)]
            || {
                (self.chances, self.traits) =
                    (vec![[Lanes::from(0.25); 4]; signals.len()], Traits::by_sums(plan, signals));
                let branches: usize = plan.steps.iter().map(|step| step.branches.len()).sum();
                for pass in 0..2 + usize::from(branches < MAX_BRANCHES_FOR_THREE_PASSES) {
                    if pass > 0 {
                        self.traits.update(plan, signals, &self.chances);
                    }
                    self.pass(plan, signals);
                }
            },
        );
    }

    #[inline(always)]
    pub fn pass(&mut self, plan: &Plan, signals: &[Signal]) {
        self.fits.resize(signals.len(), Vec::new());
        self.precisions.resize(1 << (2 * WIDEST), ZERO);
        self.entering.resize(signals.len() + 1, Vec::new());
        self.entering[0] = vec![ONE];
        for (cycle, (step, signal)) in plan.steps.iter().zip(signals).enumerate() {
            fit(plan, cycle, signal, &self.chances, &self.traits, &mut self.fits[cycle], &mut self.precisions);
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
                self.chances[base] = [ZERO; 4];
                for (choice, &chance) in dropped.iter().enumerate() {
                    self.chances[base][choice >> (2 * digit) & 3] += chance;
                }
            }
        }
    }

    /// One cluster's bases, drawn from the last pass' posterior.
    pub fn draw(&self, plan: &Plan, lane: usize, rng: &mut Rng) -> Vec<u8> {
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
