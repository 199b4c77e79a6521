//! `basewise simulate`.

mod intensities;
mod network;

use std::path::PathBuf;

use super::run::{Common, Run, create};
use super::values::{depth, length, one_of, share};
use crate::error::{Error, Result};
use crate::io::fasta::{read_genome, write_genome};
use crate::io::output::Output;
use crate::io::sam::AlignmentWriter;
use crate::io::vcf::VcfWriter;
use crate::tools::simulate::genome::{self, Repeat};
use crate::tools::simulate::reads::{self, Kind, Qualities, Simulated};

pub const EXAMPLE: &str = "Example:
  basewise simulate genome --length 1M --repeat 2kx3 -o ref.fa --relative sample.fa
  basewise simulate reads sample.fa --read-type paired --depth 30 -o R1.fq.gz -O R2.fq.gz";

#[derive(clap::Subcommand)]
pub enum Command {
    Genome(GenomeArgs),
    Reads(ReadsArgs),
    Intensities(intensities::Args),
    Network(network::Args),
}

/// Make a genome with planted repeats, and a mutated relative of it
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct GenomeArgs {
    /// The genome, as FASTA
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Length of each random contig, such as 4.6M,80k
    #[arg(long, value_name = "BASES", value_parser = length, value_delimiter = ',', default_value = "100k")]
    length: Vec<usize>,
    /// Start from this genome, as FASTA, instead of a random one
    #[arg(long, value_name = "FILE", conflicts_with = "length")]
    from: Option<PathBuf>,
    /// Share of G and C in random sequence
    #[arg(long, value_name = "SHARE", value_parser = share, default_value = "0.5")]
    gc: f64,
    /// Plant repeats in the first contig, as LENGTHxCOPIES[:DIVERGENCE], such as 2kx3 or 2kx3:1%; may be given again
    #[arg(long, value_name = "FAMILY", value_parser = repeat)]
    repeat: Vec<Repeat>,
    /// Write a mutated relative of the genome
    #[arg(long, value_name = "FILE")]
    relative: Option<PathBuf>,
    /// The relative's substitutions per base
    #[arg(long, value_name = "RATE", value_parser = share, default_value = "0.01", requires = "relative")]
    substitution_rate: f64,
    /// The relative's insertions and deletions per base
    #[arg(long, value_name = "RATE", value_parser = share, default_value = "0.001", requires = "relative")]
    indel_rate: f64,
    /// Write the relative's differences from the genome
    #[arg(long, value_name = "FILE", requires = "relative")]
    vcf: Option<PathBuf>,
}

fn repeat(text: &str) -> std::result::Result<Repeat, String> {
    let (shape, divergence) = text.split_once(':').unwrap_or((text, "0"));
    let (bases, copies) = shape.split_once('x').ok_or("write it as LENGTHxCOPIES, such as 2000x3")?;
    let copies = copies.parse().map_err(|_| "the number of copies must be a whole number")?;
    Ok(Repeat { length: length(bases)?, copies, divergence: share(divergence)? })
}

/// Make short, paired or long reads of a genome
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct ReadsArgs {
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
    #[arg(value_parser = one_of(&[("short", Kind::Short), ("paired", Kind::Paired), ("long", Kind::Long)]))]
    read_type: Option<Kind>,
    /// Mean depth
    #[arg(long, value_name = "X", value_parser = depth, default_value = "30")]
    depth: f64,
    /// Read length, or its mean for long reads [default: 150, or 8k]
    #[arg(long, value_name = "BASES", value_parser = length)]
    length: Option<usize>,
    /// Mean length of a pair's molecule
    #[arg(long, value_name = "BASES", value_parser = length, default_value = "400")]
    insert: usize,
    /// Mean errors per base [default: 0.005, or 0.05 for long reads]
    #[arg(long, value_name = "RATE", value_parser = share)]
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

pub fn run(command: &Command, common: &Common) -> Result<()> {
    match command {
        Command::Genome(args) => make_genome(args, common),
        Command::Reads(args) => make_reads(args, common),
        Command::Intensities(args) => intensities::run(args, common),
        Command::Network(args) => network::run(args, common),
    }
}

fn make_genome(args: &GenomeArgs, common: &Common) -> Result<()> {
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.relative).chain(&args.vcf).collect();
    let run = Run::start("simulate genome", common, &Vec::from_iter(&args.from), &outputs)?;
    let (output, relative, vcf) = (Output::create(&args.output)?, create(&args.relative)?, create(&args.vcf)?);
    let params = genome::Params {
        lengths: args.length.clone(),
        gc: args.gc,
        repeats: args.repeat.clone(),
        mutation_rates: relative.is_some().then_some((args.substitution_rate, args.indel_rate)),
        seed: common.seed,
    };
    let (simulated, summary) = genome::run(args.from.as_deref().map(read_genome).transpose()?.as_ref(), &params)?;
    let mut finished = vec![write_genome(&simulated.genome, output)?];
    finished.extend(relative.map(|output| write_genome(&simulated.relative, output)).transpose()?);
    if let Some(output) = vcf {
        let mut writer = VcfWriter::new(output, &simulated.genome, "relative")?;
        for (contig, edits) in simulated.edits.iter().enumerate() {
            edits.iter().try_for_each(|edit| writer.write(contig, edit, None, true))?;
        }
        finished.push(writer.finish()?);
    }
    let genome::Summary { length, repeats, relative_edits, .. } = &summary;
    run.log(format!("{length} bases, {} repeat copies, {relative_edits} edits in the relative", repeats.len()));
    run.finish(&summary, finished)
}

fn make_reads(args: &ReadsArgs, common: &Common) -> Result<()> {
    let kind = args.read_type.unwrap_or(if args.output2.is_some() { Kind::Paired } else { Kind::Short });
    if args.output2.is_some() && kind != Kind::Paired {
        return Err(Error::Usage("-O takes second mates, so it needs --read-type paired".into()));
    }
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.output2).chain(&args.truth).collect();
    let mut run = Run::start("simulate reads", common, &[&args.genome], &outputs)?;
    let genome = read_genome(&args.genome)?;
    let (length, error_rate) = if kind == Kind::Long { (8000, 0.05) } else { (150, 0.005) };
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
    let (mut firsts, mut seconds) = (Output::create(&args.output)?, create(&args.output2)?);
    let mut truth =
        args.truth.as_deref().map(|path| AlignmentWriter::create(path, genome.contigs(), false)).transpose()?;
    run.progress.set_length((args.depth * genome.total_length() as f64) as u64);
    let summary = reads::run(&genome, &params, &mut |simulated: Simulated| {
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
