//! Checks SAM and BAM before `hts` hands them to htslib, which has no limits on size and does not say what is wrong.

use std::io::{self, Read};
use std::ops::Range;

use crate::align::Flags;
use crate::error::Result;
use crate::io::lines::Lines;
use crate::seq::Contig;
use crate::stream::Scratch;

const FIELDS: usize = 11;

/// The largest header that is read. It is enough for some millions of contigs.
const MAX_HEADER_BYTES: usize = 256 << 20;

fn header_too_large() -> String {
    format!("the header is larger than the limit of {} MiB", MAX_HEADER_BYTES >> 20)
}

/// Reads a SAM header. If it lists no contigs, those of `fallback` are added, unless the reads have yet to be mapped.
pub fn read_header(lines: &mut Lines, fallback: &[Contig]) -> Result<Vec<u8>> {
    // The lines wait in scratch space, so that an endless header is refused in little memory.
    let (mut line, mut stored) = (Vec::new(), Scratch::default());
    while matches!(lines.peek()?, Some(b'@' | b'\n' | b'\r')) {
        line.clear();
        lines.append(&mut line)?;
        if stored.len() + line.len() > MAX_HEADER_BYTES {
            return Err(lines.error(header_too_large()));
        } else if !line.is_empty() {
            stored.append(&[line.trim_ascii_end(), b"\n"].concat())?;
        }
    }
    let mut header = stored.read(0, stored.len())?;
    let lists_contigs = header.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"@SQ\t"));
    // A mapper that leaves the contigs out writes no @HD line either.
    if !(lists_contigs || header.starts_with(b"@HD\t") && is_unmapped(&lines.look_ahead()?)) {
        fallback.iter().for_each(|contig| header.extend(super::sequence_line(contig)));
    }
    Ok(header)
}

fn is_unmapped(record: &[u8]) -> bool {
    let flags = record.split(|&byte| byte == b'\t').nth(1).and_then(|it| str::from_utf8(it).ok()?.parse().ok());
    flags.is_some_and(|flags| Flags(flags).any(Flags::UNMAPPED))
}

/// Adds up the sizes that a BAM header claims, as far as `start` goes, and refuses too large a sum. htslib would
/// allocate whatever is claimed.
pub fn check_bam_header(mut start: impl Read) -> std::result::Result<(), String> {
    /// A contig's entry holds at least its name's length, a zero and its own length.
    const MIN_CONTIG_BYTES: usize = 9;
    let mut number_after = |skipped: usize| {
        let mut bytes = [0; 4];
        io::copy(&mut start.by_ref().take(skipped as u64), &mut io::sink()).ok()?;
        start.read_exact(&mut bytes).ok().map(|()| u32::from_le_bytes(bytes) as usize)
    };
    let mut total = 0;
    let mut claim = |bytes: usize| {
        total += bytes;
        (total <= MAX_HEADER_BYTES).then_some(())
    };
    let mut walk = || {
        let text = number_after(b"BAM\x01".len())?;
        claim(text)?;
        let contigs = number_after(text)?;
        claim(contigs * MIN_CONTIG_BYTES)?;
        (0..contigs).try_for_each(|_| {
            let name = number_after(0)?;
            claim(name.saturating_sub(1))?;
            number_after(name).map(drop)
        })
    };
    walk();
    if total > MAX_HEADER_BYTES { Err(header_too_large()) } else { Ok(()) }
}

/// Finds the common errors in a SAM line that htslib would not name, writes `U` as `T`, and returns where the contig's
/// name is.
pub fn check_line(line: &mut [u8]) -> std::result::Result<Range<usize>, String> {
    let (mut fields, mut start) = (Vec::with_capacity(FIELDS), 0);
    for end in memchr::memchr_iter(b'\t', line).chain([line.len()]).take(FIELDS) {
        fields.push(std::mem::replace(&mut start, end + 1)..end);
    }
    if fields.len() < FIELDS {
        return Err(format!(
            "a SAM record has {FIELDS} tab-separated fields, and this has {}; is the file truncated?",
            fields.len()
        ));
    }
    let (bases, qualities) = (fields[9].len(), fields[10].len());
    if bases != qualities && line[fields[10].clone()] != *b"*" {
        return Err(format!("the read has {bases} bases but {qualities} qualities; is the file truncated?"));
    }
    line[fields[9].clone()].iter_mut().for_each(|letter| *letter -= u8::from(matches!(*letter, b'U' | b'u')));
    Ok(fields[2].clone())
}
