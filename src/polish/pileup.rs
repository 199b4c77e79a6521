//! Lays a window's reads over its columns as gapless blocks. This is the first step for each window, and the later
//! steps see the reads only in this form. Primers are cut off, wrongly clipped ends are restored, and mates are linked.

use std::ops::Range;

use foldhash::HashMap;

use super::Params;
use super::model::{ConsensusModel, ReadErrors, TrustCache};
use super::primers::ContigPrimers;
use super::window::{LARGE_GAP, MAX_GAP, Window, is_multimapped};
use crate::align::{Alignment, Flags, OpKind};
use crate::error::Result;
use crate::seq::{UNKNOWN, encode};
use crate::stream::Genome;

/// Mappers clip an end that scores below zero, with a mismatch costing about this many matches.
const MAPPER_MISMATCH_COST: usize = 4;

/// At most this many clipped bases are restored. No mapper clips a longer end for a few mismatches alone.
const MAX_RESTORED_CLIP: usize = 40;

/// The mates of a short-read library start within this many bases of each other.
const MAX_FRAGMENT: u32 = 1000;

/// The number of placements assumed where a mapper gives quality 0 and no count. It lies between that of a duplication
/// and that of a transposon family.
const USUAL_PLACEMENTS: u8 = 4;

/// A gapless part of an alignment: `length` read bases from `offset` lie over the columns from `column`.
#[derive(Clone, Copy, Debug)]
pub struct GaplessBlock {
    pub column: u32,
    pub offset: u32,
    pub length: u32,
}

impl GaplessBlock {
    pub fn columns(self) -> Range<usize> {
        self.column as usize..(self.column + self.length) as usize
    }

    pub fn offsets(self) -> Range<usize> {
        self.offset as usize..(self.offset + self.length) as usize
    }

    /// Returns the part of the block over `columns`, which may be empty.
    pub fn within(self, columns: &Range<usize>) -> Self {
        let own = self.columns();
        let start = columns.start.clamp(own.start, own.end);
        let length = columns.end.clamp(start, own.end) - start;
        Self { column: start as u32, offset: self.offset + (start - own.start) as u32, length: length as u32 }
    }
}

/// One unbroken part of a read's alignment; most reads have just one. What lies between two of its blocks is an
/// insertion or a deletion.
#[derive(Clone)]
pub struct AlignedSegment<'a> {
    pub read: &'a Alignment,
    pub errors: ReadErrors<'a>,
    /// The number of reads that this one stands for after downsampling.
    pub weight: u32,
    pub columns: Range<usize>,
    /// The first column in which this segment adds to the counts. Before it, the overlapping mate has been counted.
    pub counted_from: usize,
    /// The read offsets of the aligned bases, and of the clipped ends that a haplotype might yet explain.
    pub usable: Range<usize>,
    /// A number that the segments of one molecule share.
    pub template: u32,
    /// Whether the read fits several places equally well.
    pub multimapped: bool,
    /// The segment's range in the pileup's blocks.
    blocks: Range<usize>,
}

impl AlignedSegment<'_> {
    /// Returns the number of places that a multi-mapped read fits.
    pub fn placements(&self) -> f64 {
        f64::from(match (self.read.placements, self.read.mapping_quality) {
            (0, 0) => USUAL_PLACEMENTS,
            (stated, _) => stated.max(2),
        })
    }

    /// Returns the probability that the read came from where it is aligned, before its bases are looked at.
    pub fn prior_p_here(&self) -> f64 {
        if self.multimapped { 1.0 / self.placements() } else { 1.0 - self.errors.misplaced }
    }
}

/// The reference and the reads of one window, margins included.
#[derive(Clone)]
pub struct Pileup<'a> {
    /// The contig position of column 0.
    pub origin: usize,
    /// The reference as the user wrote it, with case and IUPAC codes.
    pub letters: Vec<u8>,
    /// The same reference, as base codes.
    pub reference: Vec<u8>,
    pub segments: Vec<AlignedSegment<'a>>,
    pub primers: ContigPrimers,
    blocks: Vec<GaplessBlock>,
}

impl<'a> Pileup<'a> {
    pub fn new(genome: &Genome, window: &'a Window, model: &'a ConsensusModel, params: &Params) -> Result<Self> {
        Self::over(window.extent(genome.contigs()[window.locus.contig].length), &[], genome, window, model, params)
    }

