//! The flags of `basewise consensus`.

use std::path::PathBuf;

use crate::cli::values::{one_of, rate};
use crate::map::ReadType;
use crate::polish::Method;
use crate::tools::consensus::Uncovered;

const EXAMPLES: &str = "Examples:
  basewise consensus reads.bam -r ref.fa -o sample.fa --vcf sample.vcf
  basewise consensus -r ref.fa -1 R1.fq.gz -2 R2.fq.gz -o sample.fa";

const READ_TYPES: &[(&str, ReadType)] =
    &[("short", ReadType::Short), ("long", ReadType::Long), ("long-accurate", ReadType::LongAccurate)];
const UNCOVERED: &[(&str, Uncovered)] =
    &[("n", Uncovered::N), ("ref", Uncovered::Reference), ("drop", Uncovered::Drop)];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum SequenceFormat {
    Fasta,
    Fastq,
}

/// Call a sample's own sequence from its reads and a related reference or draft
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Alignments to the reference: SAM, BAM or CRAM, sorted or not; - is standard input
    #[arg(required_unless_present = "reads1", conflicts_with_all = ["reads1", "reads2"])]
    pub alignments: Option<PathBuf>,
    /// The reference or draft, as FASTA
    #[arg(short, long, value_name = "FASTA", help_heading = "Input")]
    pub reference: PathBuf,
    /// Reads to map, or first mates: FASTQ, FASTA or unaligned BAM
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    pub reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    pub reads2: Vec<PathBuf>,
    /// Call only this contig or stretch, counted from 1
    #[arg(long, value_name = "NAME[:START-END]", help_heading = "Input")]
    pub region: Option<String>,
    /// Ignore reads of lower mapping quality
    #[arg(long, value_name = "Q", default_value_t = 0, help_heading = "Input")]
    pub min_mapq: u8,

    /// The consensus; its extension chooses the format and the compression
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    pub output: PathBuf,
    /// Its format, whatever the extension
    #[arg(long, help_heading = "Output")]
    pub format: Option<SequenceFormat>,
    /// Write every edit with its evidence
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub vcf: Option<PathBuf>,
    /// Write a chain that lifts reference positions to the consensus
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub chain: Option<PathBuf>,

    /// What to write where the reads support no base
    #[arg(long, value_name = "WHAT", default_value = "n", value_parser = one_of(UNCOVERED), help_heading = "Masking")]
    pub uncovered: Uncovered,
    /// Count a base with fewer reads as uncovered
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Masking")]
    pub min_depth: u32,
    /// Write N over these stretches of the reference
    #[arg(long, value_name = "BED", help_heading = "Masking")]
    pub mask: Option<PathBuf>,

    /// How columns are decided
    #[arg(long, default_value = "belief-propagation", value_parser = one_of(&Method::NAMED), help_heading = "Model")]
    pub method: Method,
    /// How to map the reads [default: measured]
    #[arg(long, value_name = "TYPE", value_parser = one_of(READ_TYPES), help_heading = "Model")]
    pub read_type: Option<ReadType>,
    /// The reads' errors per base [default: measured]
    #[arg(long, value_name = "RATE", value_parser = rate, help_heading = "Model")]
    pub error_rate: Option<f64>,
    /// The sample's variants per base [default: measured]
    #[arg(long, value_name = "RATE", value_parser = rate, help_heading = "Model")]
    pub divergence: Option<f64>,
    /// Use a saved model instead of fitting one
    #[arg(long, value_name = "FILE", help_heading = "Model")]
    pub model: Option<PathBuf>,
    /// Save the model, for runs on other regions
    #[arg(long, value_name = "FILE", help_heading = "Model")]
    pub save_model: Option<PathBuf>,
}

impl Args {
    pub fn inputs(&self) -> Vec<&PathBuf> {
        let optional = [&self.alignments, &self.mask, &self.model].into_iter().flatten();
        optional.chain([&self.reference]).chain(&self.reads1).chain(&self.reads2).collect()
    }

    pub fn outputs(&self) -> Vec<&PathBuf> {
        [&self.vcf, &self.chain, &self.save_model].into_iter().flatten().chain([&self.output]).collect()
    }
}
