//! The model behind every call: how the reads err, and how far the sample is from the reference.
//!
//! `learn` fits it, and `--save-model` stores it. This file holds the substitution errors and the prior on variants,
//! `gaps` holds the indel errors, and `shared` the errors that reads have in common. `groups` says which reads get a
//! model of their own, and `validate` checks a model that was read from a file.

pub mod gaps;
pub mod groups;
pub mod shared;
mod validate;

use std::array::from_fn;
use std::ops::Range;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::align::{Alignment, Flags, HmmRow};
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, base_set, is_transition, strand};
use crate::stats::{NO_QUALITY, Phred};
use gaps::{Gaps, SequencedBases};
use groups::GroupModel;
use shared::SharedErrors;

/// The number of base qualities, including the value that stands for none.
pub const QUALITIES: usize = NO_QUALITY as usize + 1;
/// Cycles are learned in pairs, as far as any short read goes. Later cycles share the last bin.
const CYCLES_PER_BIN: usize = 2;
pub const CYCLE_BINS: usize = 161;
/// The number of bins for a read's mean quality, which says how far its single qualities can be believed.
pub const READ_QUALITIES: usize = 48;

/// The highest error probability of a base. One this unreliable is as good as random.
pub const MAX_ERROR: f64 = 0.74;
/// The lowest error probability. Damage and PCR put a floor under any base, and chimeras under any placement.
const MIN_ERROR: f64 = 1e-5;
/// A base is *trusted* if its error probability is at most this. Only trusted bases help to settle a column by counts.
const MAX_TRUSTED_ERROR: f64 = 0.1;

/// The reads' error rates and the sample's divergence from the reference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConsensusModel {
    pub divergence: Divergence,
    /// The errors of all reads together. They apply to the reads that `groups` has no model for.
    #[serde(flatten)]
    pub reads: ReadModel,
    #[serde(default)]
    pub groups: Vec<GroupModel>,
    #[serde(default)]
    pub depth: DepthModel,
}

/// How deep and how even the reads are. By default that is unknown, and depth is then no evidence of anything.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DepthModel {
    /// The median depth of the contigs that are long enough to be chromosomes.
    pub chromosome: Option<f64>,
    /// The standard deviation of the log of the depth, about that of its surroundings.
    pub spread: Option<f64>,
}

/// The errors of one kind of reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReadModel {
    pub substitutions: Substitutions,
    pub gaps: Gaps,
    /// The probability, at each base, that a read turns into something else: an adapter, a chimera or a junction.
    pub break_rate: f64,
    #[serde(default)]
    pub shared: SharedErrors,
}

/// The prior on variants: how the sample differs from the reference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Divergence {
    /// Substitutions per base.
    pub substitution: f64,
    /// The fraction of the substitutions that are transitions.
    pub transition_share: f64,
    /// Indels per base.
    pub indel: f64,
    /// The probability that an indel goes on for another base.
    pub indel_extension: f64,
    /// The sites per base at which a second base is in under a quarter of the molecules, and in a quarter to a half.
    #[serde(default = "rarely_mixed")]
    pub mixed: [f64; 2],
}

/// Returns the rates of mixed sites in a pure culture, which has some tens of them in a genome.
fn rarely_mixed() -> [f64; 2] {
    [1e-5, 3e-6]
}

/// What is known of two alleles before any read is seen.
pub struct AllelePrior {
    /// The log-odds of the second against the first.
    pub log_odds: f64,
    /// The log-odds that the site is mixed, with the less likely allele at each of [`Divergence::mixed`]'s fractions.
    pub log_mixed: [f64; 2],
}

/// The reads' substitution errors. A base's error probability is the product of one entry from each table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Substitutions {
    /// The mean number of errors per base.
    pub mean: f64,
    /// The error probability for each stated base quality.
    pub by_quality: Vec<f64>,
    /// The factor for each bin of cycles, for first and for second mates.
    pub by_cycle: [Vec<f64>; 2],
    /// The factor for each mean quality of a read.
    pub by_read_quality: Vec<f64>,
    /// The fraction of the errors that are transitions.
    pub transition_share: f64,
    /// The gamma shape of the factor by which single reads differ from the tables.
    pub read_shape: f64,
}

