//! Reads from FASTA, FASTQ or BAM, single, paired or interleaved.

mod text;

use std::collections::VecDeque;
use std::path::PathBuf;

use super::hts::Records;
use super::input::Input;
use super::output::Output;
use super::quoted;
use crate::align::{Alignment, Flags};
use crate::error::{Error, Result};
use crate::seq::{Read, Template, UNKNOWN, name_in};
use crate::stream::{Source, batched};
use text::TextReads;

enum Parser {
    Text(TextReads),
    Records(Records),
}

/// One file's reads, with a few read ahead.
struct ReadFile {
    label: String,
    parser: Parser,
    ahead: VecDeque<Read>,
    taken: usize,
}

impl ReadFile {
    fn new(input: Input) -> Result<Self> {
        let label = input.label.clone();
        let parser = match input.format.holds_alignments() {
            true => Parser::Records(Records::open(input, &[])?),
            false => Parser::Text(TextReads::new(input)?),
        };
        Ok(Self::with_parser(label, parser))
    }

    fn with_parser(label: String, parser: Parser) -> Self {
        Self { label, parser, ahead: VecDeque::new(), taken: 0 }
    }

    fn open(path: PathBuf) -> Result<Self> {
        Self::new(Input::open(&path)?)
    }

    fn peek(&mut self, index: usize) -> Result<Option<&Read>> {
        while self.ahead.len() <= index {
            let read = match &mut self.parser {
                Parser::Text(text) => text.next()?,
                Parser::Records(records) => next_primary(records)?,
            };
            let Some(read) = read else { break };
            self.ahead.push_back(read);
        }
        Ok(self.ahead.get(index))
    }

    fn next(&mut self) -> Result<Option<Read>> {
        self.taken += usize::from(self.peek(0)?.is_some());
        Ok(self.ahead.pop_front())
    }

    /// Whether the first names run a, a, b, b. A file whose reads all share one name is not interleaved.
    fn is_interleaved(&mut self) -> Result<bool> {
        self.peek(3)?;
        let mates = |index: usize| self.ahead.get(index + 1).map(|next| are_mates(&self.ahead[index], next));
        Ok(mates(0) == Some(true) && mates(1) != Some(true) && mates(2) != Some(false))
    }
}

/// The next read as it left the sequencer.
fn next_primary(records: &mut Records) -> Result<Option<Read>> {
    while let Some(record) = records.next()? {
        if !record.flags().any(Flags::SECONDARY | Flags::SUPPLEMENTARY) {
            let mut data = record.bases_and_qualities();
            let length = data.len() / 2;
            data[..length].iter_mut().for_each(|base| *base = (*base).min(UNKNOWN));
            let mut read = Alignment::from_packed(record.name(), data);
            read.flags = record.flags();
            return Ok(Some(read.as_sequenced()));
        }
    }
    Ok(None)
}

fn are_mates(first: &Read, second: &Read) -> bool {
    match (name_in(&first.header), name_in(&second.header)) {
        ([a @ .., mark @ (b'/' | b'.' | b'_' | b':'), b'1'], [b @ .., other, b'2']) if a == b && mark == other => true,
        _ => first.template_name() == second.template_name(),
    }
}

/// The reads of one file, or of two files of mates.
struct Library {
    first: ReadFile,
    second: Option<ReadFile>,
    interleaved: bool,
}

impl Library {
    fn new(mut first: ReadFile, second: Option<ReadFile>) -> Result<Self> {
        let interleaved = second.is_none() && first.is_interleaved()?;
        Ok(Self { first, second, interleaved })
    }

