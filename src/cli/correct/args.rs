//! Defines the flags of `basewise correct`, and turns them into the tool's parameters.

use std::path::PathBuf;

use crate::cli::read_files::ReadFiles;
use crate::cli::values::{SequenceFormat, bytes, depth, genome_size, one_of};
use crate::correction::{MAX_CONTEXT_LENGTH, Memory, SHORTEST_CONTEXTS, USUAL_CONFIDENCE};
use crate::error::{Error, Result};
use crate::stats::Phred;
use crate::tools::correct::{Method, Params, SUPPORT_LENGTHS};

const EXAMPLES: &str = "Examples:
  basewise correct -1 R1.fq.gz -2 R2.fq.gz -o fixed_1.fq.gz -O fixed_2.fq.gz
  basewise correct reads.fq --changes changes.tsv --json report.json >fixed.fq";

/// Fix sequencing errors in short reads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub reads: ReadFiles,

    /// The reads; its extension chooses the format and the compression
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    pub output: PathBuf,
    /// Second mates; without it, pairs are interleaved
    #[arg(short = 'O', long, value_name = "FILE", help_heading = "Output")]
    pub output2: Option<PathBuf>,
    /// Reads that have no mate
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub singles: Option<PathBuf>,
    /// The reads' format, whatever the extension
    #[arg(long, help_heading = "Output")]
    pub format: Option<SequenceFormat>,
    /// Write every edit with its evidence, as TSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub changes: Option<PathBuf>,

    /// How errors are found
    #[arg(long, default_value = "contexts", value_parser = one_of(&Method::NAMED), help_heading = "Model")]
    method: Method,
    /// Change a base only if it is wrong with this Phred confidence [default: 6]
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(3..=60), help_heading = "Model")]
    min_confidence: Option<u8>,
    /// Fix no indels, so that every read keeps its length
    #[arg(long, help_heading = "Model")]
    keep_length: bool,
    /// The size of all genomes in the sample together [default: measured]
    #[arg(long, value_name = "BASES", value_parser = genome_size, help_heading = "Model")]
    genome_size: Option<usize>,
    /// The mean depth [default: measured]
    #[arg(long, value_name = "X", value_parser = depth, help_heading = "Model")]
    depth: Option<f64>,
    /// The k-mer lengths, such as 17,27,43; suffix-array chooses one of them [default: derived]
    #[arg(short = 'k', long, value_name = "BASES", value_delimiter = ',', help_heading = "Model")]
    kmer_length: Option<Vec<usize>>,
    /// Ignore k-mers seen less often; for suffix-array, the threshold T of Shen (2014) [default: derived]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Model")]
    min_count: Option<u32>,
    /// For suffix-array: use a k-mer only if its bases' probabilities of being right sum to this [default: derived]
    #[arg(long, value_name = "SUM", help_heading = "Model")]
    theta: Option<f64>,

    /// Stay within this much memory, such as 500M or 4G, by using scratch space
    #[arg(long, value_name = "BYTES", value_parser = bytes, help_heading = "Resources")]
    max_memory: Option<usize>,
}

impl Args {
    pub fn outputs(&self) -> Vec<&PathBuf> {
        [&self.output].into_iter().chain([&self.output2, &self.singles, &self.changes].into_iter().flatten()).collect()
    }

    pub fn memory(&self) -> Memory {
        Memory { limit: self.max_memory }
    }

    pub fn params(&self) -> Result<Params> {
        self.reads.check()?;
        let mut context_lengths = self.kmer_length.clone();
        if let Some(lengths) = &mut context_lengths {
            lengths.sort_unstable();
            lengths.dedup();
        }
        self.check(context_lengths.as_deref().unwrap_or_default()).map_err(Error::Usage)?;
        let Self { method, genome_size, depth, min_count, theta, keep_length: keeps_lengths, .. } = *self;
        let (min_confidence, memory) = (self.min_confidence.map_or(USUAL_CONFIDENCE, Phred), self.memory());
        Ok(Params {
            method,
            genome_size,
            depth,
            context_lengths,
            min_count,
            theta,
            min_confidence,
            keeps_lengths,
            memory,
        })
    }

    fn check(&self, lengths: &[usize]) -> std::result::Result<(), String> {
        let is_suffix_array = self.method == Method::SuffixArray;
        let (shortest, longest) = if is_suffix_array {
            (SUPPORT_LENGTHS, *SUPPORT_LENGTHS.end())
        } else {
            (SHORTEST_CONTEXTS, MAX_CONTEXT_LENGTH)
        };
        if lengths.first().is_some_and(|first| !shortest.contains(first)) || lengths.iter().any(|&it| it > longest) {
            let (low, high) = shortest.into_inner();
            Err(format!("the shortest --kmer-length must be from {low} to {high}, and none may exceed {longest}"))
        } else if self.max_memory.is_some_and(|limit| limit < Memory::MIN_LIMIT) {
            Err(format!("--max-memory must be at least {}M; give it with a unit, as in 500M", Memory::MIN_LIMIT >> 20))
        } else if self.theta.is_some_and(|theta| !is_suffix_array || !(0.0..=longest as f64).contains(&theta)) {
            Err("--theta needs --method suffix-array, and a sum from 0 to the k-mer length".into())
        } else if self.min_count == Some(1) && is_suffix_array {
            Err("with --method suffix-array, a --min-count of 1 trusts every base; give 2 or more".into())
        } else if self.min_confidence.is_some() && is_suffix_array {
            Err("--method suffix-array has no --min-confidence; its threshold is --min-count".into())
        } else {
            Ok(())
        }
    }
}
