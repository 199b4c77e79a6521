//! Reads the reference of `consensus` with its genes: FASTA, GenBank or GFF3, and an annotation beside a FASTA.
//!
//! `genbank` and `gff` each give the records of a file. This file makes a genome of them, or fits them to one.

mod genbank;
mod gff;

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use super::input::Input;
use super::lines::MAX_LINE_BYTES;
use super::names::{self, ContigNames};
use super::text_file::{self, Text};
use super::{error_at, fasta, quoted};
use crate::error::{Error, Result};
use crate::genes::{Gene, GeneticCode, Part, settle_codes};
use crate::seq::{Contig, base_set, encode, name_in};
use crate::stream::Genome;

/// The largest annotated file that is read. That of a bacterium has some 15 MB.
const MAX_BYTES: usize = 2 << 30;

/// An annotation is of another sequence if stop codons interrupt most of a contig's coding sequences, and at least this
/// many. A few may be read through.
const MIN_INTERRUPTED: usize = 3;

pub struct Reference {
    pub genome: Genome,
    /// For each contig, whether it is a circle.
    pub circular: Vec<bool>,
    /// Each contig's genes, if there is an annotation.
    pub genes: Option<Vec<Vec<Gene>>>,
}

/// What an annotated file says of one sequence.
#[derive(Default)]
struct Record {
    /// The name and the description.
    header: String,
    /// Its other names.
    aliases: Vec<String>,
    line: usize,
    length: Option<usize>,
    letters: Vec<u8>,
    is_circular: bool,
    /// Each gene with its line. Across the origin, a part may end beyond the sequence.
    genes: Vec<(Gene, usize)>,
}

impl Record {
    fn name(&self) -> &[u8] {
        name_in(self.header.as_bytes())
    }
}

/// Returns the code that a `transl_table` names.
fn genetic_code(number: Option<&str>) -> std::result::Result<Option<GeneticCode>, String> {
    let unknown = |number: &str| format!("transl_table {} is no genetic code", quoted(number.as_bytes()));
    number.map(|number| GeneticCode::numbered(number).ok_or_else(|| unknown(number))).transpose()
}

fn is_genbank(text: &str) -> bool {
    text.lines().any(|line| line.starts_with("LOCUS "))
}

fn records(input: Input) -> Result<(String, Vec<Record>)> {
    let Text { label, text } = text_file::from_input(input, MAX_BYTES, MAX_LINE_BYTES)?;
    let records = if is_genbank(&text) { genbank::records(&label, &text)? } else { gff::records(&label, &text)? };
    Ok((label, records))
}

/// Reads a reference, and takes its genes from the `annotation` if there is one.
pub fn read(path: &Path, annotation: Option<&Path>) -> Result<Reference> {
    let (input, mut start) = (Input::open(path)?, Vec::new());
    // A file that is cut short is reported by the reader that gets it.
    _ = input.start()?.take(1 << 12).read_to_end(&mut start);
    let start = text_file::decode(&start);
    let is_gff = start.lines().any(|line| line.starts_with("##gff-version") || line.split('\t').count() == 9);
    let is_annotated =
        !input.format.holds_alignments() && !start.trim_start().starts_with('>') && (is_gff || is_genbank(&start));
    let (genome, own) = match is_annotated {
        true => {
            records(input).and_then(|(label, records)| Ok((genome_of(&label, &records)?, Some((label, records)))))?
        }
        false => (fasta::genome_of(input)?, None),
    };
    let mut reference =
        Reference { circular: genome.contigs().iter().map(Contig::is_circular).collect(), genome, genes: None };
    for (label, records) in own.into_iter().chain(annotation.map(|path| records(Input::open(path)?)).transpose()?) {
        reference.annotate(&label, records)?;
    }
    Ok(reference)
}

