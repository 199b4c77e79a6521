//! A window's reads as gapless blocks over its columns.

use std::ops::Range;

use foldhash::HashMap;

use super::model::{Model, ReadErrors, Trust};
use super::window::{SIDE_REACH, Window, is_tied};
use super::{Params, primers};
use crate::align::{Alignment, OpKind};
use crate::error::Result;
use crate::seq::{UNKNOWN, encode};
use crate::stream::Genome;

/// A longer gap would not fit a window's margin. It parts the read instead, as `N` does.
pub const MAX_GAP: usize = SIDE_REACH - 2048;

/// Mappers clip an end that scores below zero, with a mismatch costing about this many matches.
const MAPPER_MISMATCH_COST: usize = 4;

/// No mapper clips a longer end for a few mismatches alone.
const MAX_RESTORED_TAIL: usize = 40;

/// Assumed where a mapper gives quality 0 and no count: between a duplication and a transposon family.
pub const USUAL_PLACEMENTS: u8 = 4;

/// `length` read bases from `offset` lie over the columns from `column`.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub column: u32,
    pub offset: u32,
    pub length: u32,
}

impl Block {
    pub fn columns(self) -> Range<usize> {
        self.column as usize..(self.column + self.length) as usize
    }

    pub fn offsets(self) -> Range<usize> {
        self.offset as usize..(self.offset + self.length) as usize
    }

    /// The part over `columns`, which may be empty.
    pub fn within(self, columns: &Range<usize>) -> Self {
        let own = self.columns();
        let start = columns.start.clamp(own.start, own.end);
        let length = columns.end.clamp(start, own.end) - start;
        Self { column: start as u32, offset: self.offset + (start - own.start) as u32, length: length as u32 }
    }
}

/// One unbroken alignment. What lies between two of its blocks is an insertion or a deletion.
pub struct Track<'a> {
    pub read: &'a Alignment,
    pub errors: ReadErrors<'a>,
    /// The reads that this one stands for after thinning.
    pub copies: u32,
    pub columns: Range<usize>,
    /// Before this column the mate has been counted already.
    pub counted_from: usize,
    /// The aligned bases, and the clipped ends that a haplotype might yet explain.
    pub usable: Range<usize>,
    /// The index of the molecule's first track: mates share it.
    pub template: u32,
    pub tied: bool,
    blocks: Range<usize>,
}

impl Track<'_> {
    pub fn placements(&self) -> f64 {
        f64::from(match (self.read.placements, self.read.mapping_quality) {
            (0, 0) => USUAL_PLACEMENTS,
            (stated, _) => stated.max(2),
        })
    }

    /// The chance that a read came from where it is aligned, before its bases are looked at.
    pub fn prior_here(&self) -> f64 {
        if self.tied { 1.0 / self.placements() } else { 1.0 - self.errors.misplaced }
    }
}

pub struct Pileup<'a> {
    /// The contig position of column 0.
    pub origin: usize,
    pub letters: Vec<u8>,
    pub reference: Vec<u8>,
    pub tracks: Vec<Track<'a>>,
    blocks: Vec<Block>,
}

impl<'a> Pileup<'a> {
    pub fn new(genome: &Genome, window: &'a Window, model: &'a Model, params: &Params) -> Result<Self> {
        let contig = window.locus.contig;
        let extent = window.extent(genome.contigs()[contig].length);
        let letters = genome.letters(contig, extent.clone())?;
        let reference = encode(&letters);
        let (tracks, blocks) = (Vec::with_capacity(window.most_reads()), Vec::new());
        let mut pile = Self { origin: extent.start, letters, reference, tracks, blocks };
        let (mut waiting_mates, mut trust) = (HashMap::default(), Trust::default());
        let is_near =
            |primer: &Range<usize>| primer.start < extent.end + SIDE_REACH && extent.start < primer.end + SIDE_REACH;
        let amplicons: Vec<_> = params
            .amplicons
            .iter()
            .filter(|it| it.contig == contig && (is_near(&it.left) || is_near(&it.right)))
            .collect();
        for (read, copies) in window.reads(extent.clone()) {
            let unprimed = primers::unprimed(&amplicons, read);
            let allowed = extent.start.max(unprimed.start)..extent.end.min(unprimed.end);
            if allowed.is_empty() {
                continue;
            }
            let first = pile.tracks.len();
            pile.add(model.errors_of(read, &mut trust), if window.stride == 1 { copies } else { 1 }, allowed);
            if let Some(key) = read.pair_key().filter(|_| first < pile.tracks.len()) {
                pile.join_mates(first, key, &mut waiting_mates);
            }
        }
        Ok(pile)
    }

    pub fn width(&self) -> usize {
        self.reference.len()
    }

    /// The columns of a range of the contig, as far as the window reaches.
    pub fn columns(&self, range: &Range<usize>) -> Range<usize> {
        let column = |position: usize| position.saturating_sub(self.origin).min(self.width());
        column(range.start)..column(range.end)
    }

    pub fn blocks(&self, track: &Track) -> &[Block] {
        &self.blocks[track.blocks.clone()]
    }

    /// The track's aligned bases over `columns`.
    pub fn blocks_within(&self, track: &Track, columns: Range<usize>) -> impl Iterator<Item = Block> {
        let blocks = self.blocks(track);
        let first = blocks.partition_point(|block| block.columns().end <= columns.start);
        let end = columns.end;
        blocks[first..]
            .iter()
            .take_while(move |block| block.columns().start < end)
            .map(move |block| block.within(&columns))
    }