    fn next(&mut self) -> Result<Option<Template>> {
        let read = self.first.next()?;
        let Some(file) = &mut self.second else {
            let Some(first) = read else { return Ok(None) };
            let has_mate = self.interleaved && self.first.peek(0)?.is_some_and(|next| are_mates(&first, next));
            return Ok(Some(Template { first, second: if has_mate { self.first.next()? } else { None } }));
        };
        let problem = match (read, file.next()?) {
            (None, None) => return Ok(None),
            (Some(first), Some(second)) if are_mates(&first, &second) => {
                return Ok(Some(Template { first, second: Some(second) }));
            }
            (Some(first), Some(second)) => {
                let [first, second] = [first, second].map(|read| quoted(name_in(&read.header)));
                format!("read {} is {first} in one and {second} in the other", file.taken)
            }
            (Some(_), None) => format!("the second file ends after {} reads, and the first goes on", file.taken),
            (None, Some(_)) => format!("the first file ends after {} reads, and the second goes on", self.first.taken),
        };
        let remedy = "pair them again, or give both files to -1 to use them as single reads";
        Err(Error::input(
            format!("{} and {}", self.first.label, file.label),
            format!("mates out of step: {problem}; {remedy}"),
        ))
    }
}

fn source(mut libraries: impl Iterator<Item = Result<Library>> + 'static) -> Source<'static, Template> {
    let mut current: Option<Library> = None;
    let next = move || loop {
        if let Some(template) = current.as_mut().map(Library::next).transpose()?.flatten() {
            return Ok(Some(template));
        }
        current = libraries.next().transpose()?;
        if current.is_none() {
            return Ok(None);
        }
    };
    batched(next, Template::bytes)
}

/// `seconds` holds the mates of the first files of `firsts`; any further files there are single reads.
pub fn open(firsts: &[PathBuf], seconds: &[PathBuf]) -> Result<Source<'static, Template>> {
    if seconds.len() > firsts.len() {
        return Err(Error::Usage(
            "each file given to -2 needs its file of first mates, given to -1 in the same order".into(),
        ));
    }
    let is_same = |(a, b): &(&PathBuf, &PathBuf)| {
        a.canonicalize().is_ok_and(|a| a.is_file() && b.canonicalize().is_ok_and(|b| a == b))
    };
    if let Some((path, _)) = firsts.iter().zip(seconds).find(is_same) {
        return Err(Error::Usage(format!("{} is given as its own mates; give -2 the other file", path.display())));
    }
    // A misspelt last file should not come to light an hour into the run.
    for path in firsts.iter().chain(seconds).filter(|path| path.as_os_str() != "-") {
        std::fs::metadata(path).map_err(|source| Error::Io { place: path.display().to_string(), source })?;
    }
    let mut seconds = Vec::from(seconds).into_iter();
    let open =
        move |first: PathBuf| Library::new(ReadFile::open(first)?, seconds.next().map(ReadFile::open).transpose()?);
    Ok(source(Vec::from(firsts).into_iter().map(open)))
}

pub fn from_input(input: Input) -> Source<'static, Template> {
    source(std::iter::once(ReadFile::new(input).and_then(|file| Library::new(file, None))))
}

pub(super) fn from_records(records: Records) -> Source<'static, Template> {
    source(std::iter::once(Library::new(ReadFile::with_parser(records.label.clone(), Parser::Records(records)), None)))
}

/// Adds a record: FASTQ if there are qualities, else FASTA.
pub fn format_into(text: &mut Vec<u8>, header: &[u8], letters: &[u8], qualities: Option<&[u8]>) {
    text.push(if qualities.is_some() { b'@' } else { b'>' });
    [header, b"\n", letters, b"\n"].into_iter().for_each(|part| text.extend_from_slice(part));
    if let Some(qualities) = qualities {
        text.extend_from_slice(b"+\n");
        text.extend(qualities.iter().map(|quality| quality + b'!'));
        text.push(b'\n');
    }
}

/// Writes FASTQ, or FASTA for a read that has no qualities.
pub fn write(output: &mut Output, read: &Read) -> Result<()> {
    let (mut text, has_qualities) = (Vec::new(), read.qualities.first() != Some(&crate::prob::NO_QUALITY));
    format_into(&mut text, &read.header, &read.letters, has_qualities.then_some(&read.qualities));
    output.write(&text)
}
