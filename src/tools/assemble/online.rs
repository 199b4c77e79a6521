//! `assemble --method online`: runs the streaming assembler, and makes the summary and warnings of its result.

use std::collections::BTreeMap;

use super::contig_graph::{BuiltFrom, ContigGraph};
use super::{Assembly, Params, Summary, warnings};
use crate::assembly::online;
use crate::error::Result;
use crate::map::ReadType;
use crate::seq::Template;
use crate::stats::rounded;
use crate::stream::Source;
use crate::tools::Verdict;

/// With more errors, a majority gets many homopolymers wrong, and raw reads begin to miss each other.
const MAX_GOOD_ERROR: f64 = 0.06;

pub fn run(
    source: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&str),
    verdict: &mut Verdict,
) -> Result<(Assembly, Summary)> {
    let &Params { error_rate, kmer_length, min_overlap, genome_size, stops_when_complete, seed, .. } = params;
    let own = online::Params { error_rate, kmer_length, min_overlap, genome_size, stops_when_complete, seed };
    let assembled = online::assemble(source, &own, stage, tell)?;
    let is_short = ReadType::from_length(assembled.read_lengths.n50()) == ReadType::Short;
    let built_from = if is_short { BuiltFrom::ShortReads } else { BuiltFrom::LongReads };
    let assembly = Assembly::of(ContigGraph::of(assembled.graph, &BTreeMap::new(), built_from), params);
    let mut summary = Summary {
        error_rate: assembled.error_rate.map(rounded),
        reads_overlapped: assembled.report.reads_merged,
        overlaps: assembled.overlaps,
        debris: assembled.dropped_components,
        min_overlap: assembled.min_overlap,
        kmer_length: Some(assembled.kmer_length),
        repeats: assembled.repeats,
        online: Some(assembled.report),
        ..Summary::new(params.method)
    };
    summary.add_reads(&assembled.read_lengths);
    summary.add_assembly(&assembly);
    warn(&summary, params, verdict);
    warnings::judge(&summary, true, verdict);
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
    if let Some(size) = params.genome_size.filter(|&size| (length as f64) < online::MIN_GENOME_FRACTION * size as f64) {
        verdict.warn("short_of_genome_size", format!("the contigs have {length} bases, and --genome-size is {size}"));
    }
    if params.stops_when_complete && length > 0 && summary.online.as_ref().is_some_and(|it| !it.stopped_early) {
        verdict.warn("not_complete", "the reads ran out while the assembly was still changing, or its depth too low");
    }
}
