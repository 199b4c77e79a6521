//! `basewise assemble`: assembles reads into contigs, and scores any assembly by its likelihood. The assemblers
//! themselves are in `assembly`.
//!
//! 1. `libraries` stores the reads by kind.
//! 2. This file runs the short-read or the long-read assembler, and `hybrid` goes on from the latter if there are both
//!    kinds. `assembly::flow` gives the copy numbers, and `likelihood` reports the tour of `--method ml`. The result is
//!    a `contig_graph`, which `short_read_calls` polishes or rates.
//! 3. `contigs` names the contigs and starts the circles. `organisms` sorts them, `alleles` finds what was collapsed
//!    into them, and `doubts` lists where their qualities are low.
//! 4. `score` ranks the assemblies given with `--score`.
//! 5. `summary` gathers the figures, and `warnings` judges them.
//!
//! `--method online` stores no reads, so `online` runs it in place of the first two steps.

mod alleles;
mod contig_graph;
mod contigs;
mod doubts;
mod hybrid;
mod libraries;
mod likelihood;
mod online;
mod organisms;
mod score;
mod short_read_calls;
mod summary;
mod warnings;

pub use contig_graph::BuiltFrom;
pub use contigs::{Assembly, ContigEnd, ContigFilter, ContigSummary};
pub use likelihood::NamedMolecule;
pub use score::{CandidateAssembly, Score};
pub use summary::{NamedLink, Summary};

use super::Verdict;
use crate::assembly::flow::{self, Profiles};
use crate::assembly::graph::AssemblyGraph;
use crate::assembly::long::{self, LongReadMethod, LongReadParams, OverlapParams};
use crate::assembly::repeats::Rules;
use crate::assembly::short;
use crate::correction::CorrectionModel;
use crate::error::{Error, Result};
use crate::genes::StartGenes;
use crate::kmer::Survey;
use crate::map::ReadType;
use crate::seq::Template;
use crate::stream::{ReadIndex, Source};
use contig_graph::ContigGraph;
use libraries::Libraries;

/// At an error rate above `MAX_SHORT_ERROR`, half of all k-mers are wrong. Correction still mends Illumina's errors,
/// which are substitutions, but single reads that also have an indel rate of `MAX_SHORT_INDELS` are better overlapped
/// as long reads are. That rate lies between those measured on real Illumina reads (at most 0.003%) and on real
/// Nanopore reads (0.6%).
const MAX_SHORT_ERROR: f64 = 0.025;
const MAX_SHORT_INDELS: f64 = 0.001;

/// The assembler that suits the reads.
enum AssemblerChoice {
    /// The reads are corrected with this model, and assembled in a de Bruijn graph.
    Short(Option<Box<CorrectionModel>>),
    /// The reads are assembled by their overlaps.
    Long,
}

/// The value of `--method`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    XPhased,
    Multibridge,
    DeBruijn,
    Greedy,
    Ml,
    Online,
}

impl Method {
    /// Each method's name on the command line, in the order of the variants.
    pub const NAMED: [(&str, Self); 6] = [
        ("x-phased", Self::XPhased),
        ("multibridge", Self::Multibridge),
        ("de-bruijn", Self::DeBruijn),
        ("greedy", Self::Greedy),
        ("ml", Self::Ml),
        ("online", Self::Online),
    ];
}

/// The settings of a run. One that is `None` is inferred from the reads.
pub struct Params {
    pub method: Method,
    pub are_reads_short: Option<bool>,
    pub is_one_molecule: bool,
    pub error_rate: Option<f64>,
    pub min_overlap: Option<usize>,
    pub kmer_length: Option<usize>,
    pub genome_size: Option<usize>,
    pub stops_when_complete: bool,
    pub filter: ContigFilter,
    pub start_genes: StartGenes,
    pub seed: u64,
}

/// What the user wants to know besides the contigs.
pub struct Questions {
    /// The named sequences of `--query`, whose probabilities `--method ml` gives.
    pub queries: Vec<(String, Vec<u8>)>,
    /// The assemblies of `--score`.
    pub candidates: Vec<CandidateAssembly>,
    /// Whether only the candidates' scores are wanted, so that nothing is assembled.
    pub only_scores: bool,
    /// Whether qualities are wanted even where they take a pass of their own, as for short reads alone.
    pub wants_qualities: bool,
}

impl Params {
    /// Returns the rules by which the method resolves repeats.
    fn rules(&self) -> Rules {
        let phases = matches!(self.method, Method::XPhased | Method::Ml);
        Rules {
            max_bridged: usize::MAX,
            phases,
            counts_arrays: true,
            is_one_molecule: self.is_one_molecule,
            is_mixture: false,
        }
    }

    fn for_short_reads(&self) -> short::Params {
        short::Params {
            kmer_length: self.kmer_length,
            is_de_bruijn: self.method == Method::DeBruijn,
            rules: self.rules(),
            measures_profiles: self.method == Method::Ml,
        }
    }

