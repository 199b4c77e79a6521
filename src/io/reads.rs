//! Reads sequencing reads from FASTA, FASTQ, SAM, BAM or CRAM, for every command that takes them. They may be single,
//! in two files of mates, or with their mates in one file.
//!
//! 1. `text` parses FASTA and FASTQ, and `records` converts SAM, BAM and CRAM. Both yield the type in `entry`.
//! 2. `file` puts the two parsers behind one interface that can look ahead.
//! 3. `interleaved` pairs the mates of one file by their names, and `collate` pairs them by their flags.
//! 4. `library` chooses how mates are paired, and drops the reads that are marked as unusable.

mod collate;
mod entry;
mod file;
mod interleaved;
mod library;
mod records;
mod text;

use std::path::PathBuf;

use super::hts::UnreadFile;
use super::input::Input;
use super::output::Output;
use crate::error::{Error, Result};
use crate::seq::{Read, Template};
use crate::stream::{Genome, Source, batched};
use file::ReadFile;
use library::Library;

pub struct Options<'a> {
    /// The offset of FASTQ qualities, 33 or 64. It is guessed for each file if not given.
    pub phred_offset: Option<u8>,
    /// The genome that CRAM is decoded against.
    pub reference: Option<&'a Genome>,
    pub tell: Box<dyn FnMut(Notice) + 'a>,
}

/// A message for the user about how a file was read.
pub enum Notice {
    /// The qualities' encoding was guessed.
    Encoding(String),
    /// Some reads were marked as not to be used.
    LeftOut(String),
}

impl Options<'_> {
    fn open(&mut self, input: Input) -> Result<ReadFile> {
        if input.format.holds_alignments() {
            return ReadFile::of_records(UnreadFile::open(input, &[])?, self.reference);
        }
        let (label, reads) = (input.label.clone(), text::TextReads::new(input, self.phred_offset)?);
        if let Some(guess) = &reads.guess {
            (self.tell)(Notice::Encoding(format!("{label}: {guess}")));
        }
        Ok(ReadFile::of_text(label, reads))
    }
}

/// Returns the reads of several libraries in turn. Each is opened only when the one before it has ended.
fn source<'a, T: 'a>(
    mut inputs: impl Iterator<Item = T> + 'a,
    mut options: Options<'a>,
    open: impl Fn(T, &mut Options) -> Result<Library> + 'a,
) -> Source<'a, Template> {
    let mut current: Option<Library> = None;
    let next = move || loop {
        if let Some(template) = current.as_mut().map(Library::next).transpose()?.flatten() {
            return Ok(Some(template));
        }
        if let Some(message) = current.take().and_then(|library| library.left_out()) {
            (options.tell)(Notice::LeftOut(message));
        }
        let Some(input) = inputs.next() else { return Ok(None) };
        current = Some(open(input, &mut options)?);
    };
    batched(next, Template::bytes)
}

/// Opens files of reads. Each file of `seconds` holds the mates of the file at the same place in `firsts`. Any further
/// files of `firsts` are read on their own.
pub fn open<'a>(firsts: &[PathBuf], seconds: &[PathBuf], options: Options<'a>) -> Result<Source<'a, Template>> {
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
    let seconds = Vec::from(seconds).into_iter().map(Some).chain(std::iter::repeat(None));
    Ok(source(Vec::from(firsts).into_iter().zip(seconds), options, |(first, second), options| {
        let mut open = |path: PathBuf| options.open(Input::open(&path)?);
        Ok(Library::new(open(first)?, second.map(open).transpose()?))
    }))
}

pub fn from_input(input: Input, options: Options) -> Source<Template> {
    source([input].into_iter(), options, |input, options| Ok(Library::new(options.open(input)?, None)))
}

pub(super) fn from_records(records: UnreadFile, options: Options) -> Source<Template> {
    let open =
        |records, options: &mut Options| Ok(Library::new(ReadFile::of_records(records, options.reference)?, None));
    source([records].into_iter(), options, open)
}

/// Appends a record to `text`, as FASTQ if there are qualities and as FASTA otherwise.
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
    let (mut text, has_qualities) = (Vec::new(), read.qualities.first() != Some(&crate::stats::NO_QUALITY));
    format_into(&mut text, &read.header, &read.letters, has_qualities.then_some(&read.qualities));
    output.write(&text)
}
