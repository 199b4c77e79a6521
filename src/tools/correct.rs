//! `basewise correct` fixes the sequencing errors in short reads by comparing them with each other. `cli::correct`
//! surveys the reads, calls [`run`], and writes the corrected pages. A run goes through these steps:
//!
//! 1. `warnings` checks that the reads can be corrected at all. If not, they pass through unchanged.
//! 2. The chosen method learns from all the reads: `crate::correction` by default, or else `suffix_array`.
//! 3. The method lists the changes to each page of reads, and `apply` makes them.
//! 4. `summary` counts the changes, and `warnings` says why if there was little to go on.

mod apply;
mod suffix_array;
mod summary;
mod warnings;

pub use apply::{ChangeKind, Corrected};
pub use suffix_array::SUPPORT_LENGTHS;
pub use summary::Summary;

use super::Verdict;
use crate::correction::{self, CorrectionModel, Memory, Repair};
use crate::error::Result;
use crate::kmer::{SpectrumEstimate, Survey};
use crate::stats::{Phred, rounded};
use crate::stream::Page;
use suffix_array::SuffixArrayCorrector;
use summary::{EditTotals, IndexSize, PageOutcome, SpectrumReport};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Contexts,
    SuffixArray,
}

impl Method {
    pub const NAMED: [(&str, Self); 2] = [("contexts", Self::Contexts), ("suffix-array", Self::SuffixArray)];
}

/// The settings of a run. Those that are `None` are measured from the data.
pub struct Params {
    pub method: Method,
    pub genome_size: Option<usize>,
    pub depth: Option<f64>,
    pub context_lengths: Option<Vec<usize>>,
    pub min_count: Option<u32>,
    /// The threshold of the suffix-array method's quality test.
    pub theta: Option<f64>,
    /// The confidence that the old base is wrong which a change needs, in the default method.
    pub min_confidence: Phred,
    /// Whether to leave indels uncorrected, so that every read keeps its length.
    pub keeps_lengths: bool,
    pub memory: Memory,
}

/// One correction to one read, with its evidence.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    /// The read's index in its page.
    pub read: usize,
    pub position: usize,
    pub repair: Repair,
    pub confidence: Phred,
    /// About how many reads show the old base, and the new, after a context of `context_length` bases.
    pub supports: [f32; 2],
    pub context_length: u8,
}

/// Where a run's results go. `E` is a page in the form in which it is written.
pub struct Sinks<'a, E> {
    /// Encodes a corrected page. It runs on all threads.
    pub encode: &'a (dyn Fn(&Corrected) -> Result<E> + Sync),
    /// Takes every encoded page, in order.
    pub put: &'a mut dyn FnMut(E) -> Result<()>,
    /// Is told the name of each stage as it begins.
    pub stage: &'a dyn Fn(&'static str),
}

/// The chosen method, once it has learnt from the reads.
enum Corrector {
    /// The reads cannot be corrected, and pass through unchanged.
    Idle,
    Contexts(Box<CorrectionModel>),
    SuffixArray(Box<SuffixArrayCorrector>),
}

/// Corrects the surveyed reads, and sends every page to `sinks` in order.
pub fn run<E: Send>(survey: &Survey, params: &Params, sinks: Sinks<E>, verdict: &mut Verdict) -> Result<Summary> {
    let (totals, estimate) = (&survey.totals, estimate(survey, params));
    let mut summary = Summary {
        method: Method::NAMED[params.method as usize].0,
        reads: totals.reads,
        pairs: totals.pairs,
        bases: totals.bases,
        mean_read_length: rounded(totals.mean_length()),
        genome_size: estimate.map(|estimate| rounded(estimate.genome_size) as u64),
        depth: estimate.map(|estimate| rounded(estimate.depth)),
        spectrum: SpectrumReport::of(&survey.spectrum),
        ..Summary::default()
    };
    let corrector = match warnings::admit(survey, params, verdict) {
        true => Corrector::learn(
            survey,
            estimate.unwrap_or(SpectrumEstimate::unknown(totals)),
            params,
            &sinks,
            &mut summary,
        )?,
        false => Corrector::Idle,
    };

    (sinks.stage)("correcting");
    let highest_quality = totals.qualities.map_or(Phred::CEILING.0, |(_, highest)| highest);
    let error_rate = summary.substitution_error_rate.or(estimate.map(|estimate| estimate.error_rate));
    let (missing_quality, encode) = (error_rate.map_or(0, |rate| Phred::from_error(rate).0), sinks.encode);
    let mut edit_totals = EditTotals::new(totals.longest, totals.pairs > 0);
    survey.reads.map_pages(
        |page| {
            let (changes, outcome) = corrector.correct(&page, params)?;
            Ok((encode(&Corrected { page, changes, highest_quality, missing_quality })?, outcome))
        },
        |(encoded, outcome)| {
            edit_totals.add(outcome, &mut summary);
            (sinks.put)(encoded)
        },
    )?;

    let covered_fraction = edit_totals.covered_bases as f64 / totals.bases.max(1) as f64;
    summary.covered_share = rounded(summary.suffix_array.as_ref().map_or(covered_fraction, |it| it.covered_fraction));
    summary.edits_by_cycle = edit_totals.cycles();
    if verdict.is_useful() {
        warnings::judge(&summary, params, verdict);
    }
    Ok(summary)
}

