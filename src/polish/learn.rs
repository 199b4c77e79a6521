//! Learns the model from a sample of windows: it calls a consensus, counts the reads' errors against it, and repeats.
//! This runs before the first window is polished, unless the caller brings a model.
//!
//! 1. [`learn`] chooses the sample and the number of rounds.
//! 2. `error_counts` counts each window's substitution errors and variants, and `gap_counts` its indel errors.
//!    `site_counts` counts the errors that several reads make at one site.
//! 3. `substitution_rates` fits the substitution tables, `gap_counts` the gap rates, and `shared_rates` the shared
//!    errors, with their `motifs`. All use the estimators in `rates`.
//!
//! Steps 2 and 3 run for all reads together, and again for each group of reads whose errors differ from the others'.

mod error_counts;
mod gap_counts;
mod motifs;
mod rates;
mod shared_rates;
mod site_counts;
mod substitution_rates;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::call::call;
use super::column_counts::ColumnCounts;
use super::model::groups::{GroupModel, ReadGroup};
use super::model::{ConsensusModel, Divergence, ReadModel};
use super::pileup::Pileup;
use super::window::Window;
use super::{Params, check_reference, local_depth};
use crate::error::Result;
use crate::stream::Genome;
use error_counts::ErrorCounts;
use rates::{probability, rate, rough_probability};
use site_counts::SiteCounts;
use substitution_rates::SampleCounts;

/// The most aligned bases to learn from. At one error in a thousand, they leave some tens of errors in each cycle's
/// bin.
pub const SAMPLE_BASES: usize = 3 << 20;

/// Noisy reads need fewer bases: this many errors fill the tables. A floor on the bases makes sure that the reads still
/// meet enough long homopolymers.
const SAMPLE_ERRORS: f64 = 50_000.0;
const MIN_NOISY_SAMPLE_BASES: usize = 1 << 20;

/// The number of aligned bases in the small sample on which the first, rough rounds are run.
const MIN_SAMPLE_BASES: usize = 1 << 18;

/// Deeper reads are downsampled to about this, so that the sample covers enough of the genome to show its divergence.
const SAMPLE_DEPTH: usize = 40;

/// From this depth on, the consensus outvotes a read's error and can stand in for the truth.
const RELIABLE_DEPTH: u32 = 3;

/// Above this divergence, the first consensus was called with a model too rough to learn from in one round.
const DIVERGENCE_FOR_SECOND_ROUND: f64 = 0.02;

/// A second round also runs for reads with this many gaps per base, if they are this correlated in some homopolymers.
const GAPS_FOR_SECOND_ROUND: f64 = 1e-3;
const CORRELATION_FOR_SECOND_ROUND: f64 = 0.05;

/// Above this many gaps per base, gaps crowd each other, and which ones are counted depends on the model that aligns
/// them. So more rounds are run on the small sample first.
const GAPS_FOR_MORE_ROUNDS: f64 = 0.05;
const MORE_ROUNDS: usize = 2;

/// From about this many indels per base, a draft is raw. A reference that is not said to be a draft needs more, since
/// distant strains reach the first.
const RAW_DRAFT_INDELS: f64 = 3e-3;
const UNDECLARED_DRAFT_INDELS: f64 = 0.012;

/// Before a consensus is known, the gaps per base beyond this are taken for the draft's. Hardly any reads have more.
const RAW_DRAFT_GAPS: f64 = 0.07;

/// The factor that turns shared errors off, while their rates stay positive.
const NO_TRUST: f64 = 1e-6;

/// A group of reads is compared with the others if it has this fraction of the bases. A smaller one decides little.
const MIN_GROUP_FRACTION: f64 = 0.04;

/// Groups get models of their own if their rates of substitutions or of gaps differ by this factor, and by more than
/// `NEGLIGIBLE_RATE`. Lanes of one run differ by less, and are better learned together.
const DIFFERING_RATES: f64 = 1.5;
const NEGLIGIBLE_RATE: f64 = 5e-4;

