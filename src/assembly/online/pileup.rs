//! A contig's sequence with the votes of its reads, column by column. It takes the same memory at any depth.
//! `place_reads` and `join` add votes to it, and `majority` calls them.

use std::ops::Range;

use crate::align::{Aligner, Op, OpKind};
use crate::map::Chain;
use crate::seq::reverse_complement;

/// The index of a deletion in [`AltVotes::differing`].
pub const DELETED: usize = 0;

/// The votes in one column for anything but the pileup's own base.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct AltVotes {
    /// The votes for each other base, indexed by its XOR with this one, which is the same on both strands. Index 0
    /// counts deletions.
    pub differing: [u16; 4],
    /// The votes for inserting a single base before this one, indexed by that base.
    pub inserted: [u16; 4],
}

/// The votes for inserting several bases before a position.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Insertion {
    pub position: usize,
    pub bases: Vec<u8>,
    pub votes: u32,
}

/// A sequence with each column's depth and alternative votes. The votes for its own bases are the rest of the depth.
#[derive(Clone, Default)]
pub struct ContigPileup {
    pub bases: Vec<u8>,
    pub depths: Vec<u32>,
    pub alts: Vec<AltVotes>,
    /// The insertions of more than one base. Those of one base are counted in `alts`.
    pub insertions: Vec<Insertion>,
}

/// Adds votes to a counter, which saturates.
pub fn add_votes(count: &mut u16, votes: u32) {
    *count = u16::try_from(u32::from(*count).saturating_add(votes)).unwrap_or(u16::MAX);
}

impl AltVotes {
    /// Returns the number of votes for substituting or deleting the base.
    pub fn against(&self) -> u32 {
        self.differing.iter().map(|&votes| u32::from(votes)).sum()
    }

    /// Returns the number of votes for inserting a single base.
    pub fn inserting(&self) -> u32 {
        self.inserted.iter().map(|&votes| u32::from(votes)).sum()
    }

    /// Returns the same column's votes relative to another base, whose XOR with the present one is `shift`.
    pub fn relative_to(mut self, shift: u8, depth: u32) -> Self {
        let mut by_base = self.differing;
        by_base[0] = 0;
        add_votes(&mut by_base[0], depth.saturating_sub(self.against()));
        (1..4).for_each(|other| self.differing[other] = by_base[other ^ usize::from(shift)]);
        self
    }
}

impl ContigPileup {
    pub fn of_read(bases: Vec<u8>) -> Self {
        Self { depths: vec![1; bases.len()], alts: vec![AltVotes::default(); bases.len()], bases, insertions: vec![] }
    }

    pub fn len(&self) -> usize {
        self.bases.len()
    }

    pub fn mean_depth(&self, range: Range<usize>) -> f64 {
        self.depths[range.clone()].iter().map(|&depth| u64::from(depth)).sum::<u64>() as f64 / range.len().max(1) as f64
    }

    /// Returns the number of reads that have the pileup's own base.
    pub fn ref_count(&self, position: usize) -> u32 {
        self.depths[position].saturating_sub(self.alts[position].against())
    }

    /// Estimates the number of reads that pass from the previous base into this one, as the lesser of their depths.
    pub fn depth_before(&self, position: usize) -> u32 {
        self.depths[position.saturating_sub(1)].min(self.depths[position])
    }

    pub fn reserve(&mut self, bases: usize) {
        self.bases.reserve_exact(bases);
        self.depths.reserve_exact(bases);
        self.alts.reserve_exact(bases);
    }

    pub fn push(&mut self, base: u8, depth: u32, alts: AltVotes) {
        self.bases.push(base);
        self.depths.push(depth);
        self.alts.push(alts);
    }

    pub fn extend(&mut self, other: &Self, range: Range<usize>) {
        let (start, moved) = (self.len(), other.insertions.iter().filter(|it| range.contains(&it.position)));
        self.insertions.extend(moved.map(|it| Insertion { position: it.position - range.start + start, ..it.clone() }));
        self.bases.extend_from_slice(&other.bases[range.clone()]);
        self.depths.extend_from_slice(&other.depths[range.clone()]);
        self.alts.extend_from_slice(&other.alts[range]);
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let mut part = Self::default();
        part.extend(self, range);
        part
    }

    /// Removes and returns the columns from `start` on. The insertions must be sorted.
    pub fn split_off(&mut self, start: usize) -> Self {
        let mut insertions = self.insertions.split_off(self.insertions.partition_point(|it| it.position < start));
        insertions.iter_mut().for_each(|it| it.position -= start);
        let (bases, depths) = (self.bases.drain(start..).collect(), self.depths.drain(start..).collect());
        Self { bases, depths, alts: self.alts.drain(start..).collect(), insertions }
    }

    /// Keeps half of the votes on a stretch, as another pileup has the rest.
    pub fn halve(&mut self, range: Range<usize>) {
        self.depths[range.clone()].iter_mut().for_each(|depth| *depth = depth.div_ceil(2));
        let counts = self.alts[range.clone()].iter_mut().flat_map(|it| it.differing.iter_mut().chain(&mut it.inserted));
        counts.for_each(|votes| *votes /= 2);
        self.insertions.iter_mut().filter(|it| range.contains(&it.position)).for_each(|it| it.votes /= 2);
    }

