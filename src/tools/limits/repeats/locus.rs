//! Stretches of molecules, read on either strand and across a circle's origin.

use std::cmp::{Ordering, Reverse};

use crate::seq::complement;

pub struct Molecule {
    pub bases: Vec<u8>,
    pub is_circular: bool,
}

/// One copy of a repeat. `start` is its leftmost base on the forward strand; on a circle it may run past the origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub molecule: u32,
    pub start: u32,
    pub length: u32,
    pub is_reverse: bool,
}

impl Place {
    pub fn end(self) -> u32 {
        self.start + self.length
    }

    pub fn flipped(self) -> Self {
        Self { is_reverse: !self.is_reverse, ..self }
    }

    pub fn on(self, molecules: &[Molecule]) -> &Molecule {
        &molecules[self.molecule as usize]
    }

    /// The stretch that begins `offset` bases along this one's strand. It may reach beyond this one's end.
    pub fn slice(self, offset: u32, length: u32, molecules: &[Molecule]) -> Self {
        let (offset, size) = (i64::from(offset), self.on(molecules).bases.len() as i64);
        let shift = if self.is_reverse { i64::from(self.length) - offset - i64::from(length) } else { offset };
        Self { start: (i64::from(self.start) + shift).rem_euclid(size) as u32, length, ..self }
    }

    /// The bases that follow on its strand: to the molecule's end, or round a circle to one short of itself.
    pub fn room_ahead(self, molecules: &[Molecule]) -> u32 {
        let molecule = self.on(molecules);
        let size = molecule.bases.len() as u32;
        match (molecule.is_circular, self.is_reverse) {
            (true, _) => size.saturating_sub(self.length + 1),
            (false, true) => self.start,
            (false, false) => size - self.end(),
        }
    }

    pub fn bases(self, molecules: &[Molecule]) -> impl Iterator<Item = u8> {
        let bases = &self.on(molecules).bases;
        let at = |index: usize| bases[if index < bases.len() { index } else { index - bases.len() }];
        (0..self.length).map(move |offset| match self.is_reverse {
            false => at((self.start + offset) as usize),
            true => complement(at((self.end() - 1 - offset) as usize)),
        })
    }
}

/// The one form of a set of copies: in the genome's order, with the first read forward.
pub fn canonical<const N: usize>(copies: [Place; N]) -> [Place; N] {
    let sorted = |mut copies: [Place; N]| {
        copies.sort_unstable();
        copies
    };
    sorted(copies).min(sorted(copies.map(Place::flipped)))
}

/// Two copies of one length, in canonical form. Pairs sort longest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair([Place; 2]);

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Direct,
    Inverted,
    /// One stretch that is its own reverse complement.
    Palindrome,
    /// On two molecules.
    Shared,
}

impl Pair {
    pub fn new(copies: [Place; 2]) -> Self {
        Self(canonical(copies))
    }

    pub fn copies(&self) -> [Place; 2] {
        self.0
    }

    pub fn length(&self) -> u32 {
        self.0[0].length
    }

    pub fn kind(&self) -> Kind {
        match self.0 {
            [first, second] if first.molecule != second.molecule => Kind::Shared,
            [first, second] if first.start == second.start => Kind::Palindrome,
            [_, second] if second.is_reverse => Kind::Inverted,
            _ => Kind::Direct,
        }
    }
}

impl Ord for Pair {
    fn cmp(&self, other: &Self) -> Ordering {
        (Reverse(self.length()), &self.0).cmp(&(Reverse(other.length()), &other.0))
    }
}

impl PartialOrd for Pair {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