fn genome_of(label: &str, records: &[Record]) -> Result<Genome> {
    let (mut genome, mut first_lines) = (Genome::default(), HashMap::new());
    for record in records {
        if record.letters.is_empty() {
            let problem = format!(
                "{} has no sequence in this file; give its FASTA to -r, and this file to --annotation",
                quoted(record.name())
            );
            return Err(error_at(label, record.line, problem));
        } else if let Some(earlier) = first_lines.insert(record.name(), record.line) {
            return Err(error_at(label, record.line, fasta::duplicate_name(record.name(), earlier)));
        }
        // The mark stays in the consensus' header, for the next command.
        let is_marked = Contig { header: record.header.clone().into(), length: 0 }.is_circular();
        let mark = if record.is_circular && !is_marked { " circular=true" } else { "" };
        genome.begin_contig(format!("{}{mark}", record.header).into());
        genome.extend(&record.letters)?;
    }
    if records.is_empty() { Err(Error::input(label, "the file holds no sequence")) } else { Ok(genome) }
}

impl Reference {
    /// Returns the contig that a record describes. Names may differ in their version, and a lone record of the right
    /// length fits a lone contig under any name.
    fn contig_of(&self, record: &Record, is_alone: bool, names: &ContigNames) -> Option<usize> {
        let contigs = self.genome.contigs();
        let named = [record.name()]
            .into_iter()
            .chain(record.aliases.iter().map(String::as_bytes))
            .find_map(|it| names.find(it));
        let lone = (is_alone && contigs.len() == 1 && record.length == Some(contigs[0].length)).then_some(0);
        named.or(lone).or_else(|| names.find_unversioned(record.name()))
    }

    /// Takes the genes and the topology from the records. Those of other sequences than the reference's are left out.
    fn annotate(&mut self, label: &str, records: Vec<Record>) -> Result<()> {
        let contigs = self.genome.contigs();
        let (mut all, names, is_alone) = (vec![None; contigs.len()], ContigNames::new(contigs), records.len() == 1);
        let first = records.first().map_or("nothing".into(), |record| quoted(record.name()));
        for record in records {
            let Some(contig) = self.contig_of(&record, is_alone, &names) else { continue };
            let (letters, name) = (self.genome.whole(contig)?, quoted(contigs[contig].name()));
            let refuse = |line: usize, problem: String| {
                error_at(label, line, format!("{problem}; give the annotation of this very reference"))
            };
            if let Some(length) = record.length.filter(|&length| length != letters.len()) {
                return Err(refuse(
                    record.line,
                    format!("{name} has {length} bases here, but {} in the reference", letters.len()),
                ));
            } else if let Some(at) =
                letters.iter().zip(&record.letters).position(|(a, b)| base_set(*a) & base_set(*b) == 0)
            {
                return Err(refuse(record.line, format!("{name} differs from the reference at position {}", at + 1)));
            }
            self.circular[contig] |= record.is_circular;
            let mut genes = Vec::new();
            for (mut gene, line) in record.genes {
                let beyond =
                    || refuse(line, format!("{} runs beyond the {} bases of {name}", gene.name, letters.len()));
                gene.parts = wrapped(&gene.parts, letters.len(), self.circular[contig]).ok_or_else(beyond)?;
                genes.push(gene);
            }
            let [coding, interrupted] = settle_codes(&mut genes, &encode(&letters));
            if interrupted >= MIN_INTERRUPTED && 2 * interrupted > coding {
                let problem = format!("stop codons interrupt {interrupted} of the {coding} coding sequences of {name}");
                return Err(refuse(record.line, problem + ", so their places or their transl_table are wrong"));
            }
            all[contig].get_or_insert_with(Vec::new).extend(genes);
        }
        if all.iter().all(Option::is_none) {
            let problem = format!("the file annotates {first}, but the reference has {}", names::list(contigs));
            return Err(Error::input(label, problem + "; give them the same names"));
        }
        self.genes = Some(all.into_iter().map(Option::unwrap_or_default).collect());
        Ok(())
    }
}

/// Returns the parts with those across a circle's origin cut in two, or `None` if one does not fit the contig.
fn wrapped(parts: &[Part], length: usize, is_circular: bool) -> Option<Vec<Part>> {
    let mut inside = Vec::new();
    for &Part { ref range, is_reverse } in parts {
        if range.is_empty() || range.len() > length || range.end > length * (1 + usize::from(is_circular)) {
            return None;
        }
        let mut halves =
            [range.start..range.end.min(length), range.start.saturating_sub(length)..range.end.saturating_sub(length)];
        halves.rotate_left(is_reverse.into());
        inside.extend(halves.into_iter().filter(|half| !half.is_empty()).map(|range| Part { range, is_reverse }));
    }
    Some(inside)
}