/// Returns the spectrum's estimate, adjusted to the genome size or depth if the user gave one.
fn estimate(survey: &Survey, params: &Params) -> Option<SpectrumEstimate> {
    let (measured, bases) = (survey.spectrum.estimate(), survey.totals.bases as f64);
    let Some(genome_size) = params.genome_size.map(|size| size as f64).or(params.depth.map(|depth| bases / depth))
    else {
        return measured;
    };
    let (basis, depth) =
        (measured.unwrap_or(SpectrumEstimate::unknown(&survey.totals)), params.depth.unwrap_or(bases / genome_size));
    Some(SpectrumEstimate { genome_size, depth, kmer_depth: basis.kmer_depth * depth / basis.depth, ..basis })
}

impl Corrector {
    fn learn<E>(
        survey: &Survey,
        estimate: SpectrumEstimate,
        params: &Params,
        sinks: &Sinks<E>,
        summary: &mut Summary,
    ) -> Result<Self> {
        if params.method == Method::SuffixArray {
            let corrector = SuffixArrayCorrector::learn(survey, &estimate, params, sinks.stage)?;
            summary.substitution_error_rate = Some(corrector.error_rate);
            summary.kmer_lengths = vec![corrector.settings.support_length];
            summary.min_count = Some(corrector.settings.threshold);
            summary.suffix_array = Some(corrector.settings.clone());
            return Ok(Self::SuffixArray(Box::new(corrector)));
        }
        let derived = correction::Params::derive(survey, estimate, params.memory);
        let chosen = correction::Params {
            context_lengths: params.context_lengths.clone().unwrap_or(derived.context_lengths),
            min_count: params.min_count.unwrap_or(derived.min_count),
            ..derived
        };
        let model = CorrectionModel::learn(survey, &chosen, sinks.stage)?;
        let (rates, (bytes_in_memory, bytes_on_disk)) = (model.error_rates(), model.index_bytes());
        (summary.substitution_error_rate, summary.indel_error_rate) =
            rates.map(|it| (rounded(it.0), rounded(it.1))).unzip();
        (summary.kmer_lengths, summary.min_count) = (chosen.context_lengths, Some(chosen.min_count));
        summary.index = Some(IndexSize { forks: model.fork_count, bytes_in_memory, bytes_on_disk });
        summary.qualities = model.calibration();
        Ok(Self::Contexts(Box::new(model)))
    }

    fn correct(&self, page: &Page, params: &Params) -> Result<(Vec<Change>, PageOutcome)> {
        let mut outcome = PageOutcome::default();
        let changes = match self {
            Self::Idle => Vec::new(),
            Self::SuffixArray(corrector) => corrector.changes(page)?,
            Self::Contexts(model) => decode(model, page, params, &mut outcome)?,
        };
        outcome.note(page, &changes);
        Ok((changes, outcome))
    }
}

/// Returns a page's changes under the default method, in order. Differences that are left alone are counted in
/// `outcome`.
fn decode(model: &CorrectionModel, page: &Page, params: &Params, outcome: &mut PageOutcome) -> Result<Vec<Change>> {
    let (mut changes, max_risk) = (Vec::new(), params.min_confidence.error() as f32);
    model.decode(page, |number, _, decoded| {
        outcome.covered_bases += decoded.covered as u64;
        for finding in &decoded.findings {
            let (position, repair) = (finding.difference.position, finding.difference.repair);
            if !finding.is_sure(max_risk) || (params.keeps_lengths && !matches!(repair, Repair::Replace(_))) {
                outcome.doubtful_bases += 1;
                continue;
            }
            let (confidence, supports) =
                (Phred::from_error((1.0 - finding.right).into()), model.supporting_reads(finding));
            let context_length = finding.difference.context_length;
            changes.push(Change { read: number, position, repair, confidence, supports, context_length });
        }
    });
    changes.sort_by_key(|change| change.read);
    model.check().map(|()| changes)
}
