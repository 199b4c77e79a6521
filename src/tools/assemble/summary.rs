//! The summary of an `assemble` run, which becomes its JSON report.

use serde::Serialize;

use super::alleles::CollapsedStretch;
use super::contigs::{Assembly, ContigSummary};
use super::doubts::{PlaceInDoubt, places_in_doubt};
use super::organisms::Organism;
use super::{Method, Score, hybrid, likelihood};
use crate::assembly::flow::{Answer, Profiles};
use crate::assembly::graph::{AssemblyGraph, Link};
use crate::assembly::long::LongReadStats;
use crate::assembly::repeats::Resolution;
use crate::assembly::{online, short};
use crate::seq::{Lengths, strand_sign};
use crate::stats::{ratio, rounded};

/// A link between two contigs. As in GFA, the second follows the first, each on its strand.
#[derive(Serialize)]
pub struct NamedLink {
    pub from: String,
    pub from_strand: char,
    pub to: String,
    pub to_strand: char,
    pub reads: usize,
}

/// What became of the reads' bases. The counts add up to all of them.
#[derive(Default, Serialize)]
pub struct ReadFates {
    pub in_contigs: usize,
    /// Adapters and poly-G tails of short reads.
    pub trimmed: usize,
    /// Branches that errors, chimeras or a rare allele explain.
    pub errors: usize,
    pub debris: usize,
    /// What fits no contig and overlaps too little to make one.
    pub unplaced: usize,
}

#[derive(Default, Serialize)]
pub struct Summary {
    pub method: &'static str,
    pub reads: usize,
    pub bases: usize,
    pub read_n50: usize,
    pub error_rate: Option<f64>,
    /// The number of reads that were overlapped, after excess depth was subsampled.
    pub reads_overlapped: usize,
    pub overlaps: usize,
    pub chimeras: usize,
    /// The number of components that were dropped as tiny, as stray reads, or as poor copies of a contig.
    pub debris: usize,
    pub min_overlap: usize,
    pub kmer_length: Option<usize>,
    pub contig_count: usize,
    pub circles: usize,
    pub length: usize,
    pub n50: usize,
    pub depth: f64,
    /// The fraction of the reads' bases that lie on a contig.
    pub assembled_share: f64,
    /// The sum of the error probabilities in the FASTA, if qualities were measured.
    pub expected_errors: Option<f64>,
    pub doubtful_places: Option<usize>,
    pub places_in_doubt: Vec<PlaceInDoubt>,
    pub read_bases: ReadFates,
    pub organisms: Vec<Organism>,
    pub collapsed_alleles: Vec<CollapsedStretch>,
    pub contigs: Vec<ContigSummary>,
    pub links: Vec<NamedLink>,
    /// The resolved repeats, in the order in which they were resolved.
    pub repeats: Vec<Resolution>,
    pub short_reads: Option<short::Report>,
    pub hybrid: Option<hybrid::Report>,
    pub likelihood: Option<likelihood::Report>,
    pub online: Option<online::Report>,
    pub queries: Vec<Answer>,
    pub scores: Vec<Score>,
}

impl Summary {
    pub(super) fn new(method: Method) -> Self {
        Self { method: Method::NAMED[method as usize].0, ..Self::default() }
    }

    pub(super) fn add_reads(&mut self, lengths: &Lengths) {
        (self.reads, self.bases, self.read_n50) = (lengths.count(), lengths.total(), lengths.n50());
    }

    /// Takes the figures of a long-read assembly.
    pub(super) fn add_figures(&mut self, figures: LongReadStats, min_overlap: usize) {
        let LongReadStats {
            error_rate,
            reads_overlapped,
            overlaps,
            chimeras,
            dropped_components,
            kmer_length,
            repeats,
        } = figures;
        (self.error_rate, self.min_overlap, self.kmer_length) = (error_rate.map(rounded), min_overlap, kmer_length);
        (self.reads_overlapped, self.overlaps, self.chimeras) = (reads_overlapped, overlaps, chimeras);
        (self.debris, self.repeats) = (dropped_components, repeats);
    }

    /// Takes the figures of a short-read assembly, and returns its graph and depth profiles.
    pub(super) fn add_short(&mut self, assembled: short::Assembled) -> (AssemblyGraph, Option<Profiles>) {
        self.add_reads(&assembled.read_lengths);
        (self.error_rate, self.kmer_length) = (assembled.error_rate.map(rounded), assembled.de_bruijn_k);
        (self.debris, self.repeats) = (assembled.dropped_components, assembled.repeats);
        self.read_bases.trimmed = assembled.trimmed_bases;
        self.short_reads = Some(assembled.report);
        (assembled.graph, assembled.profiles)
    }

    /// Adds the short reads of a hybrid assembly to the long ones.
    pub(super) fn add_hybrid(&mut self, report: hybrid::Report) {
        (self.reads, self.bases) =
            (self.reads + report.short_reads as usize, self.bases + report.short_read_bases as usize);
        self.hybrid = Some(report);
    }

    pub(super) fn add_assembly(&mut self, assembly: &Assembly) {
        let contigs = &assembly.contigs;
        let assembled: f64 = contigs.iter().map(|contig| contig.depth * contig.length as f64).sum();
        (self.contig_count, self.circles) = (contigs.len(), contigs.iter().filter(|contig| contig.circular).count());
        self.length = contigs.iter().map(|contig| contig.length).sum();
        self.n50 = Lengths::from_iter(contigs.iter().map(|contig| contig.length)).n50();
        self.depth = ratio(assembled as u64, self.length as u64);
        self.assembled_share = ratio(assembled as u64, self.bases as u64).min(1.0);
        self.contigs = contigs.clone();
        let errors: Option<f64> = contigs.iter().filter(|it| it.in_fasta).map(|it| it.expected_errors).sum();
        self.expected_errors = errors.filter(|_| contigs.iter().any(|it| it.in_fasta)).map(rounded);
        let count;
        (count, self.places_in_doubt) = places_in_doubt(assembly);
        self.doubtful_places = self.expected_errors.and(Some(count));
        (self.organisms, self.collapsed_alleles) = (assembly.organisms.clone(), assembly.collapsed_alleles.clone());
        // Depths are rounded, and count the contigs' bases and not the reads', so each fate gets at most what is left.
        let ([errors, debris], mut unplaced) = (assembly.removed_bases, self.bases);
        let [trimmed, errors, debris, in_contigs] =
            [self.read_bases.trimmed as f64, errors, debris, assembled].map(|bases| {
                let own = unplaced.min(bases as usize);
                unplaced -= own;
                own
            });
        self.read_bases = ReadFates { in_contigs, trimmed, errors, debris, unplaced };
        let named = |&(Link(from, to), reads): &(Link, usize)| {
            let [from_strand, to_strand] = [from, to].map(|it| strand_sign(it.is_reverse()));
            let [from, to] = [from, to].map(|it| contigs[it.id()].name.clone());
            NamedLink { from, from_strand, to, to_strand, reads }
        };
        self.links = assembly.links.iter().map(named).collect();
    }
}
