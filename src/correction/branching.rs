//! How often contexts have a second base, and what follows for the next read.

use rayon::prelude::*;

use super::error_model::ByWeight;
use super::hypotheses::{EM_ROUNDS, Rival, fit_class};
use super::weight::{MAX_WEIGHT, Support};

pub const CODES: usize = 256;

/// A second base matters if it is at least this likely, relative to the first. A weaker rival changes no call.
const MIN_RIVAL_ODDS: f32 = 0.003;

/// The supports in one partition.
#[derive(Default)]
pub struct Seen {
    best: Vec<u8>,
    /// The best base's, and another's that is not 0.
    rivals: Vec<[u8; 2]>,
}

impl Seen {
    #[inline]
    pub fn add(&mut self, mut sums: [u32; 4]) {
        let best = sums.into_iter().fold(0, u32::max);
        self.best.push(Support::of(best).0);
        if sums.iter().filter(|&&sum| sum > 0).count() > 1 {
            sums.sort_unstable();
            let rivals = sums[..3].iter().filter(|&&sum| sum > 0);
            self.rivals.extend(rivals.map(|&sum| [best, sum].map(|sum| Support::of(sum).0)));
        }
    }
}

/// How often each support of a context's best base goes with each support of one of the three others.
pub struct Branches(pub Vec<[u64; CODES]>);

impl Default for Branches {
    fn default() -> Self {
        Self(vec![[0; CODES]; CODES])
    }
}

impl Branches {
    pub fn add(&mut self, seen: &Seen) {
        seen.best.iter().for_each(|&best| self.0[usize::from(best)][0] += 3);
        for &[best, rival] in &seen.rivals {
            self.0[usize::from(best)][0] -= 1;
            self.0[usize::from(best)][usize::from(rival)] += 1;
        }
    }

    /// The sides of contexts that have a real second base.
    pub fn forks(&self, branching: &Branching) -> u64 {
        let cells = (0..=u8::MAX).flat_map(|best| (1..=best).map(move |rival| (Support(best), Support(rival))));
        let forks = cells.filter(|&(best, rival)| branching.is_fork(best, rival));
        forks.map(|(best, rival)| self.0[usize::from(best.0)][usize::from(rival.0)]).sum()
    }
}

pub struct Branching {
    /// By the supports of the best base and of a rival.
    rivals: Vec<[Rival; CODES]>,
    /// By the best base's support, the least with which a rival matters.
    contested_from: [u8; CODES],
    pub mean_weight: f32,
}

impl Branching {
    pub fn prior(branches: &Branches, bases: &ByWeight) -> Self {
        Self::after(0, branches, bases)
    }

    pub fn fit(branches: &Branches, bases: &ByWeight) -> Self {
        Self::after(EM_ROUNDS, branches, bases)
    }

    fn after(rounds: usize, branches: &Branches, bases: &ByWeight) -> Self {
        let deepest = branches.0.iter().rposition(|row| row.iter().any(|&count| count > 0)).unwrap_or(0).max(1);
        let codes: Vec<u8> = (1..=deepest as u8).collect();
        // Repeats and mixed sites are likelier at some depths than at others, so each octave has its own fit.
        let octave = |code: &u8| (Support(*code).sum() / (MAX_WEIGHT as u32 + 1)).checked_ilog2();
        let classes: Vec<&[u8]> = codes.chunk_by(|a, b| octave(a) == octave(b)).collect();
        let mut rivals = vec![[Rival { odds: 1.0, corroboration: 1.0 }; CODES]];
        rivals.par_extend(classes.par_iter().flat_map_iter(|codes| fit_class(codes, branches, bases, rounds)));
        rivals.resize(CODES, rivals[deepest]);
        let contested_from = std::array::from_fn(|best| {
            (1..CODES).find(|&rival| rivals[best][rival].odds >= MIN_RIVAL_ODDS).unwrap_or(CODES - 1) as u8
        });
        Self { rivals, contested_from, mean_weight: bases.mean_weight() as f32 }
    }

    /// The odds that one more read's true base is the rival rather than the best.
    #[inline]
    pub fn odds(&self, best: Support, rival: Support) -> f32 {
        self.rivals[usize::from(best.0)][usize::from(rival.0)].odds
    }

    /// How much likelier a rival's support is at a rare relative's variant than at any site.
    pub fn corroboration(&self, best: Support, rival: Support) -> f32 {
        self.rivals[usize::from(best.0)][usize::from(rival.0)].corroboration
    }

    #[inline]
    pub fn is_contested(&self, best: Support, rival: Support) -> bool {
        rival.0 >= self.contested_from[usize::from(best.0)]
    }

    /// Whether longer contexts could tell more. With two reads they cannot.
    #[inline]
    pub fn is_fork(&self, best: Support, rival: Support) -> bool {
        self.is_contested(best, rival) & (usize::from(best.0) + usize::from(rival.0) > 2 * MAX_WEIGHT)
    }

    /// About how many reads give this support.
    pub fn reads(&self, support: Support) -> f32 {
        support.sum() as f32 / self.mean_weight
    }
}
