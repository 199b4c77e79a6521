//! Looks up a genome's contigs by the names that files and flags use, and parses `--region`.

use std::collections::HashMap;

use super::quoted;
use super::table::whole_number;
use crate::error::{Error, Result};
use crate::seq::{Contig, Locus};

/// Finds contigs by name, or by the alias that an alignment file has for one.
pub struct ContigNames<'a> {
    pub contigs: &'a [Contig],
    indices: HashMap<Vec<u8>, usize>,
}

impl<'a> ContigNames<'a> {
    pub fn new(contigs: &'a [Contig]) -> Self {
        Self { contigs, indices: contigs.iter().enumerate().map(|(index, it)| (it.name().to_vec(), index)).collect() }
    }

    pub fn add_alias(&mut self, name: &[u8], contig: usize) {
        self.indices.insert(name.to_vec(), contig);
    }

    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.indices.get(name).copied()
    }

    /// Finds the contig whose name is this accession with a version where the name has none, or the reverse.
    pub fn find_unversioned(&self, name: &[u8]) -> Option<usize> {
        let bare = |name: &[u8]| name.iter().rposition(|it| !it.is_ascii_digit()).filter(|&at| name[at] == b'.');
        match bare(name) {
            Some(dot) => self.find(&name[..dot]),
            None => self.contigs.iter().position(|it| bare(it.name()).is_some_and(|dot| it.name()[..dot] == *name)),
        }
    }

    /// Returns the message for a name that no contig has.
    pub fn unknown(&self, name: &str) -> String {
        format!("the reference has no contig {}; it has {}", quoted(name.as_bytes()), list(self.contigs))
    }

    /// Parses `name`, `name:start` or `name:start-end`. Positions count from 1, and both ends are included.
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

/// Lists the first few contigs with their lengths, for a message.
pub fn list(contigs: &[Contig]) -> String {
    const SHOWN: usize = 3;
    let shown: Vec<String> =
        contigs.iter().take(SHOWN).map(|it| format!("{} ({} bases)", quoted(it.name()), it.length)).collect();
    let more = if contigs.len() > SHOWN { format!(" and {} more", contigs.len() - SHOWN) } else { String::new() };
    shown.join(", ") + &more
}
