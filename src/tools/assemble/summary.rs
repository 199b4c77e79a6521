//! The summary of an `assemble` run, which becomes its JSON report, and the warnings and failures that follow from it.

use serde::Serialize;

use super::alleles::CollapsedStretch;
use super::contigs::{Assembly, ContigEnd, ContigSummary};
use super::organisms::Organism;
use super::{Method, Score, likelihood};
use crate::assembly::flow::{Answer, Profiles};
use crate::assembly::graph::{AssemblyGraph, Link};
use crate::assembly::long::LongReadStats;
use crate::assembly::repeats::Resolution;
use crate::assembly::{online, short};
use crate::seq::{Lengths, strand_sign};
use crate::stats::{ratio, rounded};
use crate::tools::Verdict;

/// Below this depth, coverage has gaps and the consensus has errors.
const LOW_DEPTH: f64 = 12.0;

/// If a smaller fraction of the reads' bases is in the assembly, much of the sample is missing from it.
const MIN_ASSEMBLED_FRACTION: f64 = 0.6;

/// This many contig ends without reads may all be the ends of linear molecules, such as the eight segments of
/// influenza.
const MAX_MOLECULE_ENDS: usize = 16;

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
    pub read_bases: ReadFates,
    pub organisms: Vec<Organism>,
    pub collapsed_alleles: Vec<CollapsedStretch>,
    pub contigs: Vec<ContigSummary>,
    pub links: Vec<NamedLink>,
    /// The resolved repeats, in the order in which they were resolved.
    pub repeats: Vec<Resolution>,
    pub short_reads: Option<short::Report>,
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

    pub(super) fn add_assembly(&mut self, assembly: &Assembly) {
        let contigs = &assembly.contigs;
        let assembled: f64 = contigs.iter().map(|contig| contig.depth * contig.length as f64).sum();
        (self.contig_count, self.circles) = (contigs.len(), contigs.iter().filter(|contig| contig.circular).count());
        self.length = contigs.iter().map(|contig| contig.length).sum();
        self.n50 = Lengths::from_iter(contigs.iter().map(|contig| contig.length)).n50();
        self.depth = ratio(assembled as u64, self.length as u64);
        self.assembled_share = ratio(assembled as u64, self.bases as u64).min(1.0);
        self.contigs = contigs.clone();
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

    /// Records the run's failure or warnings. `has_assembled` is false if the run only scored other assemblies.
    pub(super) fn judge(&self, has_assembled: bool, verdict: &mut Verdict) {
        let (reads, n50) = (self.reads, self.read_n50);
        if self.bases == 0 {
            return verdict.fail("no_reads", "the input holds no bases");
        } else if !has_assembled {
            if self.scores.iter().all(|score| score.unplaced_reads == reads) {
                verdict.fail("no_reads_placed", "no read maps to any assembly; are they from the same sample?");
            }
            return;
        } else if self.contigs.is_empty() {
            let why = match &self.short_reads {
                Some(report) => format!("share too few {}-mers", report.kmer_length),
                None => format!("have {} overlaps, and a contig needs a depth of 2.5", self.overlaps),
            };
            return verdict
                .fail("nothing_assembled", format!("nothing assembles: {reads} reads with an N50 of {n50} {why}"));
        }
        if self.likelihood.as_ref().is_some_and(|report| report.is_given_size_too_large) {
            verdict.warn(
                "genome_size_ignored",
                "the assembled reads would not cover --genome-size once, so it was measured instead",
            );
        }
        let has_idle_pairs = |report: &short::Report| report.pairs > 0 && report.insert_mean.is_none();
        if self.kmer_length.is_none() && self.short_reads.as_ref().is_some_and(has_idle_pairs) {
            verdict.warn(
                "pairs_not_used",
                "too few mates face each other on one contig, so they were taken as single reads",
            );
        }
        if let [first, others @ ..] = &self.organisms[..]
            && !others.is_empty()
        {
            let (count, length) = (others.len(), others.iter().map(|it| it.length).sum::<usize>());
            verdict.warn(
                "other_organisms",
                format!(
                    "beside {} bases at a depth of {:.1}, {length} bases seem to be of {count} more organism(s); the \
                     report names their contigs, and --min-depth leaves out thin ones",
                    first.length, first.depth
                ),
            );
        }
        if self.contigs.iter().all(|contig| !contig.in_fasta) {
            verdict
                .warn("all_contigs_filtered", "no contig passes --min-length and --min-depth, so the FASTA is empty");
        }
        let depth = self.organisms.first().map_or(self.depth, |it| it.depth);
        if depth < LOW_DEPTH {
            verdict.warn(
                "low_depth",
                format!("at a depth of {depth:.1}, expect gaps and wrong bases; 25 or more is good"),
            );
        }
        if self.assembled_share < MIN_ASSEMBLED_FRACTION {
            let percent = 100.0 * self.assembled_share;
            verdict.warn(
                "few_reads_assembled",
                format!("only {percent:.0}% of the bases are in contigs; the rest are of too low depth or quality"),
            );
        }
        self.advise(verdict);
    }

    /// Says what would join the first organism's contigs: more reads where most of their ends lack reads, and else
    /// longer ones.
    fn advise(&self, verdict: &mut Verdict) {
        let own = self.contigs.iter().filter(|contig| contig.organism == 1 && !contig.circular);
        let ends = Vec::from_iter(own.flat_map(|contig| [&contig.at_start, &contig.at_end]));
        let (bare, all) = (ends.iter().filter(|end| matches!(end, ContigEnd::NoReads)).count(), ends.len());
        if bare > MAX_MOLECULE_ENDS && 2 * bare > all {
            let message =
                format!("{bare} of {all} contig ends lack reads; more depth or a more even library would join them");
            return verdict.warn("coverage_gaps", message);
        }
        let repeats = ends.into_iter().filter_map(|end| {
            if let ContigEnd::Repeat { repeat_length, read_length_needed, .. } = end {
                Some((repeat_length, read_length_needed))
            } else {
                None
            }
        });
        if let Some((length, needed)) = repeats.max() {
            let remedy =
                needed.map_or(String::new(), |needed| format!(", which reads of {needed} bases would resolve"));
            verdict.warn("unresolved_repeats", format!("contigs end at repeats of up to {length} bases{remedy}"));
        }
    }
}
