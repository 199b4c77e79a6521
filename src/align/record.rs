//! The in-memory form of a SAM record: a read and its place on the genome. `io` makes these from alignment files and
//! `map` from reads, so later stages treat both alike.

use smallvec::SmallVec;

use crate::seq::{Read, decode, reverse_complement};
use crate::stats::stable_hash;
use crate::stream::{Spill, put_bytes, take_array, take_bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpKind {
    /// CIGAR `M`, `=` and `X`.
    Aligned,
    Insertion,
    Deletion,
    /// CIGAR `N`: the read says nothing about these bases.
    Skip,
    SoftClip,
    HardClip,
    Padding,
}

/// A CIGAR operation, packed as in BAM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Op(pub u32);

impl Op {
    pub fn new(kind: OpKind, length: usize) -> Self {
        Self((length as u32) << 4 | kind as u32)
    }

    pub fn len(self) -> usize {
        (self.0 >> 4) as usize
    }

    pub fn kind(self) -> OpKind {
        match self.0 & 15 {
            0 | 7 | 8 => OpKind::Aligned,
            1 => OpKind::Insertion,
            2 => OpKind::Deletion,
            3 => OpKind::Skip,
            4 => OpKind::SoftClip,
            5 => OpKind::HardClip,
            _ => OpKind::Padding,
        }
    }

    pub fn is_clip(self) -> bool {
        matches!(self.kind(), OpKind::SoftClip | OpKind::HardClip)
    }

    pub fn reference_len(self) -> usize {
        if matches!(self.kind(), OpKind::Aligned | OpKind::Deletion | OpKind::Skip) { self.len() } else { 0 }
    }

    pub fn read_len(self) -> usize {
        if matches!(self.kind(), OpKind::Aligned | OpKind::Insertion | OpKind::SoftClip) { self.len() } else { 0 }
    }
}

/// A CIGAR. That of most short reads fits inline, without an allocation.
pub type Ops = SmallVec<[Op; 4]>;

/// SAM's flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Flags(pub u16);

impl Flags {
    pub const PAIRED: u16 = 0x1;
    pub const PROPER_PAIR: u16 = 0x2;
    pub const UNMAPPED: u16 = 0x4;
    pub const MATE_UNMAPPED: u16 = 0x8;
    pub const REVERSE: u16 = 0x10;
    pub const MATE_REVERSE: u16 = 0x20;
    pub const FIRST: u16 = 0x40;
    pub const SECOND: u16 = 0x80;
    pub const SECONDARY: u16 = 0x100;
    pub const FAILED_QC: u16 = 0x200;
    pub const DUPLICATE: u16 = 0x400;
    pub const SUPPLEMENTARY: u16 = 0x800;

    pub fn any(self, flags: u16) -> bool {
        self.0 & flags != 0
    }
}

/// SAM's RNEXT, PNEXT and TLEN, and the mate's strand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MateFields {
    pub contig: u32,
    pub start: u32,
    pub template_length: i32,
    pub is_reverse: bool,
}

/// A read with its alignment, or without one if it is unmapped. `io` checks each record once, so later stages index it
/// freely.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Alignment {
    /// An index into the genome's contigs; [`Alignment::NOWHERE`] for a read with no place.
    pub contig: u32,
    pub start: u32,
    /// The position after the last aligned one, counted from 0 like `start`.
    pub end: u32,
    pub flags: Flags,
    pub mapping_quality: u8,
    /// The number of places that fit the read equally well, or 0 if the mapper did not say.
    pub placements: u8,
    pub mate_contig: u32,
    pub mate_start: u32,
    /// SAM's TLEN.
    pub template_length: i32,
    /// The fields for the mate's primary record, if they differ from those above. In a repeat, those describe the
    /// mate's nearest placement, but SAM output needs its primary one.
    primary_mate: Option<Box<MateFields>>,
    /// The number of substitutions that the mapper reported, by which a wrong reference is recognised.
    pub stated_mismatches: Option<u32>,
    pub name_hash: u64,
    /// A hash of the read group's ID, or 0 if the file has fewer than two read groups.
    pub read_group: u32,
    ops: Ops,
    /// The bases, qualities and name share one allocation, which matters at a million records a second.
    data: Vec<u8>,
    length: u32,
}

