//! Assembles long and short reads together. `docs/assemble-hybrid.md` explains the method.
//!
//! 1. The long reads are assembled. This file keeps the replicons that they finish, and those that short reads lack.
//! 2. `leftovers` assembles the short reads that have no place on those, as the `screen` of k-mers tells.
//! 3. `bridges` runs `finish` on the result, with the long reads that have no place either. After this step and
//!    the last, `prune` takes out what is spelled twice, by the `excess` of reads.
//! 4. `short_read_calls`, beside this module, runs `consensus` on all contigs with the short reads.

mod bridges;
mod excess;
mod leftovers;
mod prune;
mod screen;

use serde::Serialize;

use super::contig_graph::{BuiltFrom, ContigGraph};
use super::{Params, short_read_calls};
use crate::assembly::flow::whole_copies;
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::kmer::Survey;
use crate::map::MAX_ADAPTER;
use crate::stats::weighted_quantile;
use crate::stream::ReadIndex;
use screen::Screen;

/// From this depth on, the reads of one kind leave few gaps and outvote their own errors.
const ENOUGH_DEPTH: f64 = 10.0;

/// A dead end is that of a molecule if this many reads, and this fraction of the depth, stop there. Where coverage has
/// a gap, they thin out instead.
const MIN_STOPPING_READS: usize = 5;
const MIN_STOPPING_FRACTION: f64 = 0.25;

/// Short reads hold a replicon if they are deep over this fraction of it. Long reads fill the rest.
const MIN_HELD_FRACTION: f64 = 0.9;

/// A long read has its place if this fraction of it lies on the replicons that are kept.
const MIN_PLACED_FRACTION: f64 = 0.8;

/// The `hybrid` section of the report.
#[derive(Default, Serialize)]
pub struct Report {
    pub long_reads: u64,
    pub long_read_bases: u64,
    pub short_reads: u64,
    pub short_read_bases: u64,
    /// The number of short reads that went into a graph of their own.
    pub short_reads_assembled: u64,
    /// The number of joins that long reads made between contigs of short reads.
    pub bridges: usize,
    #[serde(flatten)]
    pub polishing: short_read_calls::Report,
}

fn depth_of(assembly: &AssemblyGraph, ids: &[usize]) -> f64 {
    let nodes = ids.iter().map(|&id| (assembly.graph[id].depth, assembly.graph[id].length));
    weighted_quantile(nodes.collect(), 0.5).unwrap_or(0.0)
}

/// Returns the components of a long-read graph that are thin, or that end for lack of reads.
fn unfinished(assembly: &AssemblyGraph) -> Vec<Vec<usize>> {
    let (graph, visits) = (&assembly.graph, assembly.visits());
    let lacks_reads = |&id: &usize| {
        let spans = || visits[id].iter().map(|&visit| assembly.forward_span(assembly.step(visit)));
        let stopping = [
            spans().filter(|span| span.start <= MAX_ADAPTER).count(),
            spans().filter(|span| span.end + MAX_ADAPTER >= graph[id].length).count(),
        ];
        let needed = MIN_STOPPING_READS.max((MIN_STOPPING_FRACTION * graph[id].depth) as usize);
        graph.sides(id).iter().zip(stopping).any(|(side, reads)| side.is_empty() && reads < needed)
    };
    let mut components = graph.components();
    components.retain(|ids| depth_of(assembly, ids) < ENOUGH_DEPTH || ids.iter().any(lacks_reads));
    components
}

/// Removes the unfinished components that the short reads cover deeply enough, or more deeply than the long ones do.
fn leave_to_short_reads(assembly: &mut AssemblyGraph, short: &Survey) -> Result<()> {
    let components = unfinished(assembly);
    if components.is_empty() {
        return Ok(());
    }
    let screen = Screen::of(components.iter().flatten().map(|&id| assembly.sequences[id].clone()).collect());
    let counts = screen.counts(&short.reads)?;
    for ids in components {
        let needed = depth_of(assembly, &ids).min(ENOUGH_DEPTH) as u32;
        let held =
            |&id: &usize| screen.bases_near(&assembly.sequences[id], |place| counts.get(&place) >= Some(&needed));
        let length: usize = ids.iter().map(|&id| assembly.graph[id].length).sum();
        if ids.iter().map(held).sum::<usize>() as f64 >= MIN_HELD_FRACTION * length as f64 {
            ids.into_iter().for_each(|id| assembly.remove(id));
        }
    }
    assembly.split_broken_paths();
    Ok(())
}

/// Completes the assembly of the `long` reads with the `short` ones.
pub fn assemble(
    mut assembly: AssemblyGraph,
    [long, short]: [&Survey; 2],
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<(ContigGraph, Report)> {
    stage("sorting the short reads");
    leave_to_short_reads(&mut assembly, short)?;
    let (index, mut placed) = (ReadIndex::new(&long.reads)?, vec![0; long.reads.reads()]);
    assembly.walks.iter().for_each(|walk| placed[walk.read] += walk.on_read().len());
    let copies = whole_copies(&assembly, index.lengths().n50(), params.seed);
    let mut contigs = ContigGraph::of(assembly, &copies, BuiltFrom::LongReads);
    let mut report = Report {
        long_reads: long.totals.reads,
        long_read_bases: long.totals.bases,
        short_reads: short.totals.reads,
        short_read_bases: short.totals.bases,
        ..Report::default()
    };

    let known = Screen::of(contigs.contigs.values().map(|contig| contig.bases.clone()).collect());
    let (others, reads) = leftovers::assemble(&known, short, params, stage)?;
    if !others.graph.ids().is_empty() {
        let reads = reads.as_ref().unwrap_or(short);
        let unplaced =
            long.reads.replay_where(|read| (placed[read] as f64) < MIN_PLACED_FRACTION * index.length(read) as f64);
        let (others, bridges) = bridges::bridge(others, unplaced, reads, params, stage)?;
        (report.short_reads_assembled, report.bridges) = (reads.totals.reads, bridges);
        contigs.append(others);
    }
    stage("polishing with short reads");
    report.polishing = short_read_calls::polish(&mut contigs, &short.reads, params.seed)?;
    Ok((contigs, report))
}
