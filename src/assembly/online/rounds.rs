//! The online phase. The stream is cut into rounds by the reads alone, so neither timing nor threads change the result.

use super::contig::Contig;
use super::online_params::{Given, OnlineParams};
use super::place_reads::{Counts, Intake, known_stretches};
use super::progress::Progress;
use super::table::Table;
use super::{Params, Report};
use crate::error::Result;
use crate::seq::{Lengths, Read};

/// The first round has this many reads, which are enough to tell their length.
const FIRST_READS: usize = 32;

/// A round ends when it has added this depth: twice that confirms nearly every true joint. A round takes time in
/// proportion to the table, so it also lasts for this share of the stream so far, up to the last figure.
const ROUND_DEPTH: usize = 3;
const ROUNDS_PER_DOUBLING: usize = 6;
const MAX_ROUND_DEPTH: usize = 6;

/// Reads that nothing has joined are kept up to this many bases, or the genome's if that has more. That is enough for
/// those of a molecule that is still missing to meet.
const MIN_LONER_BASES: usize = 1_000_000;

/// While more of the reads than this are new, the table is still finding the genome, and forgets none unless the
/// genome's size is given.
const SEARCHING_ALIEN_SHARE: f64 = 0.5;

/// Reads are placed in steps of no less than the table over this, so that a round ends in few steps.
const STEPS_PER_ROUND: usize = 8;

/// Progress is told once the stream has grown by this many bases, so that a small genome does not flood the log.
const BASES_PER_NEWS: usize = 500_000;

pub struct Rounds<'a> {
    params: &'a Params,
    given: Given,
    tell: &'a dyn Fn(&str),
    pub table: Table,
    pub scale: OnlineParams,
    pub read_lengths: Lengths,
    pub report: Report,
    intake: Option<Intake>,
    queue: Vec<Vec<u8>>,
    put_off: Vec<Vec<u8>>,
    /// The bases that end this round: of all its reads, and of those that wait.
    limits: (usize, usize),
    progress: Progress,
    bases: usize,
    told_at: usize,
}

impl<'a> Rounds<'a> {
    pub fn new(params: &'a Params, tell: &'a dyn Fn(&str)) -> Self {
        let given =
            Given { error_rate: params.error_rate, kmer_length: params.kmer_length, min_overlap: params.min_overlap };
        Self {
            params,
            given,
            tell,
            table: Table::default(),
            scale: OnlineParams::new(0, None, given),
            read_lengths: Lengths::default(),
            report: Report::default(),
            intake: None,
            queue: Vec::new(),
            put_off: Vec::new(),
            limits: (0, 0),
            progress: Progress::default(),
            bases: 0,
            told_at: 0,
        }
    }

    pub fn has_stopped(&self) -> bool {
        self.report.stopped_early
    }

    /// Takes reads until they run out or the assembly stops.
    pub fn take<'r>(&mut self, reads: impl Iterator<Item = &'r Read>) -> Result<()> {
        let mut reads = reads.peekable();
        while reads.peek().is_some() && !self.has_stopped() {
            // No more than the round can take, even if they all wait.
            let counts = self.intake.as_ref().map_or(Counts::default(), |intake| intake.counts);
            let mut room = self.limits.0.saturating_sub(counts.taken).min(self.limits.1.saturating_sub(counts.waiting));
            room = room.max(self.limits.1 / STEPS_PER_ROUND);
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
        while self.intake.is_some() || self.queue.len() + self.put_off.len() > 0 {
            self.place_queue()?;
            self.merge_waiting()?;
        }
        Ok(())
    }

    fn place_queue(&mut self) -> Result<Counts> {
        let intake = match &mut self.intake {
            Some(intake) => intake,
            None => {
                self.scale = OnlineParams::new(self.read_lengths.n50(), self.table.turnout.error_rate(), self.given);
                let put_off = std::mem::take(&mut self.put_off);
                let (intake, held) = Intake::new(put_off, &mut self.table.contigs, &self.scale, self.params.seed)?;
                self.report.reads_redundant += held;
                self.intake.insert(intake)
            }
        };
        let (reads, short): (Vec<_>, Vec<_>) = self.queue.drain(..).partition(|it| it.len() >= self.scale.min_overlap);
        self.report.reads_too_short += short.len();
        self.report.reads_redundant += intake.take(reads, &mut self.table.contigs, &self.scale);
        Ok(intake.counts)
    }

    /// Returns the round's counts, and the bases that its reads changed.
    fn merge_waiting(&mut self) -> Result<(Counts, u64)> {
        let Some(intake) = self.intake.take() else { return Ok(Default::default()) };
        let (table, counts, (needed, later)) = (&mut self.table, intake.counts, intake.finish(&self.scale));
        table.call(&self.scale);
        let (edits, round) = (table.turnout.edits, table.round);
        self.report.reads_merged += needed.len();
        table.contigs.extend(needed.into_iter().map(|bases| Contig::of_read(bases, round)));
        self.report.most_bases_held = self.report.most_bases_held.max(table.bases());
        table.consolidate(&self.scale, false)?;
        table.round += 1;
        self.put_off = later;
        Ok((counts, edits))
    }

    fn end_round(&mut self) -> Result<()> {
        let (counts, edits) = self.merge_waiting()?;
        self.progress = self.progress.next(&self.table, &self.scale);
        let (alien_share, genome_size) = (counts.alien as f64 / counts.taken.max(1) as f64, self.params.genome_size);
        if alien_share < SEARCHING_ALIEN_SHARE || genome_size.is_some() {
            let kept = genome_size.unwrap_or(0).max(self.progress.length / 2).max(MIN_LONER_BASES);
            self.report.reads_forgotten += self.table.forget_loners(kept);
        }
        let held = self.table.bases();
        self.limits = ((self.bases / ROUNDS_PER_DOUBLING).clamp(ROUND_DEPTH * held, MAX_ROUND_DEPTH * held), held);

        let (reads, error_rate) = (self.read_lengths.count(), self.table.turnout.error_rate().unwrap_or(0.0));
        let is_complete = self.progress.is_complete(error_rate, edits, alien_share, genome_size);
        let is_first_time = is_complete && self.report.complete_after_reads.is_none();
        if is_first_time || self.bases >= self.told_at + BASES_PER_NEWS {
            let state = if is_complete { "; complete" } else { "" };
            (self.tell)(&format!("after {reads} reads: {held} bases held; {}{state}", self.progress));
            self.told_at = self.bases;
        }
        if is_first_time {
            self.report.complete_after_reads = Some(reads);
            self.report.stopped_early = self.params.stops_when_complete;
        }
        Ok(())
    }
}
