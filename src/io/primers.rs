//! Reads an amplicon scheme for `consensus --primers`, from BED or from the primers' sequences in FASTA.
//!
//! 1. `names` tells from a primer's name which amplicon and which side it is meant for.
//! 2. `place` finds the primers of a FASTA file on the reference.
//! 3. `pair` makes amplicons of the primers.

mod names;
mod pair;
mod place;

use std::io::Cursor;
use std::path::Path;

use super::lines::Lines;
use super::names::ContigNames;
use super::table::Table;
use super::{bed, error_at, fasta};
use crate::error::{Error, Result};
use crate::polish::{Primer, Scheme};
use crate::stream::Genome;
use names::{PrimerName, Role};

/// The largest scheme that is read. One that tiles a bacterial genome takes under a megabyte.
const MAX_BYTES: usize = 64 << 20;

/// A primer with what its file says of it.
struct ListedPrimer {
    primer: Primer,
    /// The name without the side, if the name has one.
    stem: Option<String>,
    line: usize,
}

/// Returns the scheme, and the names of the primers in a FASTA file that fit nowhere on the reference.
pub fn read(path: &Path, genome: &Genome, names: &ContigNames) -> Result<(Scheme, Vec<String>)> {
    let table = Table::read(path, MAX_BYTES)?;
    let is_fasta = table.lines().any(|(line, _)| line.starts_with('>'));
    let (mut listed, unplaced) =
        if is_fasta { from_fasta(&table, genome)? } else { (from_bed(&table, names)?, Vec::new()) };
    listed.sort_by_key(|it| (it.primer.contig, it.primer.range.start, it.primer.range.end));
    listed.dedup_by(|a, b| a.primer == b.primer && a.stem == b.stem);
    if listed.is_empty() {
        let problem = if is_fasta { "none of the primers fits the reference" } else { "the file lists no primers" };
        return Err(Error::input(&table.label, problem));
    }
    let (amplicons, single) = pair::amplicons(&listed);
    // The partner of a primer from FASTA may be among those that fit nowhere. In BED, a line has gone missing.
    if let Some(ListedPrimer { primer, stem, line }) = single.first().filter(|_| !is_fasta) {
        let whose = stem.as_ref().map_or("this primer's amplicon".into(), |stem| format!("amplicon {stem:?}"));
        let side = if primer.is_left { "right" } else { "left" };
        return Err(error_at(&table.label, *line, format!("{whose} has no {side} primer")));
    }
    Ok((Scheme { primers: listed.into_iter().map(|it| it.primer).collect(), amplicons }, unplaced))
}

/// Returns what each name says. If all primers seem to be on one side, their names only happen to end in F or R, as
/// "primer" does, and say nothing.
fn parse_all<'a>(names: impl Iterator<Item = &'a str>) -> Vec<Option<PrimerName<'a>>> {
    let parsed = Vec::from_iter(names.map(PrimerName::parse));
    let has = |role: Role| parsed.iter().flatten().any(|name| name.role == role);
    let names_tell = has(Role::Left) && has(Role::Right);
    parsed.into_iter().map(|name| name.filter(|it| names_tell || it.role == Role::Probe)).collect()
}

fn from_bed(table: &Table, names: &ContigNames) -> Result<Vec<ListedPrimer>> {
    let features = bed::features(table, names)?;
    let parsed = parse_all(features.iter().map(|it| it.more.first().map_or("", String::as_str)));
    let mut listed = Vec::new();
    for (bed::Feature { locus, line, more }, name) in features.iter().zip(parsed) {
        let strand = more.iter().find(|cell| ["+", "-"].contains(&cell.as_str()));
        let name = name.or_else(|| PrimerName::parse(more.first()?).filter(|_| strand.is_none()));
        let is_left = match (name.as_ref().map(|it| it.role), strand) {
            (Some(Role::Probe), _) => continue,
            // A primer that is called forward lies on the minus strand of a reference that runs the other way.
            (_, Some(strand)) => strand == "+",
            (Some(role), None) => role == Role::Left,
            (None, None) => {
                let problem = "cannot tell which side this primer is on; name it *_LEFT or *_RIGHT, or give its strand";
                return Err(error_at(&table.label, *line, problem));
            }
        };
        let primer = Primer { contig: locus.contig, range: locus.range.clone(), is_left };
        listed.push(ListedPrimer { primer, stem: name.map(|it| it.stem.into()), line: *line });
    }
    Ok(listed)
}

fn from_fasta(table: &Table, genome: &Genome) -> Result<(Vec<ListedPrimer>, Vec<String>)> {
    // Order forms write inosine, which pairs with any base, as I.
    let plain = |line: &str| if line.starts_with('>') { line.into() } else { line.replace(['I', 'i'], "N") };
    let text = Vec::from_iter(table.text().lines().map(plain)).join("\n");
    let (mut lines, mut oligos) = (Lines::of(table.label.clone(), Box::new(Cursor::new(text))), Vec::new());
    while let Some(record) = fasta::next_record(&mut lines)? {
        oligos.push(record);
    }
    let places = place::place_all(&Vec::from_iter(oligos.iter().map(|it| &it.letters[..])), genome)?;
    let labels = Vec::from_iter(oligos.iter().map(|it| String::from_utf8_lossy(crate::seq::name_in(&it.header))));
    let (mut listed, mut unplaced) = (Vec::new(), Vec::new());
    for (index, name) in parse_all(labels.iter().map(|it| &**it)).into_iter().enumerate() {
        if name.as_ref().is_none_or(|it| it.role != Role::Probe) {
            let (stem, line) = (name.map(|it| it.stem.to_string()), oligos[index].line);
            unplaced.extend(places[index].is_empty().then(|| labels[index].to_string()));
            listed.extend(places[index].iter().map(|it| ListedPrimer { primer: it.clone(), stem: stem.clone(), line }));
        }
    }
    Ok((listed, unplaced))
}