/// A base's indices into the tables of [`Substitutions`]: quality, mate, cycle and read quality.
pub type TableIndices = [u8; 4];

/// Returns the error probability that a base quality states. A base without a quality is taken for a middling Q17.
pub fn stated_error(quality: u8) -> f64 {
    if quality == NO_QUALITY { 0.02 } else { Phred(quality).error().clamp(MIN_ERROR, MAX_ERROR) }
}

impl Default for ConsensusModel {
    /// Returns the model before any read is seen: a strain of the same species, and qualities as stated.
    fn default() -> Self {
        let divergence = Divergence {
            substitution: 5e-3,
            transition_share: 0.5,
            indel: 5e-4,
            indel_extension: 0.5,
            mixed: rarely_mixed(),
        };
        let substitutions = Substitutions {
            mean: 0.01,
            by_quality: (0..=NO_QUALITY).map(stated_error).collect(),
            by_cycle: from_fn(|_| vec![1.0; CYCLE_BINS]),
            by_read_quality: vec![1.0; READ_QUALITIES],
            transition_share: 1.0 / 3.0,
            read_shape: 2.0,
        };
        let reads =
            ReadModel { substitutions, gaps: Gaps::default(), break_rate: 1e-4, shared: SharedErrors::default() };
        Self { divergence, reads, groups: Vec::new(), depth: DepthModel::default() }
    }
}

/// The model, as it applies to one read.
#[derive(Clone, Copy)]
pub struct ReadErrors<'a> {
    pub model: &'a ReadModel,
    /// The number of that model, for [`ConsensusModel::of_group`].
    pub group: u8,
    pub read: &'a Alignment,
    read_quality: u8,
    /// The lowest stated quality at which a base is right nine times in ten.
    pub trusted_from: u8,
    /// The probability that the mapper put the read in the wrong place, from its mapping quality.
    pub misplaced: f64,
}

/// A cache of [`ReadErrors::trusted_from`] for each group and mean read quality.
pub struct TrustCache(Vec<[Option<u8>; QUALITIES]>);

impl TrustCache {
    pub fn new(model: &ConsensusModel) -> Self {
        Self(vec![[None; QUALITIES]; 1 + model.groups.len()])
    }
}

impl ReadErrors<'_> {
    pub(super) fn bins_at(&self, cycle: usize, quality: u8) -> TableIndices {
        let cycle = (cycle / CYCLES_PER_BIN).min(CYCLE_BINS - 1) as u8;
        [quality, self.read.flags.any(Flags::SECOND).into(), cycle, self.read_quality]
    }

    /// Returns the probability that the base at `offset` in the record is a substitution error.
    #[inline]
    pub fn substitution(&self, offset: usize) -> f64 {
        let bins = self.bins_at(self.read.cycle(offset), self.read.qualities()[offset]);
        self.model.substitutions.rate(bins).clamp(MIN_ERROR, MAX_ERROR)
    }

    /// Returns the offset in the record of a stretch's base number `index`, counted in the order of sequencing.
    pub(super) fn offset(&self, stretch: &Range<usize>, index: usize) -> usize {
        if self.read.is_reverse() { stretch.end - 1 - index } else { stretch.start + index }
    }

    /// Returns the bases and qualities of a stretch of the record, in the order of sequencing.
    pub(super) fn sequenced(&self, stretch: &Range<usize>) -> SequencedBases {
        let qualities = (0..stretch.len()).map(|index| self.read.qualities()[self.offset(stretch, index)]);
        SequencedBases::new(
            strand(&self.read.bases()[stretch.clone()], self.read.is_reverse()).into(),
            qualities.collect(),
        )
    }

    /// Returns a stretch of the record as rows for the pair HMM, in the order of sequencing.
    pub fn rows(&self, stretch: &Range<usize>) -> Vec<HmmRow> {
        let (sequenced, gaps) = (self.sequenced(stretch), &self.model.gaps);
        let row = |(index, &base): (usize, &u8)| HmmRow {
            base,
            likelihood: self.model.likelihood(base, self.substitution(self.offset(stretch, index))),
            insertion_scale: gaps.scale(sequenced.insertion(index)),
            deletion_scales: sequenced.deletions(index, |entry| gaps.scale(entry)),
            continuation: gaps.continuation(&sequenced, index),
        };
        sequenced.bases.iter().enumerate().map(row).collect()
    }
}

