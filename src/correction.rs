//! Corrects the sequencing errors of short reads against all the other reads. This is the default method of `basewise
//! correct`, and the short-read assembler runs it first. `docs/correct-method.md` explains the model.
//!
//! A *context* is a k-mer of a read, and its two *sides* are the bases that the reads show before and after it. A
//! base's *support* is the sum of its quality weights over those reads. A *rival* is any base of a side but the
//! best-supported one, and a *fork* is a side whose rival is probably real, as at a variant or the end of a repeat.
//!
//! The input is a [`Survey`] of the reads. From it, [`CorrectionModel::learn`] builds the model:
//!
//! 1. `contexts` indexes the shortest contexts. `count` and `sums` add up the weights (`weight`) of their neighbouring
//!    bases, and `table` stores each context's two sides (`side`), within the budget that `memory` sets.
//! 2. `branch_counts` records how often contexts have a rival. `hypotheses` and `branching` turn that into the odds
//!    that a rival is real.
//! 3. `error_model` measures the error rates by decoding a sample of the reads, after which step 2 is fitted again.
//! 4. `fork_filter` marks the contexts that fork, and `forks` counts longer contexts there.
//!
//! [`CorrectionModel::decode`] then takes each read (`strand`) through these steps, several reads at a time
//! (`interleave`):
//!
//! 5. `anchor` finds a stretch that other reads confirm, or `rescue` makes one by guessing a few bases.
//! 6. `beam` extends it to both ends of the read. `step` advances each candidate (`path`) by one base, using the
//!    probabilities from `predict`, and `differences` records where the candidates differ from the read.
//! 7. `origins` gives each difference on the best path its probability of being an error.

mod anchor;
mod beam;
mod branch_counts;
mod branching;
mod contexts;
mod count;
mod decode;
mod differences;
mod error_model;
mod fork_filter;
mod forks;
mod hypotheses;
mod interleave;
mod memory;
mod origins;
mod path;
mod predict;
mod rescue;
mod side;
mod step;
mod strand;
mod sums;
mod table;
mod weight;

use rayon::prelude::*;

pub use differences::Repair;
pub use error_model::Calibration;
pub use forks::MAX_CONTEXT_LENGTH;
pub use memory::Memory;
pub use origins::Finding;

use crate::error::Result;
use crate::kmer::{SpectrumEstimate, Survey};
use crate::stats::Phred;
use branching::BranchingModel;
use contexts::Contexts;
use error_model::{ErrorModel, ObservedErrors};
use fork_filter::ForkFilter;
use forks::Forks;
use origins::OriginFractions;
use table::ContextTable;
use weight::{BaseSupport, Weights};

/// The default confidence that a change needs: odds of three to one. Spoiling a true base is worse than missing an
/// error, but not by much more.
pub const USUAL_CONFIDENCE: Phred = Phred(6);

/// The lengths that the shortest context may have. It must fit in one machine word, and a shorter one is never unique.
pub const SHORTEST_CONTEXTS: std::ops::RangeInclusive<usize> = 11..=31;

/// The shortest context is just long enough that the genome holds a random one with at most this probability.
const RANDOM_CONTEXT_PROBABILITY: f64 = 2e-5;

/// Each longer context has this many times the length of the one before.
const CONTEXT_GROWTH: f64 = 1.6;
/// No context is longer than this fraction of the mean read.
const MAX_FRACTION_OF_READ: f64 = 0.7;

/// The number of bases that the model learns from, which is enough to measure an error rate of 1 in 10,000 to within a
/// tenth.
const SAMPLE_BASES: f64 = 1.5e6;
/// How many times the sample is decoded and the model refitted.
const LEARNING_ROUNDS: usize = 2;

/// Returns the context lengths, in rising order, for a genome of this size.
fn context_lengths(genome_size: f64, read_length: f64) -> Vec<usize> {
    let unique = (2.0 * genome_size / RANDOM_CONTEXT_PROBABILITY).log(4.0).ceil() as usize;
    let longest = ((MAX_FRACTION_OF_READ * read_length) as usize).min(MAX_CONTEXT_LENGTH);
    let shortest = unique.min(longest).clamp(*SHORTEST_CONTEXTS.start(), *SHORTEST_CONTEXTS.end());
    let longer = |&length: &usize| {
        let grown = ((length as f64 * CONTEXT_GROWTH) as usize).min(longest);
        (grown as f64 > length as f64 * CONTEXT_GROWTH.sqrt()).then_some(grown)
    };
    std::iter::successors(Some(shortest), longer).collect()
}

