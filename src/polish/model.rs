//! How these reads err, and how far the sample is from the reference. This is what `--save-model` stores.

pub mod gaps;
mod validate;

use std::array::from_fn;
use std::ops::Range;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::align::{Alignment, Flags, Row};
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, base_set, is_transition, strand};
use crate::stats::{NO_QUALITY, Phred};
use gaps::{Gaps, Signal};

pub const QUALITIES: usize = NO_QUALITY as usize + 1;
/// Cycles are learned in pairs, as far as any short read goes; later ones share the last bin.
const CYCLES_PER_BIN: usize = 2;
pub const CYCLE_BINS: usize = 161;
/// A read's mean quality, up to this, says how far its single qualities can be believed.
pub const READ_QUALITIES: usize = 48;

/// A base this unreliable is a random one.
pub const MAX_ERROR: f64 = 0.74;
/// Damage and PCR put a floor under any base, and chimeras under any placement.
const MIN_ERROR: f64 = 1e-5;
const MAX_TRUSTED_ERROR: f64 = 0.1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub divergence: Divergence,
    pub substitutions: Substitutions,
    pub gaps: Gaps,
    /// The chance, at each base, that a read turns into something else: an adapter, a chimera, a junction.
    pub break_rate: f64,
}

/// The prior: how the sample differs from the reference, per base.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Divergence {
    pub substitution: f64,
    pub transition_share: f64,
    pub indel: f64,
    pub indel_extension: f64,
}

/// A base's chance of being wrong is the product of an entry from each table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Substitutions {
    pub mean: f64,
    pub by_quality: Vec<f64>,
    /// For first and second mates.
    pub by_cycle: [Vec<f64>; 2],
    pub by_read_quality: Vec<f64>,
    pub transition_share: f64,
    /// The gamma shape of the factor by which single reads differ from the tables.
    pub read_shape: f64,
}

/// A base's entry in each table of [`Substitutions`]: quality, mate, cycle and read quality.
pub type Bins = [u8; 4];

/// A quality taken at its word. A base without one is taken for a middling Q17.
pub fn stated_error(quality: u8) -> f64 {
    if quality == NO_QUALITY { 0.02 } else { Phred(quality).error().clamp(MIN_ERROR, MAX_ERROR) }
}

impl Default for Model {
    /// What holds until there are reads to learn from: a strain of the same species, and qualities as stated.
    fn default() -> Self {
        let divergence = Divergence { substitution: 5e-3, transition_share: 0.5, indel: 5e-4, indel_extension: 0.5 };
        let substitutions = Substitutions {
            mean: 0.01,
            by_quality: (0..=NO_QUALITY).map(stated_error).collect(),
            by_cycle: from_fn(|_| vec![1.0; CYCLE_BINS]),
            by_read_quality: vec![1.0; READ_QUALITIES],
            transition_share: 1.0 / 3.0,
            read_shape: 2.0,
        };
        Self { divergence, substitutions, gaps: Gaps::default(), break_rate: 1e-4 }
    }
}

/// The model, as it applies to one read.
#[derive(Clone, Copy)]
pub struct ReadErrors<'a> {
    pub model: &'a Model,
    pub read: &'a Alignment,
    read_quality: u8,
    /// The lowest stated quality at which a base is right nine times in ten.
    pub trusted_from: u8,
    /// The chance that the mapper put the read in the wrong place.
    pub misplaced: f64,
}

/// Remembers [`ReadErrors::trusted_from`] by a read's mean quality, for one model.
pub struct Trust([Option<u8>; QUALITIES]);

impl Default for Trust {
    fn default() -> Self {
        Self([None; QUALITIES])
    }
}

impl ReadErrors<'_> {
    pub(super) fn bins_at(&self, cycle: usize, quality: u8) -> Bins {
        let cycle = (cycle / CYCLES_PER_BIN).min(CYCLE_BINS - 1) as u8;
        [quality, self.read.flags.any(Flags::SECOND).into(), cycle, self.read_quality]
    }

    #[inline]
    pub fn substitution(&self, offset: usize) -> f64 {
        let bins = self.bins_at(self.read.cycle(offset), self.read.qualities()[offset]);
        self.model.substitutions.rate(bins).clamp(MIN_ERROR, MAX_ERROR)
    }

    /// Where in the record the read has this base of a stretch, counted in the order of sequencing.
    pub(super) fn offset(&self, stretch: &Range<usize>, index: usize) -> usize {
        if self.read.is_reverse() { stretch.end - 1 - index } else { stretch.start + index }
    }

    pub(super) fn signal(&self, stretch: &Range<usize>) -> Signal {
        let qualities = (0..stretch.len()).map(|index| self.read.qualities()[self.offset(stretch, index)]);
        Signal::new(strand(&self.read.bases()[stretch.clone()], self.read.is_reverse()).into(), qualities.collect())
    }

    /// A stretch of the record, as it was sequenced.
    pub fn rows(&self, stretch: &Range<usize>) -> Vec<Row> {
        let (signal, gaps) = (self.signal(stretch), &self.model.gaps);
        let row = |(index, &base): (usize, &u8)| Row {
            base,
            likelihood: self.model.likelihood(base, self.substitution(self.offset(stretch, index))),
            insertion_scale: gaps.scale(signal.insertion(index)),
            deletion_scales: signal.deletions(index, |entry| gaps.scale(entry)),
            continuation: gaps.continuation(&signal, index),
        };
        signal.bases.iter().enumerate().map(row).collect()
    }
}

