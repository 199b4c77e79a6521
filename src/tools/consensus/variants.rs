//! Turns each stretch's edits and minor alleles into the records of the VCF and of the table of variants. With an
//! annotation they wait for the end of their contig, since a codon may lie in two stretches, or across the origin.

use std::ops::Range;

use serde::Serialize;

use crate::error::Result;
use crate::genes::{self, Effect, Gene, Term};
use crate::polish::{EditEvidence, Masking, Stretch};
use crate::seq::edit::Edit;
use crate::seq::encode;
use crate::stream::Genome;

/// An edit or a minor allele, with its effects if the reference is annotated.
pub struct Variant {
    pub edit: Edit<EditEvidence>,
    pub is_applied: bool,
    pub effects: Vec<Effect>,
}

/// An edit that breaks a gene.
#[derive(Debug, Serialize)]
pub struct GeneBreak {
    pub gene: String,
    pub product: String,
    pub contig: String,
    /// The position of the edit's VCF record.
    pub position: usize,
    pub gene_change: String,
    pub protein_change: String,
    /// Whether the gene's indels, up to this one or a later one, add up to whole codons.
    pub frame_restored: bool,
    pub quality: u8,
    pub depth: u32,
    pub reads_for: u32,
}

/// The edits for which submission portals reject a sequence.
#[derive(Debug, Default, Serialize)]
pub struct GeneBreaks {
    pub frameshifts: Vec<GeneBreak>,
    pub new_stop_codons: Vec<GeneBreak>,
}

impl GeneBreaks {
    fn add(&mut self, contig: &str, Variant { edit, effects, .. }: &Variant) {
        for effect in effects {
            let list = match effect.terms[0] {
                Term::Frameshift => &mut self.frameshifts,
                Term::StopGained => &mut self.new_stop_codons,
                _ => continue,
            };
            // Two edits of one codon make one stop.
            let is_same =
                |it: &GeneBreak| it.product == effect.product_id && it.protein_change == effect.protein_change;
            if !list.iter().rev().take(effects.len()).any(is_same) {
                list.push(GeneBreak {
                    gene: effect.gene.clone(),
                    product: effect.product_id.clone(),
                    contig: contig.into(),
                    position: edit.footprint().start + 1,
                    gene_change: effect.gene_change.clone(),
                    protein_change: effect.protein_change.clone(),
                    frame_restored: effect.is_frame_restored && effect.terms[0] == Term::Frameshift,
                    quality: edit.note.quality.0,
                    depth: edit.note.depth,
                    reads_for: edit.note.for_edit.iter().sum(),
                });
            }
        }
    }
}

pub struct Variants<'a> {
    genome: &'a Genome,
    genes: Option<&'a [Vec<Gene>]>,
    waiting: Vec<Variant>,
    uncalled: Vec<Range<usize>>,
    breaks: GeneBreaks,
}

impl<'a> Variants<'a> {
    pub fn new(genome: &'a Genome, genes: Option<&'a [Vec<Gene>]>) -> Self {
        Self { genome, genes, waiting: Vec::new(), uncalled: Vec::new(), breaks: GeneBreaks::default() }
    }

    /// Takes in a stretch, and returns the variants that are ready, in order.
    pub fn add(&mut self, Stretch { locus, range, edits, minor, positions, .. }: &Stretch) -> Result<Vec<Variant>> {
        let own = edits.iter().map(|edit| (edit, true)).chain(minor.iter().map(|edit| (edit, false)));
        let first = self.waiting.len();
        self.waiting.extend(own.map(|(edit, is_applied)| Variant {
            edit: edit.clone(),
            is_applied,
            effects: Vec::new(),
        }));
        self.waiting[first..].sort_by_key(|it| it.edit.footprint().start);
        let Some(genes) = self.genes else { return Ok(std::mem::take(&mut self.waiting)) };
        for (position, _) in range.clone().zip(positions).filter(|(_, it)| it.masking != Masking::Called) {
            match self.uncalled.last_mut() {
                Some(last) if last.end == position => last.end += 1,
                _ => self.uncalled.push(position..position + 1),
            }
        }
        if range.end < locus.range.end {
            return Ok(Vec::new());
        }
        let (mut variants, uncalled) = (std::mem::take(&mut self.waiting), std::mem::take(&mut self.uncalled));
        let edits = Vec::from_iter(variants.iter().map(|it| (it.edit.clone().noted(()), it.is_applied)));
        let (bases, name) = (encode(&self.genome.whole(locus.contig)?), self.genome.contigs()[locus.contig].label());
        for (variant, effects) in
            variants.iter_mut().zip(genes::effects(&genes[locus.contig], &bases, &edits, &uncalled))
        {
            variant.effects = effects;
            if variant.is_applied {
                self.breaks.add(&name, variant);
            }
        }
        Ok(variants)
    }

    /// Returns the edits that break genes, if the reference is annotated.
    pub fn finish(self) -> Option<GeneBreaks> {
        self.genes.map(|_| self.breaks)
    }
}
