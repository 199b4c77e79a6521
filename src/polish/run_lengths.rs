//! Decides the lengths of an assembly's homopolymers from the lengths that its long reads show.
//!
//! The pair HMM gives every homopolymer of one base and length the same rates of gaps. In real Nanopore reads each has
//! rates of its own, and one that most reads cut short is called too short, with confidence. Here the lengths that one
//! strand shows at one place are Dirichlet-multinomial around those of all such homopolymers. Expectation maximisation
//! learns those, and how far places stray from them. Where they do not stray, the pair HMM's calls stand.

use std::array::from_fn;
use std::ops::Range;

use foldhash::HashMap;
use rayon::prelude::*;

use super::model::gaps::{RUN_LENGTHS, run_bin};
use crate::align::{Alignment, OpKind};
use crate::seq::edit::{Edit, Lift};
use crate::seq::{UNKNOWN, complement};
use crate::stats::{Phred, argmax, log_sum, normalize_logs};

/// Shorter homopolymers are read so well that the pair HMM has no doubt of them.
const MIN_RUN: usize = 4;

/// The spread between places is measured from this length on, where the doubtful calls are.
const MIN_SPREAD_RUN: usize = 5;

/// A read shows a length only if it has this many right bases on either side. Otherwise an error beside the
/// homopolymer may have lengthened or shortened it.
const FLANK: usize = 3;

/// The flanks are looked for this far from where the alignment has them.
const SLACK: usize = 5;

/// The pair HMM also has the other reads, and the qualities. So it knows better unless the spread between places
/// multiplies the variance of a strand's counts by this much.
const MIN_DESIGN_EFFECT: f64 = 1.25;

/// What it has beyond these reads is worth up to these log-odds for its call, or about two more reads.
const MAX_STAYING_LOG_ODDS: f64 = 2.0;

/// Lengths are counted this far from the draft's. Any further count as that far.
const REACH: usize = 6;

/// A read falls short of the true length by 3 or more, 2, 1 or 0, or exceeds it by 1, or by 2 or more.
const MOST_LOST: isize = 3;
const MOST_GAINED: isize = 2;
const OUTCOMES: usize = (MOST_LOST + MOST_GAINED + 1) as usize;

/// A homopolymer goes on for another base with about this probability, and so does an error beyond the outcomes.
const CONTINUATION: f64 = 0.3;

/// The weight, in reads, of the prior that each length takes from the one before.
const BORROWED_READS: f64 = 60.0;

/// The concentrations that are tried. At the last, all places are alike.
const CONCENTRATIONS: [f64; 8] = [5.0, 10.0, 20.0, 30.0, 45.0, 70.0, 120.0, 1e4];

/// Places differ if that gains this much log-likelihood, which chance does once in ten billion runs.
const MIN_GAIN: f64 = 20.0;

const ROUNDS: usize = 6;

/// So many homopolymers of each length are enough to learn from.
const MAX_SAMPLED: usize = 3000;

/// The homopolymers of a draft contig, each with the reads that show each length, on the forward and reverse strand.
#[derive(Clone)]
pub struct RunTable {
    runs: Vec<Range<u32>>,
    counts: Vec<[[u8; 2 * REACH + 1]; 2]>,
}

/// A homopolymer of the polished contigs, with its counts for one base less, for its length and for one more.
struct Site {
    contig: usize,
    start: usize,
    length: usize,
    base: u8,
    outcomes: [[[u16; OUTCOMES]; 2]; 3],
    /// The log of each length's prior, and of its errors' lengths beyond the outcomes.
    fixed: [f64; 3],
}

/// The mean probabilities of the outcomes, by length and by the base as it is sequenced.
type Means = [[[f64; OUTCOMES]; 4]; RUN_LENGTHS];

/// Returns the length of the run of `base` between two flanks, if the bases have exactly one such.
fn length_between(bases: &[u8], before: &[u8], base: u8, after: &[u8]) -> Option<usize> {
    let starts = bases.windows(FLANK + 1).enumerate().filter(|(_, it)| it[FLANK] == base && it[..FLANK] == *before);
    let mut lengths = starts.filter_map(|(at, _)| {
        let length = bases[at + FLANK..].iter().take_while(|&&it| it == base).count();
        bases[at + FLANK + length..].starts_with(after).then_some(length)
    });
    lengths.next().filter(|_| lengths.next().is_none())
}

impl RunTable {
    /// Lists the homopolymers that start within a range of the draft.
    pub fn of(draft: &[u8], within: Range<usize>) -> Self {
        let (mut runs, mut end) = (Vec::new(), 0);
        for run in draft.chunk_by(u8::eq) {
            let start = end;
            end += run.len();
            let is_inside = within.contains(&start) && start >= FLANK && end + FLANK <= draft.len();
            runs.extend((run.len() >= MIN_RUN && run[0] != UNKNOWN && is_inside).then_some(start as u32..end as u32));
        }
        Self { counts: vec![Default::default(); runs.len()], runs }
    }