    /// Makes the pileup of these positions of the contig. A read is split at a large deletion that overlaps one of
    /// `splits`.
    pub fn over(
        extent: Range<usize>,
        splits: &[Range<usize>],
        genome: &Genome,
        window: &'a Window,
        model: &'a ConsensusModel,
        params: &Params,
    ) -> Result<Self> {
        let letters = genome.letters(window.locus.contig, extent.clone())?;
        let (reference, segments) = (encode(&letters), Vec::with_capacity(window.max_reads()));
        let primers = params.primers_on(window.locus.contig, genome.contigs()[window.locus.contig].length);
        let mut pileup = Self { origin: extent.start, letters, reference, segments, primers, blocks: Vec::new() };
        pileup.add_all(&mut window.reads(extent), splits, window, model);
        Ok(pileup)
    }

    /// Returns the pileup of the window's runner-up placements over the same columns, as if each were the read's only
    /// one.
    pub fn of_runners_up(&self, window: &'a Window, model: &'a ConsensusModel) -> Option<Self> {
        let mut reads = window.runners_up(self.origin..self.origin + self.width()).peekable();
        reads.peek()?;
        let (letters, reference, primers) = (self.letters.clone(), self.reference.clone(), self.primers.clone());
        let mut pileup =
            Self { origin: self.origin, letters, reference, segments: Vec::new(), primers, blocks: Vec::new() };
        pileup.add_all(&mut reads, &[], window, model);
        pileup.segments.iter_mut().for_each(|segment| (segment.multimapped, segment.errors.misplaced) = (false, 0.0));
        Some(pileup)
    }

