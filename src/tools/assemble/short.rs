//! From short reads to contigs, by a de Bruijn graph. `docs/assemble-short.md` explains the steps.

mod adapters;
mod ballot;
mod clean;
mod connect;
mod copies;
mod forced;
mod fragments;
mod gaps;
mod leads;
mod measure;
mod pull;
mod trails;
mod unitigs;
mod words;

pub use fragments::learn_errors;

use std::collections::BTreeMap;

use serde::Serialize;

use super::inserts::Inserts;
use super::ml::Profiles;
use super::{Method, Params, Summary};
use crate::assembler::drop_debris;
use crate::error::Result;
use crate::graph::Threaded;
use crate::resolve::{Evidence, Resolution};
use crate::spectrum::{Model, Survey};
use crate::tools::rounded;
use connect::Connections;
use copies::DepthModel;
use fragments::Fragments;
use leads::Leads;
use trails::{Trails, flipped, span};
use words::Words;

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

/// For `ml`, also gives the depth along each contig.
pub fn assemble(
    survey: &Survey,
    errors: Option<Model>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<(Threaded, Option<Profiles>)> {
    stage("correcting");
    let fragments = Fragments::of(survey, errors)?;
    summary.add_reads(&fragments.given);
    summary.error_rate = fragments.error_rate.map(rounded);
    let read_length = fragments.kept.n50().max(1);

    stage("building the graph");
    let wanted = ((MAX_SHARE_OF_READ * read_length as f64) as usize).min(params.kmer_length.unwrap_or(usize::MAX));
    // No word of an odd length is its own reverse complement.
    let word_length = (wanted.clamp(*WORD_LENGTHS.start(), *WORD_LENGTHS.end()) - 1) | 1;
    let words = Words::count(&fragments, word_length)?;
    let mut threaded = unitigs::unitigs(&words);
    clean::clean(&mut threaded, read_length);

    stage("resolving repeats");
    let trails = Trails::of(&fragments, &threaded, &words)?;
    let gaps_closed = gaps::close_gaps(&mut threaded, &trails);
    summary.kmer_length = (params.method == Method::DeBruijn).then(|| params.kmer_length.unwrap_or(read_length));
    let inserts = Inserts::of(&trails.lengths).filter(|_| summary.kmer_length.is_none());
    let model = DepthModel::of(&threaded, &words, clean::typical_depth(&threaded, read_length), read_length);
    let rules = params.rules(summary.kmer_length.unwrap_or(usize::MAX));
    let mut connections = connect::connect(&Leads::new(&threaded, &trails, inserts.as_ref()), model, rules);
    loop {
        summary.repeats.extend(resolutions(&threaded, &connections));
        threaded = pull::pull(&threaded, &connections);
        clean::clean(&mut threaded, read_length);
        connections = forced::connections(&threaded, rules.is_one_molecule);
        if connections.is_empty() {
            break;
        }
    }
    clean::trim_loose_ends(&mut threaded, &words);
    summary.debris = drop_debris(&mut threaded, MIN_THIN_READ_LENGTHS * read_length);

    summary.short_reads = Some(Report {
        kmer_length: word_length,
        reads_cut: fragments.reads_cut,
        edits: fragments.edits,
        gaps_closed,
        pairs: survey.totals.pairs,
        insert_mean: inserts.as_ref().map(|it| rounded(it.mean)),
        insert_sd: inserts.as_ref().map(|it| rounded(it.deviation)),
    });
    let bases_per_word = fragments.kept.total() as f64 / words.occurrences.max(1) as f64;
    threaded.graph.ids().into_iter().for_each(|id| threaded.set_depth(id, threaded.graph[id].depth * bases_per_word));
    let profiles = (params.method == Method::Ml).then(|| profiles(&threaded, &words, bases_per_word, read_length));
    Ok((threaded, profiles))
}

/// A word that several contigs hold, or one contig several times, says nothing of the depth at one place.
fn profiles(threaded: &Threaded, words: &Words, bases_per_word: f64, read_length: usize) -> Profiles {
    let mut uses = vec![0u8; words.counts.len()];
    let places = |id: usize| words.places_along(&threaded.sequences[id]);
    threaded.graph.ids().into_iter().flat_map(places).flatten().for_each(|it| uses[it] = uses[it].saturating_add(1));
    let depth = |place: Option<usize>| {
        place.filter(|&it| uses[it] == 1).map_or(f32::NAN, |it| words.counts[it] as f32 * bases_per_word as f32)
    };
    Profiles::new(&threaded.graph, read_length, |id| places(id).into_iter().map(depth).collect())
}

/// Copies that take the same path are one repeat.
fn resolutions(threaded: &Threaded, connections: &Connections) -> Vec<Resolution> {
    let mut by_path: BTreeMap<_, Resolution> = BTreeMap::new();
    for (_, connection) in connections.iter().filter(|(from, it)| **from < it.target().flip()) {
        let (between, evidence) = (connection.between(), connection.evidence);
        let Some(reads) = connection.votes else { continue };
        // An array that depth counted is given as its unit, so that the count shows.
        let (part, copies) = match evidence {
            Evidence::TandemDepth => (&between[..1], between.iter().filter(|&&node| node == between[0]).count()),
            _ => (between, 1),
        };
        let length = span(&threaded.graph, part) as usize + threaded.overlap;
        let repeat = by_path.entry(flipped(between).min(between.to_vec()));
        let repeat = repeat.or_insert(Resolution { length, copies: 0, evidence, reads });
        (repeat.copies, repeat.reads) = (repeat.copies + copies, repeat.reads.min(reads));
    }
    let mut all: Vec<Resolution> = by_path.into_values().collect();
    all.sort_by_key(|it| it.length);
    all
}
