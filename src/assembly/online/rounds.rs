//! Runs the online phase: it cuts the stream into rounds, has `place_reads` place each round's reads, and then updates
//! the `table`. The reads alone decide where a round ends, so neither timing nor threads change the result.

use super::contig::MergedContig;
use super::online_params::{FixedSettings, OnlineParams};
use super::place_reads::{ReadPlacer, RoundCounts, known_stretches};
use super::progress::OnlineProgress;
use super::table::ContigTable;
use super::{Params, Report};
use crate::error::Result;
use crate::seq::{Lengths, Read};

/// The first round has this many reads, which are enough to tell their length.
const FIRST_READS: usize = 32;

/// A round ends when it has added a depth of `ROUND_DEPTH`: twice that confirms nearly every true join. A round takes
/// time in proportion to the table, so it also lasts for the stream so far divided by `ROUNDS_PER_DOUBLING`, up to a
/// depth of `MAX_ROUND_DEPTH`.
const ROUND_DEPTH: usize = 3;
const ROUNDS_PER_DOUBLING: usize = 6;
const MAX_ROUND_DEPTH: usize = 6;

/// Singletons, the reads that nothing has joined, are kept up to this many bases, or more for a larger genome. That is
/// enough for the reads of a molecule that is still missing to meet.
const MIN_SINGLETON_BASES: usize = 1_000_000;

/// While this fraction of a round's bases or more is unmapped, the table is still finding the genome, and forgets no
/// singletons unless the genome's size is given.
const SEARCHING_UNMAPPED_FRACTION: f64 = 0.5;

/// Reads are placed in batches of at least the table's size divided by this, so that a round takes few batches.
const BATCHES_PER_ROUND: usize = 8;

/// Progress is reported each time the stream has grown by this many bases, so that a small genome does not flood the
/// log.
const BASES_PER_PROGRESS_LINE: usize = 500_000;

/// The state of the online phase.
pub struct OnlineRounds<'a> {
    params: &'a Params,
    given: FixedSettings,
    tell: &'a dyn Fn(&str),
    pub table: ContigTable,
    pub settings: OnlineParams,
    pub read_lengths: Lengths,
    pub report: Report,
    /// The present round's index and waiting reads, or `None` between rounds.
    placer: Option<ReadPlacer>,
    /// The reads that have arrived and are not yet placed.
    queue: Vec<Vec<u8>>,
    /// The reads that the last round left for this one.
    deferred: Vec<Vec<u8>>,
    /// The numbers of bases that end this round: in all its reads, and in those that wait.
    limits: (usize, usize),
    progress: OnlineProgress,
    /// The number of bases in the stream so far.
    bases: usize,
    /// The value of `bases` when progress was last reported.
    reported_at: usize,
}

impl<'a> OnlineRounds<'a> {
    pub fn new(params: &'a Params, tell: &'a dyn Fn(&str)) -> Self {
        let given = FixedSettings {
            error_rate: params.error_rate,
            kmer_length: params.kmer_length,
            min_overlap: params.min_overlap,
        };
        Self {
            params,
            given,
            tell,
            table: ContigTable::default(),
            settings: OnlineParams::new(0, None, given),
            read_lengths: Lengths::default(),
            report: Report::default(),
            placer: None,
            queue: Vec::new(),
            deferred: Vec::new(),
            limits: (0, 0),
            progress: OnlineProgress::default(),
            bases: 0,
            reported_at: 0,
        }
    }

    pub fn has_stopped(&self) -> bool {
        self.report.stopped_early
    }

