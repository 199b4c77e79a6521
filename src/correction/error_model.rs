//! The model of sequencing errors, which gives the decoder the probability of each substitution and indel.
//!
//! Stated qualities are only the starting point. `decode` counts the errors in a sample of the reads, and the rates are
//! refitted to those counts.

use serde::Serialize;

use super::origins::ByOrigin;
use super::weight::{MAX_WEIGHT, Weights};
use crate::seq::{UNKNOWN, base};
use crate::stats::{ASSUMED_QUALITY, NO_QUALITY, Phred, weighted_quantile};
use crate::stream::{Mate, Page, StoredRead};

const QUALITIES: usize = NO_QUALITY as usize + 1;

/// Error rates are binned by cycle. The first cycles, where primers and damage show, have a bin each. Later ones are
/// pooled by four, and the last bin takes all the rest. Second mates have bins of their own, and so have good bases,
/// whose errors are mostly the library's.
const SINGLE_CYCLES: usize = 8;
const CYCLES_PER_BIN: usize = 4;
const CYCLE_BINS: usize = 100;
const GOOD_QUALITY: u8 = 25;
const BINS: usize = 4 * CYCLE_BINS;

/// The cap on an error probability. A base that is wrong more often than this carries no information.
const MAX_ERROR: f32 = 0.7;

/// A base is poor if it is wrong more often than this, and clearly more often than the average base.
const POOR_ERROR: f32 = 0.05;

/// A prior weighs as much as this many observed events.
const PRIOR_EVENTS: f64 = 3.0;

/// However high a stated quality is, its prior weighs no more than this many observed bases.
const MAX_PRIOR_BASES: f64 = 30_000.0;

/// Before it is measured, no quality's error rate is taken to be below this fraction of the mean rate.
const FIRST_FLOOR_FRACTION: f32 = 0.3;

/// The indels per base before any are measured. Illumina's are rarer, but a start that is too low would never see any.
const FIRST_INDEL_RATE: f32 = 1e-4;
/// The value of [`ErrorModel::departure`] before it is measured.
const FIRST_DEPARTURE_RATE: f32 = 1e-4;

/// Indels are counted in this many classes, by the length of the homopolymer that they change.
pub const RUN_CLASSES: usize = 5;

#[inline]
fn bin(mate: Mate, cycle: usize, quality: u8) -> usize {
    let pooled = cycle.min(SINGLE_CYCLES) + cycle.saturating_sub(SINGLE_CYCLES) / CYCLES_PER_BIN;
    (2 * usize::from(mate == Mate::Second) + usize::from(quality >= GOOD_QUALITY)) * CYCLE_BINS
        + pooled.min(CYCLE_BINS - 1)
}

/// Returns the error probability that a quality claims.
fn stated_error(quality: usize) -> f64 {
    let quality = if quality == usize::from(NO_QUALITY) { ASSUMED_QUALITY } else { Phred(quality as u8) };
    quality.error().min(MAX_ERROR.into())
}

/// For each weight, the fraction of the bases that have it, and their error rate.
pub struct ByWeight {
    pub fractions: [f64; MAX_WEIGHT + 1],
    pub errors: [f64; MAX_WEIGHT + 1],
}

impl ByWeight {
    pub fn mean_weight(&self) -> f64 {
        self.fractions.iter().enumerate().map(|(weight, fraction)| weight as f64 * fraction).sum::<f64>().max(1.0)
    }
}

/// The bases and errors counted in a decoded sample. Each error counts with the probability that it is one.
#[derive(Clone)]
pub struct ObservedErrors {
    /// The number of bases compared, by cycle bin and quality.
    bases: Vec<[u32; QUALITIES]>,
    wrong_by_quality: [f64; QUALITIES],
    wrong_by_bin: Vec<f64>,
    /// The substitutions, by the true base and then the base that was read.
    substitutions: [[f64; 4]; 4],
    by_base: [u64; 4],
    /// The number of bases compared, by the length of the homopolymer that each ends.
    runs: [u64; RUN_CLASSES],
    /// The bases that reads have too many, and those that they lack, by homopolymer class.
    pub extra: [f64; RUN_CLASSES],
    pub missing: [f64; RUN_CLASSES],
    /// The number of times that a read left the sequence which the other reads show.
    pub departures: f64,
    /// Each read's likelihood under each origin.
    pub origins: Vec<ByOrigin>,
}

impl Default for ObservedErrors {
    fn default() -> Self {
        Self {
            bases: vec![[0; QUALITIES]; BINS],
            wrong_by_quality: [0.0; QUALITIES],
            wrong_by_bin: vec![0.0; BINS],
            substitutions: Default::default(),
            by_base: Default::default(),
            runs: Default::default(),
            extra: Default::default(),
            missing: Default::default(),
            departures: 0.0,
            origins: Vec::new(),
        }
    }
}

