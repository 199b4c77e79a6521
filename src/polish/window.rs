//! The first step of polishing: filters a sorted stream of alignments, downsamples it where it is extremely deep, and
//! cuts it into windows. Each window has a *core* that it calls, and margins that give the core its context.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::Params;
use crate::align::{Alignment, Flags, OpKind};
use crate::error::Result;
use crate::seq::Locus;
use crate::stream::Source;

/// The length of a core: long enough that margins add 6% to the work, short enough for a window to stay in cache.
const WINDOW_LENGTH: usize = 1 << 16;

/// How far beyond its core a window looks. This is a few inserts, past which a read's influence has died out.
const MARGIN: usize = 2048;

/// The margin where influence travels further: along a repeat, or a long deletion. Reads this far outside a region
/// are needed to call it.
pub const SIDE_REACH: usize = 12 * 1024;

/// The longest gap that is called. A longer one would not fit a window's margin, so it splits the read, as CIGAR `N` does.
pub const MAX_GAP: usize = SIDE_REACH - 2048;

/// By the field's convention, a gap of this length is a structural variant and no longer an indel.
pub const LARGE_GAP: usize = 50;

/// Reads are grouped by where they start, in bins of this many bases.
const BIN_LENGTH: u32 = 256;

/// A bin is downsampled to this many reads, about 1,200x for reads of 150 bases. More add time and memory but no
/// certainty.
const BIN_READS: usize = 2000;

/// Returns whether the read fits several places equally well.
pub fn is_multimapped(read: &Alignment) -> bool {
    read.mapping_quality <= Alignment::MAX_TIED_QUALITY || read.placements > 1
}

/// The numbers of records that were used, and that were left out for each reason.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct ReadCounts {
    pub records: u64,
    pub used: u64,
    /// Of the reads used, the number that fit several places equally well.
    pub ambiguous: u64,
    /// The number of bases in the reads used and in those unmapped.
    pub bases: u64,
    /// The number of supplementary records, which are used too.
    pub supplementary: u64,
    pub unmapped: u64,
    pub secondary: u64,
    pub duplicate: u64,
    pub failed_qc: u64,
    pub without_bases: u64,
    pub low_mapping_quality: u64,
    pub outside_region: u64,
}

/// The reads that start within one [`BIN_LENGTH`]. Neighbouring windows share the bins in their margins.
pub struct ReadBin {
    contig: usize,
    span: Range<usize>,
    /// Each read kept, and the number of reads that it stands for.
    reads: Vec<(Alignment, u32)>,
}

impl ReadBin {
    /// Downsamples the most crowded start positions first, so that a weak amplicon survives beside a strong one.
    fn new(mut reads: Vec<Alignment>) -> Self {
        // After this sort any input order gives the same sums. A choice by name hash is fair and keeps mates together.
        reads.sort_by_key(|read| (read.start, read.name_hash, read.flags));
        let (contig, start) = (reads[0].contig as usize, reads[0].start as usize);
        let span = start..reads.iter().map(|read| read.end as usize).max().unwrap_or(start);
        if reads.len() <= BIN_READS {
            return Self { contig, span, reads: reads.into_iter().map(|read| (read, 1)).collect() };
        }
        let crowds: Vec<usize> = reads.chunk_by(|a, b| a.start == b.start).map(<[_]>::len).collect();
        let fits = |most: &usize| crowds.iter().map(|crowd| crowd.min(most)).sum::<usize>() <= BIN_READS;
        let most = (1..=BIN_READS).take_while(fits).last().unwrap_or(1);
        let (mut kept, mut reads) = (Vec::with_capacity(BIN_READS), reads.into_iter());
        for crowd in crowds {
            let keep = crowd.min(most);
            for (rank, read) in reads.by_ref().take(crowd).enumerate().filter(|(rank, _)| *rank < keep) {
                kept.push((read, (crowd / keep + usize::from(rank < crowd % keep)) as u32));
            }
        }
        Self { contig, span, reads: kept }
    }
}