    /// Where in the read a cut before `column` falls. An insertion at the cut stays on its left.
    pub fn offset_at(&self, track: &Track, column: usize) -> usize {
        let blocks = self.blocks(track);
        if column <= track.columns.start {
            return blocks[0].offset as usize;
        }
        match blocks.get(blocks.partition_point(|block| block.columns().end <= column)) {
            Some(block) => block.offset as usize + column.saturating_sub(block.column as usize),
            None => blocks[blocks.len() - 1].offsets().end,
        }
    }

    fn join_mates(&mut self, first: usize, key: u64, waiting: &mut HashMap<u64, usize>) {
        let Some(mate) = waiting.remove(&key) else {
            waiting.insert(key, first);
            return;
        };
        let (template, mate_end) = (self.tracks[mate].template, self.tracks[mate].columns.end);
        for track in &mut self.tracks[first..] {
            track.template = template;
            track.counted_from = mate_end.clamp(track.columns.start, track.columns.end);
        }
    }

    /// Adds what the read has over the contig positions of `extent`.
    fn add(&mut self, errors: ReadErrors<'a>, copies: u32, extent: Range<usize>) {
        let (template, read) = (self.tracks.len() as u32, errors.read);
        let (mut position, mut offset, mut first) = (read.start as usize, 0, self.blocks.len());
        let mut in_gap = false;
        // A last empty skip closes the last track.
        for op in read.ops().iter().copied().chain([crate::align::Op::new(OpKind::Skip, 0)]) {
            let is_gap = matches!(op.kind(), OpKind::Insertion | OpKind::Deletion) && op.len() <= MAX_GAP;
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
                let block =
                    Block { column: position as u32, offset: offset as u32, length: length as u32 }.within(&extent);
                let block = Block { column: block.column - self.origin as u32, ..block };
                match self.blocks[first..].last_mut() {
                    Some(last) if !in_gap => last.length += block.length,
                    _ => self.blocks.push(block),
                }
            }
            if !is_gap && !is_aligned && first < self.blocks.len() {
                let blocks = first..self.blocks.len();
                let inside = extent.start - self.origin..extent.end - self.origin;
                let usable = self.restore_tails(&errors, blocks.clone(), inside);
                let columns = self.blocks[first].columns().start..self.blocks[blocks.end - 1].columns().end;
                let (counted_from, tied) = (columns.start, is_tied(read));
                first = blocks.end;
                self.tracks.push(Track { read, errors, copies, columns, counted_from, usable, template, tied, blocks });
            }
            (position, offset, in_gap) = (position + op.reference_len(), offset + op.read_len(), is_gap);
        }
    }

    /// Aligns again the ends that the mapper clipped for a variant beside an error, and returns the usable bases.
    ///
    /// An end that begins with a match, or that scores well, was clipped on purpose, as primers are, and stays so.
    fn restore_tails(&mut self, errors: &ReadErrors, blocks: Range<usize>, inside: Range<usize>) -> Range<usize> {
        let ReadErrors { read, model, .. } = *errors;
        let (first, last) = (self.blocks[blocks.start], self.blocks[blocks.end - 1]);
        let mut usable = first.offsets().start..last.offsets().end;
        let (left, right) = read.soft_clips();
        let judge = |pairs: &mut dyn Iterator<Item = (usize, usize)>, length: usize| {
            let (mut log_odds, mut compared, mut mismatches) = (0.0, 0, 0);
            for (offset, column) in pairs.take(MAX_RESTORED_TAIL) {
                let (base, expected) = (read.bases()[offset], self.reference[column]);
                if compared == 0 && base == expected {
                    return Tail::Deliberate;
                }
                let differing = (errors.substitution(offset) + model.divergence.substitution).min(0.75);
                if base != UNKNOWN && expected != UNKNOWN {
                    log_odds += (4.0 * if base == expected { 1.0 - differing } else { differing / 3.0 }).ln();
                }
                (compared, mismatches) = (compared + 1, mismatches + usize::from(base != expected));
            }
            match compared - mismatches > MAPPER_MISMATCH_COST * mismatches {
                true => Tail::Deliberate,
                false if compared == length && log_odds > model.break_rate.ln() => Tail::Continues,
                false => Tail::Unexplained,
            }
        };
        let mut grow = [0, 0];
        if left > 0 && usable.start == left {
            let tail = judge(&mut (0..left).rev().zip((inside.start..first.columns().start).rev()), left);
            usable.start = if tail == Tail::Deliberate { left } else { 0 };
            grow[0] = if tail == Tail::Continues { left as u32 } else { 0 };
        }
        if right > 0 && usable.end + right == read.bases().len() {
            let tail = judge(&mut (usable.end..usable.end + right).zip(last.columns().end..inside.end), right);
            usable.end += if tail == Tail::Deliberate { 0 } else { right };
            grow[1] = if tail == Tail::Continues { right as u32 } else { 0 };
        }
        self.blocks[blocks.start] =
            Block { column: first.column - grow[0], offset: first.offset - grow[0], length: first.length + grow[0] };
        self.blocks[blocks.end - 1].length += grow[1];
        usable
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Tail {
    Deliberate,
    Continues,
    Unexplained,
}
