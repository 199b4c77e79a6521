//! Reads genomes from FASTA, and writes long sequences as FASTA or FASTQ. Sequencing reads are handled by `reads`.

use std::collections::HashMap;
use std::path::Path;

use super::input::Input;
use super::lines::Lines;
use super::output::{Finished, Output};
use super::quoted;
use crate::error::{Error, Result};
use crate::seq::{base_set, name_in};
use crate::stats::Phred;
use crate::stream::{Genome, Scratch};

/// The length of the longest contig that is accepted. BAM's positions are 32-bit signed numbers.
pub const MAX_CONTIG_LENGTH: usize = i32::MAX as usize;

const LINE_WIDTH: usize = 60;

/// Checks the letters from `from` on, drops white space, and writes `U` as `T`.
pub fn tidy_letters(letters: &mut Vec<u8>, from: usize) -> std::result::Result<(), String> {
    // The first test uses no lookup table, so that it compiles to vector code.
    let is_plain = |letter: u8| b"ACGTN".iter().fold(false, |is_plain, &plain| is_plain | (letter == plain));
    if letters[from..].iter().fold(true, |valid, &letter| valid & is_plain(letter))
        || letters[from..].iter().all(|&letter| base_set(letter) != 0)
    {
        return Ok(());
    }
    for letter in letters.split_off(from) {
        match letter {
            b'U' | b'u' => letters.push(letter - 1),
            // Old base callers write a dot for no call.
            b'.' => letters.push(b'N'),
            b' ' | b'\t' => {}
            b'-' => return Err("the sequence has a gap (-), as in a multiple alignment; remove the gaps".into()),
            b'>' => return Err("a header starts within this line; was a file without a last newline joined on?".into()),
            _ if base_set(letter) == 0 => {
                return Err(format!("{} is not a nucleotide or an IUPAC code", quoted(&[letter])));
            }
            _ => letters.push(letter),
        }
    }
    Ok(())
}

/// Reads the next header, without its `>`. Returns `None` at the end of the file.
pub(super) fn next_header(lines: &mut Lines) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    while lines.next_filled(&mut line)? {
        return match line.trim_ascii() {
            [b';' | b'#', ..] => continue,
            [b'>'] => Err(lines.error("this sequence has no name; give it one")),
            [b'>', header @ ..] => Ok(Some(header.trim_ascii_start().to_vec())),
            other => Err(lines.error(format!("a FASTA file starts with \">\", not with {}", quoted(other)))),
        };
    }
    Ok(None)
}

/// Hands the lines of a sequence to `take` in pieces, up to the next header.
pub(super) fn each_piece(
    lines: &mut Lines,
    mut take: impl FnMut(&[u8]) -> std::result::Result<(), String>,
) -> Result<()> {
    while let Some(first) = lines.peek()?.filter(|&first| first != b'>') {
        lines.in_pieces(|piece| if matches!(first, b';' | b'#') { Ok(()) } else { take(piece) })?;
    }
    Ok(())
}

/// A sequence that is held whole, with the number of its header's line.
pub(super) struct Record {
    pub header: Vec<u8>,
    pub letters: Vec<u8>,
    pub line: usize,
}

pub(super) fn next_record(lines: &mut Lines) -> Result<Option<Record>> {
    let Some(header) = next_header(lines)? else { return Ok(None) };
    let (line, mut letters) = (lines.number, Vec::new());
    each_piece(lines, |piece| {
        let from = letters.len();
        letters.extend_from_slice(piece);
        tidy_letters(&mut letters, from)
    })?;
    Ok(Some(Record { header, letters, line }))
}

/// Reads a FASTA file of contigs, whose names must differ.
pub fn read_genome(path: &Path) -> Result<Genome> {
    genome_of(Input::open(path)?)
}

