//! The two particle filters of ParticleCall (Shen 2014, thesis, Algorithms 1 and 2).
//!
//! They work on one cluster at a time, and call each base from the cycles up to its own. `caller` runs them for
//! `--method particle` and `rao-blackwell`, and `learn` draws from the first for `--fit pfem`.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::draw::ClusterDraw;
use super::plan::{CallingPlan, CycleSignal};
use super::vec4::lane_of;
use crate::infer::{ParticleFilter, StateSpaceModel};
use crate::stats::{Rng, pick, stream};

/// The standard deviation of the log of a cluster's first brightness, about the estimate from its channels' sums.
pub const START_SPREAD: f64 = 0.1;

/// The number of choices of the three bases in a window.
const CHOICES: usize = 64;

/// The signal of one cluster in all cycles of a read.
pub struct ClusterSignal<'a> {
    pub plan: &'a CallingPlan,
    /// The whitened intensities of each cycle in which the cluster was seen.
    pub values: Vec<Option<[f32; 4]>>,
    /// The estimate of the first brightness, and the standard deviation of its log.
    pub start: (f64, f64),
    /// What the unknown bases beyond the window add to the signal and to its variance, in each cycle.
    rests: Vec<([f32; 4], f32)>,
}

impl<'a> ClusterSignal<'a> {
    pub fn new(plan: &'a CallingPlan, signals: &[CycleSignal], lane: usize, start: (f64, f64)) -> Self {
        let values = signals.iter().map(|it| (it.is_seen.0[lane] > 0.0).then(|| lane_of(&it.values, lane))).collect();
        let rest = |step: &super::plan::CyclePlan| {
            let (total, power) = step.beyond.iter().fold((0.0, 0.0), |sums, it| (sums.0 + it.1, sums.1 + it.1 * it.1));
            let within: f32 = step.branches[0].mix.iter().sum();
            let variance = total * (total + 2.0 * within) / 4.0 + 0.75 * power * (1.0 + step.blur);
            (step.response.map(|row| total * row.iter().sum::<f32>() / 4.0), variance + 1e-6)
        };
        Self { plan, values, start, rests: plan.steps.iter().map(rest).collect() }
    }

    fn first_brightness(&self, rng: &mut Rng) -> f32 {
        (self.start.0 * (self.start.1 * rng.sample::<f64, _>(StandardNormal)).exp()) as f32
    }

    /// Moves the brightness by one step of its random walk (Shen 2014, equation 2.1).
    fn flicker(&self, brightness: &mut f32, rng: &mut Rng) {
        *brightness *= (1.0 + self.plan.flicker * rng.sample::<f32, _>(StandardNormal)).max(0.1);
    }

    /// Returns the density of a cycle's signal (Shen 2014, equation 2.6), up to a factor that is the same for all
    /// states.
    fn density(&self, cycle: usize, choice: usize, brightness: f32) -> f64 {
        let Some(values) = &self.values[cycle] else { return 1.0 };
        let (branch, (rest, added)) = (&self.plan.steps[cycle].branches[choice], &self.rests[cycle]);
        let misfit: f32 = (0..4).map(|it| (values[it] - brightness * (rest[it] + branch.response[it])).powi(2)).sum();
        density(misfit.into(), ((branch.power + added) * brightness * brightness).into(), self.plan.freedom.into())
    }

    /// Returns how many bits of a cycle's choice are kept from the previous cycle, and how many are new.
    fn bits(&self, cycle: usize) -> (usize, usize) {
        let kept = self.plan.kept(cycle);
        (2 * kept, 2 * (self.plan.steps[cycle].window.len() - kept))
    }

    /// Returns the cycle's own base in a choice of its window's bases.
    fn base_in(&self, cycle: usize, choice: usize) -> usize {
        choice >> (2 * (self.plan.steps[cycle].window.end - 1 - cycle)) & 3
    }
}

/// Returns the density of Student's t in four dimensions, up to a constant. `misfit` is the squared distance from the
/// mean.
pub fn density(misfit: f64, variance: f64, freedom: f64) -> f64 {
    let precision = 1.0 / variance;
    let base = freedom / (freedom + misfit * precision);
    let power = (0..(freedom as u32 / 2 + 2).ilog2()).fold(base, |power, _| (power * power).max(1e-140));
    power * precision * precision
}

