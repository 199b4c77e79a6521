//! Assembly in one pass over a stream of reads, for `assemble --method online` (Lam 2016, chapter 3 and appendix B). It
//! keeps no reads, only a table of contigs with their votes. `docs/assemble-online.md` explains the method.
//!
//! The `table` holds each `contig` as a `pileup` of votes and the `spans` of its reads. `rounds` cuts the stream into
//! rounds, and each round runs these steps:
//!
//! 1. `online_params` chooses seeds and margins for the reads seen so far.
//! 2. `place_reads` lets each read that a contig contains vote on it. The other reads enter the table as contigs.
//! 3. `matches` aligns the contigs with each other.
//! 4. `repeats` tells repeats from bad reads where two contigs diverge, and `split` breaks contigs there.
//! 5. `merge` chooses the contigs to combine, and `join` joins their pileups.
//! 6. `majority` calls the consensus, with the `indel_thresholds` that the previous vote measured.
//! 7. `progress` decides whether the assembly is complete.
//!
//! After the last read, `offline` finishes the table. It has `short_overlaps` join the loose ends, `bridged` list the
//! resolved repeats, and `layout` build the graph.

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

pub use progress::MIN_GENOME_FRACTION;

use std::ops::RangeInclusive;

use serde::Serialize;

use super::graph::AssemblyGraph;
use super::repeats::Resolution;
use crate::error::{Error, Result};
use crate::seq::{Lengths, Template};
use crate::stream::Source;
use rounds::OnlineRounds;

/// The allowed values of k. Shorter k-mers occur everywhere, and longer ones do not fit a machine word.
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
    /// The number of reads that were placed on a contig, plus the number of merges.
    pub overlaps: usize,
    pub min_overlap: usize,
    pub kmer_length: usize,
    pub repeats: Vec<Resolution>,
    pub dropped_components: usize,
    pub report: Report,
}

/// The `online` section of the report.
#[derive(Default, Serialize)]
pub struct Report {
    pub rounds: usize,
    /// The number of reads that a contig already contained, and that only voted.
    pub reads_redundant: usize,
    /// The number of reads that entered the table.
    pub reads_merged: usize,
    pub reads_too_short: usize,
    /// The number of reads that were dropped from the table because nothing joined them.
    pub reads_forgotten: usize,
    pub most_bases_held: usize,
    pub repeat_splits: usize,
    pub weak_cuts: usize,
    pub complete_after_reads: Option<usize>,
    pub stopped_early: bool,
}

/// Assembles a stream of reads. `stage` is told each phase's name, and `tell` gets a line of progress now and then.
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
    let mut rounds = OnlineRounds::new(params, tell);
    while !rounds.has_stopped()
        && let Some(batch) = source.next().transpose()?
    {
        rounds.take(batch.iter().flat_map(Template::reads))?;
    }
    // Whoever writes to the pipe can stop now.
    drop(source);
    rounds.drain()?;

    stage("joining contigs");
    let OnlineRounds { mut table, settings, read_lengths, mut report, .. } = rounds;
    let mut layout = offline::finish(&mut table, &settings)?;
    let dropped_components = layout::cleaner(&settings).drop_debris(&mut layout.assembly)?;
    (report.rounds, report.repeat_splits, report.weak_cuts) = (table.round, table.splits, table.cuts);
    Ok(Assembled {
        graph: layout.assembly,
        read_lengths,
        error_rate: table.stats.error_rate(),
        overlaps: report.reads_redundant + table.merges,
        min_overlap: settings.min_overlap,
        kmer_length: settings.seeding.k,
        repeats: layout.bridged,
        dropped_components,
        report,
    })
}
