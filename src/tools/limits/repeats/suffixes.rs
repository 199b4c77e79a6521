//! Builds the suffix array of every molecule's two strands, with the longest common prefix (LCP) of each suffix and its
//! neighbour. `pairs` and `families` read the repeats from it.

use libsais::{LibsaisError, SuffixArrayConstruction};

use super::locus::{CopyLocus, GenomeMolecule};
use crate::error::{Error, Result};
use crate::seq::{UNKNOWN, reverse_complement};

/// A circle's first bases are written again after its last. This many exceed most genomes' longest repeat.
const USUAL_WRAP: u32 = 1 << 16;

/// One strand of a molecule, and where it starts in the indexed text.
#[derive(Clone, Copy)]
struct TextStrand {
    offset: u32,
    whole: CopyLocus,
}

/// The suffix array. `matched`, `preceding` and `offsets` have one entry for each suffix, in sorted order.
pub struct Suffixes {
    pub has_both_strands: bool,
    /// The length of the common prefix with the suffix before. An unknown base matches nothing.
    pub matched: Vec<u32>,
    /// The base in front of each suffix, which is unknown at the start of a linear molecule.
    pub preceding: Vec<u8>,
    offsets: Vec<u32>,
    strands: Vec<TextStrand>,
}

impl Suffixes {
    /// Sorts the suffixes. The circles on which a match goes all the way round are made linear, and their indices are
    /// returned.
    pub fn sort(molecules: &mut [GenomeMolecule]) -> Result<(Self, Vec<usize>)> {
        let (mut wrap, mut opened) = (USUAL_WRAP, Vec::new());
        loop {
            let suffixes = Self::with_wrap(molecules, wrap)
                .map_err(|error| Error::Failed(format!("could not sort the genome's suffixes: {error}")))?;
            let outrun = suffixes.outrun_circles(molecules, wrap);
            if outrun.is_empty() {
                return Ok((suffixes, opened));
            } else if outrun.iter().any(|&circle| molecules[circle].bases.len() > wrap as usize) {
                wrap = u32::MAX;
            } else {
                outrun.iter().for_each(|&circle| molecules[circle].is_circular = false);
                opened.extend(outrun);
            }
        }
    }

    fn with_wrap(molecules: &[GenomeMolecule], wrap: u32) -> std::result::Result<Self, LibsaisError> {
        let (text, strands) = lay_out(molecules, wrap as usize);
        let sorted = SuffixArrayConstruction::for_text(&text).in_owned_buffer32().single_threaded().run()?;
        let (order, mut matched, _) = sorted.plcp_construction().single_threaded().run()?.into_parts();
        let mut known_ahead = 0;
        for (&base, matched) in text.iter().zip(&mut matched).rev() {
            known_ahead = if base == UNKNOWN { 0 } else { known_ahead + 1 };
            *matched = known_ahead.min(*matched);
        }
        let all = order.iter().map(|&offset| {
            let offset = offset as usize;
            (offset as u32, matched[offset] as u32, text[offset.saturating_sub(1)])
        });
        Ok(Self::select(all, strands, true))
    }

    pub fn forward_only(&self) -> Self {
        let all = (0..self.offsets.len()).map(|rank| (self.offsets[rank], self.matched[rank], self.preceding[rank]));
        Self::select(all, self.strands[..self.strands.len() / 2].to_vec(), false)
    }

    /// Keeps the suffixes that start on `strands`, and not in what is written between them.
    fn select(all: impl Iterator<Item = (u32, u32, u8)>, strands: Vec<TextStrand>, has_both_strands: bool) -> Self {
        let count = strands.iter().map(|strand| strand.whole.length as usize).sum();
        let (matched, preceding, offsets) =
            (Vec::with_capacity(count), Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut kept, mut common) = (Self { has_both_strands, matched, preceding, offsets, strands }, 0);
        for (offset, matched, preceding) in all {
            common = matched.min(common);
            let strand = kept.strand_at(offset);
            if (strand.offset..strand.offset + strand.whole.length).contains(&offset) {
                kept.offsets.push(offset);
                kept.preceding.push(preceding);
                kept.matched.push(std::mem::replace(&mut common, u32::MAX));
            }
        }
        kept
    }

    fn strand_at(&self, offset: u32) -> TextStrand {
        self.strands[self.strands.partition_point(|strand| strand.offset <= offset).saturating_sub(1)]
    }

    /// Returns where the first `length` bases of a suffix lie.
    pub fn locus(&self, rank: usize, length: u32, molecules: &[GenomeMolecule]) -> CopyLocus {
        let strand = self.strand_at(self.offsets[rank]);
        strand.whole.slice(self.offsets[rank] - strand.offset, length, molecules)
    }

    /// Returns the circles that have a match as long as their wrap, which may have cut that match short.
    fn outrun_circles(&self, molecules: &[GenomeMolecule], wrap: u32) -> Vec<usize> {
        let mut longest = vec![0; molecules.len()];
        for (offsets, &matched) in self.offsets.windows(2).zip(self.matched.iter().skip(1)) {
            for &offset in offsets {
                let longest = &mut longest[self.strand_at(offset).whole.molecule as usize];
                *longest = matched.max(*longest);
            }
        }
        let is_outrun = |molecule: &GenomeMolecule, longest: u32| {
            molecule.is_circular && longest >= wrap.min(molecule.bases.len() as u32).max(1)
        };
        (0..molecules.len()).filter(|&index| is_outrun(&molecules[index], longest[index])).collect()
    }
}

/// Returns the text to index: all forward strands, then all reverse ones, each after the base that precedes it and
/// before a separator.
fn lay_out(molecules: &[GenomeMolecule], wrap: usize) -> (Vec<u8>, Vec<TextStrand>) {
    let (mut text, mut strands) = (Vec::new(), Vec::new());
    for is_reverse in [false, true] {
        for (index, GenomeMolecule { bases, is_circular }) in molecules.iter().enumerate() {
            let bases = if is_reverse { &reverse_complement(bases) } else { bases };
            text.push(bases.last().copied().filter(|_| *is_circular).unwrap_or(UNKNOWN));
            let whole = CopyLocus { molecule: index as u32, start: 0, length: bases.len() as u32, is_reverse };
            strands.push(TextStrand { offset: text.len() as u32, whole });
            text.extend(bases);
            text.extend(bases.iter().take(if *is_circular { wrap } else { 0 }));
            text.push(UNKNOWN);
        }
    }
    (text, strands)
}