/// Fits the model to the reads of these windows.
pub fn learn(genome: &Genome, windows: &[Window], params: &Params) -> Result<ConsensusModel> {
    // The first round counts against the reference itself. Variants then count as errors, which is a cautious start.
    let (small, mut start) = (sample(windows, MIN_SAMPLE_BASES), ConsensusModel::default());
    start.groups = Vec::from_iter(groups(windows).map(|group| GroupModel { group, reads: start.reads.clone() }));
    let mut rough = refit(genome, &small, &start, &start, params, false)?;
    (rough.divergence, rough.depth) = (start.divergence, local_depth::learn(genome, windows, params));
    let wanted = ((SAMPLE_ERRORS / rough.reads.error_rate()) as usize).clamp(MIN_NOISY_SAMPLE_BASES, SAMPLE_BASES);
    let sample = sample(windows, wanted);
    let (is_noisy, mut model) = (rough.reads.gaps.mean > GAPS_FOR_MORE_ROUNDS, rough.clone());
    for _ in (0..MORE_ROUNDS).filter(|_| is_noisy) {
        model = refit(genome, &small, &model, &rough, params, true)?;
    }
    model = refit(genome, &sample, &model, &rough, params, true)?;
    // Homopolymers that most reads get wrong pass for variants until the model knows that reads share errors.
    let shares_gaps = model.reads.shared.gap_correlation.iter().any(|&it| it > CORRELATION_FOR_SECOND_ROUND);
    let shares_gaps = shares_gaps && model.reads.gaps.mean > GAPS_FOR_SECOND_ROUND;
    if !is_noisy && (model.divergence.total() >= DIVERGENCE_FOR_SECOND_ROUND || shares_gaps) {
        model = refit(genome, &sample, &model, &rough, params, true)?;
    }
    if !differ(&model.groups) {
        model.groups.clear();
    }
    Ok(model)
}

/// Returns the groups that have enough reads for a model, if there are several.
fn groups(windows: &[Window]) -> impl Iterator<Item = ReadGroup> {
    let mut bases: BTreeMap<ReadGroup, usize> = BTreeMap::new();
    for (read, _) in windows.iter().flat_map(|window| window.reads(window.core.clone())) {
        *bases.entry(ReadGroup::of(read)).or_default() += read.span().len();
    }
    let total: usize = bases.values().sum();
    bases.retain(|_, own| *own as f64 >= MIN_GROUP_FRACTION * total as f64);
    let count = if bases.len() > 1 { bases.len() } else { 0 };
    bases.into_keys().take(count)
}

fn differ(groups: &[GroupModel]) -> bool {
    let rates = |it: &GroupModel| [it.reads.substitutions.mean, it.reads.gaps.mean];
    let exceeds = |(a, b): (f64, f64)| a > DIFFERING_RATES * b && a > b + NEGLIGIBLE_RATE;
    groups.iter().any(|a| groups.iter().any(|b| rates(a).into_iter().zip(rates(b)).any(exceeds)))
}

/// Returns about the first `wanted` aligned bases, downsampled and in windows small enough to spread over the threads.
fn sample(windows: &[Window], mut wanted: usize) -> Vec<Window> {
    const STEP: usize = 2048;
    const STEPS_IN_A_PART: usize = 16;
    let mut sample: Vec<Window> = Vec::new();
    for window in windows {
        let steps = window.core.clone().step_by(STEP).map(|start| start..window.core.end.min(start + STEP));
        let steps: Vec<_> = steps.map(|step| (window.bases(step.clone()), step)).collect();
        // This is the depth at which a typical base lies, which stretches without reads do not lower.
        let total: usize = steps.iter().map(|(bases, _)| bases).sum();
        let depth = steps.iter().map(|(bases, step)| bases * (bases / step.len())).sum::<usize>() / total.max(1);
        let stride = (depth / SAMPLE_DEPTH).max(1);
        for part in steps.chunks(STEPS_IN_A_PART).filter(|part| part.iter().any(|(bases, _)| *bases > 0)) {
            let mut core = part[0].1.start..part[0].1.start;
            for (bases, step) in part {
                if wanted > 0 {
                    (core.end, wanted) = (step.end, wanted.saturating_sub(bases / stride));
                }
            }
            sample.extend((!core.is_empty()).then(|| window.part(core, stride as u64)));
        }
    }
    sample
}

