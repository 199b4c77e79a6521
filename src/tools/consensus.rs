//! `consensus` calls the sample's own sequence from its reads and a related reference.
//!
//! [`polish`] makes the calls. This module maps the reads if need be, and adds what takes more than one pass over them.
//! Alignments that need only one pass go straight from `polish` to step 5.
//!
//! 1. With `--panel`, `panel` chooses the contigs to call. `rounds` polishes, edits the reference, maps again and
//!    repeats. `zones` limits each later round to the stretches that could still change.
//! 2. `origin` calls the ends of circular contigs, within each round.
//! 3. `gaps` recovers sequence that the reference lacks, between rounds, and `gap_reports` records the outcomes.
//! 4. `rebase` expresses the last round's calls on the user's reference.
//! 5. `render` turns the calls into letters and qualities, and `variants` gives the edits their effects on genes.
//! 6. `summary` adds up the report, with the depths from `amplicons` and `bins` and with the `evidence` and what
//!    `unplaced` estimates. `warnings` judges the run.

mod amplicons;
mod bins;
mod evidence;
mod gap_reports;
mod gaps;
mod origin;
mod panel;
mod rebase;
mod render;
mod rounds;
mod summary;
mod unplaced;
mod variants;
mod warnings;
mod zones;

pub use bins::DepthBin;
pub use gap_reports::GapReport;
pub use gaps::GapOutcome;
pub use panel::{PanelMember, PanelOutcome};
pub use render::{RenderedStretch, Uncovered};
pub use summary::Summary;
pub use variants::{GeneBreak, Variant};

use std::sync::Arc;

use super::Verdict;
use crate::align::Alignment;
use crate::error::Result;
use crate::genes::Gene;
use crate::map::{self, MapOptions, ReadType};
use crate::polish::{self, Amplicon, ConsensusModel, DepthTrack, ReadCounts};
use crate::seq::Template;
use crate::stream::{Genome, Sink, Source, Spool, map_in_order};
use rounds::MappedReads;
use summary::ConsensusTotals;
use unplaced::UnplacedKmers;
use variants::Variants;

/// Above this divergence, mappers begin to lose or misalign reads where the differences cluster, and a second round
/// pays.
const DISTANT: f64 = 0.02;

/// How many rounds of mapping and polishing to run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RoundCount {
    /// Run until the edits end or no longer get fewer.
    Auto,
    Fixed(usize),
}

pub struct Params {
    pub polish: polish::Params,
    pub uncovered: Uncovered,
    /// The kind of reads, which decides how they are mapped. It is measured if not given.
    pub read_type: Option<ReadType>,
    /// The error model, which is fitted on the reads if not given.
    pub model: Option<ConsensusModel>,
    /// The rounds are chosen from the data if not given. More than one round, gap closing and circles all need whole
    /// contigs.
    pub rounds: Option<RoundCount>,
    pub close_gaps: bool,
    /// For each contig, whether it is a circle.
    pub circular: Vec<bool>,
    pub amplicons: Vec<Amplicon>,
    /// Each contig's genes, if the reference is annotated.
    pub genes: Option<Vec<Vec<Gene>>>,
    /// Whether the contigs are alternatives, of which only those that the reads support are called.
    pub is_panel: bool,
}

/// The reads, as alignments to the reference or still to be mapped.
pub enum ConsensusInput<'a> {
    /// Alignments in genome order.
    Aligned(Source<'a, Alignment>),
    Unaligned(Source<'a, Template>),
}

/// Alignments in genome order, wherever they were made.
struct Records<'a> {
    records: Source<'a, Alignment>,
    read_type: Option<ReadType>,
    mapped_here: bool,
}

/// A callback that sees each record as it passes, without consuming it.
pub type Tap<'a> = &'a mut dyn FnMut(&Alignment) -> Result<()>;

pub struct Sinks<'a> {
    /// Receives the consensus, one stretch after another, each with the variants of its contig that are ready.
    pub pieces: &'a mut dyn Sink<(RenderedStretch, Vec<Variant>)>,
    /// Sees every record that is mapped here, on the user's reference and in order.
    pub alignments: Tap<'a>,
    /// Sees the reads that have no place after the last round.
    pub unplaced: Option<Tap<'a>>,
}

/// What the summary needs to know about the calling, apart from the sequence itself.
struct CallingOutcome {
    model: ConsensusModel,
    counts: ReadCounts,
    read_type: Option<ReadType>,
    rounds: usize,
    gaps: Vec<GapReport>,
}

