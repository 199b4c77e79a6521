//! Defines the flags of `basewise assemble`, and turns them into the tool's parameters.

use std::path::PathBuf;

use crate::cli::read_files::ReadFiles;
use crate::cli::values::{SequenceFormat, depth, genome_size, length, one_of, rate};
use crate::error::{Error, Result};
use crate::io::proteins;
use crate::tools::assemble::{ContigFilter, Method, Params};

const EXAMPLES: &str = "Examples:
  basewise assemble reads.fq.gz -o contigs.fa
  basewise assemble long.fq.gz -1 R1.fq.gz -2 R2.fq.gz -o genome.fa --html report.html
  basewise assemble -1 R1.fq.gz -2 R2.fq.gz -o contigs.fa --gfa graph.gfa --json report.json
  basewise assemble reads.fq.gz --score first.fa second.fa";

const READ_TYPES: &[(&str, bool)] = &[("short", true), ("long", false)];

/// Assemble long reads, short reads or both into contigs, or rank assemblies
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("reads", |arg| arg.required_unless_present("score")))]
pub struct Args {
    #[command(flatten)]
    pub reads: ReadFiles,
    /// Give the log-likelihood of each of these assemblies. With -o, this run's assembly is ranked too
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    pub score: Vec<PathBuf>,
    /// For ml: give the probability of each of these sequences
    #[arg(long, value_name = "FILE", conflicts_with = "score", help_heading = "Input")]
    pub query: Option<PathBuf>,

    /// The contigs, as FASTA, or as FASTQ with qualities if named .fq [default: standard output, unless --score or
    /// --query is given]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Leave shorter contigs out of the FASTA [default: only pieces under 100 bases that link other contigs]
    #[arg(long, value_name = "BASES", value_parser = length, help_heading = "Output")]
    min_length: Option<usize>,
    /// Leave thinner contigs out of the FASTA
    #[arg(long, value_name = "N", value_parser = depth, help_heading = "Output")]
    min_depth: Option<f64>,
    /// Start circles without dnaA at one of these proteins or genes, as FASTA
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub start_genes: Option<PathBuf>,
    /// Write all contigs, with the links between them
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub gfa: Option<PathBuf>,
    /// For ml: write one maximum-likelihood genome in full
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub tour: Option<PathBuf>,
    /// The answers to --score or --query, as TSV [default: standard output]
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub table: Option<PathBuf>,

    /// How repeats are resolved
    #[arg(long, default_value = "x-phased", value_parser = one_of(&Method::NAMED), help_heading = "Model")]
    method: Method,
    /// Take all reads for this kind: short ones go into a de Bruijn graph, and long ones are overlapped [default:
    /// measured for each file]
    #[arg(long, value_name = "KIND", value_parser = one_of(READ_TYPES), help_heading = "Model")]
    read_type: Option<bool>,
    /// Assume that contigs which share a repeat are one molecule, and make the joins that follow
    #[arg(long, help_heading = "Model")]
    one_molecule: bool,
    /// The reads' errors per base [default: measured]
    #[arg(long, value_name = "RATE", value_parser = rate, help_heading = "Model")]
    error_rate: Option<f64>,
    /// For long reads: trust shorter overlaps only where there is no other [default: 30% of the reads' N50, up to 2k]
    #[arg(long, value_name = "BASES", value_parser = length, help_heading = "Model")]
    min_overlap: Option<usize>,
    /// For de-bruijn and online: the k-mer length [default: the longest that the depth allows]
    #[arg(short, long, value_name = "BASES", value_parser = length, help_heading = "Model")]
    kmer_length: Option<usize>,
    /// For ml and online: the size of the genome, with every copy of its repeats [default: measured]
    #[arg(long, value_name = "BASES", value_parser = genome_size, help_heading = "Model")]
    genome_size: Option<usize>,
    /// For online: stop reading once more reads would not change the assembly
    #[arg(long, help_heading = "Model")]
    stop_when_complete: bool,
}

impl Args {
    /// Checks the flags against each other, and fills in the files that they imply.
    pub fn settle(&mut self) -> Result<()> {
        // In `--score contigs.fa reads.fq`, the last file is the reads.
        if self.reads.paths().is_empty() {
            let last = self.score.pop().filter(|_| !self.score.is_empty());
            self.reads
                .add(last.ok_or_else(|| Error::Usage("--score needs reads, as a file or with -1 and -2".into()))?);
        }
        self.reads.check()?;
        let (method, has_table) = (self.method, self.query.is_some() || !self.score.is_empty());
        let is_online = method == Method::Online;
        let needs = [
            (
                self.kmer_length.is_some() && method != Method::DeBruijn && !is_online,
                "--kmer-length needs --method de-bruijn or online",
            ),
            (
                self.genome_size.is_some() && method != Method::Ml && !is_online,
                "--genome-size needs --method ml or online",
            ),
            (self.stop_when_complete && !is_online, "--stop-when-complete needs --method online"),
            (is_online && !self.score.is_empty(), "--method online keeps no reads to score; run --score on its own"),
            (
                is_online && (self.one_molecule || self.read_type.is_some()),
                "--method online takes neither --one-molecule nor --read-type",
            ),
            (
                is_online && self.writes_fastq(),
                "--method online keeps no reads to measure qualities; name the output .fa",
            ),
            (self.query.is_some() && method != Method::Ml, "--query needs --method ml"),
            (self.tour.is_some() && method != Method::Ml, "--tour needs --method ml"),
            (self.table.is_some() && !has_table, "--table needs --score or --query"),
            (
                self.read_type == Some(true) && method == Method::Greedy,
                "--method greedy overlaps all reads as long ones; drop --read-type",
            ),
        ];
        if let Some((_, message)) = needs.into_iter().find(|need| need.0) {
            return Err(Error::Usage(message.into()));
        }
        if has_table { &mut self.table } else { &mut self.output }.get_or_insert_with(|| "-".into());
        Ok(())
    }

    pub fn writes_fastq(&self) -> bool {
        self.output.as_deref().and_then(SequenceFormat::of_name) == Some(SequenceFormat::Fastq)
    }

    pub fn params(&self, seed: u64) -> Result<Params> {
        let Self { method, read_type, one_molecule, error_rate, min_overlap, kmer_length, genome_size, .. } = *self;
        Ok(Params {
            method,
            are_reads_short: read_type,
            is_one_molecule: one_molecule,
            error_rate,
            min_overlap,
            kmer_length,
            genome_size,
            stops_when_complete: self.stop_when_complete,
            filter: ContigFilter { min_length: self.min_length, min_depth: self.min_depth.unwrap_or(0.0) },
            start_genes: proteins::start_genes(self.start_genes.as_deref())?,
            seed,
        })
    }
}
