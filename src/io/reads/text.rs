//! Parses reads from FASTA and FASTQ, wrapped or not, with qualities in Phred+33 or Phred+64.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::entry::{ReadEntry, Status};
use crate::error::Result;
use crate::io::fasta::tidy_letters;
use crate::io::input::Input;
use crate::io::lines::Lines;
use crate::io::quoted;
use crate::seq::Read;
use crate::stats::NO_QUALITY;
use crate::stream::Mate;

/// The number of bases from which the encoding is guessed. Among so many, Phred+33 would have shown a low quality.
const SAMPLED_BASES: usize = 1 << 20;

/// The lowest symbol of Phred+64, which is Solexa's -5.
const LOWEST_64: u8 = b';';
/// The longest read that may be taken for Phred+64. Only short reads were ever written in it.
const MAX_LENGTH_64: usize = 1000;

/// The best symbol of a Phred+64 file is Q30 to Q46. In Phred+33 that would be Q61 to Q77, which no short-read
/// instrument states.
const BEST_64: RangeInclusive<u8> = b'^'..=b'n';

/// With this best symbol, a file is Phred+33 up to Q51 to Q60, or a poor run in Phred+64. The first is far likelier.
const BEST_OF_EITHER: RangeInclusive<u8> = b'T'..=b']';

/// Finds the tag of a duplex read's parent, which `samtools fastq -T dx` and Dorado write in the FASTQ header.
static DUPLEX_PARENT: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"dx:i:-1"));

pub struct TextReads {
    lines: Lines,
    sampled: VecDeque<(Read, bool)>,
    is_phred_64: bool,
    /// A message that says which encoding was chosen, if the qualities allow both.
    pub guess: Option<String>,
    spare: Vec<u8>,
}

impl TextReads {
    pub fn new(input: Input, phred_offset: Option<u8>) -> Result<Self> {
        let (lines, is_phred_64) = (Lines::of_large(input)?, phred_offset == Some(64));
        let mut reads = Self { lines, sampled: VecDeque::new(), is_phred_64, guess: None, spare: Vec::new() };
        if phred_offset.is_none() {
            reads.guess_encoding()?;
        }
        Ok(reads)
    }

    fn guess_encoding(&mut self) -> Result<()> {
        let mut bases = 0;
        while bases < SAMPLED_BASES {
            let Some(record) = self.parse()? else { break };
            bases += record.0.letters.len() + 1;
            self.sampled.push_back(record);
        }
        let symbols = || self.sampled.iter().flat_map(|(read, _)| read.qualities.iter().copied());
        let Some((worst, best)) = symbols().min().zip(symbols().max()) else { return Ok(()) };
        let allows_64 = worst >= LOWEST_64 && self.sampled.iter().all(|it| it.0.letters.len() <= MAX_LENGTH_64);
        self.is_phred_64 = allows_64 && BEST_64.contains(&best);
        if self.is_phred_64 || allows_64 && BEST_OF_EITHER.contains(&best) {
            let (offset, other) = if self.is_phred_64 { (64, 33) } else { (33, 64) };
            let (worst, best) = (worst.saturating_sub(offset), best - offset);
            self.guess = Some(format!(
                "qualities taken for Phred+{offset}, Q{worst} to Q{best}; if that is wrong, give --phred-offset {other}"
            ));
        }
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<ReadEntry>> {
        let record = match self.sampled.pop_front() {
            None => self.parse()?,
            sampled => sampled,
        };
        let Some((mut read, has_qualities)) = record else { return Ok(None) };
        if self.is_phred_64 && read.qualities.iter().any(|&symbol| symbol < LOWEST_64) {
            return Err(self.lines.error(match self.guess {
                Some(_) => {
                    "these qualities are Phred+33, but the file began as Phred+64; if all of it is Phred+33, give \
                     --phred-offset 33, or else give the two parts as separate files"
                }
                None => "these qualities are too low for Phred+64; leave out --phred-offset",
            }));
        }
        let offset = if self.is_phred_64 { b'@' } else { b'!' };
        read.qualities.iter_mut().for_each(|symbol| *symbol = symbol.saturating_sub(offset));
        if !has_qualities {
            read.qualities = vec![NO_QUALITY; read.letters.len()];
        }
        let status = if DUPLEX_PARENT.find(&read.header).is_some() { Status::DuplexParent } else { Status::Usable };
        Ok(Some(ReadEntry { read, status, mate: Mate::Single, key: 0 }))
    }

    /// Returns the next record with its qualities still as symbols, and whether it is FASTQ.
    fn parse(&mut self) -> Result<Option<(Read, bool)>> {
        let Self { lines, spare, .. } = self;
        let is_fastq = loop {
            if !lines.next_filled(spare)? {
                return Ok(None);
            }
            match spare.trim_ascii_start()[0] {
                b'#' | b';' => {}
                marker @ (b'@' | b'>') => break marker == b'@',
                _ => {
                    return Err(lines.error(format!(
                        "a FASTQ or FASTA record starts with \"@\" or \">\", not with {}",
                        quoted(spare)
                    )));
                }
            }
        };
        let mut read = Read { header: spare.trim_ascii()[1..].to_vec(), ..Read::default() };
        let truncated = |lines: &Lines, read: &Read| {
            lines.error(format!("the file is truncated inside read {}; copy or make it again", quoted(&read.header)))
        };
        loop {
            match (lines.peek()?, is_fastq) {
                (None | Some(b'>' | b'@' | b';' | b'#'), false) => return Ok(Some((read, false))),
                (None, true) => return Err(truncated(lines, &read)),
                (Some(b'+'), true) => break,
                (Some(b'@'), true) => {
                    return Err(
                        lines.error(format!("read {} has no \"+\" line and no qualities", quoted(&read.header)))
                    );
                }
                _ => {
                    let from = read.letters.len();
                    lines.append(&mut read.letters)?;
                    tidy_letters(&mut read.letters, from).map_err(|problem| lines.error(problem))?;
                }
            }
        }
        lines.next_filled(spare)?;
        // A quality line may start with "@", so only its length says where a record ends.
        let mut first_line = None;
        while read.qualities.len() < read.letters.len() {
            if !lines.append(&mut read.qualities)? {
                return Err(truncated(lines, &read));
            }
            read.qualities.truncate(read.qualities.trim_ascii_end().len());
            first_line.get_or_insert(read.qualities.len());
        }
        let (bases, name) = (read.letters.len(), || quoted(&read.header));
        if read.qualities.len() > bases {
            return Err(lines.error(format!(
                "read {} has {bases} bases but {} qualities",
                name(),
                first_line.unwrap_or(0)
            )));
        }
        if !read.qualities.iter().fold(true, |valid, symbol| valid & symbol.is_ascii_graphic()) {
            return Err(lines.error(format!("read {} has a quality outside \"!\" to \"~\"", name())));
        }
        Ok(Some((read, true)))
    }
}