/// The plain particle filter (Shen 2014, Algorithm 1). A state is a choice of the window's bases, and a brightness.
pub struct PlainFilter<'a>(pub &'a ClusterSignal<'a>);

impl StateSpaceModel for PlainFilter<'_> {
    type State = (usize, f32);

    fn draw(&self, rng: &mut Rng) -> Self::State {
        (0, self.0.first_brightness(rng))
    }

    fn advance(&self, cycle: usize, states: &mut [Self::State], rng: &mut Rng) -> impl Iterator<Item = f64> {
        states.iter_mut().map(move |(choice, brightness)| {
            let (kept, added) = self.0.bits(cycle);
            *choice = (*choice & ((1 << kept) - 1)) << added | rng.random::<u32>() as usize & ((1 << added) - 1);
            self.0.flicker(brightness, rng);
            self.0.density(cycle, *choice, *brightness).ln()
        })
    }
}

impl PlainFilter<'_> {
    /// Returns the probabilities of the four bases in each cycle.
    pub fn call(&self, particles: usize, seed: u64) -> Vec<[f32; 4]> {
        let mut filter = ParticleFilter::new(self, particles, seed);
        let probabilities = |cycle: usize| {
            filter.step();
            let mut probabilities = [0.0; 4];
            filter
                .states
                .iter()
                .zip(&filter.weights)
                .for_each(|(it, weight)| probabilities[self.0.base_in(cycle, it.0)] += weight);
            probabilities.map(|probability| probability as f32)
        };
        (0..self.0.values.len()).map(probabilities).collect()
    }

    /// Traces the ancestors of one of the last particles, which are a draw from the posterior given all cycles.
    pub fn trajectory(&self, particles: usize, seed: u64) -> ClusterDraw {
        let (mut filter, mut history) = (ParticleFilter::new(self, particles, seed), Vec::new());
        for _ in &self.0.values {
            filter.step();
            history.push((filter.states.clone(), std::mem::take(&mut filter.parents)));
        }
        let mut particle = pick(filter.weights.iter().copied(), &mut stream(seed, "trajectory", 0));
        let mut draw =
            ClusterDraw { bases: vec![0; history.len()], brightness: vec![0.0; history.len()], background: [0.0; 4] };
        for (cycle, (states, parents)) in history.iter().enumerate().rev() {
            (draw.bases[cycle], draw.brightness[cycle]) =
                (self.0.base_in(cycle, states[particle].0) as u8, states[particle].1);
            particle = parents[particle];
        }
        draw
    }
}

/// The Rao-Blackwellised filter (Shen 2014, Algorithm 2). A state is the probability of each choice of the window's
/// bases, and a brightness.
pub struct RaoBlackwell<'a>(pub &'a ClusterSignal<'a>);

impl StateSpaceModel for RaoBlackwell<'_> {
    type State = ([f64; CHOICES], f32);

    fn draw(&self, rng: &mut Rng) -> Self::State {
        ([1.0 / CHOICES as f64; CHOICES], self.0.first_brightness(rng))
    }

    /// Draws the next brightness, and sums over the bases exactly (Shen 2014, equations 2.8 and 2.9).
    fn advance(&self, cycle: usize, states: &mut [Self::State], rng: &mut Rng) -> impl Iterator<Item = f64> {
        states.iter_mut().map(move |(probabilities, brightness)| {
            let ((kept, added), mut before) = (self.0.bits(cycle), [0.0; CHOICES]);
            probabilities
                .iter()
                .enumerate()
                .for_each(|(choice, probability)| before[choice & ((1 << kept) - 1)] += probability);
            self.0.flicker(brightness, rng);
            probabilities.fill(0.0);
            for (choice, probability) in probabilities.iter_mut().enumerate().take(1 << (kept + added)) {
                *probability = before[choice >> added] * self.0.density(cycle, choice, *brightness);
            }
            let total: f64 = probabilities.iter().sum();
            probabilities.iter_mut().for_each(|probability| *probability /= total);
            (total / f64::from(1 << added)).ln()
        })
    }
}

