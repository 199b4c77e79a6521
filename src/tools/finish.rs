//! `finish`: joins and fills a draft's contigs with long reads (Lam 2016, chapters 4 and 6). `docs/finish-method.md`
//! explains the method.
//!
//! 1. For a metagenome, `abundance` measures each contig's depth of short reads.
//! 2. [`crate::scaffold`] makes the joins.
//! 3. If there are short reads, `short_reads` polishes the new fills, which `fills` locates and edits.
//!    `copy_from_paralog` corrects the stretches that get no short read. Then step 2 runs again.
//! 4. With `--rotate`, circles are turned to their start genes. `summary` gathers the figures and the warnings.

mod abundance;
mod copy_from_paralog;
mod fills;
mod short_reads;
mod summary;

pub use summary::Summary;

use super::Verdict;
use crate::align::Alignment;
use crate::assembly::long::{LongReadMethod, LongReadParams};
use crate::assembly::repeats::Rules;
use crate::error::Result;
use crate::genes::StartGenes;
use crate::scaffold::{ContigDepths, Draft, JoinParams, Scaffold, ScaffoldOutcome, Scaffolder};
use crate::seq::Template;
use crate::stats::rounded;
use crate::stream::{Genome, ReadIndex, ReadStore, Source};
use short_reads::ShortReads;

pub struct Params {
    /// Whether local assemblies phase repeats.
    pub phases: bool,
    /// Whether local assemblies count the copies of tandem arrays.
    pub counts_arrays: bool,
    /// The fewest reads that a join needs. `None` asks for as many as the depth makes likely.
    pub min_reads: Option<usize>,
    /// The confidence of the C-test on depths. It is given only for a metagenome.
    pub confidence: Option<f64>,
    /// The genes at which circles are made to start, if the user asks for that.
    pub start_genes: Option<StartGenes>,
    pub seed: u64,
}

pub struct Inputs<'a> {
    pub contigs: &'a Genome,
    pub long_reads: Source<'a, Template>,
    pub short_reads: Option<Source<'a, Template>>,
    /// Alignments of short reads to the contigs.
    pub alignments: Option<Source<'a, Alignment>>,
}

pub fn run(
    inputs: Inputs,
    params: &Params,
    stage: &dyn Fn(&'static str),
    verdict: &mut Verdict,
) -> Result<(ScaffoldOutcome, Summary)> {
    let Inputs { contigs, long_reads, short_reads, alignments } = inputs;
    let (store, mut summary) = (ReadStore::of(long_reads)?, Summary::default());
    let (index, short_reads) = (ReadIndex::new(&store)?, short_reads.map(ShortReads::of).transpose()?);
    let mut draft = Draft::of(contigs)?;

    stage("measuring");
    let abundances = match params.confidence {
        Some(_) => abundance::measure(contigs, alignments, short_reads.as_ref())?,
        None => abundance::Abundances::default(),
    };
    let join_params = JoinParams {
        min_reads: params.min_reads,
        confidence: params.confidence,
        depths: ContigDepths::Counted { short_read_starts: abundances.read_starts() },
        has_strains: false,
        assembles_once: false,
    };
    summary.add_reads(&index.lengths(), params.confidence.map(|_| abundances.source));

    let rules = Rules {
        max_bridged: usize::MAX,
        phases: params.phases,
        counts_arrays: params.counts_arrays,
        is_one_molecule: false,
        is_mixture: false,
    };
    let mut scaffolder = Scaffolder::new(
        &index,
        &join_params,
        LongReadParams { approach: LongReadMethod::Bridging, is_whole_sample: false, rules, seed: params.seed },
        stage,
    );
    let open_ends = loop {
        let sources = draft.sources.len();
        let open_ends = scaffolder.join(&mut draft)?;
        let has_new_fills = draft.sources.len() > sources;
        let Some(short_reads) = short_reads.as_ref().filter(|_| has_new_fills) else { break open_ends };
        // Polished fills may show what the raw ones hid, so joining goes on afterwards.
        stage("polishing with short reads");
        let (edits, copied) = short_reads.polish_fills(&mut draft, params.seed)?;
        summary.short_read_edits += edits;
        summary.borrowed_edits += copied;
    };
    (summary.rounds, summary.error_rate) = (scaffolder.rounds, scaffolder.error_rate.map(rounded));
    summary.repeats = scaffolder.repeats;

    summary.rotated = params.start_genes.as_ref().map_or(0, |genes| draft.start_circles_at(genes));

    stage("writing");
    let depth = |it: &Scaffold| abundances.depths.get(draft.longest_contig(&it.pieces).source).copied().flatten();
    let depths = draft.scaffolds.iter().map(depth).collect();
    let finished = ScaffoldOutcome::new(draft, open_ends, depths, &store)?;
    summary.add_result(contigs, &finished);
    summary.judge(verdict);
    Ok((finished, summary))
}
