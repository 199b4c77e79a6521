//! `basewise assemble`.

use std::path::PathBuf;

use super::read_files::ReadFiles;
use super::run::{Common, Run, create};
use super::values::{genome_size, length, one_of, rate};
use crate::error::{Error, Result};
use crate::io::fasta::SequenceWriter;
use crate::io::gfa::{self, Segment};
use crate::io::output::{Finished, Output};
use crate::seq::decode;
use crate::tools::assemble::{self, Assembly, Method, Params, Summary};

const EXAMPLES: &str = "Examples:
  basewise assemble reads.fq.gz -o contigs.fa
  basewise assemble reads.fq.gz --one-molecule -o genome.fa --gfa graph.gfa --json report.json";

/// Assemble long reads into polished contigs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    reads: ReadFiles,

    /// The contigs, as FASTA
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    output: PathBuf,
    /// Write the contigs with the links between them
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    gfa: Option<PathBuf>,

    /// How repeats are resolved
    #[arg(long, default_value = "x-phased", value_parser = one_of(&Method::NAMED), help_heading = "Model")]
    method: Method,
    /// Sequences that share a repeat are one molecule, so take the joins that this forces
    #[arg(long, help_heading = "Model")]
    one_molecule: bool,
    /// The reads' errors per base [default: measured]
    #[arg(long, value_name = "RATE", value_parser = rate, help_heading = "Model")]
    error_rate: Option<f64>,
    /// Trust shorter overlaps only where there is no other [default: 30% of the reads' N50, up to 2k]
    #[arg(long, value_name = "BASES", value_parser = length, help_heading = "Model")]
    min_overlap: Option<usize>,
    /// For de-bruijn and online: K [default: the longest that the depth allows]
    #[arg(long, value_name = "BASES", value_parser = length, help_heading = "Model")]
    kmer_length: Option<usize>,
    /// For ml and online: the size of the genome, with every copy of its repeats [default: measured]
    #[arg(long, value_name = "BASES", value_parser = genome_size, help_heading = "Model")]
    genome_size: Option<usize>,
    /// For online: stop reading once more reads would not change the assembly
    #[arg(long, help_heading = "Model")]
    stop_when_complete: bool,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let Args { method, one_molecule: is_one_molecule, error_rate, min_overlap, kmer_length, .. } = *args;
    args.reads.check()?;
    if kmer_length.is_some() && !matches!(method, Method::DeBruijn | Method::Online) {
        return Err(Error::Usage("--kmer-length needs --method de-bruijn or online".into()));
    }
    let params = Params {
        method,
        is_one_molecule,
        error_rate,
        min_overlap,
        kmer_length,
        genome_size: args.genome_size,
        stops_when_complete: args.stop_when_complete,
        seed: common.seed,
    };
    let outputs: Vec<&PathBuf> = [&args.output].into_iter().chain(&args.gfa).collect();
    let mut run = Run::start("assemble", common, &args.reads.paths(), &outputs)?;
    let (output, graph) = (Output::create(&args.output)?, create(&args.gfa)?);

    run.progress.set_message("reading");
    let mut verdict = crate::tools::Verdict::default();
    let (assembly, summary) = assemble::run(
        args.reads.open()?,
        &params,
        &|name| run.progress.set_message(name),
        &|news| run.log(news),
        &mut verdict,
    )?;
    run.verdict = verdict;

    let mut finished = vec![write_contigs(output, &assembly)?];
    finished.extend(graph.map(|output| write_graph(output, &assembly)).transpose()?);
    log(&run, &summary);
    run.finish(&summary, finished)
}

fn write_contigs(output: Output, assembly: &Assembly) -> Result<Finished> {
    let mut writer = SequenceWriter::new(output, false);
    for (it, bases) in assembly.contigs.iter().zip(&assembly.sequences) {
        let header = format!(
            "{} length={} depth={:.1} circular={} copies={}",
            it.name, it.length, it.depth, it.circular, it.copies
        );
        writer.begin(header.as_bytes())?;
        writer.extend(&decode(bases), &[])?;
    }
    writer.finish()
}

fn write_graph(output: Output, assembly: &Assembly) -> Result<Finished> {
    let contigs = assembly.contigs.iter().zip(&assembly.sequences);
    let segments = contigs.map(|(it, bases)| Segment {
        name: &it.name,
        bases,
        depth: it.depth,
        copies: it.copies,
        overlap: if it.circular { 0 } else { assembly.overlap },
    });
    gfa::write(output, &segments.collect::<Vec<_>>(), &assembly.links)
}

fn log(run: &Run, summary: &Summary) {
    let Summary { reads, read_n50, contig_count, circles, length, n50, depth, .. } = summary;
    let errors = summary.error_rate.map_or(String::new(), |rate| format!(", {:.2}% errors", 100.0 * rate));
    run.log(format!("{reads} reads with an N50 of {read_n50}{errors}, depth {depth:.1}"));
    run.log(format!("{contig_count} contigs, {circles} of them circles; {length} bases with an N50 of {n50}"));
}
