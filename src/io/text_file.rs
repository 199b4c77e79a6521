//! Reads a text file whole, within limits on its size. Tables, networks, saved models and XML are read this way.

use std::io::BufRead;
use std::path::Path;

use super::error_at;
use super::input::{Input, read_error};
use crate::error::{Error, Result};
use crate::stream::Scratch;

pub struct Text {
    pub label: String,
    /// The whole text, in which every line ends with a newline alone.
    pub text: String,
}

/// Reads a file, and fails as soon as it or one of its lines passes its limit. A large file waits in scratch space
/// until its end, so that it is refused in little memory.
pub fn read(path: &Path, max_bytes: usize, max_line_bytes: usize) -> Result<Text> {
    from_input(Input::open(path)?, max_bytes, max_line_bytes)
}

pub fn from_input(input: Input, max_bytes: usize, max_line_bytes: usize) -> Result<Text> {
    let (label, mut reader) = (input.label.clone(), input.decompressed()?);
    let (mut bytes, mut line, mut line_start) = (Scratch::default(), 1, 0);
    loop {
        let piece = reader.fill_buf().map_err(|error| read_error(&label, error))?;
        let (before, count) = (bytes.len(), piece.len());
        let line_end = before + memchr::memchr2(b'\n', b'\r', piece).unwrap_or(count);
        if count == 0 {
            return Ok(Text { label, text: decode(&bytes.read(0, before)?) });
        } else if before + count > max_bytes {
            return Err(Error::input(label, format!("the file is larger than the limit of {} MiB", max_bytes >> 20)));
        } else if line_end - line_start > max_line_bytes {
            let problem = format!("the line is longer than the limit of {} MiB", max_line_bytes >> 20);
            return Err(error_at(label, line, problem));
        }
        // A piece is shorter than any limit, so only a line that spans pieces can be too long.
        line_start = memchr::memrchr2(b'\n', b'\r', piece).map_or(line_start, |last| before + last + 1);
        line += memchr::memchr_iter(b'\n', piece).count();
        bytes.append(piece)?;
        reader.consume(count);
    }
}

/// Decodes UTF-8, or the UTF-16 that spreadsheets call Unicode text if a byte-order mark says so.
pub fn decode(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() }
}