    fn add_all(
        &mut self,
        reads: &mut dyn Iterator<Item = (&'a Alignment, u32)>,
        splits: &[Range<usize>],
        window: &Window,
        model: &'a ConsensusModel,
    ) {
        let extent = self.origin..self.origin + self.width();
        let (mut waiting_mates, mut trust) = (HashMap::default(), TrustCache::new(model));
        for (read, weight) in reads {
            let unprimed = self.primers.unprimed(read);
            let allowed = extent.start.max(unprimed.start)..extent.end.min(unprimed.end);
            if allowed.is_empty() {
                continue;
            }
            let (first, weight) = (self.segments.len(), if window.stride == 1 { weight } else { 1 });
            self.add(model.errors_of(read, &mut trust), weight, allowed, splits, model.divergence.substitution);
            if first < self.segments.len() {
                self.join_mates(first, &mut waiting_mates);
            }
        }
    }

    /// Takes out the segments that are marked, with their mates.
    pub fn leave_out(&mut self, is_marked: &[bool]) {
        let mut is_left_out = vec![false; self.segments.len()];
        self.segments
            .iter()
            .zip(is_marked)
            .for_each(|(segment, marked)| is_left_out[segment.template as usize] |= marked);
        self.segments.retain(|segment| !is_left_out[segment.template as usize]);
    }

    pub fn width(&self) -> usize {
        self.reference.len()
    }

    /// Returns the columns of a range of the contig, cut to the window.
    pub fn columns(&self, range: &Range<usize>) -> Range<usize> {
        let column = |position: usize| position.saturating_sub(self.origin).min(self.width());
        column(range.start)..column(range.end)
    }

    pub fn blocks(&self, segment: &AlignedSegment) -> &[GaplessBlock] {
        &self.blocks[segment.blocks.clone()]
    }

    /// Returns the segment's blocks, cut to `columns`.
    pub fn blocks_within(&self, segment: &AlignedSegment, columns: Range<usize>) -> impl Iterator<Item = GaplessBlock> {
        let blocks = self.blocks(segment);
        let first = blocks.partition_point(|block| block.columns().end <= columns.start);
        let end = columns.end;
        blocks[first..]
            .iter()
            .take_while(move |block| block.columns().start < end)
            .map(move |block| block.within(&columns))
    }

    /// Returns the read offset at which a cut before `column` falls. An insertion at the cut stays on its left.
    pub fn offset_at(&self, segment: &AlignedSegment, column: usize) -> usize {
        let blocks = self.blocks(segment);
        if column <= segment.columns.start {
            return blocks[0].offset as usize;
        }
        match blocks.get(blocks.partition_point(|block| block.columns().end <= column)) {
            Some(block) => block.offset as usize + column.saturating_sub(block.column as usize),
            None => blocks[blocks.len() - 1].offsets().end,
        }
    }

    /// Cuts each of two mates where the other begins. A read that goes on beyond that has run through its fragment into
    /// the adapter, of which a mapper aligns a few bases.
    fn cut_adapters(&mut self, mates: [usize; 2]) {
        let [forward, reverse] = if self.segments[mates[0]].read.is_reverse() { [mates[1], mates[0]] } else { mates };
        let [first, second] = [forward, reverse].map(|index| self.segments[index].read);
        let clips = [first.soft_clips().0, second.soft_clips().1];
        let fragment = self.columns(&(first.span().start.saturating_sub(clips[0])..second.span().end + clips[1]));
        // Mates that do not face each other and overlap tell nothing of their fragment's ends.
        if first.is_reverse() || !second.is_reverse() || first.start >= second.end || second.start >= first.end {
            return;
        }
        for (index, kept) in [(forward, 0..fragment.end), (reverse, fragment.start..self.width())] {
            let segment = &self.segments[index];
            let end = if index == forward { segment.blocks.end - 1 } else { segment.blocks.start };
            let block = self.blocks[end].within(&kept);
            let reaches =
                if index == forward { segment.columns.end >= kept.end } else { segment.columns.start <= kept.start };
            if !reaches || block.length == 0 || (kept.end == self.width() && kept.start == 0) {
                continue;
            }
            let segment = &mut self.segments[index];
            if index == forward {
                (segment.columns.end, segment.usable.end) = (block.columns().end, block.offsets().end);
            } else {
                (segment.columns.start, segment.usable.start) = (block.columns().start, block.offsets().start);
            }
            segment.counted_from = segment.columns.start;
            self.blocks[end] = block;
        }
    }

    /// Links the segments from `first` on to their mate's, if it has been added. Otherwise they wait for it.
    fn join_mates(&mut self, first: usize, waiting: &mut HashMap<u64, usize>) {
        let read = self.segments[first].read;
        let is_near = |contig: u32, start: u32| contig == read.contig && start.abs_diff(read.start) <= MAX_FRAGMENT;
        // A file gives only the mate's primary place, so the records at another copy of a repeat meet by name.
        let is_by_name = read.flags.any(Flags::SECONDARY)
            && read.flags.any(Flags::PAIRED)
            && !is_near(read.mate_contig, read.mate_start);
        let Some(key) = (if is_by_name { Some(read.name_hash) } else { read.pair_key() }) else { return };
        let is_mate = |it: &Alignment| it.is_reverse() != read.is_reverse() && is_near(it.contig, it.start);
        let Some(mate) = waiting.remove(&key).filter(|&mate| !is_by_name || is_mate(self.segments[mate].read)) else {
            waiting.insert(key, first);
            return;
        };
        self.cut_adapters([mate, first]);
        let (template, mate_end) = (self.segments[mate].template, self.segments[mate].columns.end);
        for segment in &mut self.segments[first..] {
            segment.template = template;
            segment.counted_from = mate_end.clamp(segment.columns.start, segment.columns.end);
        }
    }

    /// Adds the segments that the read has over the contig positions of `extent`.
    fn add(
        &mut self,
        errors: ReadErrors<'a>,
        weight: u32,
        extent: Range<usize>,
        splits: &[Range<usize>],
        divergence: f64,
    ) {
        let (template, read) = (self.segments.len() as u32, errors.read);
        let (mut position, mut offset, mut first) = (read.start as usize, 0, self.blocks.len());
        let mut in_gap = false;
        // An empty skip at the end closes the last segment.
        for op in read.ops().iter().copied().chain([crate::align::Op::new(OpKind::Skip, 0)]) {
            let is_gap = matches!(op.kind(), OpKind::Insertion | OpKind::Deletion)
                && op.len() <= MAX_GAP
                && (op.reference_len() < LARGE_GAP
                    || !splits.iter().any(|it| it.start < position + op.len() && position < it.end));
            let is_aligned = op.kind() == OpKind::Aligned;
            if matches!(op.kind(), OpKind::Padding | OpKind::HardClip) || (op.len() == 0 && (is_gap || is_aligned)) {
                continue;
            }
            // A gap at either end of an alignment gets an empty block beside it, or it would be lost.
            let opens_with_gap = is_gap && first == self.blocks.len();
            let closes_with_gap = in_gap && !is_gap && !is_aligned;
            let length = if is_aligned { op.len() } else { 0 };
            if (is_aligned || opens_with_gap || closes_with_gap)
                && position <= extent.end
                && position + length >= extent.start
            {
                let block = GaplessBlock { column: position as u32, offset: offset as u32, length: length as u32 }
                    .within(&extent);
                let block = GaplessBlock { column: block.column - self.origin as u32, ..block };
                match self.blocks[first..].last_mut() {
                    Some(last) if !in_gap => last.length += block.length,
                    _ => self.blocks.push(block),
                }
            }
            if !is_gap && !is_aligned && first < self.blocks.len() {
                let blocks = first..self.blocks.len();
                let inside = extent.start - self.origin..extent.end - self.origin;
                let usable = self.restore_clips(&errors, blocks.clone(), inside, divergence);
                let columns = self.blocks[first].columns().start..self.blocks[blocks.end - 1].columns().end;
                let (counted_from, multimapped) = (columns.start, is_multimapped(read));
                first = blocks.end;
                self.segments.push(AlignedSegment {
                    read,
                    errors,
                    weight,
                    columns,
                    counted_from,
                    usable,
                    template,
                    multimapped,
                    blocks,
                });
            }
            (position, offset, in_gap) = (position + op.reference_len(), offset + op.read_len(), is_gap);
        }
    }

    /// Aligns again the ends that the mapper clipped for a variant beside an error, and returns the usable read
    /// offsets.
    ///
    /// An end that begins with a match, or that scores well, was clipped on purpose, as primers are, and stays so.
    fn restore_clips(
        &mut self,
        errors: &ReadErrors,
        blocks: Range<usize>,
        inside: Range<usize>,
        divergence: f64,
    ) -> Range<usize> {
        let ReadErrors { read, model, .. } = *errors;
        let (first, last) = (self.blocks[blocks.start], self.blocks[blocks.end - 1]);
        let mut usable = first.offsets().start..last.offsets().end;
        let (left, right) = read.soft_clips();
        let judge = |pairs: &mut dyn Iterator<Item = (usize, usize)>, length: usize| {
            let (mut log_odds, mut compared, mut mismatches) = (0.0, 0, 0);
            for (offset, column) in pairs.take(MAX_RESTORED_CLIP) {
                let (base, expected) = (read.bases()[offset], self.reference[column]);
                if compared == 0 && base == expected {
                    return ClippedEnd::Deliberate;
                }
                let differing = (errors.substitution(offset) + divergence).min(0.75);
                if base != UNKNOWN && expected != UNKNOWN {
                    log_odds += (4.0 * if base == expected { 1.0 - differing } else { differing / 3.0 }).ln();
                }
                (compared, mismatches) = (compared + 1, mismatches + usize::from(base != expected));
            }
            match compared - mismatches > MAPPER_MISMATCH_COST * mismatches {
                true => ClippedEnd::Deliberate,
                false if compared == length && log_odds > model.break_rate.ln() => ClippedEnd::Continues,
                false => ClippedEnd::Unexplained,
            }
        };
        let mut grow = [0, 0];
        if left > 0 && usable.start == left {
            let clip = judge(&mut (0..left).rev().zip((inside.start..first.columns().start).rev()), left);
            usable.start = if clip == ClippedEnd::Deliberate { left } else { 0 };
            grow[0] = if clip == ClippedEnd::Continues { left as u32 } else { 0 };
        }
        if right > 0 && usable.end + right == read.bases().len() {
            let clip = judge(&mut (usable.end..usable.end + right).zip(last.columns().end..inside.end), right);
            usable.end += if clip == ClippedEnd::Deliberate { 0 } else { right };
            grow[1] = if clip == ClippedEnd::Continues { right as u32 } else { 0 };
        }
        self.blocks[blocks.start] = GaplessBlock {
            column: first.column - grow[0],
            offset: first.offset - grow[0],
            length: first.length + grow[0],
        };
        self.blocks[blocks.end - 1].length += grow[1];
        usable
    }
}

/// Why a read's end is soft-clipped.
#[derive(Clone, Copy, PartialEq)]
enum ClippedEnd {
    /// A tool clipped it on purpose, so it is never used.
    Deliberate,
    /// It goes on along the reference with a few mismatches, so it is aligned again.
    Continues,
    /// It does not fit the reference without gaps, but a haplotype with an indel might explain it.
    Unexplained,
}