    /// Returns the lengths that a read shows, each with the number of its homopolymer.
    pub fn observe(&self, draft: &[u8], read: &Alignment) -> Vec<(usize, usize)> {
        let (mut position, mut offset, mut seen) = (read.start as usize, 0, Vec::new());
        let mut next = self.runs.partition_point(|run| (run.start as usize) < position);
        for op in read.ops() {
            while let Some(run) = self.runs.get(next).filter(|run| (run.start as usize) < position + op.reference_len())
            {
                let (start, end) = (run.start as usize, run.end as usize);
                let at = offset + if op.kind() == OpKind::Aligned { start - position } else { 0 };
                let near = at.saturating_sub(FLANK + SLACK)..read.bases().len().min(at + end - start + FLANK + SLACK);
                let [before, after] = [&draft[start - FLANK..start], &draft[end..end + FLANK]];
                seen.extend(length_between(&read.bases()[near], before, draft[start], after).map(|it| (next, it)));
                next += 1;
            }
            (position, offset) = (position + op.reference_len(), offset + op.read_len());
        }
        seen
    }

    pub fn add(&mut self, seen: &[(usize, usize)], is_reverse: bool) {
        for &(run, length) in seen {
            let slot = (length + REACH).saturating_sub(self.runs[run].len()).min(2 * REACH);
            let count = &mut self.counts[run][usize::from(is_reverse)][slot];
            *count = count.saturating_add(1);
        }
    }

    /// Returns the homopolymers that polishing has left with their flanks. `moved` converts a draft's position.
    fn sites(&self, contig: usize, draft: &[u8], polished: &[u8], moved: impl Fn(usize) -> usize) -> Vec<Site> {
        let site = |(run, counts): (&Range<u32>, &[[u8; 2 * REACH + 1]; 2])| {
            let (old, base) = (run.start as usize..run.end as usize, draft[run.start as usize]);
            let start = moved(old.start - 1) + 1;
            let around = polished.get(start.checked_sub(FLANK)?..)?;
            let length = around.get(FLANK..)?.iter().take_while(|&&it| it == base).count();
            let is_same = around[..FLANK] == draft[old.start - FLANK..old.start]
                && around[FLANK + length..].starts_with(&draft[old.end..old.end + FLANK]);
            let (mut outcomes, mut fixed) = ([[[0; OUTCOMES]; 2]; 3], [0.0; 3]);
            for (guess, strand) in (0..3).flat_map(|guess| [(guess, 0), (guess, 1)]) {
                for (slot, &reads) in counts[strand].iter().enumerate().filter(|it| *it.1 > 0) {
                    let error = (old.len() + slot + 1) as isize - (REACH + length + guess) as isize;
                    let outcome = error.clamp(-MOST_LOST, MOST_GAINED);
                    outcomes[guess][strand][(outcome + MOST_LOST) as usize] += u16::from(reads);
                    let ends = if outcome == -MOST_LOST || outcome == MOST_GAINED { 1.0 - CONTINUATION } else { 1.0 };
                    fixed[guess] += f64::from(reads) * (ends * CONTINUATION.powi(error.abs_diff(outcome) as i32)).ln();
                }
            }
            let fixed = from_fn(|guess| fixed[guess] + guess as f64 * CONTINUATION.ln());
            let is_near = length >= MIN_RUN && length.abs_diff(old.len()) < REACH - MOST_LOST as usize;
            (is_same && is_near).then_some(Site { contig, start, length, base, outcomes, fixed })
        };
        self.runs.iter().zip(&self.counts).filter_map(site).collect()
    }
}

impl Site {
    /// Returns the entry of the means for one of the three lengths on one strand.
    fn entry(&self, guess: usize, strand: usize) -> (usize, usize) {
        (run_bin(self.length + guess - 1), usize::from(if strand == 1 { complement(self.base) } else { self.base }))
    }

    fn design_effect(&self, concentration: f64) -> f64 {
        let per_strand = f64::from(self.outcomes[1].as_flattened().iter().sum::<u16>()) / 2.0;
        1.0 + (per_strand - 1.0) / (concentration + 1.0)
    }

    /// Returns the joint log-probability of each length and the reads, by the Pólya urn.
    fn logs(&self, means: &Means, concentration: f64) -> [f64; 3] {
        let of_strand = |guess: usize, strand: usize| {
            let ((run, base), mut drawn, mut log) = (self.entry(guess, strand), 0.0, 0.0);
            for (&reads, mean) in self.outcomes[guess][strand].iter().zip(means[run][base]).filter(|it| *it.0 > 0) {
                let draws = (0..reads).map(f64::from);
                log += draws.map(|it| (concentration * mean + it) / (concentration + drawn + it)).product::<f64>().ln();
                drawn += f64::from(reads);
            }
            log.max(f64::MIN_POSITIVE.ln())
        };
        from_fn(|guess| self.fixed[guess] + of_strand(guess, 0) + of_strand(guess, 1))
    }
}

