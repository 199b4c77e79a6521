//! Assembly in one pass over a stream of reads. `docs/assemble-online.md` explains the steps.

mod bridged;
mod contig;
mod intake;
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

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::Serialize;

use super::Params;
use crate::error::{Error, Result};
use crate::graph::Threaded;
use crate::resolve::Resolution;
use crate::seq::{Lengths, Template};
use crate::stream::Source;
use crate::tools::Verdict;
use rounds::Rounds;

/// Shorter words stand everywhere, and longer ones do not fit a machine word.
const KMER_LENGTHS: RangeInclusive<usize> = 8..=32;

/// With more errors, a majority gets many homopolymers wrong, and raw reads begin to miss each other.
const MAX_GOOD_ERROR: f64 = 0.06;

#[derive(Default, Serialize)]
pub struct Report {
    pub kmer_length: usize,
    pub min_overlap: usize,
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

pub struct Streamed {
    /// With the depth of all reads taken, and not only of those kept.
    pub threaded: Threaded,
    pub read_lengths: Lengths,
    pub error_rate: Option<f64>,
    pub repeats: Vec<Resolution>,
    pub report: Report,
}

/// `tell` gets a line of progress now and then.
pub fn run(
    mut source: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&dyn Display),
    verdict: &mut Verdict,
) -> Result<Streamed> {
    if params.kmer_length.is_some_and(|length| !KMER_LENGTHS.contains(&length)) {
        let (least, most) = KMER_LENGTHS.into_inner();
        return Err(Error::Usage(format!("for --method online, --kmer-length must be from {least} to {most}")));
    }
    stage("merging reads");
    let mut rounds = Rounds::new(params, tell);
    while !rounds.has_stopped()
        && let Some(batch) = source.next().transpose()?
    {
        let reads = batch.iter().flat_map(Template::reads);
        rounds.take(reads.map(|read| (read.letters.len(), intake::known_bases(read))).collect())?;
    }
    // Whoever writes to the pipe can stop now.
    drop(source);
    rounds.drain()?;

    stage("joining contigs");
    let Rounds { mut table, scale, read_lengths, mut report, .. } = rounds;
    let layout = offline::finish(&mut table, &scale)?;
    (report.kmer_length, report.min_overlap) = (scale.seeding.length, scale.min_overlap);
    (report.rounds, report.repeat_splits, report.weak_cuts) = (table.round, table.splits, table.cuts);
    let error_rate = table.turnout.error_rate();
    let streamed = Streamed { threaded: layout.threaded, read_lengths, error_rate, repeats: layout.bridged, report };
    judge(&streamed, params, verdict);
    Ok(streamed)
}

fn judge(streamed: &Streamed, params: &Params, verdict: &mut Verdict) {
    let graph = &streamed.threaded.graph;
    let length: usize = graph.ids().into_iter().map(|id| graph[id].length).sum();
    if let Some(percent) = streamed.error_rate.filter(|&rate| rate > MAX_GOOD_ERROR).map(|rate| 100.0 * rate) {
        let message = format!(
            "the reads have {percent:.0}% errors or more, too many for --method online: expect wrong bases and broken contigs, and use the default method"
        );
        verdict.warn("noisy_reads", message);
    }
    if let Some(size) = params.genome_size.filter(|&size| (length as f64) < progress::MIN_GENOME_SHARE * size as f64) {
        verdict.warn("short_of_genome_size", format!("the contigs have {length} bases, and --genome-size is {size}"));
    }
    if params.stops_when_complete && !streamed.report.stopped_early && length > 0 {
        verdict.warn("not_complete", "the reads ran out while the assembly was still changing, or too thin to be sure of");
    }
}
