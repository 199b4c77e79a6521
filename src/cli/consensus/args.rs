//! Defines the flags of `basewise consensus`.

use std::path::PathBuf;

use crate::cli::read_files::Encoding;
use crate::cli::values::{SequenceFormat, fraction, one_of, rate};
use crate::io::aligned::UNNAMED;
use crate::map::ReadType;
use crate::polish::Method;
use crate::tools::consensus::{RoundCount, Uncovered};

const EXAMPLES: &str = "Examples:
  basewise consensus reads.bam -r ref.fa -o sample.fa --vcf sample.vcf
  basewise consensus -r ref.fa -1 R1.fq.gz -2 R2.fq.gz --close-gaps -o sample.fa
  basewise consensus reads.bam -r ref.fa --primers scheme.bed -o sample.fa
  basewise consensus -r ref.gbk -1 reads.fq.gz --sample S1 --variants S1.tsv --aligned S1.aligned.fa -o S1.fa";

const READ_TYPES: &[(&str, ReadType)] =
    &[("short", ReadType::Short), ("long", ReadType::Long), ("long-accurate", ReadType::LongAccurate)];
const UNCOVERED: &[(&str, Uncovered)] =
    &[("n", Uncovered::N), ("ref", Uncovered::Reference), ("drop", Uncovered::Drop)];

/// Call a sample's own sequence from its reads and a related reference or draft
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("lists").args(["vcf", "variants"]).multiple(true))]
pub struct Args {
    /// Alignments to the reference: SAM, BAM or CRAM, sorted or not; - is standard input
    #[arg(required_unless_present = "reads1", conflicts_with_all = ["reads1", "reads2"])]
    pub alignments: Option<PathBuf>,
    /// The reference or draft, as FASTA, GenBank, or GFF3 with its sequences
    #[arg(short, long, value_name = "FILE", help_heading = "Input")]
    pub reference: PathBuf,
    /// The reference's genes, as GFF3 or GenBank
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub annotation: Option<PathBuf>,
    /// Take the reference's sequences for alternatives, and call those that the reads support
    #[arg(long, conflicts_with = "region", help_heading = "Input")]
    pub panel: bool,
    /// Reads to map, or first mates: FASTQ, FASTA or BAM
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    pub reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    pub reads2: Vec<PathBuf>,
    #[command(flatten)]
    pub encoding: Encoding,
    /// Call only this contig or region, with 1-based coordinates
    #[arg(long, value_name = "NAME[:START-END]", help_heading = "Input")]
    pub region: Option<String>,
    /// Ignore reads of lower mapping quality
    #[arg(long, value_name = "Q", default_value_t = 0, help_heading = "Input")]
    pub min_mapq: u8,

    /// Recover insertions, large deletions, diverged stretches and runs of N
    #[arg(long, help_heading = "Structure")]
    pub close_gaps: bool,
    /// Map again to the new consensus [default: auto with --close-gaps or distant reads, else 1]
    #[arg(long, value_name = "auto|N", value_parser = rounds, help_heading = "Structure")]
    pub rounds: Option<RoundCount>,
    /// Treat every contig as circular, not only those whose header says so
    #[arg(long, help_heading = "Structure")]
    pub circular: bool,

    /// The consensus; its extension chooses the format and the compression
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    pub output: PathBuf,
    /// Its format, whatever the extension
    #[arg(long, help_heading = "Output")]
    pub format: Option<SequenceFormat>,
    /// Write every edit with its evidence
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub vcf: Option<PathBuf>,
    /// Write the same records as a table
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub variants: Option<PathBuf>,
    /// Write the sample in the reference's coordinates, for basewise compare
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub aligned: Option<PathBuf>,
    /// Write a chain that lifts reference positions to the consensus
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub chain: Option<PathBuf>,
    /// Write the regions without a call, and the reason for each, as BED
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub masked: Option<PathBuf>,
    /// Write each gap, and how it was closed or why it is open, as BED
    #[arg(long, value_name = "FILE", requires = "close_gaps", help_heading = "Output")]
    pub gaps: Option<PathBuf>,
    /// Write the unmapped reads, as FASTQ
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub unplaced: Option<PathBuf>,
    /// Write the reads' alignments to the reference, as sorted BAM
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub bam: Option<PathBuf>,
    /// Name the sequences; {sample}, {contig} and {index} are filled in
    #[arg(long, value_name = "TEMPLATE", value_parser = template, help_heading = "Output")]
    pub name: Option<String>,
    /// The sample's name, for the VCF, --aligned and --name
    #[arg(long, value_name = "NAME", default_value = UNNAMED, value_parser = one_line, help_heading = "Output")]
    pub sample: String,

