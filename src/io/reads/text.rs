//! FASTA and FASTQ records, wrapped or not, in either quality encoding.

use std::collections::VecDeque;

use crate::error::Result;
use crate::io::fasta::tidy_letters;
use crate::io::input::Input;
use crate::io::lines::Lines;
use crate::io::quoted;
use crate::prob::NO_QUALITY;
use crate::seq::Read;

/// The encoding is told from this many bases: enough that Phred+33 would have shown a low quality.
const SAMPLED_BASES: usize = 1 << 20;

/// Phred+64 runs from Solexa's -5 to Q41 or a little more. Its good bases would be above Q50 in Phred+33, where only
/// long reads go.
const LOWEST_64: u8 = b';';
const BEST_64: std::ops::RangeInclusive<u8> = b'T'..=b'n';
const MAX_LENGTH_64: usize = 1000;

pub struct TextReads {
    lines: Lines,
    sampled: VecDeque<(Read, bool)>,
    is_phred_64: bool,
    spare: Vec<u8>,
}

impl TextReads {
    pub fn new(input: Input) -> Result<Self> {
        let mut reads =
            Self { lines: Lines::of_large(input)?, sampled: VecDeque::new(), is_phred_64: false, spare: Vec::new() };
        let mut bases = 0;
        while bases < SAMPLED_BASES {
            let Some(record) = reads.parse()? else { break };
            bases += record.0.letters.len() + 1;
            reads.sampled.push_back(record);
        }
        let symbols = || reads.sampled.iter().flat_map(|(read, _)| &read.qualities);
        reads.is_phred_64 = symbols().all(|&symbol| symbol >= LOWEST_64)
            && symbols().max().is_some_and(|best| BEST_64.contains(best))
            && reads.sampled.iter().all(|(read, _)| read.letters.len() <= MAX_LENGTH_64);
        Ok(reads)
    }

    pub fn next(&mut self) -> Result<Option<Read>> {
        let record = match self.sampled.pop_front() {
            None => self.parse()?,
            sampled => sampled,
        };
        let Some((mut read, has_qualities)) = record else { return Ok(None) };
        if self.is_phred_64 && read.qualities.iter().any(|&symbol| symbol < LOWEST_64) {
            return Err(self.lines.error(
                "these qualities are Phred+33, but the file began as Phred+64; give the two parts as separate files",
            ));
        }
        let offset = if self.is_phred_64 { b'@' } else { b'!' };
        read.qualities.iter_mut().for_each(|symbol| *symbol = symbol.saturating_sub(offset));
        if !has_qualities {
            read.qualities = vec![NO_QUALITY; read.letters.len()];
        }
        Ok(Some(read))
    }

    /// The next record with its qualities still as symbols, and whether it is FASTQ.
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
