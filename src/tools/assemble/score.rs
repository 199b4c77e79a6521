//! `assemble --score`: the log-likelihood of any assembly, given the reads. It runs after any assembling, and needs no
//! graph. `docs/assemble-ml.md` gives the model.
//!
//! `read` computes the likelihood of one read. This file sums over all reads and pairs, first on a sample to measure
//! the error rate and the fragment lengths, and then in full.

mod read;

pub use read::CandidateAssembly;

use std::collections::BTreeMap;

use serde::Serialize;

use super::Params;
use crate::align::Aligner;
use crate::assembly::inserts::Inserts;
use crate::assembly::long::OverlapParams;
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::{Lengths, encode, reverse_complement};
use crate::stats::rounded;
use crate::stream::{Mate, Page, map_in_order};
use read::{BREAK_PROBABILITY, ReadFit, ReadFitter};

/// A sample of this many bases gives the error rate and the fragment lengths to about 1%.
const SAMPLED_BASES: u64 = 10_000_000;

/// The error rate is clamped to this range. Outside it, an error would cost without limit, or a match would gain too
/// little.
const ERROR_RATES: (f64, f64) = (1e-4, 0.3);

/// A read that is aligned over less than this fraction of its length is clipped or split.
const MIN_WHOLE_FRACTION: f64 = 0.9;

/// A pair gives the length of its fragment if each mate's placement has at least this probability.
const SURE_PROBABILITY: f64 = 0.99;

/// One assembly's row in the table of scores.
#[derive(Default, Serialize)]
pub struct Score {
    pub assembly: String,
    /// The natural logarithm of the probability of all reads.
    pub log_likelihood: f64,
    pub behind_best: f64,
    pub length: usize,
    pub contig_count: usize,
    pub unplaced_reads: usize,
    pub partial_reads: usize,
    /// The number of pairs whose mates are both placed, but not as a fragment.
    pub broken_pairs: usize,
    /// The number of edits between the reads and their best placements.
    pub edits: usize,
}

/// The sums over the reads scored so far.
#[derive(Default)]
struct ScoreTotals {
    score: Score,
    /// The number of read bases in best placements.
    aligned: usize,
    /// The histogram of fragment lengths, which is filled only while their distribution is unknown.
    fragment_lengths: BTreeMap<i32, usize>,
}

impl ScoreTotals {
    fn add_read(&mut self, fit: &ReadFit, length: usize) {
        self.score.log_likelihood += fit.gain - length as f64 * 4f64.ln();
        self.score.unplaced_reads += usize::from(length > 0 && fit.aligned == 0);
        self.score.partial_reads +=
            usize::from(fit.aligned > 0 && (fit.aligned as f64) < MIN_WHOLE_FRACTION * length as f64);
        (self.score.edits, self.aligned) = (self.score.edits + fit.edits, self.aligned + fit.aligned);
    }

    /// Corrects the likelihood of a pair, whose second mate starts not anywhere, but where the first mate and the
    /// fragment's length put it. Without `inserts`, it only records that length.
    fn add_pair(&mut self, [first, second]: [&ReadFit; 2], fitter: &ReadFitter, inserts: Option<&Inserts>) {
        let mut density = 0.0;
        for (own, mate) in first.placements.iter().flat_map(|own| second.placements.iter().map(move |mate| (own, mate)))
        {
            if own.strand == mate.strand {
                let ((bases, is_circle), length) = (&fitter.candidate.contigs[own.strand / 2], mate.end - own.start);
                let length = if *is_circle { length.rem_euclid(bases.len() as i64) } else { length } as i32;
                density += own.probability * mate.probability * inserts.map_or(0.0, |inserts| inserts.density(length));
                if inserts.is_none() && own.probability.min(mate.probability) >= SURE_PROBABILITY {
                    *self.fragment_lengths.entry(length).or_default() += 1;
                }
            }
        }
        // If either mate is unplaced, it has been charged as a foreign read already.
        if inserts.is_some() && first.aligned.min(second.aligned) > 0 {
            let odds = density / fitter.log_start.exp();
            self.score.log_likelihood += (BREAK_PROBABILITY + odds).ln();
            self.score.broken_pairs += usize::from(odds < BREAK_PROBABILITY);
        }
    }