    /// What to write where the reads support no base
    #[arg(long, value_name = "KIND", default_value = "n", value_parser = one_of(UNCOVERED), help_heading = "Masking")]
    pub uncovered: Uncovered,
    /// Count a base with fewer reads as uncovered [default: 1, or 10 with --primers]
    #[arg(long, value_name = "N", help_heading = "Masking")]
    pub min_depth: Option<u32>,
    /// Count a call of lower quality as uncovered [default: 20, or 0 with --uncovered ref]
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(0..=60), help_heading = "Masking")]
    pub min_qual: Option<u8>,
    /// Write N over the regions of the reference in this BED file
    #[arg(long, value_name = "FILE", help_heading = "Masking")]
    pub mask: Option<PathBuf>,

    /// The primers of an amplicon scheme, as BED or FASTA; primer bases in reads are ignored
    #[arg(long, value_name = "FILE", help_heading = "Amplicons and mixtures")]
    pub primers: Option<PathBuf>,
    /// Write N where no base has this fraction of the reads [default: 0, or 0.75 with --iupac]
    #[arg(long, value_name = "FRACTION", value_parser = fraction, help_heading = "Amplicons and mixtures")]
    pub min_frequency: Option<f64>,
    /// Where no base reaches --min-frequency, write the IUPAC code of those that together do
    #[arg(long, help_heading = "Amplicons and mixtures")]
    pub iupac: bool,
    /// List the alleles that were not called, if they have this frequency and are not errors
    #[arg(
        long,
        value_name = "FRACTION",
        value_parser = rate,
        requires = "lists",
        help_heading = "Amplicons and mixtures"
    )]
    pub minor_alleles: Option<f64>,

    /// How each base is called from the pileup
    #[arg(long, default_value = "belief-propagation", value_parser = one_of(&Method::NAMED), help_heading = "Model")]
    pub method: Method,
    /// How to map the reads [default: measured]
    #[arg(long, value_name = "KIND", value_parser = one_of(READ_TYPES), help_heading = "Model")]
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

fn rounds(text: &str) -> Result<RoundCount, &'static str> {
    let fixed = text.parse().ok().filter(|&rounds| rounds > 0).map(RoundCount::Fixed);
    fixed.or((text == "auto").then_some(RoundCount::Auto)).ok_or("give auto, or a number from 1")
}

fn one_line(text: &str) -> Result<String, &'static str> {
    let is_usable = !text.trim().is_empty() && !text.contains(char::is_control);
    is_usable.then(|| text.trim().to_string()).ok_or("give some text, with no tab or line break")
}

fn template(text: &str) -> Result<String, &'static str> {
    let rest = ["{sample}", "{contig}", "{index}"].iter().fold(text.to_string(), |rest, field| rest.replace(field, ""));
    if rest.contains(['{', '}']) { Err("the fields are {sample}, {contig} and {index}") } else { one_line(text) }
}

impl Args {
    pub fn inputs(&self) -> Vec<&PathBuf> {
        let optional =
            [&self.alignments, &self.annotation, &self.mask, &self.primers, &self.model].into_iter().flatten();
        optional.chain([&self.reference]).chain(&self.reads1).chain(&self.reads2).collect()
    }

    /// Returns the alignments' path, if they can be read a second time.
    pub fn alignment_file(&self) -> Option<&PathBuf> {
        self.alignments.as_ref().filter(|path| path.as_os_str() != "-" && path.is_file())
    }

    pub fn outputs(&self) -> Vec<&PathBuf> {
        [
            &self.vcf,
            &self.variants,
            &self.aligned,
            &self.chain,
            &self.masked,
            &self.gaps,
            &self.unplaced,
            &self.bam,
            &self.save_model,
        ]
        .into_iter()
        .flatten()
        .chain([&self.output])
        .collect()
    }
}
