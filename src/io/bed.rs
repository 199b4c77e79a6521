//! Reads and writes intervals of a genome as BED. `consensus` reads its mask and its primers from BED files.

use std::ops::Range;
use std::path::Path;

use super::names::ContigNames;
use super::output::Output;
use super::quoted;
use super::table::{Row, Separator, Splitter, Table, is_failed_formula, is_grouped, whole_number};
use crate::error::Result;
use crate::seq::Locus;

/// The largest BED file that is read. A list of every repeat in the human genome fits in it.
const MAX_BYTES: usize = 512 << 20;

/// One interval of a BED file, with the number of its line.
pub struct Feature {
    pub locus: Locus,
    pub line: usize,
    /// The cells after the first three.
    pub more: Vec<String>,
}

fn span(cells: &[String]) -> Option<Range<usize>> {
    Some(whole_number(cells.get(1)?)?..whole_number(cells.get(2)?)?)
}

/// Returns whether a row was split at the right separator for an interval.
fn fits(row: &Row) -> bool {
    // If such a row were split at its spaces too, "2 000" would pass for 2.
    let is_spaced = |cell: &String| cell.contains(' ') && is_grouped(cell, ' ');
    span(&row.cells).is_some() || row.cells.get(1..3).is_some_and(|cells| cells.iter().any(is_spaced))
}

/// Chooses the file's separator by its first interval. In a file without one, it gives the last line the most cells.
fn separator<'a>(lines: impl Iterator<Item = (&'a str, usize)>) -> Separator {
    let (mut splitters, mut widest) = (Separator::ALL.map(Splitter::new), Separator::Tab);
    for (text, line) in lines {
        let rows = splitters.each_mut().map(|splitter| (splitter.separator, splitter.split(text, line)));
        let rows = rows.iter().filter(|(_, row)| !row.is_comment);
        if let Some((separator, _)) = rows.clone().find(|(_, row)| fits(row)) {
            return *separator;
        }
        widest = rows.max_by_key(|(_, row)| row.cells.len()).map_or(widest, |(separator, _)| *separator);
    }
    widest
}

/// Returns the rows that are not comments or settings for a genome browser.
fn rows<'a>(table: &'a Table, names: &'a ContigNames) -> impl Iterator<Item = Row> {
    let is_setting = |word: &str| matches!(word, "track" | "browser") && names.find(word.as_bytes()).is_none();
    let lines = table.lines().map(|(text, line)| (text.trim(), line));
    let lines = lines.filter(move |(text, _)| !text.trim_start_matches('"').split([' ', '\t']).take(1).any(is_setting));
    // Typed files mix tabs and spaces, so those count as one separator. Where a row's tabs alone give an interval,
    // its spaces belong to its cells, as in a primer's name.
    let (mut splitter, mut at_blanks) = match separator(lines.clone()) {
        Separator::Tab | Separator::Blanks => (Splitter::new(Separator::Tab), Some(Splitter::new(Separator::Blanks))),
        other => (Splitter::new(other), None),
    };
    let split = move |(text, line)| match (splitter.split(text, line), &mut at_blanks) {
        (row, Some(at_blanks)) if !fits(&row) => at_blanks.split(text, line),
        (row, _) => row,
    };
    lines.map(split).filter(|row| !row.is_comment && !row.cells.is_empty())
}

/// Reads the intervals of a BED file, and checks that each lies within a contig of the reference.
pub fn read(path: &Path, names: &ContigNames) -> Result<Vec<Feature>> {
    features(&Table::read(path, MAX_BYTES)?, names)
}

pub(super) fn features(table: &Table, names: &ContigNames) -> Result<Vec<Feature>> {
    let (mut features, mut heading) = (Vec::new(), None);
    for row in rows(table, names) {
        let (name, range) = (&row.cells[0], span(&row.cells));
        let contig = names.find(name.as_bytes());
        let Some(range) = range else {
            // A title and a header may stand above the first interval, but a malformed interval may not.
            let has_number = row
                .cells
                .iter()
                .skip(1)
                .take(2)
                .any(|cell| cell.trim_start_matches(['-', '+']).starts_with(char::is_numeric));
            let is_region = name.rsplit_once(':').is_some_and(|(contig, span)| {
                names.find(contig.as_bytes()).is_some() && span.starts_with(char::is_numeric)
            });
            if features.is_empty() && !(is_region || is_failed_formula(name) || contig.is_some() && has_number) {
                heading = Some(row);
                continue;
            }
            table.check_quotes(&row)?;
            let found = quoted(row.cells.join(" ").as_bytes());
            return Err(table.error(
                &row,
                format!("a BED line is a contig name, a start and an end in whole numbers, not {found}"),
            ));
        };
        table.check_quotes(&row)?;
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

/// Writes one interval. `more` holds the columns after the first three.
pub fn write(output: &mut Output, contig: &[u8], range: &Range<usize>, more: &str) -> Result<()> {
    output.write(&[contig, format!("\t{}\t{}\t{more}\n", range.start, range.end).as_bytes()].concat())
}

/// Returns, for each contig, the positions that any feature covers, as sorted ranges that do not touch.
pub fn union(features: &[Feature], contigs: usize) -> Vec<Vec<Range<usize>>> {
    let mut union: Vec<Vec<Range<usize>>> = vec![Vec::new(); contigs];
    features.iter().for_each(|Feature { locus, .. }| union[locus.contig].push(locus.range.clone()));
    union.into_iter().map(crate::seq::edit::merge_ranges).collect()
}
