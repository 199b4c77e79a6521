//! Assembly in one pass over a stream of reads. `docs/assemble-online.md` explains the steps.

mod bridged;
mod contig;
mod indel_thresholds;
mod join;
mod layout;
mod majority;
mod matches;
mod merge;
mod offline;
mod online_params;
mod pileup;
mod place_reads;
mod progress;
mod repeats;
mod rounds;
mod short_overlaps;
mod spans;
mod split;
mod table;

pub use progress::MIN_GENOME_SHARE;

use std::ops::RangeInclusive;

use serde::Serialize;

use super::clean::drop_components;
use super::graph::AssemblyGraph;
use super::repeats::Resolution;
use crate::error::{Error, Result};
use crate::seq::{Lengths, Template};
use crate::stream::Source;
use rounds::Rounds;

/// Shorter words stand everywhere, and longer ones do not fit a machine word.
const KMER_LENGTHS: RangeInclusive<usize> = 8..=32;

/// A setting that is `None` comes from the reads.
pub struct Params {
    pub error_rate: Option<f64>,
    pub kmer_length: Option<usize>,
    pub min_overlap: Option<usize>,
    pub genome_size: Option<usize>,
    pub stops_when_complete: bool,
    pub seed: u64,
}

/// The finished graph, and what was measured on the way to it.
pub struct Assembled {
    pub graph: AssemblyGraph,
    pub read_lengths: Lengths,
    pub error_rate: Option<f64>,
    pub overlaps: usize,
    pub min_overlap: usize,
    pub kmer_length: usize,
    pub repeats: Vec<Resolution>,
    pub dropped_components: usize,
    pub report: Report,
}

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
pub fn assemble(
    mut source: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&str),
) -> Result<Assembled> {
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
    let dropped_components = drop_components(&mut layout.assembly, scale.min_overlap);
    (report.rounds, report.repeat_splits, report.weak_cuts) = (table.round, table.splits, table.cuts);
    Ok(Assembled {
        graph: layout.assembly,
        read_lengths,
        error_rate: table.turnout.error_rate(),
        overlaps: report.reads_redundant + table.merges,
        min_overlap: scale.min_overlap,
        kmer_length: scale.seeding.length,
        repeats: layout.bridged,
        dropped_components,
        report,
    })
}