    /// Turns the pileup into its reverse complement.
    pub fn reverse(&mut self) {
        let length = self.len();
        self.bases = reverse_complement(&self.bases);
        self.depths.reverse();
        self.alts.reverse();
        let mut before = [0; 4];
        for alts in &mut self.alts {
            alts.inserted.reverse();
            std::mem::swap(&mut alts.inserted, &mut before);
        }
        self.insertions.retain(|it| it.position > 0);
        for it in &mut self.insertions {
            (it.position, it.bases) = (length - it.position, reverse_complement(&it.bases));
        }
        // Alignments put a deletion at the start of its homopolymer, so the old votes must go there too.
        let mut rest = &mut self.alts[..];
        for run in self.bases.chunk_by(|a, b| a == b) {
            let own = rest.split_off_mut(..run.len()).unwrap_or_default();
            for (first, last) in (0..own.len() / 2).map(|first| (first, run.len() - 1 - first)) {
                (own[first].differing[DELETED], own[last].differing[DELETED]) =
                    (own[last].differing[DELETED], own[first].differing[DELETED]);
            }
        }
    }

    pub fn vote_insertion(&mut self, position: usize, bases: &[u8], votes: u32) {
        match (self.alts.get_mut(position), bases) {
            (None, _) | (_, []) => {}
            (Some(alts), &[base]) => add_votes(&mut alts.inserted[usize::from(base)], votes),
            _ => self.insertions.push(Insertion { position, bases: bases.to_vec(), votes }),
        }
    }

    /// Left-aligns a deletion. Alignments do not move a gap back past a seed, which would scatter its votes.
    fn leftmost(&self, mut gap: Range<usize>) -> Range<usize> {
        while gap.start > 0 && self.bases[gap.start - 1] == self.bases[gap.end - 1] {
            gap = gap.start - 1..gap.end - 1;
        }
        gap
    }

    /// Adds the votes of one read. `ops` align all of it, from the position `at` on.
    pub fn add_read(&mut self, mut read: &[u8], mut at: usize, ops: &[Op]) {
        for op in ops {
            let (shown, range) = (read.split_off(..op.read_len()).unwrap_or_default(), at..at + op.reference_len());
            self.depths[range.clone()].iter_mut().for_each(|depth| *depth = depth.saturating_add(1));
            match op.kind() {
                OpKind::Insertion => self.vote_insertion(at, shown, 1),
                OpKind::Aligned if shown == &self.bases[range.clone()] => {}
                OpKind::Aligned => {
                    let shifts = shown.iter().zip(&self.bases[range.clone()]).map(|(a, b)| usize::from(a ^ b));
                    let differing = shifts.zip(range.clone()).filter(|(shift, _)| *shift != 0);
                    differing.for_each(|(shift, position)| add_votes(&mut self.alts[position].differing[shift], 1));
                }
                _ => self.leftmost(range.clone()).for_each(|it| add_votes(&mut self.alts[it].differing[DELETED], 1)),
            }
            at = range.end;
        }
    }

    /// Adds the votes on the part of `guest` that a chain aligns to this pileup.
    pub fn take_votes(&mut self, guest: &Self, chain: &Chain, aligner: &mut Aligner) {
        let ops = chain.operations(aligner, &guest.bases, &self.bases);
        self.add_pileup(guest, chain.on_query().start, chain.on_target().start, &ops);
    }

    /// Adds all votes of a stretch of another pileup. `ops` align it from its position `from` to the position `at`
    /// here.
    pub fn add_pileup(&mut self, other: &Self, mut from: usize, mut at: usize, ops: &[Op]) {
        let mut insertions = Vec::from_iter(other.insertions.iter().filter(|it| it.position >= from));
        insertions.sort_by_key(|it| it.position);
        let mut insertions = insertions.into_iter().peekable();
        for op in ops {
            let (theirs, own) = (from..from + op.read_len(), at..at + op.reference_len());
            while let Some(it) = insertions.next_if(|it| it.position < theirs.end) {
                self.vote_insertion(at + (it.position - from).min(own.len()), &it.bases, it.votes);
            }
            match op.kind() {
                OpKind::Aligned => {
                    theirs.clone().zip(own.clone()).for_each(|(from, at)| self.add_column(other, from, at))
                }
                OpKind::Insertion => {
                    let votes = theirs.clone().map(|position| other.ref_count(position)).min().unwrap_or(0);
                    self.vote_insertion(at, &other.bases[theirs.clone()], votes);
                }
                _ => {
                    let next = from.min(other.len() - 1);
                    let (depth, inserted) = (other.depth_before(next), other.alts[next].inserted);
                    self.depths[own.clone()].iter_mut().for_each(|it| *it = it.saturating_add(depth));
                    for position in self.leftmost(own.clone()) {
                        let lacking = depth.saturating_sub(inserted[usize::from(self.bases[position])].into());
                        add_votes(&mut self.alts[position].differing[DELETED], lacking);
                    }
                }
            }
            (from, at) = (theirs.end, own.end);
        }
    }

    fn add_column(&mut self, other: &Self, from: usize, at: usize) {
        let (depth, shift) = (other.depths[from], other.bases[from] ^ self.bases[at]);
        self.depths[at] = self.depths[at].saturating_add(depth);
        if shift != 0 || other.alts[from] != AltVotes::default() {
            let (theirs, own) = (other.alts[from].relative_to(shift, depth), &mut self.alts[at]);
            for index in 0..4 {
                add_votes(&mut own.differing[index], theirs.differing[index].into());
                add_votes(&mut own.inserted[index], theirs.inserted[index].into());
            }
        }
    }
}
