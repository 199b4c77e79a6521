//! The genes of an annotated reference, and what edits do to them.
//!
//! 1. `io` reads the [`Gene`]s, and `code` gives each its genetic code.
//! 2. `effects` finds the genes that each edit touches, and classifies the edits outside coding sequence.
//! 3. `coding` moves the other edits onto the coding sequence, and `protein` compares the old protein with the new.
//!
//! `start_genes` stands apart: it finds dnaA or another gene in a circle, by aligning its reading frames to a
//! `profile`.
//!
//! Effects have the Sequence Ontology's terms, and changes are written as HGVS has them.

mod code;
mod coding;
mod effects;
mod profile;
mod protein;
mod start_genes;

use std::ops::Range;

pub use code::GeneticCode;
pub use effects::{Effect, Term, effects};
pub use start_genes::{Protein, StartGenes};

use crate::seq::{UNKNOWN, strand};

/// An exon, or the stretch of a coding sequence between two slips of the ribosome or up to a circle's origin.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub range: Range<usize>,
    pub is_reverse: bool,
}

/// How a coding sequence is translated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Translation {
    /// The code that the annotation states, or else the one that [`settle_codes`] found.
    pub code: Option<GeneticCode>,
    /// The number of bases before the first whole codon.
    pub phase: usize,
    /// Whether the sequence begins with its start codon, as one that is cut short does not.
    pub has_start: bool,
}

/// A coding sequence, an RNA gene or a pseudogene.
#[derive(Clone, Debug, PartialEq)]
pub struct Gene {
    pub name: String,
    /// The locus tag, or failing that the name.
    pub id: String,
    /// The accession of the protein, or whatever else tells this product from the gene's others.
    pub product_id: String,
    /// `protein_coding`, `pseudogene`, or the kind of RNA.
    pub biotype: String,
    /// The parts in the order in which they are read. They may overlap.
    pub parts: Vec<Part>,
    pub translation: Option<Translation>,
}

impl Gene {
    /// Returns the number of unknown bases that [`Self::bases`] puts first, so that codons begin at multiples of three.
    fn padding(&self) -> usize {
        self.translation.map_or(0, |it| (3 - it.phase) % 3)
    }

    /// Returns the gene's sequence as it is read.
    fn bases(&self, contig: &[u8]) -> Vec<u8> {
        let mut bases = vec![UNKNOWN; self.padding()];
        self.parts.iter().for_each(|part| bases.extend(&*strand(&contig[part.range.clone()], part.is_reverse)));
        bases
    }
}

/// Gives the genes of one contig that state no genetic code the one that fits them best. Returns the number of coding
/// sequences, and of those that a stop codon interrupts.
pub fn settle_codes(genes: &mut [Gene], contig: &[u8]) -> [usize; 2] {
    let coding = Vec::from_iter(genes.iter().filter_map(|gene| Some((gene.translation?, gene.bases(contig)))));
    let is_interrupted =
        |code: GeneticCode, bases: &[u8]| code.translate(bases).iter().rev().skip(1).any(|&it| it == code::STOP);
    let misfits = |&code: &GeneticCode| {
        let unstated = || coding.iter().filter(|(translation, _)| translation.code.is_none());
        let lacks_stop = |bases: &[u8]| code.translate(bases).last() != Some(&code::STOP);
        (
            unstated().filter(|(_, bases)| is_interrupted(code, bases)).count(),
            unstated().filter(|(_, bases)| lacks_stop(bases)).count(),
            unstated().any(|(own, bases)| own.has_start && code == GeneticCode::STANDARD && !code.starts(bases)),
        )
    };
    let best = GeneticCode::USUAL.into_iter().min_by_key(misfits).unwrap_or(GeneticCode::STANDARD);
    genes.iter_mut().filter_map(|gene| gene.translation.as_mut()).for_each(|it| _ = it.code.get_or_insert(best));
    [coding.len(), coding.iter().filter(|(own, bases)| is_interrupted(own.code.unwrap_or(best), bases)).count()]
}
