//! The coordinates of a repeat's copies, which may lie on either strand and across a circle's origin, and pairs of such
//! copies. All other modules of `repeats` use them.

use std::cmp::{Ordering, Reverse};

use crate::seq::complement;

pub struct GenomeMolecule {
    pub bases: Vec<u8>,
    pub is_circular: bool,
}

/// One copy of a repeat. `start` is its leftmost base on the forward strand; on a circle it may run past the origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CopyLocus {
    pub molecule: u32,
    pub start: u32,
    pub length: u32,
    pub is_reverse: bool,
}

impl CopyLocus {
    pub fn end(self) -> u32 {
        self.start + self.length
    }

    pub fn flipped(self) -> Self {
        Self { is_reverse: !self.is_reverse, ..self }
    }

    pub fn on(self, molecules: &[GenomeMolecule]) -> &GenomeMolecule {
        &molecules[self.molecule as usize]
    }

    /// Returns the stretch that begins `offset` bases along this one's strand. It may reach beyond this one's end.
    pub fn slice(self, offset: u32, length: u32, molecules: &[GenomeMolecule]) -> Self {
        let (offset, size) = (i64::from(offset), self.on(molecules).bases.len() as i64);
        let shift = if self.is_reverse { i64::from(self.length) - offset - i64::from(length) } else { offset };
        Self { start: (i64::from(self.start) + shift).rem_euclid(size) as u32, length, ..self }
    }

    /// Returns the number of bases that follow on its strand: to the molecule's end, or round a circle to one short of
    /// itself.
    pub fn room_ahead(self, molecules: &[GenomeMolecule]) -> u32 {
        let molecule = self.on(molecules);
        let size = molecule.bases.len() as u32;
        match (molecule.is_circular, self.is_reverse) {
            (true, _) => size.saturating_sub(self.length + 1),
            (false, true) => self.start,
            (false, false) => size - self.end(),
        }
    }

    pub fn bases(self, molecules: &[GenomeMolecule]) -> impl Iterator<Item = u8> {
        let bases = &self.on(molecules).bases;
        let at = |index: usize| bases[if index < bases.len() { index } else { index - bases.len() }];
        (0..self.length).map(move |offset| match self.is_reverse {
            false => at((self.start + offset) as usize),
            true => complement(at((self.end() - 1 - offset) as usize)),
        })
    }
}

/// Returns the canonical form of a set of copies: in the genome's order, with the first one on the forward strand.
pub fn canonical<const N: usize>(copies: [CopyLocus; N]) -> [CopyLocus; N] {
    let sorted = |mut copies: [CopyLocus; N]| {
        copies.sort_unstable();
        copies
    };
    sorted(copies).min(sorted(copies.map(CopyLocus::flipped)))
}

/// Two copies of one length, in canonical form. Pairs sort longest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RepeatPair([CopyLocus; 2]);

#[derive(Clone, Copy, PartialEq)]
pub enum PairKind {
    Direct,
    Inverted,
    /// One stretch that is its own reverse complement.
    Palindrome,
    /// The copies lie on two molecules.
    Shared,
}

impl RepeatPair {
    pub fn new(copies: [CopyLocus; 2]) -> Self {
        Self(canonical(copies))
    }

    pub fn copies(&self) -> [CopyLocus; 2] {
        self.0
    }

    pub fn length(&self) -> u32 {
        self.0[0].length
    }

    pub fn kind(&self) -> PairKind {
        match self.0 {
            [first, second] if first.molecule != second.molecule => PairKind::Shared,
            [first, second] if first.start == second.start => PairKind::Palindrome,
            [_, second] if second.is_reverse => PairKind::Inverted,
            _ => PairKind::Direct,
        }
    }
}

impl Ord for RepeatPair {
    fn cmp(&self, other: &Self) -> Ordering {
        (Reverse(self.length()), &self.0).cmp(&(Reverse(other.length()), &other.0))
    }
}

impl PartialOrd for RepeatPair {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
