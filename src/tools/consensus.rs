//! `consensus`: the sample's own sequence, from its reads and a related reference.

mod amplicons;
mod bins;
mod gap_reports;
mod gaps;
mod origin;
mod rebase;
mod render;
mod rounds;
mod summary;
mod warnings;
mod zones;

pub use gap_reports::GapReport;
pub use gaps::GapOutcome;
pub use render::{Piece, Uncovered};
pub use summary::Summary;

use super::Verdict;
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, ReadType};
use crate::polish::{self, Model, ReadCounts};
use crate::seq::{Locus, Template};
use crate::stream::{Genome, Sink, Source, Spool};
use rounds::ReadSource;
use summary::Totals;

/// From here on, mappers begin to lose or bend reads where the differences cluster, and a second round pays.
const DISTANT: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rounds {
    /// Until nothing changes.
    Auto,
    Fixed(usize),
}

pub struct Params {
    pub polish: polish::Params,
    pub uncovered: Uncovered,
    /// How to map reads; measured if not given.
    pub read_type: Option<ReadType>,
    /// Fitted on the reads if not given.
    pub model: Option<Model>,
    /// Chosen from the data if not given. More than one round, gap closing and circles all need whole contigs.
    pub rounds: Option<Rounds>,
    pub close_gaps: bool,
    /// For each contig.
    pub circular: Vec<bool>,
}

pub enum Reads<'a> {
    /// In genome order.
    Aligned(Source<'a, Alignment>),
    Unaligned(Source<'a, Template>),
}

/// Is shown records that go on their way.
pub type Tap<'a> = &'a mut dyn FnMut(&Alignment) -> Result<()>;

pub struct Sinks<'a> {
    pub pieces: &'a mut dyn Sink<Piece>,
    /// Every record on the user's reference, in order.
    pub alignments: Tap<'a>,
    /// The reads that have no place after the last round.
    pub unplaced: Option<Tap<'a>>,
}

/// What a way of calling has to tell, beside the pieces.
struct Called {
    model: Model,
    counts: ReadCounts,
    read_type: Option<ReadType>,
    rounds: usize,
    gaps: Vec<GapReport>,
}

pub fn run(
    genome: &Genome,
    reads: Reads,
    params: &Params,
    sinks: Sinks,
    verdict: &mut Verdict,
) -> Result<(Summary, Model)> {
    let Sinks { pieces, alignments, mut unplaced } = sinks;
    let mut totals = Totals::new(genome, params);
    let mut write = |piece: Piece| {
        totals.add(genome, &piece);
        pieces.put(piece)
    };
    let one_pass =
        !params.close_gaps && !params.circular.contains(&true) && params.rounds.is_none_or(|it| it == Rounds::Fixed(1));
    let outcome = match reads {
        Reads::Aligned(records) if one_pass => {
            let mut tap = |record: &Alignment| {
                unplaced.as_mut().filter(|_| !record.is_mapped()).map_or(Ok(()), |tap| tap(record))
            };
            stream(genome, tapped(records, &mut tap), params, &mut write)?
        }
        Reads::Aligned(records) => revisit(genome, records, params.read_type, false, params, &mut write, unplaced)?,
        Reads::Unaligned(reads) => {
            let (records, read_type) = map::map_sorted(genome, reads, params.read_type)?;
            revisit(genome, tapped(records, alignments), Some(read_type), true, params, &mut write, unplaced)?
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

/// One pass, in memory that does not grow with the genome or the reads.
fn stream(
    genome: &Genome,
    records: Source<Alignment>,
    params: &Params,
    pieces: &mut dyn Sink<Piece>,
) -> Result<Called> {
    let mut write = |stretch| pieces.put(Piece::new(stretch, params.uncovered));
    let (model, counts) = polish::run(genome, records, params.model.clone(), &params.polish, &mut write)?;
    Ok(Called { model, counts, read_type: params.read_type, rounds: 1, gaps: Vec::new() })
}

/// Keeps the records in scratch space, for as many passes as the reads call for.
fn revisit(
    genome: &Genome,
    records: Source<Alignment>,
    read_type: Option<ReadType>,
    mapped_here: bool,
    params: &Params,
    pieces: &mut dyn Sink<Piece>,
    unplaced: Option<Tap>,
) -> Result<Called> {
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
    let rounds = params.rounds.unwrap_or(if params.close_gaps || is_distant { Rounds::Auto } else { Rounds::Fixed(1) });
    let mut mapping = ReadSource { records, read_type, model, params: polish };

    let mut write = |mut piece: Piece| {
        piece.stretch.locus = Locus { contig: only.unwrap_or(piece.stretch.locus.contig), ..piece.stretch.locus };
        pieces.put(piece)
    };
    let (mut counts, rounds, gaps) = if rounds == Rounds::Fixed(1) && !params.close_gaps {
        (mapping.call(own, circular, &mut |stretch| write(Piece::new(stretch, params.uncovered)))?, 1, Vec::new())
    } else {
        let converged = rounds::converge(own, &mut mapping, circular, rounds, params)?;
        for contig in converged.contigs {
            write(rebase::rebase(&own.whole(contig.calls.locus.contig)?, contig, params.uncovered))?;
        }
        (converged.counts, converged.rounds, converged.gaps)
    };
    (counts.records, counts.outside_region) = (counts.records + elsewhere, counts.outside_region + elsewhere);
    if let Some(unplaced) = unplaced {
        mapping
            .records
            .replay()
            .try_for_each(|batch| batch?.iter().filter(|record| !record.is_mapped()).try_for_each(&mut *unplaced))?;
    }
    Ok(Called { model: mapping.model, counts, read_type: Some(read_type), rounds, gaps })
}

/// Drops the records on other contigs than `only`, which becomes contig 0, and counts them.
fn keep_only(records: &mut Vec<Alignment>, only: Option<usize>) -> u64 {
    let Some(only) = only else { return 0 };
    let dropped = records.extract_if(.., |record| record.is_mapped() && record.contig as usize != only).count();
    let renumbered = |contig: u32| if contig as usize == only { 0 } else { Alignment::NOWHERE };
    records.iter_mut().for_each(|it| (it.contig, it.mate_contig) = (renumbered(it.contig), renumbered(it.mate_contig)));
    dropped as u64
}
