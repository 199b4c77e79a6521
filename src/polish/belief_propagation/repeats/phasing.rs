//! Infers which variants of a repeat are in this place's copy, by the forward-backward algorithm over its phasings.
//!
//! A state holds the recent variants of every copy, as far back as the molecules that are still to end. Each state has a
//! weight for each of its copies' being this place's, which the uniquely mapped reads at the repeat's ends decide. Doubt
//! so grows with every weak link on the way from them, and a copy that no chain of molecules reaches is any of the others.
//!
//! All copies are modelled, not only this one. A model of one copy against the rest would follow whichever has the most
//! variants, since that explains the most linkage.

use std::array::from_fn;

use foldhash::HashMap;

use super::haplotypes::{ByCopy, Carriers, Haplotype, Haplotypes, MAX_COPIES, Molecule, NEGLIGIBLE, Witnesses};

/// The most states that are kept at a variant. Where more are likely, the phase is in doubt anyway.
const MAX_STATES: usize = 32;

/// The least probability of losing track of this place's copy at a variant. With none, two ends that contradict each
/// other would leave no state.
const MIN_SLIP: f64 = 1e-9;

/// A step that is less likely than this is left out of the molecules' origins.
const MIN_TELLING_STEP: f64 = 1e-3;

/// What is known of a variant without the multi-mapped molecules.
#[derive(Clone, Copy)]
pub struct Prior {
    /// The odds that any one copy has it.
    pub odds: f64,
    /// The ratio by which the uniquely mapped reads favour this place's having it.
    pub anchor: f64,
}

/// The probabilities that this place's copy has each variant, and that each molecule is from it.
pub struct Phased {
    pub variants: Vec<f64>,
    pub molecules: Vec<f64>,
}

#[derive(Clone, Copy)]
struct State {
    haplotypes: Haplotypes,
    /// The probability of the state, and of each copy's being this place's, by the variants so far.
    forward: ByCopy,
}

/// A step from one state to the next, by one choice of carriers.
struct Step {
    from: usize,
    to: usize,
    carriers: Carriers,
    weight: f64,
    /// The number of each copy in the next state.
    numbers: [u8; MAX_COPIES],
}

impl Step {
    /// Returns the step's weight if `copy` is this place's.
    fn weight_for(&self, copy: usize, prior: Prior) -> f64 {
        self.weight * if self.carriers >> copy & 1 == 1 { prior.anchor } else { 1.0 }
    }
}

/// The states before one variant, and the steps across it.
struct Layer {
    states: Vec<State>,
    steps: Vec<Step>,
    /// The probability of the steps that were dropped. Those might have made any copy this place's.
    lost: f64,
}

/// Allows for what is forgotten at a state: which of two like copies is which, and the steps that were `lost`.
fn blur(weights: &mut ByCopy, haplotypes: &Haplotypes, lost: f64) {
    haplotypes.even_out(weights);
    let own = &mut weights[..haplotypes.each().len()];
    let mean = own.iter().sum::<f64>() / own.len() as f64;
    own.iter_mut().for_each(|weight| *weight += lost * (mean - *weight));
}

/// Takes the likely steps across a variant, and returns them with the states that they lead to. Those keep the `kept`
/// latest variants.
fn advance(states: Vec<State>, prior: Prior, witnesses: &mut Witnesses, kept: usize) -> (Layer, Vec<State>) {
    let mut choices = Vec::new();
    for (from, State { haplotypes, forward }) in states.iter().enumerate() {
        for (carriers, log_odds) in haplotypes.carriers(prior.odds, witnesses) {
            let step = Step { from, to: 0, carriers, weight: 1.0, numbers: [0; MAX_COPIES] };
            let mass: f64 = forward.iter().enumerate().map(|(copy, it)| it * step.weight_for(copy, prior)).sum();
            choices.push((log_odds + mass.ln(), log_odds, step));
        }
    }
    choices.sort_by(|a, b| b.0.total_cmp(&a.0));
    let top = choices[0].0;
    let total = top + choices.iter().map(|it| (it.0 - top).exp()).sum::<f64>().ln();

    let (mut next, mut index) = (Vec::new(), HashMap::default());
    let mut layer = Layer { states, steps: Vec::new(), lost: MIN_SLIP };
    for (log, log_odds, step) in choices.into_iter().take_while(|it| it.0 > top - NEGLIGIBLE) {
        let from = &layer.states[step.from];
        let (haplotypes, numbers) = from.haplotypes.with(step.carriers, kept);
        let to = *index.entry(haplotypes).or_insert(next.len());
        if to == MAX_STATES {
            layer.lost += (log - total).exp();
            continue;
        } else if to == next.len() {
            next.push(State { haplotypes, forward: [0.0; MAX_COPIES] });
        }
        let step = Step { to, numbers, weight: (log_odds - total).exp(), ..step };
        for (copy, number) in numbers.into_iter().enumerate() {
            next[to].forward[usize::from(number)] += from.forward[copy] * step.weight_for(copy, prior);
        }
        layer.steps.push(step);
    }
    next.iter_mut().for_each(|state| blur(&mut state.forward, &state.haplotypes, layer.lost));
    (layer, next)
}

