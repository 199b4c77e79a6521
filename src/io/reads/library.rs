//! Yields the pairs and single reads of one file, or of two files of mates, without the reads that are marked as
//! unusable.

use super::collate::{Collator, Remainder};
use super::entry::{MatedEntries, ReadEntry, Status};
use super::file::ReadFile;
use super::interleaved::{Interleaving, are_mates};
use crate::error::{Error, Result};
use crate::io::quoted;
use crate::seq::{Template, name_in};
use crate::stream::Mate;

enum Pairing {
    /// The second mates are in this file, in step with the first.
    TwoFiles(ReadFile),
    /// Reads are paired by their flags, or without flags by their names.
    OneFile(Interleaving, Collator),
    /// The one file has ended, and these reads were still waiting.
    Ended(Remainder),
}

pub struct Library {
    file: ReadFile,
    pairing: Pairing,
    /// The number of reads seen with each [`Status`].
    counts: [u64; Status::ALL.len()],
}

impl Library {
    pub fn new(file: ReadFile, mates: Option<ReadFile>) -> Self {
        let one_file = || Pairing::OneFile(Interleaving::default(), Collator::default());
        Self { file, pairing: mates.map_or_else(one_file, Pairing::TwoFiles), counts: Default::default() }
    }

    /// Returns the next pair or single read. A read whose mate is left out goes on as a single read.
    pub fn next(&mut self) -> Result<Option<Template>> {
        while let Some((first, second)) = self.next_molecule()? {
            let mut usable = |entry: ReadEntry| {
                self.counts[entry.status as usize] += 1;
                (entry.status == Status::Usable).then_some(entry.read)
            };
            match (usable(first), second.and_then(usable)) {
                (Some(first), second) => return Ok(Some(Template { first, second })),
                (None, Some(first)) => return Ok(Some(Template { first, second: None })),
                (None, None) => {}
            }
        }
        Ok(None)
    }

    fn next_molecule(&mut self) -> Result<Option<MatedEntries>> {
        loop {
            match &mut self.pairing {
                Pairing::TwoFiles(mates) => return in_step(&mut self.file, mates),
                Pairing::Ended(remainder) => return remainder.next(),
                Pairing::OneFile(interleaving, collator) => {
                    if self.file.peek(1)?.front().is_some_and(|entry| entry.mate == Mate::Single) {
                        return interleaving.next(&mut self.file);
                    }
                    match self.file.next()?.map(|entry| collator.offer(entry)).transpose()? {
                        Some(Some(molecule)) => return Ok(Some(molecule)),
                        Some(None) => {}
                        None => self.pairing = Pairing::Ended(std::mem::take(collator).finish()?),
                    }
                }
            }
        }
    }

    /// Says how many reads were left out and why, if any were.
    pub fn left_out(&self) -> Option<String> {
        let reasons = [
            (Status::FailedQc, "flagged as failed"),
            (Status::Duplicate, "flagged as duplicates"),
            (Status::DuplexParent, "tagged as parents of duplex reads"),
        ];
        let counted = reasons.into_iter().map(|(status, reason)| (self.counts[status as usize], reason));
        let parts = Vec::from_iter(counted.filter(|it| it.0 > 0).map(|(count, reason)| format!("{count} {reason}")));
        let mates = if let Pairing::TwoFiles(mates) = &self.pairing { &format!(" and {}", mates.label) } else { "" };
        let total: u64 = self.counts.iter().sum();
        (!parts.is_empty())
            .then(|| format!("{}{mates}: of {total} reads, left out {}", self.file.label, parts.join(", ")))
    }
}

/// Takes one read from each file, and fails unless they are mates.
fn in_step(firsts: &mut ReadFile, seconds: &mut ReadFile) -> Result<Option<MatedEntries>> {
    let problem = match (firsts.next()?, seconds.next()?) {
        (None, None) => return Ok(None),
        (Some(first), Some(second)) if are_mates(&first.read, &second.read) => return Ok(Some((first, Some(second)))),
        (Some(first), Some(second)) => {
            let [first, second] = [first, second].map(|entry| quoted(name_in(&entry.read.header)));
            format!("read {} is {first} in one and {second} in the other", seconds.taken)
        }
        (Some(_), None) => format!("the second file ends after {} reads, and the first goes on", seconds.taken),
        (None, Some(_)) => format!("the first file ends after {} reads, and the second goes on", firsts.taken),
    };
    let remedy = "pair them again, or give both files to -1 to use them as single reads";
    let place = format!("{} and {}", firsts.label, seconds.label);
    Err(Error::input(place, format!("mates out of step: {problem}; {remedy}")))
}
