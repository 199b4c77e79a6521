//! Writes the edits and minor alleles of `consensus` as a table for people to read, with a row for each VCF record.

use super::output::{Finished, Output};
use super::vcf::Alleles;
use crate::error::Result;
use crate::genes::Effect;
use crate::polish::EditEvidence;
use crate::stats::ratio;
use crate::stream::Genome;
use crate::tools::consensus::Variant;

const HEADER: &str = "contig\tposition\tref\talt\tstatus\tdepth\tfrequency\tref_forward\tref_reverse\talt_forward\t\
                      alt_reverse\tquality\tgene\teffect\tgene_change\tprotein_change\n";

pub struct VariantTable<'a> {
    output: Output,
    genome: &'a Genome,
}

impl<'a> VariantTable<'a> {
    pub fn new(mut output: Output, genome: &'a Genome) -> Result<Self> {
        output.write(HEADER.as_bytes())?;
        Ok(Self { output, genome })
    }

    pub fn write(&mut self, contig: usize, Variant { edit, is_applied, effects }: &Variant) -> Result<()> {
        let Alleles { position, reference, alternative } = Alleles::of(self.genome, contig, edit)?;
        let EditEvidence { depth, for_reference: [old_forward, old_reverse], for_edit: [forward, reverse], quality } =
            edit.note;
        let (status, frequency) =
            (if *is_applied { "applied" } else { "minor" }, ratio((forward + reverse).into(), depth.into()));
        let of_genes = |cell: fn(&Effect) -> String| {
            Vec::from_iter(effects.iter().map(cell)).join(";").replace(char::is_control, " ")
        };
        let cells = [
            |it: &Effect| it.gene.clone(),
            Effect::kind,
            |it: &Effect| it.gene_change.clone(),
            |it: &Effect| it.protein_change.clone(),
        ];
        let rest = format!(
            "\t{position}\t{reference}\t{alternative}\t{status}\t{depth}\t{frequency}\t{old_forward}\t{old_reverse}\t{forward}\t{reverse}\t{}\t{}\n",
            quality.0,
            cells.map(of_genes).join("\t"),
        );
        self.output.write(&[self.genome.contigs()[contig].name(), rest.as_bytes()].concat())
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}
