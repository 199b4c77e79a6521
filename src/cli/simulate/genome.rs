//! Runs `basewise simulate genome`, which writes a genome, a mutated relative, and their differences as VCF.

use std::path::PathBuf;

use super::EXAMPLE;
use crate::cli::run::{Common, Run};
use crate::cli::values::{fraction, length};
use crate::error::Result;
use crate::io::fasta::{read_genome, write_genome};
use crate::io::vcf::{VcfWriter, check_names};
use crate::tools::simulate::genome::{self, PlantedFamily};

/// Make a genome with planted repeats, and a mutated relative of it
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The genome, as FASTA
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Length of each random contig, such as 4.6M,80k
    #[arg(long, value_name = "BASES", value_parser = length, value_delimiter = ',', default_value = "100k")]
    length: Vec<usize>,
    /// Start from this genome, as FASTA, instead of a random one
    #[arg(long, value_name = "FILE", conflicts_with = "length")]
    from: Option<PathBuf>,
    /// GC content of random sequence
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0.5")]
    gc: f64,
    /// Plant repeats in the first contig, as LENGTHxCOPIES[:DIVERGENCE], such as 2kx3 or 2kx3:1%; may be given again
    #[arg(long, value_name = "FAMILY", value_parser = repeat)]
    repeat: Vec<PlantedFamily>,
    /// Write a mutated relative of the genome
    #[arg(long, value_name = "FILE")]
    relative: Option<PathBuf>,
    /// The relative's substitutions per base
    #[arg(long, value_name = "RATE", value_parser = fraction, default_value = "0.01", requires = "relative")]
    substitution_rate: f64,
    /// The relative's insertions and deletions per base
    #[arg(long, value_name = "RATE", value_parser = fraction, default_value = "0.001", requires = "relative")]
    indel_rate: f64,
    /// Write the relative's differences from the genome
    #[arg(long, value_name = "FILE", requires = "relative")]
    vcf: Option<PathBuf>,
}

fn repeat(text: &str) -> std::result::Result<PlantedFamily, String> {
    let (shape, divergence) = text.split_once(':').unwrap_or((text, "0"));
    let (bases, copies) = shape.split_once('x').ok_or("write it as LENGTHxCOPIES, such as 2000x3")?;
    let copies = copies.parse().map_err(|_| "the number of copies must be a whole number")?;
    Ok(PlantedFamily { length: length(bases)?, copies, divergence: fraction(divergence)? })
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.relative).chain(&args.vcf).collect();
    let run = Run::start("simulate genome", common, &Vec::from_iter(&args.from), &outputs)?;
    let (output, relative, vcf) =
        (run.outputs.create(&args.output)?, run.outputs.optional(&args.relative)?, run.outputs.optional(&args.vcf)?);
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
        args.from.iter().try_for_each(|path| check_names(simulated.genome.contigs(), path))?;
        let mut writer = VcfWriter::new(output, &simulated.genome, "relative", false)?;
        for (contig, edits) in simulated.edits.iter().enumerate() {
            edits.iter().try_for_each(|edit| writer.write_edit(contig, edit))?;
        }
        finished.push(writer.finish()?);
    }
    let genome::Summary { length, repeats, relative_edits, .. } = &summary;
    run.log(format!("{length} bases, {} repeat copies, {relative_edits} edits in the relative", repeats.len()));
    run.finish(&summary, finished)
}
