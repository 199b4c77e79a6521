//! Runs `basewise finish`. It passes the draft and the reads to `tools::finish`, and leaves the outputs to `scaffolds`.

use std::path::PathBuf;

use super::read_files::Encoding;
use super::run::{Common, Run};
use super::scaffolds::{ScaffoldFiles, Scaffolds, log_joins, log_reads};
use super::values::fraction;
use crate::error::{Error, Result};
use crate::io::alignments::AlignmentFile;
use crate::io::fasta::read_genome;
use crate::io::input::Input;
use crate::io::{proteins, reads};
use crate::tools::finish::{self, Inputs, Params};

const EXAMPLES: &str = "Examples:
  basewise finish contigs.fa long.fq.gz -o finished.fa --decisions decisions.tsv
  basewise finish contigs.fa long.fq.gz -1 R1.fq.gz -2 R2.fq.gz --meta -o finished.fa";

/// The default of `--confidence`, which is the value that POSTME (Lam 2016) uses.
const DEFAULT_CONFIDENCE: f64 = 0.95;

/// Join a draft's contigs, fill its gaps and close its circles with long reads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The draft, as FASTA
    contigs: PathBuf,
    /// Nanopore or PacBio reads: FASTQ, FASTA or BAM; - is standard input
    #[arg(required = true)]
    long_reads: Vec<PathBuf>,
    /// Short reads, which polish the filled gaps and give --meta its depths: first mates, or single or interleaved
    /// reads
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    reads2: Vec<PathBuf>,
    /// For --meta: take depths from this SAM, BAM or CRAM file of short reads on the draft
    #[arg(short, long, value_name = "FILE", requires = "meta", help_heading = "Input")]
    alignments: Option<PathBuf>,
    #[command(flatten)]
    encoding: Encoding,

    /// The finished sequences, as FASTA
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    output: PathBuf,
    #[command(flatten)]
    records: ScaffoldFiles,
    /// Turn each circle that has dnaA to start there, on its strand
    #[arg(long, help_heading = "Output")]
    rotate: bool,
    /// Start circles without dnaA at one of these proteins or genes, as FASTA
    #[arg(long, value_name = "FILE", requires = "rotate", help_heading = "Output")]
    start_genes: Option<PathBuf>,

    /// The sample has several genomes, so join only contigs of similar depth
    #[arg(long, help_heading = "Model")]
    meta: bool,
    /// For --meta: the confidence in a difference of depth that is needed to forbid a join [default: 0.95]
    #[arg(long, value_name = "PROBABILITY", value_parser = fraction, requires = "meta", help_heading = "Model")]
    confidence: Option<f64>,
    /// The number of reads that must span a join [default: 1 to 3, depending on the depth]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_reads: Option<usize>,
    /// Do not tell the copies of a long repeat apart by their differences
    #[arg(long, help_heading = "Model")]
    no_phasing: bool,
    /// Do not count the units of a long tandem array by its depth
    #[arg(long, help_heading = "Model")]
    no_tandem: bool,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let reads = args.long_reads.iter().chain(&args.reads1).chain(&args.reads2);
    let inputs = Vec::from_iter(reads.chain(&args.alignments).chain(&args.start_genes).chain([&args.contigs]));
    let outputs = Vec::from_iter(args.records.paths().chain([&args.output]));
    let mut run = Run::start("finish", common, &inputs, &outputs)?;
    let (output, records) = (run.outputs.create(&args.output)?, args.records.create(&run.outputs)?);

    run.progress.set_message("reading");
    let contigs = read_genome(&args.contigs)?;
    let alignments = |path: &PathBuf| match AlignmentFile::open(Input::open(path)?, &contigs)? {
        file if file.is_unaligned() => {
            Err(Error::input(path.display(), "these reads are not aligned; give them to -1"))
        }
        file => file.into_source(),
    };
    let options = || args.encoding.options(&run, Some(&contigs));
    let inputs = Inputs {
        contigs: &contigs,
        long_reads: reads::open(&args.long_reads, &[], options())?,
        short_reads: (!args.reads1.is_empty())
            .then(|| reads::open(&args.reads1, &args.reads2, options()))
            .transpose()?,
        alignments: args.alignments.as_ref().map(alignments).transpose()?,
    };
    let params = Params {
        phases: !args.no_phasing,
        counts_arrays: !args.no_tandem,
        min_reads: args.min_reads,
        confidence: args.meta.then(|| args.confidence.unwrap_or(DEFAULT_CONFIDENCE)),
        start_genes: args.rotate.then(|| proteins::start_genes(args.start_genes.as_deref())).transpose()?,
        seed: common.seed,
    };
    let (finished, summary) = finish::run(inputs, &params, &|name| run.progress.set_message(name), &mut run.verdict)?;

    let written = Scaffolds::new(&contigs, &finished, false).write(Some(output), records)?;
    log_reads(&run, (summary.reads, summary.read_n50), summary.error_rate, summary.depth);
    log_joins(&run, &summary.account);
    run.finish(&summary, written)
}
