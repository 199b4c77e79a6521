//! Writes edits as VCF for one haploid sample, for `consensus` and `simulate genome`.

use std::path::Path;

use super::output::{Finished, Output};
use super::quoted;
use crate::error::{Error, Result};
use crate::polish::EditEvidence;
use crate::seq::edit::Edit;
use crate::seq::{Contig, decode};
use crate::stream::Genome;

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

pub struct VcfWriter<'a> {
    output: Output,
    genome: &'a Genome,
}

impl<'a> VcfWriter<'a> {
    pub fn new(mut output: Output, genome: &'a Genome, sample: &str) -> Result<Self> {
        output
            .write(concat!("##fileformat=VCFv4.2\n##source=basewise ", env!("CARGO_PKG_VERSION"), "\n").as_bytes())?;
        for contig in genome.contigs().iter().filter(can_be_declared) {
            output.write(
                &[b"##contig=<ID=", contig.name(), format!(",length={}>\n", contig.length).as_bytes()].concat(),
            )?;
        }
        let sample = sample.replace(char::is_control, " ");
        output
            .write(format!("{FORMATS}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}\n").as_bytes())?;
        Ok(Self { output, genome })
    }

    /// Writes one edit. Edits must come in order, as [`crate::seq::edit::join_touching`] leaves them.
    pub fn write<N>(
        &mut self,
        contig: usize,
        edit: &Edit<N>,
        evidence: Option<&EditEvidence>,
        applied: bool,
    ) -> Result<()> {
        let range = edit.footprint();
        let range = range.start..range.end.min(self.genome.contigs()[contig].length);
        // The specification would have IUPAC codes reduced to a base, but bcftools then refuses to apply the record.
        let reference = self.genome.letters(contig, range.clone())?.to_ascii_uppercase();
        let (before, after) = (&reference[..edit.start - range.start], &reference[edit.end - range.start..]);
        let alternative = [before, &decode(&edit.bases), after].concat();
        let alternative: &[u8] = if alternative.is_empty() { b"<DEL>" } else { &alternative };
        let rest = evidence.map_or(
            "\t.\tPASS\t.\tGT\t1\n".into(),
            |&EditEvidence { depth, for_reference, for_edit, quality }| {
                let ([old_forward, old_reverse], [new_forward, new_reverse], quality) =
                    (for_reference, for_edit, quality.0);
                let (filter, genotype) = if applied { ("PASS", '1') } else { ("minor", '.') };
                let (old, new) = (old_forward + old_reverse, new_forward + new_reverse);
                format!(
                    "\t{quality}\t{filter}\tDP={depth}\tGT:GQ:DP:AD:ADF:ADR\t\
                 {genotype}:{quality}:{depth}:{old},{new}:{old_forward},{new_forward}:{old_reverse},{new_reverse}\n"
                )
            },
        );
        let (name, position) = (self.genome.contigs()[contig].name(), format!("\t{}\t.\t", range.start + 1));
        self.output.write(&[name, position.as_bytes(), &reference, b"\t", alternative, rest.as_bytes()].concat())
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}
