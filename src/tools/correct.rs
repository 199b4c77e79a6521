//! Fixes sequencing errors in short reads, by the other reads.

mod apply;
mod suffix_array;
mod summary;
mod warnings;

pub use apply::{Corrected, Kind};
pub use suffix_array::SUPPORT_LENGTHS;
pub use summary::Summary;

use super::Verdict;
use crate::correction::{self, Memory, Model, Repair};
use crate::error::Result;
use crate::kmer::{Estimate, Survey};
use crate::stats::{Phred, rounded};
use crate::stream::Page;
use suffix_array::Thesis;
use summary::{Index, Outcome, SpectrumReport, Tally};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Contexts,
    SuffixArray,
}

impl Method {
    pub const NAMED: [(&str, Self); 2] = [("contexts", Self::Contexts), ("suffix-array", Self::SuffixArray)];
}

/// What is `None` comes from the data.
pub struct Params {
    pub method: Method,
    pub genome_size: Option<usize>,
    pub depth: Option<f64>,
    pub context_lengths: Option<Vec<usize>>,
    pub min_count: Option<u32>,
    pub theta: Option<f64>,
    pub min_confidence: Phred,
    pub keeps_lengths: bool,
    pub memory: Memory,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    /// The read's place in its page.
    pub read: usize,
    pub position: usize,
    pub repair: Repair,
    pub confidence: Phred,
    /// About how many reads show the old base, and the new, after a context of this length.
    pub supports: [f32; 2],
    pub context_length: u8,
}

pub struct Sinks<'a, E> {
    /// Runs on all threads.
    pub encode: &'a (dyn Fn(&Corrected) -> Result<E> + Sync),
    /// Takes every page, in order.
    pub put: &'a mut dyn FnMut(E) -> Result<()>,
    pub stage: &'a dyn Fn(&'static str),
}

enum Corrector {
    Idle,
    Contexts(Box<Model>),
    SuffixArray(Box<Thesis>),
}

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
        true => Corrector::learn(survey, estimate.unwrap_or(Estimate::unknown(totals)), params, &sinks, &mut summary)?,
        false => Corrector::Idle,
    };

    (sinks.stage)("correcting");
    let highest_quality = totals.qualities.map_or(Phred::CEILING.0, |(_, highest)| highest);
    let error_rate = summary.substitution_error_rate.or(estimate.map(|estimate| estimate.error_rate));
    let (missing_quality, encode) = (error_rate.map_or(0, |rate| Phred::from_error(rate).0), sinks.encode);
    let mut tally = Tally::new(totals.longest, totals.pairs > 0);
    survey.reads.map_pages(
        |page| {
            let (changes, outcome) = corrector.correct(&page, params)?;
            Ok((encode(&Corrected { page, changes, highest_quality, missing_quality })?, outcome))
        },
        |(encoded, outcome)| {
            tally.add(outcome, &mut summary);
            (sinks.put)(encoded)
        },
    )?;

    let covered_share = tally.covered_bases as f64 / totals.bases.max(1) as f64;
    summary.covered_share = rounded(summary.suffix_array.as_ref().map_or(covered_share, |it| it.covered_share));
    summary.edits_by_cycle = tally.cycles();
    if verdict.is_useful() {
        warnings::judge(&summary, params, verdict);
    }
    Ok(summary)
}

/// The spectrum's estimate, or the one that a given size or depth implies.
fn estimate(survey: &Survey, params: &Params) -> Option<Estimate> {
    let (measured, bases) = (survey.spectrum.estimate(), survey.totals.bases as f64);
    let Some(genome_size) = params.genome_size.map(|size| size as f64).or(params.depth.map(|depth| bases / depth))
    else {
        return measured;
    };
    let (basis, depth) =
        (measured.unwrap_or(Estimate::unknown(&survey.totals)), params.depth.unwrap_or(bases / genome_size));
    Some(Estimate { genome_size, depth, word_depth: basis.word_depth * depth / basis.depth, ..basis })
}

impl Corrector {
    fn learn<E>(
        survey: &Survey,
        estimate: Estimate,
        params: &Params,
        sinks: &Sinks<E>,
        summary: &mut Summary,
    ) -> Result<Self> {
        if params.method == Method::SuffixArray {
            let thesis = Thesis::learn(survey, &estimate, params, sinks.stage)?;
            summary.substitution_error_rate = Some(thesis.error_rate);
            summary.kmer_lengths = vec![thesis.settings.support_length];
            summary.min_count = Some(thesis.settings.threshold);
            summary.suffix_array = Some(thesis.settings.clone());
            return Ok(Self::SuffixArray(Box::new(thesis)));
        }
        let derived = correction::Params::derive(survey, estimate, params.memory);
        let chosen = correction::Params {
            context_lengths: params.context_lengths.clone().unwrap_or(derived.context_lengths),
            min_count: params.min_count.unwrap_or(derived.min_count),
            ..derived
        };
        let model = Model::learn(survey, &chosen, sinks.stage)?;
        let (rates, (bytes_in_memory, bytes_on_disk)) = (model.error_rates(), model.index_bytes());
        (summary.substitution_error_rate, summary.indel_error_rate) =
            rates.map(|it| (rounded(it.0), rounded(it.1))).unzip();
        (summary.kmer_lengths, summary.min_count) = (chosen.context_lengths, Some(chosen.min_count));
        summary.index = Some(Index { forks: model.fork_count, bytes_in_memory, bytes_on_disk });
        summary.qualities = model.calibration();
        Ok(Self::Contexts(Box::new(model)))
    }

    fn correct(&self, page: &Page, params: &Params) -> Result<(Vec<Change>, Outcome)> {
        let mut outcome = Outcome::default();
        let changes = match self {
            Self::Idle => Vec::new(),
            Self::SuffixArray(thesis) => thesis.changes(page)?,
            Self::Contexts(model) => decode(model, page, params, &mut outcome)?,
        };
        outcome.note(page, &changes);
        Ok((changes, outcome))
    }
}

fn decode(model: &Model, page: &Page, params: &Params, outcome: &mut Outcome) -> Result<Vec<Change>> {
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