impl ObservedErrors {
    /// Counts these cycles of a read as compared with other reads.
    pub fn add_bases(&mut self, read: &StoredRead, cycles: std::ops::Range<usize>) {
        let (mut last, mut run) = (UNKNOWN, 0);
        for cycle in cycles {
            let base = base(read.letters[cycle]);
            (last, run) = (base, if base == last { run + 1 } else { 1 });
            if base != UNKNOWN {
                self.bases[bin(read.mate, cycle, read.qualities[cycle])][usize::from(read.qualities[cycle])] += 1;
                self.by_base[usize::from(base)] += 1;
                self.runs[run.min(RUN_CLASSES - 1)] += 1;
            }
        }
    }

    pub fn add_substitution(&mut self, read: &StoredRead, cycle: usize, truth: u8, probability: f64) {
        self.wrong_by_quality[usize::from(read.qualities[cycle])] += probability;
        self.wrong_by_bin[bin(read.mate, cycle, read.qualities[cycle])] += probability;
        self.substitutions[usize::from(truth)][usize::from(base(read.letters[cycle]))] += probability;
    }

    pub fn plus(mut self, other: Self) -> Self {
        fn add<'a, T: std::ops::AddAssign + Copy + 'a>(sums: &mut [T], others: &[T]) {
            sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += *other);
        }
        add(self.bases.as_flattened_mut(), other.bases.as_flattened());
        add(&mut self.wrong_by_quality, &other.wrong_by_quality);
        add(&mut self.wrong_by_bin, &other.wrong_by_bin);
        add(self.substitutions.as_flattened_mut(), other.substitutions.as_flattened());
        add(&mut self.by_base, &other.by_base);
        add(&mut self.runs, &other.runs);
        add(&mut self.extra, &other.extra);
        add(&mut self.missing, &other.missing);
        self.departures += other.departures;
        self.origins.extend(other.origins);
        self
    }

    fn bases_of(&self, quality: usize) -> f64 {
        self.bases.iter().map(|bin| f64::from(bin[quality])).sum()
    }
}

/// One row of the report's table of stated against measured qualities.
#[derive(Serialize)]
pub struct Calibration {
    /// This is `None` for bases without a quality.
    pub stated_quality: Option<u8>,
    pub sampled_bases: u64,
    pub measured_quality: u8,
}

/// The error rates of the reads. A substitution's probability is a product of factors for its quality, its cycle and
/// its two bases.
pub struct ErrorModel {
    by_quality: [f32; QUALITIES],
    by_bin: [f32; BINS],
    substitutions: [[f32; 4]; 4],
    /// The probabilities that a read has a base too many, or too few, by homopolymer class. Class 0 is for a base
    /// unlike the one before it.
    pub extra: [f32; RUN_CLASSES],
    pub missing: [f32; RUN_CLASSES],
    /// The probability per base that a read leaves what the others show: into an adapter, another molecule, or sequence
    /// that only it covers.
    pub departure: f32,
    /// The number of bases of each quality in the sample.
    sampled: [f64; QUALITIES],
    /// The lowest quality that is not poor.
    good_from: u8,
    /// The indels per base, or `None` until they have been measured.
    pub indel_rate: Option<f64>,
}

/// Returns the ratio of an observed count to the expected one, shrunk towards 1 by the prior.
fn factor(observed: f64, expected: f64) -> f64 {
    (observed + PRIOR_EVENTS) / (expected + PRIOR_EVENTS)
}

impl ErrorModel {
    /// Returns the starting model: the sample's stated qualities, scaled to give `error_rate` on average. Informative
    /// qualities that already state more errors than that are not scaled down.
    pub fn stated(sample: &[Page], error_rate: f64, is_informative: bool) -> Self {
        let mut sampled = [0.0; QUALITIES];
        let bases = sample.iter().flat_map(Page::reads).flat_map(|read| read.letters.iter().zip(read.qualities));
        bases.filter(|(letter, _)| base(**letter) != UNKNOWN).for_each(|(_, &it)| sampled[usize::from(it)] += 1.0);
        let mut model = Self {
            by_quality: std::array::from_fn(|quality| stated_error(quality) as f32),
            by_bin: [1.0; BINS],
            substitutions: [[1.0 / 3.0; 4]; 4],
            extra: [FIRST_INDEL_RATE; RUN_CLASSES],
            missing: [FIRST_INDEL_RATE; RUN_CLASSES],
            departure: FIRST_DEPARTURE_RATE,
            sampled,
            good_from: 0,
            indel_rate: None,
        };
        let scale = (error_rate.max(Phred::CEILING.error()) / model.substitution_rate()) as f32;
        let scale = if is_informative { scale.max(1.0) } else { scale };
        // A rate that starts too high comes down, but one that starts too low may never see its errors.
        let floor = FIRST_FLOOR_FRACTION * error_rate as f32;
        model.by_quality.iter_mut().for_each(|error| *error = (*error * scale).max(floor).min(MAX_ERROR));
        model.find_poor_qualities();
        model
    }

