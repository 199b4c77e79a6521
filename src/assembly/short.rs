//! The short-read assembler: from reads to contigs by a de Bruijn graph. `docs/assemble-short.md` explains the method.
//!
//! `tools/assemble` calls [`learn_errors`] and then [`assemble`]. The steps are:
//!
//! 1. `fragments` cuts off the `adapters` and corrects the reads.
//! 2. `count_kmers` counts their k-mers, `unitigs` builds the compacted graph, and `assembly::clean` removes its
//!    tips and bubbles.
//! 3. `read_paths` maps the reads and pairs to the graph, and `gaps` joins the dead ends that overlap.
//! 4. `copies` bounds each node's copy number, and `path_index` indexes the reads by node.
//! 5. `connect` extends a route from each single-copy node to the next, which gives a `connection`. `choose_branch`
//!    decides each fork, and `tandem_by_insert` crosses tandem arrays.
//! 6. `apply_paths` turns the connections into nodes. `forced` finds the further ones that depth forces, and those are
//!    applied in turn.
//! 7. `assembly::terminal_repeat` opens the circles that are linear molecules.

mod adapters;
mod apply_paths;
mod choose_branch;
mod connect;
mod connection;
mod copies;
mod count_kmers;
mod forced;
mod fragments;
mod gaps;
mod lookahead;
mod path_index;
mod read_paths;
mod tandem_by_insert;
mod unitigs;

pub use fragments::learn_errors;

use std::collections::BTreeMap;

use serde::Serialize;

use super::clean::{Cleaner, trim_singleton_ends};
use super::flow::Profiles;
use super::graph::{AssemblyGraph, flipped};
use super::inserts::Inserts;
use super::repeats::{RepeatEvidence, Resolution, Rules};
use super::terminal_repeat::open_if_doubled;
use crate::correction::CorrectionModel;
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::Lengths;
use crate::stats::rounded;
use connection::Connections;
use copies::DepthModel;
use count_kmers::CountedKmers;
use fragments::Fragments;
use path_index::PathIndex;
use read_paths::{UnitigPaths, span};

/// The range of k. A k-mer must fit in one machine word. Longer repeats are left to whole reads, so k need only rule
/// out random matches.
const KMER_LENGTHS: std::ops::RangeInclusive<usize> = 11..=31;

/// Reads must overlap by a k-mer, so k is at most this fraction of the read length.
const MAX_FRACTION_OF_READ: f64 = 0.6;

/// What the short-read assembler measured, for the JSON report.
#[derive(Serialize)]
pub struct Report {
    pub kmer_length: usize,
    /// The number of reads that lost an adapter or a poly-G tail.
    pub reads_cut: usize,
    /// The number of edits that error correction made.
    pub edits: usize,
    pub gaps_closed: usize,
    pub pairs: u64,
    pub insert_mean: Option<f64>,
    pub insert_sd: Option<f64>,
}

pub struct Params {
    /// The user's k. It limits the k-mers of the graph, and is the K of `is_de_bruijn`.
    pub kmer_length: Option<usize>,
    /// Whether to resolve only the repeats shorter than K, and use no pairs, as a de Bruijn graph of K-mers would.
    pub is_de_bruijn: bool,
    pub rules: Rules,
    /// Whether to measure the depth along each contig too, which `flow` needs.
    pub measures_profiles: bool,
}

/// The finished graph, and what was measured on the way to it.
pub struct Assembled {
    pub graph: AssemblyGraph,
    pub profiles: Option<Profiles>,
    pub read_lengths: Lengths,
    /// The number of bases that were cut off as adapters and poly-G tails.
    pub trimmed_bases: usize,
    pub error_rate: Option<f64>,
    /// The K that `is_de_bruijn` used.
    pub de_bruijn_k: Option<usize>,
    pub repeats: Vec<Resolution>,
    pub dropped_components: usize,
    pub report: Report,
}

