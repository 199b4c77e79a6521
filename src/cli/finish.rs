//! `basewise finish`.

use std::path::PathBuf;

use super::run::{Common, Run, create};
use super::scaffolds::Scaffolds;
use super::values::share;
use crate::error::{Error, Result};
use crate::io::alignments::AlignmentFile;
use crate::io::fasta::read_genome;
use crate::io::input::Input;
use crate::io::output::Output;
use crate::io::reads;
use crate::scaffold::Action;
use crate::tools::finish::{self, Inputs, Params, Summary};

const EXAMPLES: &str = "Examples:
  basewise finish contigs.fa long.fq.gz -o finished.fa --decisions decisions.tsv
  basewise finish contigs.fa long.fq.gz -1 R1.fq.gz -2 R2.fq.gz --meta -o finished.fa";

/// POSTME's.
const DEFAULT_CONFIDENCE: f64 = 0.95;

/// Join a draft's contigs, fill its gaps and close its circles with long reads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The draft, as FASTA
    contigs: PathBuf,
    /// Nanopore or PacBio reads: FASTQ, FASTA or unaligned BAM; - is standard input
    #[arg(required = true)]
    long_reads: Vec<PathBuf>,
    /// Short reads, which polish the fills and give --meta its depths: first mates, or single or interleaved reads
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    reads2: Vec<PathBuf>,
    /// For --meta: take depths from these alignments of short reads to the draft
    #[arg(long, value_name = "FILE", requires = "meta", help_heading = "Input")]
    bam: Option<PathBuf>,

    /// The finished sequences, as FASTA
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    output: PathBuf,
    /// Write how each is made of contigs and fills
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    agp: Option<PathBuf>,
    /// Write the fills that the AGP names, as FASTA
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    fills: Option<PathBuf>,
    /// Write each join made or declined and each base left out, with reads and reason, as TSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    decisions: Option<PathBuf>,
    /// Write the sequences with the joins that were declined
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    gfa: Option<PathBuf>,

    /// The sample has several genomes, so join only contigs of like depth
    #[arg(long, help_heading = "Model")]
    meta: bool,
    /// For --meta: how sure a difference of depth must be to forbid a join [default: 0.95]
    #[arg(long, value_name = "SHARE", value_parser = share, requires = "meta", help_heading = "Model")]
    confidence: Option<f64>,
    /// The reads that must span a join [default: 1 to 3, as the depth makes likely]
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
    let inputs = Vec::from_iter(reads.chain(&args.bam).chain([&args.contigs]));
    let extras = [&args.agp, &args.fills, &args.decisions, &args.gfa];
    let outputs = Vec::from_iter(extras.into_iter().flatten().chain([&args.output]));
    let mut run = Run::start("finish", common, &inputs, &outputs)?;
    let (output, extras) = (Output::create(&args.output)?, extras.into_iter().map(create).collect::<Result<Vec<_>>>()?);

    run.progress.set_message("reading");
    let contigs = read_genome(&args.contigs)?;
    let alignments = |path: &PathBuf| match AlignmentFile::open(Input::open(path)?, &contigs)? {
        file if file.is_unaligned() => {
            Err(Error::input(path.display(), "these reads are not aligned; give them to -1"))
        }
        file => file.into_sorted(None, 0),
    };
    let inputs = Inputs {
        contigs: &contigs,
        long_reads: reads::open(&args.long_reads, &[])?,
        short_reads: (!args.reads1.is_empty()).then(|| reads::open(&args.reads1, &args.reads2)).transpose()?,
        alignments: args.bam.as_ref().map(alignments).transpose()?,
    };
    let params = Params {
        phases: !args.no_phasing,
        counts_arrays: !args.no_tandem,
        min_reads: args.min_reads,
        confidence: args.meta.then(|| args.confidence.unwrap_or(DEFAULT_CONFIDENCE)),
        seed: common.seed,
    };
    let (finished, summary) = finish::run(inputs, &params, &|name| run.progress.set_message(name), &mut run.verdict)?;

    let scaffolds = Scaffolds::new(&contigs, &finished);
    let writers = [Scaffolds::agp, Scaffolds::fills, Scaffolds::decisions, Scaffolds::gfa];
    let mut written = vec![scaffolds.fasta(output)?];
    for (write, output) in writers.into_iter().zip(extras) {
        written.extend(output.map(|output| write(&scaffolds, output)).transpose()?);
    }
    log(&run, &summary);
    run.finish(&summary, written)
}

fn log(run: &Run, summary: &Summary) {
    let Summary { reads, read_n50, depth, before, after, .. } = summary;
    let errors = summary.error_rate.map_or(String::new(), |rate| format!(", {:.2}% errors", 100.0 * rate));
    run.log(format!("{reads} reads with an N50 of {read_n50}{errors}, depth {depth:.1}"));
    let [joined, closed, filled, dropped] =
        [Action::Joined, Action::Closed, Action::Filled, Action::Dropped].map(|it| summary.count(it));
    run.log(format!("{joined} joins, {closed} circles closed, {filled} gaps filled, {dropped} contigs dropped"));
    run.log(format!(
        "from {} contigs with an N50 of {} to {} with {}",
        before.contigs, before.n50, after.contigs, after.n50
    ));
}
