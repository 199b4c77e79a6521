//! `basewise correct --method suffix-array`, which is Shen 2014 (PhD thesis), Algorithm 4.
//!
//! The suffixes of all reads and their reverse complements are sorted. Those that share their first `w` bases, which
//! Shen calls the *support*, vote on the next base, unless their qualities fail a test. A base with fewer than `T`
//! votes is replaced by one with at least `T`. This repeats until little changes.
//!
//! 1. `parameters` derives `w` and `T` from the reads' error profile.
//! 2. `quality_test` chooses the threshold `theta` of the test.
//! 3. This file sorts and votes, and `fixes` keeps the corrections from one iteration to the next.

mod fixes;
mod parameters;
mod quality_test;

use serde::Serialize;

pub use parameters::SUPPORT_LENGTHS;

use super::{Change, Params};
use crate::correction::Repair;
use crate::error::Result;
use crate::kmer::suffix_array::{Suffix, SuffixArray, SuffixSorter, SuffixWriter};
use crate::kmer::{SpectrumEstimate, Survey};
use crate::seq::{base, complement, encode_into};
use crate::stats::{NO_QUALITY, Phred, logistic, rounded};
use crate::stream::{BATCH_BYTES, Page, Sorter};
use fixes::{Fix, Fixes};
use parameters::{AccuracyProfile, PairProbabilities};
use quality_test::{PARTS, QualityTest, in_parts};

/// Shen 2014 stops when an iteration changes less than this fraction of the bases. Around an indel the two strands undo
/// each other's changes for ever, so it is also enough that the fraction has fallen by less than this.
const SETTLED_FRACTION: f64 = 1e-4;

/// The number of bases sampled for the error profile and the quality test.
const SAMPLE_BASES: f64 = 1e6;

/// The most cycles that the profile has. No short-read sequencer has more, and a stray long read must not stretch it.
const MAX_PROFILE_CYCLES: usize = 1000;

/// The least probability that a base is right: at worst, a call is a guess among four bases.
const MIN_RIGHT: f64 = 0.25;

/// A suffix's label is the place of the base after its support, followed by these two flags: whether the suffix is of
/// the reverse strand, and whether its support passes the quality test.
const IS_REVERSED: u64 = 2;
const PASSES: u64 = 1;

/// The parameters that the method used, and how it converged, for the report.
#[derive(Clone, Serialize)]
pub struct SuffixArraySettings {
    /// The support length `w`.
    pub support_length: usize,
    /// The `w_o` of Shen 2014, equation 4.5, around which `w` was sought.
    pub optimal_support_length: usize,
    /// The number of votes `T` that makes a base correct.
    pub threshold: u32,
    pub theta: f64,
    pub changes_by_iteration: Vec<u64>,
    /// The fraction of suffixes whose support had a base with at least `T` votes, in the last iteration.
    #[serde(skip)]
    pub covered_fraction: f64,
}

/// The method's parameters, and the corrections that it has made so far.
pub struct SuffixArrayCorrector {
    pub settings: SuffixArraySettings,
    pub error_rate: f64,
    /// The probability that a base is right, by its quality.
    right: Vec<f64>,
    /// The threshold of the quality test, in [`PARTS`].
    theta: u32,
    probabilities: PairProbabilities,
    /// The probability that errors turn a base's support into one from elsewhere in the genome, which votes for another
    /// base.
    misled: f64,
    fixes: Fixes,
}