impl Divergence {
    pub fn total(&self) -> f64 {
        self.substitution + self.indel
    }
}

impl Substitutions {
    #[inline]
    pub(super) fn rate(&self, bins: Bins) -> f64 {
        let [quality, mate, cycle, read_quality] = bins.map(usize::from);
        self.by_quality[quality] * self.by_cycle[mate][cycle] * self.by_read_quality[read_quality]
    }
}

/// The share of all changes to `from` that lead to `to`.
fn share(from: u8, to: u8, transition_share: f64) -> f64 {
    if is_transition(from, to) { transition_share } else { (1.0 - transition_share) / 2.0 }
}

impl Model {
    pub fn errors_of<'a>(&'a self, read: &'a Alignment, trust: &mut Trust) -> ReadErrors<'a> {
        static MISPLACED: LazyLock<[f64; 256]> = LazyLock::new(|| from_fn(|quality| Phred(quality as u8).error()));
        let qualities = read.qualities();
        let (chunks, rest) = qualities.as_chunks::<16>();
        let sum = |qualities: &[u8]| qualities.iter().map(|&quality| u32::from(quality)).sum::<u32>() as usize;
        let mean = (chunks.iter().map(|chunk| sum(chunk)).sum::<usize>() + sum(rest)) / qualities.len().max(1);
        let read_quality = mean.min(READ_QUALITIES - 1) as u8;
        let trusted_from = *trust.0[mean].get_or_insert_with(|| self.trusted_from(mean));
        let misplaced = MISPLACED[usize::from(read.mapping_quality)];
        ReadErrors { model: self, read, read_quality, trusted_from, misplaced }
    }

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

    /// The chance of reading `seen` under each true base.
    pub fn likelihood(&self, seen: u8, error: f64) -> [f64; 4] {
        let error = error.clamp(MIN_ERROR, MAX_ERROR);
        from_fn(|truth| match truth as u8 {
            _ if seen == UNKNOWN => 0.25,
            truth if truth == seen => 1.0 - error,
            truth => error * share(truth, seen, self.substitutions.transition_share),
        })
    }

    /// The chance of each base before any read is seen. An IUPAC code favours its bases equally.
    pub fn base_prior(&self, letter: u8) -> [f64; 4] {
        let Divergence { substitution, transition_share, .. } = self.divergence;
        let allowed = || (0..4u8).filter(|base| base_set(letter) >> base & 1 == 1);
        let from = |old: u8, new: u8| {
            if old == new { 1.0 - substitution } else { substitution * share(old, new, transition_share) }
        };
        from_fn(|new| allowed().map(|old| from(old, new as u8)).sum::<f64>() / allowed().count() as f64)
    }

    /// The log-odds of one edit of `reference`, as [`crate::align::diff`] gives them, before any read is seen.
    pub fn edit_prior(&self, reference: &[u8], edit: &Edit) -> f64 {
        let Divergence { substitution, transition_share, indel, indel_extension } = self.divergence;
        let length = edit.growth().unsigned_abs();
        if length == 0 {
            let (old, new) = (reference[edit.start], edit.bases[0]);
            return if old == UNKNOWN { 0.0 } else { (substitution * share(old, new, transition_share)).ln() };
        }
        // In a repeat, several events lead to the same sequence.
        let repeat = crate::seq::edit::slide_range(reference, edit.range(), &edit.bases);
        let ways = (repeat.len() - edit.range().len() + 1) as f64;
        // Most indels are short, but the long ones follow a power law, not the geometric tail.
        let geometric = (1.0 - indel_extension) * indel_extension.powi(length as i32 - 1);
        let by_length = 0.9 * geometric + 0.1 / (length * (length + 1)) as f64;
        let is_duplication = edit.is_insertion() && repeat.len() >= length && length > 2;
        // A read that is an outlier must come by its bases too, so only the first few count against an insertion.
        let spelled = edit.bases.len().min(if is_duplication { 2 } else { 6 });
        (ways * indel / 2.0 * by_length).ln() + spelled as f64 * 0.25f64.ln()
    }

    pub fn error_rate(&self) -> f64 {
        self.substitutions.mean + self.gaps.mean
    }

    /// Scales the learned rates to the totals that the user gave.
    pub fn overrule(&mut self, divergence: Option<f64>, error_rate: Option<f64>) {
        if let Some(total) = divergence {
            let Divergence { substitution, indel, .. } = &mut self.divergence;
            let factor = total / (*substitution + *indel);
            (*substitution, *indel) = (*substitution * factor, *indel * factor);
        }
        if let Some(total) = error_rate {
            let factor = total / self.error_rate();
            let Substitutions { by_quality, mean, .. } = &mut self.substitutions;
            let rates = by_quality.iter_mut().chain([mean]).chain(self.gaps.rates());
            rates.for_each(|rate| *rate = (*rate * factor).min(MAX_ERROR));
        }
    }
}
