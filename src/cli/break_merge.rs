//! Runs `basewise break-merge`. It passes the contigs and reads to `tools::break_merge`, writes the suspect places as
//! BED, and leaves the other outputs to `scaffolds`.

use std::ops::Range;
use std::path::PathBuf;

use super::read_files::Encoding;
use super::run::{Common, Run};
use super::scaffolds::{ScaffoldFiles, Scaffolds, log_joins, log_reads};
use super::values::fraction;
use crate::error::Result;
use crate::io::fasta::read_genome;
use crate::io::output::{Finished, Output};
use crate::io::{bed, mappings, reads};
use crate::report::variant_name;
use crate::stream::Genome;
use crate::tools::break_merge::{self, Inputs, Mode, Params, Suspect, SuspectFate};

const EXAMPLES: &str = "Examples:
  basewise break-merge contigs.fa long.fq.gz -o repaired.fa --breaks breaks.bed
  basewise break-merge contigs.fa long.fq.gz --alignments long.paf --report-only >breaks.bed";

const BREAK_COLUMNS: &str = "#contig\tstart\tend\tsignals\tspanning_reads\tstrand\treads_against\tdepth_before\t\
                             depth_after\toutcome\tgrounds\tcuts\n";

/// Cut an assembly where its long reads show it to be wrong, and join the pieces again
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The assembly of a genome or a metagenome, as FASTA
    contigs: PathBuf,
    /// Nanopore or PacBio reads: FASTQ, FASTA or BAM; - is standard input
    #[arg(required = true)]
    long_reads: Vec<PathBuf>,
    /// Take the reads' mappings to the contigs from this PAF, SAM, BAM or CRAM file
    #[arg(short, long, value_name = "FILE", help_heading = "Input")]
    alignments: Option<PathBuf>,
    #[command(flatten)]
    encoding: Encoding,

    /// The repaired sequences, as FASTA [default: -]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Write each suspected misassembly with its evidence and outcome, as BED
    #[arg(long, value_name = "FILE", conflicts_with = "merge_only", help_heading = "Output")]
    breaks: Option<PathBuf>,
    #[command(flatten)]
    records: ScaffoldFiles,

    /// Cut, and join nothing
    #[arg(long, group = "steps", help_heading = "Steps")]
    break_only: bool,
    /// Join, and cut nothing
    #[arg(long, group = "steps", help_heading = "Steps")]
    merge_only: bool,
    /// Change nothing; --breaks takes the place of -o on standard output
    #[arg(long, group = "steps", help_heading = "Steps")]
    report_only: bool,

    /// The confidence in a change of depth that is needed to cut where no read spans
    #[arg(long, value_name = "PROBABILITY", value_parser = fraction, default_value = "0.999", help_heading = "Model")]
    confidence: f64,
    /// The number of reads that must span a join [default: 1 to 3, depending on the depth]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_reads: Option<usize>,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let modes =
        [(args.break_only, Mode::BreakOnly), (args.merge_only, Mode::MergeOnly), (args.report_only, Mode::ReportOnly)];
    let mode = modes.into_iter().find(|it| it.0).map_or(Mode::Both, |it| it.1);
    let (mut fasta, mut breaks) = (args.output.clone(), args.breaks.clone());
    if args.report_only { &mut breaks } else { &mut fasta }.get_or_insert("-".into());
    let inputs = Vec::from_iter(args.long_reads.iter().chain(&args.alignments).chain([&args.contigs]));
    let outputs = Vec::from_iter(args.records.paths().chain(&fasta).chain(&breaks));
    let mut run = Run::start("break-merge", common, &inputs, &outputs)?;
    let (fasta, breaks, records) =
        (run.outputs.optional(&fasta)?, run.outputs.optional(&breaks)?, args.records.create(&run.outputs)?);

    run.progress.set_message("reading");
    let contigs = read_genome(&args.contigs)?;
    let mappings = args.alignments.as_ref().map(|path| mappings::read(path, &contigs)).transpose()?;
    let reads = reads::open(&args.long_reads, &[], args.encoding.options(&run, Some(&contigs)))?;
    let inputs = Inputs { contigs: &contigs, reads, mappings };
    let params = Params { mode, confidence: args.confidence, min_reads: args.min_reads, seed: common.seed };
    let (outcome, suspects, summary) =
        break_merge::run(inputs, &params, &|name| run.progress.set_message(name), &mut run.verdict)?;

    let mut written = Scaffolds::new(&contigs, &outcome, !args.report_only).write(fasta, records)?;
    written.extend(breaks.map(|output| write_breaks(output, &contigs, &suspects)).transpose()?);
    log_reads(&run, (summary.reads, summary.read_n50), summary.error_rate, summary.depth);
    if !args.merge_only {
        let (cut, verb) =
            (summary.breaks_by_outcome[&SuspectFate::Cut], if args.report_only { "should be" } else { "were" });
        run.log(format!("of {} suspected misassemblies, {cut} {verb} cut", suspects.len()));
    }
    if !args.report_only {
        log_joins(&run, &summary.account);
    }
    run.finish(&summary, written)
}

fn write_breaks(mut output: Output, contigs: &Genome, suspects: &[Suspect]) -> Result<Finished> {
    output.write(BREAK_COLUMNS.as_bytes())?;
    for it in suspects {
        let (contig, [before, after]) = (&contigs.contigs()[it.contig], it.depths);
        let signals = Vec::from_iter(it.signals.iter().map(variant_name)).join(",");
        // A cut that removes bases has two positions, except for those at the contig's ends.
        let places = |cut: &Range<usize>| match cut.is_empty() {
            true => vec![cut.start],
            false => [cut.start, cut.end].into_iter().filter(|&at| 0 < at && at < contig.length).collect(),
        };
        let cuts = it.cuts.iter().filter(|_| it.grounds.is_some()).flat_map(places);
        let cuts = Vec::from_iter(cuts.map(|at| at.to_string()));
        let more = format!(
            "{signals}\t{}\t.\t{}\t{before:.1}\t{after:.1}\t{}\t{}\t{}",
            it.spanning,
            it.against[0] + it.against[1],
            variant_name(it.fate),
            variant_name(it.grounds),
            if cuts.is_empty() { ".".into() } else { cuts.join(",") }
        );
        // Genome browsers do not show an empty interval.
        bed::write(&mut output, contig.name(), &(it.range.start..it.range.end.max(it.range.start + 1)), &more)?;
    }
    output.finish()
}
