//! The primers of an amplicon scheme. Their bases come from the oligo, not from the sample, so `pileup` cuts them off
//! the reads. `jumps` finds the primers after which the sample does not go on as the reference does.

pub mod jumps;

use std::ops::Range;

use crate::align::{Alignment, Flags};

/// A molecule's end may lie this many bases outside its primer, where a mapper has aligned a few bases of adapter.
const SLACK: usize = 5;

/// In one noisy read of some hundreds, a mapper aligns up to this many. That is enough to outvote a weak neighbour.
const WIDE_SLACK: usize = 30;

/// The place of one oligo. Across a circle's origin, its range ends beyond the contig.
#[derive(Clone, Debug, PartialEq)]
pub struct Primer {
    pub contig: usize,
    pub range: Range<usize>,
    /// Whether it is extended towards higher positions.
    pub is_left: bool,
}

/// A stretch that one pair of primers copies. With alternative primers, each range spans all of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Amplicon {
    pub name: String,
    pub contig: usize,
    pub left: Range<usize>,
    pub right: Range<usize>,
}

impl Amplicon {
    pub fn crosses_origin(&self) -> bool {
        self.right.start < self.left.start
    }

    /// Returns the range between the primers, on a contig of this length. Across the origin, it ends beyond the contig.
    pub fn insert(&self, length: usize) -> Range<usize> {
        self.left.end..self.left.end.max(self.right.start + if self.crosses_origin() { length } else { 0 })
    }
}

/// All primers, and the amplicons that they are meant to make.
#[derive(Clone, Debug, Default)]
pub struct Scheme {
    pub primers: Vec<Primer>,
    pub amplicons: Vec<Amplicon>,
}

/// The primers of one contig. Each side is sorted by its outer ends.
#[derive(Clone)]
pub struct ContigPrimers {
    left: Vec<Range<usize>>,
    right: Vec<Range<usize>>,
    longest: usize,
}

impl ContigPrimers {
    pub fn new(primers: &[Primer], contig: usize, length: usize) -> Self {
        let side = |is_left: bool| {
            let own = primers.iter().filter(|it| it.contig == contig && it.is_left == is_left);
            let parts =
                own.flat_map(|it| [it.range.start..it.range.end.min(length), 0..it.range.end.saturating_sub(length)]);
            let mut ranges = Vec::from_iter(parts.filter(|part| !part.is_empty()));
            ranges.sort_by_key(|range| if is_left { range.start } else { range.end });
            ranges
        };
        let (left, right) = (side(true), side(false));
        Self { longest: left.iter().chain(&right).map(Range::len).max().unwrap_or(0), left, right }
    }

    /// Returns the contig positions at which a read's molecule is free of primers.
    ///
    /// A primer is in a molecule only at its end. So a molecule that ends in a primer loses those bases, whichever
    /// amplicon the primer is meant for, and one that runs across a primer keeps them.
    pub fn unprimed(&self, read: &Alignment) -> Range<usize> {
        if self.longest == 0 {
            return 0..usize::MAX;
        }
        let Range { start, end } = molecule(read);
        let after_left = |slack: usize| {
            let before = self.left[..self.left.partition_point(|it| it.start <= start + slack)].iter().rev();
            before.take_while(|it| it.start + self.longest > start).map(|it| it.end).filter(|&it| it > start).max()
        };
        let before_right = |slack: usize| {
            let after = self.right[self.right.partition_point(|it| it.end + slack < end)..].iter();
            after.take_while(|it| it.end < end + self.longest).map(|it| it.start).filter(|&it| it < end).min()
        };
        after_left(SLACK).or_else(|| after_left(WIDE_SLACK)).unwrap_or(0)
            ..before_right(SLACK).or_else(|| before_right(WIDE_SLACK)).unwrap_or(usize::MAX)
    }
}

/// Returns the span of a read's molecule. Without a mate that faces it, a read may have reached the molecule's end.
fn molecule(read: &Alignment) -> Range<usize> {
    let (span, length) = (read.span(), read.template_length.unsigned_abs() as usize);
    let faces_mate = read.pair_key().is_some()
        && read.is_reverse() != read.flags.any(Flags::MATE_REVERSE)
        && read.is_reverse() == (read.template_length < 0);
    match (faces_mate, read.is_reverse()) {
        (false, _) => span,
        (true, false) => span.start..span.end.max(span.start + length),
        (true, true) => span.start.min(read.mate_start as usize)..span.end,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::align::{Op, OpKind};

    fn read(span: Range<usize>, is_reverse: bool) -> Alignment {
        let mut read = Alignment::unplaced(b"r", &vec![0; span.len()], &vec![30; span.len()]);
        read.place(0, span.start as u32, [Op::new(OpKind::Aligned, span.len())].into_iter().collect());
        read.flags.0 |= if is_reverse { Flags::REVERSE } else { 0 };
        read
    }

    fn primers() -> ContigPrimers {
        let sides = [(10..34, true), (385..410, false), (330..356, true), (700..725, false), (990..1008, false)];
        ContigPrimers::new(&sides.map(|(range, is_left)| Primer { contig: 0, range, is_left }), 0, 1000)
    }

    fn of_pair(forward: Range<usize>, reverse: Range<usize>) -> [Range<usize>; 2] {
        let reads = [read(forward, false), read(reverse, true)];
        [0, 1].map(|own| {
            let mut read = reads[own].clone();
            read.set_mate(&reads[1 - own], &reads[1 - own], own == 0);
            primers().unprimed(&read)
        })
    }

    #[test]
    fn the_molecules_ends_decide_which_primers_it_has() {
        // The second read runs out in a neighbour's primer, but its molecule goes on.
        assert_eq!(of_pair(10..160, 340..410), [34..385, 34..385]);
        assert_eq!(of_pair(330..400, 600..725), [356..700, 356..700]);
        assert_eq!(of_pair(330..410, 330..410), [356..385, 356..385]);
        assert_eq!(of_pair(340..490, 450..600), [356..usize::MAX, 356..usize::MAX]);
        assert_eq!(of_pair(100..250, 500..650), [0..usize::MAX, 0..usize::MAX]);
    }

    #[test]
    fn a_single_read_may_end_where_its_molecule_does() {
        assert_eq!(primers().unprimed(&read(330..400, false)), 356..385);
        assert_eq!(primers().unprimed(&read(312..741, true)), 356..700, "with adapters aligned");
        assert_eq!(primers().unprimed(&read(0..8, true)).end, 0, "in a primer across the origin");
    }
}