/// Assembles the surveyed reads, corrected by the model of `errors` if there is one. `stage` is told the name of each
/// step as it begins.
pub fn assemble(
    survey: &Survey,
    errors: Option<CorrectionModel>,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<Assembled> {
    stage("correcting");
    let fragments = Fragments::of(survey, errors)?;
    let read_length = fragments.kept.n50().max(1);

    stage("building the graph");
    let wanted = ((MAX_FRACTION_OF_READ * read_length as f64) as usize).min(params.kmer_length.unwrap_or(usize::MAX));
    // No k-mer of odd length is its own reverse complement, so k is made odd.
    let k = (wanted.clamp(*KMER_LENGTHS.start(), *KMER_LENGTHS.end()) - 1) | 1;
    let kmers = CountedKmers::count(&fragments, k)?;
    let mut assembly = unitigs::unitigs(&kmers);
    let cleaner = Cleaner::Kmers { read_length };
    cleaner.clean(&mut assembly);

    stage("resolving repeats");
    let paths = UnitigPaths::of(&fragments, &assembly, &kmers)?;
    let gaps_closed = gaps::close_gaps(&mut assembly, &paths);
    let de_bruijn_k = params.is_de_bruijn.then(|| params.kmer_length.unwrap_or(read_length));
    let inserts = Inserts::of(&paths.lengths).filter(|_| de_bruijn_k.is_none());
    let model = DepthModel::of(&assembly, &kmers, read_length);
    let rules = Rules { max_bridged: de_bruijn_k.unwrap_or(usize::MAX), ..params.rules };
    let mut connections = connect::connect(&PathIndex::new(&assembly, &paths, inserts.as_ref()), &model, rules);
    let mut repeats = Vec::new();
    loop {
        repeats.extend(resolutions(&assembly, &connections));
        assembly = apply_paths::apply_paths(assembly, &connections);
        cleaner.clean(&mut assembly);
        connections = forced::connections(&assembly, &kmers, rules.is_one_molecule);
        if connections.is_empty() {
            break;
        }
    }
    trim_singleton_ends(&mut assembly, |kmer| kmers.count_of(kmer));
    let dropped_components = cleaner.drop_debris(&mut assembly)?;
    let circles = Vec::from_iter(assembly.graph.ids().into_iter().filter(|&id| assembly.graph.is_circle(id)));
    for (&id, counts) in circles.iter().zip(own_counts(&assembly, &kmers, &circles)) {
        open_if_doubled(&mut assembly, id, counts);
    }

    let report = Report {
        kmer_length: k,
        reads_cut: fragments.reads_cut,
        edits: fragments.edits,
        gaps_closed,
        pairs: survey.totals.pairs,
        insert_mean: inserts.as_ref().map(|it| rounded(it.mean)),
        insert_sd: inserts.as_ref().map(|it| rounded(it.deviation)),
    };
    let bases_per_kmer = fragments.kept.total() as f64 / kmers.occurrences.max(1) as f64;
    assembly.graph.ids().into_iter().for_each(|id| assembly.set_depth(id, assembly.graph[id].depth * bases_per_kmer));
    assembly.removed.bases.iter_mut().for_each(|bases| *bases *= bases_per_kmer);
    let profiles = params.measures_profiles.then(|| profiles(&assembly, &kmers, bases_per_kmer, read_length));
    let trimmed_bases = fragments.given.total().saturating_sub(fragments.kept.total());
    let (read_lengths, error_rate) = (fragments.given, fragments.error_rate);
    Ok(Assembled {
        graph: assembly,
        profiles,
        read_lengths,
        trimmed_bases,
        error_rate,
        de_bruijn_k,
        repeats,
        dropped_components,
        report,
    })
}

/// Returns the count of each k-mer of these contigs. A k-mer that the contigs hold more than once says nothing of the
/// depth at one place, and gets NaN.
fn own_counts(assembly: &AssemblyGraph, kmers: &CountedKmers, ids: &[usize]) -> Vec<Vec<f32>> {
    if ids.is_empty() {
        return Vec::new();
    }
    let mut uses = vec![0u8; kmers.counts.len()];
    let indices = |id: usize| kmers.indices_along(&assembly.sequences[id]);
    assembly.graph.ids().into_iter().flat_map(indices).flatten().for_each(|it| uses[it] = uses[it].saturating_add(1));
    let count = |index: Option<usize>| index.filter(|&it| uses[it] == 1).map_or(f32::NAN, |it| kmers.counts[it] as f32);
    ids.iter().map(|&id| indices(id).into_iter().map(count).collect()).collect()
}

/// Measures the depth along each contig from its k-mer counts.
fn profiles(assembly: &AssemblyGraph, kmers: &CountedKmers, bases_per_kmer: f64, read_length: usize) -> Profiles {
    let ids = assembly.graph.ids();
    let counts = own_counts(assembly, kmers, &ids);
    let along =
        |id: usize| counts[ids.partition_point(|&it| it < id)].iter().map(|it| it * bases_per_kmer as f32).collect();
    Profiles::new(&assembly.graph, read_length, along)
}

/// Lists the resolved repeats for the report. Connections that take the same path are copies of one repeat.
fn resolutions(assembly: &AssemblyGraph, connections: &Connections) -> Vec<Resolution> {
    let mut by_path: BTreeMap<_, Resolution> = BTreeMap::new();
    for (_, connection) in connections.iter().filter(|(from, it)| **from < it.target().flip()) {
        let (between, evidence) = (connection.between(), connection.evidence);
        let Some(reads) = connection.votes else { continue };
        // An array that was counted by depth is reported as its unit, so that the count shows.
        let (part, copies) = match evidence {
            RepeatEvidence::TandemDepth => (&between[..1], between.iter().filter(|&&node| node == between[0]).count()),
            _ => (between, 1),
        };
        let length = span(&assembly.graph, part) as usize + assembly.overlap;
        let repeat = by_path.entry(flipped(between).min(between.to_vec()));
        let repeat = repeat.or_insert(Resolution { length, copies: 0, evidence, reads });
        (repeat.copies, repeat.reads) = (repeat.copies + copies, repeat.reads.min(reads));
    }
    let mut all: Vec<Resolution> = by_path.into_values().collect();
    all.sort_by_key(|it| it.length);
    all
}