/// The settings from which a [`CorrectionModel`] is learnt.
pub struct Params {
    /// The lengths of the contexts, in rising order. All but the first are counted only at forks.
    pub context_lengths: Vec<usize>,
    /// A context that occurs fewer times is left out of the index.
    pub min_count: u32,
    pub estimate: SpectrumEstimate,
    pub memory: Memory,
}

impl Params {
    pub fn derive(survey: &Survey, estimate: SpectrumEstimate, memory: Memory) -> Self {
        let context_lengths =
            context_lengths(estimate.genome_size.max(survey.spectrum.repeated_kmers()), survey.totals.mean_length());
        Self { context_lengths, min_count: survey.spectrum.min_count(estimate.genome_size) as u32, estimate, memory }
    }
}

/// Everything that a read is decoded against: the indexes of the contexts, and the models fitted to the sample.
pub struct CorrectionModel {
    contexts: Contexts,
    fork_filter: ForkFilter,
    forks: Option<Forks>,
    branching: BranchingModel,
    errors: ErrorModel,
    weights: Weights,
    /// The usual support of a base that the genome holds once.
    typical_support: BaseSupport,
    origins: OriginFractions,
    /// The number of sides of contexts that fork.
    pub fork_count: u64,
}

impl CorrectionModel {
    /// Builds the indexes and fits the models. `stage` is told the name of each step as it begins.
    pub fn learn(survey: &Survey, params: &Params, stage: &dyn Fn(&'static str)) -> Result<Self> {
        stage("counting");
        let sample = survey.reads.sample(SAMPLE_BASES / survey.totals.bases as f64)?;
        let errors = ErrorModel::stated(&sample, params.estimate.error_rate, survey.totals.qualities_vary());
        let weights = Weights::at_depth(params.estimate.kmer_depth, errors.usual_quality());
        let (contexts, branches) =
            Contexts::count(survey, params.context_lengths[0], params.min_count, weights, &params.memory)?;

        stage("learning");
        // The branching model starts from its prior. If it were fitted before the error rates are known, errors at
        // bases with overstated qualities would pass for variants.
        let branching = BranchingModel::prior(&branches, &errors.by_weight(weights));
        let typical_support =
            BaseSupport::of((params.estimate.kmer_depth * f64::from(branching.mean_weight)) as u32 + 1);
        let fork_count = branching.count_forks(&branches);
        let fork_filter = ForkFilter::new(&contexts.table, &branching, fork_count)?;
        let mut model = Self {
            contexts,
            fork_filter,
            forks: None,
            branching,
            errors,
            weights,
            typical_support,
            origins: OriginFractions::default(),
            fork_count,
        };
        for _ in 0..LEARNING_ROUNDS {
            let by_page: Vec<ObservedErrors> = sample.par_iter().map(|page| model.observe(page)).collect();
            let observed = by_page.into_iter().reduce(ObservedErrors::plus).unwrap_or_default();
            model.errors.refit(&observed);
            model.branching = BranchingModel::fit(&branches, &model.errors.by_weight(weights));
            model.origins.refit(&observed.origins);
        }

        stage("resolving forks");
        model.fork_count = model.branching.count_forks(&branches);
        model.fork_filter = ForkFilter::new(&model.contexts.table, &model.branching, model.fork_count)?;
        if model.fork_count > 0 {
            let occurrences = (2.0 * model.fork_count as f64 * params.estimate.kmer_depth) as u64;
            model.forks =
                Some(Forks::count(survey, &model, params.context_lengths.clone(), occurrences, &params.memory)?);
        }
        model.check().map(|()| model)
    }

    fn tables(&self) -> impl Iterator<Item = &ContextTable> {
        std::iter::once(&self.contexts.table).chain(self.forks.as_ref().map(|forks| &forks.table))
    }

    /// Fails if a part of the index in scratch space could not be read.
    pub fn check(&self) -> Result<()> {
        self.tables().try_for_each(ContextTable::check)
    }

    /// Returns the bytes that the indexes take in memory, and in scratch space.
    pub fn index_bytes(&self) -> (usize, usize) {
        self.tables().fold((0, 0), |sum, table| (sum.0 + table.resident_bytes(), sum.1 + table.spilled_bytes()))
    }

    pub fn calibration(&self) -> Vec<Calibration> {
        self.errors.calibration()
    }

    /// Returns the substitutions and the indels per base, or `None` if no read could be compared with others.
    pub fn error_rates(&self) -> Option<(f64, f64)> {
        self.errors.indel_rate.map(|indel_rate| (self.errors.substitution_rate(), indel_rate))
    }

    /// Returns about how many other reads support the read's base, and how many support the repair.
    pub fn supporting_reads(&self, finding: &Finding) -> [f32; 2] {
        finding.difference.supports.map(|support| self.branching.reads(support))
    }
}