    /// Replaces the rates with those observed in the decoded sample, shrunk towards their priors.
    pub fn refit(&mut self, observed: &ObservedErrors) {
        let total: f64 = observed.by_base.iter().sum::<u64>() as f64;
        if total == 0.0 {
            return;
        }
        let wrong: f64 = observed.wrong_by_quality.iter().sum();
        let stated = |quality: usize| observed.bases_of(quality) * stated_error(quality);
        let scale = (wrong + 0.5) / (0..QUALITIES).map(stated).sum::<f64>();
        self.by_quality = std::array::from_fn(|quality| {
            let prior = scale * stated_error(quality);
            let prior_bases = (PRIOR_EVENTS / prior).min(MAX_PRIOR_BASES);
            let wrong = observed.wrong_by_quality[quality] + prior * prior_bases;
            ((wrong / (observed.bases_of(quality) + prior_bases)) as f32).min(MAX_ERROR)
        });
        self.by_bin = std::array::from_fn(|bin| {
            let expected = observed.bases[bin].iter().zip(self.by_quality).map(|(&n, error)| n as f32 * error);
            factor(observed.wrong_by_bin[bin], expected.sum::<f32>().into()) as f32
        });
        self.substitutions = std::array::from_fn(|truth| {
            let expected = wrong * observed.by_base[truth] as f64 / total / 3.0;
            observed.substitutions[truth].map(|count| (factor(count, expected) / 3.0) as f32)
        });
        let by_run = |counts: &[f64; RUN_CLASSES]| {
            let mean = (counts.iter().sum::<f64>() + 1.0) / total;
            std::array::from_fn(|class| {
                let places = if class == 0 { total } else { observed.runs[class] as f64 };
                (mean * factor(counts[class], mean * places)).min(MAX_ERROR.into()) as f32
            })
        };
        (self.extra, self.missing) = (by_run(&observed.extra), by_run(&observed.missing));
        self.indel_rate = Some(observed.extra.iter().chain(&observed.missing).sum::<f64>() / total);
        self.departure = ((observed.departures + 1.0) / total) as f32;
        self.find_poor_qualities();
    }

    /// Returns the probability that a base is wrong.
    #[inline]
    pub fn error(&self, mate: Mate, cycle: usize, quality: u8) -> f32 {
        (self.by_quality[usize::from(quality)] * self.by_bin[bin(mate, cycle, quality)]).min(MAX_ERROR)
    }

    /// Returns the expected number of errors among bases of these qualities.
    pub fn expected(&self, qualities: &[u8]) -> f32 {
        // Every fourth base is enough, and this is done for most reads.
        4.0 * qualities.iter().step_by(4).map(|&quality| self.by_quality[usize::from(quality)]).sum::<f32>()
    }

    /// Whether bases of this quality are too often wrong to be taken on trust.
    #[inline]
    pub fn is_poor(&self, quality: u8) -> bool {
        quality < self.good_from
    }

    fn find_poor_qualities(&mut self) {
        let limit = POOR_ERROR.max(1.5 * self.substitution_rate() as f32);
        let is_poor = |&quality: &usize| self.sampled[quality] > 0.0 && self.by_quality[quality] > limit;
        self.good_from = (0..QUALITIES - 1).rfind(is_poor).map_or(0, |quality| quality as u8 + 1);
    }

    /// Returns the factor that turns [`Self::error`] into the probability of one kind of substitution.
    #[inline]
    pub fn substitution(&self, truth: u8, seen: u8) -> f32 {
        self.substitutions[usize::from(truth)][usize::from(seen)]
    }

    pub fn substitution_rate(&self) -> f64 {
        let wrong: f64 = self.sampled.iter().zip(self.by_quality).map(|(bases, error)| bases * f64::from(error)).sum();
        wrong / self.sampled.iter().sum::<f64>().max(1.0)
    }

    /// Returns the median quality of the sampled bases.
    pub fn usual_quality(&self) -> u8 {
        let qualities = self.sampled.iter().enumerate().map(|(quality, &bases)| (quality as f64, bases as usize));
        let usual = weighted_quantile(qualities.collect(), 0.5).unwrap_or(0.0) as u8;
        if usual == NO_QUALITY { ASSUMED_QUALITY.0 } else { usual }
    }

    pub fn by_weight(&self, weights: Weights) -> ByWeight {
        let (mut bases, mut wrong) = ([0.0; MAX_WEIGHT + 1], [0.0; MAX_WEIGHT + 1]);
        for (quality, &count) in self.sampled.iter().enumerate() {
            bases[usize::from(weights.of(quality as u8))] += count;
            wrong[usize::from(weights.of(quality as u8))] += count * f64::from(self.by_quality[quality]);
        }
        let total = bases.iter().sum::<f64>().max(1.0);
        let error = |weight: usize| if bases[weight] > 0.0 { wrong[weight] / bases[weight] } else { MAX_ERROR.into() };
        ByWeight { fractions: bases.map(|count| count / total), errors: std::array::from_fn(error) }
    }

    pub fn calibration(&self) -> Vec<Calibration> {
        let row = |quality: usize| Calibration {
            stated_quality: Some(quality as u8).filter(|&stated| stated != NO_QUALITY),
            sampled_bases: self.sampled[quality] as u64,
            measured_quality: Phred::from_error(self.by_quality[quality].into()).0,
        };
        (0..QUALITIES).filter(|&quality| self.sampled[quality] > 0.0).map(row).collect()
    }
}