    /// Takes reads until they run out or the assembly stops.
    pub fn take<'r>(&mut self, reads: impl Iterator<Item = &'r Read>) -> Result<()> {
        let mut reads = reads.peekable();
        while reads.peek().is_some() && !self.has_stopped() {
            // A batch is no larger than the round has room for, even if all of its reads wait.
            let counts = self.placer.as_ref().map_or(RoundCounts::default(), |placer| placer.counts);
            let mut room = self.limits.0.saturating_sub(counts.taken).min(self.limits.1.saturating_sub(counts.waiting));
            room = room.max(self.limits.1 / BATCHES_PER_ROUND);
            for read in reads.by_ref() {
                let length = read.letters.len();
                self.read_lengths.add(length);
                (self.bases, room) = (self.bases + length, room.saturating_sub(length));
                self.queue.extend(known_stretches(&read.letters));
                if room == 0 {
                    break;
                }
            }
            if self.table.round > 0 || self.queue.len() >= FIRST_READS {
                let counts = self.place_queue()?;
                if counts.taken >= self.limits.0 || counts.waiting >= self.limits.1 {
                    self.end_round()?;
                }
            }
        }
        Ok(())
    }

    /// Merges the reads that still wait.
    pub fn drain(&mut self) -> Result<()> {
        while self.placer.is_some() || self.queue.len() + self.deferred.len() > 0 {
            self.place_queue()?;
            self.merge_waiting()?;
        }
        Ok(())
    }

    /// Places the queued reads, and begins a round first if none is open. Returns the round's counts so far.
    fn place_queue(&mut self) -> Result<RoundCounts> {
        let placer = match &mut self.placer {
            Some(placer) => placer,
            None => {
                self.settings = OnlineParams::new(self.read_lengths.n50(), self.table.stats.error_rate(), self.given);
                let deferred = std::mem::take(&mut self.deferred);
                let (placer, contained) =
                    ReadPlacer::new(deferred, &mut self.table.contigs, &self.settings, self.params.seed)?;
                self.report.reads_redundant += contained;
                self.placer.insert(placer)
            }
        };
        let (reads, short): (Vec<_>, Vec<_>) =
            self.queue.drain(..).partition(|it| it.len() >= self.settings.min_overlap);
        self.report.reads_too_short += short.len();
        self.report.reads_redundant += placer.take(reads, &mut self.table.contigs, &self.settings);
        Ok(placer.counts)
    }

    /// Moves the waiting reads into the table, and consolidates it. Returns the round's counts, and the number of
    /// columns that its votes changed.
    fn merge_waiting(&mut self) -> Result<(RoundCounts, u64)> {
        let Some(placer) = self.placer.take() else { return Ok(Default::default()) };
        let (table, counts, (needed, later)) = (&mut self.table, placer.counts, placer.finish(&self.settings));
        table.call(&self.settings);
        let (edits, round) = (table.stats.edits, table.round);
        self.report.reads_merged += needed.len();
        table.contigs.extend(needed.into_iter().map(|bases| MergedContig::of_read(bases, round)));
        self.report.most_bases_held = self.report.most_bases_held.max(table.bases());
        table.consolidate(&self.settings, false)?;
        table.round += 1;
        self.deferred = later;
        Ok((counts, edits))
    }

    /// Merges the round's reads, forgets old singletons, sets the next round's limits, and reports progress.
    fn end_round(&mut self) -> Result<()> {
        let (counts, edits) = self.merge_waiting()?;
        self.progress = self.progress.next(&self.table, &self.settings);
        let (unmapped_fraction, genome_size) =
            (counts.unmapped as f64 / counts.taken.max(1) as f64, self.params.genome_size);
        if unmapped_fraction < SEARCHING_UNMAPPED_FRACTION || genome_size.is_some() {
            let kept = genome_size.unwrap_or(0).max(self.progress.length / 2).max(MIN_SINGLETON_BASES);
            self.report.reads_forgotten += self.table.forget_singletons(kept);
        }
        let held = self.table.bases();
        self.limits = ((self.bases / ROUNDS_PER_DOUBLING).clamp(ROUND_DEPTH * held, MAX_ROUND_DEPTH * held), held);

        let (reads, error_rate) = (self.read_lengths.count(), self.table.stats.error_rate().unwrap_or(0.0));
        let is_complete = self.progress.is_complete(error_rate, edits, unmapped_fraction, genome_size);
        let is_first_time = is_complete && self.report.complete_after_reads.is_none();
        if is_first_time || self.bases >= self.reported_at + BASES_PER_PROGRESS_LINE {
            let state = if is_complete { "; complete" } else { "" };
            (self.tell)(&format!("after {reads} reads: {held} bases held; {}{state}", self.progress));
            self.reported_at = self.bases;
        }
        if is_first_time {
            self.report.complete_after_reads = Some(reads);
            self.report.stopped_early = self.params.stops_when_complete;
        }
        Ok(())
    }
}
