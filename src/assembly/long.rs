//! The long-read assembler: from reads to a polished graph. `docs/assemble-method.md` explains the method.
//!
//! `tools/assemble` calls [`assemble`] on all reads, and `scaffold` on those around contig ends. The steps are:
//!
//! 1. `overlap_params` chooses the seeds and the least overlap from the reads' error rate and length.
//! 2. `subsample` picks the reads that `map` overlaps, and `trim` removes their adapters and chimeric parts.
//! 3. `greedy` joins the `overlapped` reads into drafts, and `redundant` leaves out the reads that add nothing. `draft`
//!    runs steps 2 to 5, and polishes the drafts by plurality vote.
//! 4. `keep_bridged` exempts some repeats, and `repeats::collapse` collapses the others to make the graph.
//! 5. `thread_reads` turns every read into walks. `missing_sequence` finds what the graph lacks, and `merge_siblings`
//!    merges what it has twice.
//! 6. `strains` parts the strains that `haplotypes` finds. `clean` and `repeats` simplify the graph and resolve its
//!    repeats. `de_bruijn` limits that to what a de Bruijn graph could do, if that method was chosen.
//! 7. `linear` opens the circles that have `molecule_ends`, and `polish_nodes` polishes each node with its own reads.
//! 8. The reads that are left without a place go through these steps once more, on their own.

mod de_bruijn;
mod draft;
mod greedy;
mod haplotypes;
mod keep_bridged;
mod linear;
mod merge_siblings;
mod missing_sequence;
mod molecule_ends;
mod overlap_params;
mod overlapped;
mod polish_nodes;
mod redundant;
mod strains;
mod subsample;
mod thread_reads;
mod trim;

pub use overlap_params::OverlapParams;
pub use polish_nodes::polish_graph;

use super::clean::{Cleaner, trim_thin_ends};
use super::graph::AssemblyGraph;
use super::repeats::{Resolution, Rules, resolve_repeats};
use crate::error::Result;
use crate::map::LongReads;
use crate::stream::ReadIndex;

/// How far the assembler goes in resolving repeats.
#[derive(Clone, Copy, PartialEq)]
pub enum LongReadMethod {
    /// The greedy drafts are the contigs, and only circles are closed (Lam 2016, Algorithm 1).
    Greedy,
    /// The result is that of a de Bruijn graph (Lam 2016, Algorithm 19). The value is its K, if the user gave one.
    DeBruijn(Option<usize>),
    /// Repeats are resolved by multibridging, with the further evidence that the [`Rules`] allow.
    Bridging,
}

/// What the caller chooses about a long-read assembly.
#[derive(Clone, Copy)]
pub struct LongReadParams {
    pub approach: LongReadMethod,
    pub rules: Rules,
    /// Whether the reads are all of a sample, and not those around one gap. Only then are strains parted and
    /// unplaced reads assembled.
    pub is_whole_sample: bool,
    pub seed: u64,
}

/// What the assembler measured, for the report.
#[derive(Default)]
pub struct LongReadStats {
    /// The reads' error rate against the drafts, or `None` if there are no drafts.
    pub error_rate: Option<f64>,
    /// The number of reads that subsampling kept.
    pub reads_overlapped: usize,
    pub overlaps: usize,
    pub chimeras: usize,
    /// The number of components dropped as debris.
    pub dropped_components: usize,
    /// The K that the de Bruijn method used.
    pub kmer_length: Option<usize>,
    pub repeats: Vec<Resolution>,
}

/// Assembles the reads into a polished graph. `stage` is told the name of each step as it begins.
pub fn assemble(
    index: &ReadIndex,
    overlap_params: &OverlapParams,
    params: LongReadParams,
    stage: &dyn Fn(&'static str),
) -> Result<(AssemblyGraph, LongReadStats)> {
    let (mut assembly, stats) = assemble_once(index, overlap_params, params, stage)?;
    let mut is_placed = vec![false; index.count()];
    assembly.walks.iter().for_each(|walk| is_placed[walk.read] = true);
    let unplaced = Vec::from_iter((0..index.count()).filter(|&read| !is_placed[read]));
    if params.is_whole_sample && (1..index.count()).contains(&unplaced.len()) {
        stage("assembling unplaced reads");
        assembly.append(assemble_once(&index.subset(&unplaced), overlap_params, params, &|_| {})?.0, &unplaced);
    }
    Ok((assembly, stats))
}

fn assemble_once(
    index: &ReadIndex,
    overlap_params: &OverlapParams,
    params: LongReadParams,
    stage: &dyn Fn(&'static str),
) -> Result<(AssemblyGraph, LongReadStats)> {
    let mut stats = LongReadStats::default();
    let (drafts, error_rate) =
        draft::draft(index, overlap_params, params.approach == LongReadMethod::Greedy, stage, &mut stats)?;
    stats.error_rate = (!drafts.is_empty()).then_some(error_rate);
    let reads = LongReads { index, seeding: overlap_params.mapping, error_rate, n50: overlap_params.n50 };

    stage("building the graph");
    let mut assembly = draft::graph(drafts, reads, overlap_params, params.approach, &mut stats)?;

    stage("resolving repeats");
    let phases = params.is_whole_sample && params.rules.phases;
    let mut is_mixed = phases && strains::part_strains(&mut assembly, reads, &mut stats.repeats)?;
    resolve(&mut assembly, reads, params, &mut stats)?;
    // What lay in short, branching nodes can be searched only now that they are joined.
    let resolved = stats.repeats.len();
    is_mixed |= phases && strains::part_strains(&mut assembly, reads, &mut stats.repeats)?;
    if stats.repeats.len() > resolved {
        resolve(&mut assembly, reads, params, &mut stats)?;
    }
    stats.dropped_components = Cleaner::Drafts(reads).drop_debris(&mut assembly)?;
    assembly.refresh();
    linear::open_linear_molecules(&mut assembly, reads);
    if is_mixed {
        strains::follow_commonest(&mut assembly, reads)?;
    }

    stage("polishing");
    polish_graph(&mut assembly, reads, params.seed)?;
    trim_thin_ends(&mut assembly);
    Ok((assembly, stats))
}

fn resolve(
    assembly: &mut AssemblyGraph,
    reads: LongReads,
    params: LongReadParams,
    stats: &mut LongReadStats,
) -> Result<()> {
    Cleaner::Drafts(reads).clean(assembly);
    match params.approach {
        LongReadMethod::Greedy => {}
        LongReadMethod::DeBruijn(given) => {
            let k = given.unwrap_or_else(|| de_bruijn::longest_safe_kmer(assembly));
            let repeats = resolve_repeats(assembly, reads, Rules { max_bridged: k, ..params.rules })?;
            (stats.kmer_length, stats.repeats) = (Some(k), repeats);
            de_bruijn::cut_where_kmers_are_missing(assembly, k);
        }
        LongReadMethod::Bridging => stats.repeats.extend(resolve_repeats(assembly, reads, params.rules)?),
    }
    Ok(())
}
