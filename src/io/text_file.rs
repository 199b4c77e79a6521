//! Reads a text file whole, within limits on its size. Tables, networks, saved models and XML are read this way.

use std::io::BufRead;
use std::path::Path;

use super::error_at;
use super::input::{BYTE_ORDER_MARK, Input, read_error};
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
    let input = Input::open(path)?;
    let (label, mut reader) = (input.label.clone(), input.decompressed()?);
    let (mut bytes, mut line, mut line_start) = (Scratch::default(), 1, 0);
    loop {
        let piece = reader.fill_buf().map_err(|error| read_error(&label, error))?;
        let (before, count) = (bytes.len(), piece.len());
        let line_end = before + memchr::memchr2(b'\n', b'\r', piece).unwrap_or(count);
        if count == 0 {
            return Ok(Text { label, text: decode(bytes.read(0, before)?) });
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

/// Decodes UTF-8, or the UTF-16 that spreadsheets call Unicode text.
fn decode(mut bytes: Vec<u8>) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(bytes[2..].as_chunks().0.iter().map(|&pair| unit(pair))))
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] => wide(u16::from_be_bytes),
        _ => {
            if bytes.starts_with(BYTE_ORDER_MARK) {
                bytes.drain(..BYTE_ORDER_MARK.len());
            }
            String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
        }
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}
