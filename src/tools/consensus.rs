//! `consensus` calls the sample's own sequence from its reads and a related reference.
//!
//! [`polish`] makes the calls. This module maps the reads if need be, and adds what takes more than one pass over them.
//! Alignments that need only one pass go straight from `polish` to step 5.
//!
//! 1. `rounds` polishes, edits the reference, maps again and repeats. `zones` limits each later round to the stretches
//!    that could still change.
//! 2. `origin` calls the ends of circular contigs, within each round.
//! 3. `gaps` recovers sequence that the reference lacks, between rounds, and `gap_reports` records the outcomes.
//! 4. `rebase` expresses the last round's calls on the user's reference.
//! 5. `render` turns the calls into letters and qualities.
//! 6. `summary` adds up the report, with the depths from `amplicons` and `bins` and with the `evidence`, and `warnings`
//!    judges the run.

mod amplicons;
mod bins;
mod evidence;
mod gap_reports;
mod gaps;
mod origin;
mod rebase;
mod render;
mod rounds;
mod summary;
mod warnings;
mod zones;

pub use bins::DepthBin;
pub use gap_reports::GapReport;
pub use gaps::GapOutcome;
pub use render::{RenderedStretch, Uncovered};
pub use summary::Summary;

use std::sync::Arc;

use super::Verdict;
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, MapOptions, ReadType};
use crate::polish::{self, ConsensusModel, DepthTrack, ReadCounts};
use crate::seq::{Locus, Template};
use crate::stream::{Genome, Sink, Source, Spool};
use rounds::MappedReads;
use summary::ConsensusTotals;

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
}

/// The reads, as alignments to the reference or still to be mapped.
pub enum ConsensusInput<'a> {
    /// Alignments in genome order.
    Aligned(Source<'a, Alignment>),
    Unaligned(Source<'a, Template>),
}

/// A callback that sees each record as it passes, without consuming it.
pub type Tap<'a> = &'a mut dyn FnMut(&Alignment) -> Result<()>;

pub struct Sinks<'a> {
    /// Receives the consensus, one stretch after another.
    pub pieces: &'a mut dyn Sink<RenderedStretch>,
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
    let mut totals = ConsensusTotals::new(genome, params);
    let mut write = |piece: RenderedStretch| {
        totals.add(genome, &piece);
        pieces.put(piece)
    };
    let one_pass = !params.close_gaps
        && !params.circular.contains(&true)
        && params.rounds.is_none_or(|it| it == RoundCount::Fixed(1));
    let outcome = match reads {
        ConsensusInput::Aligned(records) if one_pass => {
            let mut tap = |record: &Alignment| {
                unplaced.as_mut().filter(|_| !record.is_mapped()).map_or(Ok(()), |tap| tap(record))
            };
            call_in_one_pass(genome, tapped(records, &mut tap), params, &mut write)?
        }
        ConsensusInput::Aligned(records) => {
            call_in_passes(genome, records, params.read_type, false, params, &mut write, unplaced)?
        }
        ConsensusInput::Unaligned(reads) => {
            let (records, read_type) = map::map_sorted(
                genome,
                reads,
                MapOptions { read_type: params.read_type, keeps_runners_up: params.polish.is_draft },
            )?;
            call_in_passes(genome, tapped(records, alignments), Some(read_type), true, params, &mut write, unplaced)?
        }
    };
    let model = outcome.model.clone();
    let summary = totals.summarize(params, outcome);
    warnings::judge(&summary, params, verdict);
    Ok((summary, model))
}

fn tapped<'a>(records: Source<'a, Alignment>, tap: Tap<'a>) -> Source<'a, Alignment> {
    Box::new(records.map(|batch| batch.and_then(|batch| batch.iter().try_for_each(&mut *tap).map(|()| batch))))
}