impl Divergence {
    pub fn total(&self) -> f64 {
        self.substitution + self.indel
    }
}

impl Substitutions {
    #[inline]
    pub(super) fn rate(&self, bins: TableIndices) -> f64 {
        let [quality, mate, cycle, read_quality] = bins.map(usize::from);
        self.by_quality[quality] * self.by_cycle[mate][cycle] * self.by_read_quality[read_quality]
    }
}

/// Returns the fraction of all substitutions of the base `from` that lead to the base `to`.
fn substitution_fraction(from: u8, to: u8, transition_share: f64) -> f64 {
    if is_transition(from, to) { transition_share } else { (1.0 - transition_share) / 2.0 }
}

impl ReadModel {
    /// Returns the lowest stated quality that is trusted in a read of this mean quality.
    fn trusted_from(&self, mean: usize) -> u8 {
        let Substitutions { by_quality, by_read_quality, .. } = &self.substitutions;
        let limit = MAX_TRUSTED_ERROR / by_read_quality[mean.min(READ_QUALITIES - 1)];
        // A constant quality may be trustworthy whatever it states, so the search starts at the read's own level.
        let lowest = match by_quality[mean] <= limit {
            true => by_quality[..mean].iter().rposition(|&error| error > limit).map_or(0, |last| last + 1),
            false => mean + by_quality[mean..].iter().take_while(|&&error| error > limit).count(),
        };
        lowest as u8
    }

    /// Returns the probability of reading `seen` under each true base.
    pub fn likelihood(&self, seen: u8, error: f64) -> [f64; 4] {
        let error = error.clamp(MIN_ERROR, MAX_ERROR);
        from_fn(|truth| match truth as u8 {
            _ if seen == UNKNOWN => 0.25,
            truth if truth == seen => 1.0 - error,
            truth => error * substitution_fraction(truth, seen, self.substitutions.transition_share),
        })
    }

    pub fn error_rate(&self) -> f64 {
        self.substitutions.mean + self.gaps.mean
    }
}

impl ConsensusModel {
    /// Applies the model to one read.
    pub fn errors_of<'a>(&'a self, read: &'a Alignment, trust: &mut TrustCache) -> ReadErrors<'a> {
        static MISPLACED: LazyLock<[f64; 256]> = LazyLock::new(|| from_fn(|quality| Phred(quality as u8).error()));
        let qualities = read.qualities();
        let (chunks, rest) = qualities.as_chunks::<16>();
        let sum = |qualities: &[u8]| qualities.iter().map(|&quality| u32::from(quality)).sum::<u32>() as usize;
        let mean = (chunks.iter().map(|chunk| sum(chunk)).sum::<usize>() + sum(rest)) / qualities.len().max(1);
        let read_quality = mean.min(READ_QUALITIES - 1) as u8;
        let group = groups::find(&self.groups, read).map_or(0, |index| index + 1);
        let model = self.of_group(group);
        let trusted_from = *trust.0[group][mean].get_or_insert_with(|| model.trusted_from(mean));
        let misplaced = MISPLACED[usize::from(read.mapping_quality)];
        ReadErrors { model, group: group as u8, read, read_quality, trusted_from, misplaced }
    }