/// The unit of parallel work: a stretch of a contig, and the reads on and around it.
#[derive(Clone)]
pub struct Window {
    /// The contig, or the region of it, that this window is part of.
    pub locus: Locus,
    /// The contig positions that this window calls.
    pub core: Range<usize>,
    /// Only one read in this many is used. It is above 1 only while the model is learned.
    pub stride: u64,
    bins: Vec<Arc<ReadBin>>,
}

impl Window {
    /// Returns the reads over `range` in order of their start, each with the number of reads that it stands for.
    pub fn reads(&self, range: Range<usize>) -> impl Iterator<Item = (&Alignment, u32)> {
        self.records(range).filter(|(read, _)| !read.is_runner_up())
    }

    /// Returns the records over `range` of reads that fit another place better.
    pub fn runners_up(&self, range: Range<usize>) -> impl Iterator<Item = (&Alignment, u32)> {
        self.records(range).filter(|(read, _)| read.is_runner_up())
    }

    fn records(&self, range: Range<usize>) -> impl Iterator<Item = (&Alignment, u32)> {
        let Range { start, end } = range;
        let bins = self.bins.iter().filter(move |bin| bin.span.start < end && start < bin.span.end);
        let reads = bins.flat_map(|bin| &bin.reads).map(|(read, weight)| (read, *weight));
        reads.filter(move |(read, _)| {
            let seen = self.stride == 1 || read.name_hash.is_multiple_of(self.stride);
            seen && (read.start as usize) < end && start < read.end as usize
        })
    }

    /// Returns an upper bound on the number of reads.
    pub fn max_reads(&self) -> usize {
        self.bins.iter().map(|bin| bin.reads.len()).sum()
    }

    /// Returns the number of aligned bases over `range`.
    pub fn bases(&self, range: Range<usize>) -> usize {
        let inside = |read: &Alignment| range.end.min(read.end as usize) - range.start.max(read.start as usize);
        self.reads(range.clone()).map(|(read, _)| inside(read)).sum()
    }

    /// Returns a window with a narrower core, which uses one read in `stride`.
    pub fn part(&self, core: Range<usize>, stride: u64) -> Self {
        Self { core, stride, ..self.clone() }
    }

    /// Returns the core with its margins. A margin is wide where a multi-mapped read or a long deletion is near the
    /// edge.
    pub fn extent(&self, contig_length: usize) -> Range<usize> {
        let carries_far = |read: &Alignment| {
            is_multimapped(read) || read.ops().iter().any(|op| op.kind() == OpKind::Deletion && op.len() > MARGIN / 4)
        };
        let margin = |edge: usize| {
            let near = edge.saturating_sub(MARGIN)..edge + MARGIN;
            if self.reads(near).any(|(read, _)| carries_far(read)) { SIDE_REACH } else { MARGIN }
        };
        self.core.start.saturating_sub(margin(self.core.start))
            ..contig_length.min(self.core.end + margin(self.core.end))
    }
}

/// An iterator over the windows of some loci, which reads the alignments only as far as each window needs.
pub struct WindowStream<'a> {
    source: Source<'a, Alignment>,
    batch: std::vec::IntoIter<Alignment>,
    /// The reads of the bin that is not yet complete.
    filling: Vec<Alignment>,
    bins: VecDeque<Arc<ReadBin>>,
    loci: VecDeque<Locus>,
    next_start: Option<usize>,
    params: &'a Params,
    counts: ReadCounts,
}

impl<'a> WindowStream<'a> {
    pub fn new(source: Source<'a, Alignment>, loci: Vec<Locus>, params: &'a Params) -> Self {
        let (batch, filling, bins) = (Vec::new().into_iter(), Vec::new(), VecDeque::new());
        Self {
            source,
            batch,
            filling,
            bins,
            loci: loci.into(),
            next_start: None,
            params,
            counts: ReadCounts::default(),
        }
    }

    /// Takes the first windows, until they hold about `bases` aligned bases.
    pub fn take_sample(&mut self, bases: usize) -> Result<Vec<Window>> {
        let (mut sample, mut held) = (Vec::new(), 0);
        while held < bases {
            let Some(window) = self.next().transpose()? else { break };
            held += window.bases(window.core.clone());
            sample.push(window);
        }
        Ok(sample)
    }