pub(super) fn genome_of(input: Input) -> Result<Genome> {
    if input.format.holds_alignments() {
        return Err(Error::input(input.label, "this file holds alignments, but a FASTA file is needed here"));
    }
    let (mut lines, mut genome) = (Lines::new(input)?, Genome::default());
    let (mut first_lines, mut letters) = (HashMap::new(), Vec::new());
    while let Some(header) = next_header(&mut lines)? {
        if let Some(earlier) = first_lines.insert(name_in(&header).to_vec(), lines.number) {
            return Err(lines.error(duplicate_name(name_in(&header), earlier)));
        }
        genome.begin_contig(header);
        let mut stored = Ok(());
        let outcome = each_piece(&mut lines, |piece| {
            letters.clear();
            letters.extend_from_slice(piece);
            tidy_letters(&mut letters, 0)?;
            stored = genome.extend(&letters);
            match genome.contigs().last() {
                Some(contig) if contig.length > MAX_CONTIG_LENGTH => {
                    Err(format!("a contig may have at most {MAX_CONTIG_LENGTH} bases"))
                }
                _ => stored.as_ref().map_err(Error::to_string).copied(),
            }
        });
        stored.and(outcome)?;
    }
    if genome.total_length() == 0 {
        return Err(Error::input(lines.label, "the file holds no sequence"));
    }
    Ok(genome)
}

pub(super) fn duplicate_name(name: &[u8], earlier_line: usize) -> String {
    format!("duplicate contig name {}, first used on line {earlier_line}; rename one", quoted(name))
}

/// Writes FASTA or FASTQ records of any length, piece by piece.
pub struct SequenceWriter {
    output: Output,
    /// For FASTQ, the qualities of the current record, which are written once its sequence has ended.
    qualities: Option<Scratch>,
    /// The number of letters on the current line, or `None` between records.
    column: Option<usize>,
}

impl SequenceWriter {
    pub fn new(output: Output, with_qualities: bool) -> Self {
        Self { output, qualities: with_qualities.then(Scratch::default), column: None }
    }

    pub fn begin(&mut self, header: &[u8]) -> Result<()> {
        self.end_record()?;
        self.column = Some(0);
        self.output.write(&[if self.qualities.is_some() { b"@" } else { b">" }, header, b"\n"].concat())
    }

    pub fn extend(&mut self, mut letters: &[u8], qualities: &[Phred]) -> Result<()> {
        if let Some(waiting) = &mut self.qualities {
            waiting.append(&qualities.iter().map(|quality| quality.0 + b'!').collect::<Vec<_>>())?;
            return self.output.write(letters);
        }
        let column = self.column.get_or_insert(0);
        while !letters.is_empty() {
            let (line, rest) = letters.split_at(letters.len().min(LINE_WIDTH - *column));
            (*column, letters) = ((*column + line.len()) % LINE_WIDTH, rest);
            self.output.write(line)?;
            self.output.write(if *column == 0 { b"\n" } else { b"" })?;
        }
        Ok(())
    }

    fn end_record(&mut self) -> Result<()> {
        match (self.column.take(), self.qualities.as_mut().map(std::mem::take)) {
            (None, _) | (Some(0), None) => Ok(()),
            (Some(_), None) => self.output.write(b"\n"),
            (Some(_), Some(waiting)) => {
                self.output.write(b"\n+\n")?;
                waiting.pieces().try_for_each(|piece| self.output.write(&piece?))?;
                self.output.write(b"\n")
            }
        }
    }

    pub fn finish(mut self) -> Result<Finished> {
        self.end_record()?;
        self.output.finish()
    }
}

pub fn write_genome(genome: &Genome, output: Output) -> Result<Finished> {
    let mut writer = SequenceWriter::new(output, false);
    for (index, contig) in genome.contigs().iter().enumerate() {
        writer.begin(&contig.header)?;
        genome.pieces(index).try_for_each(|piece| writer.extend(&piece?, &[]))?;
    }
    writer.finish()
}
