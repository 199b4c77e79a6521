//! `basewise consensus`.

mod args;
mod writers;

pub use args::Args;

use super::run::{Common, Run, create};
use crate::error::{Error, Result};
use crate::io::alignments::AlignmentFile;
use crate::io::bed::{self, Names};
use crate::io::input::{Format, Input};
use crate::io::{fasta, model, reads};
use crate::map::ReadType;
use crate::polish;
use crate::stream::Genome;
use crate::tools::consensus::{self, Params, Piece, Reads, Summary};
use writers::Writers;

pub fn run(args: &Args, common: &Common) -> Result<()> {
    call(args, common).map_err(|error| match (error, &args.alignments) {
        (Error::Mismatch(detail), Some(alignments)) => Error::input(
            format!(
                "the reference {} does not match the alignments {}",
                args.reference.display(),
                alignments.display()
            ),
            format!(
                "{detail}; give the reference that the reads were mapped to, or give the reads to -1 to map them anew"
            ),
        ),
        (other, _) => other,
    })
}

fn call(args: &Args, common: &Common) -> Result<()> {
    let mut run = Run::start("consensus", common, &args.inputs(), &args.outputs())?;
    run.progress.set_message("reading");
    let genome = fasta::read_genome(&args.reference)?;
    let (mut writers, saved_model) = (Writers::create(args, &genome)?, create(&args.save_model)?);

    let (opened, mut names) = (open(args, &genome)?, Names::new(genome.contigs()));
    if let Opened::Alignments(file) = &opened
        && let Some(alias) = &file.alias
    {
        names.add_alias(alias, 0);
        let (alias, name) = (String::from_utf8_lossy(alias), genome.contigs()[0].label());
        run.verdict.warn(
            "contig_renamed",
            format!("{alias} in the alignments is taken for {name} in the reference, which has the same length"),
        );
    }
    let params = params(args, common, &genome, &names)?;
    let reads = match opened {
        Opened::Alignments(file) => {
            Reads::Aligned(file.into_sorted(params.polish.region.as_ref(), polish::SIDE_REACH)?)
        }
        Opened::Reads(reads) => reads,
    };

    run.progress.set_length(params.polish.loci(&genome).iter().map(|locus| locus.range.len() as u64).sum());
    let mut write = |piece: Piece| {
        run.progress.set_message("calling");
        run.progress.inc(piece.stretch.range.len() as u64);
        writers.write(piece)
    };
    let (summary, model) = consensus::run(&genome, reads, &params, &mut write, &mut run.verdict)?;

    let mut finished = writers.finish()?;
    finished.extend(saved_model.map(|output| model::write(output, &model)).transpose()?);
    log(&run, &summary);
    run.finish(&summary, finished)
}

enum Opened<'a> {
    Alignments(Box<AlignmentFile<'a>>),
    Reads(Reads<'a>),
}

/// Reads given in the place of alignments are mapped, as if given to `-1`.
fn open<'a>(args: &Args, genome: &'a Genome) -> Result<Opened<'a>> {
    let unaligned = |reads| Ok(Opened::Reads(Reads::Unaligned(reads)));
    let Some(path) = &args.alignments else { return unaligned(reads::open(&args.reads1, &args.reads2)?) };
    let input = Input::open(path)?;
    match input.format {
        Format::Sequences => unaligned(reads::from_input(input)),
        Format::Empty => {
            Err(Error::input(input.label, "there is nothing here, not even a header; did the mapper fail?"))
        }
        Format::Other => Err(Error::input(input.label, "this is not SAM, BAM, CRAM, FASTQ or FASTA")),
        Format::Bam | Format::Cram | Format::Sam => match AlignmentFile::open(input, genome)? {
            file if file.is_unaligned() => unaligned(file.into_reads()),
            file => Ok(Opened::Alignments(Box::new(file))),
        },
    }
}

fn params(args: &Args, common: &Common, genome: &Genome, names: &Names) -> Result<Params> {
    let mask = args.mask.as_deref().map(|path| bed::read(path, names)).transpose()?;
    let polish = polish::Params {
        method: args.method,
        min_depth: args.min_depth,
        min_mapping_quality: args.min_mapq,
        mask: mask.map_or(Vec::new(), |features| bed::union(&features, genome.contigs().len())),
        region: args.region.as_deref().map(|text| names.region(text)).transpose()?,
        divergence: args.divergence,
        error_rate: args.error_rate,
        seed: common.seed,
        ..polish::Params::default()
    };
    let model = args.model.as_deref().map(model::read).transpose()?;
    Ok(Params { polish, uncovered: args.uncovered, read_type: args.read_type, model })
}

fn log(run: &Run, summary: &Summary) {
    let (total, errors) = (&summary.total, 100.0 * (summary.substitution_error_rate + summary.indel_error_rate));
    if summary.reads.used > 0 {
        let kind = if summary.read_type == ReadType::Short { "short" } else { "long" };
        run.log(format!(
            "{} {kind} reads of {:.0} bases, {errors:.2}% errors, depth {:.1}, {:.2}% from the reference",
            summary.reads.used,
            summary.mean_read_length,
            total.mean_depth,
            100.0 * summary.divergence,
        ));
    }
    run.log(format!(
        "called {} of {} bases, with {} edits; about {:.1} errors expected",
        total.called,
        total.reference_length,
        total.edits(),
        total.expected_errors
    ));
}
