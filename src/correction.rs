//! K-mer support, and the correction of reads by it. `docs/correct-method.md` explains the model.
//!
//! A survey measures the reads. Then the bases on both sides of every short context are summed by quality, a sample of
//! reads shows how they err and how often the genome branches, and longer contexts are added where it does. Each read
//! is then decoded against all the others.

mod anchor;
mod beam;
mod branching;
mod contexts;
mod count;
mod decode;
mod error_model;
mod fork_filter;
mod forks;
mod hypotheses;
mod interleave;
mod origins;
mod memory;
mod path;
mod predict;
mod rescue;
mod side;
mod step;
mod strand;
mod sums;
mod table;
mod differences;
mod weight;

use rayon::prelude::*;

pub use error_model::Calibration;
pub use forks::MAX_CONTEXT_LENGTH;
pub use origins::Finding;
pub use memory::Memory;
pub use differences::Repair;

use crate::error::Result;
use crate::kmer::{Estimate, Survey};
use crate::stats::Phred;
use branching::Branching;
use contexts::Contexts;
use error_model::{ErrorModel, Observed};
use fork_filter::ForkFilter;
use forks::Forks;
use origins::Origins;
use weight::Support;

/// Odds of three to one. Spoiling a true base is worse than missing an error, but not by much more.
pub const USUAL_CONFIDENCE: Phred = Phred(6);

/// The shortest context is one word, and shorter than this it is never unique.
pub const SHORTEST_CONTEXTS: std::ops::RangeInclusive<usize> = 11..=31;

/// The shortest context is just long enough that a random one is in the genome this seldom.
const CHANCE_CONTEXTS: f64 = 2e-5;

/// Each longer context has this many times the length of the one before, up to this share of a read.
const CONTEXT_GROWTH: f64 = 1.6;
const MAX_SHARE_OF_READ: f64 = 0.7;

/// Enough to measure an error rate of one in 10,000 to a tenth.
const SAMPLE_BASES: f64 = 1.5e6;
const LEARNING_ROUNDS: usize = 2;

/// Rising lengths for a genome of this size.
fn context_lengths(genome_size: f64, read_length: f64) -> Vec<usize> {
    let unique = (2.0 * genome_size / CHANCE_CONTEXTS).log(4.0).ceil() as usize;
    let longest = ((MAX_SHARE_OF_READ * read_length) as usize).min(MAX_CONTEXT_LENGTH);
    let shortest = unique.min(longest).clamp(*SHORTEST_CONTEXTS.start(), *SHORTEST_CONTEXTS.end());
    let longer = |&length: &usize| {
        let grown = ((length as f64 * CONTEXT_GROWTH) as usize).min(longest);
        (grown as f64 > length as f64 * CONTEXT_GROWTH.sqrt()).then_some(grown)
    };
    std::iter::successors(Some(shortest), longer).collect()
}

pub struct Params {
    pub context_lengths: Vec<usize>,
    pub min_count: u32,
    pub estimate: Estimate,
    pub memory: Memory,
}

impl Params {
    pub fn derive(survey: &Survey, estimate: Estimate, memory: Memory) -> Self {
        let context_lengths =
            context_lengths(estimate.genome_size.max(survey.spectrum.repeated_words()), survey.totals.mean_length());
        Self { context_lengths, min_count: survey.spectrum.min_count(estimate.genome_size) as u32, estimate, memory }
    }
}

/// All that a read is judged by.
pub struct Model {
    contexts: Contexts,
    fork_filter: ForkFilter,
    forks: Option<Forks>,
    branching: Branching,
    errors: ErrorModel,
    /// Of a base that the genome holds once.
    typical_support: Support,
    origins: Origins,
    pub fork_count: u64,
}

impl Model {
    pub fn learn(survey: &Survey, params: &Params, stage: &dyn Fn(&'static str)) -> Result<Self> {
        stage("counting");
        let (contexts, branches) =
            Contexts::count(survey, params.context_lengths[0], params.min_count, &params.memory)?;

        stage("learning");
        let sample = survey.reads.sample(SAMPLE_BASES / survey.totals.bases as f64)?;
        let errors = ErrorModel::stated(&sample, params.estimate.error_rate, survey.totals.qualities_vary());
        // Were it fitted before the error rates are known, errors that the qualities deny would pass for variants.
        let branching = Branching::prior(&branches, &errors.by_weight());
        let typical_support = Support::of((params.estimate.word_depth * f64::from(branching.mean_weight)) as u32 + 1);
        let fork_count = branches.forks(&branching);
        let fork_filter = ForkFilter::new(&contexts.table, &branching, fork_count)?;
        let mut model = Self {
            contexts,
            fork_filter,
            forks: None,
            branching,
            errors,
            typical_support,
            origins: Origins::default(),
            fork_count,
        };
        for _ in 0..LEARNING_ROUNDS {
            let by_page: Vec<Observed> = sample.par_iter().map(|page| model.observe(page)).collect();
            let observed = by_page.into_iter().reduce(Observed::plus).unwrap_or_default();
            model.errors.refit(&observed);
            model.branching = Branching::fit(&branches, &model.errors.by_weight());
            model.origins.refit(&observed.origins);
        }

        stage("resolving forks");
        model.fork_count = branches.forks(&model.branching);
        model.fork_filter = ForkFilter::new(&model.contexts.table, &model.branching, model.fork_count)?;
        if model.fork_count > 0 {
            let occurrences = (2.0 * model.fork_count as f64 * params.estimate.word_depth) as u64;
            model.forks =
                Some(Forks::count(survey, &model, params.context_lengths.clone(), occurrences, &params.memory)?);
        }
        model.check().map(|()| model)
    }

    fn tables(&self) -> impl Iterator<Item = &table::Table> {
        std::iter::once(&self.contexts.table).chain(self.forks.as_ref().map(|forks| &forks.table))
    }

    /// Fails if a part of the index in scratch space could not be read.
    pub fn check(&self) -> Result<()> {
        self.tables().try_for_each(table::Table::check)
    }

    /// In memory, and in scratch space.
    pub fn index_bytes(&self) -> (usize, usize) {
        self.tables().fold((0, 0), |sum, table| (sum.0 + table.resident_bytes(), sum.1 + table.spilled_bytes()))
    }

    pub fn calibration(&self) -> Vec<Calibration> {
        self.errors.calibration()
    }

    /// Substitutions and indels per base, if any reads could be compared.
    pub fn error_rates(&self) -> Option<(f64, f64)> {
        self.errors.indel_rate.map(|indel_rate| (self.errors.substitution_rate(), indel_rate))
    }

    /// About how many reads support the read's base, and the repair.
    pub fn supporting_reads(&self, finding: &Finding) -> [f32; 2] {
        finding.difference.supports.map(|support| self.branching.reads(support))
    }
}
