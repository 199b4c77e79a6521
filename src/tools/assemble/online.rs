//! Assembly in one pass over a stream of reads. `docs/assemble-online.md` explains the steps.

mod bridged;
mod contig;
mod intake;
mod join;
mod layout;
mod majority;
mod matches;
mod merge;
mod offline;
mod pile;
mod progress;
mod repeats;
mod rounds;
mod scale;
mod short_overlaps;
mod spans;
mod split;
mod table;
mod turnout;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::Serialize;

use super::{Assembly, Params, Summary};
use crate::assembler::drop_debris;
use crate::error::{Error, Result};
use crate::seq::Template;
use crate::stream::Source;
use crate::tools::{Verdict, rounded};
use rounds::Rounds;

/// Shorter words stand everywhere, and longer ones do not fit a machine word.
const KMER_LENGTHS: RangeInclusive<usize> = 8..=32;

/// With more errors, a majority gets many homopolymers wrong, and raw reads begin to miss each other.
const MAX_GOOD_ERROR: f64 = 0.06;

#[derive(Default, Serialize)]
pub struct Report {
    pub rounds: usize,
    /// A contig held them when they came.
    pub reads_redundant: usize,
    /// They entered the table.
    pub reads_merged: usize,
    pub reads_too_short: usize,
    /// Of those in the table, the ones that were dropped as nothing joined them.
    pub reads_forgotten: usize,
    pub most_bases_held: usize,
    pub repeat_splits: usize,
    pub weak_cuts: usize,
    pub complete_after_reads: Option<usize>,
    pub stopped_early: bool,
}

/// `tell` gets a line of progress now and then.
pub fn run(
    mut source: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&str),
    verdict: &mut Verdict,
) -> Result<(Assembly, Summary)> {
    if params.kmer_length.is_some_and(|length| !KMER_LENGTHS.contains(&length)) {
        let (least, most) = KMER_LENGTHS.into_inner();
        return Err(Error::Usage(format!("for --method online, --kmer-length must be from {least} to {most}")));
    }
    stage("merging reads");
    let mut rounds = Rounds::new(params, tell);
    while !rounds.has_stopped()
        && let Some(batch) = source.next().transpose()?
    {
        rounds.take(batch.iter().flat_map(Template::reads))?;
    }
    // Whoever writes to the pipe can stop now.
    drop(source);
    rounds.drain()?;

    stage("joining contigs");
    let Rounds { mut table, scale, read_lengths, mut report, .. } = rounds;
    let mut layout = offline::finish(&mut table, &scale)?;
    let debris = drop_debris(&mut layout.threaded, scale.min_overlap);
    (report.rounds, report.repeat_splits, report.weak_cuts) = (table.round, table.splits, table.cuts);
    let assembly = Assembly::of(layout.threaded, &BTreeMap::new());
    let mut summary = Summary {
        error_rate: table.turnout.error_rate().map(rounded),
        reads_overlapped: report.reads_merged,
        overlaps: report.reads_redundant + table.merges,
        debris,
        min_overlap: scale.min_overlap,
        kmer_length: Some(scale.seeding.length),
        repeats: layout.bridged,
        online: Some(report),
        ..Summary::new(params.method)
    };
    summary.add_reads(&read_lengths);
    summary.add_assembly(&assembly);
    warn(&summary, params, verdict);
    summary.judge(true, verdict);
    Ok((assembly, summary))
}

fn warn(summary: &Summary, params: &Params, verdict: &mut Verdict) {
    let length = summary.length;
    if let Some(percent) = summary.error_rate.filter(|&rate| rate > MAX_GOOD_ERROR).map(|rate| 100.0 * rate) {
        let message = format!(
            "the reads have {percent:.0}% errors or more, and a majority vote leaves many of them; polish with consensus, or use the default method"
        );
        verdict.warn("noisy_reads", message);
    }
    if let Some(size) = params.genome_size.filter(|&size| (length as f64) < progress::MIN_GENOME_SHARE * size as f64) {
        verdict.warn("short_of_genome_size", format!("the contigs have {length} bases, and --genome-size is {size}"));
    }
    if params.stops_when_complete && length > 0 && summary.online.as_ref().is_some_and(|it| !it.stopped_early) {
        verdict
            .warn("not_complete", "the reads ran out while the assembly was still changing, or too thin to be sure of");
    }
}