impl Alignment {
    pub const NOWHERE: u32 = u32::MAX;

    /// Mappers give at most this mapping quality to a read with an equally good second placement.
    pub const MAX_TIED_QUALITY: u8 = 3;

    /// Short-read sequencers stop at 300 to 600 cycles.
    pub const MAX_SHORT_LENGTH: usize = 600;

    /// Makes an unmapped record. `bases_and_qualities` holds the bases, then as many qualities.
    pub fn from_packed(name: &[u8], mut bases_and_qualities: Vec<u8>) -> Self {
        let length = (bases_and_qualities.len() / 2) as u32;
        bases_and_qualities.extend_from_slice(name);
        Self {
            contig: Self::NOWHERE,
            mate_contig: Self::NOWHERE,
            flags: Flags(Flags::UNMAPPED),
            name_hash: stable_hash(name, 0),
            data: bases_and_qualities,
            length,
            ..Self::default()
        }
    }

    pub fn unplaced(name: &[u8], bases: &[u8], qualities: &[u8]) -> Self {
        let mut packed = Vec::with_capacity(2 * bases.len() + name.len());
        packed.extend_from_slice(bases);
        packed.extend_from_slice(qualities);
        Self::from_packed(name, packed)
    }

    /// Marks the read as mapped at this position, with this CIGAR.
    pub fn place(&mut self, contig: u32, start: u32, ops: Ops) {
        let span: usize = ops.iter().map(|op| op.reference_len()).sum();
        self.end = u32::try_from(start as usize + span).unwrap_or(u32::MAX);
        (self.contig, self.start, self.ops) = (contig, start, ops);
        self.flags.0 &= !Flags::UNMAPPED;
    }

    pub fn ops(&self) -> &[Op] {
        &self.ops
    }

    /// Returns the bases on the genome's forward strand, as in SAM.
    pub fn bases(&self) -> &[u8] {
        &self.data[..self.length as usize]
    }

    pub fn qualities(&self) -> &[u8] {
        &self.data[self.length as usize..2 * self.length as usize]
    }

    pub fn name(&self) -> &[u8] {
        &self.data[2 * self.length as usize..]
    }

    /// Returns the read as it left the sequencer.
    pub fn as_sequenced(&self) -> Read {
        let (mut bases, mut qualities) = (self.bases().to_vec(), self.qualities().to_vec());
        if self.is_reverse() {
            bases = reverse_complement(&bases);
            qualities.reverse();
        }
        Read { header: self.name().to_vec(), letters: decode(&bases), qualities }
    }

    pub fn is_mapped(&self) -> bool {
        !self.flags.any(Flags::UNMAPPED)
    }

    pub fn is_reverse(&self) -> bool {
        self.flags.any(Flags::REVERSE)
    }

    pub fn is_primary(&self) -> bool {
        !self.flags.any(Flags::SECONDARY | Flags::SUPPLEMENTARY)
    }

    /// Returns whether the read is flagged as a duplicate or as having failed quality control.
    pub fn is_rejected(&self) -> bool {
        self.flags.any(Flags::DUPLICATE | Flags::FAILED_QC)
    }

    /// Returns whether the read, with any hard-clipped ends, is longer than a short-read sequencer makes them.
    pub fn is_long(&self) -> bool {
        let ends = [self.ops.first(), self.ops.last()].into_iter().flatten();
        let cut: usize = ends.filter(|op| op.kind() == OpKind::HardClip).map(|op| op.len()).sum();
        self.length as usize + cut > Self::MAX_SHORT_LENGTH
    }

    /// Returns whether this is a secondary record at a worse place than the read's best.
    pub fn is_runner_up(&self) -> bool {
        self.flags.any(Flags::SECONDARY) && self.placements < 2
    }

