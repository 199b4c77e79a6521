//! Runs `basewise compare`: reads the aligned samples, and writes their distances and their core SNPs.

use std::path::PathBuf;

use super::run::{Common, Run};
use super::values::{fraction, one_of};
use crate::error::{Error, Result};
use crate::io::fasta::SequenceWriter;
use crate::io::{aligned, distance_matrix};
use crate::stream::Sink;
use crate::tools::compare::{self, Params, Sites};

const EXAMPLES: &str = "Examples:
  basewise compare *.aligned.fa -o distances.tsv --html outbreak.html
  basewise compare *.aligned.fa --mask phages.bed --core core.fa --json core.json -o distances.tsv";

const SITES: &[(&str, Sites)] = &[("pair", Sites::Pair), ("core", Sites::Core)];

/// Find the SNP distances, the core SNPs and the clusters of samples that share a reference
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The samples, as consensus --aligned writes them; a file may hold several
    #[arg(required = true, value_name = "ALIGNED")]
    samples: Vec<PathBuf>,
    /// The matrix of distances, with commas if its name ends in .csv
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Write the alignment of the SNPs at which every sample has a base
    #[arg(long, value_name = "FILE")]
    core: Option<PathBuf>,
    /// Leave out the regions of the reference in this BED file
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Count where both samples have a base, or only where all do
    #[arg(long, value_name = "KIND", default_value = "pair", value_parser = one_of(SITES))]
    sites: Sites,
    /// Set aside a sample with less than this fraction of a typical sample's bases
    #[arg(long, value_name = "FRACTION", default_value = "0.9", value_parser = fraction)]
    min_called: f64,
    /// Samples at most this many SNPs apart are in one cluster
    #[arg(long, value_name = "SNPS", default_value_t = 10)]
    threshold: u32,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let inputs = Vec::from_iter(args.samples.iter().chain(&args.mask));
    let mut run = Run::start("compare", common, &inputs, &Vec::from_iter(args.core.iter().chain([&args.output])))?;
    let matrix = run.outputs.create(&args.output)?;
    let mut core = run.outputs.optional(&args.core)?.map(|output| SequenceWriter::new(output, false));
    run.progress.set_message("reading");
    let (samples, layout) = aligned::read(&args.samples)?;
    let mask = match (&args.mask, layout) {
        (None, _) => Vec::new(),
        (Some(path), Some(layout)) => layout.columns_in(path)?,
        (Some(path), None) => {
            let problem = "no sample's header says where the contigs lie; give the files of consensus --aligned";
            return Err(Error::input(path.display(), problem));
        }
    };
    run.progress.set_message("comparing");
    let params = Params { mask, sites: args.sites, min_called: args.min_called, threshold: args.threshold };
    let mut write = core.as_mut().map(|core| {
        |(name, letters): (String, Vec<u8>)| core.begin(name.as_bytes()).and_then(|()| core.extend(&letters, &[]))
    });
    let summary = compare::run(&samples, &params, write.as_mut().map(|it| it as &mut dyn Sink<_>), &mut run.verdict)?;
    run.log(format!(
        "{} samples, a core of {} bases with {} SNPs, {} clusters within {} SNPs",
        summary.compared, summary.core_length, summary.core_snps, summary.clusters, summary.threshold
    ));
    let names = Vec::from_iter(summary.kept().into_iter().map(|sample| &sample.name[..]));
    let matrix = distance_matrix::write(matrix, &args.output, &names, &summary.distances);
    let finished = core.map(SequenceWriter::finish).into_iter().chain([matrix]).collect::<Result<_>>()?;
    run.finish(&summary, finished)
}
