//! Reads an aligner's mappings of long reads from PAF, SAM, BAM or CRAM, for `break-merge --alignments`. Secondary
//! alignments are left out.

use std::ops::Range;
use std::path::Path;

use super::alignments::AlignmentFile;
use super::input::Input;
use super::lines::Lines;
use super::names::ContigNames;
use super::quoted;
use crate::align::{Mapping, Op, OpKind};
use crate::error::{Error, Result};
use crate::seq::mirrored;
use crate::stream::Genome;

const PAF_COLUMNS: usize = 12;

pub fn read(path: &Path, contigs: &Genome) -> Result<Vec<Mapping>> {
    let (input, mut mappings) = (Input::open(path)?, Vec::new());
    if input.format.holds_alignments() {
        return match AlignmentFile::open(input, contigs)? {
            file if file.is_unaligned() => Err(Error::input(path.display(), "these reads are not aligned")),
            file => file.into_mappings(),
        };
    }
    let (mut lines, mut line, names) = (Lines::new(input)?, Vec::new(), ContigNames::new(contigs.contigs()));
    while lines.next_filled(&mut line)? {
        let cells = Vec::from_iter(line.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty()));
        if cells.len() >= PAF_COLUMNS && matches!(cells[4], b"+" | b"-" | b"*") || !cells[0].starts_with(b"#") {
            mappings.extend(paf_line(&cells, &names, contigs).map_err(|problem| lines.error(problem))?);
        }
    }
    Ok(mappings)
}

fn paf_line(cells: &[&[u8]], names: &ContigNames, contigs: &Genome) -> std::result::Result<Vec<Mapping>, String> {
    if cells.len() < PAF_COLUMNS {
        return Err(format!(
            "a PAF line has {PAF_COLUMNS} columns or more, but this has {}; is the file truncated, or not PAF, SAM or BAM?",
            cells.len()
        ));
    }
    let tag = |name: &[u8]| cells[PAF_COLUMNS..].iter().find_map(|cell| cell.strip_prefix(name));
    if cells[4] == b"*" || matches!(tag(b"tp:A:"), Some(b"S" | b"i")) {
        return Ok(Vec::new());
    }
    let number = |column: usize| {
        let parsed = str::from_utf8(cells[column]).ok().and_then(|text| text.parse::<u32>().ok());
        let problem = || format!("column {} must be a whole number, not {}", column + 1, quoted(cells[column]));
        parsed.map(|number| number as usize).ok_or_else(problem)
    };
    let stretch = |column: usize| match [number(column)?, number(column + 1)?, number(column + 2)?] {
        [length, start, end] if start <= end && end <= length => Ok::<(usize, Range<usize>), _>((length, start..end)),
        [length, start, end] => Err(format!("{start} to {end} is not an interval within a sequence of {length} bases")),
    };
    let ((read_length, on_read), (length, on_contig)) = (stretch(1)?, stretch(6)?);
    let is_reverse = match cells[4] {
        b"+" | b"-" => cells[4] == b"-",
        other => return Err(format!("the strand must be + or -, not {}", quoted(other))),
    };
    let contig = names.find(cells[5]).ok_or_else(|| names.unknown(&String::from_utf8_lossy(cells[5])))?;
    if length != contigs.contigs()[contig].length {
        let (name, ours) = (quoted(cells[5]), contigs.contigs()[contig].length);
        return Err(format!("contig {name} has {length} bases in the alignments, but {ours} in the assembly"));
    }
    let on_read = if is_reverse { mirrored(on_read, read_length) } else { on_read };
    let whole = Mapping { read: Mapping::read_id(cells[0]), read_length, on_read, contig, on_contig, is_reverse };
    let Some(text) = tag(b"cg:Z:") else { return Ok(vec![whole]) };
    let fits = |ops: &Vec<Op>| {
        let lengths = ops.iter().fold((0, 0), |sums, op| (sums.0 + op.read_len(), sums.1 + op.reference_len()));
        lengths == (whole.on_read.len(), whole.on_contig.len())
    };
    let ops = cigar(text).filter(fits).ok_or("the CIGAR in cg:Z: does not fit the line; is the file truncated?")?;
    Ok(whole.split_at_long_gaps(&ops))
}

fn cigar(text: &[u8]) -> Option<Vec<Op>> {
    let op = |word: &[u8]| {
        let (letter, digits) = word.split_last()?;
        let kind = match letter {
            b'M' | b'=' | b'X' => OpKind::Aligned,
            b'I' => OpKind::Insertion,
            b'D' | b'N' => OpKind::Deletion,
            _ => return None,
        };
        Some(Op::new(kind, str::from_utf8(digits).ok()?.parse().ok().filter(|&length: &usize| length < 1 << 28)?))
    };
    text.split_inclusive(|byte| !byte.is_ascii_digit()).map(op).collect()
}
