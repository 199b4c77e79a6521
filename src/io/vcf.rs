//! Writes edits as VCF for one haploid sample, for `consensus` and `simulate genome`.

use std::path::Path;

use super::output::{Finished, Output};
use super::quoted;
use crate::error::{Error, Result};
use crate::genes::{Effect, Term};
use crate::polish::EditEvidence;
use crate::seq::edit::Edit;
use crate::seq::{Contig, decode};
use crate::stream::Genome;
use crate::tools::consensus::Variant;

const FORMATS: &str = "\
##FILTER=<ID=minor,Description=\"Seen in the reads but not applied; QUAL is for its being more than errors\">
##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">
##FORMAT=<ID=GQ,Number=1,Type=Integer,Description=\"Phred-scaled chance that the call is wrong, at most 60\">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description=\"Molecules over the site; overlapping mates count once\">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description=\"Molecules that show each allele\">
##FORMAT=<ID=ADF,Number=R,Type=Integer,Description=\"Of AD, those read on the forward strand\">
##FORMAT=<ID=ADR,Number=R,Type=Integer,Description=\"Of AD, those read on the reverse strand\">
##INFO=<ID=DP,Number=1,Type=Integer,Description=\"Molecules over the site; overlapping mates count once\">
";

const ANN: &str = "##INFO=<ID=ANN,Number=.,Type=String,Description=\"Functional annotations: 'Allele | Annotation | \
Annotation_Impact | Gene_Name | Gene_ID | Feature_Type | Feature_ID | Transcript_BioType | Rank | HGVS.c | HGVS.p | \
cDNA.pos / cDNA.length | CDS.pos / CDS.length | AA.pos / AA.length | Distance | ERRORS / WARNINGS / INFO'\">\n";

/// Refuses the names that bcftools cannot find in a VCF: it cuts one at a comma, and takes `#` for a header's start.
pub fn check_names<'a>(contigs: impl IntoIterator<Item = &'a Contig>, fasta: &Path) -> Result<()> {
    let is_unusable = |contig: &&Contig| contig.name().contains(&b',') || contig.name().starts_with(b"#");
    let Some(contig) = contigs.into_iter().find(is_unusable) else { return Ok(()) };
    let problem = format!(
        "a VCF cannot name contig {}, as its names hold no comma and do not begin with \"#\"; rename the contig, or leave \
         out --vcf",
        quoted(contig.name())
    );
    Err(Error::input(fasta.display(), problem))
}

/// Returns whether a contig's name can stand in a `##contig` line, which has no way to escape some characters. VCF does
/// not require that line.
fn can_be_declared(contig: &&Contig) -> bool {
    !contig.name().starts_with(b"[") && !contig.name().iter().any(|byte| b",<>\"".contains(byte))
}

/// An edit as a VCF record spells it.
pub(super) struct Alleles {
    pub position: usize,
    pub reference: String,
    pub alternative: String,
}

impl Alleles {
    pub fn of<N>(genome: &Genome, contig: usize, edit: &Edit<N>) -> Result<Self> {
        let range = edit.footprint();
        let range = range.start..range.end.min(genome.contigs()[contig].length);
        // The specification would have IUPAC codes reduced to a base, but bcftools then refuses to apply the record.
        let reference = genome.letters(contig, range.clone())?.to_ascii_uppercase();
        let (before, after) = (&reference[..edit.start - range.start], &reference[edit.end - range.start..]);
        let alternative = [before, &decode(&edit.bases), after].concat();
        let [reference, alternative] = [&reference[..], if alternative.is_empty() { b"<DEL>" } else { &alternative }]
            .map(|letters| String::from_utf8_lossy(letters).into_owned());
        Ok(Self { position: range.start + 1, reference, alternative })
    }
}

/// Returns one entry of the `ANN` field.
fn annotation(allele: &str, effect: &Effect) -> String {
    let Effect { terms, gene, gene_id, product_id, biotype, gene_change, protein_change, base, residue, .. } = effect;
    let [gene, gene_id, product_id, biotype] = [gene, gene_id, product_id, biotype]
        .map(|name| name.replace(|it: char| it.is_whitespace() || it.is_control() || "|,;=".contains(it), "_"));
    let [base, residue] = [base, residue].map(|place| place.map_or(String::new(), |[own, all]| format!("{own}/{all}")));
    let feature = if terms[0] == Term::Intergenic { "intergenic_region" } else { "transcript" };
    let (kind, impact, coding_base) = (effect.kind(), terms[0].impact(), if residue.is_empty() { "" } else { &base });
    format!(
        "{allele}|{kind}|{impact}|{gene}|{gene_id}|{feature}|{product_id}|{biotype}||{gene_change}|{protein_change}|{base}|\
         {coding_base}|{residue}||"
    )
}

pub struct VcfWriter<'a> {
    output: Output,
    genome: &'a Genome,
}

impl<'a> VcfWriter<'a> {
    pub fn new(mut output: Output, genome: &'a Genome, sample: &str, is_annotated: bool) -> Result<Self> {
        output
            .write(concat!("##fileformat=VCFv4.2\n##source=basewise ", env!("CARGO_PKG_VERSION"), "\n").as_bytes())?;
        for contig in genome.contigs().iter().filter(can_be_declared) {
            output.write(
                &[b"##contig=<ID=", contig.name(), format!(",length={}>\n", contig.length).as_bytes()].concat(),
            )?;
        }
        let (sample, ann) = (sample.replace(char::is_control, " "), if is_annotated { ANN } else { "" });
        output.write(
            format!("{FORMATS}{ann}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}\n").as_bytes(),
        )?;
        Ok(Self { output, genome })
    }

    fn record(
        &mut self,
        contig: usize,
        Alleles { position, reference, alternative }: &Alleles,
        rest: &str,
    ) -> Result<()> {
        let columns = format!("\t{position}\t.\t{reference}\t{alternative}\t{rest}\n");
        self.output.write(&[self.genome.contigs()[contig].name(), columns.as_bytes()].concat())
    }

    /// Writes an edit that has no evidence. Edits must come in order, as [`crate::seq::edit::join_touching`] leaves
    /// them.
    pub fn write_edit(&mut self, contig: usize, edit: &Edit) -> Result<()> {
        self.record(contig, &Alleles::of(self.genome, contig, edit)?, ".\tPASS\t.\tGT\t1")
    }

    pub fn write(&mut self, contig: usize, Variant { edit, is_applied, effects }: &Variant) -> Result<()> {
        let alleles = Alleles::of(self.genome, contig, edit)?;
        let EditEvidence { depth, for_reference, for_edit, quality } = edit.note;
        let ([old_forward, old_reverse], [new_forward, new_reverse], quality) = (for_reference, for_edit, quality.0);
        let (filter, genotype) = if *is_applied { ("PASS", '1') } else { ("minor", '.') };
        let (old, new) = (old_forward + old_reverse, new_forward + new_reverse);
        let entries = Vec::from_iter(effects.iter().map(|effect| annotation(&alleles.alternative, effect))).join(",");
        let key = if effects.is_empty() { "" } else { ";ANN=" };
        let rest = format!(
            "{quality}\t{filter}\tDP={depth}{key}{entries}\tGT:GQ:DP:AD:ADF:ADR\t\
             {genotype}:{quality}:{depth}:{old},{new}:{old_forward},{new_forward}:{old_reverse},{new_reverse}"
        );
        self.record(contig, &alleles, &rest)
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}
