//! Turns the hits of a read or a pair into alignment records, whichever mapper found them.

use std::ops::Range;

use crate::align::{Alignment, Flags, Op, OpKind, Ops};
use crate::seq::{Read, Template, complement, encode_into};

/// A read gets a record at each of up to this many equally good placements. In a larger repeat family it gets only one.
const MAX_REPEATED_PLACEMENTS: usize = 12;

/// A runner-up scores at most this much less than the best placement, which is two mismatches or gaps in a short read.
pub const RUNNER_UP_MARGIN: i32 = 32;

/// One alignment of a read.
#[derive(Clone, Default, PartialEq)]
pub struct Hit {
    pub contig: u32,
    pub start: u32,
    /// The aligned part of the read, counted along it as it was sequenced.
    pub read: Range<usize>,
    pub is_reverse: bool,
    pub is_primary: bool,
    pub is_proper_pair: bool,
    pub mapping_quality: u8,
    pub score: i32,
    /// A hit that is its own parent is the best for its part of the read.
    pub id: i32,
    pub parent: i32,
    pub ops: Ops,
}

impl Hit {
    /// Returns the positions that it covers on its contig.
    pub fn target(&self) -> Range<usize> {
        self.start as usize..self.start as usize + self.ops.iter().map(|op| op.reference_len()).sum::<usize>()
    }
}

/// Appends the records of a read or pair that has no place.
pub fn push_unmapped(template: &Template, records: &mut Vec<Alignment>) {
    push_records(template, Default::default(), false, records);
}

/// Appends the records of a read or pair: a primary one for each read, even if it is unmapped, and any secondary and
/// supplementary ones.
pub fn push_records(template: &Template, hits: [Vec<Hit>; 2], keeps_runners_up: bool, records: &mut Vec<Alignment>) {
    let (name, start, [firsts, seconds]) = (template.first.template_name(), records.len(), hits);
    push_for_read(name, &template.first, firsts, keeps_runners_up, records);
    if let Some(second) = &template.second {
        let count = records.len() - start;
        push_for_read(name, second, seconds, keeps_runners_up, records);
        let (firsts, seconds) = records[start..].split_at_mut(count);
        join_mates(firsts, seconds, true);
        join_mates(seconds, firsts, false);
    }
}

/// Returns an unmapped record of one strand of part of a read.
fn unplaced(name: &[u8], read: &Read, part: Range<usize>, is_reverse: bool) -> Alignment {
    let mut packed = Vec::with_capacity(2 * part.len() + name.len());
    encode_into(&read.letters[part.clone()], &mut packed);
    packed.extend_from_slice(&read.qualities[part.clone()]);
    if is_reverse {
        let (bases, qualities) = packed.split_at_mut(part.len());
        bases.iter_mut().for_each(|base| *base = complement(*base));
        bases.reverse();
        qualities.reverse();
    }
    Alignment::from_packed(name, packed)
}

/// Returns the record of a hit. Unless it holds the `whole` read, its clips are hard.
fn record(name: &[u8], read: &Read, hit: &Hit, whole: bool, flags: u16) -> Alignment {
    let length = read.letters.len();
    let mut record = unplaced(name, read, if whole { 0..length } else { hit.read.clone() }, hit.is_reverse);
    let (clips, mut ops) = ([hit.read.start, length - hit.read.end], Ops::from_slice(&hit.ops));
    let clip =
        |length: usize| (length > 0).then(|| Op::new(if whole { OpKind::SoftClip } else { OpKind::HardClip }, length));
    clip(clips[usize::from(hit.is_reverse)]).into_iter().for_each(|op| ops.insert(0, op));
    clip(clips[usize::from(!hit.is_reverse)]).into_iter().for_each(|op| ops.push(op));
    record.place(hit.contig, hit.start, ops);
    record.flags.0 |= flags | if hit.is_reverse { Flags::REVERSE } else { 0 };
    record.flags.0 |= if hit.is_proper_pair { Flags::PROPER_PAIR } else { 0 };
    record.mapping_quality = hit.mapping_quality;
    record
}

/// Appends the records of one read, with the primary one first. A read without hits gets an unmapped record.
fn push_for_read(name: &[u8], read: &Read, mut hits: Vec<Hit>, keeps_runners_up: bool, records: &mut Vec<Alignment>) {
    hits.sort_by_key(|hit| !hit.is_primary);
    let start = records.len();
    for best in hits.iter().filter(|hit| hit.id == hit.parent) {
        let others = hits.iter().filter(|hit| hit.parent == best.id && hit.id != best.id);
        let is_tied = best.mapping_quality <= Alignment::MAX_TIED_QUALITY;
        let equals = others.clone().filter(|hit| is_tied && hit.score >= best.score);
        let (first, is_primary, count) = (records.len(), records.len() == start, 1 + equals.clone().count());
        records.push(record(name, read, best, is_primary, if is_primary { 0 } else { Flags::SUPPLEMENTARY }));
        let secondary = |hit: &Hit| record(name, read, hit, is_primary, Flags::SECONDARY);
        records.extend(equals.filter(|_| count <= MAX_REPEATED_PLACEMENTS).map(secondary));
        records[first..].iter_mut().for_each(|record| record.placements = count.min(u8::MAX.into()) as u8);
        if keeps_runners_up && is_primary {
            let close = others.filter(|hit| (best.score - RUNNER_UP_MARGIN..best.score).contains(&hit.score));
            records.extend(close.take(MAX_REPEATED_PLACEMENTS).map(secondary));
        }
    }
    if records.len() == start {
        records.push(unplaced(name, read, 0..read.letters.len(), false));
    }
}

/// Fills in the mate fields of one read's records. In a repeat, a record's mate is the nearest of the other read's
/// placements.
fn join_mates(own: &mut [Alignment], mates: &[Alignment], is_first: bool) {
    for record in own {
        let near = mates.iter().filter(|mate| mate.contig == record.contig && !mate.flags.any(Flags::SUPPLEMENTARY));
        let near = near.filter(|mate| record.is_runner_up() || !mate.is_runner_up());
        let nearest = near.min_by_key(|mate| mate.start.abs_diff(record.start));
        record.set_mate(nearest.unwrap_or(&mates[0]), &mates[0], is_first);
    }
}
