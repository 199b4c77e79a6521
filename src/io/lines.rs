//! Streams text line by line, with any line ending. The readers of FASTA, FASTQ, SAM, PAF and intensities use it.

use std::fmt::Display;
use std::io::{self, BufRead, Cursor, Read};

use super::compress::Codec;
use super::input::{BYTE_ORDER_MARK, Input, read_error};
use super::read_ahead::ReadAhead;
use crate::error::{Error, Result};

/// The longest line that is held in memory. It is far above the longest read ever sequenced, about 4 Mb. A reference's
/// sequence lines have no limit.
pub const MAX_LINE_BYTES: usize = 64 << 20;

pub struct Lines {
    reader: Box<dyn BufRead + Send>,
    pub label: String,
    /// The number of the line that was begun last, counted from 1.
    pub number: usize,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(input: Input) -> Result<Self> {
        let label = input.label.clone();
        Ok(Self::of(label, input.decompressed()?))
    }

    /// Like [`Self::new`], for a file so large that its decompression is worth a thread of its own.
    pub fn of_large(input: Input) -> Result<Self> {
        if input.codec == Codec::Plain || rayon::current_num_threads() == 1 {
            return Self::new(input);
        }
        let label = input.label.clone();
        let ahead = ReadAhead::of(input.decompressed()?)?;
        Ok(Self::of(label, Box::new(ahead)))
    }

    pub fn of(label: String, reader: Box<dyn BufRead + Send>) -> Self {
        Self { reader, label, number: 0, after_carriage_return: false }
    }

    pub fn error(&self, problem: impl Display) -> Error {
        super::error_at(&self.label, self.number, problem)
    }

    fn buffer(&mut self) -> Result<&[u8]> {
        self.reader.fill_buf().map_err(|error| read_error(&self.label, error))
    }

    /// Returns the first byte of the next line, or `None` at the end of the file.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        if std::mem::take(&mut self.after_carriage_return) && self.buffer()?.first() == Some(&b'\n') {
            self.reader.consume(1);
        }
        // Files that were joined with `cat` can have a byte-order mark before any line.
        if self.buffer()?.starts_with(BYTE_ORDER_MARK) {
            self.reader.consume(BYTE_ORDER_MARK.len());
        }
        if self.number == 0 && matches!(self.buffer()?, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            return Err(Error::input(&self.label, "the file is UTF-16 text; save it as UTF-8"));
        }
        Ok(self.buffer()?.first().copied())
    }

    /// Hands the next line to `take` in pieces, without its ending. Returns false at the end of the file.
    pub fn in_pieces(&mut self, mut take: impl FnMut(&[u8]) -> std::result::Result<(), String>) -> Result<bool> {
        if self.peek()?.is_none() {
            return Ok(false);
        }
        self.number += 1;
        loop {
            let buffer = self.buffer()?;
            let (length, ending) = match memchr::memchr2(b'\n', b'\r', buffer) {
                Some(length) => (length, Some(buffer[length])),
                None => (buffer.len(), None),
            };
            take(&buffer[..length]).map_err(|problem| self.error(problem))?;
            self.reader.consume(length + usize::from(ending.is_some()));
            if ending.is_some() || length == 0 {
                self.after_carriage_return = ending == Some(b'\r');
                return Ok(true);
            }
        }
    }

    /// Adds the next line to `line`. Returns false at the end of the file.
    pub fn append(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        self.in_pieces(|piece| {
            if line.len() + piece.len() > MAX_LINE_BYTES {
                return Err(format!("the line or record is longer than the limit of {} MiB", MAX_LINE_BYTES >> 20));
            }
            line.extend_from_slice(piece);
            Ok(())
        })
    }

    /// Returns the next line without consuming it.
    pub fn look_ahead(&mut self) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        if self.append(&mut line)? {
            // Peeking consumes the second half of a CRLF.
            self.peek()?;
            let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
            self.reader = Box::new(Cursor::new([&line[..], b"\n"].concat()).chain(rest));
            self.number -= 1;
        }
        Ok(line)
    }

    /// Replaces `line` with the next one that is not blank. Returns false at the end of the file.
    pub fn next_filled(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        loop {
            line.clear();
            if !self.append(line)? {
                return Ok(false);
            }
            if !line.trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }
}