/// Polishes the records in one pass, in memory that does not grow with the genome or the reads.
fn call_in_one_pass(
    genome: &Genome,
    records: Source<Alignment>,
    params: &Params,
    pieces: &mut dyn Sink<RenderedStretch>,
) -> Result<CallingOutcome> {
    let mut write = |stretch| pieces.put(RenderedStretch::new(stretch, params.uncovered));
    let (model, counts) = polish::run(genome, records, params.model.clone(), &params.polish, &mut write)?;
    Ok(CallingOutcome { model, counts, read_type: params.read_type, rounds: 1, gaps: Vec::new() })
}

/// Keeps the records in scratch space, and polishes them in as many passes as rounds, circles and gap closing need.
fn call_in_passes(
    genome: &Genome,
    records: Source<Alignment>,
    read_type: Option<ReadType>,
    mapped_here: bool,
    params: &Params,
    pieces: &mut dyn Sink<RenderedStretch>,
    unplaced: Option<Tap>,
) -> Result<CallingOutcome> {
    // A region of one whole contig becomes a genome of its own, so that the others cost nothing.
    let only = params
        .polish
        .region
        .as_ref()
        .filter(|it| it.range.len() == genome.contigs()[it.contig].length)
        .map(|it| it.contig);
    let alone = only.map(|contig| genome.subset(contig)).transpose()?;
    let (own, circular) =
        (alone.as_ref().unwrap_or(genome), only.map_or(&params.circular[..], |it| &params.circular[it..=it]));
    let polish = only.map_or_else(|| params.polish.clone(), |contig| params.polish.for_contig_alone(contig));
    let polish = polish::Params { checks_reference: !mapped_here, ..polish };
    let mut elsewhere = 0;
    let prepare = |batch: Result<Vec<Alignment>>| {
        let mut batch = batch?;
        elsewhere += keep_only(&mut batch, only);
        batch.iter_mut().filter(|_| !mapped_here).try_for_each(|record| map::drop_deliberate_clips(record, own))?;
        Ok(batch)
    };
    let records = Spool::of(Box::new(records.map(prepare)))?;

    let mut model = params.model.clone().map_or_else(|| polish::fit(own, records.replay(), &polish), Ok)?;
    model.overrule(polish.divergence, polish.error_rate);
    let read_type = read_type.map_or_else(|| ReadType::of_records(&records), Ok)?;
    let is_distant = mapped_here && polish.region.is_none() && model.divergence.total() > DISTANT;
    let rounds =
        params.rounds.unwrap_or(if params.close_gaps || is_distant { RoundCount::Auto } else { RoundCount::Fixed(1) });
    let is_one_pass = rounds == RoundCount::Fixed(1) && !params.close_gaps && !circular.contains(&true);
    let depths = (!is_one_pass).then(|| DepthTrack::of(own, &records).map(Arc::new)).transpose()?;
    let mut mapped = MappedReads { records, read_type, model, params: polish, depths };

    let mut write = |mut piece: RenderedStretch| {
        piece.stretch.locus = Locus { contig: only.unwrap_or(piece.stretch.locus.contig), ..piece.stretch.locus };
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
    if let Some(unplaced) = unplaced {
        mapped
            .records
            .replay()
            .try_for_each(|batch| batch?.iter().filter(|record| !record.is_mapped()).try_for_each(&mut *unplaced))?;
    }
    Ok(CallingOutcome { model: mapped.model, counts, read_type: Some(read_type), rounds, gaps })
}

/// Drops the records on other contigs than `only`, which becomes contig 0, and counts them.
fn keep_only(records: &mut Vec<Alignment>, only: Option<usize>) -> u64 {
    let Some(only) = only else { return 0 };
    let dropped = records.extract_if(.., |record| record.is_mapped() && record.contig as usize != only).count();
    let renumbered = |contig: u32| if contig as usize == only { 0 } else { Alignment::NOWHERE };
    records.iter_mut().for_each(|it| (it.contig, it.mate_contig) = (renumbered(it.contig), renumbered(it.mate_contig)));
    dropped as u64
}