    fn merge(&mut self, other: Self) {
        let (score, more) = (&mut self.score, other.score);
        score.log_likelihood += more.log_likelihood;
        score.unplaced_reads += more.unplaced_reads;
        score.partial_reads += more.partial_reads;
        score.broken_pairs += more.broken_pairs;
        score.edits += more.edits;
        self.aligned += other.aligned;
        other
            .fragment_lengths
            .into_iter()
            .for_each(|(it, count)| *self.fragment_lengths.entry(it).or_default() += count);
    }

    fn of(page: &Page, fitter: &ReadFitter, inserts: Option<&Inserts>) -> Self {
        let (mut totals, mut aligner, mut last) = (Self::default(), Aligner::default(), ReadFit::default());
        for read in page.reads() {
            let (bases, is_second) = (encode(read.letters), read.mate == Mate::Second);
            let fit = fitter.fit(&if is_second { reverse_complement(&bases) } else { bases }, &mut aligner);
            totals.add_read(&fit, read.letters.len());
            if is_second {
                totals.add_pair([&last, &fit], fitter, inserts);
            }
            last = fit;
        }
        totals
    }
}

/// Scores each candidate, and returns the scores with the error rate, if that was given or could be measured. All
/// candidates are scored with the same error rate and fragment lengths: those seen on the one that fits best.
pub fn score(
    survey: &Survey,
    candidates: &[&CandidateAssembly],
    params: &Params,
    read_n50: usize,
) -> Result<(Vec<Score>, Option<f64>)> {
    let overlap_params = OverlapParams::of(survey, read_n50, params.error_rate, None);
    let sum_reads = |candidate: &CandidateAssembly, every: usize, error_rate: f64, inserts: Option<&Inserts>| {
        let (strands, mut all) = (candidate.strands(2 * survey.totals.longest), ScoreTotals::default());
        let fitter = ReadFitter::new(
            candidate,
            &strands,
            overlap_params.mapping,
            error_rate.clamp(ERROR_RATES.0, ERROR_RATES.1),
        )?;
        let merge = |own| {
            all.merge(own);
            Ok(())
        };
        let pages = (0..survey.reads.pages()).step_by(every).map(Ok);
        map_in_order(pages, |page| Ok(ScoreTotals::of(&survey.reads.page(page)?, &fitter, inserts)), merge)
            .map(|()| all)
    };

    let every = (survey.totals.bases / SAMPLED_BASES).max(1) as usize;
    let samples = candidates
        .iter()
        .map(|it| sum_reads(it, every, overlap_params.error_rate, None))
        .collect::<Result<Vec<_>>>()?;
    let best = samples.into_iter().max_by(|a, b| a.score.log_likelihood.total_cmp(&b.score.log_likelihood));
    let ScoreTotals { score: Score { edits, .. }, aligned, fragment_lengths } = best.unwrap_or_default();
    let measured = (aligned > 0).then(|| rounded(edits as f64 / aligned as f64));
    let (error_rate, inserts) = (params.error_rate.or(measured), Inserts::of(&fragment_lengths));

    let mut scores = Vec::new();
    for &candidate in candidates {
        let own = sum_reads(candidate, 1, error_rate.unwrap_or(overlap_params.error_rate), inserts.as_ref())?.score;
        let (assembly, length, contig_count) = (candidate.name.clone(), candidate.length(), candidate.contigs.len());
        let log_likelihood = (10.0 * own.log_likelihood).round() / 10.0;
        scores.push(Score { assembly, length, contig_count, log_likelihood, ..own });
    }
    let highest = scores.iter().map(|it| it.log_likelihood).fold(f64::NEG_INFINITY, f64::max);
    scores.iter_mut().for_each(|it| it.behind_best = (10.0 * (highest - it.log_likelihood)).round() / 10.0);
    Ok((scores, error_rate))
}

pub fn read_lengths(survey: &Survey) -> Result<Lengths> {
    let mut lengths = Lengths::default();
    let add = |own: Vec<usize>| {
        own.into_iter().for_each(|length| lengths.add(length));
        Ok(())
    };
    survey.reads.map_pages(|page| Ok(page.reads().map(|read| read.letters.len()).collect()), add)?;
    Ok(lengths)
}
