//! Yields the reads of one file in order, whatever its format. It can look ahead, as pairing by name needs.

use std::collections::VecDeque;

use super::entry::ReadEntry;
use super::records;
use super::text::TextReads;
use crate::error::Result;
use crate::io::hts::{Records, UnreadFile};
use crate::stream::Genome;

enum Parser {
    Text(TextReads),
    Records(Box<Records>),
}

pub struct ReadFile {
    pub label: String,
    parser: Parser,
    ahead: VecDeque<ReadEntry>,
    pub taken: usize,
}

impl ReadFile {
    pub fn of_text(label: String, reads: TextReads) -> Self {
        Self { label, parser: Parser::Text(reads), ahead: VecDeque::new(), taken: 0 }
    }

    pub fn of_records(file: UnreadFile, reference: Option<&Genome>) -> Result<Self> {
        let records = match reference.filter(|_| file.is_cram()) {
            Some(genome) => records::supply_reference(file, genome)?,
            None => file.into_records(),
        };
        let label = records.label.clone();
        Ok(Self { label, parser: Parser::Records(Box::new(records)), ahead: VecDeque::new(), taken: 0 })
    }

    /// Returns the coming reads without consuming them: at least `count`, unless the file ends first.
    pub fn peek(&mut self, count: usize) -> Result<&VecDeque<ReadEntry>> {
        while self.ahead.len() < count {
            let entry = match &mut self.parser {
                Parser::Text(text) => text.next()?,
                Parser::Records(records) => records::next_primary(records)?,
            };
            let Some(entry) = entry else { break };
            self.ahead.push_back(entry);
        }
        Ok(&self.ahead)
    }

    pub fn next(&mut self) -> Result<Option<ReadEntry>> {
        self.taken += usize::from(!self.peek(1)?.is_empty());
        Ok(self.ahead.pop_front())
    }
}