    pub fn span(&self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Returns a key that sorts records in genome order, with the unplaced ones last.
    pub fn position(&self) -> (u32, u32) {
        (self.contig, self.start)
    }

    /// Returns the numbers of soft-clipped bases on the left and on the right.
    pub fn soft_clips(&self) -> (usize, usize) {
        let clip = |op: Option<&Op>| op.filter(|op| op.kind() == OpKind::SoftClip).map_or(0, |op| op.len());
        let mut ops = self.ops.iter().filter(|op| op.kind() != OpKind::HardClip);
        (clip(ops.next()), clip(ops.next_back()))
    }

    /// Removes the soft-clipped bases on the left, on the right, or both.
    pub fn cut_clips(&mut self, [cut_left, cut_right]: [bool; 2]) {
        let (left, right) = self.soft_clips();
        let kept = left * usize::from(cut_left)..self.bases().len() - right * usize::from(cut_right);

        self.ops.truncate(self.ops.len() - self.ops.iter().rev().take_while(|op| cut_right && op.is_clip()).count());
        self.ops.drain(..self.ops.iter().take_while(|op| cut_left && op.is_clip()).count());
        self.data = [&self.bases()[kept.clone()], &self.qualities()[kept.clone()], self.name()].concat();
        self.length = kept.len() as u32;
    }

    /// Returns the sequencing cycle, from 0, that gave the base at `offset`.
    pub fn cycle(&self, offset: usize) -> usize {
        let (first_op, offset) = if self.is_reverse() {
            (self.ops.last(), self.length as usize - 1 - offset)
        } else {
            (self.ops.first(), offset)
        };
        offset + first_op.filter(|op| op.kind() == OpKind::HardClip).map_or(0, |op| op.len())
    }

    /// Records where the other read of the pair lies. `mate` is the placement that goes with this one, `primary` is the
    /// mate's primary record, and `is_first` says whether this read is the first of the pair.
    pub fn set_mate(&mut self, mate: &Alignment, primary: &Alignment, is_first: bool) {
        let (fields, stated) = (self.fields_for(mate, is_first), self.fields_for(primary, is_first));
        let flag = |holds: bool, flag: u16| if holds { flag } else { 0 };
        self.flags.0 |= Flags::PAIRED | if is_first { Flags::FIRST } else { Flags::SECOND };
        self.flags.0 |= flag(!mate.is_mapped(), Flags::MATE_UNMAPPED) | flag(fields.is_reverse, Flags::MATE_REVERSE);
        (self.mate_contig, self.mate_start, self.template_length) =
            (fields.contig, fields.start, fields.template_length);
        self.primary_mate = (stated != fields).then(|| Box::new(stated));
    }

    fn fields_for(&self, mate: &Alignment, is_first: bool) -> MateFields {
        let mut template_length = 0;
        if self.is_mapped() && self.contig == mate.contig {
            let span = (self.end.max(mate.end) - self.start.min(mate.start)) as i32;
            template_length = if (self.start, !is_first) < (mate.start, is_first) { span } else { -span };
        }
        MateFields { contig: mate.contig, start: mate.start, template_length, is_reverse: mate.is_reverse() }
    }

    /// Returns the flags and the mate's fields as SAM defines them, from the mate's primary record.
    pub fn sam_fields(&self) -> (Flags, MateFields) {
        let (contig, start, template_length) = (self.mate_contig, self.mate_start, self.template_length);
        let near = MateFields { contig, start, template_length, is_reverse: self.flags.any(Flags::MATE_REVERSE) };
        let mate = self.primary_mate.as_deref().copied().unwrap_or(near);
        (Flags(self.flags.0 & !Flags::MATE_REVERSE | if mate.is_reverse { Flags::MATE_REVERSE } else { 0 }), mate)
    }

    /// Gives the record's contigs their numbers in another genome, which may lack the mate's.
    pub fn renumber(&mut self, number: impl Fn(usize) -> Option<usize>) {
        let stated = self.primary_mate.as_mut().map(|mate| &mut mate.contig);
        for contig in
            [&mut self.contig, &mut self.mate_contig].into_iter().chain(stated).filter(|it| **it != Self::NOWHERE)
        {
            *contig = number(*contig as usize).map_or(Self::NOWHERE, |it| it as u32);
        }
    }

    /// Returns a key that two mates on one contig share. It includes their positions, so that reads which only share a
    /// name stay apart.
    pub fn pair_key(&self) -> Option<u64> {
        let together = self.flags.any(Flags::PAIRED) && !self.flags.any(Flags::MATE_UNMAPPED | Flags::SUPPLEMENTARY);
        let places = u64::from(self.start.min(self.mate_start)) << 32 | u64::from(self.start.max(self.mate_start));
        (together && self.mate_contig == self.contig).then_some(self.name_hash ^ places)
    }
}

impl Spill for Alignment {
    fn write(&self, out: &mut Vec<u8>) {
        let mismatches = self.stated_mismatches.unwrap_or(u32::MAX);
        let numbers = [self.contig, self.start, self.end, self.mate_contig, self.mate_start, mismatches, self.length];
        out.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        out.extend(self.template_length.to_le_bytes());
        out.extend(self.flags.0.to_le_bytes());
        out.extend([self.mapping_quality, self.placements]);
        out.extend(self.name_hash.to_le_bytes());
        out.extend(self.read_group.to_le_bytes());
        out.extend((self.ops.len() as u32).to_le_bytes());
        out.extend(self.ops.iter().flat_map(|op| op.0.to_le_bytes()));
        put_bytes(out, &self.data);
        out.push(self.primary_mate.is_some().into());
        if let Some(mate) = &self.primary_mate {
            let numbers = [mate.contig, mate.start, mate.template_length as u32, mate.is_reverse.into()];
            out.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        }
    }