/// Runs one round of learning, with estimates drawn toward `prior`. Errors are counted against the consensus that
/// `model` calls, or against the reference if `against_consensus` is not set.
fn refit(
    genome: &Genome,
    sample: &[Window],
    model: &ConsensusModel,
    prior: &ConsensusModel,
    params: &Params,
    against_consensus: bool,
) -> Result<ConsensusModel> {
    let count = |window: &Window| {
        let pileup = Pileup::new(genome, window, model, params)?;
        let (core, counts) = (pileup.columns(&window.core), ColumnCounts::new(&pileup));
        let plain = Params { is_reference_evidence: params.is_reference_evidence, ..Params::default() };
        let edits = if against_consensus {
            call(&pileup, &counts, model, &plain, &[]).edits
        } else {
            check_reference::reference_fits(&pileup, window, &genome.contigs()[window.locus.contig], params)?;
            Vec::new()
        };
        let placed = |column: usize| counts.depth(column).saturating_sub(counts.special(column).multimapped as u32);
        let is_reliable = |column: usize| !against_consensus || placed(column) >= RELIABLE_DEPTH;
        let of_reads = |pileup: &Pileup, counts: &ColumnCounts| WindowCounts {
            errors: ErrorCounts::of(pileup, core.clone(), &edits, is_reliable),
            sites: against_consensus.then(|| SiteCounts::of(pileup, counts, core.clone(), &edits)),
        };
        let of_group = |group: usize| {
            let mut own = pileup.clone();
            own.segments.retain(|segment| usize::from(segment.errors.group) == group);
            of_reads(&own, &ColumnCounts::new(&own))
        };
        Ok(Vec::from_iter([of_reads(&pileup, &counts)].into_iter().chain((1..=model.groups.len()).map(of_group))))
    };
    let counts: Vec<Result<Vec<WindowCounts>>> = sample.par_iter().map(count).collect();
    let counts = counts.into_iter().collect::<Result<Vec<_>>>()?;
    let fit = |group: usize| fit_group(&Vec::from_iter(counts.iter().map(|it| &it[group])), prior, group);
    let own = |(index, old): (usize, &GroupModel)| GroupModel { group: old.group, reads: fit(index + 1).1 };
    let (divergence, reads) = fit(0);
    let groups = model.groups.iter().enumerate().map(own).collect();
    let mut fitted = ConsensusModel { divergence, reads, groups, depth: model.depth.clone() };
    let indels =
        if against_consensus { fitted.divergence.indel } else { (fitted.reads.gaps.mean - RAW_DRAFT_GAPS).max(0.0) };
    discount_sharing(&mut fitted, indels, params);
    Ok(fitted)
}

/// Keeps shared errors from favouring a reference that has them too. A raw draft is made of such reads, and is known by its
/// `indels` per base. Nor can sharing be measured well on alignments to it.
fn discount_sharing(model: &mut ConsensusModel, indels: f64, params: &Params) {
    let raw = if params.is_draft || !params.is_reference_evidence { RAW_DRAFT_INDELS } else { UNDECLARED_DRAFT_INDELS };
    let trust = 1.0 / (1.0 + (indels / raw).powi(6));
    // Without a reference to fall back on, doubt about a length could only favour the shorter one.
    let factors = [trust, if params.is_reference_evidence { trust } else { NO_TRUST }].map(|it| it.max(NO_TRUST));
    model.groups.iter_mut().map(|it| &mut it.reads).chain([&mut model.reads]).for_each(|it| it.shared.scale(factors));
    model.divergence.mixed = model.divergence.mixed.map(|rate| rate * factors[0]);
}

/// The counts of one group of reads in one window. Shared errors can only be counted against a consensus.
struct WindowCounts {
    errors: Vec<ErrorCounts>,
    sites: Option<SiteCounts>,
}

/// Returns the divergence that one group's reads show, and their errors.
fn fit_group(counts: &[&WindowCounts], prior: &ConsensusModel, group: usize) -> (Divergence, ReadModel) {
    let sample = SampleCounts(counts.iter().flat_map(|it| &it.errors).collect());
    let (columns, before) = (sample.sum(|it| it.columns), prior.of_group(group));
    let gaps = Vec::from_iter(sample.0.iter().map(|it| &it.gaps));
    let mut reads = ReadModel {
        gaps: gap_counts::fit(&gaps, sample.bases() / columns.max(1.0), &before.gaps),
        break_rate: rate(sample.sum(|it| it.breaks), sample.bases(), before.break_rate),
        substitutions: sample.substitutions(&before.substitutions),
        shared: before.shared.clone(),
    };
    let (sites, prior) = (Vec::from_iter(counts.iter().filter_map(|it| it.sites.as_ref())), &prior.divergence);
    let mixed;
    (reads.shared, mixed) = shared_rates::fit(&sites, &reads, &prior.mixed);
    let (substitutions, indels) =
        (sample.changes(|it| it.variant_substitutions), sample.changes(|it| it.variant_indels));
    let divergence = Divergence {
        substitution: rough_probability(substitutions.events, columns, prior.substitution),
        transition_share: probability(substitutions.marked, substitutions.events, prior.transition_share),
        indel: rough_probability(indels.events, columns, prior.indel),
        indel_extension: probability(indels.marked, indels.events + indels.marked, prior.indel_extension),
        mixed,
    };
    (divergence, reads)
}
