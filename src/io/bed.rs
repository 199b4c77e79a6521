//! Reads and writes intervals of a genome as BED. `consensus` reads its mask and its primers from BED files.

use std::ops::Range;
use std::path::Path;

use super::names::ContigNames;
use super::output::Output;
use super::quoted;
use super::table::{Table, is_grouped, whole_number};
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

/// Reads the intervals of a BED file, and checks that each lies within a contig of the reference.
pub fn read(path: &Path, names: &ContigNames) -> Result<Vec<Feature>> {
    let table = Table::read(path, MAX_BYTES)?;
    let span = |cells: &[String]| Some(whole_number(cells.get(1)?)?..whole_number(cells.get(2)?)?);
    // If such a row were split at its spaces too, "2 000" would pass for 2.
    let is_spaced = |cell: &String| cell.contains(' ') && is_grouped(cell, ' ');
    let (mut features, mut heading) = (Vec::new(), None);
    for row in table.rows(|cells| span(cells).is_some() || cells.get(1..3).is_some_and(|it| it.iter().any(is_spaced))) {
        let (name, range) = (&row.cells[0], span(&row.cells));
        let contig = names.find(name.as_bytes());
        if contig.is_none() && matches!(name.split_ascii_whitespace().next(), Some("track" | "browser")) {
            continue;
        }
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
            if features.is_empty() && !(is_region || contig.is_some() && has_number) {
                heading = Some(row);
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
