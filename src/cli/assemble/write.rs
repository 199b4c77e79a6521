//! Writes the contigs, the graph, the tour and the tables of `basewise assemble`.

use crate::assembly::flow::Answer;
use crate::error::Result;
use crate::io::fasta::SequenceWriter;
use crate::io::gfa::{self, GfaSegment};
use crate::io::output::{Finished, Output};
use crate::seq::decode;
use crate::stats::Phred;
use crate::tools::assemble::{Assembly, ContigSummary, NamedMolecule, Score, Summary};

/// Writes records of a header, bases and qualities, as FASTQ or as FASTA.
fn sequences<'a>(
    output: Output,
    as_fastq: bool,
    records: impl Iterator<Item = (String, &'a [u8], &'a [Phred])>,
) -> Result<Finished> {
    let mut writer = SequenceWriter::new(output, as_fastq);
    for (header, bases, qualities) in records {
        writer.begin(header.as_bytes())?;
        writer.extend(&decode(bases), qualities)?;
    }
    writer.finish()
}

pub fn contigs(output: Output, assembly: &Assembly, as_fastq: bool) -> Result<Finished> {
    let records = assembly.contigs.iter().enumerate().filter(|it| it.1.in_fasta).map(|(index, it)| {
        let ContigSummary { name, length, depth, circular, copies, .. } = it;
        let header = format!("{name} length={length} depth={depth:.1} circular={circular} copies={copies}");
        (header, &assembly.sequences[index][..], &assembly.qualities[index][..])
    });
    sequences(output, as_fastq, records)
}

pub fn graph(output: Output, assembly: &Assembly) -> Result<Finished> {
    let contigs = assembly.contigs.iter().zip(&assembly.sequences).zip(&assembly.overlaps);
    let segments = contigs.map(|((it, bases), &overlap)| GfaSegment {
        name: &it.name,
        bases,
        depth: it.depth,
        copies: it.copies,
        overlap,
    });
    gfa::write(output, &segments.collect::<Vec<_>>(), &assembly.links, &[])
}

pub fn tour(output: Output, summary: &Summary) -> Result<Finished> {
    let records = summary.likelihood.iter().flat_map(|report| {
        let order = if report.has_other_tours { "one_of_several" } else { "unique" };
        report.tour.iter().zip(1..).map(move |(NamedMolecule { length, circular, copies, bases, .. }, number)| {
            (
                format!("tour_{number} length={length} circular={circular} copies={copies} order={order}"),
                &bases[..],
                &[][..],
            )
        })
    });
    sequences(output, false, records)
}

/// Replaces tabs and other control characters, so that a name stays in one cell.
fn cell(name: &str) -> String {
    name.replace(char::is_control, " ")
}

fn table(mut output: Output, header: &str, rows: impl Iterator<Item = String>) -> Result<Finished> {
    [header.into()].into_iter().chain(rows).try_for_each(|row| output.write(format!("{row}\n").as_bytes()))?;
    output.finish()
}

pub fn scores(output: Output, scores: &[Score]) -> Result<Finished> {
    let row = |it: &Score| {
        let counts = [it.length, it.contig_count, it.unplaced_reads, it.partial_reads, it.broken_pairs, it.edits];
        let counts = counts.map(|count| count.to_string()).join("\t");
        format!("{}\t{:.1}\t{:.1}\t{counts}", cell(&it.assembly), it.log_likelihood, it.behind_best)
    };
    let header = "assembly\tlog_likelihood\tbehind_best\tlength\tcontig_count\tunplaced_reads\tpartial_reads\tbroken_pairs\tedits";
    table(output, header, scores.iter().map(row))
}

pub fn answers(output: Output, answers: &[Answer]) -> Result<Finished> {
    let row = |it: &Answer| {
        let probability = it.log10_probability.unwrap_or(f64::NEG_INFINITY);
        format!("{}\t{}\t{probability:.4}\t{:.4}", cell(&it.name), it.length, it.copies)
    };
    table(output, "name\tlength\tlog10_probability\tcopies", answers.iter().map(row))
}
