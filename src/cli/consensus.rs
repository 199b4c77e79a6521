//! Runs `basewise consensus`. It opens the reads or alignments, turns the flags of `args` into parameters, and calls
//! `tools::consensus`, which streams its result to `writers`.

mod args;
mod writers;

pub use args::Args;

use super::run::{Common, Run};
use crate::align::Alignment;
use crate::error::{Error, Result};
use crate::io::alignments::{AlignmentFile, Order};
use crate::io::input::{Format, Input};
use crate::io::names::ContigNames;
use crate::io::output::{Finished, Output};
use crate::io::reference::{self, Reference};
use crate::io::sam::AlignmentWriter;
use crate::io::{bed, model, primers, reads, vcf};
use crate::map::ReadType;
use crate::polish::{self, ConsensusModel, MixtureParams, Scheme};
use crate::stats::Phred;
use crate::stream::Genome;
use crate::tools::consensus::{
    self, ConsensusInput, GapOutcome, GapReport, Params, RenderedStretch, RoundCount, Sinks, Summary, Tap, Uncovered,
    Variant,
};
use crate::tools::first_few;
use writers::{ConsensusWriters, Unplaced};

/// The default least depth with `--primers`. Amplicon runs carry stray reads from other samples on the plate, which
/// must not make a call.
const MIN_AMPLICON_DEPTH: u32 = 10;

/// The default least frequency with `--iupac`. A second base in a quarter of the reads is the usual bar for an
/// ambiguity code.
const IUPAC_FREQUENCY: f64 = 0.75;

/// The default least quality of a call. One that is wrong once in a hundred times is in real doubt.
const MIN_QUALITY: Phred = Phred(20);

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

/// Runs the command, and starts again if a file that claims to be sorted is not.
fn call(args: &Args, common: &Common) -> Result<()> {
    let mut run = Run::start("consensus", common, &args.inputs(), &args.outputs())?;
    run.progress.set_message("reading");
    let Reference { genome, mut circular, genes } = reference::read(&args.reference, args.annotation.as_deref())?;
    let (gaps, saved_model) = (run.outputs.optional(&args.gaps)?, run.outputs.optional(&args.save_model)?);
    let mut unplaced = Unplaced::create(&run.outputs, args)?;
    let mut writers = ConsensusWriters::create(&run.outputs, args, &genome, genes.is_some())?;

    let (opened, mut names) = (open(args, &genome, &run)?, ContigNames::new(genome.contigs()));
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
    if let Opened::Alignments(file) = &opened {
        file.circles().into_iter().for_each(|contig| circular[contig] = true);
    }
    let scheme = scheme(args, &genome, &names, &mut run)?;
    let params = Params { genes, ..params(args, common, &genome, &names, circular, scheme)? };
    let region = params.polish.region.as_ref();
    if args.vcf.is_some() {
        vcf::check_names(params.polish.loci(&genome).iter().map(|it| &genome.contigs()[it.contig]), &args.reference)?;
    }
    let mut bam = args
        .bam
        .as_deref()
        .map(|path| AlignmentWriter::create(&run.outputs, path, genome.contigs(), true))
        .transpose()?;
    let reads = match opened {
        Opened::Alignments(_) if bam.is_some() => {
            return Err(Error::Usage(
                "--bam writes the alignments made here, so it needs reads, not alignments".into(),
            ));
        }
        Opened::Alignments(file) => {
            ConsensusInput::Aligned(file.into_sorted(region, polish::SIDE_REACH, Order::AsStated)?)
        }
        Opened::Reads(reads) => reads,
    };

    let mut outcome = attempt(&mut run, &genome, reads, &params, &mut writers, &mut unplaced, &mut bam);
    if let (Err(Error::OutOfOrder(_)), Some(path)) = (&outcome, args.alignment_file()) {
        run.log(format!("{} is not sorted, though its header says so; sorting it", path.display()));
        // The new outputs open before the old ones close, so that the reader of a named pipe sees no end.
        (writers, unplaced) = (
            ConsensusWriters::create(&run.outputs, args, &genome, params.genes.is_some())?,
            Unplaced::create(&run.outputs, args)?,
        );
        let file = AlignmentFile::open(Input::open(path)?, &genome)?;
        let reads = ConsensusInput::Aligned(file.into_sorted(region, polish::SIDE_REACH, Order::Unknown)?);
        outcome = attempt(&mut run, &genome, reads, &params, &mut writers, &mut unplaced, &mut bam);
    }
    let (summary, model) = outcome?;

    let mut finished = writers.finish()?;
    let others = [
        saved_model.map(|output| model::write(output, &model)),
        gaps.map(|output| write_gaps(output, &summary.gaps)),
        bam.map(AlignmentWriter::finish),
        unplaced.map(Unplaced::finish),
    ];
    finished.extend(others.into_iter().flatten().collect::<Result<Vec<_>>>()?);
    log(&run, &summary);
    run.finish(&summary, finished)
}