    /// Reads to the end, so that the counts are whole and a fault late in the file is still found.
    pub fn finish(mut self) -> Result<ReadCounts> {
        while self.next_read()?.is_some() {}
        Ok(self.counts)
    }

    fn next_read(&mut self) -> Result<Option<Alignment>> {
        loop {
            match self.batch.next() {
                Some(read) if self.admit(&read) => return Ok(Some(read)),
                Some(_) => {}
                None => match self.source.next() {
                    Some(batch) => self.batch = batch?.into_iter(),
                    None => return Ok(None),
                },
            }
        }
    }

    /// Counts the record under its fate, and returns whether it goes into the pileup.
    fn admit(&mut self, read: &Alignment) -> bool {
        let counts = &mut self.counts;
        counts.records += 1;
        let within = |reach: usize| {
            self.params.region.as_ref().is_none_or(|Locus { contig, range }| {
                let overlaps = (read.start as usize) < range.end + reach && range.start < read.end as usize + reach;
                read.contig as usize == *contig && overlaps
            })
        };
        let (fate, admitted) = match read.flags {
            flags if flags.any(Flags::UNMAPPED) => {
                counts.bases += read.bases().len() as u64;
                (&mut counts.unmapped, false)
            }
            // A secondary record votes only as one of several equal placements. A worse one can still mend a draft.
            _ if read.is_runner_up() => {
                let is_usable =
                    !read.is_rejected() && !read.bases().is_empty() && read.start < read.end && !read.is_long();
                let is_wanted = self.params.is_draft && self.params.min_mapping_quality == 0 && within(SIDE_REACH);
                (&mut counts.secondary, is_usable && is_wanted)
            }
            flags if flags.any(Flags::DUPLICATE) => (&mut counts.duplicate, false),
            flags if flags.any(Flags::FAILED_QC) => (&mut counts.failed_qc, false),
            _ if read.bases().is_empty() || read.start == read.end => (&mut counts.without_bases, false),
            _ if read.mapping_quality < self.params.min_mapping_quality => (&mut counts.low_mapping_quality, false),
            _ if !within(0) => (&mut counts.outside_region, within(SIDE_REACH)),
            flags if flags.any(Flags::SECONDARY) => (&mut counts.secondary, true),
            flags if flags.any(Flags::SUPPLEMENTARY) => (&mut counts.supplementary, true),
            _ => {
                counts.ambiguous += u64::from(is_multimapped(read));
                counts.bases += read.bases().len() as u64;
                (&mut counts.used, true)
            }
        };
        *fate += 1;
        admitted
    }

    /// Completes the bins that start before `end`.
    fn read_until(&mut self, contig: usize, end: usize) -> Result<()> {
        let bin_of = |read: &Alignment| (read.contig as usize, (read.start / BIN_LENGTH * BIN_LENGTH) as usize);
        while self.filling.first().is_none_or(|read| bin_of(read) < (contig, end)) {
            let read = self.next_read()?;
            if self.filling.first().is_some_and(|first| read.as_ref().map(bin_of) != Some(bin_of(first))) {
                let capacity = self.filling.len().min(BIN_READS) + 16;
                let reads = std::mem::replace(&mut self.filling, Vec::with_capacity(capacity));
                self.bins.push_back(Arc::new(ReadBin::new(reads)));
            }
            let Some(read) = read else { break };
            self.filling.push(read);
        }
        Ok(())
    }
}

impl Iterator for WindowStream<'_> {
    type Item = Result<Window>;

    fn next(&mut self) -> Option<Result<Window>> {
        let locus = self.loci.front()?.clone();
        let start = self.next_start.take().unwrap_or(locus.range.start);
        let core = start..locus.range.end.min((start / WINDOW_LENGTH + 1) * WINDOW_LENGTH);
        if core.end < locus.range.end {
            self.next_start = Some(core.end);
        } else {
            self.loci.pop_front();
        }
        self.bins.retain(|bin| (bin.contig, bin.span.end + SIDE_REACH) > (locus.contig, start));
        let outcome = self.read_until(locus.contig, core.end + SIDE_REACH);
        let bins = self.bins.iter().filter(|bin| bin.contig == locus.contig).cloned().collect();
        Some(outcome.map(|()| Window { locus, core, stride: 1, bins }))
    }
}
