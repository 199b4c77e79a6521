//! From short reads to contigs, by a de Bruijn graph. `docs/assemble-short.md` explains the steps.

mod adapters;
mod apply_paths;
mod choose_branch;
mod clean;
mod connect;
mod copies;
mod count_kmers;
mod forced;
mod fragments;
mod gaps;
mod path_index;
mod read_paths;
mod tandem_by_insert;
mod unitigs;

pub use fragments::learn_errors;

use std::collections::BTreeMap;

use serde::Serialize;

use super::clean::drop_components;
use super::flow::Profiles;
use super::graph::AssemblyGraph;
use super::inserts::Inserts;
use super::repeats::{Evidence, Resolution, Rules};
use crate::correction::Model;
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::Lengths;
use crate::stats::rounded;
use connect::Connections;
use copies::DepthModel;
use count_kmers::Words;
use fragments::Fragments;
use path_index::Leads;
use read_paths::{Trails, flipped, span};

/// A word fills one machine word at most. Longer repeats are left to whole reads, so it need only be unique by chance.
const WORD_LENGTHS: std::ops::RangeInclusive<usize> = 11..=31;

/// Reads must overlap by a word, so it is no more than this share of one.
const MAX_SHARE_OF_READ: f64 = 0.6;

/// A thin contig shorter than this many reads is a scrap of bad reads or of a contaminant.
const MIN_THIN_READ_LENGTHS: usize = 4;

#[derive(Serialize)]
pub struct Report {
    pub kmer_length: usize,
    pub reads_cut: usize,
    pub edits: usize,
    pub gaps_closed: usize,
    pub pairs: u64,
    pub insert_mean: Option<f64>,
    pub insert_sd: Option<f64>,
}

pub struct Params {
    /// The user's k. It limits the k-mers of the graph, and is the K of `is_de_bruijn`.
    pub kmer_length: Option<usize>,
    /// Only repeats shorter than K are resolved and pairs are not used, as in a de Bruijn graph of K-mers.
    pub is_de_bruijn: bool,
    pub rules: Rules,
    /// The depth along each contig is measured too, as `flow` needs it.
    pub measures_profiles: bool,
}

/// The finished graph, and what was measured on the way to it.
pub struct Assembled {
    pub graph: AssemblyGraph,
    pub profiles: Option<Profiles>,
    pub read_lengths: Lengths,
    pub error_rate: Option<f64>,
    /// The K that `is_de_bruijn` used.
    pub de_bruijn_k: Option<usize>,
    pub repeats: Vec<Resolution>,
    pub dropped_components: usize,
    pub report: Report,
}

pub fn assemble(
    survey: &Survey,
    errors: Option<Model>,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<Assembled> {
    stage("correcting");
    let fragments = Fragments::of(survey, errors)?;
    let read_length = fragments.kept.n50().max(1);

    stage("building the graph");
    let wanted = ((MAX_SHARE_OF_READ * read_length as f64) as usize).min(params.kmer_length.unwrap_or(usize::MAX));
    // No word of an odd length is its own reverse complement.
    let word_length = (wanted.clamp(*WORD_LENGTHS.start(), *WORD_LENGTHS.end()) - 1) | 1;
    let words = Words::count(&fragments, word_length)?;
    let mut assembly = unitigs::unitigs(&words);
    clean::clean(&mut assembly, read_length);

    stage("resolving repeats");
    let trails = Trails::of(&fragments, &assembly, &words)?;
    let gaps_closed = gaps::close_gaps(&mut assembly, &trails);
    let de_bruijn_k = params.is_de_bruijn.then(|| params.kmer_length.unwrap_or(read_length));
    let inserts = Inserts::of(&trails.lengths).filter(|_| de_bruijn_k.is_none());
    let model = DepthModel::of(&assembly, &words, clean::typical_depth(&assembly, read_length), read_length);
    let rules = Rules { max_bridged: de_bruijn_k.unwrap_or(usize::MAX), ..params.rules };
    let mut connections = connect::connect(&Leads::new(&assembly, &trails, inserts.as_ref()), model, rules);
    let mut repeats = Vec::new();
    loop {
        repeats.extend(resolutions(&assembly, &connections));
        assembly = apply_paths::pull(&assembly, &connections);
        clean::clean(&mut assembly, read_length);
        connections = forced::connections(&assembly, rules.is_one_molecule);
        if connections.is_empty() {
            break;
        }
    }
    clean::trim_loose_ends(&mut assembly, &words);
    let dropped_components = drop_components(&mut assembly, MIN_THIN_READ_LENGTHS * read_length);

    let report = Report {
        kmer_length: word_length,
        reads_cut: fragments.reads_cut,
        edits: fragments.edits,
        gaps_closed,
        pairs: survey.totals.pairs,
        insert_mean: inserts.as_ref().map(|it| rounded(it.mean)),
        insert_sd: inserts.as_ref().map(|it| rounded(it.deviation)),
    };
    let bases_per_word = fragments.kept.total() as f64 / words.occurrences.max(1) as f64;
    assembly.graph.ids().into_iter().for_each(|id| assembly.set_depth(id, assembly.graph[id].depth * bases_per_word));
    let profiles = params.measures_profiles.then(|| profiles(&assembly, &words, bases_per_word, read_length));
    let (read_lengths, error_rate) = (fragments.given, fragments.error_rate);
    Ok(Assembled {
        graph: assembly,
        profiles,
        read_lengths,
        error_rate,
        de_bruijn_k,
        repeats,
        dropped_components,
        report,
    })
}

/// A word that several contigs hold, or one contig several times, says nothing of the depth at one place.
fn profiles(assembly: &AssemblyGraph, words: &Words, bases_per_word: f64, read_length: usize) -> Profiles {
    let mut uses = vec![0u8; words.counts.len()];
    let places = |id: usize| words.places_along(&assembly.sequences[id]);
    assembly.graph.ids().into_iter().flat_map(places).flatten().for_each(|it| uses[it] = uses[it].saturating_add(1));
    let depth = |place: Option<usize>| {
        place.filter(|&it| uses[it] == 1).map_or(f32::NAN, |it| words.counts[it] as f32 * bases_per_word as f32)
    };
    Profiles::new(&assembly.graph, read_length, |id| places(id).into_iter().map(depth).collect())
}

/// Copies that take the same path are one repeat.
fn resolutions(assembly: &AssemblyGraph, connections: &Connections) -> Vec<Resolution> {
    let mut by_path: BTreeMap<_, Resolution> = BTreeMap::new();
    for (_, connection) in connections.iter().filter(|(from, it)| **from < it.target().flip()) {
        let (between, evidence) = (connection.between(), connection.evidence);
        let Some(reads) = connection.votes else { continue };
        // An array that depth counted is given as its unit, so that the count shows.
        let (part, copies) = match evidence {
            Evidence::TandemDepth => (&between[..1], between.iter().filter(|&&node| node == between[0]).count()),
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