/// Returns the probability that a molecule is from this place, after a step across its last variant. `posterior` holds
/// the probability of the step with each copy as this place's.
fn p_here(molecule: &Molecule, from: &Haplotypes, step: &Step, posterior: &ByCopy) -> f64 {
    let of_copy = |(copy, haplotype): (usize, &Haplotype)| {
        molecule.likelihood(haplotype << 1 | Haplotype::from(step.carriers >> copy & 1), molecule.last() + 1)
    };
    let likelihoods = from.each().iter().enumerate().map(of_copy);
    let (here, all) = likelihoods.zip(posterior).fold((0.0, 0.0), |(here, all), (own, p)| (here + own * p, all + own));
    here / all
}

/// Phases a repeat of so many `copies`. The `molecules` are in the order of their first variants.
pub fn phase(copies: usize, priors: &[Prior], molecules: &[Molecule]) -> Phased {
    let any: ByCopy = from_fn(|copy| f64::from(copy < copies) / copies as f64);
    let mut states = vec![State { haplotypes: Haplotypes::unmarked(copies), forward: any }];
    let (mut layers, mut crossing, mut ending) = (Vec::new(), Vec::new(), Vec::new());
    let mut waiting = (0..molecules.len()).peekable();
    for (variant, &prior) in priors.iter().enumerate() {
        crossing.extend(std::iter::from_fn(|| waiting.next_if(|&it| molecules[it].first == variant)));
        let mut witnesses = Witnesses::new(variant, crossing.iter().map(|&it| &molecules[it]));
        ending.push(Vec::from_iter(crossing.extract_if(.., |it| molecules[*it].last() == variant)));
        let kept = crossing.first().map_or(0, |&oldest| variant + 1 - molecules[oldest].first);
        let (layer, next) = advance(states, prior, &mut witnesses, kept);
        layers.push(layer);
        states = next;
    }

    let mut phased = Phased { variants: vec![0.0; priors.len()], molecules: vec![0.0; molecules.len()] };
    let mut backward = vec![any; states.len()];
    for (variant, layer) in layers.into_iter().enumerate().rev() {
        backward.iter_mut().zip(&states).for_each(|(weights, state)| blur(weights, &state.haplotypes, layer.lost));
        let onward = |step: &Step| -> ByCopy {
            from_fn(|copy| step.weight_for(copy, priors[variant]) * backward[step.to][usize::from(step.numbers[copy])])
        };
        let joint = |step: &Step| -> ByCopy {
            let onward = onward(step);
            from_fn(|copy| layer.states[step.from].forward[copy] * onward[copy])
        };
        let total: f64 = layer.steps.iter().flat_map(joint).sum();
        let (mut earlier, mut p_variant) = (vec![[0.0; MAX_COPIES]; layer.states.len()], 0.0);
        for step in &layer.steps {
            let posterior = joint(step).map(|weight| weight / total);
            earlier[step.from].iter_mut().zip(onward(step)).for_each(|(sum, weight)| *sum += weight / total);
            p_variant += (0..copies).filter(|copy| step.carriers >> copy & 1 == 1).map(|it| posterior[it]).sum::<f64>();
            for &number in ending[variant].iter().filter(|_| posterior.iter().sum::<f64>() >= MIN_TELLING_STEP) {
                phased.molecules[number] +=
                    p_here(&molecules[number], &layer.states[step.from].haplotypes, step, &posterior);
            }
        }
        phased.variants[variant] = p_variant;
        (states, backward) = (layer.states, earlier);
    }
    phased
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::{Rng, rng};

    const PRIOR: f64 = 0.003;
    const ERROR: f64 = 0.005;

    /// A repeat whose variants each have a position and the set of copies that carry it. Copy 0 is this place's.
    struct Repeat {
        copies: usize,
        variants: Vec<(usize, u32)>,
    }

    impl Repeat {
        /// Returns this many molecules of each copy for every 100 bases, each a pair of 2x100 from a fragment of 350.
        fn molecules(&self, rng: &mut Rng, per_hundred: usize) -> Vec<Molecule> {
            let length = self.variants[self.variants.len() - 1].0 + 350;
            let mut molecule = || {
                let (end, copy) = (rng.random_range(0..length), rng.random_range(0..self.copies));
                let is_read = |it: &(usize, u32)| matches!(end.checked_sub(it.0), Some(0..100 | 250..350));
                let (first, last) = (self.variants.iter().position(is_read)?, self.variants.iter().rposition(is_read)?);
                let ratio = |variant: &(usize, u32)| match (variant.1 >> copy & 1 == 1) != rng.random_bool(ERROR) {
                    _ if !is_read(variant) => 1.0,
                    true => (1.0 - ERROR) / ERROR,
                    false => ERROR / (1.0 - ERROR),
                };
                Some(Molecule { first, ratios: self.variants[first..=last].iter().map(ratio).collect() })
            };
            let mut all = Vec::from_iter((0..self.copies * per_hundred * length / 100).filter_map(|_| molecule()));
            all.sort_by_key(|molecule| molecule.first);
            all
        }

        /// Returns anchors that tell the truth about the variants before position `end`.
        fn anchors(&self, end: usize) -> Vec<f64> {
            let anchor = |&(position, carriers): &(usize, u32)| match position < end {
                true => [1e-9, 1e9][carriers as usize & 1],
                false => 1.0,
            };
            self.variants.iter().map(anchor).collect()
        }

        /// Returns the probability that this place has each variant.
        fn infer(&self, molecules: &[Molecule], anchors: &[f64]) -> Vec<f64> {
            let priors = Vec::from_iter(anchors.iter().map(|&anchor| Prior { odds: PRIOR, anchor }));
            phase(self.copies, &priors, molecules).variants
        }
    }

    /// Returns the exact posteriors for three copies, by summing over every choice of carriers.
    fn by_enumeration(molecules: &[Molecule], anchors: &[f64]) -> Vec<f64> {
        let (mut sums, mut total) = (vec![0.0; anchors.len()], 0.0);
        for choice in 0..1usize << (3 * anchors.len()) {
            let has = |variant: usize, copy: usize| choice >> (3 * variant + copy) & 1 == 1;
            let of_variant = |it: usize| {
                let prior = [1.0, 0.8 * PRIOR, 0.05 * PRIOR, 0.1 * PRIOR][(0..3).filter(|&copy| has(it, copy)).count()];
                prior * if has(it, 0) { anchors[it] } else { 1.0 }
            };
            let from = |copy: usize, it: &Molecule| -> f64 {
                it.ratios.iter().zip(it.first..).filter(|it| has(it.1, copy)).map(|it| it.0).product()
            };
            let weight = (0..anchors.len()).map(of_variant).product::<f64>()
                * molecules.iter().map(|it| (0..3).map(|copy| from(copy, it)).sum::<f64>() / 3.0).product::<f64>();
            total += weight;
            (0..anchors.len()).filter(|&variant| has(variant, 0)).for_each(|variant| sums[variant] += weight);
        }
        sums.iter().map(|sum| sum / total).collect()
    }

    #[test]
    fn posteriors_are_the_exact_ones() {
        let rng = &mut rng(1);
        for _ in 0..50 {
            let variants = (0..4).map(|number| (170 * number + rng.random_range(0..170), rng.random_range(0..8)));
            let repeat = Repeat { copies: 3, variants: variants.collect() };
            let (molecules, anchors) = (repeat.molecules(rng, 2), repeat.anchors(170));
            let (ours, exact) = (repeat.infer(&molecules, &anchors), by_enumeration(&molecules, &anchors));
            assert!(ours.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 0.02), "{ours:?} {exact:?}");
        }
    }

    #[test]
    fn calls_are_as_sure_as_they_are_right() {
        let rng = &mut rng(2);
        for (copies, spacing, least_sure) in [(2, 100, 0.9), (2, 160, 0.7), (4, 25, 0.95), (4, 100, 0.2), (7, 15, 0.95)]
        {
            let (mut all, mut sure, mut wrong, mut expected) = (0.0, 0.0, 0.0, 0.0);
            for _ in 0..50 {
                // One variant in ten is in two copies.
                let mut variant = |number: usize| {
                    let [first, second] = [(); 2].map(|()| 1 << rng.random_range(0..copies));
                    (
                        spacing * number + rng.random_range(0..spacing),
                        if number % 10 == 9 { first | second } else { first },
                    )
                };
                let repeat = Repeat { copies, variants: (0..3000 / spacing).map(&mut variant).collect() };
                let found = repeat.infer(&repeat.molecules(rng, 10), &repeat.anchors(400));
                for (probability, (_, carriers)) in found.into_iter().zip(&repeat.variants) {
                    let error = probability.min(1.0 - probability);
                    all += 1.0;
                    if error < 0.01 {
                        (sure, expected) = (sure + 1.0, expected + error);
                        wrong += f64::from((probability > 0.5) != (carriers & 1 == 1));
                    }
                }
            }
            assert!(
                sure > least_sure * all && wrong <= 1.0 + 3.0 * expected,
                "{copies} {spacing}: {wrong} of {sure} of {all}"
            );
        }
    }

    #[test]
    fn beyond_a_break_this_place_is_any_of_the_copies() {
        let variants = (0..60).map(|number| (30 * number + if number < 30 { 0 } else { 1000 }, 1 << (number % 3)));
        let repeat = Repeat { copies: 3, variants: variants.collect() };
        let found = repeat.infer(&repeat.molecules(&mut rng(3), 10), &repeat.anchors(100));
        for (number, probability) in found.into_iter().enumerate() {
            let expected = if number < 30 { f64::from(number % 3 == 0) } else { 1.0 / 3.0 };
            assert!((probability - expected).abs() < 0.05, "{number} {probability}");
        }
    }
}