/// Runs the command, and returns its summary and the model that it used.
pub fn run(
    genome: &Genome,
    reads: ConsensusInput,
    params: &Params,
    sinks: Sinks,
    verdict: &mut Verdict,
) -> Result<(Summary, ConsensusModel)> {
    let Sinks { pieces, alignments, mut unplaced } = sinks;
    let (mut reads, panel) = match reads {
        ConsensusInput::Aligned(records) => {
            (Records { records, read_type: params.read_type, mapped_here: false }, None)
        }
        ConsensusInput::Unaligned(reads) => map_reads(genome, reads, params, alignments)?,
    };
    let chosen = panel.as_ref().map(|members: &Vec<PanelMember>| {
        Vec::from_iter(members.iter().filter(|it| it.outcome == PanelOutcome::Chosen).map(|it| it.contig))
    });
    let length = |contig: &usize| genome.contigs()[*contig].length;
    let all = || params.polish.loci(genome).iter().map(|locus| locus.range.len()).sum();
    let mut totals =
        ConsensusTotals::new(genome, params, chosen.as_ref().map_or_else(all, |it| it.iter().map(length).sum()));
    let mut variants = Variants::new(genome, params.genes.as_deref());
    let mut write = |piece: RenderedStretch| {
        totals.add(genome, &piece);
        let ready = variants.add(&piece.stretch)?;
        pieces.put((piece, ready))
    };
    let mut is_one_pass = !params.close_gaps
        && !params.circular.contains(&true)
        && params.rounds.is_none_or(|it| it == RoundCount::Fixed(1))
        && (!reads.mapped_here || chosen.is_none() && params.polish.region.is_none());
    let (polish, mut model) =
        (polish::Params { checks_reference: !reads.mapped_here, ..params.polish.clone() }, params.model.clone());
    if is_one_pass && reads.mapped_here && params.rounds.is_none() {
        let fitted = model.map_or_else(|| fit_ahead(genome, &mut reads.records, &polish), Ok)?;
        let mut overruled = fitted.clone();
        overruled.overrule(polish.divergence, polish.error_rate);
        (is_one_pass, model) = (overruled.divergence.total() <= DISTANT, Some(fitted));
    }
    let mut kmers = UnplacedKmers::default();
    let mut take_unplaced = |record: &Alignment| {
        kmers.add(record.bases());
        unplaced.as_mut().map_or(Ok(()), |tap| tap(record))
    };
    let outcome = if is_one_pass {
        // This takes memory that does not grow with the genome or the reads.
        let mut tap = |record: &Alignment| if record.is_mapped() { Ok(()) } else { take_unplaced(record) };
        let mut write = |stretch| write(RenderedStretch::new(stretch, params.uncovered));
        let (model, counts) = polish::run(genome, tapped(reads.records, &mut tap), model, &polish, &mut write)?;
        CallingOutcome { model, counts, read_type: reads.read_type, rounds: 1, gaps: Vec::new() }
    } else {
        let whole = params.polish.region.as_ref().filter(|it| it.range.len() == length(&it.contig));
        call_in_passes(
            genome,
            reads,
            chosen.or(whole.map(|it| vec![it.contig])).as_deref(),
            model,
            params,
            &mut write,
            &mut take_unplaced,
        )?
    };
    let model = outcome.model.clone();
    let summary = Summary {
        panel,
        unplaced_sequence: kmers.finish(),
        gene_breaks: variants.finish(),
        ..totals.summarize(params, outcome)
    };
    warnings::judge(&summary, params, verdict);
    Ok((summary, model))
}

/// Maps the reads, and shows every record to `tap`. With a panel, it also returns the evidence for its members.
fn map_reads<'a>(
    genome: &Genome,
    reads: Source<Template>,
    params: &Params,
    tap: Tap<'a>,
) -> Result<(Records<'a>, Option<Vec<PanelMember>>)> {
    let options = MapOptions { read_type: params.read_type, keeps_runners_up: params.polish.is_draft };
    let ((records, read_type), members) = match params.is_panel {
        true => panel::map_to_panel(genome, reads, options).map(|it| ((it.records, it.read_type), Some(it.members)))?,
        false => (map::map_sorted(genome, reads, options)?, None),
    };
    Ok((Records { records: tapped(records, tap), read_type: Some(read_type), mapped_here: true }, members))
}

fn tapped<'a>(records: Source<'a, Alignment>, tap: Tap<'a>) -> Source<'a, Alignment> {
    Box::new(records.map(|batch| batch.and_then(|batch| batch.iter().try_for_each(&mut *tap).map(|()| batch))))
}