/// Makes one attempt to call the consensus into these outputs.
fn attempt(
    run: &mut Run,
    genome: &Genome,
    reads: ConsensusInput,
    params: &Params,
    writers: &mut ConsensusWriters,
    unplaced: &mut Option<Unplaced>,
    bam: &mut Option<AlignmentWriter>,
) -> Result<(Summary, ConsensusModel)> {
    run.progress.set_length(params.polish.loci(genome).iter().map(|locus| locus.range.len() as u64).sum());
    run.progress.set_position(0);
    let mut write = |(piece, variants): (RenderedStretch, Vec<Variant>)| {
        run.progress.set_message("calling");
        run.progress.inc(piece.stretch.range.len() as u64);
        writers.write(piece, &variants)
    };
    let mut keep_unplaced = unplaced.as_mut().map(|unplaced| |record: &Alignment| unplaced.write(record));
    let sinks = Sinks {
        pieces: &mut write,
        alignments: &mut |record| bam.iter_mut().try_for_each(|bam| bam.write(record)),
        unplaced: keep_unplaced.as_mut().map(|tap| tap as Tap),
    };
    consensus::run(genome, reads, params, sinks, &mut run.verdict)
}

fn write_gaps(mut output: Output, gaps: &[GapReport]) -> Result<Finished> {
    output.write(b"#contig\tstart\tend\toutcome\tsignal\tnew_bases\tsupport\n")?;
    for GapReport { contig, start, end, signal, outcome, new_bases, support, .. } in gaps {
        let [outcome, signal] = [serde_json::json!(outcome), serde_json::json!(signal)]
            .map(|it| it.as_str().unwrap_or_default().to_string());
        bed::write(
            &mut output,
            contig.as_bytes(),
            &(*start..*end),
            &format!("{outcome}\t{signal}\t{new_bases}\t{support}"),
        )?;
    }
    output.finish()
}

enum Opened<'a> {
    Alignments(Box<AlignmentFile<'a>>),
    Reads(ConsensusInput<'a>),
}

/// Opens the reads or alignments. Reads given in the place of alignments are mapped, as if given to `-1`.
fn open<'a>(args: &Args, genome: &'a Genome, run: &Run) -> Result<Opened<'a>> {
    let options = args.encoding.options(run, Some(genome));
    let unaligned = |reads| Ok(Opened::Reads(ConsensusInput::Unaligned(reads)));
    let Some(path) = &args.alignments else { return unaligned(reads::open(&args.reads1, &args.reads2, options)?) };
    let input = Input::open(path)?;
    match input.format {
        Format::Fastq | Format::Fasta => unaligned(reads::from_input(input, options)),
        // A mapper gives each read to one member of the panel, or by chance to one of several, before any is chosen.
        Format::Bam | Format::Cram | Format::Sam if args.panel => unaligned(reads::from_input(input, options)),
        Format::Empty => {
            Err(Error::input(input.label, "there is nothing here, not even a header; did the mapper fail?"))
        }
        Format::Other => Err(Error::input(input.label, "this is not SAM, BAM, CRAM, FASTQ or FASTA")),
        Format::Bam | Format::Cram | Format::Sam => match AlignmentFile::open(input, genome)? {
            file if file.is_unaligned() => unaligned(file.into_reads(options)),
            file => Ok(Opened::Alignments(Box::new(file))),
        },
    }
}

fn scheme(args: &Args, genome: &Genome, names: &ContigNames, run: &mut Run) -> Result<Scheme> {
    let Some(path) = &args.primers else { return Ok(Scheme::default()) };
    let (scheme, unplaced) = primers::read(path, genome, names)?;
    if !unplaced.is_empty() {
        let message = format!(
            "{} primers fit nowhere on the reference, and are not cut off: {}",
            unplaced.len(),
            first_few(&unplaced)
        );
        run.verdict.warn("primers_unplaced", message);
    }
    Ok(scheme)
}