/// Averages the outcomes, with each site's three lengths weighted by their probabilities.
fn fit_means(sites: &[&Site], posteriors: &[[f64; 3]]) -> Means {
    let mut means: Means = Default::default();
    for (site, posterior) in sites.iter().zip(posteriors) {
        for (guess, strand) in (0..3).flat_map(|guess| [(guess, 0), (guess, 1)]) {
            let (run, base) = site.entry(guess, strand);
            let sums = means[run][base].iter_mut().zip(site.outcomes[guess][strand]);
            sums.for_each(|(sum, reads)| *sum += posterior[guess] * f64::from(reads));
        }
    }
    let first = run_bin(MIN_RUN);
    for (run, base) in (first..RUN_LENGTHS).flat_map(|run| (0..4).map(move |base| (run, base))) {
        let prior = if run == first { [0.5; OUTCOMES] } else { means[run - 1][base].map(|it| it * BORROWED_READS) };
        let sums: [f64; OUTCOMES] = from_fn(|outcome| means[run][base][outcome] + prior[outcome]);
        means[run][base] = sums.map(|sum| sum / sums.iter().sum::<f64>());
    }
    means[first - 1] = means[first];
    means
}

/// Returns the means and the concentration, or `None` if places do not differ.
fn fit(sites: &[Site]) -> Option<(Means, f64)> {
    let (mut totals, mut seen) = (HashMap::default(), HashMap::default());
    sites.iter().for_each(|site| *totals.entry(site.length).or_insert(0) += 1);
    let sample = Vec::from_iter(sites.iter().filter(|site| {
        let number = seen.entry(site.length).and_modify(|it| *it += 1).or_insert(0usize);
        number.is_multiple_of(totals[&site.length] / MAX_SAMPLED + 1)
    }));
    let (mut posteriors, mut fitted) = (vec![[0.0, 1.0, 0.0]; sample.len()], None);
    for _ in 0..ROUNDS {
        let means = fit_means(&sample, &posteriors);
        let likelihood = |&concentration: &f64| {
            let long = sample.iter().filter(|site| site.length >= MIN_SPREAD_RUN);
            long.map(|site| log_sum(site.logs(&means, concentration).into_iter())).sum()
        };
        let likelihoods: Vec<f64> = CONCENTRATIONS.par_iter().map(likelihood).collect();
        let best = argmax(&likelihoods, 0);
        if likelihoods[best] < likelihoods[CONCENTRATIONS.len() - 1] + MIN_GAIN {
            return None;
        }
        posteriors = sample.par_iter().map(|site| normalize_logs(site.logs(&means, CONCENTRATIONS[best]))).collect();
        fitted = Some((means, CONCENTRATIONS[best]));
    }
    fitted
}

/// One contig before and after polishing.
pub struct PolishedRuns<'a> {
    pub table: &'a RunTable,
    pub draft: &'a [u8],
    /// The number of the draft's bases that come before the contig's own.
    pub padding: usize,
    /// The conversions of positions by each round of polishing.
    pub lifts: &'a [Lift],
    pub polished: &'a [u8],
    pub qualities: &'a [Phred],
}

/// Returns for each contig the calls of its homopolymers, each as an edit of its first base with the call's quality.
pub fn call(contigs: &[PolishedRuns]) -> Vec<Vec<Edit<Phred>>> {
    let of_contig = |(number, it): (usize, &PolishedRuns)| {
        let moved =
            |position: usize| it.lifts.iter().fold(position.saturating_sub(it.padding), |at, it| it.forward(at));
        it.table.sites(number, it.draft, it.polished, moved)
    };
    let mut sites: Vec<Site> = contigs.par_iter().enumerate().flat_map_iter(of_contig).collect();
    let mut calls = vec![Vec::new(); contigs.len()];
    let Some((means, concentration)) = fit(&sites) else { return calls };
    sites.retain(|site| site.design_effect(concentration) >= MIN_DESIGN_EFFECT);
    let posterior = |site: &Site| {
        let (mut logs, quality) = (site.logs(&means, concentration), contigs[site.contig].qualities[site.start]);
        logs[1] += MAX_STAYING_LOG_ODDS * f64::from(quality.0) / f64::from(Phred::CEILING.0);
        normalize_logs(logs)
    };
    let posteriors: Vec<_> = sites.par_iter().map(posterior).collect();
    for (site, posterior) in sites.iter().zip(posteriors) {
        let best = argmax(&posterior, 1);
        let error = (0..3).filter(|&guess| guess != best).map(|guess| posterior[guess]).sum();
        let edit = Edit::new(site.start..site.start + 1, &vec![site.base; best]);
        calls[site.contig].push(edit.noted(Phred::from_error(error)));
    }
    calls
}