impl RaoBlackwell<'_> {
    /// Returns the probabilities of the four bases in each cycle.
    pub fn call(&self, particles: usize, seed: u64) -> Vec<[f32; 4]> {
        let mut filter = ParticleFilter::new(self, particles, seed);
        let probabilities = |cycle: usize| {
            filter.step();
            let (mut of_choices, mut probabilities) = ([0.0; CHOICES], [0.0; 4]);
            for (state, weight) in filter.states.iter().zip(&filter.weights) {
                of_choices.iter_mut().zip(state.0).for_each(|(sum, probability)| *sum += weight * probability);
            }
            of_choices
                .iter()
                .enumerate()
                .for_each(|(choice, &it)| probabilities[self.0.base_in(cycle, choice)] += it as f32);
            probabilities
        };
        (0..self.0.values.len()).map(probabilities).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::plan::WindowRule;
    use super::super::trellis::Trellis;
    use super::super::vec4::ONE;
    use super::*;
    use crate::intensity::model::ReadModel;
    use crate::intensity::model::testing::planted;
    use crate::intensity::tile::{Plane, Tile};
    use crate::simd::LanesF32;

    const SEEN: [[f32; 4]; 5] =
        [[0.6, 0.8, 0.1, 0.0], [0.1, 0.1, 0.5, 0.7], [0.5, 0.5, 0.4, 0.3], [0.6, 0.9, 0.0, 0.1], [0.0, 0.2, 0.4, 0.8]];
    const NOISE: f64 = 0.25;

    /// Returns each base's probabilities given the first `cycles` cycles, by putting all 1,024 templates through the
    /// model's own equations.
    fn enumerated(model: &ReadModel, cycles: usize) -> [[f64; 4]; 5] {
        let (fractions, mut probabilities) = (model.strand_fractions(5), [[0.0; 4]; 5]);
        for template in 0..1024 {
            let bases = [0, 1, 2, 3, 4].map(|base| (template >> (2 * base) & 3) as u8);
            let density = |cycle: usize| {
                let (mix, crosstalk) = (fractions[cycle].mix(&bases), model.cycles[cycle].crosstalk);
                let residual = |channel: usize| {
                    f64::from(SEEN[cycle][channel]) - (0..4).map(|it| crosstalk[it][channel] * mix[it]).sum::<f64>()
                };
                let variance = NOISE * NOISE * mix.iter().map(|it| it * it).sum::<f64>();
                (1.0 + (0..4).map(|it| residual(it).powi(2)).sum::<f64>() / variance / 28.0).powf(-16.0)
                    / variance.powi(2)
            };
            let weight: f64 = (0..cycles).map(density).product();
            (0..5).for_each(|base| probabilities[base][usize::from(bases[base])] += weight);
        }
        probabilities.map(|own| own.map(|probability| probability / own.iter().sum::<f64>()))
    }

    #[test]
    fn all_methods_agree_with_enumeration() {
        let model = planted(5, [0.02, 0.02], NOISE);
        let cycles = SEEN.iter().map(|it| Plane::Real(it.to_vec())).collect();
        let tile = Tile { lane: 1, number: 1, clusters: 1, cycles, positions: Vec::new() };
        let plan = CallingPlan::new(&model, 5, WindowRule::Three);
        let signals = plan.signals(&[(&tile, 0)], 0);
        let assert_near = |found: [f32; 4], exact: [f64; 4], slack: f64| {
            assert!((0..4).all(|it| (f64::from(found[it]) - exact[it]).abs() < slack), "{found:?} {exact:?}");
        };

        let observed = ClusterSignal::new(&plan, &signals, 0, (1.0, 0.0));
        let (plain, summed) = (PlainFilter(&observed).call(40_000, 1), RaoBlackwell(&observed).call(1, 1));
        let mut trellis = Trellis::default();
        (trellis.probabilities, trellis.traits.brightness, trellis.traits.factor) =
            (vec![[LanesF32::from(0.25); 4]; 5], vec![ONE; 5], ONE);
        (0..2).for_each(|_| trellis.pass(&plan, &signals));
        let rng = &mut stream(1, "test", 0);
        let draws = Vec::from_iter((0..10_000).map(|_| trellis.draw(&plan, 0, rng)));
        for base in 0..5 {
            let (filtered, smoothed) = (enumerated(&model, base + 1)[base], enumerated(&model, 5)[base]);
            assert_near(plain[base], filtered, 0.025);
            assert_near(summed[base], filtered, 0.01);
            assert_near(lane_of(&trellis.probabilities[base], 0), smoothed, 0.005);
            assert_near(
                [0, 1, 2, 3].map(|it| draws.iter().filter(|own| own[base] == it).count() as f32 / 1e4),
                smoothed,
                0.02,
            );
        }
    }
}
