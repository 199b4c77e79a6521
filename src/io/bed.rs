//! Stretches of a genome, from BED files and from `name:start-end`.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use super::output::Output;
use super::quoted;
use super::table::{Table, whole_number};
use crate::error::{Error, Result};
use crate::seq::{Contig, Locus};

/// Finds contigs by name, or by the other name that the alignments have for one.
pub struct Names<'a> {
    contigs: &'a [Contig],
    indices: HashMap<Vec<u8>, usize>,
}

impl<'a> Names<'a> {
    pub fn new(contigs: &'a [Contig]) -> Self {
        Self { contigs, indices: contigs.iter().enumerate().map(|(index, it)| (it.name().to_vec(), index)).collect() }
    }

    pub fn add_alias(&mut self, name: &[u8], contig: usize) {
        self.indices.insert(name.to_vec(), contig);
    }

    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.indices.get(name).copied()
    }

    pub fn unknown(&self, name: &str) -> String {
        format!("the reference has no contig {}; it has {}", quoted(name.as_bytes()), list(self.contigs))
    }

    /// `name`, `name:start` or `name:start-end`, counted from 1 with both ends included.
    pub fn region(&self, text: &str) -> Result<Locus> {
        let refuse = |problem: String| Error::input(format!("--region {text}"), problem);
        if let Some(contig) = self.find(text.as_bytes()) {
            return Ok(Locus { contig, range: 0..self.contigs[contig].length });
        }
        let (name, span) = text.rsplit_once(':').ok_or_else(|| refuse(self.unknown(text)))?;
        let contig = self.find(name.as_bytes()).ok_or_else(|| refuse(self.unknown(name)))?;
        let (length, (start, end)) = (self.contigs[contig].length, span.split_once('-').unwrap_or((span, "")));
        match (whole_number(start), if end.is_empty() { Some(length) } else { whole_number(end) }) {
            (Some(start), _) if start > length => Err(refuse(format!("{name} has only {length} bases"))),
            (Some(start @ 1..), Some(end)) if start <= end => Ok(Locus { contig, range: start - 1..end.min(length) }),
            _ => Err(Error::Usage(format!(
                "--region {text}: write it as NAME:START-END, counting from 1, with START at most END"
            ))),
        }
    }
}

/// The first few contigs with their lengths, for a message.
pub fn list(contigs: &[Contig]) -> String {
    const SHOWN: usize = 3;
    let shown: Vec<String> =
        contigs.iter().take(SHOWN).map(|it| format!("{} ({} bases)", quoted(it.name()), it.length)).collect();
    let more = if contigs.len() > SHOWN { format!(" and {} more", contigs.len() - SHOWN) } else { String::new() };
    shown.join(", ") + &more
}

pub struct Feature {
    pub locus: Locus,
    pub line: usize,
    /// The cells after the first three.
    pub more: Vec<String>,
}

pub fn read(path: &Path, names: &Names) -> Result<Vec<Feature>> {
    let table = Table::read(path)?;
    let span = |cells: &[String]| Some(whole_number(cells.get(1)?)?..whole_number(cells.get(2)?)?);
    let (mut features, mut heading) = (Vec::new(), None);
    for row in table.rows(|cells| span(cells).is_some()) {
        let (name, range) = (&row.cells[0], span(&row.cells));
        let contig = names.find(name.as_bytes());
        let Some(range) = range else {
            let is_track_line = ["track", "browser"].contains(&name.as_str());
            // Above the first interval may stand a title and a header, but not a broken interval.
            let has_number = row.cells.iter().skip(1).take(2).any(|cell| cell.parse::<f64>().is_ok());
            if is_track_line || (features.is_empty() && !(contig.is_some() && has_number)) {
                heading = (!is_track_line).then_some(row);
                continue;
            }
            let found = quoted(row.cells.join(" ").as_bytes());
            return Err(table.error(
                &row,
                format!("a BED line is a contig name, a start and an end in whole numbers, not {found}"),
            ));
        };
        let contig = contig.ok_or_else(|| table.error(&row, names.unknown(name)))?;
        let length = names.contigs[contig].length;
        if range.start > range.end {
            return Err(table.error(&row, format!("the start, {}, is after the end, {}", range.start, range.end)));
        }
        if range.end > length {
            return Err(table.error(&row, format!("the end, {}, is beyond the {length} bases of {name}", range.end)));
        }
        features.push(Feature { locus: Locus { contig, range }, line: row.line, more: row.cells[3..].to_vec() });
    }
    let is_header = |cells: &[String]| cells.get(1).is_some_and(|cell| cell.to_lowercase().contains("start"));
    match heading.filter(|row| features.is_empty() && !is_header(&row.cells)) {
        Some(row) => Err(table.error(&row, "this is not a BED file: no line has a contig name, a start and an end")),
        None => Ok(features),
    }
}

/// `more` holds the columns after the first three.
pub fn write(output: &mut Output, contig: &[u8], range: &Range<usize>, more: &str) -> Result<()> {
    output.write(&[contig, format!("\t{}\t{}\t{more}\n", range.start, range.end).as_bytes()].concat())
}

/// For each contig, the positions that any feature covers, as ranges in order that do not touch.
pub fn union(features: &[Feature], contigs: usize) -> Vec<Vec<Range<usize>>> {
    let mut union: Vec<Vec<Range<usize>>> = vec![Vec::new(); contigs];
    features.iter().for_each(|Feature { locus, .. }| union[locus.contig].push(locus.range.clone()));
    union.into_iter().map(crate::edit::merge_ranges).collect()
}