impl SuffixArrayCorrector {
    /// Derives the parameters, and iterates until the reads hardly change.
    pub fn learn(
        survey: &Survey,
        estimate: &SpectrumEstimate,
        params: &Params,
        stage: &dyn Fn(&'static str),
    ) -> Result<Self> {
        let mut corrector = Self::derive(survey, estimate, params)?;
        stage("sorting suffixes");
        let mut earlier = u64::MAX;
        loop {
            let changed = corrector.iterate(survey, params)?;
            corrector.settings.changes_by_iteration.push(changed);
            if (changed.min(earlier.saturating_sub(changed)) as f64) < SETTLED_FRACTION * survey.totals.bases as f64 {
                return Ok(corrector);
            }
            earlier = changed;
        }
    }

    /// Derives `w`, `T` and `theta` from a sample of the reads (Shen 2014, Algorithm 4, step 1).
    fn derive(survey: &Survey, estimate: &SpectrumEstimate, params: &Params) -> Result<Self> {
        let is_informative = |quality: u8| survey.totals.qualities_vary() && quality != NO_QUALITY;
        let error = |quality: u8| if is_informative(quality) { Phred(quality).error() } else { estimate.error_rate };
        let right: Vec<f64> =
            (0..=NO_QUALITY).map(|quality| (1.0 - error(quality).max(Phred::CEILING.error())).max(MIN_RIGHT)).collect();
        let sample = survey.reads.sample(SAMPLE_BASES / survey.totals.bases as f64)?;
        let sample = sample.iter().flat_map(Page::reads);
        let sample: Vec<Vec<f64>> =
            sample.map(|read| read.qualities.iter().map(|&quality| right[usize::from(quality)]).collect()).collect();

        let longest = sample.iter().map(Vec::len).max().unwrap_or(0).min(MAX_PROFILE_CYCLES);
        let at = |cycle: usize| sample.iter().filter_map(move |read| read.get(cycle));
        let profile = AccuracyProfile {
            right: (0..longest).map(|cycle| at(cycle).sum::<f64>() / at(cycle).count() as f64).collect(),
            reached: (0..longest).map(|cycle| at(cycle).count() as f64 / sample.len() as f64).collect(),
            reads: survey.totals.reads as f64,
            genome_size: estimate.genome_size,
        };
        let optimal = profile.best_support_length();
        let candidates = params.context_lengths.clone().unwrap_or(vec![optimal, optimal - 1, optimal + 1]);
        let tests =
            candidates.into_iter().filter(|w| SUPPORT_LENGTHS.contains(w)).map(|w| QualityTest::fit(&sample, w));
        let test = tests.min_by(|a, b| a.testing_error.total_cmp(&b.testing_error));
        let (w, theta) = test.map_or((optimal, 0), |test| (test.support_length, test.theta));
        let (theta, probabilities) = (params.theta.map_or(theta, in_parts), profile.pair_probabilities(w));
        let settings = SuffixArraySettings {
            support_length: w,
            optimal_support_length: optimal,
            threshold: params.min_count.unwrap_or(probabilities.threshold()),
            theta: f64::from(theta) / f64::from(PARTS),
            changes_by_iteration: Vec::new(),
            covered_fraction: 0.0,
        };
        let fixes = Fixes::none(survey.reads.pages(), (BATCH_BYTES + 2 * survey.totals.longest) as u64);
        Ok(Self {
            settings,
            error_rate: rounded(profile.error_rate()),
            right,
            theta,
            probabilities,
            misled: profile.misled(w),
            fixes,
        })
    }

    /// Sorts the suffixes and votes once (Shen 2014, Algorithm 4, step 2). Returns how many bases changed.
    fn iterate(&mut self, survey: &Survey, params: &Params) -> Result<u64> {
        let sorter = SuffixSorter::new(2 * survey.totals.bases, params.memory.buffers());
        let add = |page: Page| {
            let fixes = self.fixes.of_page(page.number)?;
            sorter.add(|writer| self.add_reads(&page, &fixes, writer))
        };
        survey.reads.map_pages(add, Ok)?;
        let (mut fixes, mut covered, mut all) = (Sorter::new(Fix::order).holding(params.memory.buffers() / 2), 0, 0);
        sorter.map_slices(
            |slice| (vote(slice, self.settings.support_length, self.settings.threshold), slice.suffixes.len()),
            |((found, own_covered), suffixes)| {
                (covered, all) = (covered + own_covered, all + suffixes);
                fixes.push(&found)
            },
        )?;
        self.settings.covered_fraction = covered as f64 / all.max(1) as f64;
        self.fixes.update(fixes.finish()?)
    }

    /// Adds the suffixes of both strands of each read, with the fixes so far applied.
    fn add_reads(&self, page: &Page, mut fixes: &[Fix], writer: &mut SuffixWriter) {
        let (w, mut first) = (self.settings.support_length, page.number as u64 * self.fixes.stride);
        let (mut bases, mut parts, mut sums) = (Vec::new(), Vec::new(), Vec::new());
        let by_quality: Vec<u32> = self.right.iter().copied().map(in_parts).collect();
        for read in page.reads() {
            let length = read.letters.len();
            encode_into(read.letters, &mut bases);
            parts.clear();
            parts.extend(read.qualities.iter().map(|&quality| by_quality[usize::from(quality)]));
            for fix in take_before(&mut fixes, first + length as u64) {
                bases[(fix.place - first) as usize] = fix.base;
                parts[(fix.place - first) as usize] = in_parts(1.0 - self.error_of(fix));
            }
            for strand in [0, IS_REVERSED] {
                sums.clear();
                sums.push(0u32);
                parts.iter().for_each(|&part| sums.push(sums[sums.len() - 1].wrapping_add(part)));
                writer.add(&bases, |offset, known| {
                    (known >= w && offset + w < length).then(|| {
                        let cycle = if strand == 0 { offset + w } else { length - 1 - offset - w };
                        let passes = sums[offset + w].wrapping_sub(sums[offset]) >= self.theta;
                        (first + cycle as u64) << 2 | strand | if passes { PASSES } else { 0 }
                    })
                });
                parts.reverse();
                bases.reverse();
                bases.iter_mut().for_each(|base| *base = complement(*base));
            }
            first += length as u64;
        }
    }

    /// Returns the probability that a fix is wrong: that the old base was right, that the new one is an error, or that
    /// the support misled.
    fn error_of(&self, fix: &Fix) -> f64 {
        let [old, new] = fix.supports.map(|support| self.probabilities.log_odds(support));
        (logistic(old) + logistic(-new) + self.misled).min(1.0 - MIN_RIGHT)
    }

    /// Returns the changes that all iterations together have made to a page, in order.
    pub fn changes(&self, page: &Page) -> Result<Vec<Change>> {
        let (all, mut changes) = (self.fixes.of_page(page.number)?, Vec::new());
        let (mut fixes, mut first) = (&all[..], page.number as u64 * self.fixes.stride);
        for (number, read) in page.reads().enumerate() {
            for fix in take_before(&mut fixes, first + read.letters.len() as u64) {
                let position = (fix.place - first) as usize;
                changes.extend((base(read.letters[position]) != fix.base).then(|| Change {
                    read: number,
                    position,
                    repair: Repair::Replace(fix.base),
                    confidence: Phred::from_error(self.error_of(fix)),
                    supports: fix.supports.map(|support| support as f32),
                    context_length: self.settings.support_length as u8,
                }));
            }
            first += read.letters.len() as u64;
        }
        Ok(changes)
    }
}

/// Takes the fixes that lie before `end` from the front of `fixes`.
fn take_before<'a>(fixes: &mut &'a [Fix], end: u64) -> &'a [Fix] {
    fixes.split_off(..fixes.iter().take_while(|fix| fix.place < end).count()).unwrap_or_default()
}