/// Fits the model on the first records, and puts them back.
fn fit_ahead(genome: &Genome, records: &mut Source<Alignment>, params: &polish::Params) -> Result<ConsensusModel> {
    let mut seen = Vec::new();
    let first = records.by_ref().inspect(|batch| seen.extend(batch.as_ref().ok().cloned()));
    let model = polish::fit(genome, Box::new(first), params)?;
    let rest = std::mem::replace(records, Box::new(std::iter::empty()));
    *records = Box::new(seen.into_iter().map(Ok).chain(rest));
    Ok(model)
}

/// Keeps the records in scratch space, and polishes them in as many passes as rounds, circles and gap closing need.
/// If `only` some whole contigs are called, they become a genome of their own, so that the others cost nothing.
fn call_in_passes(
    genome: &Genome,
    Records { records, read_type, mapped_here }: Records,
    only: Option<&[usize]>,
    model: Option<ConsensusModel>,
    params: &Params,
    pieces: &mut dyn Sink<RenderedStretch>,
    unplaced: Tap,
) -> Result<CallingOutcome> {
    let alone = only.map(|contigs| genome.subset(contigs)).transpose()?;
    let own = alone.as_ref().unwrap_or(genome);
    let circular = &only.map_or(params.circular.clone(), |only| only.iter().map(|&it| params.circular[it]).collect());
    let polish = only.map_or_else(|| params.polish.clone(), |contigs| params.polish.for_contigs_alone(contigs));
    let polish = polish::Params { checks_reference: !mapped_here, ..polish };
    let mut elsewhere = 0;
    let prepare = |batch: Result<Vec<Alignment>>| {
        let mut batch = batch?;
        elsewhere += keep_only(&mut batch, only);
        batch.iter_mut().filter(|_| !mapped_here).try_for_each(|record| map::drop_deliberate_clips(record, own))?;
        Ok(batch)
    };
    let records = Spool::of(Box::new(records.map(prepare)))?;

    let mut model = model.map_or_else(|| polish::fit(own, records.replay(), &polish), Ok)?;
    model.overrule(polish.divergence, polish.error_rate);
    let read_type = read_type.map_or_else(|| ReadType::of_records(&records), Ok)?;
    let is_distant = mapped_here && polish.region.is_none() && model.divergence.total() > DISTANT;
    let rounds =
        params.rounds.unwrap_or(if params.close_gaps || is_distant { RoundCount::Auto } else { RoundCount::Fixed(1) });
    let is_one_pass = rounds == RoundCount::Fixed(1) && !params.close_gaps && !circular.contains(&true);
    let depths = (!is_one_pass).then(|| DepthTrack::of(own, &records).map(Arc::new)).transpose()?;
    let mut mapped = MappedReads { records, read_type, model, params: polish, depths };

    let mut write = |mut piece: RenderedStretch| {
        only.inspect(|only| piece.stretch.locus.contig = only[piece.stretch.locus.contig]);
        pieces.put(piece)
    };
    let (mut counts, rounds, gaps) = if rounds == RoundCount::Fixed(1) && !params.close_gaps {
        (
            mapped.call(own, circular, &mut |stretch| write(RenderedStretch::new(stretch, params.uncovered)))?,
            1,
            Vec::new(),
        )
    } else {
        let converged = rounds::converge(own, &mut mapped, circular, rounds, params)?;
        for contig in converged.contigs {
            write(rebase::rebase(
                &own.whole(contig.calls.locus.contig)?,
                contig,
                params.uncovered,
                params.polish.min_quality,
            ))?;
        }
        (converged.counts, converged.rounds, converged.gaps)
    };
    (counts.records, counts.outside_region) = (counts.records + elsewhere, counts.outside_region + elsewhere);
    let of_page = |page: usize| Ok(Vec::from_iter(mapped.records.page(page)?.into_iter().filter(|it| !it.is_mapped())));
    let pages = 0..if counts.unmapped > 0 { mapped.records.pages() } else { 0 };
    map_in_order(pages.map(Ok), of_page, |records| records.iter().try_for_each(&mut *unplaced))?;
    Ok(CallingOutcome { model: mapped.model, counts, read_type: Some(read_type), rounds, gaps })
}

/// Drops the records on other contigs than `only`, which are numbered anew, and counts them.
fn keep_only(records: &mut Vec<Alignment>, only: Option<&[usize]>) -> u64 {
    let Some(only) = only else { return 0 };
    let number = |contig: usize| only.binary_search(&contig).ok();
    let dropped =
        records.extract_if(.., |record| record.is_mapped() && number(record.contig as usize).is_none()).count();
    records.iter_mut().for_each(|record| record.renumber(number));
    dropped as u64
}
