//! `--method suffix-array`: Algorithm 4 of Shen's thesis.
//!
//! The suffixes of all reads and their reverse complements are sorted. Those that share their first `w` bases, the
//! support, vote on the next one, unless their qualities fail the test. A base with fewer than `T` votes gives way to
//! one with at least `T`. This repeats until little changes.

mod fixes;
mod parameters;
mod quality_test;

use serde::Serialize;

pub use parameters::SUPPORT_LENGTHS;

use super::{Change, Params};
use crate::correction::Repair;
use crate::error::Result;
use crate::kmer::suffix_array::{Suffix, SuffixArray, SuffixSorter, Texts};
use crate::kmer::{Estimate, Survey};
use crate::seq::{base, complement, encode_into};
use crate::stats::{NO_QUALITY, Phred, logistic, rounded};
use crate::stream::{BATCH_BYTES, Page, Sorter};
use fixes::{Fix, Fixes};
use parameters::{PairChances, Profile};
use quality_test::{PARTS, QualityTest, in_parts};

/// The chapter stops when an iteration changes less than this share of the bases. Around an indel the two strands undo
/// each other's changes for ever, so it is also enough that the share has fallen by less than this.
const SETTLED_SHARE: f64 = 1e-4;

/// For the error profile and the test.
const SAMPLE_BASES: f64 = 1e6;

/// No short-read sequencer has more. A stray long read must not stretch the profile.
const MAX_PROFILE_CYCLES: usize = 1000;

/// A wrong call is a guess among four bases at worst.
const MIN_RIGHT: f64 = 0.25;

/// A suffix's label is the place of the base after its support, then these two flags.
const IS_REVERSED: u64 = 2;
const PASSES: u64 = 1;

#[derive(Clone, Serialize)]
pub struct Settings {
    /// `w`, and the `w_o` of equation 4.5 around which it was sought.
    pub support_length: usize,
    pub optimal_support_length: usize,
    pub threshold: u32,
    pub theta: f64,
    pub changes_by_iteration: Vec<u64>,
    /// Of the bases that follow a support, those whose support other reads share `T` times, at the end.
    #[serde(skip)]
    pub covered_share: f64,
}

pub struct Thesis {
    pub settings: Settings,
    pub error_rate: f64,
    /// By quality.
    right: Vec<f64>,
    theta: u32,
    chances: PairChances,
    misled: f64,
    fixes: Fixes,
}

impl Thesis {
    pub fn learn(survey: &Survey, estimate: &Estimate, params: &Params, stage: &dyn Fn(&'static str)) -> Result<Self> {
        let mut thesis = Self::derive(survey, estimate, params)?;
        stage("sorting suffixes");
        let mut earlier = u64::MAX;
        loop {
            let changed = thesis.iterate(survey, params)?;
            thesis.settings.changes_by_iteration.push(changed);
            if (changed.min(earlier.saturating_sub(changed)) as f64) < SETTLED_SHARE * survey.totals.bases as f64 {
                return Ok(thesis);
            }
            earlier = changed;
        }
    }

    /// Step 1.
    fn derive(survey: &Survey, estimate: &Estimate, params: &Params) -> Result<Self> {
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
        let profile = Profile {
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
        let (theta, chances) = (params.theta.map_or(theta, in_parts), profile.pair_chances(w));
        let settings = Settings {
            support_length: w,
            optimal_support_length: optimal,
            threshold: params.min_count.unwrap_or(chances.threshold()),
            theta: f64::from(theta) / f64::from(PARTS),
            changes_by_iteration: Vec::new(),
            covered_share: 0.0,
        };
        let fixes = Fixes::none(survey.reads.pages(), (BATCH_BYTES + 2 * survey.totals.longest) as u64);
        Ok(Self {
            settings,
            error_rate: rounded(profile.error_rate()),
            right,
            theta,
            chances,
            misled: profile.misled(w),
            fixes,
        })
    }

    /// Step 2, once. Returns how many bases changed.
    fn iterate(&mut self, survey: &Survey, params: &Params) -> Result<u64> {
        let sorter = SuffixSorter::new(2 * survey.totals.bases, params.memory.buffers());
        let add = |page: Page| {
            let fixes = self.fixes.of_page(page.number)?;
            sorter.add(|texts| self.add_reads(&page, &fixes, texts))
        };
        survey.reads.map_pages(add, Ok)?;
        let (mut fixes, mut covered, mut all) = (Sorter::new(Fix::order).holding(params.memory.buffers() / 2), 0, 0);
        sorter.map_slices(
            |slice| (vote(slice, self.settings.support_length, self.settings.threshold), slice.suffixes.len()),
            |((found, own_covered), suffixes)| {
                (covered, all) = (covered + own_covered, all + suffixes);
                fixes.push(found)
            },
        )?;
        self.settings.covered_share = covered as f64 / all.max(1) as f64;
        self.fixes.update(fixes.finish()?)
    }

    /// Adds both strands of each read as it now stands.
    fn add_reads(&self, page: &Page, mut fixes: &[Fix], texts: &mut Texts) {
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
                texts.add(&bases, |offset, known| {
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

    /// The chance that the old base was right, that the new one is an error, or that the support misled.
    fn error_of(&self, fix: &Fix) -> f64 {
        let [old, new] = fix.supports.map(|support| self.chances.log_odds(support));
        (logistic(old) + logistic(-new) + self.misled).min(1.0 - MIN_RIGHT)
    }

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

fn take_before<'a>(fixes: &mut &'a [Fix], end: u64) -> &'a [Fix] {
    fixes.split_off(..fixes.iter().take_while(|fix| fix.place < end).count()).unwrap_or_default()
}

/// The fixes that a slice calls for, and how many of its suffixes have a support with a correct base.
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
        // Among several correct bases, the two bases that follow choose, if they leave just one.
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