    fn choose_assembler(&self, survey: &Survey, stage: &dyn Fn(&'static str)) -> Result<AssemblerChoice> {
        let totals = &survey.totals;
        let may_be_short = self.are_reads_short.unwrap_or(ReadType::from_length(totals.longest) == ReadType::Short);
        if self.method == Method::Greedy || !may_be_short {
            return Ok(AssemblerChoice::Long);
        }
        let model = short::learn_errors(survey, stage)?;
        // The spectrum alone is not enough, as it takes the k-mers of thin contaminants for errors.
        let error_rate = self.error_rate.or_else(|| survey.spectrum.estimate().map(|it| it.error_rate));
        let indel_rate = model.as_ref().and_then(CorrectionModel::error_rates).map_or(0.0, |(_, indels)| indels);
        let is_noisy = error_rate.is_some_and(|rate| rate >= MAX_SHORT_ERROR) && indel_rate >= MAX_SHORT_INDELS;
        let are_paired = 4 * totals.pairs > totals.reads;
        let are_long = self.are_reads_short.is_none() && is_noisy && !are_paired;
        Ok(if are_long { AssemblerChoice::Long } else { AssemblerChoice::Short(model.map(Box::new)) })
    }
}

/// Assembles the reads of some files or pairs of files, and answers the questions. `stage` is told each step's name,
/// and `tell` gets the progress of `--method online`.
pub fn run(
    files: Vec<Source<Template>>,
    params: &Params,
    questions: &Questions,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&str),
    verdict: &mut Verdict,
) -> Result<(Assembly, Summary)> {
    if params.method == Method::Online {
        return online::run(Box::new(files.into_iter().flatten()), params, stage, tell, verdict);
    }
    let (libraries, mut summary) = (Libraries::of(files, params, stage)?, Summary::new(params.method));
    let contigs = (!questions.only_scores).then(|| assemble(&libraries, params, questions, stage, &mut summary));
    let assembly = contigs.transpose()?.map(|contigs| Assembly::of(contigs, params));
    assembly.iter().for_each(|assembly| summary.add_assembly(assembly));
    if !questions.candidates.is_empty() {
        stage("scoring");
        let survey = libraries.merged()?;
        if questions.only_scores {
            summary.add_reads(&score::read_lengths(&survey)?);
        }
        let own = assembly.as_ref().map(CandidateAssembly::of_this_run);
        let candidates = Vec::from_iter(questions.candidates.iter().chain(&own));
        let (scores, error_rate) = score::score(&survey, &candidates, params, summary.read_n50)?;
        (summary.scores, summary.error_rate) = (scores, summary.error_rate.or(error_rate));
    }
    stage("writing");
    warnings::judge(&summary, assembly.is_some(), verdict);
    Ok((assembly.unwrap_or_default(), summary))
}

fn assemble(
    Libraries { reads: survey, short_beside_long }: &Libraries,
    params: &Params,
    questions: &Questions,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<ContigGraph> {
    if let Some(short) = short_beside_long {
        if params.method == Method::Ml {
            return Err(Error::Usage(
                "--method ml takes long or short reads, and these are both; give it one kind".into(),
            ));
        }
        let from_long = from_long_reads(survey, params, stage, summary)?;
        let (contigs, report) = hybrid::assemble(from_long, [survey, short], params, stage)?;
        summary.add_hybrid(report);
        return Ok(contigs);
    }
    let ((assembly_graph, profiles), built_from) = match params.choose_assembler(survey, stage)? {
        AssemblerChoice::Short(errors) => {
            let assembled = short::assemble(survey, errors.map(|model| *model), &params.for_short_reads(), stage)?;
            (summary.add_short(assembled), BuiltFrom::ShortReads)
        }
        AssemblerChoice::Long => {
            let assembly_graph = from_long_reads(survey, params, stage, summary)?;
            let profiles = (params.method == Method::Ml).then(|| Profiles::of_walks(&assembly_graph, summary.read_n50));
            ((assembly_graph, profiles), BuiltFrom::LongReads)
        }
    };
    stage("counting copies");
    let mut contigs = if let Some(profiles) = profiles {
        let error_rate = params.error_rate.or(summary.error_rate);
        let own = flow::Params { genome_size: params.genome_size, error_rate, seed: params.seed };
        let assembled = flow::assemble(assembly_graph, &profiles, &own, &questions.queries)?;
        summary.likelihood = Some(likelihood::Report::of(&assembled));
        summary.queries = assembled.answers;
        ContigGraph::of(assembled.graph, &assembled.copies, built_from)
    } else {
        let copies = flow::whole_copies(&assembly_graph, summary.read_n50, params.seed);
        ContigGraph::of(assembly_graph, &copies, built_from)
    };
    if built_from == BuiltFrom::ShortReads && questions.wants_qualities {
        stage("measuring qualities");
        short_read_calls::rate(&mut contigs, &survey.reads, params.seed)?;
    }
    Ok(contigs)
}

fn from_long_reads(
    survey: &Survey,
    params: &Params,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<AssemblyGraph> {
    let index = ReadIndex::new(&survey.reads)?;
    summary.add_reads(&index.lengths());
    let overlap_params = OverlapParams::of(survey, summary.read_n50, params.error_rate, params.min_overlap);
    let approach = match params.method {
        Method::Greedy => LongReadMethod::Greedy,
        Method::DeBruijn => LongReadMethod::DeBruijn(params.kmer_length),
        _ => LongReadMethod::Bridging,
    };
    let plan = LongReadParams { approach, rules: params.rules(), is_whole_sample: true, seed: params.seed };
    let (assembly_graph, figures) = long::assemble(&index, &overlap_params, plan, stage)?;
    summary.add_figures(figures, overlap_params.min_overlap);
    Ok(assembly_graph)
}
