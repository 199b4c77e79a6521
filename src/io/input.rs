//! Opens a file or a pipe, and tells its compression and format by content. Every reader starts here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use super::compress::{BGZF_EOF, Codec, EndedGzip, cut_short, is_bgzf};
use crate::error::{At, Error, Result};

/// The number of bytes that are read to tell the format. They hold the first block of any codec; bzip2 yields nothing
/// before 900 kB.
const PEEK_BYTES: u64 = 1 << 20;

pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Bam,
    Cram,
    Sam,
    Fastq,
    /// FASTA, or any text that begins with a comment.
    Fasta,
    Empty,
    Other,
}

impl Format {
    pub fn holds_alignments(self) -> bool {
        matches!(self, Self::Bam | Self::Cram | Self::Sam)
    }
}

/// An open input whose format is known, and of which nothing has been consumed. `label` names it in messages.
pub struct Input {
    pub label: String,
    pub format: Format,
    /// The path of a regular file, which can be opened again. A pipe has none.
    pub path: Option<PathBuf>,
    pub codec: Codec,
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
}

impl Input {
    /// Opens a path. `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let (label, regular, mut bytes): (_, _, Box<dyn Read + Send>) = if path == Path::new("-") {
            ("standard input".to_string(), false, Box::new(io::stdin()))
        } else {
            let label = path.display().to_string();
            let file = File::open(path).at(&label)?;
            let regular = file.metadata().at(&label)?.is_file();
            (label, regular, Box::new(file))
        };
        let mut head = Vec::new();
        bytes.by_ref().take(PEEK_BYTES).read_to_end(&mut head).at(&label)?;
        let codec = Codec::of_content(&head);
        let mut text = Vec::new();
        let outcome = codec.decoder(&head[..]).and_then(|decoder| decoder.take(4096).read_to_end(&mut text));
        if let (Err(error), true) = (outcome, text.is_empty() && head.len() < PEEK_BYTES as usize) {
            return Err(read_error(&label, error));
        }
        let (format, path) = (format_of(&text), regular.then(|| path.to_path_buf()));
        Ok(Self { label, format, path, codec, head, rest: bytes })
    }

    /// Returns the first bytes, decompressed, without consuming them.
    pub fn start(&self) -> Result<impl Read> {
        self.codec.decoder(&self.head[..]).map(BufReader::new).at(&self.label)
    }

    /// Returns the bytes as they are stored. Reading fails at the end if BAM or CRAM lacks its end marker.
    pub fn stored(self) -> impl Read + Send {
        EndCheck {
            is_whole: self.end_test(),
            inner: Box::new(Cursor::new(self.head).chain(self.rest)),
            tail: Vec::new(),
        }
    }

    pub fn decompressed(self) -> Result<Box<dyn BufRead + Send>> {
        let (label, codec, format) = (self.label.clone(), self.codec, self.format);
        let stored = BufReader::with_capacity(1 << 16, self.stored());
        // bcl2fastq2 writes BGZF without the end block. FASTQ can do without it, as nearly any cut breaks a record.
        let decoder = match codec {
            Codec::Gzip if format != Format::Fastq => Box::new(EndedGzip::new(stored)),
            _ => codec.decoder(stored).at(label)?,
        };
        Ok(Box::new(BufReader::with_capacity(1 << 17, decoder)))
    }

    /// Returns a function that tells from the last [`TAIL_BYTES`] whether the file is complete. BAM and CRAM can be cut
    /// between two blocks with no other sign.
    pub fn end_test(&self) -> fn(&[u8]) -> bool {
        match self.format {
            Format::Cram if self.codec == Codec::Plain => |tail| tail.windows(3).any(|bytes| bytes == b"EOF"),
            Format::Bam if is_bgzf(&self.head) => |tail| tail.ends_with(&BGZF_EOF),
            _ => |_| true,
        }
    }
}

/// The length of the longest end marker, which is CRAM's.
pub const TAIL_BYTES: usize = 38;

/// Turns a decoder's error into a message that tells the user what to do.
pub fn read_error(place: &str, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            Error::input(place, format!("the file is truncated ({error}); copy or make it again"))
        }
        _ if error.raw_os_error().is_some() => Error::Io { place: place.to_string(), source: error },
        _ => Error::input(place, format!("the file is truncated or corrupt ({error}); copy or make it again")),
    }
}

fn format_of(text: &[u8]) -> Format {
    let trimmed = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text).trim_ascii_start();
    let first_line = trimmed.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_sam_header = [b"@HD\t", b"@SQ\t", b"@RG\t", b"@PG\t", b"@CO\t"].iter().any(|tag| trimmed.starts_with(*tag));
    let is_number = |field: &[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_digit);
    let fields: Vec<&[u8]> = first_line.split(|&byte| byte == b'\t').take(6).collect();
    match trimmed.first() {
        _ if text.starts_with(b"BAM\x01") => Format::Bam,
        _ if text.starts_with(b"CRAM") && text.get(4).is_some_and(|&version| version < 9) => Format::Cram,
        _ if is_sam_header => Format::Sam,
        None => Format::Empty,
        Some(b'@') => Format::Fastq,
        Some(b'>' | b';' | b'#') => Format::Fasta,
        _ if fields.len() == 6 && [1, 3, 4].iter().all(|&index| is_number(fields[index])) => Format::Sam,
        _ => Format::Other,
    }
}

/// A reader that remembers its last bytes, and fails at the end unless `is_whole` accepts them.
struct EndCheck {
    inner: Box<dyn Read + Send>,
    tail: Vec<u8>,
    is_whole: fn(&[u8]) -> bool,
}

impl Read for EndCheck {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.tail.extend_from_slice(&buffer[count.saturating_sub(TAIL_BYTES)..count]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        if count == 0 && !buffer.is_empty() && !(self.is_whole)(&self.tail) { Err(cut_short()) } else { Ok(count) }
    }
}
