//! Runs `basewise simulate reads`, which writes reads of a genome and their true alignments.

use std::path::PathBuf;

use super::EXAMPLE;
use crate::cli::run::{Common, Run};
use crate::cli::values::{depth, fraction, length, one_of};
use crate::error::{Error, Result};
use crate::io::fasta::read_genome;
use crate::io::output::Output;
use crate::io::sam::AlignmentWriter;
use crate::tools::simulate::reads::{self, Qualities, SimulatedReadType, SimulatedTemplate};

/// Make short, paired or long reads of a genome
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The genome to read, as FASTA
    genome: PathBuf,
    /// The reads, as FASTQ
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Second mates; without it, pairs are interleaved
    #[arg(short = 'O', long, value_name = "FILE")]
    output2: Option<PathBuf>,
    /// The kind of reads [default: short, or paired with -O]
    #[arg(long, value_name = "KIND")]
    #[arg(value_parser = one_of(&[("short", SimulatedReadType::Short), ("paired", SimulatedReadType::Paired), ("long", SimulatedReadType::Long)]))]
    read_type: Option<SimulatedReadType>,
    /// Mean depth
    #[arg(long, value_name = "X", value_parser = depth, default_value = "30")]
    depth: f64,
    /// Read length, or its mean for long reads [default: 150, or 8k]
    #[arg(long, value_name = "BASES", value_parser = length)]
    length: Option<usize>,
    /// Mean insert size of a pair
    #[arg(long, value_name = "BASES", value_parser = length, default_value = "400")]
    insert: usize,
    /// Mean errors per base [default: 0.005, or 0.05 for long reads]
    #[arg(long, value_name = "RATE", value_parser = fraction)]
    error_rate: Option<f64>,
    /// What the qualities state: each base's true error rate, its cycle's, or Q30
    #[arg(long, value_name = "KIND", default_value = "exact")]
    #[arg(value_parser = one_of(&[("exact", Qualities::Exact), ("cycle", Qualities::ByCycle), ("constant", Qualities::Constant)]))]
    stated_qualities: Qualities,
    /// Let reads run across each contig's origin
    #[arg(long)]
    circular: bool,
    /// Write each read's true alignment, as .sam or .bam
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let kind = args.read_type.unwrap_or(if args.output2.is_some() {
        SimulatedReadType::Paired
    } else {
        SimulatedReadType::Short
    });
    if args.output2.is_some() && kind != SimulatedReadType::Paired {
        return Err(Error::Usage("-O takes second mates, so it needs --read-type paired".into()));
    }
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.output2).chain(&args.truth).collect();
    let mut run = Run::start("simulate reads", common, &[&args.genome], &outputs)?;
    let genome = read_genome(&args.genome)?;
    let (length, error_rate) = if kind == SimulatedReadType::Long { (8000, 0.05) } else { (150, 0.005) };
    let params = reads::Params {
        kind,
        depth: args.depth,
        length: args.length.unwrap_or(length),
        insert: args.insert,
        error_rate: args.error_rate.unwrap_or(error_rate),
        qualities: args.stated_qualities,
        circular: args.circular,
        seed: common.seed,
    };
    let (mut firsts, mut seconds) = (run.outputs.create(&args.output)?, run.outputs.optional(&args.output2)?);
    let mut truth = args
        .truth
        .as_deref()
        .map(|path| AlignmentWriter::create(&run.outputs, path, genome.contigs(), false))
        .transpose()?;
    run.progress.set_length((args.depth * genome.total_length() as f64) as u64);
    let summary = reads::run(&genome, &params, &mut |simulated: SimulatedTemplate| {
        run.progress.inc(simulated.template.reads().map(|read| read.letters.len() as u64).sum());
        crate::io::reads::write(&mut firsts, &simulated.template.first)?;
        if let Some(second) = &simulated.template.second {
            crate::io::reads::write(seconds.as_mut().unwrap_or(&mut firsts), second)?;
        }
        truth.iter_mut().try_for_each(|writer| simulated.truth.iter().try_for_each(|record| writer.write(record)))
    })?;
    let mut finished = vec![firsts.finish()?];
    finished.extend(seconds.map(Output::finish).transpose()?);
    finished.extend(truth.map(AlignmentWriter::finish).transpose()?);
    if summary.reads == 0 {
        run.verdict.fail("no_reads", "the depth is too low for one read of this length");
    }
    run.log(format!("{} reads, {} bases", summary.reads, summary.bases));
    run.finish(&summary, finished)
}