    fn read(bytes: &mut &[u8]) -> Self {
        let number = |bytes: &mut &[u8]| u32::from_le_bytes(take_array(bytes));
        let [contig, start, end, mate_contig, mate_start, mismatches, length] = std::array::from_fn(|_| number(bytes));
        let template_length = i32::from_le_bytes(take_array(bytes));
        let flags = Flags(u16::from_le_bytes(take_array(bytes)));
        let [mapping_quality, placements] = take_array(bytes);
        let (name_hash, read_group) = (u64::from_le_bytes(take_array(bytes)), number(bytes));
        let ops = (0..number(bytes)).map(|_| Op(number(bytes))).collect();
        let (data, stated_mismatches) = (take_bytes(bytes).to_vec(), (mismatches != u32::MAX).then_some(mismatches));
        let primary_mate = (take_array(bytes) == [1]).then(|| {
            let [contig, start, length, strand] = std::array::from_fn(|_| number(bytes));
            Box::new(MateFields { contig, start, template_length: length as i32, is_reverse: strand == 1 })
        });
        Self {
            primary_mate,
            contig,
            start,
            end,
            flags,
            mapping_quality,
            placements,
            mate_contig,
            mate_start,
            stated_mismatches,
            template_length,
            name_hash,
            read_group,
            ops,
            data,
            length,
        }
    }

    fn heap_bytes(&self) -> usize {
        self.data.len() + size_of_val(&self.ops[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clipped_read() -> Alignment {
        let mut read = Alignment::unplaced(b"r", &[0, 1, 2, 3], &[9, 8, 7, 6]);
        let ops = [(OpKind::HardClip, 10), (OpKind::Aligned, 2), (OpKind::Deletion, 5), (OpKind::Aligned, 2)];
        read.place(3, 100, ops.map(|(kind, length)| Op::new(kind, length)).into());
        read
    }

    #[test]
    fn cycles_count_from_the_sequenced_end_with_hard_clips() {
        let mut read = clipped_read();
        assert_eq!((read.end, read.cycle(0), read.cycle(3)), (109, 10, 13));
        read.flags.0 |= Flags::REVERSE;
        assert_eq!((read.cycle(0), read.cycle(3)), (3, 0));
    }

    #[test]
    fn a_spilled_record_comes_back_whole() {
        let mut read = Alignment { mapping_quality: 7, placements: 2, stated_mismatches: Some(1), ..clipped_read() };
        read.set_mate(&clipped_read(), &Alignment { start: 5, ..clipped_read() }, true);
        assert_eq!((read.mate_start, read.sam_fields().1.start, read.sam_fields().1.template_length), (100, 5, -104));
        let mut bytes = Vec::new();
        read.write(&mut bytes);
        assert_eq!(Alignment::read(&mut &bytes[..]), read);
    }
}