/// Builds the tool's parameters, but for the genes. `circular` says which contigs the input calls circles.
fn params(
    args: &Args,
    common: &Common,
    genome: &Genome,
    names: &ContigNames,
    mut circular: Vec<bool>,
    scheme: Scheme,
) -> Result<Params> {
    let Scheme { primers, amplicons } = scheme;
    let region = args.region.as_deref().map(|text| names.region(text)).transpose()?;
    let is_partial = region.as_ref().is_some_and(|region| region.range.len() < genome.contigs()[region.contig].length);
    if is_partial
        && (args.close_gaps || args.circular || args.rounds.is_some_and(|rounds| rounds != RoundCount::Fixed(1)))
    {
        return Err(Error::Usage(
            "--close-gaps, --rounds and --circular work on whole contigs; give --region only a name".into(),
        ));
    }
    amplicons.iter().filter(|it| it.crosses_origin()).for_each(|it| circular[it.contig] = true);
    for (contig, circular) in circular.iter_mut().enumerate() {
        *circular = (*circular || args.circular) && !is_partial && region.as_ref().is_none_or(|it| it.contig == contig);
    }
    let mask = args.mask.as_deref().map(|path| bed::read(path, names)).transpose()?;
    let min_frequency = args.min_frequency.unwrap_or(if args.iupac { IUPAC_FREQUENCY } else { 0.0 });
    let is_draft = args.uncovered == Uncovered::Reference;
    let polish = polish::Params {
        is_reference_evidence: true,
        is_own_draft: false,
        method: args.method,
        min_depth: args.min_depth.unwrap_or(if args.primers.is_some() { MIN_AMPLICON_DEPTH } else { 1 }),
        min_quality: args.min_qual.map_or(if is_draft { Phred(0) } else { MIN_QUALITY }, Phred),
        min_mapping_quality: args.min_mapq,
        mask: mask.map_or(Vec::new(), |features| bed::union(&features, genome.contigs().len())),
        primers,
        mixture: MixtureParams { min_frequency, iupac: args.iupac, minor_frequency: args.minor_alleles },
        region,
        divergence: args.divergence,
        error_rate: args.error_rate,
        checks_reference: true,
        judges_origins: true,
        is_draft,
        depths: None,
        seed: common.seed,
    };
    let model = args.model.as_deref().map(model::read).transpose()?;
    let Args { uncovered, read_type, rounds, close_gaps, .. } = *args;
    Ok(Params {
        polish,
        uncovered,
        read_type,
        model,
        rounds,
        close_gaps,
        circular,
        amplicons,
        genes: None,
        is_panel: args.panel,
    })
}

fn log(run: &Run, summary: &Summary) {
    let (total, errors) = (&summary.total, 100.0 * (summary.substitution_error_rate + summary.indel_error_rate));
    if summary.read_counts.used > 0 {
        let kind = if summary.read_type == ReadType::Short { "short" } else { "long" };
        run.log(format!(
            "{} {kind} reads of {:.0} bases, {errors:.2}% errors, depth {:.1}, {:.2}% from the reference",
            summary.read_counts.used,
            summary.mean_read_length,
            total.depth,
            100.0 * summary.divergence,
        ));
    }
    if summary.panel.is_some() && !summary.contigs.is_empty() {
        run.log(format!("chose {}", first_few(&Vec::from_iter(summary.contigs.iter().map(|it| &it.name)))));
    }
    if let Some(breaks) = &summary.gene_breaks {
        run.log(format!(
            "{} frameshifts and {} new stop codons",
            breaks.frameshifts.len(),
            breaks.new_stop_codons.len()
        ));
    }
    if summary.rounds > 1 {
        let closed = summary.gaps.iter().filter(|gap| gap.outcome == GapOutcome::Closed).count();
        let gaps = if summary.gaps.is_empty() {
            String::new()
        } else {
            format!(", {closed} of {} gaps closed", summary.gaps.len())
        };
        run.log(format!("{} rounds{gaps}", summary.rounds));
    }
    run.log(format!(
        "called {} of {} bases, with {} edits; about {:.1} errors expected",
        total.called,
        total.reference_length,
        total.edits(),
        total.expected_errors
    ));
}
