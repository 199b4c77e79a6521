//! Cuts out each molecule's sequence over one active region. The later steps of `haplotype` see the reads only in this
//! form.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use crate::align::ReadSlice;
use crate::polish::pileup::{AlignedSegment, Pileup};
use crate::seq::UNKNOWN;

/// A read counts as placed if it is at least this likely to come from here.
const MIN_PLACED_PROBABILITY: f64 = 0.9;

/// If this fraction of the multi-mapped reads have an indel, every copy of the repeat has it, and it does not matter
/// which copy they came from.
const FRACTION_FOR_ALL_COPIES: f64 = 0.8;

/// What one molecule shows over an active region.
pub struct ReadAllele<'a> {
    pub segment: &'a AlignedSegment<'a>,
    /// The haplotype as this read has it, filled in from the reference where the read is not aligned.
    pub sequence: Cow<'a, [u8]>,
    /// The columns that the read is aligned to, counted from the region's start.
    pub covered: Range<usize>,
    /// The probability that the read came from this place.
    pub p_here: f64,
    /// The range of the read's bases over the region, clipped ones included.
    offsets: Range<usize>,
    /// Whether the alignment starts, or ends, inside the region.
    loose_start: bool,
    loose_end: bool,
}

impl<'a> ReadAllele<'a> {
    fn new(pileup: &Pileup, segment: &'a AlignedSegment<'a>, columns: &Range<usize>, p_here: f64) -> Self {
        let (before, after) =
            (segment.columns.start.saturating_sub(columns.start), columns.end.saturating_sub(segment.columns.end));
        let aligned = pileup.offset_at(segment, columns.start)..pileup.offset_at(segment, columns.end);
        let offsets =
            aligned.start.saturating_sub(before).max(segment.usable.start)..segment.usable.end.min(aligned.end + after);
        let (reference, bases) = (&pileup.reference[columns.clone()], &segment.read.bases()[aligned]);
        let covered = before..reference.len() - after;
        let sequence = match covered.len() == reference.len() {
            true => Cow::Borrowed(bases),
            false => Cow::Owned([&reference[..before], bases, &reference[covered.end..]].concat()),
        };
        Self { segment, sequence, covered, p_here, offsets, loose_start: before > 0, loose_end: after > 0 }
    }

    /// Returns whether the read is aligned across the whole region.
    pub fn spans(&self) -> bool {
        !self.loose_start && !self.loose_end
    }

    pub fn is_placed(&self) -> bool {
        self.p_here >= MIN_PLACED_PROBABILITY
    }

    pub fn is_reverse(&self) -> bool {
        self.segment.read.is_reverse()
    }

    /// Returns the read's bases over the region for the pair HMM, in the order of sequencing.
    pub fn slice(&self) -> ReadSlice {
        let (rows, loose) = (self.segment.errors.rows(&self.offsets), [self.loose_start, self.loose_end]);
        let first = usize::from(self.is_reverse());
        ReadSlice { rows, loose_start: loose[first], loose_end: loose[1 - first] }
    }

    /// Returns the part of the allele at `range` of its sequence. The read must span the region.
    pub fn part(&self, range: Range<usize>) -> Self {
        let offsets = self.offsets.start + range.start..self.offsets.start + range.end;
        let sequence = Cow::Borrowed(&self.segment.read.bases()[offsets.clone()]);
        Self { sequence, offsets, covered: self.covered.clone(), ..*self }
    }
}

/// Returns one allele for each molecule, sorted by sequence. Of two mates, the one that covers more is kept.
pub fn gather<'a>(
    pileup: &'a Pileup,
    columns: &Range<usize>,
    segments: &[usize],
    p_here: &[f64],
) -> Vec<ReadAllele<'a>> {
    let mut alleles: Vec<_> =
        segments.iter().map(|&it| ReadAllele::new(pileup, &pileup.segments[it], columns, p_here[it])).collect();
    alleles.sort_by_key(|allele| (allele.segment.template, Reverse(allele.covered.len())));
    alleles.dedup_by_key(|allele| allele.segment.template);
    alleles.sort_by(|a, b| a.sequence.cmp(&b.sequence));

    let multimapped = || alleles.iter().filter(|allele| allele.segment.multimapped && allele.spans());
    let [shorter, longer] = [std::cmp::Ordering::Less, std::cmp::Ordering::Greater]
        .map(|order| multimapped().filter(|allele| allele.sequence.len().cmp(&columns.len()) == order).count());
    if shorter.max(longer) > 2 && shorter.max(longer) as f64 >= FRACTION_FOR_ALL_COPIES * multimapped().count() as f64 {
        alleles.iter_mut().for_each(|allele| allele.p_here = allele.p_here.max(MIN_PLACED_PROBABILITY));
    }
    alleles
}

/// Returns the distinct sequences without `N`, commonest first, each with its number of reads. `alleles` must be sorted
/// by sequence.
pub fn distinct_sequences<'a>(alleles: &[&'a ReadAllele]) -> Vec<(&'a [u8], u32)> {
    let groups =
        alleles.chunk_by(|a, b| a.sequence == b.sequence).filter(|group| !group[0].sequence.contains(&UNKNOWN));
    let count =
        |group: &[&'a ReadAllele]| (&*group[0].sequence, group.iter().map(|allele| allele.segment.weight).sum());
    let mut sequences: Vec<(&[u8], u32)> = groups.map(count).collect();
    sequences.sort_by_key(|(_, reads)| Reverse(*reads));
    sequences
}

/// Returns at most `most` alleles, evenly spaced by weight, so that one of high weight may come several times. They are
/// sorted by sequence, so each sequence keeps its fraction of the reads.
pub fn representatives<'a, 'b>(alleles: &[&'b ReadAllele<'a>], most: usize) -> Vec<&'b ReadAllele<'a>> {
    let total: usize = alleles.iter().map(|allele| allele.segment.weight as usize).sum();
    let (mut chosen, mut passed) = (Vec::new(), 0);
    for allele in alleles {
        passed += allele.segment.weight as usize;
        chosen.resize(if total > most { (passed * most + total / 2) / total } else { passed }, *allele);
    }
    chosen
}
