//! Recognises mates by their names, where no flags mark them.

use std::collections::VecDeque;

use super::entry::{MatedEntries, ReadEntry};
use super::file::ReadFile;
use crate::error::Result;
use crate::seq::{Read, name_in};
use crate::stream::Mate;

/// A file is taken for interleaved once two pairs lie within this many reads. One alone may be a repeated name.
const WINDOW: usize = 32;

/// The characters that may stand before a mate's number at the end of a name.
const NUMBER_MARKS: &[u8] = b"/._:";

pub fn are_mates(first: &Read, second: &Read) -> bool {
    match (name_in(&first.header), name_in(&second.header)) {
        ([a @ .., mark, b'1'], [b @ .., other, b'2']) if mark == other && NUMBER_MARKS.contains(mark) && a == b => true,
        _ => first.template_name() == second.template_name(),
    }
}

/// Returns whether the name ends in `/2`, or Illumina's comment begins with `2:`.
fn says_second(read: &Read) -> bool {
    let name = name_in(&read.header);
    name.ends_with(b"/2") || read.header[name.len()..].trim_ascii_start().starts_with(b"2:")
}

/// Returns the name without the number that ends it.
fn stem(read: &Read) -> &[u8] {
    let name = name_in(&read.header);
    &name[..name.iter().rposition(|byte| NUMBER_MARKS.contains(byte)).map_or(name.len(), |mark| mark + 1)]
}

/// Returns whether the reads at `index` and `index + 1` have a name that their neighbours lack. `r.1` and `r.2` are no
/// pair if `r.3` follows.
fn is_pair_at(reads: &VecDeque<ReadEntry>, index: usize) -> bool {
    let read = |index: usize| reads.get(index).map(|entry| &entry.read);
    let Some((first, second)) = read(index).zip(read(index + 1)).filter(|(a, b)| are_mates(a, b)) else { return false };
    let are_numbered = name_in(&first.header) != name_in(&second.header);
    let is_alike = |other: &Read| {
        if are_numbered { stem(other) == stem(first) } else { other.template_name() == first.template_name() }
    };
    !read(index + 2).is_some_and(is_alike) && !index.checked_sub(1).and_then(read).is_some_and(is_alike)
}

/// Pairs neighbouring reads in a file that may also hold single reads, even at its start.
#[derive(Default)]
pub struct Interleaving {
    is_interleaved: bool,
    /// Whether the read that was taken last had the same name as the next.
    is_within_run: bool,
}

impl Interleaving {
    pub fn next(&mut self, file: &mut ReadFile) -> Result<Option<MatedEntries>> {
        let reads = file.peek(2)?;
        let has_namesake =
            reads.get(1).is_some_and(|it| it.mate == Mate::Single && are_mates(&reads[0].read, &it.read));
        if has_namesake && !self.is_interleaved && !self.is_within_run && is_pair_at(file.peek(3)?, 0) {
            let is_tiny = file.taken + file.peek(WINDOW + 2)?.len() <= WINDOW;
            let reads = file.peek(0)?;
            self.is_interleaved = is_tiny || (2..WINDOW).any(|index| is_pair_at(reads, index));
        }
        self.is_within_run = has_namesake;
        let Some(first) = file.next()? else { return Ok(None) };
        let second = if has_namesake && self.is_interleaved { file.next()? } else { None };
        Ok(Some(match second {
            Some(second) if says_second(&first.read) && !says_second(&second.read) => (second, Some(first)),
            second => (first, second),
        }))
    }
}