/// Returns the fixes that a slice calls for, and the number of its suffixes whose support has a correct base.
fn vote(slice: &SuffixArray, w: usize, threshold: u32) -> (Vec<Fix>, usize) {
    let (mut fixes, mut covered, mut start) = (Vec::new(), 0, 0);
    for shared in slice.lcp.chunk_by(|_, &next| usize::from(next) >= w) {
        let group = &slice.suffixes[start..start + shared.len()];
        start += shared.len();
        let voters = || group.iter().filter(|suffix| suffix.label & PASSES != 0);
        let mut votes = [0; 4];
        voters().filter_map(|suffix| suffix.base(w)).for_each(|base| votes[usize::from(base)] += 1);
        let correct = || (0..4u8).filter(|&base| votes[usize::from(base)] >= threshold);
        if correct().next().is_none() {
            continue;
        }
        covered += group.len();
        // Among several correct bases, the read's next two bases decide, if they fit just one.
        let following = |suffix: &Suffix| Some(usize::from(suffix.base(w + 1)? * 4 + suffix.base(w + 2)?));
        let mut continuations = [[0; 16]; 4];
        for suffix in voters().filter(|_| correct().count() > 1) {
            if let (Some(base), Some(following)) = (suffix.base(w), following(suffix)) {
                continuations[usize::from(base)][following] += 1;
            }
        }
        let own_votes = |suffix: &Suffix| suffix.base(w).map_or(0, |base| votes[usize::from(base)]);
        for suffix in group.iter().filter(|suffix| own_votes(suffix) < threshold) {
            let continues = |&base: &u8| {
                following(suffix).is_some_and(|it| 2 * continuations[usize::from(base)][it] > votes[usize::from(base)])
            };
            let mut fitting = correct().filter(|base| correct().count() == 1 || continues(base));
            if let (Some(base), None) = (fitting.next(), fitting.next()) {
                let supports = [own_votes(suffix), votes[usize::from(base)]];
                let base = if suffix.label & IS_REVERSED == 0 { base } else { complement(base) };
                fixes.push(Fix { place: suffix.label >> 2, base, supports });
            }
        }
    }
    (fixes, covered)
}