    pub fn of_read(&self, read: &Alignment) -> &ReadModel {
        groups::find(&self.groups, read).map_or(&self.reads, |index| &self.groups[index].reads)
    }

    /// Returns the model of this number: 0 for all reads together, and then those of `groups`.
    pub fn of_group(&self, group: usize) -> &ReadModel {
        group.checked_sub(1).map_or(&self.reads, |index| &self.groups[index].reads)
    }

    /// Returns the probability of each base before any read is seen, given the reference's letter. An IUPAC code
    /// favours its bases equally.
    pub fn base_prior(&self, letter: u8) -> [f64; 4] {
        let Divergence { substitution, transition_share, .. } = self.divergence;
        let allowed = || (0..4u8).filter(|base| base_set(letter) >> base & 1 == 1);
        let from = |old: u8, new: u8| {
            if old == new {
                1.0 - substitution
            } else {
                substitution * substitution_fraction(old, new, transition_share)
            }
        };
        from_fn(|new| allowed().map(|old| from(old, new as u8)).sum::<f64>() / allowed().count() as f64)
    }

    /// Returns the prior log-odds of one edit of `reference`. The edit is a single substitution or indel, as
    /// [`crate::align::diff`] gives them.
    pub fn edit_prior(&self, reference: &[u8], edit: &Edit) -> f64 {
        let Divergence { substitution, transition_share, indel, indel_extension, .. } = self.divergence;
        let length = edit.growth().unsigned_abs();
        if length == 0 {
            let (old, new) = (reference[edit.start], edit.bases[0]);
            return if old == UNKNOWN {
                0.0
            } else {
                (substitution * substitution_fraction(old, new, transition_share)).ln()
            };
        }
        // In a repeat, several events lead to the same sequence.
        let repeat = crate::seq::edit::slide_range(reference, edit.range(), &edit.bases);
        let equivalent_events = (repeat.len() - edit.range().len() + 1) as f64;
        // Most indels are short, but the long ones follow a power law, not the geometric tail.
        let geometric = (1.0 - indel_extension) * indel_extension.powi(length as i32 - 1);
        let by_length = 0.9 * geometric + 0.1 / (length * (length + 1)) as f64;
        let is_duplication = edit.is_insertion() && repeat.len() >= length && length > 2;
        // An outlier read would have to explain its inserted bases too, so only the first few count against an
        // insertion.
        let charged_bases = edit.bases.len().min(if is_duplication { 2 } else { 6 });
        (equivalent_events * indel / 2.0 * by_length).ln() + charged_bases as f64 * 0.25f64.ln()
    }

    /// Returns the prior of an allele that has these log-odds against another.
    pub fn allele_prior(&self, log_odds: f64) -> AllelePrior {
        let Divergence { substitution, mixed, .. } = self.divergence;
        // An allele that is rare as a variant is as rare in a mixture.
        let rarity = (-log_odds.abs() - substitution.ln()).min(0.0);
        AllelePrior { log_odds, log_mixed: mixed.map(|rate| rate.ln() + rarity) }
    }

    /// Scales the learned rates to the totals that the user gave.
    pub fn overrule(&mut self, divergence: Option<f64>, error_rate: Option<f64>) {
        if let Some(total) = divergence {
            let Divergence { substitution, indel, .. } = &mut self.divergence;
            let factor = total / (*substitution + *indel);
            (*substitution, *indel) = (*substitution * factor, *indel * factor);
        }
        if let Some(total) = error_rate {
            let factor = total / self.reads.error_rate();
            for model in self.groups.iter_mut().map(|it| &mut it.reads).chain([&mut self.reads]) {
                let Substitutions { by_quality, mean, .. } = &mut model.substitutions;
                let rates = by_quality.iter_mut().chain([mean]).chain(model.gaps.rates());
                rates.for_each(|rate| *rate = (*rate * factor).min(MAX_ERROR));
            }
        }
    }
}
